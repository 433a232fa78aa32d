package direct

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
)

// This file refuses a call that is not protected well enough, and takes the peer's refusal of a call of ours.
// Such a rejection has no tag, since the two radios share no key.

const (
	// causeElement is the IEI and length of an element of ours that may end a rejection. The cause follows, as an index into
	// api.KeyRefusals (1 octet), and then a key period of ours or zero (4 octets).
	causeElement = "\x75\x05"
	causeSize    = len(causeElement) + 1 + 4

	// Anyone can cause a refusal, so our user is told of only noticeRate a second, after a first noticeBurst.
	noticeRate  = 0.2
	noticeBurst = 10
)

// refusedCall is a refusal of which our user has been told.
type refusedCall struct {
	user string
	id   uint16
	why  api.ReasonCode
}

func appendCause(message []byte, cause int, period int64) []byte {
	message = append(message, causeElement...)
	message = append(message, byte(cause))
	return binary.BigEndian.AppendUint32(message, uint32(period))
}

// causeIn returns the cause and key period that appendCause has put at the end of a rejection. If the rejection has no such
// element, the cause is api.ReasonKeysRefused.
func causeIn(message []byte) (cause api.Reason, period int64) {
	if len(message) < causeSize {
		return api.ReasonKeysRefused, 0
	}
	value, found := bytes.CutPrefix(message[len(message)-causeSize:], []byte(causeElement))
	if !found || int(value[0]) >= len(api.KeyRefusals) {
		return api.ReasonKeysRefused, 0
	}
	return api.KeyRefusals[value[0]], int64(binary.BigEndian.Uint32(value[1:]))
}

// refuse counts and rejects a call, and tells our user.
func (w *Way) refuse(r *incomingCall, why api.Reason) {
	w.radio.Drop(string(why.Code))
	w.sendRejection(r, why)
	w.tellOfRefusal(r, why)
}

// refuseStranger counts and rejects a call from a radio with which we share no key. Our user is not told.
func (w *Way) refuseStranger(r *incomingCall) {
	w.radio.Keys.CountRefusal(r.voucher.CheckUnder(nil))
	w.sendRejection(r, api.ReasonKeysRefused)
}

// tellOfRefusal shows a refused call as missed, once however often its request is repeated.
func (w *Way) tellOfRefusal(r *incomingCall, why api.Reason) {
	this := refusedCall{user: r.CallerID, id: r.CallID, why: why.Code}
	if slices.Contains(w.refused, this) {
		return
	}
	allowed := w.notices.AllowN(w.radio.Instant(), 1)
	if !allowed {
		return
	}
	w.refused = recent.Append(w.refused, this, noticeBurst)
	if r.CallType == monp.EmergencyPrivateCall {
		w.radio.Speech.Sound(speech.Emergency)
	}
	missed := api.Event{
		Event: api.CallMissed, Kind: api.Private, Target: r.CallerID, User: r.CallerID,
		Type: api.TypeOf(r.CallType), Unverified: true,
	}
	w.radio.Publish(missed.Because(why))
}

// sendRejection answers a call's request. A call for help is told the period that would get it through,
// even by a radio that hides its reasons.
func (w *Way) sendRejection(r *incomingCall, why api.Reason) {
	cfg := w.radio.Settings
	reject := monp.Message{
		Type:     monp.PrivateCallReject,
		CallID:   r.CallID,
		CallerID: r.CallerID,
		CalleeID: r.CalleeID,
		Reason:   monp.ReasonSecurityFailure,
	}
	d := wire.Outgoing{To: netip.AddrPortFrom(r.from, monp.Port), Mark: cfg.Marks.Basic, CallControl: &reject, Refusal: true}
	cause := slices.Index(api.KeyRefusals, why)
	period := w.radio.Keys.PeriodFor(why)
	switch {
	case cfg.HideReasons && (period == 0 || r.CallType != monp.EmergencyPrivateCall):
		reject.Reason = monp.ReasonFailed
	case cause > 0 && !cfg.Strict: // the first cause is what a rejection without the element means
		d.Extend = func(message []byte) []byte { return appendCause(message, cause, period) }
	}
	w.radio.Wire.Send(&d)
}

// noteRefusal takes a rejection of our keys that has no valid tag. Anyone could have sent it, so it ends nothing.
func (l *line) noteRefusal(cause api.Reason, period int64) {
	switch {
	case l.in(callctl.P2):
		l.refusal = cause
		l.peerPeriod = period
		if l.identity != nil && cause == api.ReasonKeysRefused {
			l.refusal.Words += "; a radio without an identity must be among our group_key_users"
		}
	case l.identity != nil && l.raised() && l.upgradeIsUnanswered():
		// A peer who has restarted no longer has the call's key, and can say so only in this way.
		l.radio.Later(l.attempt.setUpAgain)
	}
}

// upgradeIsUnanswered reports whether the peer of an established call has given no sign since our last upgrade.
func (l *line) upgradeIsUnanswered() bool {
	return l.attempt.established() && l.radio.Now()-l.upgradedAt < l.attempt.silentFor()
}
