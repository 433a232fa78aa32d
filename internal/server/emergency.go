package server

import (
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file keeps the emergencies of a call, and takes the requests that raise and end them. announce.go tells the legs.

// emergency is one user's call for help. A user's second emergency is a new value, so it is announced like the first.
type emergency struct {
	raiser string // the ID of the user who has raised the emergency
	// id is the raiser's name for the event. Older radios and other makes give none.
	id       string
	alert    bool
	location *api.Location
	// abandoned says that the raiser has left the call by their own act. An emergency that is not abandoned is live.
	abandoned bool
	// refused lists the users whom the raiser's radio has barred, such as the holders of stolen radios.
	// They may not end this emergency, or change the call's members while it is live.
	refused []string

	// An emergency that no longer stands has one of these: who ended it, or its raiser's next emergency.
	endedBy    string
	replacedBy *emergency
}

// describe writes the emergency into the body of an INVITE or a re-INVITE.
func (e *emergency) describe(parts *body.Parts) {
	parts.Info.Emergency = body.True
	parts.Info.Alert = body.FlagOf(e.alert)
	parts.Info.OriginatedBy = e.raiser
	parts.Info.EmergencyID = e.id
	if e.abandoned {
		parts.Info.Abandoned = body.True
	}
	parts.Location = e.location
}

func (e *emergency) refuses(user string) bool { return ident.Index(e.refused, user) >= 0 }

// ender returns the user who has ended the emergency, or who has ended the later emergency that replaced it. It returns "" if
// nobody has.
func (e *emergency) ender() string {
	for e.replacedBy != nil {
		e = e.replacedBy
	}
	return e.endedBy
}

// emergencies are those that stand in one call: at most one for each raiser, the oldest first.
type emergencies []*emergency

// of returns a user's emergency, or nil.
func (all emergencies) of(raiser string) *emergency {
	return find(all, func(e *emergency) bool { return config.Same(e.raiser, raiser) })
}

func (all emergencies) hasLive() bool {
	return slices.ContainsFunc(all, func(e *emergency) bool { return !e.abandoned })
}

// foremost returns the emergency that an invitation carries: the newest live one, or else the newest. It is nil if there is none.
func (all emergencies) foremost() *emergency {
	for _, e := range slices.Backward(all) {
		if !e.abandoned {
			return e
		}
	}
	if len(all) == 0 {
		return nil
	}
	return all[len(all)-1]
}

// with returns the list with a new emergency in place of any earlier one of the same raiser.
func (all emergencies) with(e *emergency) emergencies {
	if earlier := all.of(e.raiser); earlier != nil {
		earlier.replacedBy = e
		all = without(all, earlier)
	}
	return append(all, e)
}

// urgencyObserver is told what the legs of a group's call raise and end. It reports those as the server's events.
type urgencyObserver interface {
	// urgencyRaised takes a new emergency or imminent peril, with the body of the request that has raised it.
	urgencyRaised(l *leg, callType api.CallType, parts *body.Parts)
	urgencyEnded(raiser, by string)
	// alertCancelled takes the body of a request that ends an alert along with an emergency.
	alertCancelled(l *leg, parts *body.Parts)
}

// standingEmergencies returns the call's emergencies that have not been ended, whether live or abandoned.
func (c *call) standingEmergencies() emergencies { return c.emergencies }

// hasRaised reports whether a user's emergency stands in the call, live or abandoned.
func (c *call) hasRaised(user string) bool { return c.emergencies.of(user) != nil }

// hasOtherRaiser reports whether the emergency of anyone but the given user stands in the call.
func (c *call) hasOtherRaiser(user string) bool {
	own := c.emergencies.of(user)
	return slices.ContainsFunc(c.emergencies, func(e *emergency) bool { return e != own })
}

// isRefused reports whether the raiser of any live emergency in the call refuses a user.
func (c *call) isRefused(user string) bool {
	return slices.ContainsFunc(c.emergencies, func(e *emergency) bool { return !e.abandoned && e.refuses(user) })
}

// markSeat tells floor control whether a leg's user is in danger, and which users their emergency refuses.
func (c *call) markSeat(l *leg) {
	seat, own := &l.session.media.Seat, c.emergencies.of(l.id)
	seat.InDanger = own != nil
	seat.Refused = nil
	if own != nil {
		seat.Refused = own.refused
	}
}

// callType returns the call's type: emergency while any emergency stands, or else imminent peril or basic.
func (c *call) callType() api.CallType {
	switch {
	case len(c.emergencies) > 0:
		return api.Emergency
	case c.perilBy != "":
		return api.ImminentPeril
	}
	return api.Basic
}

// refuseType returns the 403 for a user who may not raise or end an emergency or an imminent peril (TS 24.379 6.3.3.1.14).
// stands has the indicators that remain in force, and what names the act that is refused.
func refuseType(stands body.Info, what string) agent.Reply {
	reply := agent.NotAllowed(403, "a user who is not authorised to "+what)
	reply.Body.Info = stands
	return reply
}

// checkIndicators refuses a request whose indicators contradict each other, or ask for more than its user may.
func checkIndicators(info *body.Info, from *party) agent.Reply {
	emergency, peril := info.Emergency.Is(), info.ImminentPeril.Is()
	switch {
	case info.Alert.Is() && !emergency, peril && (emergency || info.SessionType != body.Adhoc && !isGroupCall(info)):
		return agent.InvalidCombination
	case emergency && !from.account().May(config.Emergency):
		return refuseType(body.Info{SessionType: info.SessionType, Emergency: body.False}, "make an emergency call")
	case peril && !from.account().May(config.ImminentPeril):
		return refuseType(body.Info{SessionType: info.SessionType, ImminentPeril: body.False}, "make an imminent peril call")
	}
	return agent.Reply{}
}

// typeTaken is what has come of a request's indicators.
type typeTaken struct {
	// newEmergency says that the request has raised a new event, and not repeated one that stands.
	newEmergency bool
	// warning goes into the 200, if the request's alert is refused.
	warning agent.Warning
}

// takeType takes the emergency or the imminent peril that a request raises, if any. The request has passed checkIndicators.
func (c *call) takeType(l *leg, parts *body.Parts) typeTaken {
	if parts.Info.Emergency.Is() {
		return c.raise(l, parts)
	}
	if parts.Info.ImminentPeril.Is() {
		l.told.peril = true
		if c.callType() == api.Basic {
			c.perilBy = l.id
			if c.urgencyObserver != nil {
				c.urgencyObserver.urgencyRaised(l, api.ImminentPeril, parts)
			}
		}
	}
	return typeTaken{}
}

// raise records the emergency that a leg's user raises. If that user has an emergency already, the request only repeats it,
// unless the request gives another emergency ID.
func (c *call) raise(l *leg, parts *body.Parts) (taken typeTaken) {
	info := &parts.Info
	alert := info.Alert.Is() && l.account().May(config.Alert)
	if info.Alert.Is() && !alert {
		taken.warning = agent.InfoPending
		l.told.alertRefusalDue = true
	}
	e := c.emergencies.of(l.id)
	taken.newEmergency = e == nil || info.EmergencyID != "" && info.EmergencyID != e.id
	if taken.newEmergency {
		e = &emergency{raiser: l.id, id: info.EmergencyID, alert: alert}
		c.emergencies = c.emergencies.with(e)
		c.perilBy = ""
		if c.urgencyObserver != nil {
			c.urgencyObserver.urgencyRaised(l, api.Emergency, parts)
		} else {
			c.reportEmergency(e, EmergencyRaised)
		}
	}
	e.refused = strings.Fields(info.Refuses)
	if parts.Location != nil {
		e.location = parts.Location
	}
	c.setAbandoned(l.id, false)
	l.told.peril = false
	l.told.learn(announced{emergency: e})
	return taken
}

// setAbandoned marks a user's emergency as abandoned or as live again, and reports the event. It returns whether anything has
// changed.
func (c *call) setAbandoned(user string, abandoned bool) bool {
	e := c.emergencies.of(user)
	if e == nil || e.abandoned == abandoned {
		return false
	}
	e.abandoned = abandoned
	if abandoned {
		c.reportEmergency(e, EmergencyAbandoned)
	} else {
		c.reportEmergency(e, EmergencyResumed)
	}
	return true
}

// endEmergencies ends, at the request of a leg's user, their own emergency and every emergency that the leg has been told of.
// If only is not "", just that raiser's emergency is ended. It reports false, and ends nothing, if the user may not end one of
// them.
func (c *call) endEmergencies(l *leg, only string) bool {
	isNamed := func(e *emergency) bool { return only == "" || config.Same(only, e.raiser) }
	own := c.emergencies.of(l.id)
	var ending emergencies
	for _, e := range c.emergencies {
		if !isNamed(e) || e != own && !l.told.knows(e) {
			continue
		}
		if e != own && (!l.account().May(config.CancelEmergency) || e.refuses(l.id)) {
			return false
		}
		ending = append(ending, e)
	}
	for _, e := range ending {
		e.endedBy = l.id
		c.emergencies = without(c.emergencies, e)
		if c.urgencyObserver != nil {
			c.urgencyObserver.urgencyEnded(e.raiser, l.id)
		} else {
			c.reportEmergency(e, EmergencyEnded)
		}
	}
	l.told.forget(isNamed)
	return true
}

// endPeril ends the imminent peril at the request of a leg's user.
func (c *call) endPeril(l *leg) {
	raiser := c.perilBy
	c.perilBy = ""
	l.told.peril = false
	if c.urgencyObserver != nil && raiser != "" {
		c.urgencyObserver.urgencyEnded(raiser, l.id)
	}
}

func (c *call) reportEmergency(e *emergency, change EmergencyChange) {
	event := Event{
		Name: CallEmergency, User: e.raiser, Group: c.info.CallingGroup,
		Emergency: change, EmergencyID: e.id, Text: string(change),
	}
	if event.Group != "" {
		event.Text += " in " + event.Group
	}
	if change == EmergencyEnded {
		event.User = e.endedBy
		event.Peer = e.raiser
	}
	if c.isEstablished() {
		c.server.report(event)
	} else {
		c.server.reportAttempt(event)
	}
}

// changeType takes what a re-INVITE says of an emergency or an imminent peril, and answers the re-INVITE
// (TS 24.379 11.1.1.4.3 and .4). It reports whether a new emergency has been raised.
func (c *call) changeType(l *leg, in *agent.Incoming) (newEmergency bool) {
	info, dialog := &in.Body.Info, l.session.dialog
	info.SessionType = c.info.SessionType
	if refusal := checkIndicators(info, &l.party); refusal.Refuses() {
		dialog.RefuseChange(in, refusal)
		return false
	}
	upgrades := info.CallType() != api.Basic
	taken := c.takeType(l, &in.Body)
	if !upgrades && info.Emergency == body.False {
		allowed := c.endEmergencies(l, info.OriginatedBy)
		if !allowed {
			stands := body.Info{SessionType: info.SessionType, Emergency: body.True}
			dialog.RefuseChange(in, refuseType(stands, "cancel another's emergency"))
			return false
		}
		if info.Alert == body.False && c.urgencyObserver != nil {
			c.urgencyObserver.alertCancelled(l, &in.Body)
		}
	}
	if !upgrades && info.ImminentPeril == body.False && l.told.peril {
		c.endPeril(l)
	}
	requestsFloor := upgrades && l.session.theirs.ImplicitRequest
	dialog.AcceptChange(in, agent.Content{Warning: taken.warning, Body: body.Parts{SDP: l.session.answerSDP(requestsFloor)}})
	c.followType()
	if requestsFloor {
		c.hub.Request(l.session.media)
	}
	return taken.newEmergency
}
