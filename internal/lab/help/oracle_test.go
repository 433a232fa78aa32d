package help

import (
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file is the oracle: it says from the network's truth who must hear a press, and checks that they did.

const (
	// provenAfter is how long a way must have worked.
	provenAfter = 10 * time.Second
	// shortPress is the length of a press that no allowance prolongs.
	shortPress = 600 * ms
)

func TestAPressIsHeardWhereAWayHasWorked(t *testing.T) {
	runSeeds(t, "press", oracleStory, func(t *testing.T, st *story, keyFolder string) *stage {
		return perform(t, st, !st.serverless, keyFolder)
	})
}

func oracleStory(seed uint64) *story {
	st := newStory(seed, 1,
		toOne, toOne, toOne, toOne, toList, toList, toAlias, toAlias, toClosedDesk, adhocByList, adhocByList, adhocByCriteria)
	st.serverless = st.oneIn(8) && st.kind.namesCallees() && st.via != "server"
	st.addOpening()
	if st.oneIn(2) {
		st.addJudgedPress()
	} else {
		st.addPause(0, 2*ms, 30*ms, 300*ms, 2*time.Second)
	}
	if st.oneIn(oldEmergencyOdds) {
		st.add(outlastTheHour)
	}
	for range pick(st.dice, 1, 1, 2) {
		if st.oneIn(10) {
			st.add(func(s *stage) { s.setLoss(40) })
		}
		st.addTrouble()
		if st.oneIn(8) { // a press in vain must do no harm
			st.add(func(s *stage) { s.talk(func(*press) { s.sleep(shortPress) }) })
		}
		if st.oneIn(2) {
			st.add(st.drawRepair())
		}
		st.addJudgedPress()
	}
	st.addEnding()
	return st
}

// oldEmergencyOdds is how many stories there are to one whose emergency lasts for over an hour, which is slow to simulate.
const oldEmergencyOdds = 100

// outlastTheHour lets the emergency grow older than the standard's hour, unless it may lapse then.
func outlastTheHour(s *stage) {
	s.network.observe()
	if !s.mayLapse() {
		s.tried["emergencies older than an hour"]++
		s.sleep(61 * time.Minute)
	}
}

// addJudgedPress has the raiser press at the first moment at which she must be heard. If no way is left, all is mended first.
func (st *story) addJudgedPress() {
	waitsForAll := st.kind.isAdhoc() && !st.oneIn(3)
	st.add(func(s *stage) {
		if len(s.dueTimes()) == 0 {
			s.heal()
			s.startAll()
		}
		switch due := s.dueTimes(); {
		case len(due) == 0:
		case waitsForAll:
			s.sleepUntil(slices.Max(due))
		default:
			s.sleepUntil(slices.Min(due))
		}
	})
	if st.oneIn(8) {
		st.addOtherTalker()
	}
	st.add(judgePress)
}

// workingSince returns since when a way that counts has led to a callee without a break, or never.
func (s *stage) workingSince(callee *user) time.Duration {
	s.network.observe()
	since := never
	if s.isWilling(callee) && s.allowsDirect(callee) {
		since = s.network.direct[callee].upSince
	}
	if s.isWilling(callee) && s.allowsServer(callee) {
		since = min(since, s.network.servedSince(callee))
	}
	return since
}

// dueAt returns the time from which a callee must hear a press if nothing changes. It is never, or later, if there is no way.
func (s *stage) dueAt(callee *user) time.Duration {
	due := max(s.workingSince(callee)+provenAfter, s.requestedAt+setUpTime)
	if s.needsAnswerTime(callee) {
		due = max(due, s.requestedAt+answerTime, s.lossThatMatters(callee)+answerTime)
	}
	return due
}

// dueTimes has dueAt of each callee to whom there is a way.
func (s *stage) dueTimes() (times []time.Duration) {
	for _, callee := range s.callees {
		if due := s.dueAt(callee); due < never {
			times = append(times, due)
		}
	}
	return times
}

func judgePress(s *stage) {
	owed := slices.DeleteFunc(slices.Clone(s.callees), func(callee *user) bool { return s.dueAt(callee) > s.now() })
	if len(owed) == 0 {
		s.releaseButton(bystander)
		return
	}
	s.tried["presses judged: "+s.label()]++
	p := s.talk(func(p *press) { s.holdButton(p, owed) })
	if deaf := s.firstWithout(p, owed, (*hearing).isHeard); deaf != nil {
		h := p.at[deaf]
		rule := "not heard"
		if h.played >= leastSpeech {
			rule = "not heard as an emergency"
		}
		s.fail(rule, "%s has a way, and played %v of the last press; %v came, %v as an emergency",
			deaf.name, h.played, h.received, h.asEmergency)
		s.expectEmergencySpeech(deaf)
	}
	judgeRepeats(s)
}

// judgeRepeats requires that nobody has heard more than the raiser has said. It adds up all presses, since the words of a
// press in vain may be kept, and played with the next.
func judgeRepeats(s *stage) {
	var said time.Duration
	for _, p := range s.presses {
		said += p.end - p.start + lastSyllable + p.mayBeRepeated()
	}
	for _, listener := range s.people {
		if heard := max(listener.playedInAll, listener.receivedInAll); heard > said {
			s.fail("heard twice", "%s has heard %v of presses that hold at most %v", listener.name, heard, said)
		}
	}
}

// judgeRing requires that a callee who has heard the emergency is not asked to answer it again while another way works.
func judgeRing(s *stage, callee *user, call api.CallStatus) {
	if s.mayRingAgain() || call.Kind == api.Group || !s.showsRaisersEmergency(call) {
		return
	}
	for _, p := range s.presses {
		if p.at[callee].isHeard() && s.workingSince(callee)+provenAfter <= p.start {
			s.fail("must answer again", "%s has heard the emergency and has had a way ever since, but is rung again", callee.name)
		}
	}
}

// holdButton lets a short press pass. While the call may be moving or being keyed again, it waits until the press is played.
func (s *stage) holdButton(p *press, owed []*user) {
	readyAt := p.start
	for _, callee := range owed {
		readyAt = max(readyAt, s.lossThatMatters(callee)+moveTime)
	}
	if s.needsRekeying() {
		readyAt = max(readyAt, s.requestedAt+rekeyingTime)
	}
	s.sleep(shortPress)
	if readyAt == p.start {
		return
	}
	s.tried["presses that an allowance could prolong"]++
	isPlayed := func(h *hearing) bool { return h.played >= shortPress }
	// The raiser's voice has pauses, so a whole second is needed for shortPress of it.
	for s.now() < readyAt+time.Second && s.firstWithout(p, owed, isPlayed) != nil {
		s.sleep(100 * ms)
	}
}

// firstWithout returns a callee who is owed a press and whose hearing does not pass a test, or nil if the press has done its job.
func (s *stage) firstWithout(p *press, owed []*user, passes func(*hearing) bool) *user {
	if s.hasOneListener() && slices.ContainsFunc(s.callees, func(u *user) bool { return passes(p.at[u]) }) {
		return nil
	}
	for _, callee := range owed {
		if !passes(p.at[callee]) {
			return callee
		}
	}
	return nil
}
