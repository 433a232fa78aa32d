// Package exchange is what every call of a server is made of: the parties and partners that can be reached, the legs to them,
// and the one floor and the emergencies of a call that we control. Who is called is for package server to say.
package exchange

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/registry"
	"github.com/mcptt-go/mcptt/internal/server/relay"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/timers"
)

// Host is the outside world of a server. Nothing in it may block, or call the server before it returns.
type Host struct {
	Clock     *timers.Clock
	Rand      *rand.Rand
	Transport agent.Transport
	OpenPorts agent.OpenPorts
	// Log takes text that is safe to print.
	Log func(event, user, words string)
	// Moved, if not nil, sees each row that a floor takes.
	Moved floorctl.Moved
}

// Owner is the server, which decides who is called.
type Owner interface {
	registry.Observer
	Request(in *agent.Incoming)
	// Unanswered returns the refusal for the caller of a user who has such calls forwarded.
	Unanswered(callee *config.User, caller string, reply agent.Reply) agent.Reply
	// Needs reports whether anything but a leg depends on a partner. Lost comes before the legs to one are cut.
	Needs(p *Partner) bool
	Lost(p *Partner)
}

// Exchange is the users and partners that one server can reach, and its calls with them.
type Exchange struct {
	Cfg      *config.Settings
	Host     Host
	owner    Owner
	Agent    *agent.Agent
	Registry *registry.Registry
	relay    relay.Env

	Partners []*Partner
	Calls    []Controller
	Legs     map[string][]*Leg // of our own users, by ID
	Dropped  map[string]uint64
}

// New returns one at which nobody is registered.
func New(cfg *config.Settings, host Host, owner Owner) *Exchange {
	s := &Exchange{Cfg: cfg, Host: host, owner: owner, Legs: map[string][]*Leg{}, Dropped: map[string]uint64{}}
	s.Agent = agent.New(agent.Config{Clock: host.Clock, Rand: host.Rand, Transport: host.Transport, Contact: s.contact, Request: owner.Request, Drop: s.Drop})
	s.Registry = registry.New(cfg, host.Clock, s.Agent, host.Transport, owner)
	s.relay = relay.Env{Clock: host.Clock, Open: host.OpenPorts, Drop: s.Drop, Moved: host.Moved}
	if host.Moved == nil {
		s.relay.Moved = func(string, floorctl.State, string, floorctl.State) {}
	}
	s.LoadPartners()
	return s
}

// Drop counts something that is ignored.
func (s *Exchange) Drop(reason string) { s.Dropped[reason]++ }

// Log takes text that need not be safe to print.
func (s *Exchange) Log(event, user, words string) {
	s.Host.Log(event, text.Safe(user), text.Safe(words))
}

// public returns one of our addresses as others know it.
func (s *Exchange) public(own netip.Addr) netip.Addr {
	if own.Is4() != s.Cfg.PublicAddress.Is4() {
		return own
	}
	return cmp.Or(s.Cfg.PublicAddress, own)
}

// contact prefers a port that listens to that of a connection which we have opened.
func (s *Exchange) contact(f agent.Flow) netip.AddrPort {
	at := f.Local
	if !slices.Contains(s.Cfg.Listen, config.Listener{Network: f.Network, At: at}) {
		if i := slices.IndexFunc(s.Cfg.Listen, func(l config.Listener) bool { return l.Network == f.Network && l.At.Addr() == at.Addr() }); i >= 0 {
			at = s.Cfg.Listen[i].At
		}
	}
	return netip.AddrPortFrom(s.public(at.Addr()), at.Port())
}
