// Package loop is what the parts of one radio share: its time and randomness, its queue of effects, and its
// account to the user of events, faults and drops.
//
// A machine is a protocol's state machine, and an effect is something that a machine wants done, such as sending a message.
// A fault is a problem that is shown to the user until it is cleared. A drop is a datagram or frame that was discarded.
//
// The radio makes one Loop and hands it to each part. While an event is being handled, a part queues with Later whatever
// would call back into a running machine. The radio then calls Settle, before it takes the next event.
package loop

import (
	"maps"
	"math"
	"math/rand/v2"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/timers"
)

// Never is a time long before the radio started, to which a duration can still be added.
const Never = time.Duration(math.MinInt64 / 2)

// Loop is the state that one radio's parts share. It is not safe for concurrent use.
type Loop struct {
	*timers.Clock
	Rand *rand.Rand
	// Tracing reports whether anyone wants the events of messages and state changes.
	Tracing func() bool
	// Closing is set once the radio is shutting down.
	Closing bool

	publish func(*api.Event)
	pending []func()          // the effects that Settle will carry out
	faults  []fault           // oldest first
	dropped map[string]uint64 // by reason
}

// New returns a loop that hands its events to publish.
func New(clock *timers.Clock, random *rand.Rand, publish func(*api.Event), tracing func() bool) *Loop {
	return &Loop{Clock: clock, Rand: random, Tracing: tracing, publish: publish, dropped: map[string]uint64{}}
}

// Later queues f for the next Settle. A machine emits its effects while it runs, and must not be called again until it returns.
func (l *Loop) Later(f func()) { l.pending = append(l.pending, f) }

// Settle carries out the queued effects, and the effects that those queue in turn. No effect may call Settle.
func (l *Loop) Settle() {
	for i := 0; i < len(l.pending); i++ {
		l.pending[i]()
	}
	clear(l.pending)
	l.pending = l.pending[:0]
}

// Publish dates an event, makes its text safe to print, and hands it to the user's front ends.
func (l *Loop) Publish(e api.Event) {
	e.Time = api.Time{Time: l.Wall()}
	fromOutside := []*string{
		&e.Target, &e.User, &e.VerifiedUser, &e.Reason, &e.Organization, &e.Text,
		&e.Alias, &e.CalledAlias, &e.ForwardedBy, &e.Criteria, &e.Gateway, &e.RelayedBy,
	}
	for _, s := range fromOutside {
		*s = text.Safe(*s)
	}
	l.publish(&e)
}

// Drop counts a datagram or frame that was dropped.
func (l *Loop) Drop(reason string) { l.dropped[reason]++ }

// DropMany counts several datagrams or frames that were dropped for one reason.
func (l *Loop) DropMany(reason string, count int) { l.dropped[reason] += uint64(count) }

// Dropped returns a copy of the counts of drops, by reason.
func (l *Loop) Dropped() map[string]uint64 { return maps.Clone(l.dropped) }

// Instant gives the monotonic time in the form that rate limiters take.
func (l *Loop) Instant() time.Time { return time.Unix(0, int64(l.Now())) }
