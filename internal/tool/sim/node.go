package sim

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// This file runs one simulated host: it starts, stops and freezes its radio or server, and is its event loop.

// Node is one host with its radio. Set its fields before Start.
type Node struct {
	Name   string
	Config settings.Radio
	// ServerConfig, if not nil, makes the node a server instead. Its log and its floor's transitions are then its events.
	ServerConfig *config.Settings
	// OnEvent sees the radio's events; with Trace, also its messages and state changes.
	OnEvent func(*api.Event)
	Trace   bool
	// SSRC, if not zero, is used for every call.
	SSRC uint32

	// Microphone, if set, is a live microphone. Without it and without a clip in
	// Config, the user says Phrases at each press.
	Microphone func(*media.PCM)
	// Loudspeaker, if set, hears what is played, in pieces of SpeakerPeriod.
	Loudspeaker   func([]int16)
	SpeakerPeriod time.Duration
	// SoundPPM is how fast the sound card's clock runs, in parts per million.
	SoundPPM float64

	// These last through a restart.
	world     *World
	number    int   // from 1; it gives the node its addresses
	moves     uint8 // how often they have changed
	starts    uint64
	skew      time.Duration // of its calendar clock
	saved     radio.SavedState
	burstLeft int // datagrams still to be lost in the current run of losses

	radio  *radio.Radio   // nil while stopped
	server *server.Server // in the radio's place, if the node is a server
	sockets
	clock  *timers.Clock // the radio's own, which run keeps up with the world's
	joined map[netip.AddrPort]bool
	done   []func()      // what the radio is to be told of jobs that have finished
	wake   *timers.Timer // on the world's clock, for the radio's earliest deadline
	thawAt time.Duration // when a Freeze ends

	player            *speech.Player
	capture, playback *timers.Timer
	captured          media.PCM
	played            []int16
}

// Add returns a node whose radio is not yet started.
func (w *World) Add(name string, cfg settings.Radio) *Node {
	n := &Node{Name: name, Config: cfg, SpeakerPeriod: media.FrameDuration, world: w, number: len(w.nodes) + 1}
	n.wake = w.clock.NewTimer(n.catchUp)
	n.capture = w.clock.NewTimer(n.captureFrame)
	n.playback = w.clock.NewTimer(n.play)
	w.nodes = append(w.nodes, n)
	if w.Prepare != nil {
		w.Prepare(n)
	}
	if id := cfg.Identity; id != nil && id.Nearest(w.epoch).After(w.epoch) { // its keys must be valid from the start
		w.epoch = id.Nearest(w.epoch)
		for _, other := range w.nodes {
			other.SetSkew(other.skew)
		}
	}
	return n
}

// computeTime is how long a simulated radio takes to seal or open a key.
const computeTime = 20 * time.Millisecond

// Start starts the radio, with what an earlier run of it has saved.
func (n *Node) Start() {
	w := n.world
	n.Kill()
	n.starts++
	n.joined = map[netip.AddrPort]bool{}
	n.clock = &timers.Clock{}
	n.clock.Skip(w.Now())
	n.SetSkew(n.skew)
	n.sockets = newSockets(n)
	random := rand.New(rand.NewPCG(w.seed, uint64(n.number)<<32|n.starts))
	if n.ServerConfig != nil {
		n.startServer(random)
	} else {
		n.startRadio(random)
	}
}

// startRadio makes the node's radio, with the simulator in the place of every device.
func (n *Node) startRadio(random *rand.Rand) {
	cfg := n.Config
	n.startSound(&cfg)
	n.radio = radio.New(cfg, radio.Host{
		Clock:     n.clock,
		Rand:      random,
		Network:   n,
		Transport: sipTransport{&n.sockets},
		OpenPorts: n.openPorts,
		Codecs:    n.world.Codecs,
		Player:    n.player,
		NewSSRC: func() uint32 {
			if n.SSRC != 0 {
				return n.SSRC
			}
			return random.Uint32()
		},
		Encode: func(job *speech.Job) {
			job.Run()
			n.done = append(n.done, job.Done)
		},
		Compute: func(work, done func()) {
			work()
			n.clock.NewTimer(done).Start(computeTime)
		},
		Save: func(state radio.SavedState, done func()) {
			n.saved = state
			n.done = append(n.done, done)
		},
		Publish: n.publish,
		Tracing: func() bool { return n.Trace },
	}, n.saved)
	n.handler = n.radio.SIP()
	n.catchUp()
}

func (n *Node) publish(e *api.Event) {
	if n.OnEvent != nil {
		n.OnEvent(e)
	}
}

// Kill stops the radio dead, as a power cut would.
func (n *Node) Kill() {
	timers.Stop(n.wake, n.capture, n.playback)
	n.radio = nil
	n.server = nil
	n.joined = nil
	n.thawAt = 0
}

// Freeze stops the radio for a while with all that it holds, as a stopped process is. What comes meanwhile is lost.
func (n *Node) Freeze(d time.Duration) {
	n.thawAt = n.world.Now() + d
	clock := n.clock
	n.world.After(d, func() {
		clock.Skip(n.world.Now())
		n.catchUp()
	})
}

// Running reports whether the radio is started, and not frozen.
func (n *Node) Running() bool {
	return (n.radio != nil || n.server != nil) && n.world.Now() >= n.thawAt
}

// Timers returns how many timers of the radio run.
func (n *Node) Timers() int { return n.clock.Running() }

// SetSkew steps the node's calendar clock to be that far ahead of the truth.
func (n *Node) SetSkew(skew time.Duration) {
	n.skew = skew
	if n.clock != nil {
		n.clock.SetWall(n.world.epoch.Add(n.clock.Now()+skew), skew == 0)
	}
}

// With runs f as one event of the radio, if that is running.
func (n *Node) With(f func(*radio.Radio)) {
	n.run(func() {
		if n.radio != nil {
			f(n.radio)
		}
	})
}

// catchUp fires the node's timers that are due.
func (n *Node) catchUp() { n.run(func() {}) }

// run is the node's event loop for one event. It fires the timers that are due, runs the event and what follows
// from that, and has the world wake the node at its next deadline.
func (n *Node) run(event func()) {
	if !n.Running() {
		return
	}
	now := n.world.Now()
	if n.radio == nil {
		for n.clock.Step(now) {
			continue
		}
		event()
	} else {
		n.radio.Advance(now)
		n.finishJobs()
		event()
		n.radio.Settle()
		n.finishJobs()
	}
	if deadline, ok := n.clock.Next(); !ok {
		n.wake.Stop()
	} else if !n.wake.Running() || n.wake.Remaining() != deadline-now {
		n.wake.Start(deadline - now)
	}
}

// finishJobs tells the radio of the encodings and saves that have finished, including any that this itself causes.
func (n *Node) finishJobs() {
	for i := 0; i < len(n.done); i++ {
		n.radio.Run(n.done[i])
	}
	n.done = n.done[:0]
}

// Do gives the radio a command.
func (n *Node) Do(cmd *api.Command, reply api.Reply) {
	if !n.Running() {
		reply(nil, errors.New("the radio is off"))
		return
	}
	n.With(func(r *radio.Radio) { r.Do(cmd, reply) })
}

// Status returns the radio's status, or an empty status if the radio is not running.
func (n *Node) Status() *api.Status {
	status := &api.Status{}
	n.With(func(r *radio.Radio) { status = r.Status() })
	return status
}
