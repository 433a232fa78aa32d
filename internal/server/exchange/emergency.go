package exchange

import (
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file keeps the emergencies of a call. Each is one user's, and only a party that has been told of it can end it.

type emergency struct {
	raiser   string
	alert    bool
	location *api.Location
}

func (e *emergency) describe(parts *body.Parts) {
	parts.Info.Emergency, parts.Info.Alert, parts.Info.OriginatedBy, parts.Location = body.True, body.FlagOf(e.alert), e.raiser, e.location
}

// Raised reports whether a user's emergency stands.
func (c *Call) Raised(user string) bool {
	return slices.ContainsFunc(c.Emergencies, func(e emergency) bool { return e.raiser == user })
}

func (c *Call) callType() api.CallType {
	return (&body.Info{Emergency: body.FlagOf(len(c.Emergencies) > 0), ImminentPeril: body.FlagOf(c.peril != "")}).CallType()
}

// refuseType is the refusal of an upgrade or of its cancellation, which says how things stand (TS 24.379 6.3.3.1.14).
func refuseType(stands body.Info, what string) agent.Reply {
	reply := agent.NotAllowed(403, "a user who is not authorised to "+what)
	reply.Body.Info = stands
	return reply
}

// CheckEmergency returns a refusal if a request's indicators contradict each other, or ask for more than its user may.
func CheckEmergency(info *body.Info, from *Party) agent.Reply {
	switch peril := info.ImminentPeril.Is(); {
	case info.Alert.Is() && !info.Emergency.Is(), peril && (info.Emergency.Is() || info.SessionType != body.Adhoc):
		return agent.InvalidCombination
	case info.Emergency.Is() && !from.Account().May(config.Emergency):
		return refuseType(body.Info{SessionType: info.SessionType, Emergency: body.False}, "make an emergency call")
	case peril && !from.Account().May(config.ImminentPeril):
		return refuseType(body.Info{SessionType: info.SessionType, ImminentPeril: body.False}, "make an imminent peril call")
	}
	return agent.Reply{}
}

// TakeType takes what a request that has been checked raises. It returns the warning for the 200, if there is one.
func (c *Call) TakeType(l *Leg, parts *body.Parts) agent.Warning {
	if parts.Info.Emergency.Is() {
		return c.raise(l, parts)
	}
	if parts.Info.ImminentPeril.Is() {
		if l.knowsPeril = true; c.callType() == api.Basic {
			c.peril = l.ID
		}
	}
	return agent.Warning{}
}

// raise takes a leg's emergency. It returns the warning for the 200 if its alert is refused.
func (c *Call) raise(l *Leg, parts *body.Parts) (warning agent.Warning) {
	e := emergency{l.ID, parts.Info.Alert.Is() && l.Account().May(config.Alert), parts.Location}
	if parts.Info.Alert.Is() && !e.alert {
		warning, l.alertRefused = agent.InfoPending, true
	}
	if !c.Raised(l.ID) {
		c.Emergencies, c.peril = append(c.Emergencies, e), ""
		c.s.Log("call.emergency", l.ID, "raised")
	}
	if l.knowsPeril = false; !slices.Contains(l.knows, l.ID) {
		l.knows = append(l.knows, l.ID)
	}
	return warning
}

// lower ends the emergencies that a leg knows of, or just the one that it names. It reports whether its user may.
func (c *Call) lower(l *Leg, only string) bool {
	meant := func(raiser string) bool {
		return slices.Contains(l.knows, raiser) && (only == "" || config.Same(only, raiser))
	}
	if !l.Account().May(config.CancelEmergency) && slices.ContainsFunc(c.Emergencies, func(e emergency) bool { return meant(e.raiser) && e.raiser != l.ID }) {
		return false
	}
	c.Emergencies = slices.DeleteFunc(c.Emergencies, func(e emergency) bool { return meant(e.raiser) })
	l.knows = slices.DeleteFunc(slices.Clone(l.knows), meant)
	c.s.Log("call.emergency", l.ID, "ended")
	return true
}

// ChangeType takes what a re-INVITE says of an emergency, and answers it with content (TS 24.379 11.1.1.4.3 and .4).
func (c *Call) ChangeType(l *Leg, in *agent.Incoming, content agent.Content) {
	info := &in.Body.Info
	info.SessionType = c.Info.SessionType
	refusal := CheckEmergency(info, &l.Party)
	switch {
	case refusal.Status != 0:
	case info.CallType() != api.Basic:
		content.Warning = c.TakeType(l, &in.Body)
	case info.Emergency == body.False && !c.lower(l, info.OriginatedBy):
		refusal = refuseType(body.Info{SessionType: info.SessionType, Emergency: body.True}, "cancel another's emergency")
	case info.ImminentPeril == body.False && l.knowsPeril:
		c.peril, l.knowsPeril = "", false
	}
	if refusal.Status != 0 {
		l.Session.RefuseChange(in, refusal)
		return
	}
	requests := info.CallType() != api.Basic && l.Theirs.ImplicitRequest
	content.Body.SDP = l.Answer(requests)
	l.Session.AcceptChange(in, content)
	if c.followType(); requests {
		c.Hub.Request(l.Media)
	}
}

// followType brings the floor and the legs up to date with the emergencies.
func (c *Call) followType() {
	c.Hub.SetType(c.callType())
	for _, l := range c.Legs {
		if l.Established() {
			l.Media.Seat.InDanger = c.Raised(l.ID)
		}
	}
	if !c.pace.Running() {
		c.spread()
	}
}

// A large call is told in batches, so that neither its speech nor its floor waits for hundreds of re-INVITEs.
const (
	spreadBatch = 10
	spreadGap   = 5 * time.Millisecond
)

// spread tells the next batch of legs what they do not know.
func (c *Call) spread() {
	told := 0
	for _, l := range c.Legs {
		if !l.Established() || !l.Session.Free() {
			continue
		} else if told == spreadBatch {
			c.pace.Start(spreadGap)
			return
		}
		if c.tell(l); !l.Session.Free() {
			told++
		}
	}
}

// tell sends a leg the first thing that it does not know, if it is free for that. The next follows when it is again.
func (c *Call) tell(l *Leg) {
	if !l.Session.Free() {
		return
	}
	if l.alertRefused {
		l.alertRefused = false
		refusal := agent.Content{Body: body.Parts{Info: body.Info{Emergency: body.True, Alert: body.False}}}
		l.Session.Send(sip.INFO, refusal.With("Info-Package", "g.3gpp.mcptt-info").With("Content-Disposition", "Info-Package"), func(*agent.Response) {})
	}
	parts, knows := body.Parts{Info: body.Info{SessionType: c.Info.SessionType, RequestURI: l.ID, CallingGroup: c.Info.CallingGroup}}, slices.Clone(l.knows)
	unknown := slices.IndexFunc(c.Emergencies, func(e emergency) bool { return !slices.Contains(knows, e.raiser) })
	peril := c.peril != ""
	over := slices.IndexFunc(knows, func(raiser string) bool { return !c.Raised(raiser) })
	switch {
	case unknown >= 0:
		e := &c.Emergencies[unknown]
		e.describe(&parts)
		parts.Info.CallingUser, knows = e.raiser, append(knows, e.raiser)
	case over < 0 && l.knowsPeril == peril:
		return
	case over < 0:
		parts.Info.ImminentPeril, parts.Info.CallingUser = body.FlagOf(peril), c.peril
	case len(c.Emergencies) == 0:
		parts.Info.Emergency, knows = body.False, nil
	default:
		parts.Info.Emergency, parts.Info.OriginatedBy = body.False, knows[over]
		knows = slices.Delete(knows, over, over+1)
	}
	offer := l.Ours
	offer.Answers, offer.SSRC, offer.Refused = false, 0, nil
	parts.SDP = offer.SDP()
	l.Session.Change(agent.Content{Body: parts}.WithPriority(c.callType()), func(r *agent.Response) {
		if !r.Crossed() {
			l.knows, l.knowsPeril = knows, parts.Info.ImminentPeril.Is()
		}
	})
}

// UnawareOf reports whether a leg has not been told of a user's emergency.
func (c *Call) UnawareOf(l *Leg, user string) bool {
	return c.Raised(user) && !slices.Contains(l.knows, user)
}

// RaisedByOther reports whether anyone's emergency but a user's own stands.
func (c *Call) RaisedByOther(user string) bool {
	return slices.ContainsFunc(c.Emergencies, func(e emergency) bool { return e.raiser != user })
}
