package registry

// This file limits what a host that has proved nothing can make the server do: check passwords, and send answers.

import (
	"hash/maphash"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	// From one host, failuresOfName logins to one name may fail in a row, and then one more in each failureGap.
	failuresOfName = 5
	failureGap     = 12 * time.Second
	// From one host, failuresOfHost logins to any names may fail in a row, and then one more each second.
	failuresOfHost = 100
	// answerRate is the most answers a second by UDP to a host that has not logged in.
	// It keeps a forged source from making us flood a third host.
	answerRate  = 200
	answerBurst = 10 * answerRate

	buckets = 1 << 14
	// hostPrefix is the length of an IPv6 prefix that counts as one host, since one machine has a whole /64.
	hostPrefix = 64
)

// limiterTable has a rate limiter for each host, or host and name. Those share buckets by a keyed hash,
// so that no flood can grow the table.
type limiterTable struct {
	gap      time.Duration
	burst    int
	seed     maphash.Seed
	limiters [buckets]*rate.Limiter
}

func newLimiterTable(gap time.Duration, burst int) *limiterTable {
	return &limiterTable{gap: gap, burst: burst, seed: maphash.MakeSeed()}
}

// of returns the limiter for a host and a login name, which is "" for the host as a whole.
func (t *limiterTable) of(host netip.Addr, name string) *rate.Limiter {
	if host.Is6() {
		host = netip.PrefixFrom(host, hostPrefix).Masked().Addr()
	}
	i := maphash.String(t.seed, host.String()+" "+name) % buckets
	if t.limiters[i] == nil {
		t.limiters[i] = rate.NewLimiter(rate.Every(t.gap), t.burst)
	}
	return t.limiters[i]
}

// limits has all the allowances of hosts.
type limits struct {
	clock                               *timers.Clock
	nameFailures, hostFailures, answers *limiterTable
}

func newLimits(clock *timers.Clock) limits {
	return limits{
		clock:        clock,
		nameFailures: newLimiterTable(failureGap, failuresOfName),
		hostFailures: newLimiterTable(time.Second, failuresOfHost),
		answers:      newLimiterTable(time.Second/answerRate, answerBurst),
	}
}

// now returns the loop's time in the form that a rate.Limiter takes.
func (l *limits) now() time.Time { return time.Unix(0, int64(l.clock.Now())) }

// allowAnswer counts an answer by UDP against its host, and reports whether it may be sent. A connection has no limit.
func (l *limits) allowAnswer(f agent.Flow, host netip.Addr) bool {
	return f.Reliable() || l.answers.of(host, "").AllowN(l.now(), 1)
}

// isLockedOut reports whether a host has failed too many logins, to this name or to all names together.
func (l *limits) isLockedOut(host netip.Addr, name string) bool {
	return l.nameFailures.of(host, name).TokensAt(l.now()) < 1 || l.hostFailures.of(host, "").TokensAt(l.now()) < 1
}

func (l *limits) countFailure(host netip.Addr, name string) {
	l.nameFailures.of(host, name).AllowN(l.now(), 1)
	l.hostFailures.of(host, "").AllowN(l.now(), 1)
}
