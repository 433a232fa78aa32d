package help

import (
	"slices"
	"time"
)

// This file has all that the tests do not demand, each with its reason. To add to it is to weaken them.

const (
	// keepaliveInterval: a server that restarts has forgotten its radios, and cannot tell them. They notice at their next
	// keepalive, so the way through it works only from then on.
	keepaliveInterval = 15 * time.Second
	// deadServerNoticed ends that allowance: a radio knows of a server that has been dead for so long, and keeps trying it.
	deadServerNoticed = 23 * time.Second

	// setUpTime lies between asking for the call and the first press. A call needs some round trips, and more for each option
	// that is refused.
	setUpTime = time.Second
	// rekeyingTime: with expired identities or wrong clocks the key is sealed a second time, for which the manual allows a
	// second. A press that comes sooner after the request is held until then.
	rekeyingTime = 2 * time.Second
	// moveTime: an emergency may take so long to move from a way that it has lost. A press that comes sooner is held until then.
	moveTime = 5 * time.Second
	// answerTime: where a person must answer, or callees are tried in turn, so long may pass after the request or a loss.
	answerTime = 10 * time.Second

	// endingTime: the rules set no time in which an end reaches a radio that was cut off from it. This one, on top of
	// provenAfter, outlasts a ring and the wait for a silent peer, of about 30 s each.
	endingTime = 35 * time.Second
	// lastSyllable is how much longer than its press a transmission may be.
	lastSyllable = 200 * time.Millisecond
)

// isWilling reports whether a callee can be expected to take the call by any way. A person may decline, a radio may refuse
// a user, and a live emergency displaces only what is ordinary or abandoned, so one who is in another's may be busy.
func (w *world) isWilling(callee *user) bool {
	refused := w.raiser.refuses == callee.id() || callee.refuses == w.raiser.id()
	return callee.habit == answers && !refused && !callee.inEmergency
}

// allowsDirect reports whether the direct way to a callee counts. Only a server knows who holds an alias, who meets
// criteria, and where a desk's calls are forwarded. An explicit --via narrows the ways. No key can be agreed with another
// key server's user, and protection is never dropped.
func (w *world) allowsDirect(callee *user) bool {
	return w.kind.namesCallees() && w.via != "server" && callee.identity != foreignIdentity
}

// allowsServer reports whether the way through the servers counts. It does not where an administrator has forbidden the
// kind of call or the callee, or has left an ad hoc call too little room: no rule says which member gets it then.
// A forbidden --force or --as is no excuse, nor is the limit on a user's calls.
func (w *world) allowsServer(callee *user) bool {
	needed := []string{"emergency", "be_called", "private"}
	if w.kind.isAdhoc() {
		needed = []string{"emergency", "adhoc", "adhoc_join"}
	} else if w.kind == toList || w.ringsAll {
		needed = append(needed, "first_to_answer")
	}
	denied := slices.Contains(needed, w.raiser.deniedRight) || slices.Contains(needed, callee.deniedRight)
	keysFit := callee.identity != foreignIdentity || w.kind.isAdhoc() // an ad hoc call takes the group's key
	return w.via != "direct" && !denied && !callee.barsTheRaiser && !w.smallAdhocCalls && keysFit
}

// hasOneListener reports whether any one callee suffices. Only an ad hoc call must reach them all.
func (w *world) hasOneListener() bool { return !w.kind.isAdhoc() }

// needsAnswerTime reports whether answerTime applies to a callee.
func (w *world) needsAnswerTime(callee *user) bool {
	return callee.manual || w.kind == toList || w.kind == toAlias || w.kind == toClosedDesk
}

// mayIgnoreRinging reports whether a world may have a callee who lets an emergency ring. A call to an alias without
// --first-to-answer rings one holder, and nothing says how soon the next is tried.
func (w *world) mayIgnoreRinging() bool { return w.kind != toAlias || w.ringsAll }

// needsRekeying reports whether rekeyingTime applies.
func (w *world) needsRekeying() bool {
	isStale := func(u *user) bool { return u.identity == expiredIdentity || u.clockError != "" }
	return w.raiser.identity != noIdentity && slices.ContainsFunc(w.users(), isStale)
}

// lossThatMatters returns when the call to a callee may last have been cut off. A call with one listener may have been with
// any of the callees.
func (s *stage) lossThatMatters(callee *user) time.Duration {
	if s.hasOneListener() {
		return s.network.lastLoss(s.callees...)
	}
	return s.network.lastLoss(callee)
}

// mayLapse reports whether the emergency may end by itself after an hour: it may where no way through a server exists.
func (s *stage) mayLapse() bool {
	return slices.ContainsFunc(s.callees, func(callee *user) bool {
		return !s.allowsServer(callee) || s.network.servedSince(callee) > s.now()
	})
}

// mayRingAgain reports whether a callee who has answered may be rung again. Where the first to answer has the call, the
// emergency may have been with another callee in between.
func (w *world) mayRingAgain() bool { return w.kind == toList || w.kind == toAlias }

// heedsEnds reports whether a user's radio must obey the raiser's end. A refused user's ends do not count.
func (w *world) heedsEnds(u *user) bool { return u.refuses != w.raiser.id() }

// isExcused reports whether the comparison passes over a callee's hearing of a press. That is so in three cases:
//
//   - The callee is a person who declines what rings. A direct emergency does not ring, but one through a server may.
//   - The callee is in the rival's live emergency. Which of two emergencies finds room there after an outage is a race.
//   - In a call to a list, a way to another callee was lost shortly before. With a server that callee may have answered
//     first, so that the rest must be rung again, and answerTime applies.
//
// moveTime is no excuse, since a press shows at once that a way is dead.
func (s *stage) isExcused(callee *user, p *press) bool {
	wasJustLost := func(other *user) bool {
		lostAt := max(p.lostAt[other].direct, p.lostAt[other].served)
		return other != callee && lostAt >= s.requestedAt && p.start < lostAt+answerTime
	}
	return callee.habit == declines || callee.inEmergency || s.kind == toList && slices.ContainsFunc(s.callees, wasJustLost)
}

// mayBeRepeated returns how much of a press a member may hear a second time. Words that wait for an ad hoc call's floor are
// sent there late, for the members who have not heard them. A member in range has by then had them by a direct call.
func (p *press) mayBeRepeated() time.Duration {
	if p.adhocGrantAt == 0 {
		return 0
	}
	return min(p.adhocGrantAt, p.end+lastSyllable) - p.start
}
