package conversation

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file pursues a private emergency. Each callee by each way is a candidate, and so is each alias. A failure or a
// refusal only postpones one candidate; a person who declines is the only one who is not called again.

const (
	// The way that is preferred has a head start, so that a callee who can be reached by both is not called twice. It is
	// longer where a key has to be opened first, or a server is in between.
	directHeadStart, keyedHeadStart, serverHeadStart = 120 * time.Millisecond, 600 * time.Millisecond, 400 * time.Millisecond
	// reopenAfter is how long the callee who has answered may be out of reach before the others are called again.
	reopenAfter = 5 * time.Second
	// nextHolderAfter is how long an alias's holder may give no sign before the next is asked for.
	nextHolderAfter = 2 * time.Second
	// A callee is asked for nearby at every review while that is urgent, and else every askGap. nearFor is how long the answer counts.
	askGap, nearFor = 550 * time.Millisecond, 1200 * time.Millisecond
	// maxCallees bounds a list, and the holders who are remembered. A server rings no more for one call.
	maxCallees = 32
)

// openToAll reports whether all callees are called, rather than only the one who has answered.
func (p *private) openToAll() bool {
	return p.answerer == nil || p.answerer.declined || p.board.Now()-p.servedAt > reopenAfter
}

// wanted lists the callees who are to be called now.
func (p *private) wanted() []*callee {
	return slices.DeleteFunc(slices.Clone(p.callees), func(c *callee) bool {
		return c.declined || p.board.Keys.Refused(c.user) || c != p.answerer && !p.openToAll()
	})
}

func (p *private) pursue() {
	if p.established() && p.carrier.inContact {
		p.servedAt = p.board.Now()
		p.dropAttempts(way.AnsweredElsewhere, func(a *attempt) bool { return a.callee != p.answerer })
		p.dismissUnreached()
	}
	for _, c := range p.wanted() {
		if other := p.set.withOtherThan(c.user, p.conversation); other != nil {
			p.leaveTo(c)
			continue
		}
		if p.prefersServer {
			p.pursueByServer(c)
			p.pursueDirectly(c)
		} else {
			p.pursueDirectly(c)
			p.pursueByServer(c)
		}
	}
	for _, a := range p.aliases {
		p.lookUp(a)
	}
}

// leaveTo has the conversation that we already have with a callee carry the emergency: a user has only one.
func (p *private) leaveTo(c *callee) {
	c.direct.failed = true
	c.server.failed = true
	if p.companionFor(c.user) == nil && !p.spawned && ident.Index(p.excused, c.user) < 0 {
		p.enlist(wish{callees: []*callee{newCallee(c.user, way.Automatic)}, via: p.via})
	}
}

// dismissUnreached gives up on stand-ins who have not answered, since the callee has.
func (p *private) dismissUnreached() {
	for _, companion := range p.companions() {
		if standIn, ok := companion.kind.(*private); ok && standIn.standsIn && !companion.established() {
			p.dismiss(companion, way.NotNeeded)
		}
	}
}

// headStartLeft returns how long an attempt by the other way is still to be left alone. It may be nil.
func (p *private) headStartLeft(other *attempt) time.Duration {
	if other == nil || other.State().Phase != way.Calling || other.State().Responded {
		return 0
	}
	headStart := directHeadStart
	switch {
	case other.Via() == api.Server && !p.prefersServer:
		return 0
	case other.Via() == api.Server:
		headStart = serverHeadStart
	case p.board.Keys.ByIdentity(other.callee.user):
		headStart = keyedHeadStart
	}
	return other.startedAt + headStart - p.board.Now()
}

func (p *private) pursueDirectly(c *callee) {
	now, byServer := p.board.Now(), p.attemptTo(c, api.Server)
	serverHasGotThrough := byServer != nil && byServer.State().Responded
	if own := p.attemptTo(c, api.Direct); own != nil {
		if serverHasGotThrough && !own.State().Responded && own.startedAt <= byServer.startedAt {
			p.dropAttempts(way.Superseded, func(a *attempt) bool { return a == own }) // a late copy would undo that
		}
		return
	}
	if p.via == api.Server || p.board.OffAir() != "" {
		p.noWay(&c.direct, p.via != api.Server, p.board.OffAir)
		return
	}
	served := serverHasGotThrough && byServer.State().Phase == way.Established && byServer.serves()
	if !served || p.call.Speaking() { // under a press, the answer must be at hand as soon as the server fails
		p.askFor(c)
	}
	if left := p.headStartLeft(byServer); served || left > 0 {
		p.reviewIn(cmp.Or(max(left, 0), reviewGap))
		return
	}
	address := cmp.Or(p.board.Neighbours.Address(c.user), c.address, p.board.Neighbours.FormerAddress(c.user))
	heardUsAt := loop.Never
	if n := p.board.Neighbours.Neighbour(c.user); n != nil {
		heardUsAt = n.HeardUsAt
	}
	// Only a user who can be asked, and does not answer, is spared a direct call that would cut off the server's.
	mayCutOff := serverHasGotThrough && now-heardUsAt > nearFor && (heardUsAt != loop.Never || byServer.serves() || !p.isPeer(c))
	backInRange := c.direct.silentAt != loop.Never && heardUsAt > c.direct.silentAt
	switch {
	case !address.IsValid():
		if now >= p.seekUntil || !p.board.Neighbours.Discovers() {
			p.noWay(&c.direct, true, func() string { return c.user + " does not answer nearby" })
		}
	case c.forbidden && c.heldAlias != "" && slices.ContainsFunc(p.aliases, func(a *alias) bool { return !a.lookup.failed }):
		// The server may yet name a holder whom we are meant to call.
	case mayCutOff:
		c.direct.failed = true
	case now >= c.direct.dueAt || backInRange:
		mode := c.mode
		if c.heldAlias != "" && serverHasGotThrough && byServer.State().RingsThere {
			mode = way.Manual // a holder who is set to ring must be able to leave the call to the next
		}
		p.noteFailure(&c.direct, p.placeDirect(c, address, mode))
	}
}

func (p *private) isPeer(c *callee) bool { return p.board.Settings.Peer(c.user) != nil }

// askFor has discovery ask for a callee, so that we learn whether that user is near, and where.
func (p *private) askFor(c *callee) {
	now, gap := p.board.Now(), max(askGap, time.Duration(len(p.callees))*reviewGap/2)
	if now < p.seekUntil && len(p.callees) == 1 {
		gap = seekGap
		p.reviewIn(seekGap)
	}
	if now-c.askedAt < gap {
		return
	}
	c.askedAt = now
	if p.board.Neighbours.Discovers() {
		p.board.Neighbours.Ask(cmp.Or(c.typed, c.user))
	}
	p.considerNamesake(c)
}

// considerNamesake turns to the one user of another domain whom a bare name could mean, if ours has none to be had.
func (p *private) considerNamesake(c *callee) {
	server := p.set.server
	noneOfOurs := c.unknown || !server.Configured()
	if c.typed == "" || !noneOfOurs && server.Available() && p.via != api.Direct {
		return
	}
	switch namesake := p.set.namesakeOf(c); {
	case namesake == "":
	case noneOfOurs || strings.EqualFold(namesake, c.user):
		*c = *newCallee(namesake, c.mode)
		p.board.Changed()
	default:
		p.enlistStandIn(wish{callees: []*callee{newCallee(namesake, c.mode)}, via: p.via})
	}
}

// enlistStandIn calls another user beside a callee who cannot be reached. It returns that call if it is a new one.
func (p *private) enlistStandIn(w wish) *conversation {
	user := w.callees[0].user
	if p.companionFor(user) != nil || p.calleeNamed(user) != nil || ident.Index(p.excused, user) >= 0 {
		return nil
	}
	w.protection = p.protection
	w.standsIn = true
	return p.enlist(w)
}

func (p *private) pursueByServer(c *callee) {
	if p.attemptTo(c, api.Server) != nil {
		return
	}
	direct := p.attemptTo(c, api.Direct)
	switch left := p.headStartLeft(direct); {
	case p.via == api.Direct || !p.set.server.Available():
		p.noWay(&c.server, p.via != api.Direct && p.set.server.Configured(), func() string { return p.set.server.CheckAvailable().Error() })
	case direct != nil && direct.serves():
		c.server.failed = true // whatever becomes of the direct call ends the round
	case left > 0:
		p.reviewIn(left)
	case p.board.Now() >= c.server.dueAt:
		request, err := p.request([]*callee{c}, api.Server)
		if err == nil {
			_, err = p.placeByServer(request, c)
		}
		p.noteFailure(&c.server, err)
	}
}

// noWay counts a candidate as failed without an attempt. If the cause is worth telling, it is added to what our user is told.
func (p *private) noWay(c *candidate, worthTelling bool, cause func() string) {
	if c.failed {
		return
	}
	c.failed = true
	failure := &p.help.failure
	switch {
	case !worthTelling:
	case failure.Reason == api.Reason{}:
		*failure = way.Outcome{Reason: api.NoWay(cause()), Remote: true}
	case len(p.callees) == 1 && failure.Reason.Code == api.NoWay("").Code:
		failure.Reason.Words = cause() + ", and " + failure.Reason.Words
	}
}

// noteFailure follows an attempt that could not even be begun, if err says so.
func (p *private) noteFailure(c *candidate, err error) {
	if err != nil {
		c.fail(p.board.Now(), way.Failed)
		p.help.failure = way.Outcome{Reason: api.NoWay(err.Error())}
	}
}

// lookUp asks the server for a holder of an alias. It names them in turn to one who calls for help.
func (p *private) lookUp(sought *alias) {
	now := p.board.Now()
	if slices.ContainsFunc(p.attempts, func(a *attempt) bool { return a.alias == sought }) {
		return
	}
	holderIsOnIt := slices.ContainsFunc(p.attempts, func(a *attempt) bool {
		return a.callee != nil && (a.serves() || !a.callee.server.failed && now-a.startedAt < nextHolderAfter)
	})
	switch {
	case p.via == api.Direct || !p.set.server.Available():
		p.noWay(&sought.lookup, true, func() string { return cmp.Or(p.set.server.CheckAvailable(), errNeedsServer).Error() })
	case !p.openToAll() || holderIsOnIt && !p.firstToAnswer:
	case now >= sought.lookup.dueAt:
		standIn := newCallee(sought.name, way.CalleesChoice)
		standIn.refusals = p.aliasRefusals
		request := &way.Request{Callees: []string{sought.name}, ToAlias: true, Mode: way.CalleesChoice, Emergency: new(p.help.emergency)}
		standIn.applyTo(request)
		a, err := p.placeByServer(request, nil)
		p.noteFailure(&sought.lookup, err)
		if err == nil {
			a.alias = sought
			a.asked = standIn
			a.particulars.CalledAlias = sought.name
		}
	}
}

var errNeedsServer = errors.New("only the server knows who holds an alias")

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
	case a.Via() == api.Server && !a.wasConnected() && p.learn(c, a.mode, outcome):
		return
	default:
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
	case p.learn(a.asked, a.mode, outcome):
		p.aliasRefusals = a.asked.refusals
	default:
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

func (p *private) exhausted() bool {
	if p.mayRing() || slices.ContainsFunc(p.candidates(), func(c *candidate) bool { return !c.failed }) {
		return false
	}
	p.help.failure.Reason = cmp.Or(p.help.failure.Reason, api.ReasonNoResponse)
	if !p.firstToAnswer && p.mode == way.Manual { // it has rung once; from now on it is to get through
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
