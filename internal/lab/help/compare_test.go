package help

import (
	"testing"
	"time"
)

// This file plays one story with and without its servers. It has no random loss, which the two runs would draw differently.

// serverDelay is how much later a press may be heard with a server than without.
const serverDelay = time.Second

// comparedPress is long enough to be heard serverDelay late, in spite of the pauses in the raiser's voice.
const comparedPress = 1700 * ms

func TestAServerNeverMakesItWorse(t *testing.T) {
	runSeeds(t, "compare", comparedStory, func(t *testing.T, st *story, keyFolder string) *stage {
		without := perform(t, st, false, keyFolder)
		if without.breach != nil {
			return without
		}
		with := perform(t, st, true, keyFolder)
		with.twin = without
		compare(with, without)
		return with
	})
}

// comparedStory asks only for what a radio can do without a server.
func comparedStory(seed uint64) *story {
	st := newStory(seed, 2, toOne, toOne, toOne, toList, adhocByList)
	if st.via == "server" {
		st.via = ""
	}
	st.addOpening()
	st.addEssential(func(s *stage) { s.sleep(setUpTime) })
	if st.oneIn(3) {
		st.add(st.drawRepair())
	}
	st.addComparedPress()
	st.addTrouble()
	if st.oneIn(2) {
		st.add(st.drawRepair())
		st.addPause(0, 300*ms, 2*time.Second, 6*time.Second, 11*time.Second)
	}
	st.addComparedPress()
	return st
}

// addComparedPress sometimes mends faults while the button is down. It breaks nothing then: a way that is lost in the
// middle of a press would leave no time for serverDelay.
func (st *story) addComparedPress() {
	if st.oneIn(8) {
		st.addOtherTalker()
	}
	var repair func(*stage)
	if st.oneIn(6) {
		repair = st.drawRepair()
	}
	st.add(func(s *stage) {
		s.talk(func(*press) {
			if repair != nil {
				s.sleep(500 * ms)
				repair(s)
				s.sleep(time.Second)
			}
			s.sleep(comparedPress)
		})
	})
}

// compare records in the run with servers the first press that they made worse.
func compare(with, without *stage) {
	for i, served := range with.presses {
		alone := without.presses[i]
		for _, callee := range with.callees {
			heardAlone := alone.at[callee]
			// What is first heard near the end of a press leaves no time for serverDelay.
			if !heardAlone.isHeard() || heardAlone.firstSound+serverDelay+leastSpeech > alone.end {
				continue
			}
			if with.isExcused(callee, served) {
				with.tried["hearings excused"]++
				continue
			}
			with.tried["hearings compared: "+string(with.kind)]++
			compareHearing(with, i, callee, heardAlone.firstSound)
		}
	}
}

// compareHearing judges one press, which a callee began to hear at aloneAt when there was no server.
func compareHearing(with *stage, number int, callee *user, aloneAt time.Duration) {
	p := with.presses[number]
	listeners := []*user{callee}
	if with.hasOneListener() {
		listeners = with.callees
	}
	servedAt := never
	for _, u := range listeners {
		if p.at[u].isHeard() {
			servedAt = min(servedAt, p.at[u].firstSound)
		}
	}
	if with.breach != nil || servedAt <= aloneAt+serverDelay {
		return
	}
	with.script = with.script[:p.scriptLength]
	with.writtenAt = with.now()
	// The time that an emergency has for moving is no excuse here, but a report tells such failures apart.
	when := ""
	if lostAt := p.lostAt[callee].served; lostAt >= with.requestedAt && p.start < lostAt+moveTime {
		when = ", just after its loss"
	}
	if servedAt == never {
		with.fail("not heard with a server"+when, "%s hears the last press only without a server, after %v",
			callee.name, aloneAt-p.start)
		with.expectEmergencySpeech(callee)
		return
	}
	with.fail("heard later with a server"+when, "%s hears the last press after %v, and without a server after %v",
		callee.name, servedAt-p.start, aloneAt-p.start)
}
