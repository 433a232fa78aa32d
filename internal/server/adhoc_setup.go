package server

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/criteria"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file takes the INVITEs of ad hoc group calls (TS 23.379 10.19): to start a call, to rejoin it, or to resume it.

// adhocGroupPrefix begins the user part of each group ID that we make up.
const adhocGroupPrefix = "adhoc-"

// takeAdhocInvite takes the INVITE of an ad hoc call, or returns a refusal. It starts a call, takes a member back into a
// running call, or bridges a call that a partner controls.
func (s *Server) takeAdhocInvite(in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	info := &in.Body.Info
	home := s.partnerOf(info.CallingGroup)
	if home != nil && home == from.partner {
		return s.bridgeToUser(in, from, offer)
	}
	if refusal := checkIndicators(info, &from); refusal.Refuses() {
		return refusal
	}
	running, resumes := s.conferenceFor(in), s.resumesGroup(&in.Body)
	if running == nil && info.CallingGroup == "" { // the caller may have missed our answer, and with it the group's name
		running = s.conferenceWithEmergency(from.id, info.EmergencyID)
		resumes = running != nil
	}
	switch {
	case offer.FloorPort == 0:
		return agent.NotAllowed(488, "an ad hoc call without floor control")
	case running != nil && resumes:
		return s.resumeRunning(running, in, from, offer)
	case running != nil:
		return running.rejoin(in, from, offer)
	case !s.hasRoom(&from, callersClaim(info, info.CallingGroup)):
		return agent.TooManyCalls
	case home != nil && from.partner == nil && from.account().May(config.JoinAdhoc):
		s.startBridge(in, from, party{id: info.CallingGroup, partner: home}, offer)
		return agent.Reply{}
	case !resumes && (info.CallingGroup != "" || isSessionIdentity(in.Target().User)):
		return conferenceOver
	}
	return s.startAdhoc(in, from, offer)
}

// resumesGroup reports whether an INVITE comes from a user in danger who asks to resume one of our ad hoc calls, whether or
// not that call still runs. The call keeps its group ID, so that two such users share one floor after a restart of the server.
func (s *Server) resumesGroup(parts *body.Parts) bool {
	info := &parts.Info
	group := info.CallingGroup
	isOurs := ident.Domain(group) == s.cfg.Domain && strings.HasPrefix(ident.UserPart(group), adhocGroupPrefix)
	saysWho := parts.List != nil || info.Criteria != ""
	return info.Emergency.Is() && info.ServerRequest == body.Resume && isOurs && saysWho
}

// startAdhoc starts a call with a new group ID, or with the old one if the INVITE resumes a call; or returns a refusal.
func (s *Server) startAdhoc(in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	info, resumes := &in.Body.Info, s.resumesGroup(&in.Body)
	group := info.CallingGroup
	if !resumes {
		group = fmt.Sprintf("sip:%s%.10s@%s", adhocGroupPrefix, s.agent.Token(), s.cfg.Domain)
	}
	user := from.account()
	mayStart := user.May(config.StartAdhoc) || resumes && user.May(config.JoinAdhoc)
	if !mayStart {
		return agent.MayNotStartAdhoc
	}
	wish, refusal := s.readAdhocWish(&in.Body, &from)
	if refusal.Refuses() {
		return refusal
	}

	told := body.Info{SessionType: body.Adhoc, CallingGroup: group, Criteria: info.Criteria}
	if info.EndToEnd.Is() {
		told.EndToEnd = body.True
		told.PreconfiguredGroup = info.PreconfiguredGroup
		told.KeyFingerprint = info.KeyFingerprint
	}
	c := s.newConference(told)
	a := &adhoc{server: s, conference: c, criteria: wish.criteria, chooser: from, chosen: map[string]choice{}, resumed: resumes}
	c.policy = a
	c.notAllowed = wish.listed.notAllowed
	started := c.start(in, from, offer)
	if !started {
		return agent.Reply{}
	}
	a.setChoice(from.id, choice{byHand: true})
	for _, id := range wish.removed {
		m := c.enrol(id)
		m.removed = true
		m.absence = removedBy(from.id)
	}
	a.addList(wish.listed, from)
	a.applyCriteria()
	c.settle()
	return agent.Reply{}
}

// adhocWish is whom the INVITE that starts an ad hoc call asks for.
type adhocWish struct {
	criteria criteria.Criteria // nil if there are none
	listed   expandedList
	// removed are the users who had been taken out of the lost call that the new call replaces.
	removed []string
}

// readAdhocWish reads and checks the list or the criteria of an INVITE. Only a call that replaces a lost call may have both.
func (s *Server) readAdhocWish(parts *body.Parts, from *party) (wish adhocWish, refusal agent.Reply) {
	info, list, limit := &parts.Info, parts.List, s.cfg.Calls.MaxParticipants
	hasCriteria := info.Criteria != ""
	switch {
	case limit == 0:
		return wish, agent.NoAdhocCalls
	case len(list) > limit:
		return wish, s.tooManyParticipants()
	case s.resumesGroup(parts) || info.ServerRequest == body.Resume && hasCriteria:
		list, wish.removed = splitMarked(list)
		wish.removed = slices.DeleteFunc(wish.removed, func(id string) bool { return config.Same(id, from.id) })
	case (list != nil) == hasCriteria:
		return wish, agent.NoParticipants.Because("give a list or criteria, and not both")
	}
	wish.listed = s.expandList(list, from)
	if hasCriteria {
		wish.criteria, refusal = s.parseCriteria(info.Criteria)
	} else if wish.listed.isOneVacantAlias {
		refusal = agent.NoCalledParty
	}
	if !refusal.Refuses() && len(wish.listed.chosen) > limit {
		refusal = s.tooManyParticipants()
	}
	return wish, refusal
}

// splitMarked returns the IDs of a list whose entries may be marked: those to add, and those to remove.
func splitMarked(list []string) (add, remove []string) {
	for _, entry := range list {
		if id, removes := body.Marked(entry); removes {
			remove = append(remove, id)
		} else {
			add = append(add, id)
		}
	}
	return add, remove
}

// resumeRunning takes a user in danger into the call that they want to resume, which another user has kept up or has
// started again. Whoever they list and the call does not know is added too.
func (s *Server) resumeRunning(c *conference, in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	a, isAdhoc := c.policy.(*adhoc)
	m := c.member(from.id)
	switch {
	case !isAdhoc || m != nil && m.removed || !from.account().May(config.JoinAdhoc):
		return agent.MayNotParticipate
	case m == nil && a.room() <= -maxBeyondLimit:
		return s.tooManyParticipants()
	case m != nil && m.leg == c.caller && !c.isEstablished(): // the caller has lost their first attempt without a word
		c.release(agent.Released.Content())
		return s.startAdhoc(in, from, offer)
	}
	m = c.enrol(from.id)
	if !a.includes(from.id) && !c.hasRaised(from.id) {
		a.setChoice(from.id, choice{byHand: true})
	}
	var refusal agent.Reply
	if c.isEstablished() {
		refusal = c.rejoin(in, from, offer)
	} else {
		// Nothing can answer this INVITE yet. The user's answer to our own invitation will establish the call.
		refusal = agent.Busy
		in.Respond(refusal)
		c.summon(m)
	}
	listed, _ := splitMarked(in.Body.List)
	newcomers := s.expandList(listed, &from)
	newcomers.chosen = slices.DeleteFunc(newcomers.chosen, func(p party) bool { return c.member(p.id) != nil })
	newcomers.chosen = newcomers.chosen[:min(len(newcomers.chosen), max(a.room(), 0))]
	a.addList(newcomers, from)
	return refusal
}

// maxBeyondLimit is how many users in danger may resume a call that has max_participants already.
const maxBeyondLimit = 32

func (s *Server) tooManyParticipants() agent.Reply {
	return agent.TooManyParticipants.Because(fmt.Sprint("the limit is ", s.cfg.Calls.MaxParticipants))
}

// parseCriteria parses a list of criteria, or returns a refusal that says what is wrong with the list.
func (s *Server) parseCriteria(text string) (criteria.Criteria, agent.Reply) {
	parsed, err := criteria.Parse(text, s.cfg.Domain)
	if err != nil {
		return nil, agent.NoParticipants.Because(err.Error())
	}
	return parsed, agent.Reply{}
}
