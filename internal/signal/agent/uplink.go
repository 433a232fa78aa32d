package agent

import (
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/timers"
)

// Why an uplink is lost.
var (
	ErrClosed    = errors.New("the connection has closed")
	ErrSilent    = errors.New("it does not answer")
	ErrRestarted = errors.New("it has restarted")
)

// RunHeader is in our server's answer to OPTIONS, and changes when that restarts.
const RunHeader = "Mcptt-Run"

const (
	// keepAlive is shorter than any NAT is known to keep a UDP mapping.
	keepAlive = 15 * time.Second
	// doubt without a sign of life, and a server that carries a call is asked for one. With Patience that makes under 10 s.
	doubt = 1500 * time.Millisecond
)

// UplinkConfig describes the way to one server.
type UplinkConfig struct {
	Address Address
	Login   *Login
	// Parties are those of a ping.
	Parties Parties
	// Peer says that no registration keeps the flow open, so that a ping logs in, and only calls depend on the server.
	Peer bool
	// Pinged, if not nil, sees each answer to one.
	Pinged func(*Response)
	// Lost comes before the end of all that uses the flow.
	Lost func(error)
}

// Uplink is a flow that we open to a server, and watch by OPTIONS.
type Uplink struct {
	agent   *Agent
	cfg     UplinkConfig
	flow    Flow
	waiting []func(Route, error)
	epoch   int // of the flow, which late answers must be about

	answers, asked, busy, pinging bool
	run                           string
	heardAt, pingedAt             time.Duration
	timer                         *timers.Timer
}

// NewUplink returns one that has no flow yet.
func (a *Agent) NewUplink(cfg UplinkConfig) *Uplink {
	u := &Uplink{agent: a, cfg: cfg}
	u.timer = a.cfg.Clock.NewTimer(u.watch)
	return u
}

// Route returns the way, which has a zero Flow unless it is open.
func (u *Uplink) Route() Route { return Route{Flow: u.flow, Login: u.cfg.Login} }

func (u *Uplink) open() bool { return u.flow != Flow{} }

// Reach gives done the way, at once if it is open.
func (u *Uplink) Reach(done func(Route, error)) {
	if u.open() {
		done(u.Route(), nil)
		return
	}
	if u.waiting = append(u.waiting, done); len(u.waiting) > 1 {
		return
	}
	u.agent.cfg.Transport.Dial(u.cfg.Address, func(f Flow, err error) {
		if err == nil {
			u.flow, u.pinging, u.asked, u.heardAt, u.pingedAt = f, false, false, u.now(), u.now()
			u.agent.ride(f, u)
			u.watch()
		}
		waiting := u.waiting
		u.waiting = nil
		for _, done := range waiting {
			done(u.Route(), err)
		}
	})
}

func (u *Uplink) now() time.Duration { return u.agent.cfg.Clock.Now() }

// Answers says that the server takes OPTIONS. Until that is known, its silence means nothing.
func (u *Uplink) Answers() { u.answers = true }

// Ours reports whether the server is known to be an mcptt-server.
func (u *Uplink) Ours() bool { return u.run != "" }

// Heard takes any sign of life, such as media.
func (u *Uplink) Heard() { u.heardAt = u.now() }

// SetBusy says whether a call depends on the server.
func (u *Uplink) SetBusy(busy bool) {
	if busy && !u.busy {
		u.Heard()
		if u.cfg.Peer { // a restart before now has cost us nothing, and one from now on must be noticed
			u.run, u.asked = "", false
		}
	}
	u.busy = busy
	u.watch()
}

// Check pings at once, as when our own address may have changed.
func (u *Uplink) Check() {
	u.pingedAt = u.now() - keepAlive
	u.watch()
}

func (u *Uplink) watch() {
	if !u.open() || u.pinging {
		return
	}
	due := u.pingedAt + keepAlive
	if u.busy && u.cfg.Peer && !u.asked {
		due = u.now()
	} else if u.busy && (u.answers || !u.asked) {
		due = min(due, max(u.heardAt, u.pingedAt)+doubt)
	}
	if due > u.now() {
		u.timer.Start(due - u.now())
		return
	}
	u.pinging, u.asked, u.pingedAt = true, true, u.now()
	route := u.Route()
	if !u.cfg.Peer {
		route.Login = nil
	}
	d, epoch := u.agent.NewDialog(route, u.cfg.Parties), u.epoch
	d.Send(sip.OPTIONS, Content{}.With("Contact", d.contact), func(r *Response) {
		if epoch == u.epoch {
			u.pinging = false
			u.pinged(r)
			u.watch()
		}
	})
}

func (u *Uplink) pinged(r *Response) {
	switch run := r.Header(RunHeader); {
	case r.Unreachable():
		if u.answers && (!r.Local || u.now()-u.heardAt > doubt) {
			u.Lose(ErrSilent)
		}
	case u.run != "" && run != "" && run != u.run:
		u.Lose(ErrRestarted)
	default:
		u.run, u.answers = run, true
		if u.Heard(); u.cfg.Pinged != nil {
			u.cfg.Pinged(r)
		}
	}
}

// flowClosed is the flow's first rider, so that calls end for the reason that the owner gives them.
func (u *Uplink) flowClosed() { u.Lose(ErrClosed) }

// Lose gives the flow up, if there is one.
func (u *Uplink) Lose(why error) {
	f := u.flow
	if !u.open() {
		return
	}
	u.agent.alight(f, u)
	u.flow, u.run = Flow{}, ""
	u.epoch++
	u.timer.Stop()
	u.cfg.Lost(why)
	u.agent.cfg.Transport.Close(f)
	u.agent.Closed(f)
}
