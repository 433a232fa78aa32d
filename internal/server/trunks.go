package server

import (
	"crypto/rand"
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/registry"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/lane"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the server's end of the trunks that radios and partners open to it (see package trunk), and the trunks that it
// opens to partners. All trunks that come to one of our addresses share one port, since the token tells them apart.

const (
	// trunkLostAfter is the silence after which a trunk's session is ended.
	trunkLostAfter = time.Minute
	// packetsPerGroup is the most packets a second that a trunk may bring for each of its groups. It is several times what
	// one talker's speech and its repair need.
	packetsPerGroup = 400
)

// trunkEnd is a trunk that has been opened to us. It is its session's agent.SessionHandler.
type trunkEnd struct {
	server  *Server
	binding *registry.Binding // nil for a partner's
	sites   sites
	token   trunk.Token
	session *agent.Session
	gate    *lane.Gate
	// hosts are where its packets may come from without a proof. A partner's may come from anywhere.
	hosts  []netip.Addr
	remote netip.AddrPort // where its latest packet has come from
	limit  *rate.Limiter
	// silence runs from each pulse, first until the trunk is down and then until it is lost.
	silence *timers.Timer
	isUp    bool
}

// trunkOf returns the trunk of a user of ours, or of the partner that has a domain; or nil.
func (s *Server) trunkOf(owner string) *trunkEnd { return s.trunksByOwner[owner] }

func (t *trunkEnd) owner() string { return t.sites.login + t.sites.domain }

// newToken draws a token that nobody can guess, since it stands for a login.
func newToken() trunk.Token {
	var octets [8]byte
	_, _ = rand.Read(octets[:]) // it never fails
	return trunk.Token(binary.BigEndian.Uint64(octets[:]) | 1)
}

// takeTrunkInvite opens a trunk, in place of any that its sender has.
func (s *Server) takeTrunkInvite(in *agent.Incoming, from party) {
	at := in.Flow.Local.Addr()
	port, err := s.sharedPortAt(at)
	if err != nil {
		s.report(Event{Name: CallFailed, User: from.id, Text: "no port for its groups: " + err.Error()})
		in.Respond(noPorts)
		return
	}
	t := &trunkEnd{server: s, binding: from.binding, token: newToken()}
	t.sites = sites{server: s, login: from.id, send: t.send}
	if from.partner != nil {
		t.sites.login = ""
		t.sites.domain = from.partner.cfg.Domain
	} else {
		claimed, _ := in.Origin()
		t.hosts = []netip.Addr{from.host.WithZone(""), claimed}
	}
	contact := agent.Parties{ContactUser: ident.UserPart(s.cfg.Service), ContactParameters: agent.Focus}
	t.session = in.Session(from.login(), contact, t)
	if t.session == nil {
		return
	}
	if old := s.trunkOf(t.owner()); old != nil {
		old.hangUp(agent.Released.Content())
	}
	port.Deliver = t.receiveDatagram
	t.gate = from.lanes().Open(port)
	s.trunks[t.token] = t
	s.trunksByOwner[t.owner()] = t
	t.limit = rate.NewLimiter(packetsPerGroup, packetsPerGroup)
	t.silence = s.host.Clock.NewTimer(t.fellSilent)
	t.silence.Start(trunkLostAfter)
	answer := trunk.Description{At: netip.AddrPortFrom(s.publicAddress(at), port.Number), Token: t.token}
	t.session.Accept(agent.Content{Body: body.Parts{SDP: answer.SDP()}})
}

// sharedPortAt returns the port that the trunks and probes to one of our addresses share, and opens it the first time.
func (s *Server) sharedPortAt(at netip.Addr) (lane.Port, error) {
	if port, isOpen := s.sharedPorts[at]; isOpen {
		return port, nil
	}
	ports, err := s.host.OpenPorts(at, func(_ bool, from netip.AddrPort, datagram []byte) {
		s.receiveAtSharedPort(s.sharedPorts[at], from, datagram)
	})
	if err != nil {
		return lane.Port{}, err
	}
	const fromFirstPort = true
	port := lane.Port{Drop: s.Drop}
	port.Number, _ = ports.Numbers()
	port.Send = func(to netip.AddrPort, dscp uint8, datagram []byte) error {
		return ports.Send(fromFirstPort, to, dscp, datagram)
	}
	s.sharedPorts[at] = port
	return port, nil
}

// receiveAtSharedPort takes a datagram to the login or the trunk that it names.
func (s *Server) receiveAtSharedPort(port lane.Port, from netip.AddrPort, datagram []byte) {
	if lane.IsCheck(datagram) {
		if login := s.registry.Login(lane.LoginOf(datagram)); login != nil {
			login.ReceiveCheck(port, from, datagram)
		} else {
			s.Drop("bad_proof")
		}
		return
	}
	if t := s.trunks[trunk.TokenOf(datagram)]; t != nil {
		t.gate.Receive(from, datagram)
	} else {
		s.Drop("wrong_source")
	}
}

// receiveDatagram takes a datagram that has passed the trunk's gate.
func (t *trunkEnd) receiveDatagram(from netip.AddrPort, isProven bool, datagram []byte) {
	p, token, err := trunk.Parse(datagram)
	switch {
	case err != nil || token != t.token:
		t.server.Drop("bad_trunk_packet")
	case !isProven && t.hosts != nil && !slices.Contains(t.hosts, from.Addr().WithZone("")):
		t.server.Drop("wrong_source")
	default:
		t.receive(from, &p)
	}
}

func (t *trunkEnd) receive(from netip.AddrPort, p *trunk.Packet) {
	now := time.Unix(0, int64(t.server.host.Clock.Now()))
	// A pulse may go into debt, so that a flood on a gateway's link cannot take its trunk down.
	allowed := t.limit.AllowN(now, 1) || p.Kind == trunk.Pulse && t.silence.Remaining() < trunk.DownAfter-trunk.PulseGap/2
	if !allowed {
		t.server.Drop("rate_limit")
		return
	}
	t.remote = from
	if p.Kind != trunk.Pulse {
		t.sites.take(p)
		return
	}
	t.isUp = true
	t.silence.Start(trunk.DownAfter)
	t.sites.follow(p.Groups())
	groups := t.sites.joinedGroups()
	perSecond := packetsPerGroup * max(len(groups), 1)
	t.limit.SetLimitAt(now, rate.Limit(perSecond))
	t.limit.SetBurstAt(now, 2*perSecond)
	t.send(trunk.NewPulse(t.sites.states(groups)))
	t.sites.catchUp()
}

func (t *trunkEnd) send(p *trunk.Packet) {
	s := t.server
	s.trunkBuffer = p.Append(s.trunkBuffer[:0], t.token)
	if err := t.gate.Send(t.remote, p.DSCP(), s.trunkBuffer); err != nil {
		s.Drop("send_failed")
	}
}

// fellSilent takes a trunk out of its groups when its pulses stop, and ends it if they do not come back.
func (t *trunkEnd) fellSilent() {
	if !t.isUp {
		t.hangUp(agent.PeerGone.Content())
		return
	}
	t.isUp = false
	t.silence.Start(trunkLostAfter)
	t.sites.leaveAll()
}

func (t *trunkEnd) hangUp(why agent.Content) {
	t.session.End(why)
	t.Ended(agent.End{})
}

// Ended forgets the trunk.
func (t *trunkEnd) Ended(agent.End) {
	t.silence.Stop()
	t.gate.Close()
	t.sites.leaveAll()
	delete(t.server.trunks, t.token)
	delete(t.server.trunksByOwner, t.owner())
}

// Changed answers a re-INVITE, which can only be a refresh of the session.
func (t *trunkEnd) Changed(in *agent.Incoming) { t.session.AcceptChange(in, agent.Content{}) }

// The rest of agent.SessionHandler is for the end that sends the INVITE, or that has changes to send.

func (t *trunkEnd) Progress(*agent.Response) {}
func (t *trunkEnd) Answered(*agent.Response) {}
func (t *trunkEnd) Described(string)         {}
func (t *trunkEnd) Ready()                   {}

// partnerTrunk is a trunk that we open to a partner. Of two partners, the one whose domain sorts first opens it.
type partnerTrunk struct {
	client *trunk.Client
	sites  sites
}

func (s *Server) newPartnerTrunk(p *partner) *partnerTrunk {
	t := &partnerTrunk{}
	t.client = trunk.NewClient(trunk.ClientConfig{
		Clock: s.host.Clock, OpenPorts: s.host.OpenPorts, Drop: s.Drop, Doubt: p.uplink.Check, Moved: s.host.Moved,
		Dial: func(done func(*agent.Dialog, netip.Addr)) {
			p.reach(func(route agent.Route, err error) {
				if err != nil {
					done(nil, netip.Addr{})
					return
				}
				p.uplink.Check() // a later ping then shows whether the partner has restarted
				done(s.agent.NewDialog(route, s.addressedTo(&party{partner: p})), route.Flow.Local.Addr())
			})
		},
		Content: func(parts body.Parts) agent.Content {
			parts.Info.CallingUser = s.cfg.Service
			return agent.FromServer(parts, s.cfg.Service)
		},
		Groups: func() []trunk.GroupState { return t.sites.states(t.sites.groups()) },
		Pulsed: func() {
			t.sites.follow(t.client.AllJoined())
			t.sites.catchUp()
		},
		Receive: t.sites.take,
	})
	t.sites = sites{server: s, domain: p.cfg.Domain, send: t.client.Send}
	return t
}

// reviewPartnerTrunks opens the trunks that are ours to open and have a group to carry, and ends the others.
func (s *Server) reviewPartnerTrunks() {
	for _, p := range s.partners {
		if !s.closing && s.cfg.Domain < p.cfg.Domain && len(p.trunk.sites.groups()) > 0 {
			p.trunk.client.Start()
		} else {
			p.trunk.client.Stop()
		}
	}
}

// closeTrunks ends every trunk, so that radios and partners learn at once that the server is going.
func (s *Server) closeTrunks() {
	s.reviewPartnerTrunks()
	for _, owner := range slices.Sorted(maps.Keys(s.trunksByOwner)) {
		s.trunkOf(owner).hangUp(agent.ShuttingDown.Content())
	}
}
