package speech

import (
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// This file takes a transmission's frames from a microphone or a clip into its backlog,
// and from there to the encoder at the pace of real time.

const (
	// microphoneStall is how long a live microphone may give no frame before silence goes in its place.
	microphoneStall = 100 * time.Millisecond
	// deadMicrophoneFrames is how many frames without the least noise, from the grant on, show a muted or dead microphone.
	deadMicrophoneFrames = 100
	// leastNoise is a level just above the flicker of the last bit.
	leastNoise = 2
)

// The values of the argument last, which says whether a frame ends the capture.
const (
	lastFrame  = true
	moreFrames = false
)

// input is where a transmission's speech comes from, and what has been seen of it.
type input struct {
	live    bool    // the frames are handed in, by the radio's microphone or a handset; otherwise they come from clip
	handset uint64  // the holder whose microphone it is, or zero for the radio's
	clip    []int16 // the samples that are yet to be played
	saying  bool    // the clip is the user's file: it waits for the floor, and its end is the release

	pauses       media.PauseDetector // for a clip or a handset; the radio's microphone has its own
	handsetDueAt time.Duration       // when the handset's last frame would have come, had none come early

	heard        bool // a live frame has come
	hadSound     bool // a live frame has had some noise, since the grant
	silentFrames int  // live frames since the grant, until one had noise
}

func (in *input) isRadioMicrophone() bool { return in.live && in.handset == 0 }

// useMicrophone takes the speech from the handset, or else from what the radio has for a microphone.
func (t *Transmission) useMicrophone() {
	t.input.live = t.path.cfg.LiveMicrophone || t.input.handset != 0
	t.input.clip = t.path.cfg.MicrophoneClip
	t.input.saying = false
}

// Say puts a file's samples in the microphone's place.
func (t *Transmission) Say(samples []int16) {
	t.input.live = false
	t.input.clip = samples
	t.input.saying = true
	if !t.Sending() {
		t.backlog.clear()
	}
	t.restartTick()
}

// pacedByMicrophone reports whether live frames set the pace of sending. Otherwise the tick does.
func (t *Transmission) pacedByMicrophone() bool { return t.input.live && !t.captureDone }

// restartTick sets the tick to fire after the next frame's time, or, for a live microphone, only if that stalls.
func (t *Transmission) restartTick() {
	if t.pacedByMicrophone() {
		t.tick.Start(microphoneStall)
	} else {
		t.tick.Start(media.FrameDuration)
	}
}

// ticked runs every 20 ms while no live frames come. It sends the rest of the backlog, or makes the next frame itself.
func (t *Transmission) ticked() {
	t.tick.Start(media.FrameDuration)
	switch {
	case t.captureDone:
		t.framesDue++
		t.sendDue()
	case t.input.live: // the microphone has stalled
		t.enqueueSilence(!t.IsDown())
	case !t.input.saying || t.Sending():
		t.playClip(media.FrameSamples, moreFrames)
	}
}

// playClip makes a frame of the clip's next samples, filled up with silence. last says that the button is up.
func (t *Transmission) playClip(samples int, last bool) {
	in := &t.input
	var pcm media.PCM
	copied := copy(pcm[:samples], in.clip)
	in.clip = in.clip[copied:]
	if in.saying && len(in.clip) == 0 {
		if t.line.Mode() == Open {
			t.FinishSaying()
		} else {
			t.markReleased()
			last = true
		}
	}
	t.path.Microphone.meter(&pcm)
	t.enqueue(&pcm, in.pauses.Pause(&pcm), last)
}

// capture takes a frame of the radio's microphone that ends at some time, and zeroes the samples from while the button was up.
func (t *Transmission) capture(frame *media.PCM, end time.Duration, pause bool) {
	if t.captureDone || end <= t.from {
		return
	}
	const sampleDuration = time.Second / media.SampleRate
	start := end - media.FrameDuration
	pcm := *frame
	clear(pcm[:max(t.from-start, 0)/sampleDuration])
	if t.until < end {
		clear(pcm[max(t.until-start, 0)/sampleDuration:])
	}
	t.noteLiveFrame(frame)
	t.enqueue(&pcm, pause, t.until <= end)
}

// noteLiveFrame watches for a microphone that has stalled, or gives only silence.
func (t *Transmission) noteLiveFrame(frame *media.PCM) {
	in := &t.input
	in.heard = true
	if t.Sending() && !in.hadSound {
		in.silentFrames++
		in.hadSound = frame.Level() >= leastNoise
		if !in.hadSound && in.silentFrames == deadMicrophoneFrames {
			t.line.Soundless()
		}
	}
	t.restartTick()
}

func (t *Transmission) enqueueSilence(last bool) {
	const pause = true
	t.enqueue(&media.PCM{}, pause, last)
}

// enqueue takes the next 20 ms of the input. pause says that they hold no speech, and last that no more will come.
func (t *Transmission) enqueue(pcm *media.PCM, pause, last bool) {
	if t.userSpeaksElsewhere() {
		pcm = &media.PCM{}
		pause = true
	}
	if t.keepEarly || t.Sending() {
		overflowed := t.backlog.add(pcm, pause)
		if overflowed {
			t.reportOverflow()
		}
	}
	t.framesDue++
	if last {
		t.captureDone = true
		t.restartTick()
		if !pause && !t.backlog.isEmpty() { // the encoder looks ahead, and gives up the last sound only for another frame
			t.backlog.addSilence()
			t.framesDue++
		}
	}
	t.sendDue()
}

// userSpeaksElsewhere reports whether this is the microphone of a duplex call, while the button is down for another call.
func (t *Transmission) userSpeaksElsewhere() bool {
	pressed := t.path.Microphone.pressed
	return !t.input.saying && pressed != nil && pressed != t && t.line.Mode() != ByFloor
}

// reportOverflow counts a frame that the backlog has dropped, and tells the call once if the floor has not been granted yet.
func (t *Transmission) reportOverflow() {
	t.path.loop.Drop("speech_backlog")
	if !t.WasGranted() && !t.overflowed {
		t.overflowed = true
		t.line.Overflowed()
	}
}

// sendDue encodes the next frame if one is due, and ends the transmission after the last.
func (t *Transmission) sendDue() {
	switch {
	case !t.Sending():
		if t.captureDone && !t.backlog.hasSpeech() {
			t.End("") // nothing was said that is worth waiting for the floor
		}
	case t.encoding.busy: // it calls again when it is done
	case t.backlog.isEmpty():
		t.framesDue = 0
		if t.captureDone {
			const cutOff = false
			t.stopSending(cutOff)
			t.End("")
		}
	case t.framesDue > 0 && t.line.StillHeard():
		t.framesDue--
		t.encoding.encode(t.backlog.next())
	}
}
