package radio

import (
	"net/netip"

	"golang.org/x/time/rate"
)

// Rates a second. Each allows a burst of two seconds' worth.
const (
	// sourceRate is of valid signalling from one address. A radio that starts in
	// 64 groups sends about 600 datagrams in its first second.
	sourceRate  = 500
	replyRate   = 100 // for each of group, private and floor messages
	refusalRate = 10  // of private calls without our key

	// Sources share buckets by a hash, so forged addresses cannot grow a table.
	sourceBuckets = 251
)

type limits struct {
	// What a key vouches for is counted apart, or a forger could use up a member's rate.
	sources, keyedSources [sourceBuckets]*rate.Limiter

	groupReplies, privateReplies, floorReplies *rate.Limiter
	collisions, keyRefusals                    *rate.Limiter
}

func limiter(perSecond int) *rate.Limiter { return rate.NewLimiter(rate.Limit(perSecond), 2*perSecond) }

func newLimits() limits {
	return limits{
		groupReplies: limiter(replyRate), privateReplies: limiter(replyRate), floorReplies: limiter(replyRate),
		collisions: limiter(1), keyRefusals: limiter(refusalRate),
	}
}

// admit counts one valid signalling datagram from a source, and reports whether to act on it.
func (r *Radio) admit(from netip.Addr, keyed bool) bool {
	bucket := 0
	for _, octet := range from.As16() {
		bucket = (bucket<<8 + int(octet)) % sourceBuckets
	}
	source := &r.limits.sources[bucket]
	if keyed {
		source = &r.limits.keyedSources[bucket]
	}
	if *source == nil {
		*source = limiter(sourceRate)
	}
	allowed := (*source).AllowN(r.instant(), 1)
	if !allowed {
		r.Drop("rate_limit")
	}
	return allowed
}
