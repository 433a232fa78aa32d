// Package online is a radio's calls through an MCPTT server (TS 24.379 11.1 and 17). Its
// registration there is account, and a call's media is path. Nothing off-network waits for any of it.
package online

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online/account"
	"github.com/mcptt-go/mcptt/internal/radio/online/adhoc"
	"github.com/mcptt-go/mcptt/internal/radio/online/reasons"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// Direct is the private calls that need no server.
type Direct interface {
	With(user string) *call.Call
	Call(user string, address netip.Addr, cmd *api.Command) (*call.Call, error)
	Succeed(old *call.Call, address netip.Addr, cmd *api.Command) error
	Abandon(*call.Call)
}

// Owner is what the client needs of its radio.
type Owner struct {
	Transport agent.Transport
	OpenPorts agent.OpenPorts
	Direct    Direct
	// Receive takes speech, or its repair, by the radio's way in.
	Receive func(to call.Addressee, from netip.Addr, speech bool, datagram []byte)
	// Changed is told when what is to be saved has.
	Changed func()
}

// Client is one radio's. Without a server in the configuration it refuses every command.
type Client struct {
	*account.Account
	board *call.Board
	owner Owner

	lines    []*line
	awaiting []*awaited
	left     *adhoc.Plan // the last ad hoc call that we were in
	unsaid   *farewell
}

// New returns a client that has no server until Reload.
func New(b *call.Board, owner Owner, saved account.Saved) *Client {
	c := &Client{board: b, owner: owner}
	c.Account = account.New(b, account.Owner{Transport: owner.Transport, Request: c.request, Registered: c.registered, Lost: c.lost, Changed: owner.Changed}, saved)
	return c
}

// Reload also ends the calls with users who are now refused.
func (c *Client) Reload(cfg *settings.Server) {
	for _, l := range slices.Clone(c.lines) {
		if c.board.Keys.Refused(l.call.Target) {
			l.call.ReleaseFor(api.ReasonUserRefused)
		}
	}
	c.Account.Reload(cfg)
}

func (c *Client) registered() {
	for _, l := range slices.Clone(c.lines) {
		if l.call.Recall.Hasten(); l.phase == seeking {
			l.seek()
		}
	}
}

func (c *Client) lost() {
	for _, l := range slices.Clone(c.lines) {
		if l.phase != seeking && l.phase != owed {
			l.cutOff(reasons.ServerLost)
		}
	}
	for _, a := range slices.Clone(c.awaiting) {
		a.finish(errors.New(reasons.ServerLost.Words))
	}
}

func (c *Client) request(in *agent.Incoming) {
	switch in.Method {
	case sip.INVITE:
		c.invited(in)
	case sip.MESSAGE:
		c.message(in)
	default:
		in.Respond(agent.Reply{Status: 405}.With("Allow", agent.Allowed))
	}
}

// Calls lists those that run, or are to be called again.
func (c *Client) Calls() (all []*call.Call) {
	for _, l := range slices.Backward(c.lines) { // of two that rank alike, the button goes to the newer
		if l.phase != opening && l.rival == nil {
			all = append(all, l.call)
		}
	}
	return all
}

func (c *Client) first(fits func(*line) bool) *line {
	if i := slices.IndexFunc(c.lines, fits); i >= 0 {
		return c.lines[i]
	}
	return nil
}

func (c *Client) lineOf(of *call.Call) *line {
	return c.first(func(l *line) bool { return l.call == of })
}

func (c *Client) with(user string) *line {
	return c.first(func(l *line) bool { return l.call.Target == user && l.phase != opening && l.rival == nil })
}

// HolderGone hangs up the duplex calls whose microphone that holder opened.
func (c *Client) HolderGone(holder uint64) {
	for _, l := range slices.Clone(c.lines) {
		if l.consented && l.holder == holder {
			_ = l.Release() // it may be ending already
		}
	}
}
