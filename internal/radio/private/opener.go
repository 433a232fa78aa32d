package private

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/monp"
)

// This file judges the key message of an incoming call: what costs nothing first, and the rest away from the loop.

const (
	// openRate is the signatures a second that are checked, of callers at a known address and of the rest.
	openRate   = 50
	maxWaiting = 8
	maxOpened  = 32
	maxUsed    = 1024
)

// UsedKeys are those that calls have brought. They outlive a restart, or a recorded call could be played to us again.
type UsedKeys struct {
	Keys []UsedKey `json:"keys,omitempty"`
	// Before, in Unix seconds, all count as used: older ones have had to be forgotten.
	Before int64 `json:"before,omitempty"`
}

// UsedKey names one by a digest that gives nothing of it away.
type UsedKey struct {
	Digest string `json:"digest"`
	Time   int64  `json:"time"` // of its message, in Unix seconds
}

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
	used            UsedKeys
	changed         func()
}

func newOpener(used UsedKeys, changed func()) opener {
	return opener{known: rate.NewLimiter(openRate, openRate), others: rate.NewLimiter(openRate, openRate), used: used, changed: changed}
}

// UsedKeys returns what is to be saved.
func (s *Set) UsedKeys() UsedKeys {
	return UsedKeys{slices.Clone(s.opener.used.Keys), s.opener.used.Before}
}

func (o *opener) use(key UsedKey) {
	if slices.Contains(o.used.Keys, key) {
		return
	}
	if o.used.Keys = append(o.used.Keys, key); len(o.used.Keys) > maxUsed {
		o.used.Keys, o.used.Before = o.used.Keys[1:], max(o.used.Before, o.used.Keys[0].Time+1)
	}
	o.changed()
}

// wasUsed does not believe a bound that lies ahead: the clock was wrong when that was set.
func (o *opener) wasUsed(key UsedKey, now time.Time) bool {
	return slices.Contains(o.used.Keys, key) || key.Time < o.used.Before && o.used.Before <= now.Unix()+1
}

var keyFailures = map[error]api.Reason{mikey.ErrKMS: api.ReasonUnknownKMS, mikey.ErrPeriod: api.ReasonKeysExpired, mikey.ErrSignature: api.ReasonBadSignature}

func reasonFor(err error) api.Reason {
	if reason, named := keyFailures[err]; named {
		return reason
	}
	return api.ReasonBadKeyMessage
}

// takesByIdentity takes no request before its key has been opened. Then that is received again.
func (s *Set) takesByIdentity(r *request, message []byte) (_ keying, ok bool) {
	received, c, why := s.examine(r, message)
	if received == nil {
		s.refuse(r, why)
		return keying{}, false
	}
	name := sha256.Sum256(slices.Concat([]byte(r.CallerID), []byte{0}, message))
	i := slices.IndexFunc(s.opener.opened, func(o *opening) bool { return o.name == name })
	if i < 0 {
		s.await(&opening{name: name, received: received, keying: keying{identity: c}}, r)
		return keying{}, false
	}
	o := s.opener.opened[i]
	switch {
	case o.err != nil:
		s.refuse(r, reasonFor(o.err))
	case c.tags && o.keying.keyRing.Verify(r.voucher.Whole) != nil:
		s.refuse(r, api.ReasonBadSignature)
	default:
		return o.keying, true
	}
	return keying{}, false
}

// examine makes the checks that cost nothing. A call for help is excused a wrong clock and expired keys, if its
// tag will prove that it is one; its caller then does not count as verified.
func (s *Set) examine(r *request, message []byte) (*mikey.Received, *identityCall, api.Reason) {
	cfg, now := s.board.Settings, s.board.Wall()
	m, err := mikey.Parse(message)
	if err != nil || !secure.IsCallKeyID(m.KeyID) {
		return nil, nil, api.ReasonBadKeyMessage
	}
	received, err := cfg.Identity.Receive(m, r.voucher.Spelling(r.CallerID), cfg.User, now)
	periodsLater, sent := int16(m.Fraction^tagsMark), m.Time(now)
	tags := m.Fraction>>16 == tagsMark>>16 && (periodsLater == 0 || r.voucher.Tagged) // another make's fraction may begin so by chance
	if err == nil && tags {
		received.SignedIn += int64(periodsLater)
	}
	c := &identityCall{
		tags: tags, requiresTags: tags, current: now.Sub(sent).Abs() <= cfg.ClockTolerance && (!tags || periodsLater == 0),
		used: UsedKey{fmt.Sprintf("%.12x", sha256.Sum256(fmt.Appendln(nil, r.CallerID, m.KeyID, m.Rand))), sent.Unix()},
	}
	switch {
	case err != nil && !errors.Is(err, mikey.ErrPeriod):
		return nil, nil, reasonFor(err)
	case s.opener.wasUsed(c.used, now):
		return nil, nil, api.ReasonReplayed
	case !c.current && (err != nil || !tags || r.CallType != monp.EmergencyPrivateCall):
		return nil, nil, api.ReasonWrongClock
	}
	return received, c, reasonFor(err)
}

func (s *Set) await(o *opening, r *request) {
	queue := &s.opener
	limit, place, room := queue.others, len(queue.waiting), maxWaiting
	if r.from == s.board.Neighbours.Address(r.CallerID) { // it need not wait behind a flood from elsewhere
		limit, place, room = queue.known, min(place, 1), 2*maxWaiting
	}
	switch {
	case slices.ContainsFunc(queue.waiting, func(w *opening) bool { return w.name == o.name && w.request.from == r.from }):
		return
	case len(queue.waiting) >= room || slices.ContainsFunc(queue.waiting, func(w *opening) bool { return w.request.from == r.from }) ||
		!limit.AllowN(s.board.Instant(), 1):
		s.board.Drop("rate_limit")
		return
	}
	m := *r.Message
	m.UserLocation = slices.Clone(m.UserLocation)
	o.crossed = s.first(func(p *private) bool { return p.call.Target == m.CallerID && p.in(callctl.P2) }) != nil
	o.request = request{&m, r.from, new(keys.Unvouched(slices.Clone(r.voucher.Whole)))}
	if queue.waiting = slices.Insert(queue.waiting, place, o); len(queue.waiting) == 1 {
		s.openNext()
	}
}

func (s *Set) openNext() {
	queue, b := &s.opener, s.board
	o := queue.waiting[0]
	var key mikey.Key
	var err error
	b.Compute(func() { key, err = o.received.Open() }, func() {
		if o.err = err; err == nil {
			o.keying.identity.key, o.keying.identity.ready, o.keying.keyRing = key, true, b.Keys.Vault().CallRing(callKey(key))
		}
		queue.waiting, queue.opened = queue.waiting[1:], recent.Append(queue.opened, o, maxOpened)
		if len(queue.waiting) > 0 {
			s.openNext()
		}
		if p := s.with(o.request.CallerID); o.crossed && p != nil && p.in(callctl.P4) { // its caller has answered ours meanwhile
			s.notePast(o.request.CallerID, o.request.CallID)
		}
		s.Receive(o.request.Message, o.request.from, o.request.voucher)
		o.request = request{}
	})
}
