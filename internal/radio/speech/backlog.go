package speech

import "github.com/mcptt-go/mcptt/media"

// This file is the queue of speech that has been captured and not yet sent, as while the floor is being asked for.

// backlogFrames is the queue's capacity. It is 2 s, which outlasts setting a call up on the slowest profile.
const backlogFrames = 100

// backlog holds captured speech until it is sent. It shortens pauses while there is
// anything to catch up, so the wait for the floor delays only the first phrase.
type backlog struct {
	ring  []backlogFrame // grown on demand
	first int            // the index of the oldest frame
	count int
}

type backlogFrame struct {
	pcm   media.PCM
	pause bool // the frame holds no speech
}

// add appends a frame, and reports whether the oldest frame had to be dropped for it.
func (b *backlog) add(pcm *media.PCM, pause bool) (overflowed bool) {
	switch {
	case pause && b.count > 0 && b.at(b.count-1).pause:
		b.count-- // only the last frame of a pause stays, in case a word begins softly in it
	case b.count == backlogFrames:
		b.next()
		overflowed = true
	case b.count == len(b.ring):
		b.grow()
	}
	*b.at(b.count) = backlogFrame{pcm: *pcm, pause: pause}
	b.count++
	return overflowed
}

func (b *backlog) addSilence() { b.add(&media.PCM{}, true) }

func (b *backlog) grow() {
	const factor = 4
	grown := make([]backlogFrame, min(factor*max(b.count, 1), backlogFrames))
	for i := range b.count {
		grown[i] = *b.at(i)
	}
	b.ring = grown
	b.first = 0
}

// next removes and returns the oldest frame, which is valid until the next add. The backlog must not be empty.
func (b *backlog) next() *media.PCM {
	oldest := b.at(0)
	b.first = (b.first + 1) % len(b.ring)
	b.count--
	return &oldest.pcm
}

func (b *backlog) isEmpty() bool { return b.count == 0 }

// hasSpeech reports whether more than a pause is held. A pause never takes more than one frame.
func (b *backlog) hasSpeech() bool { return b.count > 1 || b.count == 1 && !b.at(0).pause }

func (b *backlog) clear() { b.count = 0 }

// at returns a frame by its age: 0 is the oldest.
func (b *backlog) at(i int) *backlogFrame { return &b.ring[(b.first+i)%len(b.ring)] }
