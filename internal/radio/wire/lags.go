package wire

// This file recognises copies of signalling by their lag, which is how much later than the original they come.

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
)

const (
	// minLag is the least lag that is learnt. A copy of signalling that comes sooner does no harm.
	minLag = 100 * time.Millisecond
	// lagLasts is how long a lag is believed after a copy last showed it.
	lagLasts = time.Minute
	// repeatSpan is the time within which a radio repeats an urgent message.
	repeatSpan = time.Second
	// minTolerance is the least by which a copy may be early or late.
	minTolerance = 25 * time.Millisecond

	maxLags     = 4
	maxExpected = 512
	maxAdmitted = 128
)

// lags tells a copy of multicast signalling from a repeat. Copies of speech and hellos, which are known by their octets,
// show how much later than the original a copy comes by each path. Signalling that comes again just so much later is a copy.
type lags struct {
	known    []lag
	expected []expectedCopy
	admitted []original // the latest signalling, whose copies may come by a path that is not known yet
}

// lag is how much later than the original a copy comes by some path.
type lag struct{ length, seenAt time.Duration }

// original is a datagram of signalling that was let in.
type original struct {
	hash       uint64
	admittedAt time.Duration
}

// expectedCopy is a copy of signalling that is still to come, at a time from earliest to latest.
type expectedCopy struct {
	original
	earliest, latest time.Duration
}

// tolerance returns by how much a lag may vary and still be that of the same path.
func tolerance(length time.Duration) time.Duration { return max(minTolerance, length/10) }

// copyAfter returns when to expect a copy of a datagram that came at the time from, by a path whose lag is length.
func (o original) copyAfter(from, length time.Duration) expectedCopy {
	due := from + length
	return expectedCopy{o, due - tolerance(length), due + tolerance(length)}
}

// recogniseCopy reports whether signalling has come just when a copy of it was expected. If not, it expects copies of it.
func (l *lags) recogniseCopy(hash uint64, now time.Duration, multicast bool) bool {
	l.known = slices.DeleteFunc(l.known, func(k lag) bool { return now-k.seenAt > lagLasts })
	l.expected = slices.DeleteFunc(l.expected, func(e expectedCopy) bool { return now > e.latest })

	i := slices.IndexFunc(l.expected, func(e expectedCopy) bool { return e.hash == hash && now >= e.earliest })
	if i < 0 {
		if multicast {
			o := original{hash, now}
			l.expectCopies(o, now)
			l.admitted = recent.Append(l.admitted, o, maxAdmitted)
		}
		return false
	}
	o := l.expected[i].original
	l.expected = slices.Delete(l.expected, i, i+1)
	if multicast && now-o.admittedAt <= repeatSpan { // it may have been a repeat after all, with copies of its own
		l.expectCopies(o, now)
	}
	return true
}

// expectCopies expects a copy by each known path of a datagram that has just come.
func (l *lags) expectCopies(o original, now time.Duration) {
	for _, k := range l.known {
		l.expect(o.copyAfter(now, k.length))
	}
}

func (l *lags) expect(e expectedCopy) {
	if len(l.expected) < maxExpected {
		l.expected = append(l.expected, e)
	}
}

// learn records the lag with which a copy of speech or of a hello has come, so that signalling is expected with it too.
func (l *lags) learn(length, now time.Duration) {
	if length < minLag {
		return
	}
	samePath := func(k lag) bool { return (k.length - length).Abs() <= tolerance(length) }
	if !slices.ContainsFunc(l.known, samePath) { // copies of the latest signalling may be on their way by this new path
		for _, o := range l.admitted {
			if e := o.copyAfter(o.admittedAt, length); e.latest >= now {
				l.expect(e)
			}
		}
	}
	l.known = slices.DeleteFunc(l.known, samePath)
	l.known = recent.Append(l.known, lag{length, now}, maxLags)
}
