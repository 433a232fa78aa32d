// Package registry knows who is who at a server: it authenticates requests, and keeps each user's registration,
// service authorisation (TS 24.379 7.3) and functional aliases (TS 24.379 9A).
//
// The server gives OPTIONS to Registry.Ping, and every other request outside a dialog to Registry.Authenticate. Register,
// Publish and Subscribe then take those methods. To call a user, find their Binding with Bound, and the route to it with Reach.
//
// A binding is a user's registration at one radio. A flow is a connection, or a pair of UDP addresses. A partner is another
// domain's server. A user holds a functional alias, which is a role such as "duty", while they have it activated.
package registry

import (
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/lane"
	"github.com/mcptt-go/mcptt/timers"
)

// Observer is the server, as its registry sees it.
type Observer interface {
	// Unbound says that a user can no longer be called: their binding or their service authorisation has ended.
	Unbound(*Binding)
	// Changed says that a user's authorisation, settings, aliases or account may have changed.
	Changed(*Binding)
	// Log reports an event about a user, such as "user.registered", with words for people.
	Log(event, user, words string)
	// Drop counts a request that is not answered, or that is refused unread.
	Drop(reason string)
	// SharedPort returns the UDP port that all radios share at one of the server's addresses, as they know it; or zero.
	SharedPort(at netip.Addr) netip.AddrPort
}

// Registry has the registered users of one server.
type Registry struct {
	cfg       *config.Settings
	clock     *timers.Clock
	agent     *agent.Agent
	transport agent.Transport
	observer  Observer
	digest    *digestChecker
	// run is a random token that is made at each start, so that peers notice a restart.
	run string

	bindings map[string]*Binding // by the user's ID
	byFlow   map[agent.Flow][]*Binding
	// deserted has the open connections whose last binding has ended.
	deserted map[agent.Flow]bool
	logins   map[lane.LoginID]*lane.Login
	holders  map[string][]*Binding // by alias, in the order in which they have activated it
}

// New returns a registry in which nobody is registered.
func New(cfg *config.Settings, clock *timers.Clock, a *agent.Agent, transport agent.Transport, observer Observer) *Registry {
	return &Registry{
		cfg:       cfg,
		clock:     clock,
		agent:     a,
		transport: transport,
		observer:  observer,
		digest:    newDigestChecker(clock, []byte(a.Token()+a.Token())),
		run:       a.Token(),
		bindings:  map[string]*Binding{},
		byFlow:    map[agent.Flow][]*Binding{},
		deserted:  map[agent.Flow]bool{},
		logins:    map[lane.LoginID]*lane.Login{},
		holders:   map[string][]*Binding{},
	}
}

// Run returns the value of agent.RunHeader.
func (r *Registry) Run() string { return r.run }

// Bound returns the binding of a user who is authorised for the service, or else nil. u may be nil.
func (r *Registry) Bound(u *config.User) *Binding {
	if u == nil {
		return nil
	}
	if b := r.bindings[u.ID]; b != nil && b.Authorised {
		return b
	}
	return nil
}

// All lists the bindings in the order of their users' IDs.
func (r *Registry) All() []*Binding {
	return slices.SortedFunc(maps.Values(r.bindings), func(a, b *Binding) int { return strings.Compare(a.User.ID, b.User.ID) })
}

// Reload ends the bindings of users who have gone or have a new password or token, and the aliases that are no longer theirs.
func (r *Registry) Reload(cfg *config.Settings) {
	r.cfg = cfg
	for _, b := range r.All() {
		u := cfg.User(b.User.ID)
		isSameLogin := u != nil && u.ID == b.User.ID && u.Password == b.User.Password && u.Token == b.User.Token
		if !isSameLogin || u.IsPhone != b.User.IsPhone {
			r.unbind(b, "the account has changed")
			continue
		}
		groupsBefore := b.Groups()
		b.User = u
		if !slices.Equal(b.Groups(), groupsBefore) {
			b.notifyAffiliation()
		}
		withdrawn := func(alias string) bool { return !slices.Contains(u.Aliases, alias) }
		r.imposeAliases(b, slices.DeleteFunc(slices.Clone(b.Aliases), withdrawn))
	}
}

// removeFrom takes a binding out of one list of an index, and drops the list when that is empty.
func removeFrom[K comparable](index map[K][]*Binding, key K, b *Binding) {
	index[key] = slices.DeleteFunc(index[key], func(other *Binding) bool { return other == b })
	if len(index[key]) == 0 {
		delete(index, key)
	}
}
