package agent

import (
	"cmp"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/timers"
)

// This file keeps an uplink's flow alive, and finds out when the server has died or restarted.
//
// A ping, which is an OPTIONS request, does both. A beat costs a twentieth of that. So a server that answers beats is pinged only
// when it has missed one.

// RunHeader is in an mcptt-server's answer to OPTIONS and to REGISTER. Its value changes when the server restarts.
const RunHeader = "Mcptt-Run"

const (
	// idleGap is the time between two signs that we ask of a server while no call is up, and closeGap that with a standby.
	idleGap, closeGap = 15 * time.Second, 3 * time.Second
	// datagramGap is the longest silence on a UDP flow. Some NATs forget a mapping in 10 s, and one beat may be lost.
	datagramGap = 4500 * time.Millisecond
	// beatPatience is how long a beat may go unanswered before a ping follows. By UDP it is repeated every t1 meanwhile.
	beatPatience = time.Second
	// closePatience takes the place of Patience for a ping to a server that has a standby, which is so turned to within 10 s.
	closePatience = 4500 * time.Millisecond
	// busySilence is how long a server that carries a call may give no sign of life before it is pinged.
	// With Patience, a dead server is found in under 10 s.
	busySilence = 1500 * time.Millisecond
)

// watch is what an uplink knows of its server's life.
type watch struct {
	busy         bool   // a call depends on the server
	answersPings bool   // the server is known to answer pings; until then its silence means nothing
	run          string // the server's latest RunHeader, which changes when it restarts
	isForeign    bool   // the server has answered a ping without a RunHeader
	timer        *timers.Timer

	flowWatch
}

// flowWatch is the part of a watch that begins anew with each flow.
type flowWatch struct {
	answersBeats bool
	flowTimer    time.Duration // within which the server wants a beat (RFC 5626 4.4.1), or zero
	roundTrip    time.Duration // the shortest so far, or zero

	hasPinged bool // a ping has been sent on this flow; for a Peer, since the uplink was last idle
	pinging   bool // a ping awaits its answer
	mustPing  bool // Check has been called
	// heardAt is the server's last sign of any kind, and provenAt the last that has shown this flow to work.
	heardAt, provenAt time.Duration
	pingedAt, beatAt  time.Duration
	// quietUntil is until when the server has asked not to be pinged.
	quietUntil time.Duration
}

func (u *Uplink) beginWatch() {
	now := u.now()
	u.flowWatch = flowWatch{heardAt: now, provenAt: now, pingedAt: now, beatAt: now}
	u.review()
}

func (u *Uplink) endWatch() {
	u.run = ""
	u.timer.Stop()
}

// Registered takes the 200 to a REGISTER, which shows what the server supports. answersBeats is known only of our own make.
func (u *Uplink) Registered(r *Response, answersBeats bool) {
	u.answersPings = u.answersPings || r.Lists("Allow", "OPTIONS")
	u.answersBeats = answersBeats
	u.flowTimer, _ = r.Seconds("Flow-Timer")
	u.run = cmp.Or(r.Header(RunHeader), u.run)
	u.noteRoundTrip(r)
	u.heardOnFlow()
}

// Ours reports whether the server is known to be an mcptt-server.
func (u *Uplink) Ours() bool { return u.run != "" }

// Run returns the server's latest RunHeader, or "".
func (u *Uplink) Run() string { return u.run }

// IsForeign reports whether the server is known to be of another make.
func (u *Uplink) IsForeign() bool { return u.isForeign && !u.Ours() }

// RoundTrip returns the least time that the server has taken to answer on this flow, or zero.
func (u *Uplink) RoundTrip() time.Duration { return u.roundTrip }

func (u *Uplink) noteRoundTrip(r *Response) {
	u.roundTrip = min(r.took, cmp.Or(u.roundTrip, r.took))
}

// IsSilent reports whether a call depends on the server, and a server that takes pings has left one unanswered for a while.
// That is a doubt, which comes long before the server counts as lost.
func (u *Uplink) IsSilent() bool {
	const answerTime = 1500 * time.Millisecond
	return u.busy && u.answersPings && u.now()-max(u.heardAt, u.quietUntil) > busySilence+answerTime+u.roundTrip
}

// Heard takes any sign of the server's life, such as media.
func (u *Uplink) Heard() { u.heardAt = u.now() }

// heardOnFlow takes a sign that has come on the flow itself.
func (u *Uplink) heardOnFlow() {
	u.Heard()
	u.provenAt = u.now()
	if u.cfg.Proven != nil {
		u.cfg.Proven()
	}
	u.review()
}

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
	u.review()
}

// Check pings at once, as when our own address may have changed.
func (u *Uplink) Check() {
	u.mustPing = !u.pinging
	u.review()
}

// review sends the beat or the ping that is due, and sets the timer for the next.
func (u *Uplink) review() {
	if !u.isOpen() {
		return
	}
	if u.nextPingAt() <= u.now() {
		u.ping()
	}
	if u.nextBeatAt() <= u.now() {
		u.beatAt = u.now()
		u.agent.cfg.Transport.Send(u.flow, []byte(Beat))
	}
	if next := min(u.nextPingAt(), u.nextBeatAt()); next != never {
		u.timer.Start(next - u.now())
	} else {
		u.timer.Stop()
	}
}

const never = time.Duration(1<<63 - 1)

// signGap returns how often an idle server is asked for a sign.
func (u *Uplink) signGap() time.Duration {
	if u.cfg.HasStandby {
		return closeGap
	}
	return idleGap
}

// beatGap returns the time between two beats, or never if the pings will do.
func (u *Uplink) beatGap() time.Duration {
	gap := never
	if u.answersBeats {
		gap = u.signGap()
	}
	if !u.flow.Reliable() && !u.cfg.Peer {
		gap = min(gap, datagramGap)
	}
	if u.flowTimer > 0 {
		gap = min(gap, u.flowTimer*4/5)
	}
	return gap
}

func (u *Uplink) nextBeatAt() time.Duration {
	gap := u.beatGap()
	isUnanswered := u.answersBeats && u.beatAt > u.provenAt
	switch {
	case gap == never:
		return never
	case isUnanswered && !u.flow.Reliable():
		return u.beatAt + t1
	case u.answersBeats:
		return max(u.beatAt, u.provenAt) + gap
	}
	return u.beatAt + gap
}

// nextPingAt returns when the next ping is due: when a beat has gone unanswered, or in place of the beats; or sooner if a call
// depends on a server that has been silent.
func (u *Uplink) nextPingAt() time.Duration {
	due := u.pingedAt + u.signGap()
	if u.answersBeats {
		due = max(u.provenAt, u.pingedAt) + u.beatGap() + beatPatience + u.roundTrip
	}
	ignoresPings := u.hasPinged && !u.answersPings
	switch {
	case u.pinging:
		return never
	case u.mustPing, u.busy && u.cfg.Peer && !u.hasPinged: // a Peer learns the server's RunHeader as the call begins
		due = u.now()
	case u.busy && !ignoresPings:
		due = min(due, max(u.heardAt, u.pingedAt)+busySilence)
	}
	return max(due, u.quietUntil)
}

func (u *Uplink) ping() {
	u.pinging = true
	u.mustPing = false
	u.hasPinged = true
	u.pingedAt = u.now()
	route := u.Route()
	if !u.cfg.Peer {
		route.Login = nil
	}
	d := u.agent.NewDialog(route, u.cfg.Parties)
	generation := u.generation
	request := d.send(sip.OPTIONS, Content{}.With("Contact", d.contact), nil, func(_ *outgoing, r *Response) {
		if u.generation == generation {
			u.pinging = false
			u.receivePingResponse(r)
			u.review()
		}
	})
	if u.cfg.HasStandby {
		request.current.expiry.Start(closePatience)
	}
}

// receivePingResponse takes the result of a ping. It loses the uplink if the server has stopped answering, or has restarted.
func (u *Uplink) receivePingResponse(r *Response) {
	run := r.Header(RunHeader)
	switch {
	case r.isServerError(): // it is busy or overloaded, which is no reason to end the calls that it carries
		u.quietUntil = u.now() + r.RetryAfter()
	case r.Unreachable():
		u.pingFailed()
		return
	case u.run != "" && run != "" && run != u.run:
		u.Lose(ErrRestarted)
		return
	default:
		u.run = run
		u.isForeign = run == ""
		u.answersPings = true
		u.hasWorked = u.hasWorked || u.cfg.Peer
		u.noteRoundTrip(r)
	}
	u.Heard()
	u.provenAt = u.now()
	if u.cfg.Pinged != nil {
		u.cfg.Pinged(r)
	}
}

// pingFailed follows a ping that has not got through.
func (u *Uplink) pingFailed() {
	switch {
	case !u.answersPings || u.provenAt > u.pingedAt: // a beat has been answered meanwhile
	case u.now()-u.heardAt > busySilence:
		u.Lose(ErrSilent)
	case u.cfg.Stalled != nil:
		u.cfg.Stalled()
	}
}
