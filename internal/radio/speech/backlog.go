package speech

import "github.com/mcptt-go/mcptt/media"

// backlogFrames is 2 s, which outlasts setting a call up on the slowest profile.
const backlogFrames = 100

// Backlog holds speech from the press until it is sent. It shortens pauses while
// there is anything to catch up, so the wait for the floor delays only the first phrase.
type Backlog struct {
	frames       []backlogFrame // a ring, grown on demand
	first, count int
}

type backlogFrame struct {
	pcm   media.PCM
	pause bool
}

// Add appends a frame, and reports false if the oldest had to go for it.
func (b *Backlog) Add(pcm *media.PCM, pause bool) (kept bool) {
	kept = true
	switch {
	case pause && b.count > 0 && b.at(b.count-1).pause:
		b.count-- // the last frame of a pause stays, in case a word begins softly in it
	case b.count == backlogFrames:
		b.Next()
		kept = false
	case b.count == len(b.frames):
		grown := make([]backlogFrame, min(max(4*b.count, 4), backlogFrames))
		for i := range b.count {
			grown[i] = *b.at(i)
		}
		b.frames, b.first = grown, 0
	}
	*b.at(b.count) = backlogFrame{*pcm, pause}
	b.count++
	return kept
}

// Next removes the oldest frame. It is valid until the next Add.
func (b *Backlog) Next() *media.PCM {
	oldest := b.at(0)
	b.first, b.count = (b.first+1)%len(b.frames), b.count-1
	return &oldest.pcm
}

// Len returns the number of frames held.
func (b *Backlog) Len() int { return b.count }

// HasSpeech reports whether more than a pause is held.
func (b *Backlog) HasSpeech() bool { return b.count > 1 || b.count == 1 && !b.at(0).pause }

// Clear drops everything.
func (b *Backlog) Clear() { b.count = 0 }

func (b *Backlog) at(i int) *backlogFrame { return &b.frames[(b.first+i)%len(b.frames)] }
