package help

import (
	"math/rand/v2"
	"slices"
	"time"
)

// This file draws what happens in a world. Every choice is made before the run, so that two runs get the same events.

const ms = time.Millisecond

// event is one thing that happens. Any that is not essential can be left out, and the tests stay fair.
type event struct {
	act       func(*stage)
	essential bool
}

// story is a world and its events, while they are being drawn and after.
type story struct {
	*world
	dice
	events []event
	// outOfRange has the callees whom the raiser does not hear even when all faults are mended.
	outOfRange []*user
}

func newStory(seed, stream uint64, kinds ...requestKind) *story {
	d := dice{rand.New(rand.NewPCG(seed, stream))}
	return &story{world: newWorld(seed, d, kinds...), dice: d}
}

func (st *story) add(act func(*stage)) { st.events = append(st.events, event{act: act}) }

func (st *story) addEssential(act func(*stage)) { st.events = append(st.events, event{act, true}) }

func (st *story) addPause(choices ...time.Duration) {
	d := pick(st.dice, choices...)
	st.add(func(s *stage) { s.sleep(d) })
}

// addOpening leads up to the call for help, and makes it.
func (st *story) addOpening() {
	st.addEssential(prepare)
	if st.oneIn(5) {
		st.add(func(s *stage) { s.setDelay(20 * ms) })
	}
	for _, callee := range st.callees {
		if st.oneIn(4) {
			st.outOfRange = append(st.outOfRange, callee)
			st.add(func(s *stage) { s.cut(raiserName, callee.name) })
		}
	}
	st.add(func(s *stage) { s.sleep(provenAfter) })
	for range pick(st.dice, 0, 0, 1, 2) {
		st.addObstacle()
	}
	for range pick(st.dice, 0, 0, 1, 2) {
		st.addFault()
		st.addPause(0, 300*ms, 3*time.Second, 25*time.Second)
	}
	st.addEssential(func(s *stage) {
		s.startIfOff(raiserName)
		s.requestedAt = s.now()
		s.command(raiserName, s.request())
	})
}

// prepare does what the world needs done while the network is whole.
func prepare(s *stage) {
	for _, u := range s.users() {
		if u.clockError != "" {
			s.setClockError(u.name, u.clockError)
		}
	}
	if s.kind == toAlias {
		for _, holder := range s.callees {
			s.command(holder.name, "alias activate "+calledAlias)
		}
		s.sleep(time.Second)
	}
	s.kill(closedDesk)
	if s.abandonedAt != nil {
		s.command(rival, "adhoc --emergency "+s.abandonedAt.typedName())
		s.sleep(2 * time.Second)
		s.command(rival, "hangup")
		s.sleep(time.Second)
	} else if callee := s.calleeOfRival(); callee != nil {
		s.command(rival, "private --emergency "+callee.typedName())
		s.sleep(time.Second)
	}
}

// addObstacle starts an ordinary call that the emergency must get past.
func (st *story) addObstacle() {
	callee := pick(st.dice, st.callees...)
	victim := pick(st.dice, callee, callee, st.raiser).typedName()
	via := pick(st.dice, "", " --via server")
	st.add(pick(st.dice,
		func(s *stage) { s.command(bystander, "private "+victim+via) },
		func(s *stage) { s.command(bystander, "private "+victim+via) },
		func(s *stage) { s.command(bystander, "private --manual "+victim+via) },
		func(s *stage) { s.command(bystander, "adhoc "+victim) },
		func(s *stage) { s.command(callee.name, "private "+s.raiser.id()) },
		func(s *stage) { s.command(callee.name, "private --manual "+s.raiser.id()) },
		func(s *stage) {
			s.person(bystander).consented = true
			s.command(bystander, "private --duplex "+victim+via)
		},
		func(s *stage) {
			if s.requestedAt == 0 {
				s.command(raiserName, "private "+callee.typedName())
			}
		},
	))
	st.addPause(50*ms, time.Second)
}

// addOtherTalker has the bystander talk until the end of the raiser's next press.
func (st *story) addOtherTalker() {
	target := pick(st.dice, "ops", pick(st.dice, st.callees...).typedName())
	st.add(func(s *stage) {
		s.pressButton(bystander, target)
		s.sleep(300 * ms)
	})
}

// addFault breaks a link or a node on some way to a callee.
func (st *story) addFault() {
	callee := pick(st.dice, st.callees...)
	ends := pick(st.dice,
		[]string{raiserName, callee.name}, []string{raiserName, callee.name},
		[]string{raiserName, north}, []string{callee.name, callee.domain},
	)
	if callee.domain != north && st.oneIn(4) {
		ends = []string{north, south}
	}
	if st.oneIn(2) {
		slices.Reverse(ends)
	}
	radio := pick(st.dice, raiserName, callee.name)
	node := pick(st.dice, raiserName, callee.name, north, callee.domain)
	st.add(pick(st.dice,
		func(s *stage) { s.cut(ends[0], ends[1]) },
		func(s *stage) { s.cut(ends[0], ends[1]) },
		func(s *stage) { s.cutOneWay(ends[0], ends[1]) },
		func(s *stage) { s.isolate(radio) },
		func(s *stage) { s.kill(node) },
		func(s *stage) { s.restart(node) },
		func(s *stage) { s.restart(node) },
	))
}

// isolate cuts a radio off from every other node.
func (s *stage) isolate(name string) {
	for _, other := range s.sim.Nodes() {
		if other.Name != name {
			s.cut(name, other.Name)
		}
	}
}

// longOutageOdds is how many outages there are to one of minutes, which takes longer to simulate than the rest of a run.
const longOutageOdds = 40

// addOutage lets the faults so far last for a while. The longest outlasts a registration.
func (st *story) addOutage() {
	if st.oneIn(longOutageOdds) {
		st.addPause(130*time.Second, 130*time.Second, 4*time.Minute, 11*time.Minute)
		return
	}
	st.addPause(0, 100*ms, time.Second, 3*time.Second, 6*time.Second, 12*time.Second, 35*time.Second)
}

// drawRepair returns an act that mends the links, or the nodes, or both.
func (st *story) drawRepair() func(*stage) {
	outOfRange := st.outOfRange
	if st.oneIn(4) {
		outOfRange = nil
	}
	mendLinks := func(s *stage) {
		s.heal()
		for _, callee := range outOfRange {
			s.cut(raiserName, callee.name)
		}
	}
	mendBoth := func(s *stage) {
		mendLinks(s)
		s.startAll()
	}
	return pick(st.dice, mendLinks, (*stage).startAll, mendBoth, mendBoth)
}

// startAll starts whatever a fault has stopped.
func (s *stage) startAll() {
	for _, n := range s.sim.Nodes() {
		if n.Name != closedDesk {
			s.startIfOff(n.Name)
		}
	}
}

// addTrouble adds one or two faults, and sometimes an ordinary call that is made meanwhile.
func (st *story) addTrouble() {
	st.addFault()
	if st.oneIn(2) {
		st.addPause(0, 0, 500*ms, 4*time.Second)
		st.addFault()
	}
	st.addOutage()
	if st.oneIn(6) {
		st.addObstacle()
	}
}
