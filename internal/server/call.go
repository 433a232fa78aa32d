package server

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/internal/server/relay"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// This file has what private calls and conferences do alike: open the call, invite and accept legs, begin the media, and end
// the call.

// call is the common part of every call that we control: its legs, their one floor, and who is in danger. A privateCall and a
// conference each embed a call, and decide who is invited and when the call ends.
type call struct {
	server *Server
	// controller is the privateCall or the conference that this is part of.
	controller controller
	state      *statetable.Machine[callState]
	since      time.Time

	// contact is our Contact header in the call. Its user part, the session identity, names the call.
	contact agent.Parties
	// info is what those who are invited are told.
	info   body.Info
	caller *leg       // nil in a group's call that has begun at a site
	offer  body.Media // the media that the caller has offered
	// callerWarning goes into the caller's 200.
	callerWarning agent.Warning
	legs          []*leg

	hub       *relay.Hub // nil until someone has answered
	timeLimit *timers.Timer

	emergencies emergencies
	// perilBy is who has made it a call of imminent peril, or "". An emergency ends the peril.
	perilBy string
	// urgencyObserver, unless nil, is the group whose emergencies these are.
	urgencyObserver urgencyObserver
	// batchPause runs between two batches of legs that are told of a change.
	batchPause *timers.Timer
}

const sessionIdentityPrefix = "call-"

// newSessionIdentity returns the user part of a Contact that names one call.
func (s *Server) newSessionIdentity() string { return sessionIdentityPrefix + s.agent.Token() }

func isSessionIdentity(userPart string) bool {
	return strings.HasPrefix(userPart, sessionIdentityPrefix)
}

// open begins the call with the leg of its caller, and takes any emergency that the INVITE raises. The call's info must
// be set. If open reports false, the INVITE has been refused and there is no call.
func (c *call) open(caller *leg, in *agent.Incoming, offer *body.Media) bool {
	c.server = caller.server
	c.nameSession()
	taken := caller.takeInvite(in, offer, c.contact)
	if !taken {
		return false
	}
	c.begin(caller.controller, offer)
	c.caller = caller
	c.legs = []*leg{caller}
	c.info.CallingUser = caller.id
	c.info.CallingAlias = caller.alias
	c.info.RequestedPriority = in.Body.Info.RequestedPriority
	c.callerWarning = c.takeType(caller, &in.Body).warning
	return true
}

func (c *call) nameSession() {
	c.contact = agent.Parties{ContactUser: c.server.newSessionIdentity(), ContactParameters: agent.Focus}
}

// begin adds the call to the server's, with no legs yet.
func (c *call) begin(whole controller, offer *body.Media) {
	s := c.server
	c.controller = whole
	c.offer = *offer
	c.state = statetable.New(callTable, tracer[callState](s))
	c.since = s.host.Clock.Wall()
	c.timeLimit = s.host.Clock.NewTimer(c.timeIsUp)
	c.batchPause = s.host.Clock.NewTimer(c.tellBatch)
	s.calls = append(s.calls, whole)
}

func (c *call) isEstablished() bool { return c.state.In(callEstablished) }
func (c *call) isOver() bool        { return c.state.In(callOver) }

// broadcastLingers is how long a broadcast stands after its turn, for its last words and for its caller's own BYE.
const broadcastLingers = 500 * time.Millisecond

// timeIsUp ends a call at max_duration. A call that an emergency keeps up is looked at again every minute.
func (c *call) timeIsUp() {
	if c.info.Broadcast.Is() {
		c.controller.release(agent.Content{})
		return
	}
	c.timeLimit.Start(time.Minute)
	c.expire(agent.Content{Body: body.Parts{Info: body.Info{ReleaseReason: body.ReleaseExpiry}}})
}

// expire ends the call because a timer has run out. It does nothing while an emergency stands, since no timer may end an
// emergency.
func (c *call) expire(why agent.Content) {
	if len(c.emergencies) == 0 {
		c.controller.release(why)
	}
}

// describeLike completes our description for a leg with the formats and the keys of another party's description.
func (c *call) describeLike(l *leg, other *body.Media) {
	ours := &l.session.ours
	ours.Formats = other.Formats
	ours.Secure = other.Secure
	ours.KeyManagement = other.KeyManagement
	if c.offer.FloorPort == 0 {
		ours.FloorPort = 0
	}
}

// invite adds a new leg to the call, and calls its party (TS 24.379 6.3.3.1.2).
func (c *call) invite(l *leg, mode agent.Commencement) {
	c.legs = append(c.legs, l)
	l.invite(c.contact, func() agent.Content {
		c.describeLike(l, &c.offer)
		ours := &l.session.ours
		ours.Queueing = true
		l.offerPriority(ours, math.MaxUint8)
		if l.isPhone() {
			return c.phoneInvitation(l)
		}

		parts := body.Parts{SDP: ours.SDP(), Info: c.info}
		parts.Info.RequestURI = l.id
		parts.Info.CalledParty = l.id
		parts.Info.CalledAlias = l.alias
		if l.partner != nil && c.caller.partner != nil {
			// A partner believes us only about our own domain, and would refuse the name of a caller from any other.
			parts.Info.CallingUser = c.server.cfg.Service
			parts.Info.CallingAlias = ""
		}
		c.describeTypeInInvitation(l, &parts)
		if c.info.SessionType == body.Prearranged || c.info.SessionType == body.Chat {
			// A group's call may be older than its urgency. Other makes show the calling user as the one in danger.
			parts.Info.CallingUser = cmp.Or(parts.Info.OriginatedBy, c.perilBy, parts.Info.CallingUser)
		}
		l.criteria = c.info.Criteria
		return agent.FromServer(parts, parts.Info.CallingUser).WithCommencement(l.commencement(mode)).WithPriority(c.callType())
	})
}

// establish begins the media, when the first of those who are invited has answered. keyed says that speech is encrypted.
func (c *call) establish(keyed bool) {
	limits := &c.server.cfg.Calls
	var floor *floorctl.ArbiterConfig
	if c.offer.FloorPort != 0 {
		floor = &floorctl.ArbiterConfig{
			TalkLimit: limits.TalkLimit, Inactivity: limits.Inactivity, Preemptive: limits.PreemptivePriority,
			Inactive: func() { c.expire(agent.Inactivity.Content()) },
		}
		if c.info.Broadcast.Is() { // it lasts for one turn
			floor.Idle = func() { c.timeLimit.Start(broadcastLingers) }
		}
	}
	c.state.Fire(firstAnswer)
	c.hub = c.server.relay.NewHub(floor)
	c.hub.Keyed = keyed
	c.hub.Broadcast = c.info.Broadcast.Is()
	c.timeLimit.Start(limits.MaxDuration)
}

// seat fills in a leg's entry in floor control, and joins the leg's media to the call.
func (c *call) seat(l *leg) {
	seat, theirs := &l.session.media.Seat, &l.session.theirs
	seat.UserID = l.id
	seat.Alias = l.alias
	seat.SSRC = theirs.SSRC
	seat.Queueing = theirs.Queueing
	seat.ReceiveOnly = c.info.Broadcast.Is() && l != c.caller
	seat.MaxPriority = l.negotiatedPriority()
	c.markSeat(l)
	c.hub.Join(l.session.media, c.server.newSSRC)
}

// formatsAlike reports whether speech in one format can be passed on as the other, with at most a new payload type.
func formatsAlike(a, b media.Format) bool {
	return a.Codec == b.Codec && a.OctetAligned == b.OctetAligned
}

// canBeRelayed reports whether a party's format can be made from that of a call's offer. Only speech in the clear can be given
// another layout.
func canBeRelayed(f media.Format, ofCall *body.Media) bool {
	isClear := !ofCall.Secure && ofCall.KeyManagement == ""
	return formatsAlike(f, ofCall.Formats[0]) || isClear && f.Codec == ofCall.Formats[0].Codec
}

// formatFor returns the format in which to answer an offer, for a call whose speech has another.
// Keyed speech cannot be rewritten.
// Otherwise the party keeps its own payload type, layout and redundancy, and only the codec and its modes are the call's.
func (c *call) formatFor(offer *body.Media, ofCall media.Format) media.Format {
	i := slices.IndexFunc(offer.Formats, func(f media.Format) bool { return formatsAlike(f, ofCall) })
	if i < 0 {
		i = slices.IndexFunc(offer.Formats, func(f media.Format) bool { return f.Codec == ofCall.Codec })
	}
	if i < 0 || c.hub.Keyed {
		return ofCall
	}
	own := offer.Formats[i]
	own.Modes = cmp.Or(own.Modes&ofCall.Modes, own.Modes, ofCall.Modes)
	return own
}

// accept answers a leg that has called us, with the format and the keys of another party's description.
func (c *call) accept(l *leg, other *body.Media, content agent.Content) {
	ours, theirs := &l.session.ours, &l.session.theirs
	c.seat(l)
	c.describeLike(l, other)

	ours.Formats = []media.Format{c.formatFor(theirs, other.Formats[0])}
	theirs.Formats = ours.Formats
	l.session.aim(theirs)

	ours.Answers = true
	ours.SSRC = l.session.media.Seat.SSRC
	ours.Queueing = theirs.Queueing
	ours.Priority = theirs.Priority
	ours.FullPriority = theirs.FullPriority
	limitPriority(ours, l.maxPriority())
	requestsFloor := theirs.ImplicitRequest && l == c.caller
	content.Body.SDP = l.session.answerSDP(requestsFloor)
	if l.isPhone() {
		content = agent.Content{Body: body.Parts{SDP: content.Body.SDP}}
	}
	l.accept(content)
	c.followType()
	if requestsFloor {
		c.hub.Request(l.session.media)
	}
}

// legReady is called when a re-INVITE may be sent on a leg, and sends the leg any news of emergencies. The first time, it also
// says who has the floor, since floor messages from before the leg's ACK may have overtaken our 200.
func (c *call) legReady(l *leg) {
	if !l.told.floor && c.isEstablished() {
		l.told.floor = true
		c.hub.Inform(l.session.media)
	}
	c.tell(l)
}

// forget takes a closed leg out of the call.
func (c *call) forget(l *leg) { c.legs = without(c.legs, l) }

// release ends the call: it stops the media, hangs up every leg with why, and reports the end.
func (c *call) release(why agent.Content) {
	s := c.server
	event := Event{Name: CallEnded, User: c.info.CallingUser, Group: c.info.CallingGroup}
	event.Text = cmp.Or(why.Body.Info.ReleaseReason, why.Reason.Text, "hung up")
	if c.isEstablished() {
		c.hub.Stop()
	} else {
		event.EmergencyID = c.caller.claim().emergencyID
	}
	c.state.Fire(released)
	timers.Stop(c.timeLimit, c.batchPause)
	for _, l := range c.legs {
		l.hangUp(why)
	}
	c.legs = nil
	s.calls = without(s.calls, c.controller)
	s.reportAttempt(event)
}

// fail refuses the caller of a call that nobody has answered, and ends the call.
func (c *call) fail(reply agent.Reply) {
	c.caller.refuse(reply)
	why := agent.Reason{Cause: reply.Status, Text: cmp.Or(reply.Warning.Text, reply.Phrase())}
	c.controller.release(why.Content())
}

// status describes the call for "mcptt-server status".
func (c *call) status() CallStatus {
	status := CallStatus{
		Kind: c.info.SessionType, Caller: c.info.CallingUser, Group: c.info.CallingGroup, Criteria: c.info.Criteria,
		Users: []string{}, Since: c.since, Duplex: c.offer.FloorPort == 0,
	}
	if c.isEstablished() {
		status.Established = true
		status.Keyed = c.hub.Keyed
		status.Talker = c.hub.Talker()
	}
	for _, l := range c.legs {
		if l.isInvited() {
			status.Ringing = append(status.Ringing, l.id)
		} else {
			status.Users = append(status.Users, l.id)
		}
	}
	for _, e := range c.emergencies {
		status.RaisedBy = append(status.RaisedBy, e.raiser)
		if e.abandoned {
			status.AbandonedBy = append(status.AbandonedBy, e.raiser)
		}
	}
	return status
}
