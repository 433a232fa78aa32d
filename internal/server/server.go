// Package server is an MCPTT server without I/O, so that the program and the simulator run the same code:
// the participating and controlling functions of TS 24.379. Its registrar is registry, its media and floor
// control are relay, its file is config, and service is the program.
//
// A Server is one event loop: its host calls one method at a time.
//
// It and its parts may import only the library packages, base, api, signal and, in service, what that needs of host.
package server

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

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

// Server is one domain's.
type Server struct {
	cfg      *config.Settings
	host     Host
	agent    *agent.Agent
	registry *registry.Registry
	relay    relay.Env
	run      string

	partners []*partner
	calls    []controller
	adhocs   []*adhoc
	watches  []*watch
	legs     map[string][]*leg   // of our own users, by ID
	permits  map[string][]permit // likewise
	dropped  map[string]uint64
	closing  bool
}

// New returns a server at which nobody is registered.
func New(cfg *config.Settings, host Host) *Server {
	s := &Server{cfg: cfg, host: host, legs: map[string][]*leg{}, permits: map[string][]permit{}, dropped: map[string]uint64{}}
	s.agent = agent.New(agent.Config{Clock: host.Clock, Rand: host.Rand, Transport: host.Transport, Contact: s.contact, Request: s.request, Drop: s.drop})
	s.registry, s.run = registry.New(cfg, host.Clock, s.agent, host.Transport, owner{s}), s.agent.Token()
	s.relay = relay.Env{Clock: host.Clock, Open: host.OpenPorts, Drop: s.drop, Moved: host.Moved}
	if host.Moved == nil {
		s.relay.Moved = func(string, floorctl.State, string, floorctl.State) {}
	}
	s.loadPartners()
	return s
}

func (s *Server) drop(reason string) { s.dropped[reason]++ }

func (s *Server) log(event, user, words string) { s.host.Log(event, text.Safe(user), text.Safe(words)) }

// owner is the server as its registry sees it.
type owner struct{ s *Server }

func (o owner) Log(event, user, words string) { o.s.log(event, user, words) }
func (o owner) Drop(reason string)            { o.s.drop(reason) }
func (o owner) Changed(b *registry.Binding)   { o.s.reconsider(b.User.ID) }

func (o owner) Unbound(b *registry.Binding) {
	delete(o.s.permits, b.User.ID)
	why := agent.PeerGone.Content()
	if o.s.cfg.User(b.User.ID) == nil {
		why = byAdministrator
	}
	for _, l := range slices.Clone(o.s.legs[b.User.ID]) {
		l.cut(why)
	}
	o.s.reconsider(b.User.ID)
}

// public returns one of our addresses as others know it.
func (s *Server) public(own netip.Addr) netip.Addr {
	if own.Is4() != s.cfg.PublicAddress.Is4() {
		return own
	}
	return cmp.Or(s.cfg.PublicAddress, own)
}

// contact prefers a port that listens to that of a connection which we have opened.
func (s *Server) contact(f agent.Flow) netip.AddrPort {
	at := f.Local
	if !slices.Contains(s.cfg.Listen, config.Listener{Network: f.Network, At: at}) {
		if i := slices.IndexFunc(s.cfg.Listen, func(l config.Listener) bool { return l.Network == f.Network && l.At.Addr() == at.Addr() }); i >= 0 {
			at = s.cfg.Listen[i].At
		}
	}
	return netip.AddrPortFrom(s.public(at.Addr()), at.Port())
}

// Receive takes a SIP message.
func (s *Server) Receive(f agent.Flow, m sip.Message) { s.agent.Receive(f, m) }

// Malformed takes what could be read of a faulty one.
func (s *Server) Malformed(f agent.Flow, m sip.Message, tooLong bool) {
	s.agent.Malformed(f, m, tooLong)
}

// Closed follows the end of a connection.
func (s *Server) Closed(f agent.Flow) {
	s.agent.Closed(f)
	s.registry.Closed(f)
}

func (s *Server) request(in *agent.Incoming) {
	if in.Method == sip.OPTIONS && s.cfg.Partner(in.From().Host) == nil {
		s.registry.Ping(in, s.run)
		return
	}
	from, ok := s.registry.Authenticate(in)
	if !ok || !in.Admit() {
		return
	}
	switch binding := s.registry.Bound(from.User); {
	case s.closing:
		in.Respond(agent.Reply{Status: 503})
	case in.Method == sip.OPTIONS:
		in.Respond(agent.OK.With("Allow", agent.Allowed).With(agent.RunHeader, s.run))
	case in.Method == sip.REGISTER:
		s.registry.Register(in, from)
	case in.Method == sip.PUBLISH && from.User != nil:
		s.registry.Publish(in, from.User)
	case from.User != nil && binding == nil:
		in.Respond(agent.UserUnknown)
	default:
		s.serve(in, party{binding: binding, partner: s.partner(from.Partner), host: from.Host})
	}
}

// serve takes a request of an authorised user's, or of a partner's.
func (s *Server) serve(in *agent.Incoming, from party) {
	if in.Method == sip.SUBSCRIBE {
		s.subscribe(in, from)
		return
	}
	if info := &in.Body.Info; in.Method == sip.MESSAGE && info.ServerRequest+info.ServerResponse != "" {
		in.Respond(s.partnerNotice(in, from.partner))
		return
	}
	if in.Method != sip.INVITE && in.Method != sip.MESSAGE {
		in.Respond(agent.Reply{Status: 405}.With("Allow", "REGISTER, "+agent.Allowed))
		return
	}
	if refusal := s.identify(in, &from); refusal.Status != 0 {
		in.Respond(refusal)
	} else if in.Method == sip.INVITE {
		s.invite(in, from)
	} else {
		s.message(in, from)
	}
}

func (s *Server) subscribe(in *agent.Incoming, from party) {
	switch event := in.Token("Event"); {
	case event == "presence" && from.binding != nil:
		s.registry.Subscribe(in, from.binding)
	case event == "conference":
		s.subscribeToRoster(in, from)
	default:
		in.Respond(agent.Reply{Status: 489}.With("Allow-Events", "presence, conference"))
	}
}

// Reload takes a new configuration. Only the calls of a user or a partner whose account has changed are ended.
func (s *Server) Reload(cfg *config.Settings) {
	s.cfg = cfg
	s.registry.Reload(cfg)
	s.loadPartners()
}

// Close ends every call, and takes no more.
func (s *Server) Close() {
	s.closing = true
	for _, c := range slices.Clone(s.calls) {
		c.release(agent.ShuttingDown.Content())
	}
}
