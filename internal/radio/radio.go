// Package radio is one MCPTT radio. It routes datagrams, commands and expiries to
// the protocol machines and carries out their effects. It does no I/O of its own,
// so the daemon and the simulator run the same code.
//
// A Radio is one event loop: its host calls one method at a time, and each runs
// its event to completion.
package radio

import (
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// Radio is one user's radio.
type Radio struct {
	cfg  Config
	host Host

	groups    []*group
	selected  *group
	privates  []*private
	sessions  []*session
	joined    map[netip.AddrPort]int // how many users each multicast address and port has
	discovery *discovery.Discovery   // nil when off
	station   *survey.Station
	heardIn   map[string]map[netip.Addr]bool // each neighbour's groups
	keys      keys
	searches  []*search

	microphone   microphone
	links        links
	location     *api.Location
	ringer       *timers.Timer
	roaming      *timers.Timer // runs from when the link goes
	introducedAt time.Duration // when we last came onto the link

	saved      []SavedEmergency // as last stored, without SavedAt
	helpCount  int              // how often our user has asked for help
	helpWanted bool             // by the command that is being carried out

	pending []func() // effects not yet carried out
	faults  []fault
	dropped map[string]uint64
	limits  limits
	closing bool

	// Reused for every speech packet.
	packet       rtp.Packet
	depacketizer media.Depacketizer
}

// New starts a radio, and takes up again any alert or emergency in saved.
func New(cfg Config, host Host, saved SavedState) *Radio {
	r := &Radio{
		cfg: cfg, host: host, location: saved.Location, limits: newLimits(), keys: newKeys(cfg.User),
		joined: map[netip.AddrPort]int{}, dropped: map[string]uint64{}, heardIn: map[string]map[netip.Addr]bool{},
	}
	r.ringer, r.station = host.Clock.NewTimer(r.ring), r.newStation()
	r.roaming, r.introducedAt = host.Clock.NewTimer(r.linkLost), r.now()
	host.Player.SetVolume(cfg.Volume)
	if err := host.Codecs.Available(cfg.Speech.Codec); err != nil {
		r.cfg.Speech.Codec = media.L16
		r.setFault(api.CodecMissing, "", err.Error()+"; our calls use L16, which other vendors' radios cannot play")
	}
	if cfg.Discovery {
		r.startDiscovery()
	}
	for _, g := range cfg.Groups {
		r.groups = append(r.groups, r.newGroup(g))
	}
	if len(r.groups) > 0 {
		r.selected = r.groups[0]
	}
	r.resume(saved)
	r.settle()
	return r
}

// UnicastPorts lists the ports on which a radio needs its own address.
func (c *Config) UnicastPorts() []uint16 {
	return []uint16{monp.Port, discovery.Port, c.PrivatePort, c.PrivatePort + FloorPortOffset}
}

// Advance moves the radio's clock to now and handles the expiries on the way.
func (r *Radio) Advance(now time.Duration) {
	for r.host.Clock.Step(now) {
		r.settle()
	}
}

// Run runs a function that the radio gave to its host.
func (r *Radio) Run(f func()) {
	f()
	r.settle()
}

// LinkChanged tells the radio that its link is back or has a new address.
func (r *Radio) LinkChanged() {
	if r.discovery != nil {
		r.discovery.Reintroduce()
	}
	for _, g := range r.groups {
		g.machine.Search()
		g.machine.Reassert()
	}
	r.introducedAt = r.now()
	r.settle()
}

// Close gives back the floor and ends the calls that others would otherwise wait
// on. An alert stays raised. The host may go on advancing the clock for a moment,
// to let the repeats go out.
func (r *Radio) Close() {
	r.closing = true
	r.station.Close()
	for _, c := range r.calls() {
		_ = c.control.Release() // one that is idle has nothing to end
	}
	r.settle()
	for _, g := range r.groups {
		r.leaveDiscovery(g)
	}
	r.settle()
}

// later queues an effect. Machines emit while they run, and must not be called back.
func (r *Radio) later(f func()) { r.pending = append(r.pending, f) }

// settle carries out the queued effects, and those that they cause.
func (r *Radio) settle() {
	for i := 0; i < len(r.pending); i++ {
		r.pending[i]()
	}
	clear(r.pending)
	r.pending = r.pending[:0]
}

func (r *Radio) now() time.Duration { return r.host.Clock.Now() }

// env returns what a call control machine is handed. Its effects go to handle.
func (r *Radio) env(deny callctl.Permissions, handle func(callctl.Effect)) callctl.Env {
	return callctl.Env{
		UserID: r.cfg.User, Deny: r.cfg.Deny | deny, Strict: r.cfg.Strict,
		Clock: r.host.Clock, Timers: &r.cfg.Timers, Rand: r.host.Rand,
		Emit: func(e callctl.Effect) { r.later(func() { handle(e) }) },
	}
}

// calls lists every call, idle ones included.
func (r *Radio) calls() (all []*call) {
	for _, g := range r.groups {
		all = append(append(all, g.call), g.broadcastCalls()...)
	}
	for _, p := range r.privates {
		all = append(all, p.call)
	}
	return all
}

func (r *Radio) join(at netip.AddrPort) {
	if r.joined[at]++; r.joined[at] > 1 {
		return
	}
	if err := r.host.Network.Join(at); err != nil {
		r.setFault(api.JoinFailed, at.String(), "cannot listen on "+at.String()+": "+err.Error())
	}
}

func (r *Radio) leave(at netip.AddrPort) {
	if r.joined[at]--; r.joined[at] == 0 {
		delete(r.joined, at)
		r.host.Network.Leave(at)
		r.clearFault(api.JoinFailed, at.String())
	}
}

func (r *Radio) sound(t speech.Tone) {
	if r.cfg.Tones && !r.closing {
		r.host.Player.Sound(t)
	}
}

const ringInterval = 2500 * time.Millisecond

// ring sounds for as long as any call rings.
func (r *Radio) ring() {
	if c := r.ringingCall(); c != nil && r.cfg.Tones {
		if c.callType() == api.Emergency {
			r.sound(speech.Emergency)
		} else {
			r.sound(speech.Ringing)
		}
		r.ringer.Start(ringInterval)
	}
}

func (r *Radio) publish(e api.Event) {
	e.Time = api.Time{Time: r.host.Clock.Wall()}
	for _, s := range []*string{&e.Target, &e.User, &e.Reason, &e.Organization, &e.Text} {
		*s = text.Safe(*s)
	}
	r.host.Publish(&e)
}

func (r *Radio) locationIE() []byte { return r.location.IE() }
