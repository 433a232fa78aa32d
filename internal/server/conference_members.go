package server

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file invites and dismisses the members of a conference, and remembers why each is away.

// member is a user who has belonged to a conference at some time.
type member struct {
	id    string
	alias string // the functional alias that the user is called under, or ""
	leg   *leg   // nil while the user is away
	// absence says why the user is away, or was last.
	absence absence
	// partnersRelief is the relief that a partner has named for this user of its own, who has not answered; or "".
	partnersRelief string
	// removed says that the user has been taken out by hand. Only another change by hand undoes that.
	removed bool

	// notifier is the user's subscription to the roster, or nil.
	notifier *agent.Notifier
	// watched is the user's entry in the roster when watchRoster last looked.
	watched api.Participant
}

// absence is why a member is away.
type absence struct {
	code api.ReasonCode
	// words are for people. Older radios decide by some of them, so they must stay as they are.
	words string
	// temporary says that the member is tried again by itself: at the next review, or when there is news of the user.
	temporary bool
}

var (
	left          = absence{code: api.AbsenceLeft, words: "left"}
	declined      = absence{code: api.AbsenceDeclined, words: "declined"}
	rungOut       = absence{code: api.AbsenceNoAnswer, words: "no answer"}
	mayNotJoin    = absence{code: api.AbsenceRefused, words: "not allowed"}
	callHasEnded  = absence{code: api.AbsenceCutOff, words: "the call has ended"}
	busy          = absence{code: api.AbsenceBusy, words: "busy", temporary: true}
	notRegistered = absence{code: api.AbsenceNotRegistered, words: "not registered", temporary: true}
	leftUnaware   = absence{code: api.AbsenceCutOff, words: agent.Unaware.Text, temporary: true}

	noLongerMatches = absence{code: api.AbsenceNoLongerMatches, words: body.NoLongerMatches, temporary: true}
)

func removedBy(user string) absence {
	return absence{code: api.AbsenceRemoved, words: body.RemovedBy + user, temporary: true}
}

// isByChoice reports whether the member is away by their own act.
func (a absence) isByChoice() bool { return a.code == api.AbsenceLeft || a.code == api.AbsenceDeclined }

// isRungOut reports whether the member's invitation has timed out without an answer.
func (a absence) isRungOut() bool { return a.code == api.AbsenceNoAnswer }

// isLasting reports whether the member stays away until they are added by hand, or an emergency brings them back.
func (a absence) isLasting() bool { return a.code != "" && !a.temporary }

// absenceAfterRefusal returns why a member is away whose invitation has failed. rang says that their radio had rung.
func absenceAfterRefusal(reply agent.Reply, rang bool) absence {
	words := cmp.Or(strings.ReplaceAll(reply.Warning.Reason(), "_", " "), "not reached")
	switch {
	case reply.Warning.Code == agent.Declined.Warning.Code || reply.Status == 603:
		return declined
	case reply.Warning.Code == 0 && (reply.Status == 408 || reply.Status == 480 && rang):
		return rungOut
	case reply.Status == 486:
		return busy
	case reply.Warning.Code == agent.NoSettings.Warning.Code:
		return notRegistered
	case reply.Status == 488 || reply.Status == 403 || reply.Status == 404:
		return absence{code: api.AbsenceRefused, words: words}
	}
	return absence{code: api.AbsenceCutOff, words: words, temporary: true}
}

// absenceAfterEnd returns why a member is away whose leg has ended. Without a failure as its reason, that is a hang-up.
func absenceAfterEnd(why agent.Content) absence {
	if why.Reason.Cause >= 300 || why.Body.Info.ReleaseReason != "" {
		return absence{code: api.AbsenceCutOff, words: cmp.Or(why.Reason.Text, "cut off"), temporary: true}
	}
	return left
}

// maxMembers bounds the members who are remembered. Past it, the first who is no longer wanted is forgotten.
const maxMembers = 4 * api.MaxUsers

// smallCall is the most members of a call in which all may ask for the roster. A member's radio that has it can call the
// others for help when the server has gone.
const smallCall = 32

// member returns a user's entry, or nil.
func (c *conference) member(id string) *member { return c.byKey[config.Key(id)] }

// enrol returns a user's entry, which it makes if need be.
func (c *conference) enrol(id string) *member {
	if m := c.member(id); m != nil {
		return m
	}
	if len(c.members) >= maxMembers {
		if stale := find(c.members, func(m *member) bool { return m.leg == nil && !c.isWanted(m) }); stale != nil {
			c.strikeOff(stale)
		}
	}
	m := &member{id: id}
	c.members = append(c.members, m)
	c.byKey[config.Key(id)] = m
	return m
}

// strikeOff forgets a member who has no leg.
func (c *conference) strikeOff(m *member) {
	delete(c.byKey, config.Key(m.id))
	c.members = without(slices.Clone(c.members), m) // a loop over the old list may be running
}

// isWanted reports whether a member should be in the conference. No policy can take out a user in danger.
func (c *conference) isWanted(m *member) bool {
	return !m.removed && (c.policy.includes(m.id) || c.hasRaised(m.id))
}

// summon invites a member who is wanted, and is neither in the conference nor invited.
func (c *conference) summon(m *member) {
	if c.isOver() || m.leg != nil || !c.isWanted(m) {
		return
	}
	s := c.server
	to, unreachable := s.locate(m.id)
	switch {
	case unreachable.Refuses():
		m.absence = notRegistered
	case !c.policy.admits(to.account()):
		m.absence = mayNotJoin
	case !s.hasRoom(&to, claim{live: c.emergencies.hasLive(), peer: c.group()}):
		m.absence = busy
	default:
		to.alias = m.alias
		m.leg = s.newLeg(to, c, c.group())
		if c.emergencies.hasLive() {
			m.leg.forwarding.relief = reliefOf(to.account())
		}
		c.info.SmallCall = ""
		if len(c.members) <= smallCall {
			c.info.SmallCall = body.True
		}
		c.invite(m.leg, agent.Commencement{})
	}
	c.rosterChanged()
}

// summonAll invites every wanted member who is not in the call, even those who have left or declined. A new emergency does
// that, as it does off-network. Members who are still ringing are called anew, since an INVITE cannot be changed.
func (c *conference) summonAll() {
	for _, m := range c.members {
		if m.leg != nil && !m.leg.isJoined() {
			c.dismiss(m, agent.Content{}, absence{})
		}
		// This also holds for a member who is not known to be wanted just now, as while their server is down.
		m.absence.temporary = m.leg == nil
		c.summon(m)
	}
}

// dismiss ends a member's leg and subscription, if there are any. why goes to the member, and away is the absence that the
// roster shows.
func (c *conference) dismiss(m *member, why agent.Content, away absence) {
	if m.leg != nil {
		m.leg.hangUp(why)
		c.forget(m.leg)
	}
	m.leg = nil
	m.absence = away
	if m.notifier != nil {
		m.notifier.Close()
		m.notifier = nil
	}
}

// exclude takes out a member who is no longer wanted (TS 23.379 10.19.2.13).
func (c *conference) exclude(m *member, why absence) {
	if m.leg == nil && m.absence.isLasting() && !m.removed { // one who has left stays so, even if they are wanted again
		return
	}
	c.dismiss(m, agent.Reason{Cause: 200, Text: why.words}.Content(), why)
	c.rosterChanged()
}
