package neighbours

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

// Found is told the outcome of Find, once.
type Found func(user string, address netip.Addr, err error)

// Search asks the groups for a user whom we have not heard. A nil one is over.
type Search struct {
	d           *Directory
	name        string
	asks, limit int
	timer       *timers.Timer
	found       Found
}

// Find resolves an ID or a user part, at once if it can. It returns the search if it cannot.
func (d *Directory) Find(name string, urgent bool, found Found) *Search {
	var users []string
	for _, p := range d.cfg.Peers {
		users = append(users, p.ID)
	}
	for _, n := range d.neighbours() {
		users = append(users, n.User)
	}
	slices.Sort(users)
	users = ident.Meant(slices.Compact(users), name)
	switch {
	case len(users) == 1:
		found(users[0], d.Address(users[0]), nil)
	case len(users) > 1:
		found("", netip.Addr{}, fmt.Errorf("%s could be %s; give the whole ID", name, text.Safe(strings.Join(users, " or "))))
	case ident.Matches(d.cfg.User, name):
		found("", netip.Addr{}, fmt.Errorf("%s is this radio", name))
	case !d.Discovers():
		found("", netip.Addr{}, d.noUser(name, "no group or peer is called %s, and discovery is off; add a [[peer]] entry"))
	default:
		s := &Search{d: d, name: name, limit: searchAsks, found: found}
		if urgent {
			s.limit = urgentSearchAsks
		}
		s.timer = d.loop.NewTimer(s.ask)
		d.searches = append(d.searches, s)
		s.ask()
		return s
	}
	return nil
}

// Searches returns how many are running.
func (d *Directory) Searches() int { return len(d.searches) }

// noUser says why a name led to no user. A group's name is searched for too, since a user may share it.
func (d *Directory) noUser(name, format string) error {
	if d.owner.IsGroup(name) {
		format = `%s is a group, and no user of that name was found; use "call" for a group`
	}
	return fmt.Errorf(format, name)
}

// Running reports whether its outcome is still to come.
func (s *Search) Running() bool { return s != nil && slices.Contains(s.d.searches, s) }

// Release fails a search that was for a press of the button.
func (s *Search) Release() {
	if s.Running() {
		s.finish("", netip.Addr{}, fmt.Errorf("released before %s was found", s.name))
	}
}

func (s *Search) ask() {
	if s.asks++; s.asks > s.limit {
		s.fail()
		return
	}
	s.d.Ask(s.name)
	s.timer.Start(searchInterval)
}

// fail gives an urgent search the last address of a user who has gone, so that the call for help can stand and be tried again.
func (s *Search) fail() {
	for _, n := range slices.Backward(s.d.former) {
		if s.limit == urgentSearchAsks && ident.Matches(n.User, s.name) {
			s.finish(n.User, n.Address, nil)
			return
		}
	}
	s.finish("", netip.Addr{}, s.d.noUser(s.name, "%s is not reachable: no group has that name, and no such user answered"))
}

const maxFormer = 64

func (d *Directory) remember(lost *Neighbour) {
	d.former = append(slices.DeleteFunc(d.former, func(n *Neighbour) bool { return n.User == lost.User }), lost)
	d.former = d.former[max(len(d.former)-maxFormer, 0):]
}

func (s *Search) finish(user string, address netip.Addr, err error) {
	if i := slices.Index(s.d.searches, s); i >= 0 {
		s.d.searches = slices.Delete(s.d.searches, i, i+1)
		s.timer.Stop()
		s.found(user, address, err)
	}
}
