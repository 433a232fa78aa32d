package speech

// This file produces the samples for the loudspeaker, from received speech, tones and replays.

import (
	"slices"
	"sync"
	"time"
)

// FullVolume leaves the level as it is.
const FullVolume = 100

// Player decides what the loudspeaker plays: the best-ranked transmission, tones, or a replay.
//
// The sound output calls Read, Decoded and Serial on its own goroutine, and AppendPitches may be called on any.
// All else is called by the radio's loop, which never waits for a decoder: Read does not hold the lock while it decodes.
type Player struct {
	wake func()

	mu           sync.Mutex
	playbacks    []*playback // oldest first
	reading      bool        // Read is running
	toClose      []*playback // removed while Read was running, which then closes their buffers
	nextTone     Tone        // for the next Read to start
	replayWanted bool        // the next Read is to start a replay
	stopWanted   bool        // or to end one
	serial       uint32      // of the latest playback
	hasRecording bool
	volume       int
	awake        bool // the output is reading, and needs no wake
	soundedNotes []soundedNote

	// Used by Read alone.
	outranked  []*playback // silenced by the transmission that plays, so their speech is discarded
	tone       tonePlayer
	recording  recording
	replayLeft int    // how many samples of the replay are still to be played
	decoded    int    // how many samples beyond the last Read are decoded already
	readFrom   uint32 // the serial of the playback that the last Read has played, or zero
}

// NewPlayer returns a silent player. It calls wake, which must not block, when
// there is something to play after Read has reported that there is not.
func NewPlayer(wake func()) *Player { return &Player{wake: wake, volume: FullVolume} }

// changeAndWake runs change under the lock, and makes sure that the output is reading.
func (p *Player) changeAndWake(change func()) {
	p.mu.Lock()
	change()
	asleep := !p.awake
	p.awake = true
	p.mu.Unlock()
	if asleep {
		p.wake()
	}
}

// Sound plays a tone, in place of any tone that is playing.
func (p *Player) Sound(t Tone) { p.changeAndWake(func() { p.nextTone = t }) }

// Replay plays the last transmission again, or reports false if there has been none.
func (p *Player) Replay() (ok bool) {
	p.changeAndWake(func() {
		ok = p.hasRecording
		p.replayWanted = ok
	})
	return ok
}

// StopReplay ends any replay.
func (p *Player) StopReplay() {
	p.changeAndWake(func() {
		p.replayWanted = false
		p.stopWanted = true
	})
}

// SetVolume scales everything played, in per cent.
func (p *Player) SetVolume(percent int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.volume = percent
}

// Read fills out with what is to be heard from now on. If it reports false, out
// is silence, and the output may rest until the player calls wake.
func (p *Player) Read(out []int16, now time.Duration) (active bool) {
	playing, volume, active := p.beginRead(len(out), now)
	for _, pb := range p.outranked {
		pb.buffer.Discard(now)
	}
	clear(out)
	spoken := p.readSpeech(playing, out, now)
	if spoken > 0 {
		p.tone.mix(out, toneLevelUnderSpeech)
	} else {
		p.tone.mix(out, toneLevel)
	}
	if volume != FullVolume {
		for i, sample := range out {
			out[i] = saturate(int(sample) * volume / FullVolume)
		}
	}
	p.endRead(playing, spoken == len(out))
	return active
}

// beginRead takes over, under the lock, what the loop has asked for. playing is nil if no transmission is to be played.
func (p *Player) beginRead(samples int, now time.Duration) (playing *playback, volume int, active bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.reading = true
	playing = p.choose(now)
	if p.nextTone != nil {
		p.tone = tonePlayer{notes: p.nextTone}
		p.nextTone = nil
	}
	if p.stopWanted {
		p.replayLeft = 0
		p.stopWanted = false
	}
	if p.replayWanted {
		p.replayLeft = p.recording.length
		p.replayWanted = false
	}
	p.rememberNotes(samples, now)
	p.awake = playing != nil || len(p.tone.notes) > 0 || p.replayLeft > 0
	return playing, p.volume, p.awake
}

// readSpeech fills the start of out from a transmission, or failing that from the replay, and returns the number of samples.
func (p *Player) readSpeech(playing *playback, out []int16, now time.Duration) (samples int) {
	p.decoded = 0
	p.readFrom = 0
	if playing != nil {
		p.readFrom = playing.serial
		samples = playing.buffer.Read(out, now)
		p.decoded = playing.buffer.Decoded()
		p.record(playing, out[:samples])
	}
	if samples == 0 && p.replayLeft > 0 {
		p.readFrom = 0
		samples = p.recording.readTail(out, p.replayLeft)
		p.replayLeft -= samples
	}
	return samples
}

// endRead leaves, under the lock, what the loop needs to know. filled says that speech has filled the whole output.
func (p *Player) endRead(playing *playback, filled bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if playing != nil {
		playing.sounding = filled
	}
	for _, pb := range p.toClose {
		pb.buffer.Close()
	}
	p.toClose = nil
	p.reading = false
	p.hasRecording = p.recording.length > 0
}

// Decoded returns how many samples after the last Read are decoded already. Reading them at once adds no delay to speech.
func (p *Player) Decoded() int { return p.decoded }

// Serial returns the number of the transmission that the last Read has played, or zero if it has played none.
func (p *Player) Serial() uint32 { return p.readFrom }

// choose returns the transmission to play, or nil, and lists in p.outranked the others that are silenced. Among equals
// the oldest plays; if its talker has finished, the next waits for it instead of losing its first words.
func (p *Player) choose(now time.Duration) (best *playback) {
	for _, pb := range p.playbacks {
		if pb.wantsLoudspeaker(now) && (best == nil || pb.rank > best.rank) {
			best = pb
		}
	}
	p.outranked = p.outranked[:0]
	if best == nil {
		return nil
	}
	for _, pb := range p.playbacks {
		if pb != best && (pb.rank < best.rank || !best.ended) {
			pb.sounding = false
			p.outranked = append(p.outranked, pb)
		}
	}
	return best
}

// record keeps a transmission for Replay, from its first sound on: a press with
// nothing said must not erase the transmission before.
func (p *Player) record(pb *playback, samples []int16) {
	const audible = 200
	if !pb.recording && slices.ContainsFunc(samples, func(v int16) bool { return v > audible }) {
		pb.recording = true
		p.recording.length = 0
		p.replayLeft = 0
	}
	if pb.recording {
		p.recording.add(samples)
	}
}
