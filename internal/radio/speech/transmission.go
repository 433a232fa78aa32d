package speech

// This file is the life of a Transmission: Transmit, Grant, perhaps Suspend and Grant again, Release, End.
// capture.go takes its frames from the microphone to the encoder.

import (
	"math"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// notReleased is the time of release of a button that is still down.
const notReleased = time.Duration(math.MaxInt64)

// Line is the call that a transmission was spoken into.
type Line interface {
	// Mode returns what opens the microphone in the call now.
	Mode() Mode
	// StillHeard is asked before each frame is sent. A line that answers no must suspend or end the transmission itself.
	StillHeard() bool
	// TimeUp tells of speech that has reached the talk limit with no floor control to end it.
	TimeUp()
	// Soundless tells, once, of a live microphone that has given nothing but silence.
	Soundless()
	// Overflowed tells, once, that speech has been dropped while it waited for the floor.
	Overflowed()
	// Sent sums up what was sent in one hold of the floor.
	Sent(*api.Transmission)
	// Ended is the last call. The line then gives the floor back.
	Ended()
}

// Transmission is one press of the button, from the press until the last of its
// speech has been sent. It belongs to one call for good, so speech that is still
// on its way when the user turns to another call cannot follow them there.
type Transmission struct {
	path      *Path
	line      Line
	whenEnded []func(failure string)
	ended     bool

	// Only what was captured between from and until may leave the radio.
	from, until time.Duration
	input       input
	captureDone bool // the last frame is in the backlog

	backlog    backlog
	keepEarly  bool // what is said before the grant is kept, and sent late
	overflowed bool // the line has been told that early speech was dropped
	framesDue  int  // how many frames may be sent now; one more with every 20 ms

	grantedAt time.Duration // when this press first had the floor, or loop.Never
	encoding  *encoding     // nil unless we have the floor
	tick      *timers.Timer // stands in for a live microphone's frames where there are none
	timeLimit *timers.Timer // bounds the wait for the floor, and talk that no floor control bounds
}

// Transmit starts capturing speech for a call. Nothing is sent until Grant.
func (p *Path) Transmit(line Line) *Transmission {
	t := &Transmission{
		path:      p,
		line:      line,
		from:      p.loop.Now(),
		until:     notReleased,
		keepEarly: !p.cfg.Strict,
		grantedAt: loop.Never,
	}
	t.useMicrophone()
	t.tick = p.loop.NewTimer(t.ticked)
	t.timeLimit = p.loop.NewTimer(t.timeLimitReached)
	t.timeLimit.Start(p.cfg.TalkLimit())
	t.restartTick()
	p.Microphone.add(t)
	return t
}

func (t *Transmission) now() time.Duration { return t.path.loop.Now() }

// Line returns the line that Transmit was given.
func (t *Transmission) Line() Line { return t.line }

// IsDown reports whether the button is down, so that the transmission is still capturing.
func (t *Transmission) IsDown() bool { return t.until == notReleased }

// Sending reports whether the transmission has the floor.
func (t *Transmission) Sending() bool { return t.encoding != nil }

// Saying reports whether the transmission speaks a file that Say was given.
func (t *Transmission) Saying() bool { return t.input.saying }

// Live reports whether the speech is to come from the radio's own live microphone, and whether any has come from there.
func (t *Transmission) Live() (live, heard bool) {
	live = t.input.isRadioMicrophone()
	return live, live && t.input.heard
}

// WasGranted reports whether this press has had the floor.
func (t *Transmission) WasGranted() bool { return t.grantedAt != loop.Never }

// TalkedFor returns the time since this press first had the floor, or zero.
func (t *Transmission) TalkedFor() time.Duration {
	if !t.WasGranted() {
		return 0
	}
	return t.now() - t.grantedAt
}

// SilentFor returns the time since the last frame was sent. The transmission must be Sending.
func (t *Transmission) SilentFor() time.Duration { return t.now() - t.encoding.encodedAt }

// WhenEnded has tell called when the transmission ends: with the failure that ended it, or with "" after its last frame.
func (t *Transmission) WhenEnded(tell func(failure string)) { t.whenEnded = append(t.whenEnded, tell) }

func (t *Transmission) timeLimitReached() {
	if t.Sending() {
		t.line.TimeUp()
	} else {
		t.End("no answer")
	}
}

func (t *Transmission) talkTimeLeft() time.Duration { return t.path.cfg.TalkLimit() - t.TalkedFor() }

// Hold makes this the transmission of the button. If it had been released, and was only sending its backlog, it captures again.
func (t *Transmission) Hold() {
	if !t.IsDown() {
		t.resumeCapture()
	}
	if t.line.Mode() != Open {
		t.path.Microphone.pressed = t
	}
}

// Release ends the capture. The floor is given back once all that was captured has been sent.
// A live microphone's last frame is still to come; for any other input it is made here.
func (t *Transmission) Release() {
	if !t.IsDown() {
		return
	}
	t.markReleased()
	switch {
	case t.input.saying:
		t.End("released before the end of the file")
	case !t.Sending() && !t.keepEarly:
		t.End("")
	case t.input.handset != 0:
		t.enqueueSilence(lastFrame)
	case !t.input.live:
		sinceTick := media.FrameDuration - t.tick.Remaining()
		t.playClip(int(sinceTick*media.SampleRate/time.Second), lastFrame)
	}
}

func (t *Transmission) markReleased() {
	t.until = min(t.until, t.now())
	if m := &t.path.Microphone; m.pressed == t {
		m.pressed = nil
	}
}

// resumeCapture captures from the microphone as for a new press, whose talk time starts afresh.
func (t *Transmission) resumeCapture() {
	t.from = t.now()
	t.until = notReleased
	t.captureDone = false
	t.useMicrophone()
	t.grantedAt = loop.Never
	if t.Sending() {
		t.grantedAt = t.from
	}
	t.restartTick()
}

// StayOpen turns a press into the open microphone of its call, which needs no button and has no talk limit.
func (t *Transmission) StayOpen() {
	t.markReleased()
	t.resumeCapture()
	t.timeLimit.Stop()
}

// FinishSaying ends a file that is being said into an open microphone's call, and turns back to the microphone.
func (t *Transmission) FinishSaying() {
	t.resumeCapture()
	t.input.clip = nil
	t.path.loop.Later(func() { t.tellEnded("") })
}

// ForgetUntilGranted drops all that is said until the next grant, and lifts the time limit on the wait for that grant.
// It is for a wait that may be long, after which the user is told to speak.
func (t *Transmission) ForgetUntilGranted() {
	t.timeLimit.Stop()
	t.Forget("")
}

// Forget drops what has been said, and what is said until the next grant.
// If the button is up, nothing is left to send, and the transmission ends with failure.
func (t *Transmission) Forget(failure string) {
	t.keepEarly = false
	t.backlog.clear()
	if !t.IsDown() {
		t.End(failure)
	}
}

// Grant starts sending to a call's sink, with silence if need be: listeners take speech as proof that the floor was taken up.
func (t *Transmission) Grant(sink CallSink) {
	var err error
	t.encoding, err = t.path.startEncoding(sink, t.sendDue)
	if err != nil {
		t.End(err.Error())
		return
	}
	if !t.WasGranted() {
		t.grantedAt = t.now()
	}
	t.timeLimit.Stop()
	if t.line.Mode() == ByButton {
		t.timeLimit.Start(t.talkTimeLeft())
	}
	if !t.keepEarly {
		t.from = t.now()
	}
	if t.backlog.isEmpty() {
		t.backlog.addSilence()
	}
	t.framesDue = 1
	if !t.pacedByMicrophone() {
		t.restartTick()
	}
	t.sendDue()
}

// Suspend stops sending, but the press stands and waits for another Grant.
func (t *Transmission) Suspend() {
	const cutOff = true
	t.stopSending(cutOff)
}

// stopSending ends the burst, if we have the floor, and gives the call its summary.
// cutOff is false only when all that was captured has been sent.
func (t *Transmission) stopSending(cutOff bool) {
	if !t.Sending() {
		return
	}
	t.encoding.close(cutOff)
	t.line.Sent(summarise(media.Stats{Frames: t.encoding.frames}))
	t.encoding = nil
	t.timeLimit.Start(t.talkTimeLeft())
}

// End drops whatever is left to send. failure is "" if the user's release has ended the transmission.
func (t *Transmission) End(failure string) {
	if t.ended {
		return
	}
	t.markReleased()
	t.Suspend()
	timers.Stop(t.tick, t.timeLimit)
	t.ended = true
	t.path.Microphone.remove(t)
	t.line.Ended()
	t.path.loop.Later(func() { t.tellEnded(failure) })
}

func (t *Transmission) tellEnded(failure string) {
	waiting := t.whenEnded
	t.whenEnded = nil
	for _, tell := range waiting {
		tell(failure)
	}
}
