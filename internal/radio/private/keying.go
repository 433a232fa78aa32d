package private

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
)

// This file chooses how a call is protected, and refuses one that is not protected well enough.

// keying is how one call is protected. The zero value is in the clear.
type keying struct {
	keyRing  *secure.Ring  // of one key, tags its call control: a group's, or one made from the call's own
	identity *identityCall // nil unless its key travels by MIKEY-SAKKE
}

// keyingFor chooses for a call of ours. Nothing that happens to the call afterwards changes the choice.
func (s *Set) keyingFor(user string, urgent bool) (keying, error) {
	k := s.board.Keys
	switch ring := k.RingFor(user); {
	case k.Refused(user):
		return keying{}, fmt.Errorf("%s is on the list of refused users", text.Safe(user))
	case k.ByIdentity(user):
		if err := k.Expired(); err != nil && !urgent {
			return keying{}, err
		}
		return keying{s.standInRing(), &identityCall{}}, nil
	case ring != nil:
		return keying{keyRing: ring.Sending()}, nil
	case !k.MayCallInClear(user):
		return keying{}, fmt.Errorf("%s shares no keyed group with us, and clear private calls are not allowed", text.Safe(user))
	}
	return keying{}, nil
}

// takesNewCall judges a request from a user, with whom p is our last call, if any.
// One that we do not take is answered, since its sender may simply have another key, or none.
func (s *Set) takesNewCall(r *request, p *private) (_ keying, ok bool) {
	k, user, voucher := s.board.Keys, r.CallerID, r.voucher
	keyed := k.Holds(voucher.Tag)
	switch message, byIdentity := mikeyIn(r.SDP); {
	case k.Refused(user):
		s.refuse(r, api.ReasonUserRefused)
	case byIdentity && s.board.Settings.Identity != nil:
		return s.takesByIdentity(r, message)
	case byIdentity && voucher.Tagged:
		s.refuse(r, api.ReasonNoIdentity)
	case k.ByIdentity(user) && (voucher.Tagged || !k.MayCallInClear(user)):
		s.refuse(r, api.ReasonIdentityNeeded)
	case keyed && k.Vouches(voucher.Tag, user, r.from):
		return keying{keyRing: voucher.Tag}, true
	case voucher.Tagged && !k.Any(): // a radio without keys reads on, and rejects the offer's key exchange
		return keying{}, true
	case !voucher.Tagged && k.MayCallInClear(user) && (p == nil || p.keyRing == nil || !p.active()):
		return keying{}, true
	case keyed || !voucher.Tagged && k.Known(user) && s.board.Settings.AllowClear:
		s.refuse(r, api.ReasonKeyNeeded)
	default:
		k.Passes(voucher.Lacks(nil))
		s.reject(r, api.ReasonKeysRefused)
	}
	return keying{}, false
}

// A rejection of ours may end in an element with its cause, by its place in api.KeyRefusals, and a key period of ours or zero (4 octets).
const (
	causeElement = "\x75\x05" // IEI and length
	// So many refusals a second are told to our user. Anyone can cause one.
	noticeRate, noticeBurst = 0.2, 10
)

func causeIn(voucher *keys.Voucher) (cause api.Reason, period int64) {
	const size = len(causeElement) + 1 + 4
	if end := voucher.Message[max(len(voucher.Message)-size, 0):]; len(end) == size && string(end[:2]) == causeElement && int(end[2]) < len(api.KeyRefusals) {
		return api.KeyRefusals[end[2]], int64(binary.BigEndian.Uint32(end[3:]))
	}
	return api.ReasonKeysRefused, 0
}

// refuse also tells our user, once for each call.
func (s *Set) refuse(r *request, why api.Reason) {
	b := s.board
	b.Drop(string(why.Code))
	s.reject(r, why)
	if this := (refusedCall{r.CallerID, r.CallID, why.Code}); !slices.Contains(s.refused, this) && s.notices.AllowN(b.Instant(), 1) {
		s.refused = recent.Append(s.refused, this, noticeBurst)
		if r.CallType == monp.EmergencyPrivateCall {
			b.Speech.Sound(speech.Emergency)
		}
		b.Publish(api.Event{Event: api.CallMissed, Kind: api.Private, Target: r.CallerID, User: r.CallerID, Type: api.TypeOf(r.CallType), Unverified: true}.Because(why))
	}
}

type refusedCall struct {
	user string
	id   uint16
	why  api.ReasonCode
}

func (s *Set) reject(r *request, why api.Reason) {
	cfg := s.board.Settings
	reject := monp.Message{Type: monp.PrivateCallReject, CallID: r.CallID, CallerID: r.CallerID, CalleeID: r.CalleeID, Reason: monp.ReasonSecurityFailure}
	d := wire.Outgoing{To: netip.AddrPortFrom(r.from, monp.Port), Mark: cfg.Marks.Basic, CallControl: &reject, Refusal: true}
	if cause := slices.Index(api.KeyRefusals, why); cfg.HideReasons {
		reject.Reason = monp.ReasonFailed
	} else if cause > 0 && !cfg.Strict {
		period := s.board.Keys.PeriodFor(why)
		d.Extend = func(message []byte) []byte {
			return binary.BigEndian.AppendUint32(append(append(message, causeElement...), byte(cause)), uint32(period))
		}
	}
	s.board.Wire.Send(&d)
}

// EndRefused ends the calls with users who have just been put on the list.
func (s *Set) EndRefused() {
	for _, p := range slices.Clone(s.peers) {
		if s.board.Keys.Refused(p.call.Target) {
			p.call.ReleaseFor(api.ReasonUserRefused)
		}
	}
}

// RingAt returns the key of the call with an address, which is nil in the clear, and whether there is such a call.
func (s *Set) RingAt(address netip.Addr) (*secure.Ring, bool) {
	if p := cmp.Or(s.first(func(p *private) bool { return p.call.Peer == address && p.active() }), s.first(func(p *private) bool { return p.call.Peer == address })); p != nil {
		return p.keyRing, true
	}
	return nil, false
}

// Reporting returns the key of a call, if a report from its peer names that and it is no group's; or nil.
func (s *Set) Reporting(from netip.Addr, datagram []byte) *secure.Ring {
	if p := s.first(func(p *private) bool { return p.call.Peer == from && p.identity != nil && p.keyRing.NamedBy(datagram) }); p != nil {
		return p.keyRing
	}
	return nil
}

// Tagging returns the key of a call that a message's tag names, or nil. A call keeps its key when a reload takes that from the groups.
func (s *Set) Tagging(datagram []byte) (ring *secure.Ring) {
	for _, p := range s.peers {
		ring = cmp.Or(ring, p.keyRing.Tagging(datagram))
	}
	return ring
}
