package speech

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// The tests speak L16, which needs no library and loses nothing. A frame is known by its mark: the value of all its samples.

const (
	ourUser   = "sip:alice@mcptt.local"
	otherUser = "sip:bob@mcptt.local"
	ourSSRC   = 0xa11ce
	otherSSRC = 0xb0b
)

var l16 = media.Format{Codec: media.L16, PayloadType: l16PayloadType}

// rig is a Path on a simulated clock, with a live microphone and a loudspeaker.
type rig struct {
	*Path
	t      *testing.T
	played []int16 // the mark of each frame of sound that the loudspeaker has had
}

func newRig(t *testing.T) *rig {
	l := loop.New(&timers.Clock{}, rand.New(rand.NewPCG(1, 2)), func(*api.Event) {}, func() bool { return false })
	cfg := &settings.Radio{
		User: ourUser, Volume: FullVolume, LiveMicrophone: true,
		Speech: settings.Speech{Codec: media.L16, MaxRepeats: MaxRepeats},
	}
	encode := func(job *Job) {
		job.Run()
		l.Later(job.Done)
	}
	return &rig{Path: NewPath(l, cfg, SystemCodecs{}, encode, NewPlayer(func() {})), t: t}
}

// wait lets the time of some frames pass.
func (r *rig) wait(frames int) {
	for range frames {
		r.loop.Settle()
		var out media.PCM
		r.Player.Read(out[:], r.loop.Now())
		if mark := out[len(out)-1]; mark != 0 {
			r.played = append(r.played, mark)
		}
		for until := r.loop.Now() + media.FrameDuration; r.loop.Step(until); {
			r.loop.Settle()
		}
	}
}

// speak has the microphone capture a frame for each mark. Zero is silence.
func (r *rig) speak(marks ...int16) {
	for _, mark := range marks {
		r.wait(1)
		r.Microphone.Captured(markedPCM(mark), r.loop.Now())
		r.loop.Settle()
	}
}

func markedPCM(mark int16) *media.PCM {
	var pcm media.PCM
	for i := range pcm {
		pcm[i] = mark
	}
	return &pcm
}

func markedFrame(mark int16) media.Frame {
	encoder, _ := media.L16.NewEncoder() // L16 is always there
	return encoder.Encode(markedPCM(mark), 0)
}

func markOf(frame media.Frame) int16 { return int16(frame.Data[0])<<8 | int16(frame.Data[1]) }

// deliver gives a receiver a packet whose first frame has a number in its talker's stream.
func (r *rig) deliver(to *Receiver, ssrc uint32, number, rank int, marks ...int16) {
	d := &wire.Incoming{From: netip.MustParseAddr("198.18.0.2"), Arrival: r.loop.Now()}
	d.Speech.SSRC = ssrc
	d.Speech.Marker = number == 0
	d.Speech.Timestamp = uint32(number) * media.FrameSamples
	d.Speech.SequenceNumber = uint16(number + len(marks))
	var frames []media.Frame
	for _, mark := range marks {
		frames = append(frames, markedFrame(mark))
	}
	to.Play(d, &l16, frames, rank)
}

func (r *rig) expect(what string, got []int16, want ...int16) {
	r.t.Helper()
	if !slices.Equal(got, want) {
		r.t.Errorf("%s: %v, want %v", what, got, want)
	}
}

// fakeCall is a Line, an Outlet and a Talkers that keeps what it is told.
type fakeCall struct {
	mode     Mode
	talker   string // whom floor control names
	name     string // whom other means name
	packets  [][]byte
	told     []string
	received []string // the users of the transmissions that were summed up
}

func (c *fakeCall) Mode() Mode             { return c.mode }
func (c *fakeCall) StillHeard() bool       { return true }
func (c *fakeCall) TimeUp()                { c.told = append(c.told, "time up") }
func (c *fakeCall) Soundless()             { c.told = append(c.told, "soundless") }
func (c *fakeCall) Overflowed()            { c.told = append(c.told, "overflowed") }
func (c *fakeCall) Sent(*api.Transmission) { c.told = append(c.told, "sent") }
func (c *fakeCall) Ended()                 { c.told = append(c.told, "ended") }

func (c *fakeCall) IsDuplex() bool     { return c.mode != ByFloor }
func (c *fakeCall) Claim() floor.Claim { return 0 }
func (c *fakeCall) SendSpeech(packet []byte, _ bool) {
	c.packets = append(c.packets, slices.Clone(packet))
}
func (c *fakeCall) SendRepair(netip.Addr, []byte) {}

func (c *fakeCall) Talking(uint32) (string, bool)             { return c.talker, true }
func (c *fakeCall) NameOf(uint32, netip.Addr) string          { return c.name }
func (c *fakeCall) Repairs(uint32, netip.Addr) (bool, bool)   { return false, false }
func (c *fakeCall) Urgent() bool                              { return false }
func (c *fakeCall) Ask(uint32, []repair.Span)                 {}
func (c *fakeCall) MayCopy() bool                             { return false }
func (c *fakeCall) Received(user string, _ *api.Transmission) { c.received = append(c.received, user) }

// fakeSink is a CallSink that keeps the transmissions written to it.
type fakeSink struct {
	origins []Origin
	marks   []int16 // of the frames that were not silent
	endings []Ending
}

func (s *fakeSink) NextOrigin(talker string) Origin {
	return Origin{Talker: talker, ID: TransmissionID{SSRC: ourSSRC}, Codec: media.L16}
}

func (s *fakeSink) NextMode() media.FrameType { return 0 }

func (s *fakeSink) Open(origin Origin) FrameWriter {
	s.origins = append(s.origins, origin)
	return s
}

func (s *fakeSink) Write(segment Segment) {
	for _, frame := range segment.Frames {
		if mark := markOf(frame); mark != 0 {
			s.marks = append(s.marks, mark)
		}
	}
}

func (s *fakeSink) Close(ending Ending) { s.endings = append(s.endings, ending) }

func framesIn(d time.Duration) int { return int(d / media.FrameDuration) }
