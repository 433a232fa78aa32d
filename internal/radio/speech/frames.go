package speech

import (
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// This file takes a transmission's frames from the microphone or a clip, and paces them into its burst.

func (t *Transmission) wind() {
	if t.live && !t.complete {
		t.tick.Start(microphoneStall)
	} else {
		t.tick.Start(media.FrameDuration)
	}
}

// Say puts a file in the microphone's place.
func (t *Transmission) Say(samples []int16) {
	t.live, t.clip, t.saying = false, samples, true
	if !t.Sending() {
		t.backlog.Clear()
	}
	t.wind()
}

func (t *Transmission) ticked() {
	t.tick.Start(media.FrameDuration)
	switch {
	case t.complete:
		t.credit++
		t.pump()
	case t.live:
		t.add(&media.PCM{}, true, !t.Down())
	case !t.saying || t.Sending():
		t.playClip(media.FrameSamples, false)
	}
}

func (t *Transmission) playClip(samples int, last bool) {
	var pcm media.PCM
	t.clip = t.clip[copy(pcm[:samples], t.clip):]
	if t.saying && len(t.clip) == 0 {
		if t.line.Mode() == Open {
			t.FinishSaying()
		} else {
			t.letGo()
			last = true
		}
	}
	t.path.Microphone.meter(&pcm)
	t.add(&pcm, t.pauses.Pause(&pcm), last)
}

// capture takes the part of a live frame during which the button was down.
func (t *Transmission) capture(frame *media.PCM, end time.Duration, pause bool) {
	if t.complete || end <= t.from {
		return
	}
	const sample = time.Second / media.SampleRate
	pcm, start := *frame, end-media.FrameDuration
	clear(pcm[:max(t.from-start, 0)/sample])
	if t.until < end {
		clear(pcm[max(t.until-start, 0)/sample:])
	}
	t.take(frame, &pcm, pause, t.until <= end)
}

func (t *Transmission) take(whole, part *media.PCM, pause, last bool) {
	if t.heard = true; t.Sending() && t.deadFrames >= 0 {
		t.listenForSound(whole)
	}
	t.wind()
	t.add(part, pause, last)
}

// deadLimit frames without the least noise, from the grant on, are a microphone that is muted or dead.
const deadLimit = 100

func (t *Transmission) listenForSound(frame *media.PCM) {
	if t.deadFrames++; frame.Level() >= 2 { // above the last bit's flicker
		t.deadFrames = -1
	} else if t.deadFrames == deadLimit {
		t.line.Soundless()
	}
}

func (t *Transmission) add(pcm *media.PCM, pause, last bool) {
	if pressed := t.path.Microphone.pressed; !t.saying && pressed != nil && pressed != t && t.line.Mode() != ByFloor {
		pcm, pause = &media.PCM{}, true // the user is speaking into another call
	}
	if (t.keep || t.Sending()) && !t.backlog.Add(pcm, pause) {
		if t.path.loop.Drop("speech_backlog"); !t.WasGranted() && !t.overflowed {
			t.overflowed = true
			t.line.Overflowed()
		}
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

// pump sends the next frame if one is due, and ends the transmission after the last.
func (t *Transmission) pump() {
	b := t.burst
	switch {
	case b == nil:
		if t.complete && !t.backlog.HasSpeech() {
			t.End("")
		}
	case b.busy:
	case t.backlog.Len() == 0:
		if t.credit = 0; t.complete {
			b.repeatTail()
			t.End("")
		}
	case t.credit > 0 && t.line.StillHeard():
		t.credit--
		b.encode(t.backlog.Next())
	}
}
