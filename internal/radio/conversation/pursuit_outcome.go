package conversation

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file takes the ends of a private emergency's attempts, and keeps track of which candidates are left in a round.
// pursuit.go starts the attempts.

// pursuitFailed follows the end of an attempt. Unless a person has ended the emergency, that only postpones one candidate.
func (p *private) pursuitFailed(a *attempt, outcome way.Outcome) {
	c, now := a.callee, p.board.Now()
	personSaysNo := outcome.Verdict == way.Declined || outcome.Verdict == way.EndedByPerson && !a.incoming
	switch {
	case outcome.Verdict == way.EndedByPerson && a.wasConnected():
		p.end(outcome)
		return
	case a.alias != nil:
		p.lookedUp(a, outcome)
		return
	case c == nil: // it was left to the server to choose, before the emergency was asked for
	case personSaysNo && p.carrier == nil:
		p.noteDeclined(c, outcome)
		return
	default:
		if a.Via() == api.Server && !a.wasConnected() {
			askOtherwise := p.learn(c, a.mode, outcome)
			if askOtherwise {
				return // the review asks again at once
			}
		}
		a.candidate().fail(now, outcome.Verdict)
		if a.Via() == api.Server {
			c.forbidden = outcome.Verdict == way.Refused
		}
		p.suspectAlias(c)
	}
	moves := a.wasConnected() && p.hasOtherWay(a)
	if moves {
		p.retryOthers(a.candidate())
	}
	if a.Via() == api.Server && !a.wasConnected() && p.help.failure.Verdict == way.Refused && p.help.round {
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

// suspectAlias has a listed name for which the server has no user looked up as an alias, which a list may have.
func (p *private) suspectAlias(c *callee) {
	known := slices.ContainsFunc(p.aliases, func(a *alias) bool { return a.name == c.user })
	if c.unknown && (p.firstToAnswer || p.spawned) && !known {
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
		sought.lookup.fail(p.board.Now(), way.Failed)
		p.help.failure.Reason = cmp.Or(p.help.failure.Reason, api.NoWay("no holder of that alias can be reached"))
	default:
		askOtherwise := p.learn(a.asked, a.mode, outcome)
		if askOtherwise {
			p.aliasRefusals = a.asked.refusals
			return
		}
		sought.lookup.fail(p.board.Now(), outcome.Verdict)
		if len(p.callees) == 0 {
			p.help.failure = outcome
		}
	}
}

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

func (p *private) retryNow() {
	p.seekUntil = p.board.Now() + seekUrgently
	p.help.failure = way.Outcome{}
	p.retryOthers(nil)
}

// retryOthers makes every candidate due but one, which may be nil.
func (p *private) retryOthers(spared *candidate) {
	for _, c := range p.candidates() {
		if c != spared {
			*c = candidate{silentAt: loop.Never}
		}
	}
}

// exhausted also stops a call to one callee from ringing again: it has rung once, and from now on is to get through.
func (p *private) exhausted() bool {
	if p.mayRing() || slices.ContainsFunc(p.candidates(), func(c *candidate) bool { return !c.failed }) {
		return false
	}
	p.help.failure.Reason = cmp.Or(p.help.failure.Reason, api.ReasonNoResponse)
	if !p.firstToAnswer && p.mode == way.Manual {
		p.mode = way.Automatic
		for _, c := range p.callees {
			c.mode = way.Automatic
		}
	}
	return true
}

func (p *private) mayRing() bool {
	return slices.ContainsFunc(p.attempts, func(a *attempt) bool { return a.State().Responded && a.inContact })
}

func (p *private) askedAgain() {
	p.excused = nil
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

// companionLeft lets a stand-in who has had the emergency end it, as the callee could have.
func (p *private) companionLeft(companion *conversation) {
	p.excused = append(p.excused, companion.call.Target)
	standIn, ok := companion.kind.(*private)
	if ok && standIn.answerer != nil && p.carrier == nil {
		_ = p.shutDown((*attempt).HangUp, way.HungUp) // it may be ending already
	}
}
