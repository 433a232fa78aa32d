package neighbours

// This file turns a name that our user has given into a user's ID and address, and asks the groups if the name is unknown.

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/timers"
)

// A search fails within a second, having asked often enough to get through 30 % loss each way.
// A search for an emergency goes on for two seconds.
const (
	searchAsks       = 9
	urgentSearchAsks = 20
	searchInterval   = 100 * time.Millisecond
)

// Found is told the outcome of Find, once.
type Found func(user string, address netip.Addr, err error)

// Search asks the groups for a user whom we have not heard. A nil Search behaves as a search that is over.
type Search struct {
	d      *Directory
	name   string // an ID or a user part
	urgent bool   // it is for an emergency
	asks   int    // how often the groups have been asked
	timer  *timers.Timer
	found  Found
}

// Find resolves an ID or a user part. If the outcome is known at once, Find calls found and returns nil.
// Otherwise it returns the search that will call found.
func (d *Directory) Find(name string, urgent bool, found Found) *Search {
	users := ident.Meant(d.knownUsers(), name)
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
		s := &Search{d: d, name: name, urgent: urgent, found: found}
		s.timer = d.loop.NewTimer(s.ask)
		d.searches = append(d.searches, s)
		s.ask()
		return s
	}
	return nil
}

// knownUsers returns the IDs of the peers and neighbours, sorted, and each once.
func (d *Directory) knownUsers() []string {
	var users []string
	for _, p := range d.cfg.Peers {
		users = append(users, p.ID)
	}
	for _, n := range d.neighbours() {
		users = append(users, n.User)
	}
	slices.Sort(users)
	return slices.Compact(users)
}

// Searches returns how many searches are running.
func (d *Directory) Searches() int { return len(d.searches) }

// noUser returns the error for a name that has led to no user. format words it, unless the name is a group's.
// A group's name is searched for like any other, since a user may share it.
func (d *Directory) noUser(name, format string) error {
	if d.hooks.IsGroup(name) {
		format = `%s is a group, and no user of that name was found; use "call" for a group`
	}
	return fmt.Errorf(format, name)
}

// Running reports whether the search's outcome is still to come.
func (s *Search) Running() bool { return s != nil && slices.Contains(s.d.searches, s) }

// Release fails a search because the button that began it has been released.
func (s *Search) Release() {
	if s.Running() {
		s.finish("", netip.Addr{}, fmt.Errorf("released before %s was found", s.name))
	}
}

// ask sends the search's next question to the groups, or gives up after the last.
func (s *Search) ask() {
	limit := searchAsks
	if s.urgent {
		limit = urgentSearchAsks
	}
	if s.asks == limit {
		s.giveUp()
		return
	}
	s.asks++
	s.d.Ask(s.name)
	s.timer.Start(searchInterval)
}

// giveUp ends a search that nobody answered. An urgent search gets the last address of a user who has gone,
// so that the call for help can stand and be tried again.
func (s *Search) giveUp() {
	for _, n := range slices.Backward(s.d.former) {
		if s.urgent && ident.Matches(n.User, s.name) {
			s.finish(n.User, n.Address, nil)
			return
		}
	}
	s.finish("", netip.Addr{}, s.d.noUser(s.name, "%s is not reachable: no group has that name, and no such user answered"))
}

// maxFormer bounds the lost neighbours whose addresses are kept for an emergency.
const maxFormer = 64

// remember keeps a lost neighbour's address for urgent searches.
func (d *Directory) remember(lost *Neighbour) {
	d.former = slices.DeleteFunc(d.former, func(n *Neighbour) bool { return n.User == lost.User })
	d.former = recent.Append(d.former, lost, maxFormer)
}

// finish gives the search's outcome, unless that has been given already.
func (s *Search) finish(user string, address netip.Addr, err error) {
	if i := slices.Index(s.d.searches, s); i >= 0 {
		s.d.searches = slices.Delete(s.d.searches, i, i+1)
		s.timer.Stop()
		s.found(user, address, err)
	}
}

// FormerAddress returns where a user was when discovery lost them, if they are among the last maxFormer lost.
func (d *Directory) FormerAddress(user string) netip.Addr {
	for _, n := range d.former {
		if n.User == user {
			return n.Address
		}
	}
	return netip.Addr{}
}

// Users lists the IDs of the configured peers and the neighbours, in order.
func (d *Directory) Users() []string {
	var users []string
	for _, p := range d.cfg.Peers {
		users = append(users, p.ID)
	}
	for _, n := range d.neighbours() {
		users = append(users, n.User)
	}
	slices.Sort(users)
	return slices.Compact(users)
}
