package server

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// conference is the controller of a call of more than two, whose group is info.CallingGroup. It invites its members, takes
// them back, keeps its roster, and ends when nobody is in it. Who belongs is for its policy to say.
//
// This file is the life of the call. conference_members.go invites and dismisses, and roster.go shows who is in.
type conference struct {
	call
	policy membership

	members []*member          // the caller first
	byKey   map[string]*member // the same members, by config.Key of their IDs
	// notAllowed lists those whom the caller has named and may not call. The answer to the caller has that list.
	notAllowed []string
	// announcedIDs is who belonged when the members were last told to ask for the roster, or when the call was established.
	announcedIDs []string
	// refusal is for the caller, if nobody joins.
	refusal   agent.Reply
	startedAt time.Duration

	reviewTimer *timers.Timer
	// publishTimer runs from a change of the roster until its subscribers are told.
	publishTimer *timers.Timer
	// rosterWatch calls watchRoster again and again while a live emergency stands.
	rosterWatch *timers.Timer
}

// membership is the policy of one kind of conference: who belongs in it. Kinds of group call differ in nothing else.
// A policy acts on its conference by enrol, summon, exclude and settle.
type membership interface {
	// includes reports whether a user belongs.
	includes(user string) bool
	// admits reports whether an account has the right to be in such a call. The account is nil for a partner's user.
	admits(*config.User) bool
	// isWorthKeeping reports whether the established call goes on, with the legs that it has now.
	isWorthKeeping() bool
	// joinWarning returns what goes into the 200 to a member who joins the running call.
	joinWarning(*agent.Incoming) agent.Warning
	// isUndecided reports whether more members may be named at any moment, so that the caller must not be refused yet.
	isUndecided() bool
	// nobodyToCall returns the caller's refusal if nobody else belongs.
	nobodyToCall() agent.Reply
	// modify takes a re-INVITE that asks to change who belongs, and must answer it.
	modify(l *leg, in *agent.Incoming)

	// established is called when the conference has got its floor, before its caller is answered.
	established()
	// userChanged is called when the registration, aliases or position of a user of ours may have changed.
	userChanged(user string)
	// partnerLost is called when the connection to a partner has been lost.
	partnerLost(p *partner)
	// memberLost is called when a member's leg or invitation has ended, before it is decided whether the conference goes on.
	memberLost()
	// review is called every few seconds, to make good whatever has been missed.
	review()
	// end is called once, when the conference is released.
	end()
}

// The time between two reviews, which invite again the members who could not be reached. It is shorter in a live emergency.
const (
	reviewGap          = 10 * time.Second
	emergencyReviewGap = 4 * time.Second
)

// newConference returns a conference that has no policy and no legs yet. info is what its members will be told.
func (s *Server) newConference(info body.Info) *conference {
	c := &conference{byKey: map[string]*member{}, refusal: agent.Unavailable, startedAt: s.host.Clock.Now()}
	c.server = s
	c.info = info
	c.reviewTimer = s.host.Clock.NewTimer(c.review)
	c.publishTimer = s.host.Clock.NewTimer(c.publishRoster)
	c.rosterWatch = s.host.Clock.NewTimer(c.watchRoster)
	return c
}

// start makes the sender of an INVITE the first member. The policy then names the others, and calls settle.
// If start reports false, the INVITE has been refused and there is no conference.
func (c *conference) start(in *agent.Incoming, from party, offer *body.Media) bool {
	s := c.server
	offer.Formats = offer.Formats[:1] // speech is not transcoded, so all must have the same format
	opened := c.open(s.newLeg(from, c, c.group()), in, offer)
	if !opened {
		return false
	}
	s.conferences = append(s.conferences, c)
	c.caller.criteria = c.info.Criteria
	c.enrol(from.id).leg = c.caller
	c.reviewTimer.Start(reviewGap)
	c.attendToEmergency()
	return true
}

// startWithoutCaller starts a conference whose first talker has no leg. It is established at once.
func (c *conference) startWithoutCaller(offer *body.Media) {
	c.nameSession()
	c.begin(c, offer)
	c.server.conferences = append(c.server.conferences, c)
	c.reviewTimer.Start(reviewGap)
	c.establishFloor()
	c.followType()
	c.attendToEmergency()
	c.reportEstablished()
}

// establishFloor begins the conference's media.
func (c *conference) establishFloor() {
	c.establish(c.info.EndToEnd.Is() || isGroupCall(&c.info) && c.offer.Secure)
	c.announcedIDs = c.wantedIDs()
	c.policy.established()
}

// answerCaller accepts the INVITE that has started the conference.
func (c *conference) answerCaller() {
	parts := body.Parts{Info: c.groupInfo(), List: c.notAllowed}
	c.accept(c.caller, &c.offer, agent.Content{Warning: c.callerWarning, Body: parts})
	c.reportEstablished()
}

// establishForCaller answers the caller without waiting for any member's answer.
func (c *conference) establishForCaller() {
	c.establishFloor()
	c.answerCaller()
}

func (c *conference) reportEstablished() {
	words := "ad hoc, as " + c.group()
	if isGroupCall(&c.info) {
		words = c.info.SessionType + ", in " + c.group() + relayedWords(c.info.RelayedBy)
	}
	c.server.report(Event{
		Name: CallEstablished, User: c.info.CallingUser, Group: c.group(), RelayedBy: c.info.RelayedBy, Text: words,
	})
}

func (c *conference) group() string { return c.info.CallingGroup }

// conferenceFor returns the conference that a request names, by its session identity or by its group; or nil.
func (s *Server) conferenceFor(in *agent.Incoming) *conference {
	info := &in.Body.Info
	return find(s.conferences, func(c *conference) bool {
		return c.contact.ContactUser == in.Target().User || c.group() == info.CallingGroup || c.group() == info.RequestURI
	})
}

// conferenceWithEmergency returns the conference in which a user's emergency of some ID stands, or nil.
func (s *Server) conferenceWithEmergency(user, id string) *conference {
	return find(s.conferences, func(c *conference) bool {
		e := c.emergencies.of(user)
		return id != "" && e != nil && e.id == id
	})
}

var conferenceOver = agent.NotAllowed(404, "an ad hoc call that is over")

// settle ends a conference that nobody is in, or that nobody is left to answer.
func (c *conference) settle() {
	switch {
	case c.isOver():
	case c.isEstablished():
		if !c.policy.isWorthKeeping() {
			c.release(agent.Content{})
		}
	case len(c.legs) == 1 && !c.policy.isUndecided():
		c.fail(c.callersRefusal())
	}
}

// maxListBesideRoster is the most IDs of users who were not allowed that leave room for a page of the roster in one message.
const maxListBesideRoster = 100

// callersRefusal returns the refusal of a conference that nobody has answered. Its roster tells the caller who has declined.
func (c *conference) callersRefusal() agent.Reply {
	refusal := c.refusal
	anybodyChosen := slices.ContainsFunc(c.members, func(m *member) bool { return m.leg != c.caller && !m.removed })
	if !anybodyChosen {
		refusal = c.policy.nobodyToCall()
		refusal.Body.List = c.notAllowed
	}
	if len(refusal.Body.List) <= maxListBesideRoster {
		refusal.Body.Roster = c.roster(0).Pages()[0]
	}
	return refusal
}

// groupInfo returns what a member who has called us is told of the conference.
func (c *conference) groupInfo() body.Info {
	return body.Info{
		SessionType: c.info.SessionType, CallingGroup: c.group(), CallingUser: c.info.CallingUser, Criteria: c.info.Criteria,
		EndToEnd: c.info.EndToEnd, PreconfiguredGroup: c.info.PreconfiguredGroup, Broadcast: c.info.Broadcast,
	}
}

// legProgressed notes for the roster that a member's radio has responded to its invitation. The caller hears no ringing.
func (c *conference) legProgressed(*leg, int) { c.rosterChanged() }

// legAnswered joins a member who has answered to the call. The first answer establishes the call, and has the caller answered
// too.
func (c *conference) legAnswered(l *leg, _ *agent.Response) {
	if !canBeRelayed(l.session.theirs.Formats[0], &c.offer) {
		l.giveUp(agent.NotAllowed(488, "an answer in another format than the call's"))
		return
	}
	first := !c.isEstablished()
	if first {
		c.establishFloor()
	}
	c.seat(l)
	if first {
		c.answerCaller()
	}
	c.hub.CatchUp(l.session.media)
	resumed := c.setAbandoned(l.id, false)
	if resumed {
		c.followType()
		c.attendToEmergency()
	}
	c.rosterChanged()
}

// rejoin takes a member back, in place of any leg that we still have for them; or returns a refusal.
func (c *conference) rejoin(in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	m := c.member(from.id)
	wanted := callersClaim(&in.Body.Info, c.group())
	wanted.live = wanted.live || c.emergencies.hasLive() || c.hasRaised(from.id)
	switch {
	case !c.isEstablished():
		return conferenceOver
	case m == nil || !c.isWanted(m) || !c.policy.admits(from.account()):
		return agent.MayNotParticipate
	case m.leg == nil && !c.server.hasRoom(&from, wanted):
		return agent.TooManyCalls
	}
	l := c.server.newLeg(from, c, c.group())
	joined := l.takeInvite(in, offer, c.contact)
	if !joined {
		return agent.Reply{}
	}
	c.dismiss(m, agent.Released.Content(), absence{})
	m.leg = l
	l.criteria = c.info.Criteria
	c.legs = append(c.legs, l)

	taken := c.takeType(l, &in.Body)
	c.setAbandoned(l.id, false)
	answer := body.Parts{Info: c.groupInfo()}
	if in.Lists("Supported", agent.PromptPulse) && in.Body.Info.CallType() == api.Basic {
		c.describeTypeInInvitation(l, &answer) // such a radio reads it there; any other is told by a re-INVITE
	}
	c.accept(l, &c.offer, agent.Content{Warning: cmp.Or(taken.warning, c.policy.joinWarning(in)), Body: answer})
	if taken.newEmergency {
		c.summonAll()
	}
	c.attendToEmergency()
	c.rosterChanged()
	return agent.Reply{}
}

// legChanged takes a member's re-INVITE, which changes either who belongs or the call's type. A new emergency calls absent
// members back.
func (c *conference) legChanged(l *leg, in *agent.Incoming) {
	if l.asksToModify(&in.Body) {
		c.policy.modify(l, in)
		return
	}
	newEmergency := c.changeType(l, in)
	if newEmergency {
		c.summonAll()
	}
	c.renewStaleInvitations()
	c.attendToEmergency()
}

// renewStaleInvitations invites anew the members who are being rung for an emergency, once no emergency stands.
// An INVITE cannot be changed until it has been answered, and their radios would go on sounding the alarm.
func (c *conference) renewStaleInvitations() {
	if len(c.emergencies) > 0 || !c.isEstablished() {
		return
	}
	for _, m := range c.members {
		if m.leg != nil && !m.leg.isJoined() && len(m.leg.told.emergencies) > 0 {
			c.dismiss(m, agent.Content{}, absence{temporary: true})
			c.summon(m)
		}
	}
}

// attendToEmergency brings the next review forward and starts to watch the roster, if a live emergency stands.
func (c *conference) attendToEmergency() {
	if !c.emergencies.hasLive() {
		return
	}
	if c.reviewTimer.Remaining() > emergencyReviewGap {
		c.reviewTimer.Start(emergencyReviewGap)
	}
	if !c.rosterWatch.Running() {
		c.rosterWatch.Start(rosterWatchGap)
	}
}

// legRefused records why a member's invitation has failed, and chooses the refusal that the caller gets if nobody answers.
func (c *conference) legRefused(l *leg, reply agent.Reply) {
	away := absenceAfterRefusal(reply, l.rang)
	if l.partner != nil {
		c.member(l.id).partnersRelief = reply.Body.Info.ForwardingTarget
	}
	switch {
	case away.isRungOut():
		c.refusal = agent.TimedOut
	case reply.Status == 488 && c.refusal.Status == agent.Unavailable.Status:
		c.refusal = reply // it is about keys or formats, and the caller may be able to do something about that
	}
	c.lose(l, away)
}

// legEnded takes the end of a member's leg. It ends the whole call if the caller gives up before any answer, or if a member
// who may do so ends it for all. A member who has hung up without knowing of a live emergency is invited again.
func (c *conference) legEnded(l *leg, why agent.Content) {
	callerGaveUp := l == c.caller && !c.isEstablished()
	mayEndForAll := (l.id == c.info.CallingUser || l.account().May(config.ModifyAdhoc)) && !c.hasOtherRaiser(l.id)
	if callerGaveUp || why.Reason == agent.EndedForAll && mayEndForAll {
		c.release(why)
		return
	}
	endsEmergency := why.Reason == agent.EmergencyEnded && c.hasRaised(l.id)
	if endsEmergency {
		c.endEmergencies(l, l.id) // a user's own needs no right
	}
	away := absenceAfterEnd(why)
	isNews := func(e *emergency) bool { return !e.abandoned && !l.told.knows(e) }
	missedEmergency := away.isByChoice() && slices.ContainsFunc(c.emergencies, isNews)
	if missedEmergency { // the user has left only the call as it was
		away = leftUnaware
	}
	c.lose(l, away)
	if missedEmergency {
		c.summon(c.member(l.id))
	}
	if endsEmergency && c.isEstablished() {
		c.followType()
		c.renewStaleInvitations()
	}
}

// lose records that a member's leg has ended and why, and ends the conference if nobody is left. A user who goes by their own
// act abandons their emergency. A user who has lost contact does not, since they may be unconscious.
func (c *conference) lose(l *leg, away absence) {
	m := c.member(l.id)
	c.forget(l)
	m.leg = nil
	m.absence = away
	abandoned := away.isByChoice() && c.setAbandoned(l.id, true)
	c.policy.memberLost()
	c.rosterChanged()
	c.settle()
	if abandoned && c.isEstablished() {
		c.followType()
	}
}

// review invites again the members who could not be reached, and takes out any member who stayed only for an emergency that
// has ended.
func (c *conference) review() {
	c.reviewTimer.Start(reviewGap)
	c.attendToEmergency()
	for _, m := range c.members {
		if m.leg != nil && !c.isWanted(m) {
			c.exclude(m, noLongerMatches)
		} else if c.isDueAgain(m) {
			c.summon(m)
		}
	}
	c.policy.review()
	c.settle()
}

// isDueAgain reports whether a review invites an absent member again. Before anybody has answered that is only for an
// emergency, and only for one ring time, so that a call which nobody answers does fail and its caller learns why.
func (c *conference) isDueAgain(m *member) bool {
	live := c.emergencies.hasLive()
	if c.isEstablished() {
		return m.absence.temporary || live && m.absence.isRungOut()
	}
	s := c.server
	return live && m.absence.temporary && s.host.Clock.Now()-c.startedAt < s.cfg.Calls.RingTime
}

// userChanged tells the policy that something about a user of ours has changed. A member who was out of reach is invited again
// at once.
func (c *conference) userChanged(user string) {
	if c.isOver() { // another conference has just taken its ports
		return
	}
	c.policy.userChanged(user)
	if m := c.member(user); m != nil && m.absence.temporary {
		c.summon(m)
	}
	c.settle()
}

// release ends the conference: its timers, its policy, every leg and every subscription to its roster.
func (c *conference) release(why agent.Content) {
	c.server.conferences = without(c.server.conferences, c)
	timers.Stop(c.reviewTimer, c.publishTimer, c.rosterWatch)
	c.policy.end()
	c.call.release(why)
	for _, m := range c.members {
		c.dismiss(m, why, callHasEnded)
	}
}
