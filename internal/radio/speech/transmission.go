package radio

import (
	"math"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	stillDown = time.Duration(math.MaxInt64)
	// microphoneStall without a frame from a live microphone, and silence goes in its place.
	microphoneStall = 100 * time.Millisecond
)

// transmission is one press of the button, from the press until the last of its
// speech has been sent. It belongs to one call for good, so speech that is still
// on its way when the user turns to another call cannot follow them there.
type transmission struct {
	c                *call
	holder           uint64 // the client whose death releases it, or zero
	onlyAsOriginator bool
	whenEnded        []func(failure string)
	grantedAt        time.Duration // when this press first had the floor, or never
	emergency        bool          // the call was one then
	interrupted      bool          // by a fault, after which it is to ask for the floor again
	heard            bool          // a live microphone has given it a frame

	// Only what was captured between from and until may leave the radio.
	from, until time.Duration
	live        bool    // the speech comes from Radio.Captured, and not from clip
	clip        []int16 // what is left of it
	saying      bool    // the clip is the user's file: it waits for the floor, and its end is the release
	pauses      media.PauseDetector

	backlog  speech.Backlog
	keep     bool // speech from before the grant
	complete bool // all has been captured
	credit   int  // frames that may be sent now; one comes with every 20 ms

	burst    *burst // while we have the floor
	tick     *timers.Timer
	patience *timers.Timer
}

func (c *call) newTransmission() *transmission {
	r := c.r
	t := &transmission{
		c: c, grantedAt: never, from: r.now(), until: stillDown, live: r.cfg.LiveMicrophone, clip: r.cfg.MicrophoneClip, keep: !r.cfg.Strict,
	}
	t.tick = r.host.Clock.NewTimer(t.ticked)
	t.patience = r.host.Clock.NewTimer(t.outOfTime)
	t.patience.Start(r.talkLimit())
	t.wind()
	c.transmission, r.microphone.transmissions = t, append(r.microphone.transmissions, t)
	return t
}

// outOfTime ends a press that waits, or that no floor control limits.
func (t *transmission) outOfTime() {
	if t.burst != nil {
		t.revoke(api.ReasonTimeUp)
	} else {
		t.end("no answer")
	}
}

func (t *transmission) wind() {
	if t.live && !t.complete {
		t.tick.Start(microphoneStall)
	} else {
		t.tick.Start(media.FrameDuration)
	}
}

// say puts a file in the microphone's place.
func (t *transmission) say(samples []int16) {
	t.live, t.clip, t.saying = false, samples, true
	if t.burst == nil {
		t.backlog.Clear()
	}
	t.wind()
}

func (t *transmission) ticked() {
	t.tick.Start(media.FrameDuration)
	switch {
	case t.complete:
		t.credit++
		t.pump()
	case t.live:
		t.add(&media.PCM{}, true, t.until != stillDown)
	case !t.saying || t.burst != nil:
		t.playClip(media.FrameSamples, false)
	}
}

func (t *transmission) playClip(samples int, last bool) {
	var pcm media.PCM
	t.clip = t.clip[copy(pcm[:samples], t.clip):]
	if t.saying && len(t.clip) == 0 {
		if t.c.microphoneOpen() {
			t.finishSaying()
		} else {
			t.letGo()
			last = true
		}
	}
	t.c.r.microphone.meter(&pcm, t.c.r.now())
	t.add(&pcm, t.pauses.Pause(&pcm), last)
}

// capture takes the part of a live frame during which the button was down.
func (t *transmission) capture(frame *media.PCM, end time.Duration, pause bool) {
	if t.complete || end <= t.from {
		return
	}
	const sample = time.Second / media.SampleRate
	pcm, start := *frame, end-media.FrameDuration
	clear(pcm[:max(t.from-start, 0)/sample])
	if t.until < end {
		clear(pcm[max(t.until-start, 0)/sample:])
	}
	t.heard = true
	t.wind()
	t.add(&pcm, pause, t.until <= end)
}

func (t *transmission) add(pcm *media.PCM, pause, last bool) {
	r := t.c.r
	if pressed := r.microphone.pressed; t.c.duplex() && !t.saying && pressed != nil && pressed != t {
		pcm, pause = &media.PCM{}, true // the user is speaking into another call
	}
	if (t.keep || t.burst != nil) && !t.backlog.Add(pcm, pause) {
		r.Drop("speech_backlog")
	}
	t.credit++
	if last {
		t.complete = true
		t.wind()
		if !pause && t.backlog.Len() > 0 { // the encoder looks ahead, and gives up the last sound only for another frame
			t.backlog.Add(&media.PCM{}, true)
			t.credit++
		}
	}
	t.pump()
}

// letGo marks the button as up.
func (t *transmission) letGo() {
	t.until = min(t.until, t.c.r.now())
	if m := &t.c.r.microphone; m.pressed == t {
		m.pressed = nil
	}
}

// release ends the capture. The floor is given back once all that was captured has been sent.
func (t *transmission) release() {
	if t.until != stillDown {
		return
	}
	t.letGo()
	switch {
	case t.saying:
		t.end("released before the end of the file")
	case t.burst == nil && !t.keep:
		t.end("")
	case !t.live:
		t.playClip(int((media.FrameDuration-t.tick.Remaining())*media.SampleRate/time.Second), true)
	}
}

// pressAgain takes up a transmission that was still sending what had been captured.
func (t *transmission) pressAgain() {
	cfg := &t.c.r.cfg
	t.from, t.until, t.complete = t.c.r.now(), stillDown, false
	t.live, t.clip, t.saying = cfg.LiveMicrophone, cfg.MicrophoneClip, false
	if t.grantedAt = never; t.burst != nil {
		t.grantedAt = t.from
	}
	t.wind()
}

// forgetUntilGranted is for a wait that may be long: the user is told when to speak.
func (t *transmission) forgetUntilGranted() {
	t.patience.Stop()
	t.keep = false
	t.backlog.Clear()
	if t.until != stillDown {
		t.end("")
	}
}

// grant starts sending, with silence if need be: listeners take speech as proof that the floor was taken up.
func (t *transmission) grant() {
	s := t.c.session
	if t.burst != nil || s.floor != nil && !s.floor.MaySend() {
		return
	}
	var err error
	if t.burst, err = newBurst(t, s); err != nil {
		t.end(err.Error())
		return
	}
	if t.grantedAt == never {
		t.grantedAt = t.c.r.now()
	}
	t.emergency = t.c.callType() == api.Emergency
	if t.patience.Stop(); t.c.duplex() && t.c.private.byButton() {
		t.patience.Start(t.timeLeft())
	}
	if !t.keep {
		t.from = t.c.r.now()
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

// pump sends the next frame if one is due, and ends the transmission after the last.
func (t *transmission) pump() {
	b := t.burst
	switch {
	case b == nil:
		if t.complete && !t.backlog.HasSpeech() {
			t.end("")
		}
	case b.busy:
	case t.backlog.Len() == 0:
		if t.credit = 0; t.complete {
			b.repeatTail()
			t.end("")
		}
	case t.credit > 0 && t.stillHeard():
		t.credit--
		b.encode(t.backlog.Next())
	}
}

// suspend stops sending, but the press stands.
func (t *transmission) suspend() {
	if t.burst != nil {
		t.burst.close()
		t.burst = nil
		t.patience.Start(t.timeLeft())
	}
}

func (t *transmission) timeLeft() time.Duration { return t.c.r.talkLimit() - t.c.talkedFor() }

// end drops whatever is left and gives the floor back. A broadcast ends with it.
// failure is empty if the user's release ended it.
func (t *transmission) end(failure string) {
	c, m := t.c, &t.c.r.microphone
	if c.transmission != t {
		return
	}
	t.letGo()
	t.suspend()
	timers.Stop(t.tick, t.patience)
	c.transmission, m.transmissions = nil, slices.DeleteFunc(m.transmissions, func(other *transmission) bool { return other == t })
	if s := c.session; s != nil && s.floor != nil {
		if t.saying && s.floor.State() == floor.Queued { // nobody is left to take the turn
			_ = s.floor.Withdraw() // cannot fail in this state
		}
		s.floor.Release()
	}
	if c.kind == api.Broadcast && c.ours() {
		c.r.later(func() { _ = c.control.Release() }) // it may have ended already
	}
	c.r.later(func() { t.tellEnded(failure) })
}

func (t *transmission) tellEnded(failure string) {
	waiting := t.whenEnded
	t.whenEnded = nil
	for _, tell := range waiting {
		tell(failure)
	}
}

// openMicrophone starts the speech of a duplex call, which lasts as long as the call.
func (p *private) openMicrophone() {
	switch t := p.transmission; {
	case p.session == nil:
	case t == nil:
		p.newTransmission().grant()
	case !t.saying: // the button's press becomes the call's
		t.letGo()
		t.pressAgain()
		t.patience.Stop()
		t.grant()
	}
}

// finishSaying gives a duplex call back to the microphone.
func (t *transmission) finishSaying() {
	t.pressAgain()
	t.clip = nil
	t.c.r.later(func() { t.tellEnded("") })
}
