package speech

import (
	"math"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	stillDown = time.Duration(math.MaxInt64)
	// microphoneStall without a frame from a live microphone, and silence goes in its place.
	microphoneStall = 100 * time.Millisecond
)

// Mode is what opens the microphone in a call.
type Mode uint8

// The modes. All but the first are of a duplex call, which has no floor control.
const (
	ByFloor  Mode = iota // the button, once the floor is granted
	Shut                 // nothing, until our user answers
	ByButton             // the button alone: our user has answered with it
	Open                 // our user has agreed to be heard without the button
)

// ModeOf returns that of a call: whether it has no floor control, and whether our user has consented to that, or answered with the button.
func ModeOf(duplex, consented, answered bool) Mode {
	switch {
	case !duplex:
		return ByFloor
	case consented:
		return Open
	case answered:
		return ByButton
	}
	return Shut
}

// Line is the call that a transmission was spoken into.
type Line interface {
	Mode() Mode
	// StillHeard is asked before each frame is sent. If not, the line deals with the transmission.
	StillHeard() bool
	// TimeUp tells of speech that has reached the talk limit with no floor control to end it.
	TimeUp()
	// Soundless tells, once, of a live microphone that has given nothing but silence.
	Soundless()
	// Overflowed tells, once, that speech has been dropped while it waited for the floor.
	Overflowed()
	// Sent sums up each burst.
	Sent(*api.Transmission)
	// Ended is the last call. It is for giving the floor back.
	Ended()
}

// Transmission is one press of the button, from the press until the last of its
// speech has been sent. It belongs to one call for good, so speech that is still
// on its way when the user turns to another call cannot follow them there.
type Transmission struct {
	path       *Path
	line       Line
	whenEnded  []func(failure string)
	grantedAt  time.Duration // when this press first had the floor, or never
	heard      bool          // a live microphone has given it a frame
	deadFrames int           // since the grant; negative once one has had sound
	ended      bool

	// Only what was captured between from and until may leave the radio.
	from, until time.Duration
	live        bool    // the speech comes from Microphone.Captured, and not from clip
	clip        []int16 // what is left of it
	saying      bool    // the clip is the user's file: it waits for the floor, and its end is the release
	pauses      media.PauseDetector
	handset     uint64        // whose microphone it is, or zero for the radio's
	dueAt       time.Duration // of that one's last frame, had none come early

	backlog    Backlog
	keep       bool // speech from before the grant
	complete   bool // all has been captured
	overflowed bool // before the grant
	credit     int  // frames that may be sent now; one comes with every 20 ms

	burst    *burst // while we have the floor
	tick     *timers.Timer
	patience *timers.Timer
}

// Transmit starts capturing for a line.
func (p *Path) Transmit(line Line) *Transmission {
	t := &Transmission{
		path: p, line: line, grantedAt: loop.Never, from: p.loop.Now(), until: stillDown,
		live: p.cfg.LiveMicrophone, clip: p.cfg.MicrophoneClip, keep: !p.cfg.Strict,
	}
	t.tick = p.loop.NewTimer(t.ticked)
	t.patience = p.loop.NewTimer(t.outOfTime)
	t.patience.Start(p.cfg.TalkLimit())
	t.wind()
	p.Microphone.transmissions = append(p.Microphone.transmissions, t)
	return t
}

func (t *Transmission) now() time.Duration { return t.path.loop.Now() }

// Line returns what Transmit was given.
func (t *Transmission) Line() Line { return t.line }

// Down reports whether it is still capturing.
func (t *Transmission) Down() bool { return t.until == stillDown }

// Sending reports whether it has the floor.
func (t *Transmission) Sending() bool { return t.burst != nil }

// Saying reports whether it speaks a file.
func (t *Transmission) Saying() bool { return t.saying }

// Live reports whether its speech is to come from the radio's live microphone, and whether any has.
func (t *Transmission) Live() (live, heard bool) {
	live = t.live && t.handset == 0
	return live, live && t.heard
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

// SilentFor returns the time since the last frame of one that is sending.
func (t *Transmission) SilentFor() time.Duration { return t.now() - t.burst.sentAt }

// WhenEnded has tell called with the failure that ends it, or with none after its last frame.
func (t *Transmission) WhenEnded(tell func(failure string)) { t.whenEnded = append(t.whenEnded, tell) }

// outOfTime ends a press that waits, or that no floor control limits.
func (t *Transmission) outOfTime() {
	if t.Sending() {
		t.line.TimeUp()
	} else {
		t.End("no answer")
	}
}

// Hold makes it the transmission of the button. One that was only sending what had been captured is taken up again.
func (t *Transmission) Hold() {
	if !t.Down() {
		t.pressAgain()
	}
	if t.line.Mode() != Open {
		t.path.Microphone.pressed = t
	}
}

// letGo marks the button as up.
func (t *Transmission) letGo() {
	t.until = min(t.until, t.now())
	if m := &t.path.Microphone; m.pressed == t {
		m.pressed = nil
	}
}

// Release ends the capture. The floor is given back once all that was captured has been sent.
func (t *Transmission) Release() {
	if !t.Down() {
		return
	}
	t.letGo()
	switch {
	case t.saying:
		t.End("released before the end of the file")
	case !t.Sending() && !t.keep:
		t.End("")
	case t.handset != 0:
		t.add(&media.PCM{}, true, true)
	case !t.live:
		t.playClip(int((media.FrameDuration-t.tick.Remaining())*media.SampleRate/time.Second), true)
	}
}

func (t *Transmission) pressAgain() {
	t.from, t.until, t.complete = t.now(), stillDown, false
	t.useMicrophone()
	if t.grantedAt = loop.Never; t.Sending() {
		t.grantedAt = t.from
	}
	t.wind()
}

// StayOpen makes the button's press the call's, so that it needs neither button nor talk limit.
func (t *Transmission) StayOpen() {
	t.letGo()
	t.pressAgain()
	t.patience.Stop()
}

// FinishSaying gives an open microphone's call back to it.
func (t *Transmission) FinishSaying() {
	t.pressAgain()
	t.clip = nil
	t.path.loop.Later(func() { t.tellEnded("") })
}

// ForgetUntilGranted is for a wait that may be long: the user is told when to speak.
func (t *Transmission) ForgetUntilGranted() {
	t.patience.Stop()
	t.Forget("")
}

// Forget drops what is said until the next grant. If the button is up, that ends it with a failure.
func (t *Transmission) Forget(failure string) {
	t.keep = false
	if t.backlog.Clear(); !t.Down() {
		t.End(failure)
	}
}

// Grant starts sending, with silence if need be: listeners take speech as proof that the floor was taken up.
func (t *Transmission) Grant(s *Sender) {
	var err error
	if t.burst, err = newBurst(t, s); err != nil {
		t.End(err.Error())
		return
	}
	if !t.WasGranted() {
		t.grantedAt = t.now()
	}
	if t.patience.Stop(); t.line.Mode() == ByButton {
		t.patience.Start(t.timeLeft())
	}
	if !t.keep {
		t.from = t.now()
	}
	if t.backlog.Len() == 0 {
		t.backlog.Add(&media.PCM{}, true)
	}
	t.credit = 1
	if !t.live || t.complete {
		t.wind()
	}
	t.pump()
}

// Suspend stops sending, but the press stands.
func (t *Transmission) Suspend() {
	if t.Sending() {
		t.burst.close()
		t.burst = nil
		t.patience.Start(t.timeLeft())
	}
}

func (t *Transmission) timeLeft() time.Duration { return t.path.cfg.TalkLimit() - t.TalkedFor() }

// End drops whatever is left. failure is empty if the user's release ended it.
func (t *Transmission) End(failure string) {
	if t.ended {
		return
	}
	t.letGo()
	t.Suspend()
	timers.Stop(t.tick, t.patience)
	m := &t.path.Microphone
	t.ended, m.transmissions = true, slices.DeleteFunc(m.transmissions, func(other *Transmission) bool { return other == t })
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
