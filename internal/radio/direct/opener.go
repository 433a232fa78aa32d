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

// This file judges the key message of an incoming call: what costs nothing first, and the rest away from the loop.

const (
	// openRate is the signatures a second that are checked, of callers at a known address and of the rest.
	openRate   = 50
	maxWaiting = 8
	maxOpened  = 32
)

// opening is one key message that is being opened, or has been. The caller's repeats find it here.
type opening struct {
	name     [sha256.Size]byte
	received *mikey.Received
	crossed  bool    // it came while we were calling that user
	request  request // a copy, until it is done
	err      error
	keying   keying
}

type opener struct {
	waiting, opened []*opening // the first that waits is being worked on
	known, others   *rate.Limiter
}

func newOpener() opener {
	return opener{known: rate.NewLimiter(openRate, openRate), others: rate.NewLimiter(openRate, openRate)}
}

// takesByIdentity takes no request before its key has been opened. Then that is received again.
func (w *Way) takesByIdentity(r *request, message []byte) (_ keying, ok bool) {
	e, why := w.radio.Keys.Examine(message, keys.Sender{
		User: r.CallerID, Spelling: r.voucher.Spelling(r.CallerID), Ours: r.voucher.Tagged, Urgent: r.CallType == monp.EmergencyPrivateCall,
	})
	if e == nil {
		w.refuse(r, why)
		return keying{}, false
	}
	c := &identityCall{tags: e.Tags, requiresTags: e.Tags, current: e.Current, used: e.Used}
	name := sha256.Sum256(slices.Concat([]byte(r.CallerID), []byte{0}, message))
	i := slices.IndexFunc(w.opener.opened, func(o *opening) bool { return o.name == name })
	if i < 0 {
		w.await(&opening{name: name, received: e.Received, keying: keying{identity: c}}, r)
		return keying{}, false
	}
	o := w.opener.opened[i]
	switch {
	case o.err != nil:
		w.refuse(r, keys.ReasonFor(o.err))
	case c.tags && o.keying.keyRing.Verify(r.voucher.Whole) != nil:
		w.refuse(r, api.ReasonBadSignature)
	default:
		return o.keying, true
	}
	return keying{}, false
}

func (w *Way) await(o *opening, r *request) {
	queue := &w.opener
	limit, place, room := queue.others, len(queue.waiting), maxWaiting
	if r.from == w.radio.Neighbours.Address(r.CallerID) { // it need not wait behind a flood from elsewhere
		limit, place, room = queue.known, min(place, 1), 2*maxWaiting
	}
	switch {
	case slices.ContainsFunc(queue.waiting, func(w *opening) bool { return w.name == o.name && w.request.from == r.from }):
		return
	case len(queue.waiting) >= room || slices.ContainsFunc(queue.waiting, func(w *opening) bool { return w.request.from == r.from }) ||
		!limit.AllowN(w.radio.Instant(), 1):
		w.radio.Drop("rate_limit")
		return
	}
	m := *r.Message
	m.UserLocation = slices.Clone(m.UserLocation)
	o.crossed = w.first(func(l *line) bool { return l.user == m.CallerID && l.in(callctl.P2) }) != nil
	o.request = request{&m, r.from, new(keys.Unvouched(slices.Clone(r.voucher.Whole)))}
	if queue.waiting = slices.Insert(queue.waiting, place, o); len(queue.waiting) == 1 {
		w.openNext()
	}
}

func (w *Way) openNext() {
	queue, b := &w.opener, w.radio
	o := queue.waiting[0]
	var key mikey.Key
	var err error
	b.Compute(func() { key, err = o.received.Open() }, func() {
		if o.err = err; err == nil {
			o.keying.identity.key, o.keying.identity.ready, o.keying.keyRing = key, true, b.Keys.Vault().CallRing(keys.CallKey(key))
		}
		queue.waiting, queue.opened = queue.waiting[1:], recent.Append(queue.opened, o, maxOpened)
		if len(queue.waiting) > 0 {
			w.openNext()
		}
		if l := w.lineTo(o.request.CallerID); o.crossed && l != nil && l.in(callctl.P4) { // its caller has answered ours meanwhile
			w.notePast(o.request.CallerID, o.request.CallID)
		}
		w.Receive(o.request.Message, o.request.from, o.request.voucher)
		o.request = request{}
	})
}
