package scenario

import (
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file is the rig that follows each frame of speech from a talker's microphone to the listeners' loudspeakers.

// Every spoken frame has a value of its own, which the stand-in codec keeps, so
// that each can be followed from the microphone to each loudspeaker.
const firstValue, valueCount = 2000, 30000

// speechRig is one talker with a live microphone, and listeners.
type speechRig struct {
	world     *sim.World
	talker    *member
	listeners []*listener
	speaking  func() bool // whether the talker is making a sound

	spokenAt []time.Duration // when each frame began
	octets   int             // of speech and its repair, with IP and UDP headers
}

// listener is a radio that notes when each spoken frame is heard.
type listener struct {
	*member
	heardAt   map[int]time.Duration // by the frame's number
	value     int16                 // the latest sample
	runLength int                   // how many samples in a row have had that value
}

// newSpeechRig starts a radio "talker", and one for each name in listeners. The talker makes a sound for 700 ms of each
// second.
func newSpeechRig(tb testing.TB, seed uint64, listeners, settings string, prepare ...func(*member)) *speechRig {
	tb.Helper()
	c := &speechRig{world: sim.New(seed)}
	c.speaking = func() bool { return c.world.Now()%time.Second < 700*ms }
	c.world.Tap = func(d *sim.Datagram) {
		if name := d.Message(); name == "RTP" || strings.HasPrefix(name, "Repair") {
			c.octets += len(d.Bytes) + headerOctets
		}
	}
	newMembers(tb, c.world, "talker "+listeners, settings, append(prepare, func(m *member) {
		m.Trace = false
		if m.Name == "talker" {
			c.talker = m
			m.Microphone = c.capture
			return
		}
		e := &listener{member: m, heardAt: map[int]time.Duration{}}
		m.SpeakerPeriod = 5 * ms
		m.Config.Tones = false
		m.Loudspeaker = func(samples []int16) { c.hear(e, samples) }
		c.listeners = append(c.listeners, e)
	})...)
	return c
}

// capture is the talker's microphone. It fills each frame in which the talker makes a sound with that frame's own
// value.
func (c *speechRig) capture(pcm *media.PCM) {
	clear(pcm[:])
	if c.speaking() {
		sim.Fill(pcm, int16(firstValue+len(c.spokenAt)%valueCount))
		c.spokenAt = append(c.spokenAt, c.world.Now()-media.FrameDuration)
	}
}

// hear is a listener's loudspeaker. It takes a frame as heard once most of it has come out unchanged.
func (c *speechRig) hear(e *listener, samples []int16) {
	const most = media.FrameSamples * 3 / 4
	for i, v := range samples {
		e.runLength++
		if v != e.value {
			e.value = v
			e.runLength = 1
		}
		if e.runLength == most && v >= firstValue {
			newest := len(c.spokenAt) - 1
			frame := newest - (newest-int(v-firstValue))%valueCount
			e.heardAt[frame] = c.world.Now() + time.Duration(i+1-most)*time.Second/media.SampleRate
		}
	}
}

// span is the numbers of the frames spoken during one press, from first up to but not including end.
type span struct{ first, end int }

// pressFor holds the talker's button for d, and waits for the speech to arrive. It returns the frames spoken.
func (c *speechRig) pressFor(d time.Duration) span {
	s := span{first: len(c.spokenAt)}
	do(c.talker.Node, api.DoPress, "")
	c.world.Sleep(d)
	s.end = len(c.spokenAt)
	do(c.talker.Node, api.DoRelease, "")
	c.world.Sleep(2 * time.Second)
	return s
}

// percentPlayed returns the share of a span's frames that the listeners heard, in per cent.
func (c *speechRig) percentPlayed(spans ...span) float64 {
	heard, all := 0, 0
	for _, s := range spans {
		all += (s.end - s.first) * len(c.listeners)
		heard += len(c.delays(s))
	}
	return 100 * float64(heard) / float64(all)
}

// delays returns the mouth-to-ear delay of the frames heard, in order. The stand-in codec has no look-ahead.
func (c *speechRig) delays(s span) (delays []time.Duration) {
	for _, e := range c.listeners {
		for frame := s.first; frame < s.end; frame++ {
			if at, ok := e.heardAt[frame]; ok {
				delays = append(delays, at-c.spokenAt[frame])
			}
		}
	}
	return delays
}

// only returns a view of what has been spoken so far that counts just one listener.
func (c *speechRig) only(e *listener) *speechRig {
	return &speechRig{listeners: []*listener{e}, spokenAt: c.spokenAt}
}
