package scenario

import (
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// Every spoken frame has a value of its own, which the stand-in codec keeps, so
// that each can be followed from the microphone to each loudspeaker.
const firstValue, valueCount = 2000, 30000

// talk is one talker with a live microphone, and listeners.
type talk struct {
	world     *sim.World
	talker    *member
	listeners []*ear
	speaking  func() bool // whether the talker is making a sound

	spoken []time.Duration // when each frame began
	octets int             // of speech and its repair, with IP and UDP headers
}

// ear notes when each spoken frame is heard.
type ear struct {
	*member
	heard map[int]time.Duration
	value int16
	run   int
}

func newTalk(tb testing.TB, seed uint64, listeners, settings string, prepare ...func(*member)) *talk {
	tb.Helper()
	c := &talk{world: sim.New(seed)}
	c.speaking = func() bool { return c.world.Now()%time.Second < 700*ms }
	c.world.Tap = func(d *sim.Datagram) {
		if name := d.Message(); name == "RTP" || strings.HasPrefix(name, "Repair") {
			c.octets += len(d.Bytes) + 28
		}
	}
	newMembers(tb, c.world, "talker "+listeners, settings, append(prepare, func(m *member) {
		if m.Trace = false; m.Name == "talker" {
			c.talker, m.Microphone = m, c.speak
			return
		}
		e := &ear{member: m, heard: map[int]time.Duration{}}
		m.SpeakerPeriod, m.Config.Tones, m.Loudspeaker = 5*ms, false, func(samples []int16) { c.hear(e, samples) }
		c.listeners = append(c.listeners, e)
	})...)
	return c
}

func (c *talk) speak(pcm *media.PCM) {
	if clear(pcm[:]); c.speaking() {
		sim.Fill(pcm, int16(firstValue+len(c.spoken)%valueCount))
		c.spoken = append(c.spoken, c.world.Now()-media.FrameDuration)
	}
}

// hear takes a frame as heard once most of it has come out unchanged.
func (c *talk) hear(e *ear, samples []int16) {
	const most = media.FrameSamples * 3 / 4
	for i, v := range samples {
		if e.run++; v != e.value {
			e.value, e.run = v, 1
		}
		if e.run == most && v >= firstValue {
			newest := len(c.spoken) - 1
			frame := newest - (newest-int(v-firstValue))%valueCount
			e.heard[frame] = c.world.Now() + time.Duration(i+1-most)*time.Second/media.SampleRate
		}
	}
}

// span is the frames spoken during one press.
type span struct{ first, end int }

// hold presses for a time, and then waits for the speech to arrive.
func (c *talk) hold(d time.Duration) span {
	s := span{first: len(c.spoken)}
	do(c.talker.Node, api.DoPress, "")
	c.world.Sleep(d)
	s.end = len(c.spoken)
	do(c.talker.Node, api.DoRelease, "")
	c.world.Sleep(2 * time.Second)
	return s
}

// played returns the share of a span's frames that the listeners heard, in per cent.
func (c *talk) played(spans ...span) float64 {
	heard, all := 0, 0
	for _, s := range spans {
		all += (s.end - s.first) * len(c.listeners)
		heard += len(c.delays(s))
	}
	return 100 * float64(heard) / float64(all)
}

// delays returns the mouth-to-ear delay of the frames heard, in order. The stand-in codec has no look-ahead.
func (c *talk) delays(s span) (delays []time.Duration) {
	for _, e := range c.listeners {
		for frame := s.first; frame < s.end; frame++ {
			if at, ok := e.heard[frame]; ok {
				delays = append(delays, at-c.spoken[frame])
			}
		}
	}
	return delays
}
