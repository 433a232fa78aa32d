package server

import (
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file tells the legs of a call what they do not know yet. Each leg has a record of what it has been told. A leg is
// free when a re-INVITE may be sent on it. Whenever a leg is free, one re-INVITE mends the first difference between its
// record and the call, so no change can be lost.

// knowledge is what the party of a leg has been told, or has said itself.
type knowledge struct {
	// emergencies has at most one entry for each raiser.
	emergencies []announced
	// peril says that the party takes the call to be one of imminent peril.
	peril bool
	// floor says that the party has been told who has the floor.
	floor bool
	// alertRefusalDue says that the party has yet to be told that its alert was refused.
	alertRefusalDue bool
}

// announced is an emergency as a party has been told of it.
type announced struct {
	emergency *emergency
	abandoned bool
}

// asItStands returns what a party would be told of an emergency now.
func asItStands(e *emergency) announced { return announced{emergency: e, abandoned: e.abandoned} }

// knows reports whether the party has been told of this emergency, and not just of an earlier one by the same raiser.
func (k *knowledge) knows(e *emergency) bool {
	return slices.ContainsFunc(k.emergencies, func(a announced) bool { return a.emergency == e })
}

// learn notes an announcement, in place of any earlier one about the same raiser.
func (k *knowledge) learn(news announced) {
	k.forget(func(e *emergency) bool { return e.raiser == news.emergency.raiser })
	k.emergencies = append(k.emergencies, news)
}

// forget drops the emergencies for which meant is true from what the party knows.
func (k *knowledge) forget(meant func(*emergency) bool) {
	k.emergencies = slices.DeleteFunc(k.emergencies, func(a announced) bool { return meant(a.emergency) })
}

// isUnaware reports whether a user's emergency stands, and a leg has not been told of it.
func (c *call) isUnaware(l *leg, user string) bool {
	e := c.emergencies.of(user)
	return e != nil && !l.told.knows(e)
}

// describeTypeInInvitation writes the call's foremost emergency, or its imminent peril, into the INVITE to a leg.
// Any other emergencies follow by re-INVITE.
func (c *call) describeTypeInInvitation(l *leg, parts *body.Parts) {
	if e := c.emergencies.foremost(); e != nil {
		e.describe(parts)
		l.told.learn(asItStands(e))
	} else if c.perilBy != "" {
		parts.Info.ImminentPeril = body.True
		l.told.peril = true
	}
}

// followType brings the floor and the legs of an established call up to date with its emergencies.
func (c *call) followType() {
	c.hub.SetType(c.callType())
	for _, l := range c.legs {
		if l.isJoined() {
			c.markSeat(l)
		}
		if l.isJoined() && len(c.emergencies) > 0 {
			l.session.dialog.Hurry()
		}
	}
	if !c.batchPause.Running() {
		c.tellBatch()
	}
}

// A large call is told in batches, so that neither its speech nor its floor waits for hundreds of re-INVITEs.
const (
	batchSize = 10
	batchGap  = 5 * time.Millisecond
)

// tellBatch tells the next batch of legs what they do not know.
func (c *call) tellBatch() {
	told := 0
	for _, l := range c.legs {
		if !l.isFree() {
			continue
		}
		if told == batchSize {
			c.batchPause.Start(batchGap)
			return
		}
		c.tell(l)
		if !l.isFree() {
			told++
		}
	}
}

// announcement is one re-INVITE of ours.
type announcement struct {
	// describe writes the news into the body.
	describe func(*body.Parts)
	// delivered records that the party knows the news.
	delivered func()
}

// tell sends a leg the first thing that it does not know, if the leg is free. The next follows when the leg is free again.
func (c *call) tell(l *leg) {
	if !l.isFree() || l.refusalPause.Running() {
		return
	}
	if l.isPhone() { // it cannot be told, so its hanging up ends no emergency that has come since its INVITE
		return
	}
	if l.told.alertRefusalDue {
		l.told.alertRefusalDue = false
		l.sendAlertRefusal()
	}
	news := c.nextAnnouncement(l)
	if news == nil {
		c.nudgeIfDue(l)
		return
	}
	content := c.reinvite(l)
	news.describe(&content.Body)
	l.session.dialog.Change(content, func(r *agent.Response) {
		switch {
		case r.Crossed():
		case !r.OK() && content.Body.Info.Emergency.Is(): // it is offered for as long as it stands
			l.refusalPause.Start(agent.LongestWaitForHelp)
		default:
			l.told.peril = content.Body.Info.ImminentPeril.Is()
			news.delivered()
		}
	})
}

// reinvite returns the content of a re-INVITE to a leg, with no news in it yet.
func (c *call) reinvite(l *leg) agent.Content {
	info := body.Info{SessionType: c.info.SessionType, RequestURI: l.id, CallingGroup: c.info.CallingGroup}
	return agent.Content{Body: body.Parts{SDP: l.session.offerSDP(), Info: info}}.WithPriority(c.callType())
}

// nextAnnouncement returns the most urgent thing that a leg does not know, or nil.
func (c *call) nextAnnouncement(l *leg) *announcement {
	for _, e := range c.emergencies {
		if !slices.Contains(l.told.emergencies, asItStands(e)) {
			return announceEmergency(l, asItStands(e))
		}
	}
	for _, known := range l.told.emergencies {
		if known.emergency.ender() != "" {
			return announceEnd(l, known.emergency)
		}
	}
	peril := c.perilBy != ""
	if l.told.peril == peril {
		return nil
	}
	return &announcement{
		describe: func(parts *body.Parts) {
			parts.Info.ImminentPeril = body.FlagOf(peril)
			parts.Info.CallingUser = c.perilBy
		},
		delivered: func() {},
	}
}

// announceEmergency tells a leg of an emergency that is new to it, or that has become abandoned or live again.
func announceEmergency(l *leg, news announced) *announcement {
	return &announcement{
		describe: func(parts *body.Parts) {
			news.emergency.describe(parts)
			parts.Info.CallingUser = news.emergency.raiser
		},
		delivered: func() { l.told.learn(news) },
	}
}

// announceEnd tells a leg who has ended an emergency. If that user has ended all that the leg knows of, no raiser is named.
func announceEnd(l *leg, ended *emergency) *announcement {
	ender := ended.ender()
	endsAll := !slices.ContainsFunc(l.told.emergencies, func(a announced) bool { return a.emergency.ender() != ender })
	return &announcement{
		describe: func(parts *body.Parts) {
			parts.Info.Emergency = body.False
			parts.Info.CallingUser = ender
			if !endsAll {
				parts.Info.OriginatedBy = ended.raiser
			}
		},
		delivered: func() { l.told.forget(func(e *emergency) bool { return endsAll || e == ended }) },
	}
}

// sendAlertRefusal sends the INFO that warning 149 has promised: the emergency is taken, and its alert is not.
func (l *leg) sendAlertRefusal() {
	content := agent.Content{Body: body.Parts{Info: body.Info{Emergency: body.True, Alert: body.False}}}
	content = content.With("Info-Package", "g.3gpp.mcptt-info").With("Content-Disposition", "Info-Package")
	l.session.dialog.Send(sip.INFO, content, func(*agent.Response) {})
}

// rosterNudge is the state of the re-INVITEs that tell a member that the roster has changed.
type rosterNudge struct {
	due bool
	// pause runs after each nudge. It keeps the dialog free for the user's own requests, which matter more.
	pause *timers.Timer
}

const (
	nudgeGap = 300 * time.Millisecond
	// nudgeGapAfterCrossing outlasts the longest wait of a radio before it repeats a re-INVITE that has crossed ours.
	nudgeGapAfterCrossing = time.Second
)

// nudgeIfDue sends a leg the re-INVITE that says that the roster has changed, if that is due and the pause after the last has
// passed.
func (c *call) nudgeIfDue(l *leg) {
	if !l.nudge.due || l.nudge.pause.Running() {
		return
	}
	l.nudge.due = false
	content := c.reinvite(l)
	content.Body.Info.ServerRequest = body.RosterChanged
	l.session.dialog.Change(content, func(r *agent.Response) {
		if r.Crossed() {
			l.nudge.due = true
			l.nudge.pause.Start(nudgeGapAfterCrossing)
		} else {
			l.nudge.pause.Start(nudgeGap)
		}
	})
}
