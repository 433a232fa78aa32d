// Package server is an MCPTT server without I/O, so that the program and the simulator run the same code: the
// participating and controlling functions of TS 24.379. Its registrar is package registry, its media and floor control
// are package relay, its configuration file is read by package config, and package service is the program.
//
// A Server is one event loop: its host calls one method at a time.
//
// These are the things that it is made of, from the bottom up:
//
//   - A party is a user and how they are reached: by their registration here (a binding), or through a partner.
//   - A session is a SIP dialog with one party, and the two media ports that go with the dialog.
//   - A leg is one party's share of one call: how far the party has come, and which emergencies it has been told of.
//   - A controller joins legs. It is a private call, a conference, or a bridge, which only passes on a partner's call.
//   - A call is what a private call and a conference share: one floor, and the emergencies of its users.
//   - A conference is a call of more than two. Its membership says who belongs; an ad hoc call is one such policy.
//   - A group is configured. Its exchange (package exchange) joins the sites, which are radios of ours with their links.
//     Its standard members, such as radios of other makes, are in a conference whose membership is a groupCall.
//
// # Words
//
//   - "We" are this server, and "our users" have their accounts here. A partner is the server of another domain.
//   - An alias is a functional alias: a role, such as "duty", that users activate. Those who have done so are its holders.
//   - An ad hoc call is a group call whose members the caller chooses, by a list ("by hand") or by criteria such as tags.
//     Its roster lists the members, and says of each whether they are in the call.
//   - An emergency, or call for help, is raised by one user, its raiser, who is then "in danger". It stands until a user
//     ends it. It is abandoned while its raiser is out of the call by their own act, and live otherwise.
//   - The indicators of a request are its flags for emergency, alert and imminent peril.
//   - A relief is a user's forwarding target, whom an emergency calls as well if that user does not answer.
//   - A seat is a leg's entry in floor control, which decides who may talk.
//   - A description is an SDP. A call is keyed if its speech is encrypted from end to end.
//   - A pulse is a tiny datagram by which a radio shows that it is there; see package relay.
//   - A nudge is a re-INVITE that only tells a member that the roster has changed.
//   - A review is a conference's periodic attempt to bring in the members who are missing.
//
// A function that returns an agent.Reply returns a refusal, or the zero value if there is none.
//
// The package and its subpackages may import only the library packages, base, api and signal. Package service may also
// import packages of host.
package server

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/registry"
	"github.com/mcptt-go/mcptt/internal/server/relay"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/internal/signal/lane"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/timers"
)

// This file has the Server itself: its state, the methods that its host calls, and the dispatch of each new SIP request.

// Host is the outside world of a server. Nothing in it may block, or call the server before it returns.
type Host struct {
	Clock     *timers.Clock
	Rand      *rand.Rand
	Transport agent.Transport
	OpenPorts agent.OpenPorts
	// Report takes each event, for the log and for whoever follows the server.
	Report func(Event)
	// Moved, if not nil, sees each row of a state table that is taken.
	Moved func(machine, from, event, to string)
}

// Server serves the users of one domain.
type Server struct {
	cfg      *config.Settings
	host     Host
	agent    *agent.Agent
	registry *registry.Registry
	relay    relay.Env
	// public has the addresses that the configured public name stands for.
	public  []netip.Addr
	closing bool
	dropped map[string]uint64 // by reason

	partners    []*partner
	calls       []controller
	conferences []*conference     // those of the calls that are conferences
	legs        map[string][]*leg // of our own users, by ID

	groups        []*group
	affiliates    map[string][]*affiliate // of our own users, by ID
	trunks        map[trunk.Token]*trunkEnd
	trunksByOwner map[string]*trunkEnd     // by a user's ID or a partner's domain
	sharedPorts   map[netip.Addr]lane.Port // by our address
	trunkBuffer   []byte                   // for the packet that is being sent

	watches      []*watch
	permits      map[string][]permit // of our own users, by ID
	redirections []redirection
	reported     []reportedEvent
}

// New returns a server at which nobody is registered.
func New(cfg *config.Settings, host Host) *Server {
	if host.Moved == nil {
		host.Moved = func(_, _, _, _ string) {}
	}
	s := &Server{
		cfg: cfg, host: host, dropped: map[string]uint64{}, legs: map[string][]*leg{}, permits: map[string][]permit{},
		affiliates: map[string][]*affiliate{}, trunks: map[trunk.Token]*trunkEnd{}, trunksByOwner: map[string]*trunkEnd{},
		sharedPorts: map[netip.Addr]lane.Port{},
	}
	s.agent = agent.New(agent.Config{
		Clock: host.Clock, Rand: host.Rand, Transport: host.Transport,
		Contact: s.contact, Request: s.takeRequest, Drop: s.Drop,
		Beat:    func(f agent.Flow) bool { return s.registry.AnswersBeat(f) },
		Carried: func(f agent.Flow, frame []byte) { s.registry.ReceiveFrame(f, frame) },
	})
	s.registry = registry.New(cfg, host.Clock, s.agent, host.Transport, registryObserver{s})
	s.relay = relay.Env{Clock: host.Clock, Open: host.OpenPorts, Drop: s.Drop, Moved: tracer[floorctl.State](s)}
	s.loadGroups()
	s.loadPartners()
	return s
}

// Receive takes a SIP message.
func (s *Server) Receive(f agent.Flow, m sip.Message) { s.agent.Receive(f, m) }

// Malformed takes what could be read of a faulty SIP message.
func (s *Server) Malformed(f agent.Flow, m sip.Message, tooLong bool) {
	s.agent.Malformed(f, m, tooLong)
}

// ReceiveBeat takes a keepalive between the messages of a flow, or its answer.
func (s *Server) ReceiveBeat(f agent.Flow, isAnswer bool) { s.agent.ReceiveBeat(f, isAnswer) }

// ReceiveFrame takes media that has come between the messages of a connection.
func (s *Server) ReceiveFrame(f agent.Flow, frame []byte) { s.agent.ReceiveFrame(f, frame) }

// Closed tells the server that a connection has closed, which ends the dialogs and the registrations that depend on it.
func (s *Server) Closed(f agent.Flow) {
	s.agent.Closed(f)
	s.registry.Closed(f)
}

// Drop counts a message or a datagram that is ignored.
func (s *Server) Drop(reason string) { s.dropped[reason]++ }

// Reload takes a new configuration. Only the calls of a user or a partner whose account has changed are ended.
func (s *Server) Reload(cfg *config.Settings) {
	before := s.cfg
	s.cfg = cfg
	s.loadGroups()
	s.registry.Reload(cfg)
	s.loadPartners()
	s.announceNewGroups(before)
}

// Close ends every call, and has the server take no more requests.
func (s *Server) Close() {
	s.closing = true
	for _, c := range slices.Clone(s.calls) {
		c.release(agent.ShuttingDown.Content())
	}
	s.closeTrunks()
}

// takeRequest takes a request that is in no dialog. Only a radio's ping is answered without a login.
func (s *Server) takeRequest(in *agent.Incoming) {
	if in.Method == sip.OPTIONS && s.cfg.Partner(in.From().Host) == nil {
		s.registry.Ping(in)
		return
	}
	sender, authenticated := s.registry.Authenticate(in)
	if !authenticated {
		return
	}
	admitted := in.Admit()
	if !admitted {
		return
	}
	binding := s.registry.Bound(sender.User)
	switch {
	case s.closing:
		in.Respond(agent.Reply{Status: 503})
	case in.Method == sip.OPTIONS:
		in.Respond(agent.Capabilities.With(agent.RunHeader, s.registry.Run()))
	case in.Method == sip.REGISTER:
		s.registry.Register(in, sender)
	case binding != nil && sender.User.IsPhone:
		s.takePhoneRequest(in, party{binding: binding, host: sender.Host})
	case in.Method == sip.PUBLISH && sender.User != nil && !sender.User.IsPhone:
		s.registry.Publish(in, sender.User)
	case sender.User != nil && binding == nil:
		in.Respond(agent.UserUnknown)
	default:
		s.serve(in, party{binding: binding, partner: s.partnerFor(sender.Partner), host: sender.Host})
	}
}

// serve takes a request from an authorised user, or from a partner.
func (s *Server) serve(in *agent.Incoming, from party) {
	info := &in.Body.Info
	switch {
	case in.Method == sip.SUBSCRIBE:
		s.takeSubscribe(in, from)
		return
	case in.Method == sip.MESSAGE && (info.ServerRequest != "" || info.ServerResponse != ""):
		in.Respond(s.takePartnerNotice(in, from.partner))
		return
	case in.Method != sip.INVITE && in.Method != sip.MESSAGE:
		in.RefuseMethod("REGISTER, " + agent.Allowed)
		return
	}
	refusal := s.identify(in, &from)
	switch {
	case refusal.Refuses():
		in.Respond(refusal)
	case in.Method == sip.INVITE && info.SessionType == trunk.SessionType:
		s.takeTrunkInvite(in, from)
	case in.Method == sip.INVITE:
		s.takeInvite(in, from)
	case isGroupMessage(info):
		s.takeGroupMessage(in, from)
	default:
		s.takeMessage(in, from)
	}
}

// takeSubscribe passes on a SUBSCRIBE for a user's own aliases or groups ("presence") or for a roster ("conference"), and
// refuses any other.
func (s *Server) takeSubscribe(in *agent.Incoming, from party) {
	switch event := in.Token("Event"); {
	case event == "presence" && from.isOurs():
		s.registry.Subscribe(in, from.binding)
	case event == "conference":
		s.subscribeToRoster(in, from)
	default:
		in.Respond(agent.Reply{Status: 489}.With("Allow-Events", "presence, conference"))
	}
}

// registryObserver is the server as its registry sees it.
type registryObserver struct{ server *Server }

func (o registryObserver) Drop(reason string)          { o.server.Drop(reason) }
func (o registryObserver) Changed(b *registry.Binding) { o.server.userChanged(b.User.ID) }
func (o registryObserver) Unbound(b *registry.Binding) { o.server.userGone(b.User.ID) }

func (o registryObserver) SharedPort(at netip.Addr) netip.AddrPort {
	shared, err := o.server.sharedPortAt(at)
	if err != nil {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(o.server.publicAddress(at), shared.Number)
}

func (o registryObserver) Log(event, user, words string) {
	o.server.report(Event{Name: EventName(event), User: user, Text: words})
}

// userChanged tells the conferences, and the watches kept for partners, that a user's registration, aliases or position may
// have changed.
func (s *Server) userChanged(id string) {
	s.followAffiliation(id)
	for _, c := range slices.Clone(s.conferences) {
		c.userChanged(id)
	}
	for _, w := range s.watches {
		w.userChanged(id)
	}
}

// byAdministrator is the content of the BYE for a call that the configuration no longer allows.
var byAdministrator = agent.Content{Body: body.Parts{Info: body.Info{ReleaseReason: body.ReleaseAdministrator}}}

// userGone cuts the legs and drops the permits of a user whose registration or service authorisation has ended.
func (s *Server) userGone(id string) {
	delete(s.permits, id)
	why := agent.PeerGone.Content()
	if s.cfg.User(id) == nil {
		why = byAdministrator
	}
	for _, l := range slices.Clone(s.legs[id]) {
		l.cut(why)
	}
	s.userChanged(id)
}

// without deletes an item from a list, in place.
func without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}

// find returns the first item of a list that fits, or nil.
func find[T any](list []*T, fits func(*T) bool) *T {
	if i := slices.IndexFunc(list, fits); i >= 0 {
		return list[i]
	}
	return nil
}
