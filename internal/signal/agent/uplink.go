package agent

import (
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/timers"
)

// This file keeps a flow to a server open, and finds out by pings when the server has died or restarted.

// Why an uplink is lost.
var (
	ErrClosed    = errors.New("the connection has closed")
	ErrSilent    = errors.New("it does not answer")
	ErrRestarted = errors.New("it has restarted")
)

// RunHeader is in an mcptt-server's answer to OPTIONS. Its value changes when the server restarts.
const RunHeader = "Mcptt-Run"

const (
	// keepAlive is the gap between pings when no call is up. It is shorter than any NAT is known to keep a UDP mapping.
	keepAlive = 15 * time.Second
	// busySilence is how long a server that carries a call may give no sign of life before it is pinged.
	// With Patience, a dead server is found in under 10 s.
	busySilence = 1500 * time.Millisecond
)

// UplinkConfig describes how one server is reached, and who is told what becomes of the flow.
type UplinkConfig struct {
	Address Address
	Login   *Login
	// Parties are the From, To and Contact of a ping.
	Parties Parties
	// Peer says that we are a server too, and do not register. So a ping logs in, to keep the flow open,
	// and only calls depend on the other server.
	Peer bool
	// Pinged, if not nil, sees each answer to a ping.
	Pinged func(*Response)
	// Lost is told that the flow has gone, before the sessions and transactions on that flow are.
	Lost func(error)
}

// Uplink is a flow that we open to a server, and watch by pinging the server with OPTIONS.
type Uplink struct {
	agent   *Agent
	cfg     UplinkConfig
	flow    Flow                 // zero unless it is open
	waiting []func(Route, error) // the callers of Reach who wait for the Dial that is under way
	losses  int                  // counts the lost flows, so that the answer to a ping on an earlier flow is ignored

	busy         bool   // a call depends on the server
	answersPings bool   // the server is known to answer pings; until then its silence means nothing
	run          string // the server's latest RunHeader, which changes when it restarts

	hasPinged bool // a ping has been sent on this flow; for a Peer, since the uplink was last idle
	pinging   bool // a ping awaits its answer
	heardAt   time.Duration
	pingedAt  time.Duration
	pingTimer *timers.Timer
}

// NewUplink returns an uplink that has no flow yet. Reach opens the flow.
func (a *Agent) NewUplink(cfg UplinkConfig) *Uplink {
	u := &Uplink{agent: a, cfg: cfg}
	u.pingTimer = a.cfg.Clock.NewTimer(u.pingWhenDue)
	return u
}

// Route returns the route to the server. Its Flow is zero unless the uplink is open.
func (u *Uplink) Route() Route { return Route{Flow: u.flow, Login: u.cfg.Login} }

func (u *Uplink) isOpen() bool { return u.flow != Flow{} }

func (u *Uplink) now() time.Duration { return u.agent.cfg.Clock.Now() }

// Reach gives done the route to the server: at once if the uplink is open, and otherwise after dialling.
func (u *Uplink) Reach(done func(Route, error)) {
	if u.isOpen() {
		done(u.Route(), nil)
		return
	}
	dialling := len(u.waiting) > 0
	u.waiting = append(u.waiting, done)
	if !dialling {
		u.agent.cfg.Transport.Dial(u.cfg.Address, u.dialled)
	}
}

// dialled takes the result of a Dial, starts the pings if it has succeeded, and tells all who wait in Reach.
func (u *Uplink) dialled(f Flow, err error) {
	if err == nil {
		u.flow = f
		u.pinging = false
		u.hasPinged = false
		u.heardAt = u.now()
		u.pingedAt = u.now()
		// The uplink is the flow's first user, so that calls end for the reason that UplinkConfig.Lost gives them.
		u.agent.addFlowUser(f, u)
		u.pingWhenDue()
	}
	waiting := u.waiting
	u.waiting = nil
	for _, done := range waiting {
		done(u.Route(), err)
	}
}

// Answers records that the server is known to answer OPTIONS. Until that is known, an unanswered ping means nothing.
func (u *Uplink) Answers() { u.answersPings = true }

// Ours reports whether the server is known to be an mcptt-server.
func (u *Uplink) Ours() bool { return u.run != "" }

// IsSilent reports whether a call depends on the server, and a server that takes pings has left one unanswered for a while.
// That is a doubt, which comes long before the server counts as lost.
func (u *Uplink) IsSilent() bool {
	const answerTime = 1500 * time.Millisecond
	return u.busy && u.answersPings && u.now()-u.heardAt > busySilence+answerTime
}

// Heard takes any sign of the server's life, such as media.
func (u *Uplink) Heard() { u.heardAt = u.now() }

// SetBusy says whether a call depends on the server, which is then watched closely.
func (u *Uplink) SetBusy(busy bool) {
	if busy && !u.busy {
		u.Heard()
		if u.cfg.Peer { // a restart before now has cost us nothing, and a restart from now on must be noticed
			u.run = ""
			u.hasPinged = false
		}
	}
	u.busy = busy
	u.pingWhenDue()
}

// Check pings at once, as when our own address may have changed.
func (u *Uplink) Check() {
	u.pingedAt = u.now() - keepAlive
	u.pingWhenDue()
}

// pingWhenDue pings now, or sets the timer for the next ping.
func (u *Uplink) pingWhenDue() {
	if !u.isOpen() || u.pinging {
		return
	}
	if wait := u.nextPingAt() - u.now(); wait > 0 {
		u.pingTimer.Start(wait)
		return
	}
	u.ping()
}

// nextPingAt returns when the next ping is due: keepAlive after the last, or sooner if a call depends on a server that has
// been silent.
func (u *Uplink) nextPingAt() time.Duration {
	idleDue := u.pingedAt + keepAlive
	ignoresPings := u.hasPinged && !u.answersPings
	switch {
	case !u.busy || ignoresPings:
		return idleDue
	case u.cfg.Peer && !u.hasPinged: // to learn the server's RunHeader as the call begins
		return u.now()
	}
	return min(idleDue, max(u.heardAt, u.pingedAt)+busySilence)
}

func (u *Uplink) ping() {
	u.pinging = true
	u.hasPinged = true
	u.pingedAt = u.now()
	route := u.Route()
	if !u.cfg.Peer {
		route.Login = nil
	}
	d := u.agent.NewDialog(route, u.cfg.Parties)
	lossesBefore := u.losses
	d.Send(sip.OPTIONS, Content{}.With("Contact", d.contact), func(r *Response) {
		if u.losses == lossesBefore {
			u.pinging = false
			u.receivePingResponse(r)
			u.pingWhenDue()
		}
	})
}

// receivePingResponse takes the result of a ping. It loses the uplink if the server has stopped answering, or has restarted.
func (u *Uplink) receivePingResponse(r *Response) {
	if r.Unreachable() {
		onlyPingLost := r.Local && u.now()-u.heardAt <= busySilence
		if u.answersPings && !onlyPingLost {
			u.Lose(ErrSilent)
		}
		return
	}
	run := r.Header(RunHeader)
	if u.run != "" && run != "" && run != u.run {
		u.Lose(ErrRestarted)
		return
	}
	u.run = run
	u.answersPings = true
	u.Heard()
	if u.cfg.Pinged != nil {
		u.cfg.Pinged(r)
	}
}

// flowClosed loses the uplink because its connection has closed. It implements flowUser.
func (u *Uplink) flowClosed() { u.Lose(ErrClosed) }

// Lose closes the flow, if it is open, and ends all that depends on it. UplinkConfig.Lost is told why.
func (u *Uplink) Lose(why error) {
	if !u.isOpen() {
		return
	}
	f := u.flow
	u.agent.removeFlowUser(f, u)
	u.flow = Flow{}
	u.run = ""
	u.losses++
	u.pingTimer.Stop()
	u.cfg.Lost(why)
	u.agent.cfg.Transport.Close(f)
	u.agent.Closed(f)
}
