package radio

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// maxSignalling bounds a MONP, floor control or discovery datagram. The largest
// that we send, with IDs of 255 octets, is under 1,300.
const maxSignalling = 4096

// Receive takes one datagram. It keeps no reference to it.
func (r *Radio) Receive(from netip.Addr, to netip.AddrPort, datagram []byte) {
	switch {
	case to.Port() != monp.Port && to.Port() != discovery.Port:
		r.receiveMedia(from, to, datagram)
	case len(datagram) > maxSignalling:
		r.Drop("too_long")
	case to.Port() == monp.Port:
		r.receiveMONP(from, to.Addr(), datagram)
	default:
		r.receiveDiscovery(from, to.Addr(), datagram)
	}
	r.settle()
}

var dropReasons = []struct {
	err    error
	reason string
}{
	{monp.ErrTooShort, "too_short"}, {monp.ErrUnknownMessageType, "unknown_message_type"},
	{monp.ErrReservedValue, "reserved_value"}, {monp.ErrInvalidMandatoryIE, "invalid_mandatory_ie"},
	{floor.ErrTooShort, "too_short"}, {floor.ErrBadHeader, "bad_header"}, {floor.ErrNotFloorControl, "not_floor_control"},
	{floor.ErrUnsupportedSubtype, "unsupported_subtype"}, {floor.ErrFieldOverrun, "field_overrun"},
	{media.ErrPayloadSize, "bad_payload"}, {media.ErrFrameType, "bad_payload"}, {media.ErrFrameCount, "bad_payload"},
}

func (r *Radio) dropFor(err error) {
	for _, d := range dropReasons {
		if errors.Is(err, d.err) {
			r.Drop(d.reason)
			return
		}
	}
	r.Drop("malformed")
}

func (r *Radio) receiveMONP(from, to netip.Addr, datagram []byte) {
	m, err := monp.Parse(datagram)
	if err != nil {
		r.dropFor(err)
		return
	}
	for _, id := range []string{m.GroupID, m.OriginatingUserID, m.SendingUserID, m.LastUserToChangeCallType, m.CallerID, m.CalleeID} {
		if len(id) > ident.MaxLength {
			r.Drop("id_too_long")
			return
		}
	}
	m.GroupID, m.CallerID, m.CalleeID = ident.Canonical(m.GroupID), ident.Canonical(m.CallerID), ident.Canonical(m.CalleeID)
	g := r.groupByID(m.GroupID)
	switch {
	case m.Payload != nil:
		r.Drop("not_mcptt")
	case m.CallerID != "" && to.IsMulticast(), m.CallerID == "" && (g == nil || g.cfg.Address != to):
		r.Drop("not_for_us")
	case g == nil:
		r.receivePrivate(&m, datagram, from)
	case g.verify(datagram, from) && r.admit(from, g.ring != nil && secure.Tagged(datagram)):
		g.receive(&m, from)
	}
}

func (r *Radio) receiveMedia(from netip.Addr, to netip.AddrPort, datagram []byte) {
	var best *session
	for _, s := range r.sessions {
		if s.carries(from, to) && (best == nil || s.rank() > best.rank()) {
			best = s
		}
	}
	if best != nil {
		if packet, ok := r.open(best.protected, datagram, to.Port() == best.speechPort()); ok {
			best.receive(from, to, packet, r.now())
		}
		return
	}
	if to.Port() == r.cfg.PrivatePort && !to.Addr().IsMulticast() && r.confirmBySpeech(from, to, datagram) {
		return
	}
	for _, g := range r.groups {
		if g.cfg.Address == to.Addr() && slices.Contains(g.ports(), to.Port()) {
			packet, ok := r.open(g.call.protection(), datagram, to.Port() == g.cfg.SpeechPort || to.Port() == g.cfg.BroadcastPort)
			if !ok || g.hearEarly(from, to, packet) {
				return
			}
		}
	}
	r.Drop("no_such_call")
}

// confirmBySpeech lets the caller's speech stand in for a lost PRIVATE CALL ACCEPT
// ACK, or show that the peer has missed our RELEASE. It reports whether it has dealt with the datagram.
func (r *Radio) confirmBySpeech(from netip.Addr, to netip.AddrPort, datagram []byte) bool {
	for _, p := range r.privates {
		if p.peer != from || !p.in(callctl.P1, callctl.P5) || !isRTP(datagram) {
			continue
		}
		packet, ok := r.open(p.protection(), datagram, true)
		if ok {
			p.machine.HearSpeech()
			r.settle()
		}
		if ok && p.session != nil {
			p.session.receive(from, to, packet, r.now())
		}
		return !ok || p.session != nil
	}
	return false
}

// speechPort is where the call's speech reaches us.
func (s *session) speechPort() uint16 {
	if s.kind == api.Private {
		return s.r.cfg.PrivatePort
	}
	return s.description.SpeechPort
}

func (s *session) carries(from netip.Addr, to netip.AddrPort) bool {
	if s.peer.IsValid() && from != s.peer {
		return false
	}
	if s.kind == api.Private {
		return !to.Addr().IsMulticast()
	}
	return to == s.speechAddress() || to == s.floorAddress()
}

func (s *session) receive(from netip.Addr, to netip.AddrPort, datagram []byte, arrival time.Duration) {
	if s.heardAt = s.r.now(); s.group != nil {
		s.group.call.heardAt = s.heardAt
	}
	switch {
	case to.Port() == s.speechPort():
		s.receiveSpeech(from, datagram, arrival)
	case s.floor == nil:
		s.r.Drop("no_such_call")
	case len(datagram) > maxSignalling:
		s.r.Drop("too_long")
	default:
		s.receiveFloor(from, datagram)
	}
}

func (s *session) receiveFloor(from netip.Addr, datagram []byte) {
	messages, err := floor.Parse(datagram)
	if err != nil {
		s.r.dropFor(err)
	}
	for i := range messages {
		m := &messages[i]
		m.UserID, m.QueuedUserID = ident.Canonical(m.UserID), ident.Canonical(m.QueuedUserID)
		// Some peers put the grantee's SSRC in the header of a grant, which is no collision.
		grantToUs := m.Type == floor.Granted && m.UserID == s.r.cfg.User
		switch {
		case !s.r.admit(from, s.protected != nil):
		case m.Sender != s.ssrc || grantToUs:
			s.floor.Receive(m)
		default:
			s.collide()
		}
	}
}
