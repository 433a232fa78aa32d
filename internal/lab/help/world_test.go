package help

import (
	"math/rand/v2"
	"slices"
	"strings"
)

// This file draws a world: its radios, their rights and keys, and the call for help that is made in it.

// The radios that are not callees.
const (
	raiserName = "alice"
	bystander  = "dave" // makes ordinary calls that stand in the way
	rival      = "erin" // has an emergency of her own, live or abandoned
	closedDesk = "desk" // is off, and forwards its calls
)

// The servers, each named as its domain. The raiser's is north.
const (
	north = "north"
	south = "south"
)

var calleeNames = []string{"bob", "carol", "chris"}

// dice makes the random choices of one seed.
type dice struct{ *rand.Rand }

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

// requestKind is how the raiser says whom she calls.
type requestKind string

const (
	toOne           requestKind = "one callee"
	toList          requestKind = "list"
	toAlias         requestKind = "alias"
	toClosedDesk    requestKind = "forwarded"
	adhocByList     requestKind = "ad hoc list"
	adhocByCriteria requestKind = "ad hoc criteria"
)

func (k requestKind) isAdhoc() bool { return k == adhocByList || k == adhocByCriteria }

// namesCallees reports whether the raiser's radio knows the callees without asking a server.
func (k requestKind) namesCallees() bool { return k == toOne || k == toList || k == adhocByList }

// habit is what a person does when an emergency rings.
type habit int

const (
	answers habit = iota
	declines
	ignores
)

// user is one radio, with its account and the person who carries it.
type user struct {
	name, domain string
	habit        habit
	manual       bool // the radio is set to ring
	identity     identityKind
	clockError   string // as in a script's "clock" line; empty if the clock is right
	hidesReasons bool
	maxCalls     int
	refuses      string // the ID in its refused_users
	inEmergency  bool   // the rival's live emergency goes to this user

	noAccount     bool
	deniedRight   string // the right in its account's deny
	barsTheRaiser bool   // its account's callers leave the raiser out
}

func (u *user) id() string { return "sip:" + u.name + "@" + u.domain }

// typedName is what a user of the northern server types for u.
func (u *user) typedName() string {
	if u.domain == north {
		return u.name
	}
	return u.name + "@" + u.domain
}

// world is all that is fixed before the first event.
type world struct {
	seed    uint64
	raiser  *user
	callees []*user
	others  []*user

	kind       requestKind
	via        string // "direct", "server", or empty for both
	force      bool
	mayForce   bool
	ringsAll   bool // --first-to-answer, with an alias
	underAlias bool // --as, with an alias that the raiser does not hold

	serverless      bool
	groupKey        bool
	oneCallPerUser  bool // at the servers
	smallAdhocCalls bool // the servers allow one participant besides the caller
	// abandonedAt is the callee whom the rival has called for help and hung up on, or nil.
	abandonedAt *user
}

// identityOdds is how many worlds there are to one with identity keys, whose mathematics takes real time.
const identityOdds = 12

func newWorld(seed uint64, d dice, kinds ...requestKind) *world {
	w := &world{seed: seed, kind: pick(d, kinds...), groupKey: d.oneIn(3), oneCallPerUser: d.oneIn(4)}
	w.raiser = newUser(d, raiserName)
	w.others = []*user{{name: bystander, domain: north, maxCalls: 2}}
	w.drawCallees(d)
	w.drawOptions(d)
	if d.oneIn(identityOdds) {
		w.drawIdentities(d)
	}
	if len(w.callees) > 1 {
		w.spoilCallees(d)
	}
	if d.oneIn(10) && w.calleeOfRival() == nil {
		w.abandonedAt = pick(d, w.callees...)
	}
	if w.calleeOfRival() != nil {
		w.others = append(w.others, &user{name: rival, domain: north, maxCalls: 1})
	}
	if w.kind == toClosedDesk {
		w.others = append(w.others, &user{name: closedDesk, domain: north, maxCalls: 1})
	}
	if w.raiser.identity != noIdentity {
		for _, u := range w.others {
			u.identity = validIdentity
		}
	}
	return w
}

func newUser(d dice, name string) *user {
	u := &user{name: name, domain: north, manual: d.oneIn(5), hidesReasons: d.oneIn(5), maxCalls: pick(d, 1, 1, 2)}
	if d.oneIn(15) {
		u.clockError = drawClockError(d)
	}
	return u
}

func drawClockError(d dice) string {
	return pick(d, "+10m", "-10m", "+72h", "-72h", "+9600h", "-9600h")
}

func (w *world) drawCallees(d dice) {
	count := pick(d, 2, 2, 2, 3)
	if w.kind == toOne || w.kind == toClosedDesk {
		count = 1
	}
	hasPartner := w.kind != toAlias && d.oneIn(4)
	for _, name := range calleeNames[:count] {
		u := newUser(d, name)
		if hasPartner && !d.oneIn(3) {
			u.domain = south
		}
		switch d.IntN(24) {
		case 0:
			u.noAccount = w.kind != toClosedDesk // a server forwards only to a user whom it knows
		case 1:
			u.barsTheRaiser = true
		case 2:
			u.deniedRight = "be_called"
		case 3:
			u.deniedRight = "adhoc_join"
		}
		w.callees = append(w.callees, u)
	}
}

func (w *world) drawOptions(d dice) {
	if d.oneIn(10) {
		w.raiser.deniedRight = pick(d, "private", "emergency", "first_to_answer", "adhoc")
	}
	w.underAlias = d.oneIn(15)
	switch w.kind {
	case toOne:
		w.via = pick(d, "", "", "", "", "direct", "server")
		w.force = w.via != "direct" && d.oneIn(3)
		w.mayForce = w.force && d.oneIn(2)
		w.underAlias = w.underAlias && w.via != "direct"
	case toList:
		w.via = pick(d, "", "", "", "", "", "", "direct", "server")
		w.underAlias = w.underAlias && w.via != "direct"
	case toAlias:
		w.ringsAll = d.oneIn(3)
	case adhocByList, adhocByCriteria:
		w.smallAdhocCalls = d.oneIn(15)
	}
}

// drawIdentities also keys the group, since identities protect no ad hoc call.
func (w *world) drawIdentities(d dice) {
	w.groupKey = true
	for _, u := range append([]*user{w.raiser}, w.callees...) {
		u.identity = pick(d, validIdentity, validIdentity, expiredIdentity)
		u.hidesReasons = d.oneIn(3)
		if d.oneIn(4) {
			u.clockError = drawClockError(d)
		}
	}
	if d.oneIn(4) {
		pick(d, w.callees...).identity = noIdentity
	}
}

// spoilCallees makes some callees useless in a call for help, but never all of them.
func (w *world) spoilCallees(d dice) {
	spared := pick(d, w.callees...)
	for _, u := range w.callees {
		if u == spared {
			continue
		}
		switch flaw := d.IntN(14); {
		case flaw == 0 || flaw == 1:
			u.habit = declines
			u.manual = true
		case flaw == 2 && w.mayIgnoreRinging():
			u.habit = ignores
			u.manual = true
		case flaw == 3:
			w.raiser.refuses = u.id()
		case flaw == 4:
			u.refuses = w.raiser.id()
		case flaw == 5 && w.calleeOfRival() == nil:
			u.inEmergency = true
		case flaw > 9 && u.identity != noIdentity:
			u.identity = foreignIdentity
		}
	}
}

// calleeOfRival returns the callee whom the rival calls for help, or nil.
func (w *world) calleeOfRival() *user {
	for _, u := range w.callees {
		if u.inEmergency {
			return u
		}
	}
	return w.abandonedAt
}

// label names the kind of world in a report.
func (w *world) label() string {
	if w.serverless {
		return string(w.kind) + ", no server"
	}
	return string(w.kind)
}

func (w *world) users() []*user { return slices.Concat([]*user{w.raiser}, w.callees, w.others) }

// accountsAt lists the names of a server's users.
func (w *world) accountsAt(server string) (names []string) {
	for _, u := range w.users() {
		if u.domain == server && !u.noAccount {
			names = append(names, u.name)
		}
	}
	return names
}

func (w *world) servers() []string {
	if w.accountsAt(south) == nil {
		return []string{north}
	}
	return []string{north, south}
}

// request returns the command with which the raiser calls for help.
func (w *world) request() string {
	var names []string
	for _, u := range w.callees {
		names = append(names, u.typedName())
	}
	command := map[requestKind]string{
		toOne:           "private " + names[0],
		toList:          "private " + strings.Join(names, " "),
		toAlias:         "private --alias " + calledAlias,
		toClosedDesk:    "private " + closedDesk,
		adhocByList:     "adhoc " + strings.Join(names, " "),
		adhocByCriteria: "adhoc --criteria tag:" + calledTag,
	}[w.kind] + " --emergency"
	if w.via != "" {
		command += " --via " + w.via
	}
	if w.force {
		command += " --force"
	}
	if w.ringsAll {
		command += " --first-to-answer"
	}
	if w.underAlias {
		command += " --as chief"
	}
	return command
}
