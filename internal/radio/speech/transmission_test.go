package speech

import (
	"slices"
	"testing"
)

func (c *fakeCall) expectTold(t *testing.T, want ...string) {
	t.Helper()
	if !slices.Equal(c.told, want) {
		t.Errorf("the line was told %q, want %q", c.told, want)
	}
}

func TestAllOfAPressIsWrittenToTheSinkAndNothingElse(t *testing.T) {
	r, call, sink := newRig(t), &fakeCall{}, &fakeSink{}
	r.speak(0, 0, 9000)
	press := r.Transmit(call)
	r.speak(1000, 2000) // before the grant
	press.Grant(sink)
	r.speak(3000)
	press.Release()
	r.speak(9000, 9000, 9000, 9000, 9000)

	r.expect("written", sink.marks, 1000, 2000, 3000)
	if len(sink.origins) != 1 || sink.origins[0].Talker != ourUser {
		t.Errorf("opened %+v", sink.origins)
	}
	if !slices.Equal(sink.endings, []Ending{{Talker: ourUser}}) {
		t.Errorf("closed with %+v", sink.endings)
	}
	call.expectTold(t, "sent", "ended")
}

func TestForgottenWordsAreNotSent(t *testing.T) {
	r, sink := newRig(t), &fakeSink{}
	r.speak(0)
	press := r.Transmit(&fakeCall{})
	r.speak(1000)
	press.ForgetUntilGranted()
	r.speak(2000)
	press.Grant(sink)
	r.speak(3000, 0)
	r.expect("written", sink.marks, 3000)
}

func TestSuspendCutsTheTransmissionOffButThePressStands(t *testing.T) {
	r, call, sink := newRig(t), &fakeCall{}, &fakeSink{}
	press := r.Transmit(call)
	press.Grant(sink)
	press.Suspend() // while the first frame is being encoded
	r.wait(1)
	if len(sink.endings) != 1 || !sink.endings[0].CutOff || press.Sending() || !press.IsDown() {
		t.Errorf("closed with %+v; sending %v, down %v", sink.endings, press.Sending(), press.IsDown())
	}
	call.expectTold(t, "sent")
}

func TestAPressThatIsNeverGrantedFailsAtTheTalkLimit(t *testing.T) {
	r := newRig(t)
	var failure string
	r.Transmit(&fakeCall{}).WhenEnded(func(f string) { failure = f })
	r.wait(framesIn(r.cfg.TalkLimit()) + 1)
	if failure != "no answer" || r.Microphone.Busy() {
		t.Errorf("failure %q, busy %v", failure, r.Microphone.Busy())
	}
}

func TestAMutedMicrophoneIsToldOfOnce(t *testing.T) {
	r, call := newRig(t), &fakeCall{}
	r.Transmit(call).Grant(&fakeSink{})
	r.speak(make([]int16, 3*deadMicrophoneFrames)...)
	call.expectTold(t, "soundless")
}

func TestAnOpenMicrophoneIsSilentWhileTheButtonIsDownForAnotherCall(t *testing.T) {
	r, sink := newRig(t), &fakeSink{}
	r.speak(0)
	r.Transmit(&fakeCall{mode: Open}).Grant(sink)
	r.speak(1000)
	press := r.Transmit(&fakeCall{})
	press.Hold()
	r.speak(2000)
	press.Release()
	r.speak(3000, 0)
	r.expect("written to the open call", sink.marks, 1000, 3000)
}

func TestAHandsetsPressTakesOnlyThatHandsetsFrames(t *testing.T) {
	const handset, otherHandset = 1, 2
	r, sink := newRig(t), &fakeSink{}
	r.Microphone.Attach(handset)
	r.Microphone.Attach(otherHandset)
	press := r.Transmit(&fakeCall{})
	press.ListenTo(handset)
	press.Grant(sink)
	r.speak(9000)
	r.Microphone.FromHandset(otherHandset, markedPCM(8000))
	r.Microphone.FromHandset(handset, markedPCM(1000))
	press.Release()
	r.Microphone.FromHandset(handset, markedPCM(7000))
	r.wait(5)
	r.expect("written", sink.marks, 1000)
}

func TestBacklogShortensPausesAndDropsTheOldestWhenFull(t *testing.T) {
	var b backlog
	for range 10 {
		b.addSilence()
	}
	if b.count != 1 || b.hasSpeech() {
		t.Errorf("a pause takes %d frames", b.count)
	}
	overflows := 0
	for mark := range int16(backlogFrames + 1) {
		if b.add(markedPCM(mark), false) {
			overflows++
		}
	}
	if oldest := b.next()[0]; overflows != 2 || oldest != 1 {
		t.Errorf("%d overflows, and the oldest frame is number %d", overflows, oldest)
	}
}
