package floor

import (
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// These tests give one machine messages and speech made by hand. Whole radios meet in the scenarios.

const (
	lowSSRC, ourSSRC, highSSRC = 10, 20, 30
	packetTime                 = 20 * time.Millisecond
)

type participantBench struct {
	*Machine
	clock  timers.Clock
	danger map[string]bool
	sent   []Message
}

// newBench starts an idle floor in an emergency call, with some users in danger. Ours is "me".
func newBench(queue int, endangered ...string) *participantBench {
	b := &participantBench{danger: map[string]bool{}}
	for _, user := range endangered {
		b.danger[user] = true
	}
	b.Machine = New(Config{
		UserID: "me", SSRC: ourSSRC, Priority: 1, QueueCapacity: queue, Reports: true, Clock: &b.clock, Timers: &timers.Config{},
		InDanger: func(user string) bool { return b.danger[user] },
		Emit: func(e Effect) {
			if send, ok := e.(Send); ok {
				b.sent = append(b.sent, send.Message)
			}
		},
	})
	b.SetCallType(EmergencyCall, false)
	b.Start(false, false)
	return b
}

func (b *participantBench) sleep(d time.Duration) {
	for until, fired := b.clock.Now()+d, true; fired; {
		fired = b.clock.Step(until)
	}
}

func (b *participantBench) talk() *participantBench {
	b.Press()
	b.sleep(200 * time.Millisecond)
	return b
}

func (b *participantBench) hear(t Type, ssrc uint32, user string, priority uint8, marks Indicator) {
	b.Receive(&Message{
		Type: t, Sender: ssrc, Fields: FieldIndicator, UserID: user, Priority: priority, Indicator: EmergencyCall | marks,
	})
}

func (b *participantBench) hearSpeech(ssrc uint32, claim Claim, d time.Duration) {
	for range d / packetTime {
		b.ClaimedSpeech(ssrc, claim)
		b.sleep(packetTime)
	}
}

func TestClaimOnTheWire(t *testing.T) {
	if got := newBench(0, "me").talk().Claim(); got != 0xe2010000 || got.String() != "in danger, priority 1" {
		t.Errorf("%#x: %v", uint32(got), got)
	}
	if got := newBench(0).talk().Claim(); got != 0 {
		t.Errorf("ordinary speech bears %#x", uint32(got))
	}
}

func TestOurClaimStandsStillDuringAContest(t *testing.T) {
	b := newBench(0).talk()
	b.Speech(lowSSRC)
	before := b.Claim()
	b.Reported()
	if b.Claim() != before {
		t.Errorf("%#x became %#x", uint32(before), uint32(b.Claim()))
	}
}

func TestWinnerOutwaitsARivalWhoIsSlowToHearIt(t *testing.T) {
	b, lesser := newBench(0).talk(), makeClaim(precedence{callType: 2}, untried)
	b.hearSpeech(lowSSRC, lesser, 4500*time.Millisecond)
	if !b.MaySend() {
		t.Error("it has given way too soon")
	}
	b.hearSpeech(lowSSRC, lesser, time.Second)
	if b.MaySend() {
		t.Error("it talks on over a rival who cannot hear it")
	}
}

func TestWinnerOfAContestOutlastsListenersWhoFollowedALoser(t *testing.T) {
	b := newBench(0).talk()
	objection := &Message{Type: Deny, Sender: highSSRC, UserID: "listener", Cause: 255, Phrase: "not heard: 00000014"}
	b.hearSpeech(lowSSRC, makeClaim(precedence{callType: 2}, untried), time.Second)
	b.sleep(2 * time.Second)
	b.Receive(objection)
	if !b.MaySend() {
		t.Error("it has given way too")
	}
	b.sleep(2 * time.Second)
	b.Receive(objection)
	if b.MaySend() {
		t.Error("it ignores a listener long after the contest")
	}
}

func TestUserInDangerNeverTiresOfAnOrdinaryRival(t *testing.T) {
	b := newBench(0, "me").talk()
	b.hearSpeech(highSSRC, 0, 10*time.Second)
	if !b.MaySend() {
		t.Error("it has given way")
	}
}

func TestUserInDangerHeedsAListenerOnlyForAnotherInDanger(t *testing.T) {
	for marks, talksOn := range map[Indicator]bool{0: true, inDanger: false} {
		b := newBench(0, "me").talk()
		b.Receive(&Message{
			Type: Deny, Sender: lowSSRC, UserID: "listener", Cause: 255, Phrase: "not heard: 00000014",
			Indicator: EmergencyCall | marks,
		})
		if b.MaySend() != talksOn {
			t.Errorf("with marks %#x it is in %v", marks, b.State())
		}
	}
}

func TestListenerStaysWithTheUserInDangerThroughAGap(t *testing.T) {
	b := newBench(0)
	b.hearSpeech(lowSSRC, makeClaim(precedence{danger: true}, untried), time.Second)
	b.sleep(200 * time.Millisecond)
	b.hear(Taken, highSSRC, "hidden", 0, 0)
	if b.Speech(highSSRC) {
		t.Error("it plays the other")
	}
}

func TestRequestInDangerHoldsBackAHigherPriority(t *testing.T) {
	b := newBench(0)
	b.Press()
	b.sleep(100 * time.Millisecond)
	b.hear(Request, lowSSRC, "other", 0, inDanger)
	b.sleep(100 * time.Millisecond)
	if b.MaySend() {
		t.Error("it has taken the floor")
	}
}

func TestUserInDangerIsQueuedAheadOfAHigherPriority(t *testing.T) {
	b := newBench(4, "me").talk()
	b.hear(Request, lowSSRC, "chief", 200, QueueingSupported)
	b.hear(Request, highSSRC, "other", 1, QueueingSupported|inDanger)
	b.Release()
	if grant := b.sent[len(b.sent)-1]; grant.Type != Granted || grant.UserID != "other" {
		t.Errorf("it has sent %+v", grant)
	}
}
