// Package sim runs real radios, exchanging real bytes, on a virtual clock and
// network. A run is the same for the same seed, and takes no real time to wait.
//
// Its user makes a World, adds and starts a Node for each radio or server, and lets time pass with Sleep or Await.
// Faults, Cut and Drops spoil the network. Everything runs in the caller's goroutine.
package sim

import (
	"math/rand/v2"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/timers"
)

// Epoch is the calendar time at which a run begins, unless some radio's identity keys begin later.
var Epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// World is a clock, a network and the radios on it.
type World struct {
	// Faults may be changed at any time.
	Faults Faults
	// Codecs is for the radios started from now on. The default is StandIn.
	Codecs speech.Codecs
	// Prepare, if set, sees each node as it is added.
	Prepare func(*Node)
	// Tap, if set, sees every datagram as it is sent.
	Tap func(*Datagram)
	// Intercept, if set, reports whether a datagram is lost to one receiver.
	Intercept func(d *Datagram, to *Node) bool

	clock timers.Clock
	epoch time.Time
	seed  uint64
	rand  *rand.Rand
	nodes []*Node
	cuts  map[link]bool
}

// New returns an empty world whose network has a delay of 1 ms and no other fault.
func New(seed uint64) *World {
	return &World{
		Faults: Faults{Delay: time.Millisecond},
		Codecs: StandIn{},
		epoch:  Epoch,
		seed:   seed,
		rand:   rand.New(rand.NewPCG(seed, 0)),
		cuts:   map[link]bool{},
	}
}

// Now returns the time since the run began.
func (w *World) Now() time.Duration { return w.clock.Now() }

// Nodes lists the radios in the order they were added.
func (w *World) Nodes() []*Node { return w.nodes }

// Sleep lets d pass.
func (w *World) Sleep(d time.Duration) { w.Await(d, func() bool { return false }) }

// Await lets time pass until done reports true, or for limit, and returns what done last said.
func (w *World) Await(limit time.Duration, done func() bool) bool {
	until := w.Now() + limit
	for !done() {
		fired := w.clock.Step(until)
		if !fired {
			return false
		}
	}
	return true
}

// After calls f when d has passed.
func (w *World) After(d time.Duration, f func()) { w.clock.NewTimer(f).Start(d) }
