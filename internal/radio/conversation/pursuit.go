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
	directHeadStart = 120 * time.Millisecond
	keyedHeadStart  = 600 * time.Millisecond
	serverHeadStart = 400 * time.Millisecond
	// reopenAfter is how long the callee who has answered may be out of reach before the others are called again.
	reopenAfter = 5 * time.Second
	// nextHolderAfter is how long an alias's holder may give no sign before the next is asked for.
	nextHolderAfter = 2 * time.Second
	// askGap is how often a callee is asked for nearby, once the first urgent search is over.
	askGap = 550 * time.Millisecond
	// nearFor is how long a callee's answer to discovery counts as proof of being near.
	nearFor = 1200 * time.Millisecond
	// maxCallees bounds the callees of one call, including the holders of aliases. A server rings no more for one call.
	maxCallees = 32
)

// alwaysWorthTelling is the argument of noWay for a cause that our user is told in any case.
const alwaysWorthTelling = true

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

// pursue starts the attempts that are due, for each callee by each way, and for each alias.
func (p *private) pursue() {
	if p.established() && p.carrier.inContact {
		p.servedAt = p.board.Now()
		p.dropAttempts(way.AnsweredElsewhere, func(a *attempt) bool { return a.callee != p.answerer })
		p.dismissUnreached()
	}
	for _, c := range p.wanted() {
		if other := p.set.withOtherThan(c.user, p.conversation); other != nil {
			p.delegateCallee(c)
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

// delegateCallee stops calling a callee with whom we already have another conversation, since there is only one for each user.
// That conversation becomes a companion and carries the emergency, unless the callee has opted out or p is itself only a
// companion.
func (p *private) delegateCallee(c *callee) {
	c.direct.failed = true
	c.server.failed = true
	if p.companionFor(c.user) == nil && !p.companionOnly && ident.Index(p.optedOut, c.user) < 0 {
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

// headStartLeft returns how long an attempt by the other way, which may be nil, is still to be left alone.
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

// pursueDirectly calls a callee on the link if that is due, unless it would cut off a call through the server that serves.
func (p *private) pursueDirectly(c *callee) {
	now, byServer := p.board.Now(), p.attemptTo(c, api.Server)
	serverHasGotThrough := byServer != nil && byServer.State().Responded
	if own := p.attemptTo(c, api.Direct); own != nil {
		if serverHasGotThrough && !own.State().Responded && own.startedAt <= byServer.startedAt {
			// A late copy of the direct request would cut off the call through the server.
			p.dropAttempts(way.Superseded, func(a *attempt) bool { return a == own })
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
			p.noWay(&c.direct, alwaysWorthTelling, func() string { return c.user + " does not answer nearby" })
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

// isPeer reports whether the configuration lists a callee as a peer.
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

// considerNamesake looks for a namesake of a callee whom our user gave by a bare name, when the server cannot reach that
// callee. The namesake replaces the callee if our domain has no such user, or if only the spelling differs. Otherwise the
// namesake is called as a stand-in.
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
	if p.companionFor(user) != nil || p.calleeNamed(user) != nil || ident.Index(p.optedOut, user) >= 0 {
		return nil
	}
	w.protection = p.protection
	w.standsIn = true
	return p.enlist(w)
}

// pursueByServer calls a callee through the server if that is due, unless a direct call serves or still has its head start.
func (p *private) pursueByServer(c *callee) {
	if p.attemptTo(c, api.Server) != nil {
		return
	}
	direct := p.attemptTo(c, api.Direct)
	switch left := p.headStartLeft(direct); {
	case p.via == api.Direct || !p.set.server.Available():
		worthTelling := p.via != api.Direct && p.set.server.Configured()
		p.noWay(&c.server, worthTelling, func() string { return p.set.server.CheckAvailable().Error() })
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

// noteFailure counts a candidate as failed if err, the result of starting its attempt, is not nil.
func (p *private) noteFailure(c *candidate, err error) {
	if err != nil {
		c.fail(p.board.Now(), way.Outcome{Verdict: way.Failed})
		p.help.failure = way.Outcome{Reason: api.NoWay(err.Error())}
	}
}

// lookUp asks the server for a holder of an alias, if that is due. For an emergency, the server names the next holder each time
// that it is asked.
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
		cause := func() string { return cmp.Or(p.set.server.CheckAvailable(), errNeedsServer).Error() }
		p.noWay(&sought.lookup, alwaysWorthTelling, cause)
	case !p.openToAll() || holderIsOnIt && !p.firstToAnswer:
	case now >= sought.lookup.dueAt:
		placeholder := newCallee(sought.name, way.CalleesChoice)
		placeholder.refusals = p.aliasRefusals
		request := &way.Request{
			Callees: []string{sought.name}, ToAlias: true,
			Mode: way.CalleesChoice, Emergency: new(p.help.emergency),
		}
		placeholder.applyTo(request)
		a, err := p.placeByServer(request, nil)
		p.noteFailure(&sought.lookup, err)
		if err == nil {
			a.alias = sought
			a.asked = placeholder
			a.particulars.CalledAlias = sought.name
		}
	}
}

var errNeedsServer = errors.New("only the server knows who holds an alias")
