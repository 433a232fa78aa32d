package server

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/criteria"
	"github.com/mcptt-go/mcptt/internal/server/exchange"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the set-up, the legs and the end of an ad hoc group call (TS 23.379 10.19).

// adhoc is such a call, of which we are the controlling function. Its group is info.CallingGroup.
type adhoc struct {
	exchange.Call
	s *Server
	roster
	criteria criteria.Criteria // nil in a call by list
	// chooser is who has set them, and so whose rights count for those who meet them.
	chooser   exchange.Party
	enquiries []*enquiry

	notAllowed []string    // of the caller's list
	refusal    agent.Reply // for the caller, if nobody joins
	review     *timers.Timer
	over       bool
	crowded    bool // some who meet the criteria have found no room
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
		return a.Contact.ContactUser == in.Target().User || slices.Contains([]string{info.CallingGroup, info.RequestURI}, a.Info.CallingGroup)
	})
}

var callOver = agent.NotAllowed(404, "an ad hoc call that is over")

// inviteAdhoc returns a refusal; or starts a call, takes a member back, or passes on the leg of a partner's call.
func (s *Server) inviteAdhoc(in *agent.Incoming, from exchange.Party, offer *body.Media) agent.Reply {
	info := &in.Body.Info
	controller := s.Partner(s.Cfg.Partner(ident.Domain(info.CallingGroup)))
	if controller != nil && controller == from.Partner {
		return s.terminate(in, from, offer)
	}
	running := s.adhocFor(in)
	switch refusal := exchange.CheckEmergency(info, &from); {
	case refusal.Status != 0:
		return refusal
	case offer.FloorPort == 0:
		return agent.NotAllowed(488, "an ad hoc call without floor control")
	case running != nil:
		return running.rejoin(in, from, offer)
	case !s.HasRoom(&from, info.Emergency.Is()):
		return agent.TooManyCalls
	case controller != nil && from.Partner == nil && from.Account().May(config.JoinAdhoc):
		return s.passOn(in, from, exchange.Party{ID: info.CallingGroup, Partner: controller}, offer)
	case info.CallingGroup != "" || exchange.IsSessionIdentity(in.Target().User):
		return callOver
	}
	return s.startAdhoc(in, from, offer)
}

func (s *Server) startAdhoc(in *agent.Incoming, from exchange.Party, offer *body.Media) agent.Reply {
	info, list := &in.Body.Info, in.Body.List
	a := &adhoc{s: s, roster: roster{byKey: map[string]*member{}}, chooser: from, refusal: agent.Unavailable}
	a.Info = body.Info{SessionType: body.Adhoc, CallingGroup: fmt.Sprintf("sip:adhoc-%.10s@%s", s.Agent.Token(), s.Cfg.Domain), Criteria: info.Criteria}
	if info.EndToEnd.Is() {
		a.Info.EndToEnd, a.Info.PreconfiguredGroup, a.Info.KeyFingerprint = body.True, info.PreconfiguredGroup, info.KeyFingerprint
	}
	var chosen []exchange.Party
	var refusal agent.Reply
	switch {
	case !from.Account().May(config.StartAdhoc):
		return agent.MayNotStartAdhoc
	case s.Cfg.Calls.MaxParticipants == 0:
		return agent.NoAdhocCalls
	case len(list) > s.Cfg.Calls.MaxParticipants:
		return s.tooManyParticipants()
	case info.ServerRequest == body.Resume && info.Criteria != "":
		a.criteria, refusal = s.parseCriteria(info.Criteria)
		chosen, a.notAllowed, _ = s.expand(a.barRemoved(list, from.ID), &from) // an alias that nobody holds leaves the criteria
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
	case len(chosen) > s.Cfg.Calls.MaxParticipants:
		return s.tooManyParticipants()
	}
	offer.Formats = offer.Formats[:1] // all must have the same
	if a.Open(s.Exchange, a, in, from, offer) {
		a.begin(in, chosen)
	}
	return agent.Reply{}
}

// barRemoved returns the rest of the list of a call that is resumed.
func (a *adhoc) barRemoved(list []string, caller string) (rest []string) {
	for _, entry := range list {
		if id, removed := body.Marked(entry); !removed {
			rest = append(rest, id)
		} else if !config.Same(id, caller) {
			m := a.enrol(id)
			m.barred, m.words = true, body.RemovedBy+caller
		}
	}
	return rest
}

func (s *Server) tooManyParticipants() agent.Reply {
	return agent.TooManyParticipants.Because(fmt.Sprint("the limit is ", s.Cfg.Calls.MaxParticipants))
}

func (s *Server) parseCriteria(text string) (criteria.Criteria, agent.Reply) {
	parsed, err := criteria.Parse(text, s.Cfg.Domain)
	if err != nil {
		return nil, agent.NoParticipants.Because(err.Error())
	}
	return parsed, agent.Reply{}
}

func (a *adhoc) begin(in *agent.Incoming, chosen []exchange.Party) {
	s := a.s
	s.adhocs, a.Warning, a.Caller.Criteria = append(s.adhocs, a), a.TakeType(a.Caller, &in.Body), a.Info.Criteria
	a.review, a.rest = s.Host.Clock.NewTimer(a.reviewed), s.Host.Clock.NewTimer(a.publish)
	a.review.Start(reviewGap)
	caller := a.enrol(a.Caller.ID)
	caller.byHand, caller.leg = true, a.Caller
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
	case a.Hub != nil:
		if !slices.ContainsFunc(a.Legs, (*exchange.Leg).Established) {
			a.Release(agent.Content{})
		}
	case len(a.Legs) > 1 || slices.ContainsFunc(a.enquiries, func(e *enquiry) bool { return e.patience.Running() }):
	case !slices.ContainsFunc(a.members, func(m *member) bool { return m.leg != a.Caller && !m.barred }):
		refusal := agent.NobodyYet("nobody else meets the criteria, or may be called")
		if a.criteria == nil {
			refusal = agent.NobodyYet("nobody on the list is known, and may be called")
		}
		refusal.Body.List = a.notAllowed
		a.Fail(refusal)
	default:
		a.Fail(a.refusal)
	}
}

// groupInfo is what a member who has called us is told.
func (a *adhoc) groupInfo() body.Info {
	return body.Info{
		SessionType: body.Adhoc, CallingGroup: a.Info.CallingGroup, CallingUser: a.Info.CallingUser, Criteria: a.Info.Criteria,
		EndToEnd: a.Info.EndToEnd, PreconfiguredGroup: a.Info.PreconfiguredGroup,
	}
}

func (a *adhoc) Progressed(l *exchange.Leg, _ int) { l.Rang = true }

func (a *adhoc) Answered(l *exchange.Leg, _ *agent.Response) {
	if format := a.Offer.Formats[0]; !exchange.Alike(l.Theirs.Formats[0], format) {
		l.Refuse(agent.NotAllowed(488, "an answer in another format than the call's"))
		return
	}
	first := a.Hub == nil
	if first {
		a.Start(a.Info.EndToEnd.Is())
	}
	if a.Seat(l); first {
		a.Accept(a.Caller, &a.Offer, agent.Content{Warning: a.Warning, Body: body.Parts{Info: a.groupInfo(), List: a.notAllowed}})
		a.s.Log("call.established", a.Caller.ID, "ad hoc, as "+a.Info.CallingGroup)
	}
	a.Hub.CatchUp(l.Media)
	a.rosterChanged()
}

// rejoin takes a member back, in place of any leg that we still have for them.
func (a *adhoc) rejoin(in *agent.Incoming, from exchange.Party, offer *body.Media) agent.Reply {
	m := a.member(from.ID)
	switch {
	case a.Hub == nil:
		return callOver
	case m == nil || !a.wanted(m) || !from.Account().May(config.JoinAdhoc):
		return agent.MayNotParticipate
	case m.leg == nil && !a.s.HasRoom(&from, in.Body.Info.Emergency.Is()):
		return agent.TooManyCalls
	}
	l := a.s.Take(in, from, offer, a, a.Contact)
	if l == nil {
		return agent.Reply{}
	}
	a.dismiss(m, agent.Released.Content(), absence{})
	m.leg, l.Criteria, a.Legs = l, a.Info.Criteria, append(a.Legs, l)
	before := len(a.Emergencies)
	a.Accept(l, &a.Offer, agent.Content{Warning: a.TakeType(l, &in.Body), Body: body.Parts{Info: a.groupInfo()}})
	a.summonIfRaised(before)
	a.rosterChanged()
	return agent.Reply{}
}

func (a *adhoc) Changed(l *exchange.Leg, in *agent.Incoming) {
	if l.Modifies(&in.Body) {
		a.modify(l, in)
		return
	}
	before := len(a.Emergencies)
	a.ChangeType(l, in, agent.Content{})
	a.summonIfRaised(before)
}

// summonIfRaised has a new emergency bring back those who have left or declined, as it does off-network.
// Those who are still ringing are called anew, since an INVITE cannot be changed.
func (a *adhoc) summonIfRaised(before int) {
	for i := 0; len(a.Emergencies) > before && i < len(a.members); i++ {
		m := a.members[i]
		if m.leg != nil && !m.leg.Established() {
			a.dismiss(m, agent.Content{}, absence{})
		}
		m.passing = m.leg == nil // also for one who is not known to be wanted now, as while their server is down
		a.summon(m)
	}
}

func (a *adhoc) Refused(l *exchange.Leg, reply agent.Reply) {
	why := absence{words: cmp.Or(strings.ReplaceAll(reply.Warning.Reason(), "_", " "), "not reached"), passing: true}
	switch {
	case reply.Warning.Code == agent.Declined.Warning.Code || reply.Status == 603:
		why = absence{words: "declined"}
	case reply.Warning.Code == 0 && (reply.Status == 408 || reply.Status == 480 && l.Rang):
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

func (a *adhoc) Ended(l *exchange.Leg, why agent.Content) {
	switch {
	case l == a.Caller && a.Hub == nil:
		a.Release(why)
	case why.Reason == agent.EndedForAll && !a.RaisedByOther(l.ID) && (l.ID == a.Info.CallingUser || l.Account().May(config.ModifyAdhoc)):
		a.Release(why)
	case why.Reason.Cause >= 300 || why.Body.Info.ReleaseReason != "":
		a.lose(l, absence{words: cmp.Or(why.Reason.Text, "cut off"), passing: true})
	default:
		a.lose(l, absence{words: "left"})
	}
}

// lose follows the end of one leg.
func (a *adhoc) lose(l *exchange.Leg, why absence) {
	m := a.member(l.ID)
	a.Remove(l)
	m.leg, m.absence = nil, why
	a.rosterChanged()
	a.settle()
}

func (a *adhoc) Release(why agent.Content) {
	s := a.s
	a.over, s.adhocs = true, slices.DeleteFunc(s.adhocs, func(other *adhoc) bool { return other == a })
	timers.Stop(a.review, a.rest)
	for _, e := range a.enquiries {
		e.release()
	}
	a.Call.Release(why)
	for _, m := range a.members {
		a.dismiss(m, why, absence{words: "the call has ended"})
	}
}

func (a *adhoc) Status() exchange.CallStatus { return a.DescribeStatus(body.Adhoc) }
