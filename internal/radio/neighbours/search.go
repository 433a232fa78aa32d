package radio

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/timers"
)

// A search fails within a second, having asked often enough to get through 30 % loss each way.
// One for an emergency goes on for two.
const (
	searchAsks       = 9
	urgentSearchAsks = 20
	searchInterval   = 100 * time.Millisecond
)

// search asks the groups for a user whom we have not heard.
type search struct {
	r           *Radio
	name        string
	asks, limit int
	timer       *timers.Timer
	found       func(user string, address netip.Addr, err error)
}

// findUser resolves an ID or a user part, at once if it can. It returns the search if it cannot.
func (r *Radio) findUser(name string, found func(user string, address netip.Addr, err error)) *search {
	var users []string
	for _, p := range r.cfg.Peers {
		users = append(users, p.ID)
	}
	for _, n := range r.neighbours() {
		users = append(users, n.User)
	}
	slices.Sort(users)
	users = ident.Meant(slices.Compact(users), name)
	switch {
	case len(users) == 1:
		address, _ := r.addressOf(users[0])
		found(users[0], address, nil)
	case len(users) > 1:
		found("", netip.Addr{}, fmt.Errorf("%s could be %s; give the whole ID", name, text.Safe(strings.Join(users, " or "))))
	case ident.Matches(r.cfg.User, name):
		found("", netip.Addr{}, fmt.Errorf("%s is this radio", name))
	case r.discovery == nil:
		found("", netip.Addr{}, r.noUser(name, "no group or peer is called %s, and discovery is off; add a [[peer]] entry"))
	default:
		s := &search{r: r, name: name, limit: searchAsks, found: found}
		s.timer = r.host.Clock.NewTimer(s.ask)
		r.searches = append(r.searches, s)
		s.ask()
		return s
	}
	return nil
}

// noUser says why a name led to no user. A group's name is searched for too, since a user may share it.
func (r *Radio) noUser(name, format string) error {
	if r.groupNamed(name) != nil {
		format = `%s is a group, and no user of that name was found; use "call" for a group`
	}
	return fmt.Errorf(format, name)
}

func (s *search) ask() {
	if s.asks++; s.asks > s.limit {
		s.finish("", netip.Addr{}, s.r.noUser(s.name, "%s is not reachable: no group has that name, and no such user answered"))
		return
	}
	s.r.discovery.Ask(s.name)
	s.timer.Start(searchInterval)
}

func (s *search) finish(user string, address netip.Addr, err error) {
	if i := slices.Index(s.r.searches, s); i >= 0 {
		s.r.searches = slices.Delete(s.r.searches, i, i+1)
		s.timer.Stop()
		s.found(user, address, err)
	}
}
