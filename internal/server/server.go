// Package server is an MCPTT server without I/O, so that the program and the simulator run the same code:
// the participating and controlling functions of TS 24.379. What its calls are made of is exchange, its registrar
// is registry, its media and floor control are relay, its file is config, and service is the program.
//
// A Server is one event loop: its host calls one method at a time.
//
// It and its parts may import only the library packages, base, api, signal and, in service, what that needs of host.
package server

import (
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/exchange"
	"github.com/mcptt-go/mcptt/internal/server/registry"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// Host is the outside world of a server.
type Host = exchange.Host

// Server is one domain's.
type Server struct {
	*exchange.Exchange
	run string

	adhocs  []*adhoc
	watches []*watch
	permits map[string][]permit // of our own users, by ID
	named   []naming
	closing bool
}

// New returns a server at which nobody is registered.
func New(cfg *config.Settings, host Host) *Server {
	s := &Server{permits: map[string][]permit{}}
	s.Exchange = exchange.New(cfg, host, owner{s})
	s.run = s.Agent.Token()
	return s
}

// owner is the server as its registry and its exchange see it.
type owner struct{ s *Server }

func (o owner) Log(event, user, words string) { o.s.Log(event, user, words) }
func (o owner) Drop(reason string)            { o.s.Drop(reason) }
func (o owner) Changed(b *registry.Binding)   { o.s.reconsider(b.User.ID) }

func (o owner) Request(in *agent.Incoming) { o.s.request(in) }

func (o owner) Unanswered(callee *config.User, caller string, reply agent.Reply) agent.Reply {
	return o.s.forward(callee, caller, callee.ForwardUnanswered, body.ForwardNoAnswer, reply)
}

func (o owner) Needs(p *exchange.Partner) bool {
	return slices.ContainsFunc(o.s.watches, func(w *watch) bool { return w.partner == p })
}

func (o owner) Lost(p *exchange.Partner) {
	for _, w := range slices.Clone(o.s.watches) {
		if w.partner == p {
			w.stop()
		}
	}
	for _, a := range slices.Clone(o.s.adhocs) {
		a.partnerLost(p)
	}
}

func (o owner) Unbound(b *registry.Binding) {
	delete(o.s.permits, b.User.ID)
	why := agent.PeerGone.Content()
	if o.s.Cfg.User(b.User.ID) == nil {
		why = exchange.ByAdministrator
	}
	for _, l := range slices.Clone(o.s.Legs[b.User.ID]) {
		l.Cut(why)
	}
	o.s.reconsider(b.User.ID)
}

// Receive takes a SIP message.
func (s *Server) Receive(f agent.Flow, m sip.Message) { s.Agent.Receive(f, m) }

// Malformed takes what could be read of a faulty one.
func (s *Server) Malformed(f agent.Flow, m sip.Message, tooLong bool) {
	s.Agent.Malformed(f, m, tooLong)
}

// Closed follows the end of a connection.
func (s *Server) Closed(f agent.Flow) {
	s.Agent.Closed(f)
	s.Registry.Closed(f)
}

func (s *Server) request(in *agent.Incoming) {
	if in.Method == sip.OPTIONS && s.Cfg.Partner(in.From().Host) == nil {
		s.Registry.Ping(in, s.run)
		return
	}
	from, ok := s.Registry.Authenticate(in)
	if !ok || !in.Admit() {
		return
	}
	switch binding := s.Registry.Bound(from.User); {
	case s.closing:
		in.Respond(agent.Reply{Status: 503})
	case in.Method == sip.OPTIONS:
		in.Respond(agent.OK.With("Allow", agent.Allowed).With(agent.RunHeader, s.run))
	case in.Method == sip.REGISTER:
		s.Registry.Register(in, from)
	case in.Method == sip.PUBLISH && from.User != nil:
		s.Registry.Publish(in, from.User)
	case from.User != nil && binding == nil:
		in.Respond(agent.UserUnknown)
	default:
		s.serve(in, exchange.Party{Binding: binding, Partner: s.Partner(from.Partner), Host: from.Host})
	}
}

// serve takes a request of an authorised user's, or of a partner's.
func (s *Server) serve(in *agent.Incoming, from exchange.Party) {
	if in.Method == sip.SUBSCRIBE {
		s.subscribe(in, from)
		return
	}
	if info := &in.Body.Info; in.Method == sip.MESSAGE && info.ServerRequest+info.ServerResponse != "" {
		in.Respond(s.partnerNotice(in, from.Partner))
		return
	}
	if in.Method != sip.INVITE && in.Method != sip.MESSAGE {
		in.Respond(agent.Reply{Status: 405}.With("Allow", "REGISTER, "+agent.Allowed))
		return
	}
	if refusal := s.Identify(in, &from); refusal.Status != 0 {
		in.Respond(refusal)
	} else if in.Method == sip.INVITE {
		s.invite(in, from)
	} else {
		s.message(in, from)
	}
}

func (s *Server) subscribe(in *agent.Incoming, from exchange.Party) {
	switch event := in.Token("Event"); {
	case event == "presence" && from.Binding != nil:
		s.Registry.Subscribe(in, from.Binding)
	case event == "conference":
		s.subscribeToRoster(in, from)
	default:
		in.Respond(agent.Reply{Status: 489}.With("Allow-Events", "presence, conference"))
	}
}

// Reload takes a new configuration. Only the calls of a user or a partner whose account has changed are ended.
func (s *Server) Reload(cfg *config.Settings) {
	s.Cfg = cfg
	s.Registry.Reload(cfg)
	s.LoadPartners()
}

// Close ends every call, and takes no more.
func (s *Server) Close() {
	s.closing = true
	for _, c := range slices.Clone(s.Calls) {
		c.Release(agent.ShuttingDown.Content())
	}
}
