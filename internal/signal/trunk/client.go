package trunk

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the end of a trunk that opens it: a radio's, or that of one of two partner servers.

const (
	// hurriedGap is the time between pulses while one is unanswered, so that loss alone seldom takes the trunk down.
	hurriedGap = 200 * time.Millisecond
	// ClientConfig.Doubt is called after a silence of doubtAfter, and then every doubtGap.
	doubtAfter, doubtGap = PulseGap + 2*hurriedGap, time.Second
	// renewAfter is the silence after which the session is given up for a new one.
	renewAfter = 10 * time.Second
	// A failed INVITE is sent again after retryGap, and a refused one after refusedGap.
	retryGap, refusedGap = time.Second, 5 * time.Minute
)

type clientState string

const (
	closed   clientState = "closed"
	inviting clientState = "inviting"
	down     clientState = "down" // the session stands, and no pulse is answered
	up       clientState = "up"
)

const (
	invites       = "send INVITE"
	gotAnswer     = "200 OK"
	gotPulse      = "pulse answered"
	pulsesStopped = "pulses unanswered"
	sessionEnds   = "refused, lost or given up"
)

var clientTable = statetable.Define("trunk", "A trunk, at the end that opens it",
	statetable.On(closed, invites, inviting, ""),
	statetable.On(inviting, gotAnswer, down, ""),
	statetable.On(inviting, sessionEnds, closed, ""),
	statetable.On(down, gotPulse, up, ""),
	statetable.On(down, sessionEnds, closed, ""),
	statetable.On(up, pulsesStopped, down, ""),
	statetable.On(up, sessionEnds, closed, ""),
)

// ClientConfig joins a Client to its owner.
type ClientConfig struct {
	Clock     *timers.Clock
	OpenPorts agent.OpenPorts
	// Dial gives done a new dialog to the server, and our own address on the way there. The dialog is nil if there is no way.
	Dial func(done func(*agent.Dialog, netip.Addr))
	// Content puts the headers of a radio or a server around the INVITE's body.
	Content func(body.Parts) agent.Content
	// Groups lists the groups that we want, for the next pulse.
	Groups func() []GroupState
	// Pulsed is called after each answer to a pulse, and when the trunk goes down. Joined then has the news.
	Pulsed func()
	// Receive takes each other packet. It must keep no reference to it.
	Receive func(*Packet)
	// Doubt is called again and again while the trunk is down, so that the owner can find out whether the server has restarted.
	Doubt func()
	// Drop counts a datagram that is ignored.
	Drop func(reason string)
	// Moved sees each row of the state table that is taken.
	Moved func(machine, from, event, to string)
}

// Client keeps a trunk open, from Start until Stop.
type Client struct {
	cfg    ClientConfig
	state  *statetable.Machine[clientState]
	wanted bool
	timer  *timers.Timer // for the next pulse, or the next INVITE
	line   *line         // nil while the trunk is closed
	joined []GroupState  // from the server's latest pulse; nil unless the trunk is up
	buffer []byte
}

// line is one session of a client, with its ports. It is that session's agent.SessionHandler.
type line struct {
	client  *Client
	session *agent.Session // nil until the INVITE has been sent
	ports   agent.Ports
	server  Description
	// heardAt is when a pulse was last answered, or else when the INVITE was.
	heardAt   time.Duration
	doubtedAt time.Duration
}

// NewClient returns a client that does nothing until Start.
func NewClient(cfg ClientConfig) *Client {
	c := &Client{cfg: cfg}
	c.state = statetable.New(clientTable, func(machine string, from clientState, event string, to clientState) {
		cfg.Moved(machine, string(from), event, string(to))
	})
	c.timer = cfg.Clock.NewTimer(c.timerExpired)
	return c
}

// Start has the trunk opened, once the present event is over, unless it is open or is being opened.
func (c *Client) Start() {
	c.wanted = true
	if c.state.In(closed) {
		c.timer.Start(0)
	}
}

// Stop ends the trunk, and does not open it again.
func (c *Client) Stop() {
	c.wanted = false
	c.close(0)
}

// ServerLost has a new session opened at once, unless the pulses show that the present one still works.
func (c *Client) ServerLost() {
	if c.state.In(down) || c.state.In(up) && c.cfg.Clock.Now()-c.line.heardAt >= doubtAfter {
		c.close(0)
	}
}

// Sessions returns how many SIP sessions the client has, which is one or none.
func (c *Client) Sessions() int {
	if c.line == nil || c.line.session == nil {
		return 0
	}
	return 1
}

// Joined returns the server's entry for a group. ok is false unless the trunk is up, and carries that group.
func (c *Client) Joined(group GroupKey) (_ GroupState, ok bool) {
	if i := slices.IndexFunc(c.joined, func(s GroupState) bool { return s.Group == group }); i >= 0 {
		return c.joined[i], true
	}
	return GroupState{}, false
}

// AllJoined lists the server's entries for all the groups that the trunk carries.
func (c *Client) AllJoined() []GroupState { return c.joined }

// Send sends a packet if a session stands. It does so even while the trunk is down, since that may be so in one direction only.
func (c *Client) Send(p *Packet) {
	if !c.state.In(up, down) {
		return
	}
	const fromFirstPort = true
	c.buffer = p.Append(c.buffer[:0], c.line.server.Token)
	if err := c.line.ports.Send(fromFirstPort, c.line.server.At, p.DSCP(), c.buffer); err != nil {
		c.cfg.Drop("send_failed")
	}
}

// GroupsChanged has the next pulse sent at once.
func (c *Client) GroupsChanged() {
	if c.state.In(up, down) {
		c.timer.Start(0)
	}
}

func (c *Client) timerExpired() {
	if c.state.In(closed) {
		c.invite()
	} else {
		c.pulse()
	}
}

// invite finds the way to the server, opens our ports and sends the INVITE.
func (c *Client) invite() {
	c.state.Fire(invites)
	l := &line{client: c}
	c.line = l
	c.cfg.Dial(func(dialog *agent.Dialog, at netip.Addr) {
		if c.line != l {
			return
		}
		if dialog == nil {
			c.close(retryGap)
			return
		}
		ports, err := c.cfg.OpenPorts(at, l.receive)
		if err != nil {
			c.close(retryGap)
			return
		}
		l.ports = ports
		port, _ := ports.Numbers()
		offer := body.Parts{SDP: Description{At: netip.AddrPortFrom(at, port)}.SDP(), Info: body.Info{SessionType: SessionType}}
		l.session = dialog.Invite(c.cfg.Content(offer), l)
	})
}

// pulse sends a pulse, and draws the consequences of the server's silence so far.
func (c *Client) pulse() {
	l, now := c.line, c.cfg.Clock.Now()
	silence := now - l.heardAt
	if silence >= renewAfter {
		c.close(0)
		return
	}
	c.timer.Start(hurriedGap) // the answer puts it off
	c.Send(NewPulse(c.cfg.Groups()))
	if silence >= DownAfter && c.state.Fire(pulsesStopped) {
		c.forgetGroups()
	}
	if silence >= doubtAfter && now-l.doubtedAt >= doubtGap {
		l.doubtedAt = now
		c.cfg.Doubt()
	}
}

// close ends any session, and plans the next for after a pause.
func (c *Client) close(pause time.Duration) {
	c.timer.Stop()
	if c.wanted {
		c.timer.Start(pause)
	}
	l := c.line
	if l == nil {
		return
	}
	c.line = nil
	c.state.Fire(sessionEnds)
	if l.session != nil {
		l.session.End(agent.Content{})
		l.ports.Close()
	}
	c.forgetGroups()
}

func (c *Client) forgetGroups() {
	c.joined = nil
	c.cfg.Pulsed()
}

// receive takes a datagram at our ports.
func (l *line) receive(_ bool, from netip.AddrPort, datagram []byte) {
	c := l.client
	p, token, err := Parse(datagram)
	switch {
	case err != nil:
		c.cfg.Drop("bad_trunk_packet")
	case c.line != l || token != l.server.Token || from.Addr().WithZone("") != l.server.At.Addr():
		c.cfg.Drop("wrong_source")
	case p.Kind == Pulse:
		l.heardAt = c.cfg.Clock.Now()
		c.state.Fire(gotPulse)
		c.joined = p.Groups()
		if c.timer.Remaining() > 0 { // otherwise GroupsChanged has news for the server
			c.timer.Start(PulseGap)
		}
		c.cfg.Pulsed()
	default:
		c.cfg.Receive(&p)
	}
}

// Answered takes the 200 to our INVITE, and starts the pulses.
func (l *line) Answered(r *agent.Response) {
	c := l.client
	server, err := parseAnswer(r.Body.SDP)
	if err != nil {
		c.close(refusedGap)
		return
	}
	l.server = server
	l.heardAt = c.cfg.Clock.Now()
	c.state.Fire(gotAnswer)
	c.pulse()
}

// Ended takes the end of the session. A server that refuses for good is of an earlier release, and is seldom asked again.
func (l *line) Ended(end agent.End) {
	const forbidden = 403
	if end.Refusal != nil && end.Refusal.Status == forbidden {
		l.client.close(refusedGap)
		return
	}
	l.client.close(retryGap)
	l.client.cfg.Doubt()
}

// Changed answers a re-INVITE, which can only be a refresh of the session.
func (l *line) Changed(in *agent.Incoming) { l.session.AcceptChange(in, agent.Content{}) }

// Described does nothing: a trunk's description never changes.
func (l *line) Described(string) {}

// Progress does nothing: a trunk does not ring.
func (l *line) Progress(*agent.Response) {}

// Ready does nothing: a trunk has no changes to send.
func (l *line) Ready() {}
