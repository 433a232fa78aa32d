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

const (
	maxOpenTalks = 256
	silenceLimit = 4 * time.Second        // T203: a listener gives a talker up
	trailLimit   = 100 * time.Millisecond // speech may arrive this long after its release
	sweepEvery   = 20 * time.Millisecond
)

// Transmission sums up one talker's speech, from its first packet to its release.
type Transmission struct {
	Origin // of the first speech packet
	Number int
	Talker string // empty if the capture does not name the SSRC
	Target string
	SSRC   uint32
	Codec  media.Codec // empty if the payload could not be read

	Access *time.Duration // nil if the capture does not show it
	Queued bool
	Length time.Duration

	Packets, Lost, Duplicates int
	LostFrames                int // that no repeat made up for
	Jitter, LongestGap        time.Duration

	File string
}

// LossPercent is the share of the packets sent that the capture lacks.
func (t *Transmission) LossPercent() float64 {
	return 100 * float64(t.Lost) / float64(t.Packets+t.Lost)
}

type talkKey struct {
	to   netip.AddrPort
	ssrc uint32
}

// talk is a transmission that has not ended.
type talk struct {
	Transmission
	reception reception
	recorder  *recorder
	released  bool
	ends      time.Duration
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

func (ts *talks) seeSpeech(m *Message, target string, access *accessMeter) error {
	key := talkKey{m.To, m.speech.SSRC}
	t := ts.open[key]
	if t != nil && !t.reception.continues(m.speech) {
		if err := ts.end(t); err != nil {
			return err
		}
		t = nil
	}
	if t == nil {
		if len(ts.open) == maxOpenTalks {
			stalest := slices.MinFunc(ts.inOrder(), func(a, b *talk) int { return cmp.Compare(a.ends, b.ends) })
			if err := ts.end(stalest); err != nil {
				return err
			}
		}
		ts.begun++
		t = &talk{Transmission: Transmission{Origin: m.Origin, Number: ts.begun, SSRC: key.ssrc}}
		t.Access, t.Queued = access.take(m.Sender, m.Elapsed)
		ts.open[key] = t
	}
	t.Talker, t.Target, t.Codec = cmp.Or(m.Sender, t.Talker), cmp.Or(target, t.Target), cmp.Or(t.Codec, m.speech.format.Codec)
	if !t.released {
		t.ends = m.Elapsed + silenceLimit
	}
	first := t.reception.add(m.speech, m.Elapsed)
	if ts.folder == "" || len(m.speech.frames) == 0 || m.speech.format.Codec != t.Codec || t.Codec.Available() != nil {
		return nil
	}
	if t.recorder == nil {
		var err error
		if t.recorder, err = newRecorder(ts.folder, &t.Transmission, first); err != nil {
			return err
		}
	}
	return t.recorder.add(first, m.speech.frames, m.Elapsed-t.Elapsed)
}

// seeFloor ends the speech of a talker who releases the floor or hands it on.
func (ts *talks) seeFloor(m *Message) error {
	f := m.floor
	givesUp := f.Type == floor.Release || f.Type == floor.Granted && grantee(f) != f.Sender
	for _, t := range ts.open {
		switch {
		case t.SSRC != f.Sender || t.To.Addr() != m.To.Addr():
		case givesUp && !t.released:
			t.released, t.ends, t.Talker = true, m.Elapsed+trailLimit, cmp.Or(t.Talker, m.Sender)
		case !givesUp && t.released && (f.Type == floor.Request || f.Type == floor.Taken):
			return ts.end(t) // pressed again at once
		}
	}
	return nil
}

func (ts *talks) expire(now time.Duration) error {
	if (now - ts.sweptAt).Abs() < sweepEvery {
		return nil
	}
	ts.sweptAt = now
	// Time runs backwards where captures were joined, or the clock was set.
	over := func(t *talk) bool { return now > t.ends || now < t.ends-2*silenceLimit }
	for _, t := range ts.open {
		if over(t) {
			return ts.end(slices.DeleteFunc(ts.inOrder(), func(t *talk) bool { return !over(t) })...)
		}
	}
	return nil
}

func (ts *talks) endAll() error { return ts.end(ts.inOrder()...) }

func (ts *talks) inOrder() []*talk {
	return slices.SortedFunc(maps.Values(ts.open), func(a, b *talk) int { return a.Number - b.Number })
}

func (ts *talks) end(ended ...*talk) (first error) {
	for _, t := range ended {
		delete(ts.open, talkKey{t.To, t.SSRC})
		t.reception.sumUp(&t.Transmission)
		var err error
		if t.recorder != nil {
			t.File, err = t.recorder.path, t.recorder.close()
		} else if ts.folder != "" {
			ts.unsaved, ts.whyUnsaved = ts.unsaved+1, "the speech is encrypted, cut short, malformed or in an unknown format"
			if why := t.Codec.Available(); t.Codec != "" && why != nil {
				ts.whyUnsaved = why.Error()
			}
		}
		first = cmp.Or(first, errors.Join(err, ts.out.Transmission(&t.Transmission)))
	}
	return first
}
