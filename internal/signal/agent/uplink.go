package agent

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/base/recent"
)

// This file opens a flow to a server, replaces it when our address changes, and gives it up. uplink_watch.go watches it.

// Why an uplink is lost.
var (
	ErrClosed    = errors.New("the connection has closed")
	ErrSilent    = errors.New("it does not answer")
	ErrRestarted = errors.New("it has restarted")
)

// maxFailed bounds Address.Failed.
const maxFailed = 16

// UplinkConfig describes how one server is reached, and who is told what becomes of the flow.
type UplinkConfig struct {
	Address Address
	Login   *Login
	// Parties are the From, To and Contact of a ping.
	Parties Parties
	// Peer says that we are a server too, and do not register. So a ping logs in, to keep the flow open,
	// and only calls depend on the other server.
	Peer bool
	// HasStandby says that there is another server to turn to. This one is then watched closely even while no call depends on it.
	HasStandby bool
	// Pinged, if not nil, sees each answer to a ping.
	Pinged func(*Response)
	// Stalled, if not nil, is told that a ping has had no answer although the server's media comes. So only the flow is dead.
	Stalled func()
	// Proven, if not nil, is told of each sign that the flow itself works.
	Proven func()
	// Lost is told that the flow has gone, before the sessions and transactions on that flow are.
	Lost func(error)
}

// Uplink is a flow that we open to a server, and watch.
type Uplink struct {
	agent   *Agent
	cfg     UplinkConfig
	flow    Flow                 // zero unless it is open
	waiting []func(Route, error) // the callers of Reach who wait for the Dial that is under way
	// generation counts the flows that have been lost or replaced, so that what comes late for one of them is ignored.
	generation int
	// replaced is the flow before the last Replace, until Settle closes it.
	replaced    Flow
	isReplacing bool
	failed      []netip.AddrPort // of the server's addresses
	failedDials int              // in a row
	hasWorked   bool             // the server has served us on this flow

	watch
}

// NewUplink returns an uplink that has no flow yet. Reach opens the flow.
func (a *Agent) NewUplink(cfg UplinkConfig) *Uplink {
	u := &Uplink{agent: a, cfg: cfg}
	u.timer = a.cfg.Clock.NewTimer(u.review)
	return u
}

// Route returns the route to the server. Its Flow is zero unless the uplink is open.
func (u *Uplink) Route() Route { return Route{Flow: u.flow, Login: u.cfg.Login} }

func (u *Uplink) isOpen() bool { return u.flow != Flow{} }

func (u *Uplink) now() time.Duration { return u.agent.cfg.Clock.Now() }

// Carry sends a frame of media on the flow, which must be a connection.
func (u *Uplink) Carry(frame []byte) { u.agent.cfg.Transport.Carry(u.flow, frame) }

// IsMisrouted reports whether the flow is open, and leaves from an address of ours that is no longer the way to the server.
func (u *Uplink) IsMisrouted() bool { return u.isOpen() && !u.agent.cfg.Transport.IsRouted(u.flow) }

// IsAtBackup reports whether the flow leads to a host that the server's SRV records rank below another.
func (u *Uplink) IsAtBackup() bool {
	return u.isOpen() && u.agent.cfg.Transport.IsBackup(u.cfg.Address, u.flow.Remote)
}

// ForgetFailures has the next flow try the server's hosts in their own order.
func (u *Uplink) ForgetFailures() { u.failed = nil }

// Reach gives done the route to the server: at once if the uplink is open, and otherwise after dialling.
func (u *Uplink) Reach(done func(Route, error)) {
	if u.isOpen() {
		done(u.Route(), nil)
		return
	}
	dialling := len(u.waiting) > 0
	u.waiting = append(u.waiting, done)
	if !dialling {
		u.dial(u.dialled)
	}
}

// dial opens a flow. A server that has a standby is hurried only at every other try, in case all of them are slow.
func (u *Uplink) dial(done func(Flow, error)) {
	to := u.cfg.Address
	to.Failed = slices.Clone(u.failed)
	to.HasStandby = u.cfg.HasStandby && u.failedDials%2 == 0
	u.agent.cfg.Transport.Dial(to, func(f Flow, err error) {
		u.failedDials++
		if err == nil {
			u.failedDials = 0
		}
		done(f, err)
	})
}

// dialled takes the result of a Dial, starts the watch if it has succeeded, and tells all who wait in Reach.
func (u *Uplink) dialled(f Flow, err error) {
	if err == nil {
		u.flow = f
		u.hasWorked = false
		// The uplink is the flow's first user, so that calls end for the reason that UplinkConfig.Lost gives them.
		u.agent.addFlowUser(f, u)
		u.beginWatch()
	}
	waiting := u.waiting
	u.waiting = nil
	for _, done := range waiting {
		done(u.Route(), err)
	}
}

// Replace dials the same server again, and moves all that depends on the open flow to the new one. It then calls moved, which
// must tell the server so and then call Settle. If the dialling fails, the old flow stays, and failed is told why.
func (u *Uplink) Replace(moved func(), failed func(error)) {
	if u.isReplacing || !u.isOpen() {
		return
	}
	u.isReplacing = true
	generation := u.generation
	u.dial(func(f Flow, err error) {
		if u.generation != generation {
			u.agent.cfg.Transport.Close(f)
			return
		}
		u.isReplacing = false
		if err != nil {
			failed(err)
			return
		}
		u.closeReplaced()
		u.generation++
		u.replaced = u.flow
		u.agent.Move(u.flow, f)
		u.beginWatch()
		moved()
	})
}

func (u *Uplink) flowMoved(to Flow) { u.flow = to }

// Settle says that the server has taken our login on the present flow.
func (u *Uplink) Settle() {
	u.hasWorked = true
	u.closeReplaced()
}

// closeReplaced closes the flow before the present one. Until the server knows the new flow, that would end our login.
func (u *Uplink) closeReplaced() {
	if u.replaced != (Flow{}) && u.replaced != u.flow {
		u.agent.cfg.Transport.Close(u.replaced)
	}
	u.replaced = Flow{}
}

// flowClosed loses the uplink because its connection has closed. It implements flowUser.
func (u *Uplink) flowClosed() { u.Lose(ErrClosed) }

// Lose closes the flow, if it is open, and ends all that depends on it. UplinkConfig.Lost is told why.
func (u *Uplink) Lose(why error) {
	if !u.isOpen() {
		return
	}
	f := u.flow
	u.failed = slices.DeleteFunc(u.failed, func(at netip.AddrPort) bool { return at == f.Remote })
	if !u.hasWorked || errors.Is(why, ErrSilent) {
		u.failed = recent.Append(u.failed, f.Remote, maxFailed)
	}
	u.agent.removeFlowUser(f, u)
	u.closeReplaced()
	u.flow = Flow{}
	u.generation++
	u.isReplacing = false
	u.endWatch()
	u.cfg.Lost(why)
	u.agent.cfg.Transport.Close(f)
	u.agent.Closed(f)
}

// Probe finds out whether a server is up, by one ping on a flow of its own. Its backups do not count.
func (a *Agent) Probe(to Address, parties Parties, done func(isUp bool)) {
	to.SkipsBackups = true
	a.cfg.Transport.Dial(to, func(f Flow, err error) {
		if err != nil {
			done(false)
			return
		}
		a.NewDialog(Route{Flow: f}, parties).Send(sip.OPTIONS, Content{}, func(r *Response) {
			a.cfg.Transport.Close(f)
			done(!r.Unreachable())
		})
	})
}
