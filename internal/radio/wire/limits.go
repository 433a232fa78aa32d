package wire

// This file limits the rate of signalling that we take from each source, and of the replies that others can draw from us.

import (
	"slices"

	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/monp"
)

// The limits, in events a second. Each allows a burst of two seconds' worth.
const (
	// sourceRate limits the valid signalling from one address. A radio that starts in
	// 64 groups sends about 600 datagrams in its first second.
	sourceRate    = 500
	replyRate     = 100 // our replies, counted apart for group, private and floor messages
	refusalRate   = 10  // our refusals of private calls that lack our key
	collisionRate = 1   // changes of our SSRC after a collision
)

const (
	// sourceBuckets is the number of allowances. Sources share them by a hash, so forged addresses cannot grow a table.
	sourceBuckets = 251
	// maxSignalling bounds a MONP, floor control or discovery datagram, in octets. The largest
	// that we send, with IDs of 255 octets, is under 1,300.
	maxSignalling = 4096
	// maxFloorMessages is the most that are read from one datagram. Radios send one.
	maxFloorMessages = 8
)

// Messages that a peer can make us send. A flood must not turn us into its amplifier.
var (
	monpReplies = []monp.Type{
		monp.GroupCallAccept, monp.PrivateCallRinging, monp.PrivateCallAccept, monp.PrivateCallReject, monp.PrivateCallRelease,
		monp.PrivateCallReleaseAck, monp.PrivateCallAcceptAck, monp.PrivateEmergencyCallCancelAck,
		monp.GroupEmergencyAlertAck, monp.GroupEmergencyAlertCancelAck,
	}
	floorReplies = []floor.Type{floor.Granted, floor.Deny, floor.QueuePositionInfo}
)

// limits holds the rate limiters of what comes in, and of our replies.
type limits struct {
	// What a key vouches for is counted apart, or a forger could use up a member's rate.
	sources, keyedSources [sourceBuckets]*rate.Limiter

	groupReplies, privateReplies, floorReplies *rate.Limiter
	collisions, keyRefusals                    *rate.Limiter
}

func newLimiter(perSecond int) *rate.Limiter {
	return rate.NewLimiter(rate.Limit(perSecond), 2*perSecond)
}

func newLimits() limits {
	return limits{
		groupReplies:   newLimiter(replyRate),
		privateReplies: newLimiter(replyRate),
		floorReplies:   newLimiter(replyRate),
		collisions:     newLimiter(collisionRate),
		keyRefusals:    newLimiter(refusalRate),
	}
}

// allowance returns the rate limiter of a datagram's source.
func (w *Wire) allowance(d *Incoming) *rate.Limiter {
	bucket := 0
	for _, octet := range d.From.As16() {
		bucket = (bucket<<8 + int(octet)) % sourceBuckets
	}
	source := &w.limits.sources[bucket]
	if d.Keyed {
		source = &w.limits.keyedSources[bucket]
	}
	if *source == nil {
		*source = newLimiter(sourceRate)
	}
	return *source
}

// Limit reports whether a datagram may go further: it is small enough, it is no copy, and its source has some
// allowance left. Speech need only be no copy. Limit spends no allowance; Charge does.
func (w *Wire) Limit(d *Incoming) bool {
	switch {
	case d.Protocol == Speech:
		return w.admitOnce(d)
	case len(d.Bytes) > maxSignalling:
		w.loop.Drop("too_long")
	case w.allowance(d).TokensAt(w.loop.Instant()) < 1:
		w.loop.Drop("rate_limit")
	default:
		return w.admitOnce(d)
	}
	return false
}

// Charge counts a datagram's messages against its source. It is only for datagrams that have been
// acted on, since junk in a member's name must cost that member nothing.
func (w *Wire) Charge(d *Incoming) {
	messages := 1
	switch d.Protocol {
	case Speech:
		return
	case FloorControl:
		messages = max(len(d.FloorControl), 1)
	}
	for range messages {
		w.allowance(d).AllowN(w.loop.Instant(), 1)
	}
}

// withinReplyLimit reports whether a datagram may be sent. A reply spends some of the allowance for its kind.
func (w *Wire) withinReplyLimit(d *Outgoing) bool {
	var replies *rate.Limiter
	switch {
	case d.Refusal:
		replies = w.limits.keyRefusals
	case d.FloorControl != nil && slices.Contains(floorReplies, d.FloorControl.Type):
		replies = w.limits.floorReplies
	case d.CallControl == nil || !slices.Contains(monpReplies, d.CallControl.Type):
		return true
	case d.To.Addr().IsMulticast():
		replies = w.limits.groupReplies
	default:
		replies = w.limits.privateReplies
	}
	return replies.AllowN(w.loop.Instant(), 1)
}

// MayChangeSSRC reports whether a collision of SSRCs may cost a talker the floor now, and if so counts that.
// Forged collisions must not take the floor away all the time.
func (w *Wire) MayChangeSSRC() bool { return w.limits.collisions.AllowN(w.loop.Instant(), 1) }
