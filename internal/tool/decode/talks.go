package decode

import (
	"cmp"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/media"
)

// This file groups speech packets into transmissions, and reports each when it ends.

const (
	maxOpenTalks = 256
	silenceLimit = 4 * time.Second        // T203: a listener gives a talker up
	trailLimit   = 100 * time.Millisecond // speech may arrive this long after its release
	sweepEvery   = 20 * time.Millisecond  // how often to look for talks that are over
)

// Transmission sums up one talker's speech, from its first packet to its release.
type Transmission struct {
	Origin        // of the first speech packet
	Number int    // from 1
	Talker string // empty if the capture does not name the SSRC
	Target string // the group or the listener; empty if no SDP was seen
	SSRC   uint32
	Codec  media.Codec // empty if the payload could not be read

	Access *time.Duration // nil if the capture does not show it
	Queued bool
	Length time.Duration

	Packets, Lost, Duplicates int
	LostFrames                int // that no repeat made up for
	Jitter, LongestGap        time.Duration

	File string // the WAV file, if the sound was saved
}

// LossPercent is the share of the packets sent that the capture lacks.
func (t *Transmission) LossPercent() float64 {
	return 100 * float64(t.Lost) / float64(t.Packets+t.Lost)
}

// talkKey tells talks apart: by where their speech goes, and by its SSRC.
type talkKey struct {
	to   netip.AddrPort
	ssrc uint32
}

// talk is a transmission that has not ended.
type talk struct {
	Transmission
	reception reception
	recorder  *recorder     // nil unless its sound is being saved
	released  bool          // the talker has given up the floor
	ends      time.Duration // unless more speech comes
}

// talks finds where transmissions begin and end.
type talks struct {
	out     Output
	folder  string
	open    map[talkKey]*talk
	begun   int
	sweptAt time.Duration

	unsaved    int
	whyUnsaved string
}

// seeSpeech adds a speech packet to its talk, and to the talk's WAV file if sound is being saved. target is the group or the
// listener.
func (ts *talks) seeSpeech(m *Message, target string, access *accessMeter) error {
	t, err := ts.findOrBegin(m, access)
	if err != nil {
		return err
	}
	t.Talker = cmp.Or(m.Sender, t.Talker)
	t.Target = cmp.Or(target, t.Target)
	t.Codec = cmp.Or(t.Codec, m.speech.format.Codec)
	if !t.released {
		t.ends = m.Elapsed + silenceLimit
	}
	firstFrame := t.reception.add(m.speech, m.Elapsed)
	if ts.folder == "" {
		return nil
	}
	return t.record(ts.folder, m, firstFrame)
}

// findOrBegin returns the talk that a speech packet belongs to. A jump in the packet's numbers begins a new talk.
func (ts *talks) findOrBegin(m *Message, access *accessMeter) (*talk, error) {
	key := talkKey{m.To, m.speech.SSRC}
	if t := ts.open[key]; t != nil {
		if t.reception.continues(m.speech) {
			return t, nil
		}
		if err := ts.end(t); err != nil {
			return nil, err
		}
	}
	if len(ts.open) == maxOpenTalks {
		stalest := slices.MinFunc(ts.inOrder(), func(a, b *talk) int { return cmp.Compare(a.ends, b.ends) })
		if err := ts.end(stalest); err != nil {
			return nil, err
		}
	}
	ts.begun++
	t := &talk{Transmission: Transmission{Origin: m.Origin, Number: ts.begun, SSRC: key.ssrc}}
	t.Access, t.Queued = access.take(m.Sender, m.Elapsed)
	ts.open[key] = t
	return t, nil
}

// record adds a packet's frames to the talk's file, if they can be decoded.
func (t *talk) record(folder string, m *Message, firstFrame int64) error {
	if len(m.speech.frames) == 0 || m.speech.format.Codec != t.Codec || t.Codec.Available() != nil {
		return nil
	}
	if t.recorder == nil {
		recorder, err := newRecorder(folder, &t.Transmission, firstFrame)
		if err != nil {
			return err
		}
		t.recorder = recorder
	}
	return t.recorder.add(firstFrame, m.speech.frames, m.Elapsed-t.Elapsed)
}

// seeFloor ends the speech of a talker who releases the floor or hands it on.
func (ts *talks) seeFloor(m *Message) error {
	f := m.floor
	givesUp := f.Type == floor.Release || f.Type == floor.Granted && grantee(f) != f.Sender
	for _, t := range ts.open {
		switch {
		case t.SSRC != f.Sender || t.To.Addr() != m.To.Addr(): // another talker, or another call
		case givesUp && !t.released:
			t.released = true
			t.ends = m.Elapsed + trailLimit
			t.Talker = cmp.Or(t.Talker, m.Sender)
		case !givesUp && t.released && (f.Type == floor.Request || f.Type == floor.Taken):
			return ts.end(t) // pressed again at once
		}
	}
	return nil
}

// expire ends the talks whose time is up.
func (ts *talks) expire(now time.Duration) error {
	if (now - ts.sweptAt).Abs() < sweepEvery {
		return nil
	}
	ts.sweptAt = now
	var over []*talk
	for _, t := range ts.open {
		// Time runs backwards where captures were joined, or the clock was set.
		if now > t.ends || now < t.ends-2*silenceLimit {
			over = append(over, t)
		}
	}
	slices.SortFunc(over, byNumber)
	return ts.end(over...)
}

func (ts *talks) endAll() error { return ts.end(ts.inOrder()...) }

func (ts *talks) inOrder() []*talk { return slices.SortedFunc(maps.Values(ts.open), byNumber) }

func byNumber(a, b *talk) int { return a.Number - b.Number }

// end closes and reports some talks. It ends them all even after an error, and returns the first error.
func (ts *talks) end(ended ...*talk) (first error) {
	for _, t := range ended {
		delete(ts.open, talkKey{t.To, t.SSRC})
		t.reception.sumUp(&t.Transmission)
		saveErr := ts.finishFile(t)
		outputErr := ts.out.Transmission(&t.Transmission)
		first = cmp.Or(first, errors.Join(saveErr, outputErr))
	}
	return first
}

// finishFile closes a talk's file, or notes why it has none although one was wanted.
func (ts *talks) finishFile(t *talk) error {
	if t.recorder != nil {
		t.File = t.recorder.path
		return t.recorder.close()
	}
	if ts.folder != "" {
		ts.unsaved++
		ts.whyUnsaved = "the speech is encrypted, cut short, malformed or in an unknown format"
		if why := t.Codec.Available(); t.Codec != "" && why != nil {
			ts.whyUnsaved = why.Error()
		}
	}
	return nil
}
