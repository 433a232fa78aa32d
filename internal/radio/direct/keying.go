package direct

import (
	"cmp"
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file decides how each call is protected, and finds a call's key for the radio.

// keying is how one call is protected. The zero value is in the clear.
type keying struct {
	// keyRing has the one key that tags the call's messages. That is a group's key, or is made from the call's own.
	keyRing *secure.Ring
	// identity is nil unless the call's key travels by MIKEY-SAKKE.
	identity *identityCall
}

func (k keying) underGroupKey() bool { return k.keyRing != nil && k.identity == nil }

// keyingOf returns the protection that has been chosen for a call of ours. Nothing that happens to the call changes it.
func (w *Way) keyingOf(key way.Key) keying {
	switch {
	case key.ByIdentity:
		return keying{keyRing: w.placeholderRing(), identity: &identityCall{}}
	case key.Ring != nil:
		return keying{keyRing: key.Ring.Sending()}
	}
	return keying{}
}

// admitNewCall checks the protection of a new call, and returns its keying if it is admitted. l is our line to the caller, or
// nil. A call that is refused is sent a rejection, since its caller may simply have another key, or none.
func (w *Way) admitNewCall(r *incomingCall, l *line) (_ keying, ok bool) {
	k, user, tagged := w.radio.Keys, r.CallerID, r.voucher.Tagged
	switch message, byIdentity := mikeyIn(r.SDP); {
	case k.Refused(user):
		w.refuse(r, api.ReasonUserRefused)
	case byIdentity && w.radio.Settings.Identity != nil:
		return w.admitByIdentity(r, message)
	case byIdentity && tagged:
		w.refuse(r, api.ReasonNoIdentity)
	case k.ByIdentity(user) && (tagged || !k.MayCallInClear(user)):
		w.refuse(r, api.ReasonIdentityNeeded)
	case tagged:
		return w.admitTagged(r)
	default:
		return keying{}, w.admitClear(r, l)
	}
	return keying{}, false
}

// admitTagged judges a new call under a group's key, which must be a key of the caller's.
func (w *Way) admitTagged(r *incomingCall) (_ keying, ok bool) {
	k, key := w.radio.Keys, r.voucher.Tag
	switch {
	case !k.AnyGroupKeyed(): // a radio without keys reads on, and rejects the offer's key exchange
		return keying{}, true
	case !k.Holds(key):
		w.refuseStranger(r)
		return keying{}, false
	}
	vouched := k.AdmitCaller(key, r.CallerID, r.from)
	if !vouched {
		w.refuse(r, api.ReasonKeyNeeded)
		return keying{}, false
	}
	return keying{keyRing: key}, true
}

// admitClear judges a new call without a key. Such a call may never take the place of a keyed call.
func (w *Way) admitClear(r *incomingCall, l *line) bool {
	k := w.radio.Keys
	inKeyedCall := l != nil && l.keyRing != nil && l.active()
	switch {
	case k.MayCallInClear(r.CallerID) && !inKeyedCall:
		return true
	case k.Known(r.CallerID) && w.radio.Settings.AllowClear:
		w.refuse(r, api.ReasonKeyNeeded)
	default:
		w.refuseStranger(r)
	}
	return false
}

// RingAt returns the key of the call with the radio at an address, and whether there is such a call.
// The key is nil in the clear. A call that runs is preferred to one that has ended.
func (w *Way) RingAt(address netip.Addr) (*secure.Ring, bool) {
	l := w.firstLine(func(l *line) bool { return l.address == address && l.active() })
	if l == nil {
		l = w.firstLine(func(l *line) bool { return l.address == address })
	}
	if l == nil {
		return nil, false
	}
	return l.keyRing, true
}

// RingForReport returns the key of a call keyed by identity, if a reception report from its peer names that key; or nil.
func (w *Way) RingForReport(from netip.Addr, datagram []byte) *secure.Ring {
	l := w.firstLine(func(l *line) bool { return l.address == from && l.identity != nil && l.keyRing.NamedBy(datagram) })
	if l == nil {
		return nil
	}
	return l.keyRing
}

// RingForTag returns the key of a call that a message's tag names, or nil.
// A call keeps its key even when a reload takes the key from our groups.
func (w *Way) RingForTag(datagram []byte) (ring *secure.Ring) {
	for _, l := range w.lines {
		ring = cmp.Or(ring, l.keyRing.Tagging(datagram))
	}
	return ring
}
