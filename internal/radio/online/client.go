// Package online is a radio's end of an MCPTT server (TS 24.379 7, 9A and 11.1): its registration, its
// functional aliases, and the calls that go that way. Nothing off-network waits for any of it.
package online

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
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
	// Changed is told when Saved has.
	Changed func()
}

// Saved is what outlives a restart.
type Saved struct {
	ClientID string   `json:"client_id,omitempty"`
	Aliases  []string `json:"aliases,omitempty"` // that our user wants
}

// Client is one radio's. Without a server in the configuration it does nothing, and refuses every command.
type Client struct {
	board *call.Board
	owner Owner
	agent *agent.Agent
	saved Saved

	account  *account // nil without a server
	aliases  aliases
	lines    []*line
	awaiting []*awaited
}

// New returns a client that has no server until Reload.
func New(b *call.Board, owner Owner, saved Saved) *Client {
	c := &Client{board: b, owner: owner, saved: saved}
	c.agent = agent.New(agent.Config{Clock: b.Clock, Rand: b.Rand, Transport: traced{owner.Transport, b}, Request: c.request, Drop: b.Drop})
	c.aliases = aliases{client: c, patience: b.NewTimer(func() { c.aliases.settle(errors.New("the server has not confirmed it")) })}
	return c
}

// traced tells those who ask of each message that is sent.
type traced struct {
	agent.Transport
	board *call.Board
}

func (t traced) Send(f agent.Flow, message []byte) {
	if t.Transport.Send(f, message); t.board.Tracing() {
		t.board.Publish(api.Event{Event: api.MessageSent, Via: api.Server, Message: agent.NameOf(message)})
	}
}

// Agent returns what takes the transport's messages.
func (c *Client) Agent() *agent.Agent { return c.agent }

// Saved returns what is to be stored.
func (c *Client) Saved() Saved { return Saved{c.saved.ClientID, slices.Clone(c.saved.Aliases)} }

// Configured reports whether there is a server.
func (c *Client) Configured() bool { return c.account != nil }

// Available reports whether we are registered there.
func (c *Client) Available() bool { return c.account != nil && c.account.state == api.Registered }

// unavailable returns why not, or nil.
func (c *Client) unavailable() error {
	switch a := c.account; {
	case a == nil:
		return errors.New("that needs a server, and the configuration has no [server]")
	case a.state == api.Connecting:
		return errors.New("the server has not answered yet")
	case a.state != api.Registered:
		return errors.New(a.reason)
	}
	return nil
}

// Status is nil without a server.
func (c *Client) Status() *api.ServerStatus {
	if a := c.account; a != nil {
		return &api.ServerStatus{State: a.state, Reason: a.reason, Address: a.cfg.Address.String(), Aliases: append([]string(nil), c.aliases.active...)}
	}
	return nil
}

// Reload takes the configured server, which may be nil. One that is the same keeps its calls, but for those with refused users.
func (c *Client) Reload(cfg *settings.Server) {
	for _, l := range slices.Clone(c.lines) {
		if c.board.Keys.Refused(l.call.Target) {
			l.call.ReleaseFor(api.ReasonUserRefused)
		}
	}
	if a := c.account; a != nil && cfg != nil && a.cfg.Address.Equal(cfg.Address) && a.cfg.Service == cfg.Service && a.cfg.Password == cfg.Password && a.cfg.Token == cfg.Token {
		a.cfg = cfg
		a.hasten()
		return
	} else if a != nil {
		a.close()
		a.uplink.Lose(errClosed)
	}
	if c.account = nil; cfg == nil {
		return
	}
	if c.saved.ClientID == "" { // RFC 9562 5.4
		high, low := c.board.Rand.Uint64()&^0xf000|0x4000, c.board.Rand.Uint64()>>2|1<<63
		c.saved.ClientID = fmt.Sprintf("urn:uuid:%08x-%04x-%04x-%04x-%012x", high>>32, uint16(high>>16), uint16(high), low>>48, low<<16>>16)
		c.owner.Changed()
	}
	c.account = c.newAccount(cfg)
}

// Close logs off. The calls have been ended.
func (c *Client) Close() {
	if c.account != nil {
		c.account.close()
	}
}

// LinkChanged makes sure of the way to the server, which may have changed too.
func (c *Client) LinkChanged() {
	if c.account != nil {
		c.account.uplink.Check()
		c.account.hasten()
	}
}

// registered and lost follow the account.
func (c *Client) registered() {
	c.aliases.restore()
	c.ReportLocation()
	for _, l := range slices.Clone(c.lines) {
		if l.call.Recall.Hasten(); l.phase == seeking {
			l.seek()
		}
	}
}

func (c *Client) lost() {
	c.aliases.lose()
	for _, l := range slices.Clone(c.lines) {
		if l.phase != seeking && l.phase != owed {
			l.cutOff(reasonServerLost)
		}
	}
	for _, a := range slices.Clone(c.awaiting) {
		a.finish(errors.New(reasonServerLost.Words))
	}
}

// id reads a name. A bare one is in our own domain.
func (c *Client) id(typed string) (string, error) {
	id, err := ident.ParseIn(typed, ident.Domain(c.board.Settings.User))
	if err != nil {
		return "", &api.InvalidError{Reason: err.Error()}
	}
	return id, nil
}

func (c *Client) contact() agent.Parties {
	user := c.board.Settings.User
	return agent.Parties{From: user, ContactUser: ident.UserPart(user), Outbound: true}
}

// dialog is for a request to the service.
func (c *Client) dialog() *agent.Dialog {
	a, parties := c.account, c.contact()
	route := a.uplink.Route()
	parties.To, route.Path = a.cfg.Service, a.serviceRoute
	return c.agent.NewDialog(route, parties)
}

// ReportLocation tells the server where our user is, if that is known.
func (c *Client) ReportLocation() {
	if where := c.board.Location; where != nil && c.Available() {
		c.dialog().Send(sip.MESSAGE, agent.FromClient(body.Parts{Location: where}), func(*agent.Response) {})
	}
}

// request needs no login: nobody but the server is at the other end of our flow.
func (c *Client) request(in *agent.Incoming) {
	switch {
	case c.account == nil || in.Flow != c.account.uplink.Route().Flow:
		c.board.Drop("not_for_us")
	case !in.Admit():
	case in.Method == sip.OPTIONS:
		in.Respond(agent.OK.With("Allow", agent.Allowed))
	case in.Method == sip.INVITE:
		c.invited(in)
	case in.Method == sip.MESSAGE:
		c.message(in)
	default:
		in.Respond(agent.Reply{Status: 405}.With("Allow", agent.Allowed))
	}
}

// Calls lists those that run, or are to be called again.
func (c *Client) Calls() (all []*call.Call) {
	for _, l := range c.lines {
		if l.phase != opening {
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

func (c *Client) with(user string) *line {
	return c.first(func(l *line) bool { return l.call.Target == user && l.phase != opening })
}

// HolderGone hangs up the duplex calls whose microphone that holder opened.
func (c *Client) HolderGone(holder uint64) {
	for _, l := range slices.Clone(c.lines) {
		if l.consented && l.holder == holder {
			_ = l.Release() // it may be ending already
		}
	}
}
