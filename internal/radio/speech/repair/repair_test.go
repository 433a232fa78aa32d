package repair

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	talkerSSRC = 7
	ms         = time.Millisecond
)

var format = media.Format{Codec: media.L16, PayloadType: 96}

// link is a talker's keeper and a listener's mender, with a network between them that the test can cut.
type link struct {
	t      *testing.T
	clock  timers.Clock
	keeper *Keeper
	mender *Mender

	fading bool // nothing passes either way
	deaf   bool // no request reaches the talker

	spoken   int
	played   []int // the numbers of the frames put, in order
	requests int
	sent     []sentPacket
	done     bool
}

type sentPacket struct {
	*Packet
	to netip.Addr
}

func newLink(t *testing.T) *link {
	l := &link{t: t}
	random := rand.New(rand.NewPCG(1, 2))
	l.keeper = NewKeeper(&l.clock, random, format, l.fromTalker)
	l.mender = NewMender(Config{
		Clock: &l.clock, Rand: random, History: &History{}, Wait: time.Second,
		Ask:  l.fromListener,
		Done: func() { l.done = true },
		Put: func(_ uint16, timestamp uint32, _ []media.Frame, _ time.Duration) {
			l.played = append(l.played, Between(0, timestamp))
		},
	})
	l.wait(time.Second)
	l.keeper.Begin(talkerSSRC, 0)
	return l
}

// later runs f after the network's delay, since neither end may be called back.
func (l *link) later(f func()) { l.clock.NewTimer(f).Start(ms) }

func (l *link) fromTalker(to netip.Addr, datagram []byte) {
	p, err := Parse(datagram)
	if err != nil {
		l.t.Fatal(err)
	}
	l.sent = append(l.sent, sentPacket{p, to})
	if !l.fading && !to.IsValid() {
		frames := make([]media.Frame, len(p.Payload)/frameSize)
		l.later(func() { l.mender.Offered(p, frames) })
	}
}

func (l *link) fromListener(spans []Span) {
	l.requests++
	if !l.fading && !l.deaf {
		l.later(func() { l.keeper.Requested(&Packet{Kind: Request, SSRC: 9, Talker: talkerSSRC, Spans: spans}) })
	}
}

const frameSize = 2 * media.FrameSamples

func (l *link) speak(count int) {
	for range count {
		frame := media.Frame{Data: make([]byte, frameSize)}
		l.keeper.Add(frame, frameSize, frameSize)
		if !l.fading {
			l.mender.Speech(uint16(l.spoken), after(0, l.spoken), []media.Frame{frame}, l.spoken == 0)
		}
		l.spoken++
		l.wait(media.FrameDuration)
	}
}

func (l *link) speakInFade(count int) {
	l.fading = true
	l.speak(count)
	l.fading = false
}

func (l *link) wait(d time.Duration) {
	until := l.clock.Now() + d
	for fired := true; fired; {
		fired = l.clock.Step(until)
	}
}

func (l *link) count(kind Kind) (n int) {
	for _, p := range l.sent {
		if p.Kind == kind {
			n++
		}
	}
	return n
}

func (l *link) wantAllPlayedInOrder() {
	l.t.Helper()
	if len(l.played) != l.spoken || !slices.IsSorted(l.played) {
		l.t.Errorf("of %d frames, played %v", l.spoken, l.played)
	}
}

func TestACleanLinkNeedsNoRequest(t *testing.T) {
	l := newLink(t)
	l.speak(50)
	l.wantAllPlayedInOrder()
	if l.requests != 0 || len(l.sent) != 0 || l.mender.Waited {
		t.Errorf("%d requests, and %d packets from the talker", l.requests, len(l.sent))
	}
}

func TestAFadeIsRepairedInOrder(t *testing.T) {
	l := newLink(t)
	l.speak(20)
	l.speakInFade(10)
	l.speak(20)
	l.wantAllPlayedInOrder()
	if l.mender.Repaired != 10 || !l.mender.Waited {
		t.Errorf("%d frames repaired", l.mender.Repaired)
	}
}

func TestALostEndIsLearntFromTheOffers(t *testing.T) {
	l := newLink(t)
	l.speak(20)
	l.speakInFade(5)
	l.keeper.End()
	l.wait(2 * MaxWait)
	l.wantAllPlayedInOrder()
	if !l.done || l.mender.Waits() || l.clock.Running() != 0 {
		t.Errorf("done is %v, with %d timers running", l.done, l.clock.Running())
	}
}

func TestFramesLaterThanTheWaitAreGivenUp(t *testing.T) {
	l := newLink(t)
	l.speak(20)
	l.speakInFade(100)
	l.speak(20)
	if slices.Contains(l.played, 20) || !slices.Contains(l.played, 119) || !slices.IsSorted(l.played) {
		t.Errorf("played %v", l.played)
	}
}

func TestATalkerWhoDoesNotAnswerIsNotWaitedForAgain(t *testing.T) {
	l := newLink(t)
	l.deaf = true
	for range 2 {
		l.speak(60)
		l.speakInFade(1)
	}
	l.speak(60)
	history := l.mender.cfg.History
	if l.requests != maxUnanswered || history.Answers(true, l.clock.Now()) {
		t.Errorf("%d requests, and the history is %+v", l.requests, history)
	}
	if !history.Answers(true, l.clock.Now()+deafLasts) {
		t.Error("the talker never gets another chance")
	}
}

func TestAnotherListenersRequestSparesOurs(t *testing.T) {
	for frames, want := range map[int]int{3: 0, 2: 1} {
		l := newLink(t)
		l.speak(10)
		l.speakInFade(3)
		l.mender.Speech(13, after(0, 13), make([]media.Frame, 1), false)
		l.mender.Overheard(&Packet{Kind: Request, Spans: []Span{{after(0, 10), frames}}})
		l.wait(requestGap - 1)
		if l.requests != want {
			t.Errorf("another asked for %d of our 3 frames, and we made %d requests", frames, l.requests)
		}
	}
}

func TestListenersWhoMissedTheSameGetOneAnswer(t *testing.T) {
	l := newLink(t)
	l.speak(10)
	for listener := range uint32(3) {
		l.keeper.Requested(&Packet{Kind: Request, SSRC: listener, Talker: talkerSSRC, Spans: []Span{{0, 1}}})
	}
	if got := l.count(Resend); got != 1 {
		t.Errorf("%d resends", got)
	}
}

func TestRequestsCannotRaiseTheTrafficBeyondItsLimit(t *testing.T) {
	l := newLink(t)
	for range 200 {
		l.speak(1)
		l.keeper.Requested(&Packet{Kind: Request, Talker: talkerSSRC, Spans: []Span{{after(0, l.spoken-100), 100}}})
	}
	if resends := l.count(Resend); resends == 0 || float64(l.spoken+resends) > maxTraffic*float64(l.spoken) {
		t.Errorf("%d resends for %d frames", resends, l.spoken)
	}
}

func TestACrowdGetsResendsUnasked(t *testing.T) {
	l := newLink(t)
	l.speak(4 * batchFrames)
	for listener := range uint32(crowdRequests + 1) {
		l.keeper.Requested(&Packet{Kind: Request, SSRC: listener, Talker: talkerSSRC})
	}
	l.sent = nil
	l.speak(batchFrames)
	if l.count(Resend) == 0 || !l.sent[0].Burst.Crowd {
		t.Errorf("sent %+v", l.sent)
	}
}

func TestCopiesGoOnlyToAnAddressThatAnsweredTheChallenge(t *testing.T) {
	listener := netip.MustParseAddr("192.0.2.2")
	l := newLink(t)
	s := Subscription{SSRC: talkerSSRC}
	var request *Packet
	for sequence := range uint16(heldBunches) {
		if request != nil {
			t.Fatalf("it asks after %d bunches", sequence)
		}
		request = s.Speech(sequence+1, time.Duration(sequence+1)*100*ms)
	}
	l.keeper.Subscribed(request, listener)
	answer := s.Challenged(l.sent[0].Packet, time.Second)
	l.keeper.Subscribed(answer, netip.MustParseAddr("192.0.2.3"))
	l.speak(1)
	if l.count(Copy) != 0 {
		t.Fatal("a copy was sent before the challenge was answered from its address")
	}
	l.keeper.Subscribed(answer, listener)
	l.speak(unrenewedFrames + 10)
	if last := l.sent[len(l.sent)-1]; l.count(Copy) != unrenewedFrames || last.to != listener {
		t.Errorf("%d copies, the last to %v", l.count(Copy), last.to)
	}
}

func TestOnlyRepeatedFadesDelayLaterSpeech(t *testing.T) {
	var h History
	h.noteWait(400*ms, time.Second)
	if got := h.Delay(2*time.Second, false); got != 0 {
		t.Errorf("after one fade: %v", got)
	}
	h.noteWait(200*ms, 5*time.Second)
	if got := h.Delay(6*time.Second, false); got != 500*ms {
		t.Errorf("after two fades: %v", got)
	}
	if got := h.Delay(time.Minute, false); got != 0 {
		t.Errorf("long after: %v", got)
	}
}
