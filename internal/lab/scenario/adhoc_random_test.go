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

// modelUser is what the rules of an ad hoc call need to know of a user. It is kept from the commands alone.
type modelUser struct {
	*member
	tag                                     string
	southern, onDuty, near                  bool
	addedByHand, removed, left, inEmergency bool
	// wasIn says that the radio has been in this call, and so knows the way back.
	wasIn bool
}

// adhocModel says who should be in Alice's call, which the northern server controls.
type adhocModel struct {
	*incident
	rand      *rand.Rand
	users     []*modelUser
	criteria  []string // nil in a call by list
	southDown bool
	history   []string
}

const nearTheScene = "near:48.137/11.575/500"

func (a *adhocModel) note(line string) { a.history = append(a.history, fmt.Sprint(a.Now(), " ", line)) }

func (a *adhocModel) reachable(u *modelUser) bool { return !u.southern || !a.southDown }

func (a *adhocModel) belongs(u *modelUser) bool {
	has := func(criterion string) bool { return slices.Contains(a.criteria, criterion) }
	_, domain, _ := strings.Cut(u.Config.User, "@")
	return !u.removed && (u.addedByHand || u.inEmergency || has("tag:"+u.tag) || u.onDuty && has("alias:duty@"+domain) || u.near && has(nearTheScene))
}

func (a *adhocModel) isIn(u *modelUser) bool { return a.belongs(u) && !u.left && a.reachable(u) }

func (a *adhocModel) usersWho(fit func(*modelUser) bool) []*modelUser {
	return slices.DeleteFunc(slices.Clone(a.users), func(u *modelUser) bool { return !fit(u) })
}

func (a *adhocModel) pick(of []*modelUser) *modelUser { return of[a.rand.IntN(len(of))] }

func (a *adhocModel) give(u *modelUser, cmd api.Command, succeeds bool) {
	a.note(fmt.Sprint(u.Name, ": ", cmd.Method, " ", cmd.Users, " ", cmd.Criteria, " near=", u.near, " rejoin=", cmd.Rejoin, " all=", cmd.All))
	if _, err := ask(a.World, u.member, cmd); (err == nil) != succeeds {
		a.t.Fatalf("%s of %s's has the error %v", cmd.Method, u.Name, err)
	}
}

func (a *adhocModel) someCriteria() []string {
	all := []string{"tag:medic", "tag:driver", "alias:duty@north", "alias:duty@south", nearTheScene}
	a.rand.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return all[:1+a.rand.IntN(3)]
}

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

// step does one thing, and returns how long the call may take to follow. The caller stays, so that the call does.
func (a *adhocModel) step() time.Duration {
	actor, other := a.pick(a.usersWho(a.isIn)), a.pick(a.users[1:])
	switch deed := a.rand.IntN(12); {
	case deed == 0 && actor != other:
		a.give(actor, adding(other.Config.User), true)
		other.addedByHand = true
		other.removed = false
		other.left = false
	case deed == 1 && actor != other && a.belongs(other) && a.reachable(other):
		a.give(actor, removing(other.Config.User), !other.inEmergency)
		other.removed = !other.inEmergency
	case deed == 2 && a.isIn(other) && !other.inEmergency:
		a.give(other, api.Command{Method: api.DoHangup}, true)
		other.left = true
	case deed == 3 || deed == 4:
		if away := a.usersWho(func(u *modelUser) bool { return u.wasIn && u.left && a.reachable(u) }); len(away) > 0 {
			u := a.pick(away)
			a.give(u, api.Command{Method: api.DoAdhoc, Rejoin: true}, a.belongs(u))
			u.left = !a.belongs(u)
		}
	case deed == 5:
		next := a.someCriteria()
		a.give(actor, choosing(strings.Join(next, ",")), a.criteria != nil)
		if a.criteria != nil {
			a.criteria = next
		}
	case deed == 6 && a.reachable(other):
		other.onDuty = !other.onDuty
		a.give(other, onDuty(other.onDuty), true)
	case deed == 7:
		other.near = !other.near
		a.give(other, api.Command{Method: api.DoLocation, Latitude: new(map[bool]float64{true: 48.14, false: 48.145}[other.near]), Longitude: new(11.575)}, true)
		return 15 * time.Second
	case deed == 8 && !actor.inEmergency:
		a.give(actor, api.Command{Method: api.DoUpgrade, Target: "adhoc", Type: api.Emergency}, true)
		actor.inEmergency = true
		for _, u := range a.users {
			u.left = false
		}
	case deed == 8 || deed == 9:
		a.cancelEmergencies()
		return 12 * time.Second
	case deed == 10 || a.southDown && deed == 2:
		a.setSouthDown(!a.southDown)
		return 50 * time.Second
	case deed == 11 && a.rand.IntN(3) == 0:
		a.note("the south restarts")
		a.south.Kill()
		a.south.Start()
		a.southDown = false
		return 50 * time.Second
	}
	return time.Second
}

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

// check has several members press at once. One of them talks at a time, and speech goes to exactly the members.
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
	pressing := []*modelUser{a.pick(in), a.pick(in), a.pick(in)}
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
	a.Tap = nil
	talkers := a.usersWho(func(u *modelUser) bool { return u.last(api.TransmissionSent) != nil })
	for _, u := range a.users {
		ought := a.isIn(u) && (len(talkers) != 1 || talkers[0] != u)
		if heard := u.framesHeard(); (heard > 0) != ought {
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

func TestRandomChangesOfAnAdhocCall(t *testing.T) {
	t.Parallel()
	for seed := *firstSeed; seed < *firstSeed+max(*seeds/4, 1); seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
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
			for range 2 {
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
		})
	}
}
