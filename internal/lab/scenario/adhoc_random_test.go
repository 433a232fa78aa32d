package scenario

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file makes random changes to an ad hoc call. After each, it compares the call with a model of who should be in
// it.

// modelUser is what the rules of an ad hoc call need to know of a user. It is kept from the commands alone.
type modelUser struct {
	*member
	tag      string // in the user's account, or ""
	southern bool   // the account is at the partner server
	onDuty   bool   // the user has activated the alias "duty"
	near     bool   // the user's location meets nearTheScene

	addedByHand bool // a member has named the user, who therefore need meet no criteria
	removed     bool // a member has removed the user, whom the criteria do not bring back
	left        bool // the user has hung up
	inEmergency bool // the user has raised an emergency in the call, and cannot be removed
	wasIn       bool // the radio has been in this call, and so knows the way back
}

// adhocModel says who should be in Alice's call, which the northern server controls.
type adhocModel struct {
	*incident
	rand      *rand.Rand
	users     []*modelUser
	criteria  []string // nil in a call by list
	southDown bool
	history   []string // what was done, for the log of a failure
}

// nearTheScene is the criterion for users within 500 m of a point.
const nearTheScene = "near:48.137/11.575/500"

// note adds a line to the history.
func (a *adhocModel) note(line string) { a.history = append(a.history, fmt.Sprint(a.Now(), " ", line)) }

// reachable reports whether a user's server is up.
func (a *adhocModel) reachable(u *modelUser) bool { return !u.southern || !a.southDown }

// belongs reports whether the server should admit a user to the call.
func (a *adhocModel) belongs(u *modelUser) bool {
	has := func(criterion string) bool { return slices.Contains(a.criteria, criterion) }
	_, domain, _ := strings.Cut(u.Config.User, "@")
	meetsCriteria := has("tag:"+u.tag) || u.onDuty && has("alias:duty@"+domain) || u.near && has(nearTheScene)
	return !u.removed && (u.addedByHand || u.inEmergency || meetsCriteria)
}

// isIn reports whether a user should be in the call now.
func (a *adhocModel) isIn(u *modelUser) bool { return a.belongs(u) && !u.left && a.reachable(u) }

func (a *adhocModel) usersWho(fit func(*modelUser) bool) []*modelUser {
	return slices.DeleteFunc(slices.Clone(a.users), func(u *modelUser) bool { return !fit(u) })
}

func (a *adhocModel) pick(of []*modelUser) *modelUser { return of[a.rand.IntN(len(of))] }

// give gives a user's radio a command, which must succeed or fail as the model says.
func (a *adhocModel) give(u *modelUser, cmd api.Command, succeeds bool) {
	a.note(fmt.Sprint(u.Name, ": ", cmd.Method, " ", cmd.Users, " ", cmd.Criteria, " near=", u.near, " rejoin=", cmd.Rejoin,
		" all=", cmd.All))
	_, err := ask(a.World, u.member, cmd)
	if (err == nil) != succeeds {
		a.t.Fatalf("%s of %s's has the error %v", cmd.Method, u.Name, err)
	}
}

// someCriteria draws one to three criteria.
func (a *adhocModel) someCriteria() []string {
	all := []string{"tag:medic", "tag:driver", "alias:duty@north", "alias:duty@south", nearTheScene}
	a.rand.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return all[:1+a.rand.IntN(3)]
}

// start has Alice start a call: one time in four by a list, and otherwise by criteria.
func (a *adhocModel) start() {
	for _, u := range a.users {
		u.addedByHand = u.Name == "alice"
		u.removed = false
		u.left = false
		u.wasIn = false
	}
	a.criteria = nil
	if a.rand.IntN(4) == 0 {
		a.users[1].addedByHand = true
		a.users[4].addedByHand = true
		a.give(a.users[0], byList("bob erin@south"), true)
		return
	}
	a.criteria = append(a.someCriteria(), "tag:medic")
	a.give(a.users[0], byCriteria(strings.Join(a.criteria, ",")), true)
}

// step does one random thing, or nothing if what it has drawn cannot be done. It returns how long the call may take to
// follow. Alice never leaves, so that the call stays up.
func (a *adhocModel) step() time.Duration {
	actor := a.pick(a.usersWho(a.isIn))
	other := a.pick(a.users[1:])
	draw := a.rand.IntN(12)
	switch {
	case draw == 0 && actor != other:
		a.give(actor, adding(other.Config.User), true)
		other.addedByHand = true
		other.removed = false
		other.left = false
	case draw == 1 && actor != other && a.belongs(other) && a.reachable(other):
		a.give(actor, removing(other.Config.User), !other.inEmergency)
		other.removed = !other.inEmergency
	case draw == 2 && a.isIn(other) && !other.inEmergency:
		a.give(other, api.Command{Method: api.DoHangup}, true)
		other.left = true
	case draw == 3 || draw == 4:
		a.rejoinSomebody()
	case draw == 5:
		a.changeCriteria(actor)
	case draw == 6 && a.reachable(other):
		other.onDuty = !other.onDuty
		a.give(other, onDuty(other.onDuty), true)
	case draw == 7:
		a.moveInOrOut(other)
		return 15 * time.Second
	case draw == 8 && !actor.inEmergency:
		a.raiseEmergency(actor)
	case draw == 8 || draw == 9:
		a.cancelEmergencies()
		return 12 * time.Second
	case draw == 10 || a.southDown && draw == 2:
		a.setSouthDown(!a.southDown)
		return 50 * time.Second
	case draw == 11:
		if a.rand.IntN(3) == 0 {
			a.restartSouth()
			return 50 * time.Second
		}
	}
	return time.Second
}

// rejoinSomebody has a user who has hung up ask to come back, which succeeds only if the user still belongs.
func (a *adhocModel) rejoinSomebody() {
	away := a.usersWho(func(u *modelUser) bool { return u.wasIn && u.left && a.reachable(u) })
	if len(away) == 0 {
		return
	}
	u := a.pick(away)
	a.give(u, api.Command{Method: api.DoAdhoc, Rejoin: true}, a.belongs(u))
	u.left = !a.belongs(u)
}

// changeCriteria has a member ask for new criteria, which a call by list refuses.
func (a *adhocModel) changeCriteria(actor *modelUser) {
	next := a.someCriteria()
	hasCriteria := a.criteria != nil
	a.give(actor, choosing(strings.Join(next, ",")), hasCriteria)
	if hasCriteria {
		a.criteria = next
	}
}

// moveInOrOut takes a user across the edge of the circle of nearTheScene.
func (a *adhocModel) moveInOrOut(u *modelUser) {
	u.near = !u.near
	latitude := 48.145
	if u.near {
		latitude = 48.14
	}
	a.give(u, api.Command{Method: api.DoLocation, Latitude: &latitude, Longitude: new(11.575)}, true)
}

// raiseEmergency has a member upgrade the call, which brings back all who had hung up.
func (a *adhocModel) raiseEmergency(actor *modelUser) {
	a.give(actor, api.Command{Method: api.DoUpgrade, Target: "adhoc", Type: api.Emergency}, true)
	actor.inEmergency = true
	for _, u := range a.users {
		u.left = false
	}
}

func (a *adhocModel) restartSouth() {
	a.note("the south restarts")
	a.south.Kill()
	a.south.Start()
	a.southDown = false
}

// cancelEmergencies has each user who can reach the call give up their own emergency.
func (a *adhocModel) cancelEmergencies() {
	for _, u := range a.usersWho(func(u *modelUser) bool { return u.inEmergency && a.reachable(u) }) {
		a.give(u, api.Command{Method: api.DoDowngrade, Target: "adhoc", Own: true}, true)
		u.inEmergency = false
		a.Sleep(time.Second)
	}
}

func (a *adhocModel) setSouthDown(down bool) {
	a.note(fmt.Sprint("the south is down: ", down))
	a.southDown = down
	if down {
		a.south.Kill()
	} else {
		a.south.Start()
	}
}

// check requires the call to have exactly the members that the model says, and its speech to go to exactly those.
func (a *adhocModel) check() {
	in := a.usersWho(a.isIn)
	var names []string
	for _, u := range in {
		names = append(names, u.Name)
		u.wasIn = true
	}
	a.wantMembers(strings.Join(names, " "))
	if len(in) < 2 {
		return
	}
	a.Tap = func(d *sim.Datagram) {
		for _, u := range a.users {
			if d.To.Addr() == u.address() && !a.isIn(u) && d.Message() == "RTP" {
				a.t.Fatalf("speech is sent to %s", u.Name)
			}
		}
	}
	a.pressAtOnce([]*modelUser{a.pick(in), a.pick(in), a.pick(in)})
	a.Tap = nil
	a.checkWhoHeard()
}

// pressAtOnce has some members hold their buttons together for 300 ms, and requires that at most one talks at a time.
func (a *adhocModel) pressAtOnce(pressing []*modelUser) {
	for _, u := range a.users {
		u.events = nil
		if slices.Contains(pressing, u) {
			a.note(u.Name + " presses")
			do(u.Node, api.DoPress, "adhoc")
		}
	}
	for range 6 {
		a.Sleep(50 * ms)
		if talking := a.usersWho(func(u *modelUser) bool { return u.adhocCall().Transmitting }); len(talking) > 1 {
			a.t.Fatalf("%s and %s talk at once", talking[0].Name, talking[1].Name)
		}
	}
	for _, u := range pressing {
		do(u.Node, api.DoRelease, "")
	}
	a.Sleep(3 * time.Second)
}

// checkWhoHeard requires that, since pressAtOnce, every member but a sole talker has heard speech, and nobody else.
func (a *adhocModel) checkWhoHeard() {
	talkers := a.usersWho(func(u *modelUser) bool { return u.last(api.TransmissionSent) != nil })
	for _, u := range a.users {
		shouldHear := a.isIn(u) && (len(talkers) != 1 || talkers[0] != u)
		if heard := u.framesHeard(); (heard > 0) != shouldHear {
			a.t.Fatalf("%s has heard %d frames of %d talkers", u.Name, heard, len(talkers))
		}
	}
}

// finish ends the call, by its caller or by the loss of its server. An emergency would outlive both, so none is left standing.
func (a *adhocModel) finish() {
	if a.southDown && len(a.usersWho(func(u *modelUser) bool { return u.inEmergency })) > 0 {
		a.setSouthDown(false)
		a.Sleep(50 * time.Second)
	}
	a.cancelEmergencies()
	if a.rand.IntN(2) == 0 {
		a.give(a.users[0], endForAll(), true)
		a.Sleep(time.Second)
	} else {
		a.note("the north restarts")
		a.north.Kill()
		a.north.Start()
		a.Sleep(40 * time.Second)
	}
	if a.southDown {
		a.setSouthDown(false)
		a.Sleep(50 * time.Second)
	}
	a.wantNothingLeft()
}

// Whatever is done to an ad hoc call, it has exactly the members that it should, and only they are sent its speech.
func TestRandomChangesOfAnAdhocCall(t *testing.T) {
	t.Parallel()
	for seed := *firstSeed; seed < *firstSeed+max(*seeds/4, 1); seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			a := newAdhocModel(t, seed)
			for range 2 {
				a.runOneCall()
			}
		})
	}
}

// newAdhocModel returns a model without a call. If the test fails, it logs what was done.
func newAdhocModel(t *testing.T, seed uint64) *adhocModel {
	a := &adhocModel{incident: newIncident(t, seed), rand: rand.New(rand.NewPCG(seed, 3))}
	a.Tap = nil
	t.Cleanup(func() {
		if t.Failed() {
			t.Log("What was done:\n" + strings.Join(a.history, "\n"))
		}
	})
	for n, tag := range []string{"", "medic", "driver", "medic", "driver", ""} {
		a.users = append(a.users, &modelUser{member: a.radios[n], tag: tag, southern: n >= 3})
	}
	return a
}

// runOneCall starts a call, checks it after each of 25 steps that does something, and ends it.
func (a *adhocModel) runOneCall() {
	a.start()
	a.Sleep(time.Second)
	for range 25 {
		before := len(a.history)
		settles := a.step()
		if len(a.history) > before {
			a.Sleep(settles)
			a.check()
		}
	}
	a.finish()
}
