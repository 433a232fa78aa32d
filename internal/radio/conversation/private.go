package conversation

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file has the state of a private conversation and its callees, builds the requests for its attempts, and adapts them to
// the server's refusals. ordinary.go and pursuit.go decide when an attempt is made.

var privateKind = call.Kind{Name: api.Private, Rank: call.RankPrivate, Confirms: true}

// wish is whom a private call of ours is for, and how they are to be called.
type wish struct {
	callees []*callee
	aliases []*alias
	// via is api.Auto, or the one way that our user has allowed.
	via api.Via
	// firstToAnswer has all callees, and all holders of an alias, ring together.
	firstToAnswer bool
	mode          way.Mode
	wantsDuplex   bool
	particulars   api.Particulars
	origin        way.Origin
	// prefersServer says that the wish has options that only the server can convey. An emergency is called directly, without
	// those options, if it must be.
	prefersServer bool
	protection    protection
	// standsIn says that the call is a companion only because another callee cannot be reached.
	standsIn bool
}

// callee is one user whom the call may reach.
type callee struct {
	user string
	// typed is the bare name from which user was made, for as long as it may yet turn out to mean a namesake.
	typed string
	// heldAlias is the alias for which the server has named this user.
	heldAlias string
	mode      way.Mode
	declined  bool

	direct, server candidate
	address        netip.Addr    // where a direct call last found the user
	askedAt        time.Duration // when discovery last asked for the user
	// refusals is what the server's refusals have taught us to ask otherwise.
	refusals
}

// refusals is the options that have been changed or dropped for one callee's calls through the server.
type refusals struct {
	modes            []way.Mode // the modes that may not be asked for
	emergencyRefused bool       // the call may not be an emergency
	noOrigin         bool       // the request may not name the service that has led to it
	unknown          bool       // the server has no such user
	forbidden        bool       // the server's last answer was a refusal
	// keyInAnswer has the next call leave the key to the callee, and triedKeyInAnswer says that this has been tried.
	keyInAnswer, triedKeyInAnswer bool
	keyPeriod                     int64 // the period of the callee's identity keys, if a refusal has named it
}

// alias is a functional alias, whose holders the server names one at a time.
type alias struct {
	name   string
	lookup candidate
}

// candidate is one thing to try: a callee by one way, or an alias.
type candidate struct {
	dueAt time.Duration
	// failed says that it has failed in the present round. silentAt is when nothing at all came back, or loop.Never.
	failed   bool
	silentAt time.Duration
}

// fail marks the candidate as failed in this round, and sets when it is to be tried again.
func (c *candidate) fail(now time.Duration, outcome way.Outcome) {
	*c = candidate{dueAt: now + retryGap, failed: true, silentAt: loop.Never}
	switch outcome.Verdict {
	case way.Refused:
		c.dueAt = now + refusedGap
	case way.Silent:
		c.silentAt = now
	}
	c.dueAt = max(c.dueAt, now+outcome.RetryAfter)
}

// candidate returns the candidate that an attempt of a private conversation tries. An attempt for no one callee or alias gets a
// throw-away value.
func (a *attempt) candidate() *candidate {
	switch {
	case a.alias != nil:
		return &a.alias.lookup
	case a.callee == nil:
		return &candidate{}
	case a.Via() == api.Direct:
		return &a.callee.direct
	}
	return &a.callee.server
}

// private is a conversation with one user, or with the first of several who answers.
type private struct {
	*conversation
	wish
	// answerer is the callee who has had the call, and servedAt when that user was last known to hear us.
	answerer *callee
	servedAt time.Duration
	// seekUntil is the time until which discovery asks for a callee who has not been heard, before that counts as a failure.
	seekUntil time.Duration
	// aliasRefusals is the options that the server has refused in requests for an alias.
	aliasRefusals refusals
	// optedOut is the users who have declined or ended a companion's call. They get no new companion for this emergency.
	optedOut []string
	ordinary
}

func (s *Set) newPrivate(w wish) *private {
	p := &private{wish: w, servedAt: loop.Never}
	var target string
	if len(w.callees) > 0 {
		target = w.callees[0].user
	} else {
		target = w.aliases[0].name
		p.particulars.CalledAlias = target
	}
	p.conversation = s.newConversation(privateKind, target)
	p.kind = p
	p.duplex = w.wantsDuplex
	p.call.Particulars = p.particulars
	p.call.Kind.Relayed = w.via == api.Server || w.prefersServer
	return p
}

func newCallee(user string, mode way.Mode) *callee {
	return &callee{user: user, mode: mode, askedAt: loop.Never}
}

func (p *private) calleeNamed(user string) *callee {
	for _, c := range p.callees {
		if strings.EqualFold(c.user, user) {
			return c
		}
	}
	return nil
}

// involves reports whether a call with a user belongs to this conversation. A call with its target always does. So does a call
// with any callee whom a pursued emergency is calling now.
func (p *private) involves(user string) bool {
	if p.call.Target == user {
		return true
	}
	c := p.calleeNamed(user)
	return c != nil && c.user == user && p.isPursued() && (c == p.answerer || p.openToAll())
}

func (p *private) attemptTo(c *callee, via api.Via) *attempt {
	for _, a := range p.attempts {
		if a.callee == c && a.Via() == via {
			return a
		}
	}
	return nil
}

// connected makes the user of the new carrier the answerer, and records what a later attempt to that user must repeat: the
// spelling of the ID, duplex and protection.
func (p *private) connected(a *attempt) {
	state := a.State()
	if a.callee == nil {
		a.callee = p.calleeNamed(state.Peer)
	}
	if a.callee == nil {
		a.callee = newCallee(state.Peer, way.Automatic)
		a.callee.heldAlias = p.call.CalledAlias
		p.callees = append(p.callees, a.callee)
	}
	c := a.callee
	if p.answerer != nil && p.answerer != c {
		p.consent = consent{}
	}
	c.user = state.Peer
	c.typed = ""
	c.declined = false
	if c.mode != way.Forced { // nobody has to answer the same call twice
		c.mode = way.Automatic
	}
	p.answerer = c
	p.servedAt = p.board.Now()
	p.wantsDuplex = state.Duplex
	p.protection.required = p.protection.required || state.Protected
	p.ordinary = ordinary{successor: p.successor}
	if a.Via() == api.Direct {
		p.board.Later(func() { c.address = p.call.Peer })
	}
}

// attemptEnded decides what follows the end of an attempt, by the rules for a pursued emergency or for an ordinary call.
func (p *private) attemptEnded(a *attempt, outcome way.Outcome) {
	if p.isPursued() {
		p.pursuitFailed(a, outcome)
	} else {
		p.ordinaryEnded(a, outcome)
	}
}

// A private call leaves nothing behind at the server, so leaving, lowered and closed have nothing to do.

func (p *private) leaving()        {}
func (p *private) lowered() func() { return func() {} }
func (p *private) closed()         {}

// request returns what to ask of a way for some callees, or the reason why they cannot be called by it.
func (p *private) request(callees []*callee, via api.Via) (*way.Request, error) {
	first := callees[0]
	r := &way.Request{Mode: first.mode, Duplex: p.wantsDuplex, Particulars: p.particulars, Origin: p.origin}
	for _, c := range callees {
		r.Callees = append(r.Callees, c.user)
	}
	r.Particulars.CalledAlias = first.heldAlias
	if p.help != nil {
		r.Emergency = new(p.help.emergency)
	}
	if p.isPursued() {
		r.Duplex = r.Duplex && p.consent.open // a user in danger needs no call in which they cannot be heard
	}
	var err error
	r.Key, err = p.set.keyFor(r.Callees, via, p.help != nil, p.protection)
	r.Key.Period = first.keyPeriod
	if via == api.Server {
		first.applyTo(r)
	}
	r.Mode = p.set.permittedMode(r.Mode)
	return r, err
}

// applyTo leaves out of a request what the server has refused.
func (r *refusals) applyTo(request *way.Request) {
	for _, mode := range []way.Mode{way.Forced, way.Automatic, way.Manual} {
		if request.Mode == mode && slices.Contains(r.modes, mode) {
			request.Mode = weakerMode[mode]
		}
	}
	if r.emergencyRefused {
		request.Emergency = nil
	}
	if r.noOrigin {
		request.Origin = way.Origin{}
	}
	request.Key.Period = r.keyPeriod
	if r.keyInAnswer {
		r.keyInAnswer = false
		request.FirstToAnswer = true
		request.Mode = way.CalleesChoice
	}
}

// weakerMode gives the mode to ask for when the server has refused a mode.
var weakerMode = map[way.Mode]way.Mode{way.Forced: way.Automatic, way.Automatic: way.Manual, way.Manual: way.CalleesChoice}

// adaptToRefusal takes the server's answer to a request for a callee, and reports whether the next request will differ.
// An ordinary call gives up only its automatic answer. An emergency gives up whatever it must. Neither gives up protection.
func (p *private) adaptToRefusal(c *callee, mode way.Mode, outcome way.Outcome) (askOtherwise bool) {
	switch {
	case outcome.Verdict == way.Redirected && outcome.CallInstead != c.user && strings.EqualFold(outcome.CallInstead, c.user):
		c.user = outcome.CallInstead // a key is bound to the spelling
	case outcome.Verdict != way.Refused:
		return false
	case outcome.Objection == way.ToMode && !slices.Contains(c.modes, mode) && (mode == way.Automatic || p.help != nil):
		c.modes = append(c.modes, mode)
	case outcome.Objection == way.ToEmergency && p.help != nil && !c.emergencyRefused:
		c.emergencyRefused = true
		p.call.Warn(api.NotPermitted(outcome.Reason.Words + "; calling as an ordinary one"))
		if !p.isPursued() {
			p.stopHelp(way.NotNeeded)
		}
	case outcome.KeyPeriod != 0 && p.help != nil:
		askOtherwise = c.keyPeriod == 0
		c.keyPeriod = outcome.KeyPeriod
		return askOtherwise
	case p.isPursued() && p.firstToAnswer && !c.triedKeyInAnswer && slices.Contains(api.KeyRefusals, outcome.Reason):
		// In the standard's first-to-answer call the callee sends the key. That may pass, and it rings in any case.
		c.keyInAnswer = true
		c.triedKeyInAnswer = true
	case outcome.Objection == way.ToCall && p.isPursued() && p.origin != (way.Origin{}) && !c.noOrigin:
		c.noOrigin = true
	default:
		c.unknown = outcome.Objection == way.ToName
		return false
	}
	return true
}

// placeDirect calls a callee at an address.
func (p *private) placeDirect(c *callee, address netip.Addr, mode way.Mode) error {
	request, err := p.request([]*callee{c}, api.Direct)
	if err != nil {
		return err
	}
	request.Mode = p.set.permittedMode(mode)
	a := p.newAttempt()
	a.callee = c
	begun, err := p.set.direct.Place(request, address, a)
	if err != nil {
		return err
	}
	c.address = address
	p.add(a, begun)
	return nil
}

// placeByServer sends a request through the server. c is nil unless it is for one callee.
func (p *private) placeByServer(request *way.Request, c *callee) (*attempt, error) {
	a := p.newAttempt()
	a.callee = c
	a.mode = request.Mode
	a.askedForFloor = !request.Duplex
	a.particulars = request.Particulars
	a.emergencyRefused = p.help != nil && request.Emergency == nil
	begun, err := p.set.server.PlacePrivate(request, a)
	if err != nil {
		return nil, err
	}
	p.add(a, begun)
	return a, nil
}
