package radio

import (
	"math/rand/v2"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is what a radio needs of its host, and the events other than datagrams and commands that the host brings.

// Host is the outside world of a radio: the daemon's or the simulator's. Nothing
// in it may block, or call the radio before it returns.
type Host struct {
	Clock   *timers.Clock
	Rand    *rand.Rand
	NewSSRC func() uint32
	Network wire.Network
	// Transport and OpenPorts are for a server, and are not used unless one is configured.
	Transport agent.Transport
	OpenPorts agent.OpenPorts

	Codecs speech.Codecs
	// Encode runs a job away from the loop, and then passes job.Done to Radio.Run.
	Encode func(job *speech.Job)
	Player *speech.Player
	// Compute runs work away from the loop, one at a time, and then passes done to Radio.Run. Speech must not wait behind it.
	Compute func(work, done func())

	// Publish hands an event to the user's front ends.
	Publish func(*api.Event)
	// Tracing reports whether anyone wants the events of messages and state changes.
	Tracing func() bool
	// Save stores the state, and then passes done to Radio.Run, whether or not it succeeded.
	Save func(state SavedState, done func())
}

// Advance moves the radio's clock to now and handles the expiries on the way.
func (r *Radio) Advance(now time.Duration) {
	for r.loop.Step(now) {
		r.loop.Settle()
	}
}

// Run runs, as one event, a function that the radio has given its host to call back (see Host).
func (r *Radio) Run(f func()) {
	f()
	r.loop.Settle()
}

// Captured takes a frame from a live microphone. end is when its last sample was captured.
func (r *Radio) Captured(pcm *media.PCM, end time.Duration) {
	r.speech.Microphone.Captured(pcm, end)
	r.loop.Settle()
}

// Capturing reports whether speech is being taken, so that each frame is wanted as soon as it is whole.
func (r *Radio) Capturing() bool { return r.speech.Microphone.Busy() }

// Duplex reports whether a call runs in which the loudspeaker plays while the microphone is open.
func (r *Radio) Duplex() bool { return r.board.Duplex() }

// LinkChanged tells the radio that its link is back or has a new address.
func (r *Radio) LinkChanged() {
	r.neighbours.Reintroduce()
	r.groups.Search()
	r.direct.LinkChanged()
	r.online.LinkChanged()
	r.loop.Settle()
}

// RoutesChanged tells the radio that any interface, address or route of its host has changed.
func (r *Radio) RoutesChanged() {
	r.online.RoutesChanged()
	r.loop.Settle()
}

// SetHealth reports a fault that the host has found. An empty text clears it.
func (r *Radio) SetHealth(code api.Fault, text string) {
	r.loop.Report(code, text)
	r.board.FaultsChanged()
	r.loop.Settle()
}

// Drop counts datagrams or frames that the host has dropped.
func (r *Radio) Drop(reason string, count int) { r.loop.DropMany(reason, count) }

// Announce publishes an event of the host's.
func (r *Radio) Announce(e api.Event) { r.loop.Publish(e) }

// SIP returns the agent that takes the messages of Host.Transport. The host calls Settle after each message.
func (r *Radio) SIP() *agent.Agent { return r.online.Agent() }

// Settle carries out the queued effects. The host calls it after an event that it has brought other than by a method of Radio.
func (r *Radio) Settle() { r.loop.Settle() }
