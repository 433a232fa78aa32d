package direct

import (
	"crypto/sha256"
	"slices"

	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/monp"
)

// This file opens the key message of an incoming call that is keyed by identity. The cheap checks come first. The slow
// opening is done away from the loop, one message at a time, and the call's request is then received a second time.

const (
	// openRate is how many key messages a second are opened, for callers at a known address and again for the rest.
	openRate = 50
	// maxWaiting bounds the queue. For a caller at a known address the bound is twice as high.
	maxWaiting = 8
	// maxOpened is how many results are kept.
	maxOpened = 32
)

// opening is one key message that is being opened, or has been. The caller's repeats find the result here.
type opening struct {
	digest   [sha256.Size]byte // of the caller and the message
	received *mikey.Received
	crossed  bool         // the call came while we were calling the same user
	call     incomingCall // a copy, kept until the message has been opened
	err      error        // why the message could not be opened
	keying   keying       // complete once the message has been opened
}

// opener is the queue of key messages, and their results.
type opener struct {
	waiting []*opening // the first is being worked on
	opened  []*opening // the latest last
	// known limits the callers who are where discovery has seen them, and others limits the rest.
	known, others *rate.Limiter
}

func newOpener() opener {
	return opener{known: rate.NewLimiter(openRate, openRate), others: rate.NewLimiter(openRate, openRate)}
}

// admitByIdentity judges a call that brings a key message. ok is false if the call has been refused, and also
// while the message has yet to be opened.
func (w *Way) admitByIdentity(r *incomingCall, message []byte) (_ keying, ok bool) {
	e, why := w.radio.Keys.Examine(message, keys.Sender{
		User:     r.CallerID,
		Spelling: r.voucher.Spelling(r.CallerID),
		Ours:     r.voucher.Tagged,
		Urgent:   r.CallType == monp.EmergencyPrivateCall,
	})
	if e == nil {
		w.refuse(r, why)
		return keying{}, false
	}
	digest := sha256.Sum256(slices.Concat([]byte(r.CallerID), []byte{0}, message))
	i := slices.IndexFunc(w.opener.opened, func(o *opening) bool { return o.digest == digest })
	if i < 0 {
		c := &identityCall{tags: e.Tags, requiresTags: e.Tags, current: e.Current, used: e.Used}
		w.enqueue(&opening{digest: digest, received: e.Received, keying: keying{identity: c}}, r)
		return keying{}, false
	}
	o := w.opener.opened[i]
	if o.err != nil {
		w.refuse(r, keys.ReasonFor(o.err))
		return keying{}, false
	}
	if e.Tags {
		if err := o.keying.keyRing.Verify(r.voucher.Whole); err != nil {
			w.refuse(r, api.ReasonBadSignature)
			return keying{}, false
		}
	}
	return o.keying, true
}

// enqueue has a key message opened, if the limits allow. Each address may have one message waiting.
func (w *Way) enqueue(o *opening, r *incomingCall) {
	queue := &w.opener
	limit, place, room := queue.others, len(queue.waiting), maxWaiting
	if r.from == w.radio.Neighbours.Address(r.CallerID) { // it need not wait behind a flood from elsewhere
		limit = queue.known
		place = min(place, 1)
		room = 2 * maxWaiting
	}
	earlier := slices.IndexFunc(queue.waiting, func(other *opening) bool { return other.call.from == r.from })
	if earlier >= 0 && queue.waiting[earlier].digest == o.digest {
		return // a repeat
	}
	allowed := earlier < 0 && len(queue.waiting) < room && limit.AllowN(w.radio.Instant(), 1)
	if !allowed {
		w.radio.Drop("rate_limit")
		return
	}
	l := w.lineTo(r.CallerID)
	o.crossed = l != nil && l.in(callctl.P2)
	o.call = r.clone()
	queue.waiting = slices.Insert(queue.waiting, place, o)
	if len(queue.waiting) == 1 {
		w.openNext()
	}
}

// openNext starts on the first message that waits.
func (w *Way) openNext() {
	o := w.opener.waiting[0]
	var key mikey.Key
	var err error
	w.radio.Compute(func() { key, err = o.received.Open() }, func() { w.finishOpening(o, key, err) })
}

// finishOpening keeps the result of an opening, and receives its call again.
func (w *Way) finishOpening(o *opening, key mikey.Key, err error) {
	o.err = err
	if err == nil {
		o.keying.identity.key = key
		o.keying.identity.ready = true
		o.keying.keyRing = w.radio.Keys.Vault().CallRing(keys.CallKey(key))
	}
	queue := &w.opener
	queue.waiting = queue.waiting[1:]
	queue.opened = recent.Append(queue.opened, o, maxOpened)
	if len(queue.waiting) > 0 {
		w.openNext()
	}
	if l := w.lineTo(o.call.CallerID); o.crossed && l != nil && l.in(callctl.P4) { // its caller has answered ours meanwhile
		w.notePast(o.call.CallerID, o.call.CallID)
	}
	w.Receive(o.call.Message, o.call.from, o.call.voucher)
	o.call = incomingCall{}
}
