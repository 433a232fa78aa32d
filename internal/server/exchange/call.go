package exchange

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/server/relay"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// Call is what every call has of which we are the controlling function: its legs, their one floor, and who is in danger.
type Call struct {
	s     *Exchange
	owner Controller
	// Contact has the session identity.
	Contact agent.Parties
	Caller  *Leg
	Legs    []*Leg
	Offer   body.Media // the caller's
	Info    body.Info  // what those who are invited are told
	Hub     *relay.Hub // nil until someone has answered
	limit   *timers.Timer
	since   time.Time
	Warning agent.Warning // for the caller's 200

	Emergencies []emergency
	// peril is who has made it a call of imminent peril, or "". An emergency ends that.
	peril string
	pace  *timers.Timer // runs between two batches of legs that are told of a change
}

const sessionPrefix = "call-"

// NewSessionIdentity returns the user part of a Contact that names one call.
func (s *Exchange) NewSessionIdentity() string { return sessionPrefix + s.Agent.Token() }

// IsSessionIdentity reports whether a user part is of that kind.
func IsSessionIdentity(user string) bool { return strings.HasPrefix(user, sessionPrefix) }

// Open takes the caller's leg, and reports whether it could.
func (c *Call) Open(s *Exchange, owner Controller, in *agent.Incoming, from Party, offer *body.Media) bool {
	c.s, c.owner, c.Offer, c.since = s, owner, *offer, s.Host.Clock.Wall()
	c.Contact = agent.Parties{ContactUser: s.NewSessionIdentity(), ContactParameters: agent.Focus}
	if c.Caller = s.Take(in, from, offer, owner, c.Contact); c.Caller == nil {
		return false
	}
	c.Legs, s.Calls = []*Leg{c.Caller}, append(s.Calls, owner)
	c.limit = s.Host.Clock.NewTimer(func() {
		c.limit.Start(time.Minute)
		c.expire(agent.Content{Body: body.Parts{Info: body.Info{ReleaseReason: body.ReleaseExpiry}}})
	})
	c.pace = s.Host.Clock.NewTimer(c.spread)
	c.Info.CallingUser, c.Info.CallingAlias, c.Info.RequestedPriority = from.ID, from.Alias, in.Body.Info.RequestedPriority
	return true
}

// expire ends the call, unless it is an emergency: no timer ends that.
func (c *Call) expire(why agent.Content) {
	if len(c.Emergencies) == 0 {
		c.owner.Release(why)
	}
}

// describe completes our description for a leg, with the formats and the keys of another.
func (c *Call) describe(l *Leg, other *body.Media) {
	l.Ours.Formats, l.Ours.Secure, l.Ours.KeyManagement = other.Formats, other.Secure, other.KeyManagement
	if c.Offer.FloorPort == 0 {
		l.Ours.FloorPort = 0
	}
}

// Invite adds a leg to a party, and calls it (TS 24.379 6.3.3.1.2).
func (c *Call) Invite(l *Leg, mode agent.Commencement) {
	c.Legs = append(c.Legs, l)
	l.Invite(c.Contact, func() agent.Content {
		info := c.Info
		c.describe(l, &c.Offer)
		l.Ours.Queueing, l.Ours.Priority = true, l.MaxPriority()
		parts := body.Parts{SDP: l.Ours.SDP(), Info: info}
		parts.Info.RequestURI, parts.Info.CalledParty, parts.Info.CalledAlias = l.ID, l.ID, l.Alias
		if len(c.Emergencies) > 0 {
			c.Emergencies[0].describe(&parts)
			l.knows = []string{c.Emergencies[0].raiser}
		} else if l.knowsPeril = c.peril != ""; l.knowsPeril {
			parts.Info.ImminentPeril = body.True
		}
		l.Criteria = info.Criteria
		return agent.FromServer(parts, info.CallingUser).WithCommencement(l.Commencement(mode)).WithPriority(c.callType())
	})
}

// Commencement fills in a mode that has not been asked for, from the settings of a user of ours.
func (p *Party) Commencement(asked agent.Commencement) agent.Commencement {
	switch {
	case asked != agent.Commencement{} || p.Binding == nil:
		return asked
	case p.Binding.Settings != nil && p.Binding.Settings.ManualAnswer:
		return agent.Manual
	}
	return agent.Automatic
}

// Start begins the media, when the first of those who are invited has answered.
func (c *Call) Start(keyed bool) {
	var floor *floorctl.ArbiterConfig
	if limits := &c.s.Cfg.Calls; c.Offer.FloorPort != 0 {
		floor = &floorctl.ArbiterConfig{TalkLimit: limits.TalkLimit, Inactivity: limits.Inactivity, Preemptive: limits.PreemptivePriority}
		floor.Inactive = func() { c.expire(agent.Inactivity.Content()) }
	}
	c.Hub = c.s.relay.NewHub(floor)
	c.Hub.Keyed = keyed
	c.limit.Start(c.s.Cfg.Calls.MaxDuration)
}

// Seat gives a leg its place at the floor.
func (c *Call) Seat(l *Leg) {
	seat := &l.Media.Seat
	seat.UserID, seat.Alias, seat.SSRC, seat.Queueing, seat.MaxPriority = l.ID, l.Alias, l.Theirs.SSRC, l.Theirs.Queueing, l.negotiated()
	seat.InDanger = c.Raised(l.ID)
	c.Hub.Join(l.Media, c.s.newSSRC)
}

// Alike reports whether speech in one format can be passed on as the other, with at most a new payload type.
func Alike(a, b media.Format) bool { return a.Codec == b.Codec && a.OctetAligned == b.OctetAligned }

// Accept answers a leg that has called us, with the format and the keys of another.
func (c *Call) Accept(l *Leg, other *body.Media, content agent.Content) {
	c.Seat(l)
	c.describe(l, other)
	l.Ours.Formats = slices.Clone(other.Formats[:1])
	if i := slices.IndexFunc(l.Theirs.Formats, func(f media.Format) bool { return Alike(f, other.Formats[0]) }); i >= 0 && !c.Hub.Keyed {
		l.Ours.Formats[0].PayloadType = l.Theirs.Formats[i].PayloadType
	}
	l.Theirs.Formats = l.Ours.Formats
	l.Aim(&l.Theirs)
	l.Ours.Answers, l.Ours.Refused, l.Ours.SSRC, l.Ours.Queueing = true, l.Theirs.Refused, l.Media.Seat.SSRC, l.Theirs.Queueing
	l.Ours.Priority, l.Ours.ImplicitRequest = min(l.Theirs.Priority, l.negotiated()), l.Theirs.ImplicitRequest && l == c.Caller
	content.Body.SDP = l.Ours.SDP()
	l.Session.Accept(content)
	if c.followType(); l.Ours.ImplicitRequest {
		c.Hub.Request(l.Media)
	}
	l.Ours.ImplicitRequest = false // for the descriptions that follow
}

// Ready tells a leg of the floor, since what was sent before its ACK may have overtaken our 200; and of who is in danger.
func (c *Call) Ready(l *Leg) {
	if !l.informed && c.Hub != nil {
		l.informed = true
		c.Hub.Inform(l.Media)
	}
	c.tell(l)
}

// Remove forgets a leg that is closed.
func (c *Call) Remove(l *Leg) {
	c.Legs = slices.DeleteFunc(c.Legs, func(other *Leg) bool { return other == l })
}

// Release hangs up every leg.
func (c *Call) Release(why agent.Content) {
	s := c.s
	if timers.Stop(c.limit, c.pace); c.Hub != nil {
		c.Hub.Stop()
	}
	for _, l := range c.Legs {
		l.HangUp(why)
	}
	c.Legs, s.Calls = nil, slices.DeleteFunc(s.Calls, func(other Controller) bool { return other == c.owner })
	s.Log("call.ended", c.Info.CallingUser, cmp.Or(why.Body.Info.ReleaseReason, why.Reason.Text, "hung up"))
}

// Fail refuses the caller.
func (c *Call) Fail(reply agent.Reply) {
	c.Caller.Decline(reply)
	c.owner.Release(agent.Reason{Cause: reply.Status, Text: cmp.Or(reply.Warning.Text, reply.Phrase())}.Content())
}

// DescribeStatus returns its entry in the server's status.
func (c *Call) DescribeStatus(kind string) CallStatus {
	status := CallStatus{Kind: kind, Caller: c.Info.CallingUser, Since: c.since, Duplex: c.Offer.FloorPort == 0, Group: c.Info.CallingGroup, Criteria: c.Info.Criteria, Users: []string{}}
	if c.Hub != nil {
		status.Established, status.Keyed, status.Talker = true, c.Hub.Keyed, c.Hub.Talker()
	}
	for _, l := range c.Legs {
		if l.Established() || l == c.Caller {
			status.Users = append(status.Users, l.ID)
		} else {
			status.Ringing = append(status.Ringing, l.ID)
		}
	}
	for _, e := range c.Emergencies {
		status.RaisedBy = append(status.RaisedBy, e.raiser)
	}
	return status
}

// CallStatus is one call.
type CallStatus struct {
	Kind        string    `json:"kind"`
	Caller      string    `json:"caller"`
	Group       string    `json:"group,omitempty"`
	Criteria    string    `json:"criteria,omitempty"`
	Users       []string  `json:"users"`
	Ringing     []string  `json:"ringing,omitempty"`
	Established bool      `json:"established"`
	Duplex      bool      `json:"duplex,omitempty"`
	Keyed       bool      `json:"keyed"`
	Talker      string    `json:"talker,omitempty"`
	RaisedBy    []string  `json:"raised_by,omitempty"`
	Since       time.Time `json:"since"`
	// ControlledBy is the partner's domain, for a call that we only pass on. That server knows its talker and its emergencies.
	ControlledBy string `json:"controlled_by,omitempty"`
}
