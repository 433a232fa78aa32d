package server

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/criteria"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the set-up, the legs and the end of an ad hoc group call (TS 23.379 10.19).

// adhoc is such a call, of which we are the controlling function. Its group is info.CallingGroup.
type adhoc struct {
	call
	roster
	criteria criteria.Criteria // nil in a call by list
	// chooser is who has set them, and so whose rights count for those who meet them.
	chooser   party
	enquiries []*enquiry

	notAllowed []string    // of the caller's list
	refusal    agent.Reply // for the caller, if nobody joins
	review     *timers.Timer
	over       bool
}

// reviewGap is how often those who could not be reached are tried again, and partners asked again.
const reviewGap = 10 * time.Second

func (s *Server) adhoc(fits func(*adhoc) bool) *adhoc {
	if i := slices.IndexFunc(s.adhocs, fits); i >= 0 {
		return s.adhocs[i]
	}
	return nil
}

// adhocFor returns the call that a request names: by its session identity, or else by its group.
func (s *Server) adhocFor(in *agent.Incoming) *adhoc {
	info := &in.Body.Info
	return s.adhoc(func(a *adhoc) bool {
		return a.contact.ContactUser == in.Target().User || slices.Contains([]string{info.CallingGroup, info.RequestURI}, a.info.CallingGroup)
	})
}

var callOver = agent.NotAllowed(404, "an ad hoc call that is over")

// inviteAdhoc returns a refusal; or starts a call, takes a member back, or passes on the leg of a partner's call.
func (s *Server) inviteAdhoc(in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	info := &in.Body.Info
	controller := s.partner(s.cfg.Partner(ident.Domain(info.CallingGroup)))
	if controller != nil && controller == from.partner {
		return s.terminate(in, from, offer)
	}
	running := s.adhocFor(in)
	switch refusal := checkEmergency(info, &from); {
	case refusal.Status != 0:
		return refusal
	case offer.FloorPort == 0:
		return agent.NotAllowed(488, "an ad hoc call without floor control")
	case running != nil:
		return running.rejoin(in, from, offer)
	case !s.hasRoom(&from, info.Emergency.Is()):
		return agent.TooManyCalls
	case controller != nil && from.partner == nil && from.account().May(config.JoinAdhoc):
		return s.passOn(in, from, party{id: info.CallingGroup, partner: controller}, offer)
	case info.CallingGroup != "" || isSessionIdentity(in.Target().User):
		return callOver
	}
	return s.startAdhoc(in, from, offer)
}

func (s *Server) startAdhoc(in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	info, list := &in.Body.Info, in.Body.List
	a := &adhoc{call: call{s: s}, roster: roster{byKey: map[string]*member{}}, chooser: from, refusal: agent.Unavailable}
	a.info = body.Info{SessionType: body.Adhoc, CallingGroup: fmt.Sprintf("sip:adhoc-%.10s@%s", s.agent.Token(), s.cfg.Domain), Criteria: info.Criteria}
	if info.EndToEnd.Is() {
		a.info.EndToEnd, a.info.PreconfiguredGroup = body.True, info.PreconfiguredGroup
	}
	var chosen []party
	var refusal agent.Reply
	switch {
	case !from.account().May(config.StartAdhoc):
		return agent.MayNotStartAdhoc
	case s.cfg.Calls.MaxParticipants == 0:
		return agent.NoAdhocCalls
	case len(list) > s.cfg.Calls.MaxParticipants:
		return s.tooManyParticipants()
	case (list == nil) == (info.Criteria == ""):
		return agent.NoParticipants.Because("give a list or criteria, and not both")
	case list == nil:
		a.criteria, refusal = s.parseCriteria(info.Criteria)
	default:
		chosen, a.notAllowed, refusal = s.expand(list, &from)
	}
	switch {
	case refusal.Status != 0:
		return refusal
	case len(chosen) > s.cfg.Calls.MaxParticipants:
		return s.tooManyParticipants()
	}
	offer.Formats = offer.Formats[:1] // all must have the same
	if a.open(s, a, in, from, offer) {
		a.begin(in, chosen)
	}
	return agent.Reply{}
}

func (s *Server) tooManyParticipants() agent.Reply {
	return agent.TooManyParticipants.Because(fmt.Sprint("the limit is ", s.cfg.Calls.MaxParticipants))
}

func (s *Server) parseCriteria(text string) (criteria.Criteria, agent.Reply) {
	parsed, err := criteria.Parse(text, s.cfg.Domain)
	if err != nil {
		return nil, agent.NoParticipants.Because(err.Error())
	}
	return parsed, agent.Reply{}
}

func (a *adhoc) begin(in *agent.Incoming, chosen []party) {
	s := a.s
	s.adhocs, a.warning, a.caller.criteria = append(s.adhocs, a), a.takeType(a.caller, &in.Body), a.info.Criteria
	a.review, a.rest = s.host.Clock.NewTimer(a.reviewed), s.host.Clock.NewTimer(a.publish)
	a.review.Start(reviewGap)
	caller := a.enrol(a.caller.id)
	caller.byHand, caller.leg = true, a.caller
	for _, p := range chosen {
		a.add(p)
	}
	a.applyCriteria()
	a.settle()
}

// settle ends a call that nobody is in, or that nobody is left to answer.
func (a *adhoc) settle() {
	switch {
	case a.over:
	case a.hub != nil:
		if !slices.ContainsFunc(a.legs, (*leg).established) {
			a.release(agent.Content{})
		}
	case len(a.legs) > 1 || slices.ContainsFunc(a.enquiries, func(e *enquiry) bool { return e.patience.Running() }):
	case len(a.members) == 1:
		refusal := agent.NoParticipants.Because("nobody else meets the criteria, or may be called")
		refusal.Body.List = a.notAllowed
		a.fail(refusal)
	default:
		a.fail(a.refusal)
	}
}

// groupInfo is what a member who has called us is told.
func (a *adhoc) groupInfo() body.Info {
	return body.Info{
		SessionType: body.Adhoc, CallingGroup: a.info.CallingGroup, CallingUser: a.info.CallingUser, Criteria: a.info.Criteria,
		EndToEnd: a.info.EndToEnd, PreconfiguredGroup: a.info.PreconfiguredGroup,
	}
}

func (a *adhoc) progressed(l *leg, _ int) { l.rang = true }

func (a *adhoc) answered(l *leg, _ *agent.Response) {
	if format := a.offer.Formats[0]; !alike(l.theirs.Formats[0], format) {
		l.refuse(agent.NotAllowed(488, "an answer in another format than the call's"))
		return
	}
	first := a.hub == nil
	if first {
		a.start(a.info.EndToEnd.Is())
	}
	if a.seat(l); first {
		a.accept(a.caller, &a.offer, agent.Content{Warning: a.warning, Body: body.Parts{Info: a.groupInfo(), List: a.notAllowed}})
		a.s.log("call.established", a.caller.id, "ad hoc, as "+a.info.CallingGroup)
	}
	a.hub.CatchUp(l.media)
	a.rosterChanged()
}

// rejoin takes a member back, in place of any leg that we still have for them.
func (a *adhoc) rejoin(in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	m := a.member(from.id)
	switch {
	case a.hub == nil:
		return callOver
	case m == nil || !a.wanted(m) || !from.account().May(config.JoinAdhoc):
		return agent.MayNotParticipate
	case m.leg == nil && !a.s.hasRoom(&from, in.Body.Info.Emergency.Is()):
		return agent.TooManyCalls
	}
	l := a.s.take(in, from, offer, a, a.contact)
	if l == nil {
		return agent.Reply{}
	}
	a.dismiss(m, agent.Released.Content(), absence{})
	m.leg, l.criteria, a.legs = l, a.info.Criteria, append(a.legs, l)
	before := len(a.emergencies)
	a.accept(l, &a.offer, agent.Content{Warning: a.takeType(l, &in.Body), Body: body.Parts{Info: a.groupInfo()}})
	a.summonIfRaised(before)
	a.rosterChanged()
	return agent.Reply{}
}

func (a *adhoc) changed(l *leg, in *agent.Incoming) {
	if l.modifies(&in.Body) {
		a.modify(l, in)
		return
	}
	before := len(a.emergencies)
	a.changeType(l, in, agent.Content{})
	a.summonIfRaised(before)
}

// summonIfRaised has a new emergency bring back those who have left or declined, as it does off-network.
func (a *adhoc) summonIfRaised(before int) {
	for i := 0; len(a.emergencies) > before && i < len(a.members); i++ {
		a.summon(a.members[i])
	}
}

func (a *adhoc) refused(l *leg, reply agent.Reply) {
	why := absence{words: cmp.Or(reply.Warning.Reason(), "not reached"), passing: true}
	switch {
	case reply.Warning.Code == agent.Declined.Warning.Code || reply.Status == 603:
		why = absence{words: "declined"}
	case reply.Warning.Code == 0 && (reply.Status == 408 || reply.Status == 480 && l.rang):
		why, a.refusal = absence{words: "no answer"}, agent.TimedOut
	case reply.Status == 486:
		why.words = "busy"
	case reply.Warning.Code == agent.NoSettings.Warning.Code:
		why = notRegistered
	case reply.Status == 488 || reply.Status == 403 || reply.Status == 404:
		if why.passing = false; reply.Status == 488 && a.refusal.Status == agent.Unavailable.Status {
			a.refusal = reply // the caller may be able to do something about that
		}
	}
	a.lose(l, why)
}

func (a *adhoc) ended(l *leg, why agent.Content) {
	switch {
	case l == a.caller && a.hub == nil:
		a.release(why)
	case why.Reason == agent.EndedForAll && (l.id == a.info.CallingUser || l.account().May(config.ModifyAdhoc)):
		for _, other := range a.legs { // whose emergency that cannot have been meant to end
			if a.unawareOf(l, other.id) {
				other.hangUp(agent.Unaware.Content())
			}
		}
		a.release(why)
	case why.Reason.Cause >= 300 || why.Body.Info.ReleaseReason != "":
		a.lose(l, absence{words: cmp.Or(why.Reason.Text, "cut off"), passing: true})
	default:
		a.lose(l, absence{words: "left"})
	}
}

// lose follows the end of one leg.
func (a *adhoc) lose(l *leg, why absence) {
	m := a.member(l.id)
	a.remove(l)
	m.leg, m.absence = nil, why
	a.rosterChanged()
	a.settle()
}

func (a *adhoc) release(why agent.Content) {
	s := a.s
	a.over, s.adhocs = true, slices.DeleteFunc(s.adhocs, func(other *adhoc) bool { return other == a })
	timers.Stop(a.review, a.rest)
	for _, e := range a.enquiries {
		e.release()
	}
	a.call.release(why)
	for _, m := range a.members {
		a.dismiss(m, why, absence{words: "the call has ended"})
	}
}

func (a *adhoc) status() CallStatus { return a.describeStatus(body.Adhoc) }
