package direct

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
)

// This file sets up the protection of a call, and refuses a call that is not protected well enough.

// keying is how one call is protected. The zero value is in the clear.
type keying struct {
	keyRing  *secure.Ring  // of one key, tags its call control: a group's, or one made from the call's own
	identity *identityCall // nil unless its key travels by MIKEY-SAKKE
}

// keyingOf returns the protection that has been chosen for a call of ours. Nothing that happens to the call afterwards changes it.
func (w *Way) keyingOf(key way.Key) keying {
	switch {
	case key.ByIdentity:
		return keying{w.standInRing(), &identityCall{}}
	case key.Ring != nil:
		return keying{keyRing: key.Ring.Sending()}
	}
	return keying{}
}

// takesNewCall judges a request from a user, with whom l is our last call, if any.
// One that we do not take is answered, since its sender may simply have another key, or none.
func (w *Way) takesNewCall(r *request, l *line) (_ keying, ok bool) {
	k, user, voucher := w.radio.Keys, r.CallerID, r.voucher
	keyed := k.Holds(voucher.Tag)
	switch message, byIdentity := mikeyIn(r.SDP); {
	case k.Refused(user):
		w.refuse(r, api.ReasonUserRefused)
	case byIdentity && w.radio.Settings.Identity != nil:
		return w.takesByIdentity(r, message)
	case byIdentity && voucher.Tagged:
		w.refuse(r, api.ReasonNoIdentity)
	case k.ByIdentity(user) && (voucher.Tagged || !k.MayCallInClear(user)):
		w.refuse(r, api.ReasonIdentityNeeded)
	case keyed && k.AdmitCaller(voucher.Tag, user, r.from):
		return keying{keyRing: voucher.Tag}, true
	case voucher.Tagged && !k.AnyGroupKeyed(): // a radio without keys reads on, and rejects the offer's key exchange
		return keying{}, true
	case !voucher.Tagged && k.MayCallInClear(user) && (l == nil || l.keyRing == nil || !l.active()):
		return keying{}, true
	case keyed || !voucher.Tagged && k.Known(user) && w.radio.Settings.AllowClear:
		w.refuse(r, api.ReasonKeyNeeded)
	default:
		k.CountRefusal(voucher.CheckUnder(nil))
		w.reject(r, api.ReasonKeysRefused)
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
func (w *Way) refuse(r *request, why api.Reason) {
	b := w.radio
	b.Drop(string(why.Code))
	w.reject(r, why)
	if this := (refusedCall{r.CallerID, r.CallID, why.Code}); !slices.Contains(w.refused, this) && w.notices.AllowN(b.Instant(), 1) {
		w.refused = recent.Append(w.refused, this, noticeBurst)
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

func (w *Way) reject(r *request, why api.Reason) {
	cfg := w.radio.Settings
	reject := monp.Message{Type: monp.PrivateCallReject, CallID: r.CallID, CallerID: r.CallerID, CalleeID: r.CalleeID, Reason: monp.ReasonSecurityFailure}
	d := wire.Outgoing{To: netip.AddrPortFrom(r.from, monp.Port), Mark: cfg.Marks.Basic, CallControl: &reject, Refusal: true}
	cause, period := slices.Index(api.KeyRefusals, why), w.radio.Keys.PeriodFor(why)
	// A call for help is told the period that would get it through, even by a radio that hides its reasons.
	if cfg.HideReasons && (period == 0 || r.CallType != monp.EmergencyPrivateCall) {
		reject.Reason = monp.ReasonFailed
	} else if cause > 0 && !cfg.Strict {
		d.Extend = func(message []byte) []byte {
			return binary.BigEndian.AppendUint32(append(append(message, causeElement...), byte(cause)), uint32(period))
		}
	}
	w.radio.Wire.Send(&d)
}

// RingAt returns the key of the call with an address, which is nil in the clear, and whether there is such a call.
func (w *Way) RingAt(address netip.Addr) (*secure.Ring, bool) {
	if l := cmp.Or(w.first(func(l *line) bool { return l.address == address && l.active() }), w.first(func(l *line) bool { return l.address == address })); l != nil {
		return l.keyRing, true
	}
	return nil, false
}

// RingForReport returns the key of a call, if a report from its peer names that and it is no group's; or nil.
func (w *Way) RingForReport(from netip.Addr, datagram []byte) *secure.Ring {
	if l := w.first(func(l *line) bool { return l.address == from && l.identity != nil && l.keyRing.NamedBy(datagram) }); l != nil {
		return l.keyRing
	}
	return nil
}

// RingForTag returns the key of a call that a message's tag names, or nil. A call keeps its key when a reload takes that from the groups.
func (w *Way) RingForTag(datagram []byte) (ring *secure.Ring) {
	for _, l := range w.lines {
		ring = cmp.Or(ring, l.keyRing.Tagging(datagram))
	}
	return ring
}
