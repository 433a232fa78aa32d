package private

import (
	"net/netip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
)

// Receive takes a message of private call control, and reports whether it was for a call of ours.
func (s *Set) Receive(m *monp.Message, from netip.Addr, voucher *keys.Voucher) bool {
	b, own := s.board, s.board.Settings.User
	user, setup := m.CallerID, m.Type == monp.PrivateCallSetupRequest
	if user == own && !setup {
		user = m.CalleeID
	} else if m.CalleeID != own || user == own {
		b.Drop("not_for_us")
		return false
	}
	p := s.with(user)
	var ring *secure.Ring
	var ok bool
	switch {
	case p != nil && m.CallID == p.machine.Info().CallID:
		ring, ok = p.keyRing, p.takes(m, voucher)
	case setup && s.isPast(user, m.CallID):
		b.Drop("duplicate")
	case setup:
		ring, ok = s.takesNewCall(m, from, voucher, p)
	default:
		b.Drop("no_such_call")
	}
	switch {
	case !ok:
		return false
	case p == nil && len(s.peers) >= maxPeers:
		b.Drop("too_many_peers")
		return false
	case p == nil:
		p = s.add(user)
	}
	// A call stays with its address, unless discovery has seen the user move.
	if setup && (!p.active() || from == b.Neighbours.Address(user)) {
		p.call.Peer = from
	}
	if from != p.call.Peer {
		b.Drop("wrong_source")
		return false
	}
	if setup {
		p.where, p.offeredRing = m.UserLocation, ring
	}
	p.call.HeardAt = b.Now()
	if p.machine.Receive(m); p.in(callctl.P0) {
		p.moved()
	}
	return true
}

// takes reports whether a message of the present call is protected as that is.
func (p *private) takes(m *monp.Message, voucher *keys.Voucher) bool {
	if p.keyRing == nil {
		return true
	}
	err := voucher.Lacks(p.keyRing)
	if err != nil && p.in(callctl.P2) && m.Type == monp.PrivateCallReject && m.Reason == monp.ReasonSecurityFailure {
		p.keyRefused = true
	}
	return p.board.Keys.Passes(err)
}

// takesNewCall judges a request from a user, with whom p is our last call, if any. It returns the key that
// tagged it. One that we do not take is answered, since its sender may simply have another key, or none.
func (s *Set) takesNewCall(m *monp.Message, from netip.Addr, voucher *keys.Voucher, p *private) (ring *secure.Ring, ok bool) {
	b := s.board
	switch {
	case b.Keys.Holds(voucher.Tag):
		return voucher.Tag, true
	case voucher.Tagged && !b.Keys.Any(): // a radio without keys reads on, and rejects the offer's key exchange
		return nil, true
	case !voucher.Tagged && b.Keys.MayCallInClear(m.CallerID) && (p == nil || p.keyRing == nil || !p.active()):
		return nil, true
	}
	b.Keys.Passes(voucher.Lacks(nil))
	reject := monp.Message{Type: monp.PrivateCallReject, CallID: m.CallID, CallerID: m.CallerID, CalleeID: m.CalleeID, Reason: monp.ReasonSecurityFailure}
	if b.Settings.HideReasons {
		reject.Reason = monp.ReasonFailed
	}
	b.Wire.Send(&wire.Outgoing{To: netip.AddrPortFrom(from, monp.Port), Mark: b.Settings.Marks.Basic, CallControl: &reject, Refusal: true})
	return nil, false
}

// Addressee returns a call without media to which speech from an address means something, or nil. It
// stands in for a lost PRIVATE CALL ACCEPT ACK, or shows that the peer has missed our RELEASE.
func (s *Set) Addressee(from netip.Addr, to netip.AddrPort) call.Addressee {
	p := s.first(func(p *private) bool { return p.call.Peer == from && p.in(callctl.P1, callctl.P5) })
	if p == nil || to.Port() != s.board.Settings.PrivatePort || to.Addr().IsMulticast() {
		return nil
	}
	return p
}

func (p *private) Expects(uint16) (wire.Protocol, secure.Protection) { return wire.Speech, p.callKeys }

func (p *private) ReceiveMedia(d *wire.Incoming) {
	p.machine.HearSpeech()
	if p.board.Settle(); p.call.Carries(d) {
		p.call.Deliver(d)
	} else {
		p.board.Drop("no_such_call")
	}
}
