package server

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

// call is what every call has of which we are the controlling function: its legs, their one floor, and who is in danger.
type call struct {
	s     *Server
	owner controller
	// contact has the session identity.
	contact agent.Parties
	caller  *leg
	legs    []*leg
	offer   body.Media // the caller's
	info    body.Info  // what those who are invited are told
	hub     *relay.Hub // nil until someone has answered
	limit   *timers.Timer
	since   time.Time
	warning agent.Warning // for the caller's 200

	emergencies []emergency
	// peril is who has made it a call of imminent peril, or "". An emergency ends that.
	peril string
}

const sessionPrefix = "call-"

func (s *Server) newSessionIdentity() string { return sessionPrefix + s.agent.Token() }
func isSessionIdentity(user string) bool     { return strings.HasPrefix(user, sessionPrefix) }

// open takes the caller's leg, and reports whether it could.
func (c *call) open(s *Server, owner controller, in *agent.Incoming, from party, offer *body.Media) bool {
	c.s, c.owner, c.offer, c.since = s, owner, *offer, s.host.Clock.Wall()
	c.contact = agent.Parties{ContactUser: s.newSessionIdentity(), ContactParameters: agent.Focus}
	if c.caller = s.take(in, from, offer, owner, c.contact); c.caller == nil {
		return false
	}
	c.legs, s.calls = []*leg{c.caller}, append(s.calls, owner)
	c.limit = s.host.Clock.NewTimer(func() {
		c.limit.Start(time.Minute)
		c.expire(agent.Content{Body: body.Parts{Info: body.Info{ReleaseReason: body.ReleaseExpiry}}})
	})
	c.info.CallingUser, c.info.CallingAlias, c.info.RequestedPriority = from.id, from.alias, in.Body.Info.RequestedPriority
	return true
}

// expire ends the call, unless it is an emergency: no timer ends that.
func (c *call) expire(why agent.Content) {
	if len(c.emergencies) == 0 {
		c.owner.release(why)
	}
}

// describe completes our description for a leg, with the formats and the keys of another.
func (c *call) describe(l *leg, other *body.Media) {
	l.ours.Formats, l.ours.Secure, l.ours.KeyManagement = other.Formats, other.Secure, other.KeyManagement
	if c.offer.FloorPort == 0 {
		l.ours.FloorPort = 0
	}
}

// invite adds a leg to a party, and calls it (TS 24.379 6.3.3.1.2).
func (c *call) invite(l *leg, mode agent.Commencement) {
	c.legs = append(c.legs, l)
	l.invite(c.contact, func() agent.Content {
		info := c.info
		c.describe(l, &c.offer)
		l.ours.Queueing, l.ours.Priority = true, l.maxPriority()
		parts := body.Parts{SDP: l.ours.SDP(), Info: info}
		parts.Info.RequestURI, parts.Info.CalledParty, parts.Info.CalledAlias = l.id, l.id, l.alias
		if len(c.emergencies) > 0 {
			c.emergencies[0].describe(&parts)
			l.knows = []string{c.emergencies[0].raiser}
		} else if l.knowsPeril = c.peril != ""; l.knowsPeril {
			parts.Info.ImminentPeril = body.True
		}
		l.criteria = info.Criteria
		return agent.FromServer(parts, info.CallingUser).WithCommencement(l.commencement(mode)).WithPriority(c.callType())
	})
}

// commencement fills in a mode that has not been asked for, from the settings of a user of ours.
func (p *party) commencement(asked agent.Commencement) agent.Commencement {
	switch {
	case asked != agent.Commencement{} || p.binding == nil:
		return asked
	case p.binding.Settings != nil && p.binding.Settings.ManualAnswer:
		return agent.Manual
	}
	return agent.Automatic
}

// start begins the media, when the first of those who are invited has answered.
func (c *call) start(keyed bool) {
	var floor *floorctl.ArbiterConfig
	if limits := &c.s.cfg.Calls; c.offer.FloorPort != 0 {
		floor = &floorctl.ArbiterConfig{TalkLimit: limits.TalkLimit, Inactivity: limits.Inactivity, Preemptive: limits.PreemptivePriority}
		floor.Inactive = func() { c.expire(agent.Inactivity.Content()) }
	}
	c.hub = c.s.relay.NewHub(floor)
	c.hub.Keyed = keyed
	c.limit.Start(c.s.cfg.Calls.MaxDuration)
}

// seat gives a leg its place at the floor.
func (c *call) seat(l *leg) {
	seat := &l.media.Seat
	seat.UserID, seat.Alias, seat.SSRC, seat.Queueing, seat.MaxPriority = l.id, l.alias, l.theirs.SSRC, l.theirs.Queueing, l.negotiated()
	seat.InDanger = c.raised(l.id)
	c.hub.Join(l.media, c.s.newSSRC)
}

// alike reports whether speech in one format can be passed on as the other, with at most a new payload type.
func alike(a, b media.Format) bool { return a.Codec == b.Codec && a.OctetAligned == b.OctetAligned }

// accept answers a leg that has called us, with the format and the keys of another.
func (c *call) accept(l *leg, other *body.Media, content agent.Content) {
	c.seat(l)
	c.describe(l, other)
	l.ours.Formats = slices.Clone(other.Formats[:1])
	if i := slices.IndexFunc(l.theirs.Formats, func(f media.Format) bool { return alike(f, other.Formats[0]) }); i >= 0 && !c.hub.Keyed {
		l.ours.Formats[0].PayloadType = l.theirs.Formats[i].PayloadType
	}
	l.theirs.Formats = l.ours.Formats
	l.aim(&l.theirs)
	l.ours.Answers, l.ours.Refused, l.ours.SSRC, l.ours.Queueing = true, l.theirs.Refused, l.media.Seat.SSRC, l.theirs.Queueing
	l.ours.Priority, l.ours.ImplicitRequest = min(l.theirs.Priority, l.negotiated()), l.theirs.ImplicitRequest && l == c.caller
	content.Body.SDP = l.ours.SDP()
	l.session.Accept(content)
	if c.followType(); l.ours.ImplicitRequest {
		c.hub.Request(l.media)
	}
	l.ours.ImplicitRequest = false // for the descriptions that follow
}

// ready tells a leg of the floor, since what was sent before its ACK may have overtaken our 200; and of who is in danger.
func (c *call) ready(l *leg) {
	if !l.informed && c.hub != nil {
		l.informed = true
		c.hub.Inform(l.media)
	}
	c.tell(l)
}

func (c *call) remove(l *leg) {
	c.legs = slices.DeleteFunc(c.legs, func(other *leg) bool { return other == l })
}

func (c *call) release(why agent.Content) {
	s := c.s
	if c.limit.Stop(); c.hub != nil {
		c.hub.Stop()
	}
	for _, l := range c.legs {
		l.hangUp(why)
	}
	c.legs, s.calls = nil, slices.DeleteFunc(s.calls, func(other controller) bool { return other == c.owner })
	s.log("call.ended", c.info.CallingUser, cmp.Or(why.Body.Info.ReleaseReason, why.Reason.Text, "hung up"))
}

// fail refuses the caller.
func (c *call) fail(reply agent.Reply) {
	c.caller.decline(reply)
	c.owner.release(agent.Reason{Cause: reply.Status, Text: cmp.Or(reply.Warning.Text, reply.Phrase())}.Content())
}

func (c *call) describeStatus(kind string) CallStatus {
	status := CallStatus{Kind: kind, Caller: c.info.CallingUser, Since: c.since, Duplex: c.offer.FloorPort == 0, Group: c.info.CallingGroup, Criteria: c.info.Criteria, Users: []string{}}
	if c.hub != nil {
		status.Established, status.Keyed, status.Talker = true, c.hub.Keyed, c.hub.Talker()
	}
	for _, l := range c.legs {
		if l.established() || l == c.caller {
			status.Users = append(status.Users, l.id)
		} else {
			status.Ringing = append(status.Ringing, l.id)
		}
	}
	for _, e := range c.emergencies {
		status.RaisedBy = append(status.RaisedBy, e.raiser)
	}
	return status
}
