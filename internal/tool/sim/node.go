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

// Node is one host with its radio. Set its fields before Start.
type Node struct {
	Name   string
	Config settings.Radio
	// ServerConfig, if not nil, makes it a server instead. Its log and its floor's transitions are then its events.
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

	world     *World
	number    int
	starts    uint64
	skew      time.Duration
	saved     radio.SavedState
	burstLeft int
	thawAt    time.Duration

	radio  *radio.Radio   // nil while stopped
	server *server.Server // in its place, if the node is a server
	sockets
	clock  *timers.Clock
	joined map[netip.AddrPort]bool
	player *speech.Player
	done   []func() // of finished jobs

	wake, capture, playback *timers.Timer
	captured                media.PCM
	played                  []int16
}

// Add returns a node whose radio is not yet started.
func (w *World) Add(name string, cfg settings.Radio) *Node {
	n := &Node{Name: name, Config: cfg, SpeakerPeriod: media.FrameDuration, world: w, number: len(w.nodes) + 1}
	n.wake = w.clock.NewTimer(func() { n.With(func(*radio.Radio) {}) })
	n.capture, n.playback = w.clock.NewTimer(n.captureFrame), w.clock.NewTimer(n.play)
	if w.nodes = append(w.nodes, n); w.Prepare != nil {
		w.Prepare(n)
	}
	if id := cfg.Identity; id != nil && id.Nearest(w.epoch).After(w.epoch) {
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
	w, cfg := n.world, n.Config
	n.Kill()
	n.starts++
	n.clock, n.joined = &timers.Clock{}, map[netip.AddrPort]bool{}
	n.clock.Skip(w.Now())
	n.SetSkew(n.skew)
	n.sockets = sockets{node: n, listeners: map[uint16]listener{}, lastPort: firstDynamicPort + uint16(n.starts%16)<<10}
	random := rand.New(rand.NewPCG(w.seed, uint64(n.number)<<32|n.starts))
	if n.ServerConfig != nil {
		n.startServer(random)
		return
	}
	n.player = speech.NewPlayer(func() { n.playback.Start(0) })
	n.played = make([]int16, n.SpeakerPeriod*media.SampleRate/time.Second)
	if cfg.LiveMicrophone = n.Microphone != nil; cfg.LiveMicrophone {
		n.capture.Start(n.soundTime(media.FrameDuration))
	} else if cfg.MicrophoneClip == nil {
		cfg.MicrophoneClip = Phrases()
	}
	n.radio = radio.New(cfg, radio.Host{
		Clock: n.clock, Rand: random, Network: n, Transport: sipTransport{&n.sockets}, OpenPorts: n.openPorts, Codecs: w.Codecs, Player: n.player,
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
		Save: func(state radio.SavedState, done func()) { n.saved, n.done = state, append(n.done, done) },
		Publish: func(e *api.Event) {
			if n.OnEvent != nil {
				n.OnEvent(e)
			}
		},
		Tracing: func() bool { return n.Trace },
	}, n.saved)
	n.handler = n.radio.SIP()
	n.With(func(*radio.Radio) {})
}

// Kill stops the radio dead, as a power cut would.
func (n *Node) Kill() {
	timers.Stop(n.wake, n.capture, n.playback)
	n.radio, n.server, n.joined, n.thawAt = nil, nil, nil, 0
}

// Freeze stops the radio for a while with all that it holds, as a stopped process is. What comes meanwhile is lost.
func (n *Node) Freeze(d time.Duration) {
	n.thawAt = n.world.Now() + d
	clock := n.clock
	n.world.After(d, func() {
		clock.Skip(n.world.Now())
		n.With(func(*radio.Radio) {})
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
	if n.skew = skew; n.clock != nil {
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
	}
	n.With(func(r *radio.Radio) { r.Do(cmd, reply) })
}

// Status returns the radio's status, or an empty one if it is not running.
func (n *Node) Status() *api.Status {
	status := &api.Status{}
	n.With(func(r *radio.Radio) { status = r.Status() })
	return status
}

func (n *Node) soundTime(d time.Duration) time.Duration {
	return time.Duration(float64(d) / (1 + n.SoundPPM/1e6))
}

// PlugIn gives a radio that started with a live microphone one again, after Microphone was set to nil.
func (n *Node) PlugIn(microphone func(*media.PCM)) {
	if n.Microphone = microphone; n.Running() && !n.capture.Running() {
		n.capture.Start(n.soundTime(media.FrameDuration))
	}
}

func (n *Node) captureFrame() {
	if n.Microphone == nil { // unplugged
		return
	}
	n.capture.Start(n.soundTime(media.FrameDuration))
	n.Microphone(&n.captured)
	n.With(func(r *radio.Radio) { r.Captured(&n.captured, n.world.Now()) })
}

func (n *Node) play() {
	if !n.player.Read(n.played, n.world.Now()) {
		return
	}
	n.playback.Start(n.soundTime(n.SpeakerPeriod))
	if n.Loudspeaker != nil {
		n.Loudspeaker(n.played)
	}
}
