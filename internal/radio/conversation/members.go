package conversation

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/online"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file sees to it that every member of an ad hoc call hears our user's emergency. A member whom the server does
// not serve is called directly, as a companion. If the ad hoc call is closed to that member, or is refused altogether, the
// companion also calls privately through the server.

const (
	// membersHeadStart is how long the server has to bring the members in, and rosterGrace how long to say who has left.
	membersHeadStart, rosterGrace = 650 * time.Millisecond, 150 * time.Millisecond
	// The roster is asked for whenever the server says that it has changed. An older server does not, so it is also asked
	// for soon after the emergency has got through, and then every rosterGap.
	secondRosterAfter, rosterGap = 400 * time.Millisecond, 10 * time.Second
	// learnMembersAfter keeps an invited member's question for the roster out of the way of the call's set-up.
	learnMembersAfter = 500 * time.Millisecond
)

// While other members wait for a companion, one that nobody hears keeps its place for companionTurn, or for
// ringingCompanionTurn if it rings.
const (
	companionTurn        = 3 * time.Second
	ringingCompanionTurn = 15 * time.Second
)

// maxOptOuts bounds the members whose opt-out one call remembers.
const maxOptOuts = 4 * api.MaxUsers

// members is what a user in danger knows of the others in an ad hoc call.
type members struct {
	// roster is by ID in lower case. It is nil until the server has said, in the present call and for the present emergency.
	roster map[string]api.Participant
	// optedOut has the members who have left, declined or hung up on a companion, by ID in lower case, with the reason. They
	// get no companion.
	optedOut map[string]api.ReasonCode

	// turns counts the companions that members have been given, and turnOf has the number of each member's latest.
	turns  int
	turnOf map[string]int
	// reachedBeforeRestart is the members who had an established companion when the radio last ran.
	reachedBeforeRestart []string

	fetches int           // how often the roster has been asked for since forgetRoster
	fetchAt time.Duration // when the roster is next to be asked for
	// fetching is the call whose roster has been asked for and has not come yet, or nil. stale says that the roster has changed
	// meanwhile, and must be asked for again.
	fetching *online.Adhoc
	stale    bool

	// served says that the call through the server was carrying our user's emergency at the last review.
	served bool
	// Until headStartUntil, the server has time to bring the members in, and no companion is started. Until seekUntil,
	// discovery asks for missing members at every review.
	headStartUntil, seekUntil time.Duration
	// askTurn counts discovery's questions, so that the missing members take turns. askedAt is the time of the last.
	askTurn int
	askedAt time.Duration
}

// hungUpOnCompanion is the reason of an opt-out that the server does not know of, and that its roster therefore cannot undo.
const hungUpOnCompanion api.ReasonCode = "hung up on a companion"

// forgetRoster discards the roster, after anything that may have changed who is in the call: a new attempt, emergency or list.
// The server gets a new head start, unless the call has only just connected.
func (c *adhoc) forgetRoster() {
	c.roster = nil
	maps.DeleteFunc(c.turnOf, func(user string, _ int) bool { return !slices.Contains(c.plan.Users, user) })
	c.fetches = 0
	c.fetchAt = 0
	c.fetching = nil
	if c.carrier == nil || c.carrier.connectedAt != c.board.Now() {
		c.headStartUntil = c.board.Now() + membersHeadStart
	}
}

// fetchRoster asks the server for the roster of a pursued call. It does nothing until the server has taken or refused our
// user's emergency, since an emergency brings back members who had left.
func (c *adhoc) fetchRoster() {
	running := c.running()
	if running == nil || !c.isPursued() || !running.State().Delivered && !c.carrier.emergencyRefused {
		return
	}
	if c.fetching != nil {
		c.stale = true
		return
	}
	c.fetching = running
	c.stale = false
	c.fetches++
	c.fetchAt = c.board.Now() + rosterGap
	if c.fetches == 1 {
		c.fetchAt = c.board.Now() + secondRosterAfter
	}
	asked := c.help
	running.FetchRoster(func(roster *online.Roster, err error) {
		if c.fetching != running || c.help != asked {
			return
		}
		c.fetching = nil
		if err == nil { // otherwise what we have stays
			c.takeRoster(roster)
		}
		if c.stale {
			c.fetchRoster()
		}
		c.reviewSoon()
	})
}

// learnMembers asks for the roster of a small call, when we join it and when its members change. Our user can then call
// them for help even if the server has gone by then.
func (c *adhoc) learnMembers() {
	running := c.running()
	if running == nil || c.isPursued() {
		return
	}
	running.FetchRoster(func(roster *online.Roster, err error) {
		if err == nil && c.running() == running {
			c.plan.takeRoster(roster, c.user())
		}
	})
}

// takeRoster stores a roster that the server has sent, and updates the plan and the opt-outs from it.
func (c *adhoc) takeRoster(roster *online.Roster) {
	c.plan.takeRoster(roster, c.user())
	isKnown := func(user string) bool {
		return slices.ContainsFunc(roster.Participants, func(p api.Participant) bool { return strings.EqualFold(p.ID, user) })
	}
	c.plan.Bare = slices.DeleteFunc(slices.Clone(c.plan.Bare), isKnown)
	c.followCriteria()
	c.roster = map[string]api.Participant{}
	for _, member := range roster.Participants {
		c.roster[strings.ToLower(member.ID)] = member
	}
	c.takeAbsences(roster.Participants)
	c.board.Changed()
}

// followCriteria has the call show the plan's criteria.
func (c *adhoc) followCriteria() {
	c.call.Criteria = text.Safe(c.plan.Criteria)
	if c.carrier != nil {
		c.carrier.particulars.Criteria = c.call.Criteria
	}
}

// takeAbsences notes an opt-out for each member who has left or declined, and clears it for each who is back in the call.
func (c *adhoc) takeAbsences(participants []api.Participant) {
	for _, member := range participants {
		key := strings.ToLower(member.ID)
		switch {
		case member.ReasonCode == api.AbsenceLeft || member.ReasonCode == api.AbsenceDeclined:
			c.noteOptOut(member.ID, member.ReasonCode)
		case member.State == api.In && c.optedOut[key] != hungUpOnCompanion:
			delete(c.optedOut, key)
		}
	}
}

// noteOptOut records that a member has chosen to stay out of the call.
func (c *adhoc) noteOptOut(user string, why api.ReasonCode) {
	if c.optedOut == nil {
		c.optedOut = map[string]api.ReasonCode{}
	}
	if len(c.optedOut) < maxOptOuts {
		c.optedOut[strings.ToLower(user)] = why
	}
}

// withoutDecliners leaves those who have declined out of a list, unless nobody would be left.
func (c *adhoc) withoutDecliners(users []string) []string {
	others := slices.DeleteFunc(slices.Clone(users), c.hasDeclined)
	if len(others) == 0 {
		return users
	}
	return others
}

func (c *adhoc) hasDeclined(user string) bool {
	return c.optedOut[strings.ToLower(user)] == api.AbsenceDeclined
}

func (c *adhoc) allHaveDeclined() bool {
	others := slices.DeleteFunc(slices.Clone(c.plan.Users), c.hasDeclined)
	return c.plan.Criteria == "" && len(c.plan.Users) > 0 && len(others) == 0
}

// companionLeft notes an opt-out for a member who has declined a companion's call, or has hung up on it.
func (c *adhoc) companionLeft(companion *conversation) {
	why := hungUpOnCompanion
	if p, ok := companion.kind.(*private); ok && p.answerer == nil {
		why = api.AbsenceDeclined
	}
	c.noteOptOut(companion.call.Target, why)
}

// need is whether a member needs a companion.
type need uint8

const (
	notNeeded need = iota
	notKnown       // the server serves somebody, and has not said whom
	needed
)

// needOf returns whether a member needs a companion in order to hear our user's emergency.
func (c *adhoc) needOf(user string) need {
	key := strings.ToLower(user)
	switch member := c.roster[key]; {
	case c.optedOut[key] != "" || c.board.Keys.Refused(user):
		return notNeeded
	case !c.served:
		return needed
	case c.roster == nil:
		return notKnown
	case member.State == api.In && member.ReasonCode != api.AbsenceUnheard:
		return notNeeded
	}
	return needed
}

// callMissingMembers gives a companion to each member whom the server does not serve, once the server has had its head start.
func (c *adhoc) callMissingMembers() {
	now := c.board.Now()
	served := c.established() && c.carrier.serves()
	if c.served && !served && c.established() {
		c.headStartUntil = max(c.headStartUntil, now+rosterGrace)
		c.fetchAt = now
	}
	c.served = served
	if now >= c.fetchAt && c.fetching == nil {
		c.fetchRoster()
	}
	c.dismissNeedless()
	waits := len(c.attempts) > 0 && now < c.headStartUntil
	if waits {
		c.reviewIn(c.headStartUntil - now)
	}
	var unheardOf, due []string
	for _, user := range c.plan.Users {
		switch {
		case c.needOf(user) != needed || c.companionFor(user) != nil:
		case !c.isClosedTo(user) && !c.mayBeNear(user):
			unheardOf = append(unheardOf, user)
		case !waits:
			due = append(due, user)
		}
	}
	c.enlistInTurn(due)
	if !waits {
		unheardOf = append(unheardOf, c.addNamesakes()...)
	}
	c.askForOne(unheardOf)
}

// addNamesakes makes a member of the one user nearby whom a bare name could mean, where our own domain has no such user
// to be had. It returns the names for which it has found nobody yet.
func (c *adhoc) addNamesakes() (unfound []string) {
	for _, user := range c.plan.Bare {
		if c.needOf(user) != needed || c.mayBeNear(user) {
			continue
		}
		typed := ident.UserPart(user)
		switch namesake := c.set.namesakeOf(&callee{user: user, typed: typed}); {
		case namesake == "":
			unfound = append(unfound, typed)
		case ident.Index(c.plan.Users, namesake) < 0 && ident.Index(c.plan.Removed, namesake) < 0:
			c.plan.setMembers(slices.Concat(c.plan.Users, []string{namesake}), c.plan.Removed)
			c.board.Changed()
		}
	}
	return unfound
}

// isClosedTo reports whether a member cannot get into the server's call, for want of a right or of its key, or because there
// is no such call. A private call needs other rights, and has a key of its own.
func (c *adhoc) isClosedTo(user string) bool {
	if c.refused {
		return true
	}
	member, inRoster := c.roster[strings.ToLower(user)]
	if inRoster {
		return member.ReasonCode == api.AbsenceRefused
	}
	return c.established() && ident.Index(c.call.NotAllowed, user) >= 0
}

func (c *adhoc) mayBeNear(user string) bool { return c.board.Neighbours.Address(user).IsValid() }

// enlistInTurn gives companions to some members, first to those who have gone longest without. If there are too many,
// companions that have reached nobody give their places up, and their members are called again in their turn.
func (c *adhoc) enlistInTurn(users []string) {
	if c.turnOf == nil {
		c.turnOf = map[string]int{}
	}
	slices.SortStableFunc(users, func(a, b string) int { return c.turnOf[a] - c.turnOf[b] })
	for _, user := range users {
		if !c.hasPlaceFor(user) {
			i := slices.IndexFunc(c.companions(), (*conversation).hasHadItsTurn)
			if i < 0 {
				continue
			}
			c.dismiss(c.companions()[i], way.NotNeeded)
		}
		c.turns++
		c.turnOf[user] = c.turns
		c.enlistMember(user)
	}
}

// hasPlaceFor reports whether a member can have a companion without another giving its place up. For one turn after a restart,
// places are kept for the members who were listening before it.
func (c *adhoc) hasPlaceFor(user string) bool {
	if c.set.with(user) != nil {
		return true
	}
	taken := len(c.call.Companions)
	for _, other := range c.formerListeners() {
		if other != user && c.companionFor(other) == nil {
			taken++
		}
	}
	return taken < maxCompanions
}

// formerListeners returns the members whom companions reached before a restart, for as long as their places are kept.
func (c *adhoc) formerListeners() []string {
	if c.board.Now()-c.help.askedAt >= companionTurn {
		return nil
	}
	return c.reachedBeforeRestart
}

// hasHadItsTurn reports whether a companion has tried for long enough, and nobody hears it.
func (c *conversation) hasHadItsTurn() bool {
	turn := companionTurn
	if c.ringsAtCallee() {
		turn = ringingCompanionTurn
	}
	h := c.help
	return !h.reached && c.board.Now()-max(h.askedAt, h.reachedAt) >= turn
}

// enlistMember calls a member privately, with at least the protection that the ad hoc call has.
func (c *adhoc) enlistMember(user string) {
	w := wish{callees: []*callee{newCallee(user, way.Automatic)}, via: api.Direct}
	if c.isClosedTo(user) {
		w.via = api.Auto
	}
	if g, _ := c.set.adhocKeys(c.plan.KeyGroup, ""); c.plan.KeyGroup != "" {
		w.protection.required = true
		if g != nil {
			w.protection.ring = g.Ring
		}
	}
	c.enlist(w)
}

// dismissNeedless lets the companions go whose members are served, or are members no more. Nobody is cut off in mid-speech.
func (c *adhoc) dismissNeedless() {
	for _, companion := range c.companions() {
		p := companion.kind.(*private)
		user := p.callees[0].user
		if c.isClosedTo(user) && companion.companionOnly {
			p.via = api.Auto
		}
		outOfReach := companion.companionOnly && !companion.established() && !c.isClosedTo(user) && !c.mayBeNear(user)
		switch {
		case ident.Index(c.plan.Users, user) < 0 || c.optedOut[strings.ToLower(user)] != "":
			c.dismiss(companion, way.NotNeeded)
		case companion.established() && (companion.call.Taken() || companion.call.Transmitting()):
		case c.needOf(user) == notNeeded, outOfReach:
			c.dismiss(companion, way.NotNeeded)
		}
	}
}

// askForOne has discovery ask for the next of the members who have not been heard nearby.
func (c *adhoc) askForOne(users []string) {
	now := c.board.Now()
	if len(users) == 0 || !c.board.Neighbours.Discovers() {
		return
	}
	urgent := now < c.seekUntil
	if !urgent && now-c.askedAt < askGap/time.Duration(len(users)) {
		return
	}
	c.askedAt = now
	c.askTurn++
	c.board.Neighbours.Ask(users[c.askTurn%len(users)])
}
