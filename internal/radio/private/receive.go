package private

import (
	"cmp"
	"net/netip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
)

// request is a SETUP for a new call.
type request struct {
	*monp.Message
	from    netip.Addr
	voucher *keys.Voucher
}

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
	var protection keying
	var ok bool
	switch {
	case p != nil && m.CallID == p.machine.Info().CallID:
		protection, ok = p.keying, p.takes(m, voucher)
	case setup && s.isPast(user, m.CallID):
		b.Drop("duplicate")
	case setup:
		protection, ok = s.takesNewCall(&request{m, from, voucher}, p)
	default:
		b.Drop("no_such_call")
	}
	switch {
	case !ok:
		return false
	case setup && (p == nil || !p.active()) && !s.Other.GivesWay(user, protection.keyRing != nil):
		b.Drop("duplicate")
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
	if setup && m.CallID != p.machine.Info().CallID {
		p.abandoned, p.onlyDirect = false, false
	}
	if setup {
		p.where, p.offered = m.UserLocation, protection
	}
	p.call.HeardAt = b.Now()
	if p.machine.Receive(m); p.in(callctl.P0) {
		p.moved()
	}
	return true
}

// takes reports whether a message of the present call is protected as that is.
func (p *private) takes(m *monp.Message, voucher *keys.Voucher) bool {
	var err error
	if p.keyRing != nil {
		err = voucher.Lacks(p.keyRing)
	}
	if m.Type == monp.PrivateCallReject && m.Reason == monp.ReasonSecurityFailure && (err != nil || p.keyRing == nil) {
		p.hearRefusal(causeIn(voucher))
	}
	switch {
	case p.hint != 0 && p.in(callctl.P2) && p.call.Raised() && err != nil && m.Type == monp.PrivateCallReject: // it is about to be sent for that period
	case p.identity != nil && !p.takesByIdentity(err == nil, voucher.Tagged), p.identity == nil && err != nil:
	case m.Type == monp.PrivateEmergencyCallCancel && voucher.Place.Before(p.latest): // it was meant for an earlier emergency
		err = secure.ErrReplayed
	default:
		if voucher.Tag != nil && !voucher.Place.Before(p.latest) {
			p.latest = voucher.Place
		}
		return true
	}
	return p.board.Keys.Passes(cmp.Or(err, secure.ErrUnknownKey))
}

func (p *private) hearRefusal(cause api.Reason, period int64) {
	switch {
	case p.in(callctl.P2):
		if p.refusal, p.hint = cause, period; p.identity != nil && cause == api.ReasonKeysRefused {
			p.refusal.Words += "; a radio without an identity must be among our group_key_users"
		}
	case p.identity != nil && p.call.Raised() && p.upgradedAt > p.call.HeardAt: // a peer who has restarted has no key to say so with
		p.board.Later(p.setUpAgain)
	}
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
