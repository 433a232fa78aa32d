package conversation

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file decides what follows when an attempt of a private call for help ends, and keeps track of which candidates
// are left in a round. pursuit.go starts the attempts.

// pursuitFailed follows the end of an attempt. Unless a person has ended or declined the emergency, the attempt's
// candidate is only put off until later.
func (p *private) pursuitFailed(a *attempt, outcome way.Outcome) {
	personSaysNo := outcome.Verdict == way.Declined || outcome.Verdict == way.EndedByPerson && !a.incoming
	switch {
	case outcome.Verdict == way.EndedByPerson && a.wasConnected():
		p.end(outcome)
	case a.alias != nil:
		p.lookedUp(a, outcome)
	case a.callee == nil: // the attempt dates from before the emergency, and left the choice of a callee to the server
		p.goOnWithout(a, outcome)
	case personSaysNo && p.carrier == nil:
		p.noteDeclined(a.callee, outcome)
	default:
		p.candidateFailed(a, outcome)
	}
}

// candidateFailed puts off the next attempt to the same callee by the same way. If the server has refused only an option
// of the request, there is no wait: the review that follows asks again without that option.
func (p *private) candidateFailed(a *attempt, outcome way.Outcome) {
	byServer := a.Via() == api.Server
	if byServer && !a.wasConnected() {
		askOtherwise := p.adaptToRefusal(a.callee, a.mode, outcome)
		if askOtherwise {
			return
		}
	}
	a.candidate().fail(p.board.Now(), outcome)
	if byServer {
		a.callee.forbidden = outcome.Verdict == way.Refused
	}
	p.retryAsAlias(a.callee)
	p.goOnWithout(a, outcome)
}

// goOnWithout keeps the emergency up after a failed attempt.
// If that attempt had carried the call, the other candidates are tried at once.
func (p *private) goOnWithout(a *attempt, outcome way.Outcome) {
	moves := a.wasConnected() && p.hasOtherWay(a)
	if moves {
		p.retryOthers(a.candidate())
	}
	refusedInThisRound := p.help.round && p.help.failure.Verdict == way.Refused
	if refusedInThisRound && a.Via() == api.Server && !a.wasConnected() {
		outcome = p.help.failure // a cause that our user can mend says more than the other way's silence
	}
	p.helpFailed(a, outcome, moves)
}

// hasOtherWay reports whether anything could take over at once from an attempt that has been lost.
func (p *private) hasOtherWay(lost *attempt) bool {
	switch {
	case len(p.attempts) > 0 || len(p.call.Companions) > 0:
		return true
	case lost.Via() == api.Direct:
		return p.mayFallBack()
	}
	return p.via != api.Server
}

// noteDeclined stops calling a callee who has declined, and ends the conversation if nobody else is left to call.
func (p *private) noteDeclined(c *callee, outcome way.Outcome) {
	c.declined = true
	p.dropAttempts(way.NotNeeded, func(a *attempt) bool { return a.callee == c })
	p.help.failure = outcome
	if p.nobodyLeft() {
		p.end(outcome)
	}
	p.board.Changed()
}

// nobodyLeft reports whether all who could ever be called have declined, or are refused here.
func (p *private) nobodyLeft() bool {
	mayBeCalled := func(c *callee) bool { return !c.declined && !p.board.Keys.Refused(c.user) }
	return len(p.aliases) == 0 && len(p.call.Companions) == 0 && !slices.ContainsFunc(p.callees, mayBeCalled)
}

// retryAsAlias adds a callee's name to the aliases that are looked up, if the server has no user of that name.
// It does so only in a first-to-answer call or a companion, whose names come from a list that may mix users and aliases.
func (p *private) retryAsAlias(c *callee) {
	known := slices.ContainsFunc(p.aliases, func(a *alias) bool { return a.name == c.user })
	if c.unknown && (p.firstToAnswer || p.companionOnly) && !known {
		p.aliases = append(p.aliases, &alias{name: c.user})
	}
}

// lookedUp takes the server's answer to a request for an alias. A holder whom it names becomes a callee.
func (p *private) lookedUp(a *attempt, outcome way.Outcome) {
	sought, holder := a.alias, outcome.CallInstead
	switch {
	case outcome.Verdict == way.Redirected && p.calleeNamed(holder) == nil && len(p.callees) < maxCallees:
		c := newCallee(holder, p.mode)
		c.heldAlias = sought.name
		p.callees = append(p.callees, c)
		p.board.Changed()
	case outcome.Verdict == way.Redirected:
		sought.lookup.fail(p.board.Now(), way.Outcome{Verdict: way.Failed})
		p.help.failure.Reason = cmp.Or(p.help.failure.Reason, api.NoWay("no holder of that alias can be reached"))
	default:
		askOtherwise := p.adaptToRefusal(a.asked, a.mode, outcome)
		if askOtherwise {
			p.aliasRefusals = a.asked.refusals
			return
		}
		sought.lookup.fail(p.board.Now(), outcome)
		if len(p.callees) == 0 {
			p.help.failure = outcome
		}
	}
}

// candidates lists what may be tried now: each wanted callee by both ways, and the aliases unless only the answerer is called.
func (p *private) candidates() (all []*candidate) {
	for _, c := range p.wanted() {
		all = append(all, &c.direct, &c.server)
	}
	for _, a := range p.aliases {
		if p.openToAll() {
			all = append(all, &a.lookup)
		}
	}
	return all
}

// retryNow forgets the last failure, and makes every candidate due at once.
func (p *private) retryNow() {
	p.seekUntil = p.board.Now() + seekUrgently
	p.help.failure = way.Outcome{}
	p.retryOthers(nil)
}

// retryOthers makes every candidate due at once, except spared, which may be nil.
func (p *private) retryOthers(spared *candidate) {
	for _, c := range p.candidates() {
		if c != spared {
			*c = candidate{silentAt: loop.Never}
		}
	}
}

// exhausted reports whether every candidate has failed, and no attempt may still be ringing.
func (p *private) exhausted() bool {
	mayStillSucceed := func(c *candidate) bool { return !c.failed }
	return !p.mayRing() && !slices.ContainsFunc(p.candidates(), mayStillSucceed)
}

// roundFailed gives the failure a reason if it has none. A call to one callee stops asking to ring: it has rung once,
// and from now on asks to be answered automatically.
func (p *private) roundFailed() {
	p.help.failure.Reason = cmp.Or(p.help.failure.Reason, api.ReasonNoResponse)
	if p.firstToAnswer || p.mode != way.Manual {
		return
	}
	p.mode = way.Automatic
	for _, c := range p.callees {
		c.mode = way.Automatic
	}
}

// mayRing reports whether an attempt may be ringing at its callee.
func (p *private) mayRing() bool {
	return slices.ContainsFunc(p.attempts, func(a *attempt) bool { return a.State().Responded && a.inContact })
}

// askedAgain follows a new emergency of our user's. It forgets who has declined and what the server has refused.
// An idle call that would have rung at its one callee asks to be answered automatically instead.
func (p *private) askedAgain() {
	p.optedOut = nil
	p.aliasRefusals = refusals{}
	p.ordinary = ordinary{successor: p.successor}
	p.stopTransfer()
	p.retire(func(a *attempt) bool { return a.callee == nil && a.alias == nil && a != p.carrier })
	for _, c := range p.callees {
		c.declined = false
		c.refusals = refusals{keyPeriod: c.keyPeriod}
	}
	if !p.firstToAnswer && p.mode == way.Manual && !p.established() && len(p.attempts) == 0 {
		p.mode = way.Automatic
		p.wantsDuplex = false
		for _, c := range p.callees {
			c.mode = way.Automatic
		}
	}
}

// companionLeft follows a person's ending of a companion's emergency: that user is not called again. If the user was
// a stand-in who had answered, and no callee is connected, this conversation ends too, as if the callee had hung up.
func (p *private) companionLeft(companion *conversation) {
	p.optedOut = append(p.optedOut, companion.call.Target)
	standIn, ok := companion.kind.(*private)
	if ok && standIn.answerer != nil && p.carrier == nil {
		_ = p.shutDown((*attempt).HangUp, way.HungUp) // it may be ending already
	}
}
