package speech

import (
	"slices"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

const (
	// A talker who has sent nothing for this long no longer keeps the loudspeaker.
	streamSilence = 500 * time.Millisecond
	// FullVolume leaves the level as it is.
	FullVolume = 100
)

// Stream is one transmission being received.
type Stream struct {
	buffer *media.JitterBuffer
	// Guarded by the player's lock.
	rank      int
	heardAt   time.Duration
	ended     bool
	sounding  bool // it gave all that the last Read asked for
	recording bool // its speech has replaced the recording; used by Read alone
}

// Player decides what the loudspeaker plays: the best-ranked transmission, tones,
// or a replay. Read is called by the sound output, all else by the radio's loop,
// which it never keeps waiting for a decoder.
type Player struct {
	wake func()

	mu       sync.Mutex
	streams  []*Stream // oldest first
	reading  bool
	removed  []*Stream // while Read was running, which then closes them
	nextTone Tone
	replay   bool
	recorded bool
	volume   int
	awake    bool
	sounded  []sounded // the notes of late

	// Used by Read alone.
	outranked []*Stream
	tone      tonePlayer
	recording recording
	replaying int // samples left
	decoded   int
}

// NewPlayer returns a silent player. It calls wake, which must not block, when
// there is something to play after Read has reported that there is not.
func NewPlayer(wake func()) *Player { return &Player{wake: wake, volume: FullVolume} }

// change runs f under the lock and makes sure that the output is reading.
func (p *Player) change(f func()) {
	p.mu.Lock()
	f()
	asleep := !p.awake
	p.awake = true
	p.mu.Unlock()
	if asleep {
		p.wake()
	}
}

// Open adds a transmission.
func (p *Player) Open(buffer *media.JitterBuffer) *Stream {
	s := &Stream{buffer: buffer}
	p.change(func() { p.streams = append(p.streams, s) })
	return s
}

// Heard notes that a stream's buffer has been given a packet. A higher rank plays first.
func (p *Player) Heard(s *Stream, rank int, now time.Duration) {
	p.change(func() { s.rank, s.heardAt = rank, now })
}

// End says whether a stream's talker has given the floor up.
func (p *Player) End(s *Stream, ended bool) {
	s.buffer.End(ended)
	p.mu.Lock()
	defer p.mu.Unlock()
	s.ended = ended
}

// Remove stops a stream at once and closes its buffer.
func (p *Player) Remove(s *Stream) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.streams = slices.DeleteFunc(p.streams, func(other *Stream) bool { return other == s })
	if p.reading {
		p.removed = append(p.removed, s)
	} else {
		s.buffer.Close()
	}
}

// Sound plays a tone, in place of any that is playing.
func (p *Player) Sound(t Tone) { p.change(func() { p.nextTone = t }) }

// Replay plays the last transmission again, or reports false if there has been none.
func (p *Player) Replay() (ok bool) {
	p.change(func() { p.replay, ok = p.recorded, p.recorded })
	return ok
}

// SetVolume scales everything played, in per cent.
func (p *Player) SetVolume(percent int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.volume = percent
}

// Read fills out with what is to be heard from now on. If it reports false, out
// is silence, and the output may rest until wake.
func (p *Player) Read(out []int16, now time.Duration) (active bool) {
	p.mu.Lock()
	p.reading = true
	playing, volume := p.choose(now), p.volume
	if p.nextTone != nil {
		p.tone, p.nextTone = tonePlayer{notes: p.nextTone}, nil
	}
	if p.replay {
		p.replaying, p.replay = p.recording.length, false
	}
	p.noteTones(len(out), now)
	active = playing != nil || len(p.tone.notes) > 0 || p.replaying > 0
	p.awake = active
	p.mu.Unlock()

	for _, s := range p.outranked {
		s.buffer.Discard(now)
	}
	clear(out)
	var speech int
	if p.decoded = 0; playing != nil {
		speech = playing.buffer.Read(out, now)
		p.decoded = playing.buffer.Decoded()
		p.record(playing, out[:speech])
	}
	if speech == 0 {
		speech = p.recording.tail(out, p.replaying)
		p.replaying -= speech
	}
	if speech > 0 {
		p.tone.mix(out, toneUnderSpeech)
	} else {
		p.tone.mix(out, toneLevel)
	}
	for i := 0; volume != FullVolume && i < len(out); i++ {
		out[i] = clip(int(out[i]) * volume / FullVolume)
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	if playing != nil {
		playing.sounding = speech == len(out)
	}
	for _, s := range p.removed {
		s.buffer.Close()
	}
	p.reading, p.removed, p.recorded = false, nil, p.recording.length > 0
	return active
}

// Decoded returns how many samples after the last Read are settled already. Reading them at once adds no delay to speech.
func (p *Player) Decoded() int { return p.decoded }

// choose returns the stream to play, and lists those that it silences. Among
// equals the oldest plays; if its talker has finished, the next waits for it
// instead of losing its first words.
func (p *Player) choose(now time.Duration) (best *Stream) {
	for _, s := range p.streams {
		live := s.buffer.Buffered() > 0 || (!s.ended || s.sounding) && now-s.heardAt < streamSilence
		if live && (best == nil || s.rank > best.rank) {
			best = s
		}
	}
	p.outranked = p.outranked[:0]
	for _, s := range p.streams {
		if best != nil && s != best && (s.rank < best.rank || !best.ended) {
			s.sounding = false
			p.outranked = append(p.outranked, s)
		}
	}
	return best
}

// record keeps a transmission for Replay, from its first sound on: a press with
// nothing said must not erase the one before.
func (p *Player) record(s *Stream, samples []int16) {
	const audible = 200
	if !s.recording && slices.ContainsFunc(samples, func(v int16) bool { return v > audible }) {
		s.recording, p.recording.length, p.replaying = true, 0, 0
	}
	if s.recording {
		p.recording.add(samples)
	}
}
