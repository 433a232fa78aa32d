package conversation

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file places a private call that is no call for help: directly if the user answers there, and otherwise through
// the server. Each way is tried once.

const (
	// A user who has not been heard is asked for nearby, every seekGap, for one of these times.
	seekBriefly  = 250 * time.Millisecond // if the server could take the call
	seekFully    = 900 * time.Millisecond // if it could not
	seekUrgently = 2 * time.Second        // for an emergency
	seekGap      = 85 * time.Millisecond
	// directPatience is how long a direct call may go without a response before the server takes over. Without it,
	// a request whose key takes time to open would be repeated for seconds.
	directPatience = 600 * time.Millisecond
)

// ordinary is the progress of a private call that is not pursued.
type ordinary struct {
	seeking bool // discovery is asking for the callee, and there is no attempt yet
	// forwardedUntil, unless zero, is how long we wait for the request to call another user that a refusal has announced.
	forwardedUntil time.Duration
	// answersOnly says that our user has only accepted a direct call, and so has nothing to say to anyone but its caller.
	answersOnly bool
	// successor is the call to which this one is being transferred.
	successor *private
}

// start begins the call, or returns why it cannot be placed.
func (p *private) start() error {
	s := p.set
	if p.via == api.Server || p.prefersServer {
		return p.dialByServer()
	}
	c := p.callees[0]
	address := p.board.Neighbours.Address(c.user)
	if address.IsValid() && (p.board.OffAir() == "" || !s.server.Available()) {
		if err := p.placeDirect(c, address, c.mode); err == nil || !p.mayFallBack() {
			p.reviewSoon()
			return err
		}
		return p.dialByServer()
	}
	p.seeking = true
	p.seekUntil = p.board.Now() + seekFully
	switch {
	case p.mayFallBack():
		p.seekUntil = p.board.Now() + seekBriefly
	case p.help != nil:
		p.seekUntil = p.board.Now() + seekUrgently
	}
	p.reviewSoon()
	return nil
}

// mayFallBack reports whether the call may go through the server now.
func (p *private) mayFallBack() bool { return p.via != api.Direct && p.set.server.Available() }

// proceed takes the next step of an ordinary call. It goes on seeking the callee, ends a call whose announced forwarding has
// not come, or has the server take over from a direct attempt that gets no response.
func (p *private) proceed() {
	now := p.board.Now()
	switch {
	case p.seeking:
		p.seek()
	case p.forwardedUntil != 0 && now >= p.forwardedUntil:
		p.end(way.Outcome{Reason: api.ReasonForwarded, Remote: true})
	case p.forwardedUntil != 0:
		p.reviewIn(p.forwardedUntil - now)
	case len(p.attempts) == 1 && p.attempts[0].Via() == api.Direct && !p.attempts[0].State().Responded && p.mayFallBack():
		a := p.attempts[0]
		if left := a.startedAt + directPatience - now; left > 0 {
			p.reviewIn(left)
			return
		}
		tookOver := p.fallBack(a)
		if tookOver {
			p.dropAttempts(way.Superseded, func(other *attempt) bool { return other == a })
		}
	}
}

// seek asks for the callee nearby, and calls them there once they answer. When its time is up, it turns to the server.
func (p *private) seek() {
	c, neighbours := p.callees[0], p.board.Neighbours
	onAir := p.board.OffAir() == ""
	failure := errors.New(c.user + " does not answer nearby")
	if address := neighbours.Address(c.user); onAir && address.IsValid() {
		failure = p.placeDirect(c, address, c.mode)
		if failure == nil {
			p.seeking = false
			p.reviewSoon()
			return
		}
	} else if onAir && neighbours.Discovers() && p.board.Now() < p.seekUntil {
		neighbours.Ask(cmp.Or(c.typed, c.user))
		p.reviewIn(seekGap)
		return
	}
	p.seeking = false
	if p.mayFallBack() {
		p.endIfFailed(p.dialByServer())
		return
	}
	turned := p.turnToNamesake()
	if turned {
		return
	}
	if p.via == api.Auto {
		failure = fmt.Errorf("%w, and %w", failure, p.set.server.CheckAvailable())
	}
	p.endIfFailed(failure)
}

// endIfFailed ends the call if a step has failed.
func (p *private) endIfFailed(err error) {
	if err != nil {
		p.end(way.Outcome{Reason: api.NoWay(err.Error()), Remote: true})
	}
}

// turnToNamesake calls directly the one user nearby whom the typed name could mean, when no user of that name in our own domain
// can be reached. It reports whether it has placed that call.
func (p *private) turnToNamesake() bool {
	c := p.callees[0]
	namesake := p.set.namesakeOf(c)
	address := p.board.Neighbours.Address(namesake)
	if p.via == api.Server || p.prefersServer || !address.IsValid() || p.set.with(namesake) != nil {
		return false
	}
	p.callees[0] = newCallee(namesake, c.mode)
	return p.placeDirect(p.callees[0], address, c.mode) == nil
}

// dialByServer places an ordinary call through the server. The server chooses among several callees, or names an alias's
// holder.
func (p *private) dialByServer() error {
	if err := p.set.server.CheckAvailable(); err != nil {
		return err
	}
	callees := p.callees
	if p.answerer != nil {
		callees = []*callee{p.answerer}
	}
	toAlias := len(callees) == 0
	if toAlias {
		callees = []*callee{newCallee(p.aliases[0].name, p.mode)}
		callees[0].refusals = p.aliasRefusals
	}
	request, err := p.request(callees, api.Server)
	if err != nil {
		return err
	}
	request.ToAlias = toAlias
	request.FirstToAnswer = p.firstToAnswer && p.answerer == nil
	if request.FirstToAnswer {
		request.Mode = way.CalleesChoice
	}
	a, err := p.placeByServer(request, nil)
	if err != nil {
		return err
	}
	a.asked = callees[0]
	if toAlias {
		a.particulars.CalledAlias = p.aliases[0].name
		p.show(p.front())
	} else if !request.FirstToAnswer {
		a.callee = callees[0]
	}
	return nil
}

// fallBack has the server take over from a direct attempt that has had no response, and reports whether it could.
func (p *private) fallBack(a *attempt) bool {
	p.answersOnly = a.State().Originator != p.user()
	p.wantsDuplex = a.State().Duplex && p.consent.open
	c := a.callee
	if c.mode != way.Manual && p.wantsDuplex {
		c.mode = way.Manual
	}
	if !p.mayFallBack() || p.set.checkMayCall(&wish{mode: c.mode}, p.help != nil) != nil {
		return false
	}
	p.call.KeepPress()
	return p.dialByServer() == nil
}

// ordinaryEnded follows the end of an attempt. The call is over unless the server can take it, or can be asked otherwise.
func (p *private) ordinaryEnded(a *attempt, outcome way.Outcome) {
	// A radio that names its emergency tries the server by itself.
	callerGoesOn := a.incoming && a.emergencyID != "" && !p.accepted
	goesOn := false
	switch {
	case p.carrier != nil || len(p.attempts) > 0:
	case a.Via() == api.Direct && outcome.Verdict == way.Silent && !callerGoesOn:
		goesOn = p.fallBack(a)
	case a.Via() == api.Server && a.asked != nil && !a.wasConnected():
		goesOn = p.askAgain(a, outcome)
	}
	if !goesOn {
		p.attemptOver(a, outcome)
	}
}

// askAgain takes the server's refusal of an ordinary call, and reports whether it has dealt with it.
func (p *private) askAgain(a *attempt, outcome way.Outcome) bool {
	toAlias := len(p.callees) == 0
	switch {
	case outcome.Verdict == way.Forwarded:
		p.forwardedUntil = p.board.Now() + agent.Patience
		return true
	case outcome.Verdict == way.Redirected && toAlias:
		holder := newCallee(outcome.CallInstead, p.mode)
		holder.heldAlias = p.aliases[0].name
		holder.refusals = p.aliasRefusals
		p.callees = []*callee{holder}
	default:
		askOtherwise := p.adaptToRefusal(a.asked, a.mode, outcome)
		if !askOtherwise {
			return a.asked.unknown && a.callee != nil && p.turnToNamesake()
		}
		if toAlias {
			p.aliasRefusals = a.asked.refusals
		}
	}
	p.endIfFailed(p.dialByServer())
	return true
}
