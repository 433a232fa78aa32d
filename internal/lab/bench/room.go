package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/lab/hearing"
	"github.com/mcptt-go/mcptt/internal/tool/match"
	"github.com/mcptt-go/mcptt/media"
)

// The room is a stereo null sink of a private PulseAudio, so that mouth and ear
// share one clock. Its left channel is spoken into and is the talker's microphone;
// its right channel is the listener's loudspeaker. Two more sinks take the
// talker's tones and give the listener a microphone.
var roomModules = []string{
	"module-null-sink sink_name=room channels=2 rate=48000 norewinds=1",
	"module-remap-sink sink_name=mouth master=room channels=1 master_channel_map=front-left channel_map=mono remix=no",
	"module-remap-sink sink_name=ear master=room channels=1 master_channel_map=front-right channel_map=mono remix=no",
	"module-remap-source source_name=microphone master=room.monitor channels=1" +
		" master_channel_map=front-left channel_map=mono remix=no",
	"module-null-sink sink_name=tones channels=1 rate=48000 norewinds=1",
	"module-null-sink sink_name=quiet channels=1 rate=48000 norewinds=1",
}

// openRoom starts the PulseAudio, and makes it the sound server of every program that is started from now on.
func (b *bench) openRoom() {
	socket := filepath.Join(b.folder, "sound.sock")
	for name, value := range map[string]string{
		"PULSE_SERVER":    "unix:" + socket,
		"PULSE_SOURCE":    "microphone",
		"PULSE_SINK":      "ear",
		"XDG_RUNTIME_DIR": b.folder,
		"HOME":            b.folder,
	} {
		check(os.Setenv(name, value))
	}
	server := command("pulseaudio -n --daemonize=no --exit-idle-time=-1 --use-pid-file=no --log-level=error")
	for _, module := range append(roomModules, "module-native-protocol-unix auth-anonymous=1 socket="+socket) {
		server.Args = append(server.Args, "-L", module)
	}
	b.start(server)
	b.await("PulseAudio did not start", func() bool { return command("pactl set-default-source microphone").Run() == nil })
	check(command("pactl set-default-sink ear").Run())
}

// duration returns how long some samples last.
func duration(samples int) time.Duration {
	return time.Duration(samples) * time.Second / media.SampleRate
}

// tape is a recording of one or two channels, which grows while it is read.
type tape struct {
	mu    sync.Mutex
	raw   []byte
	width int       // of a sample of all channels, in octets
	began time.Time // when the first sample sounded
}

func (t *tape) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.raw = append(t.raw, p...)
	// Samples arrive late but never early, so the least delayed write dates them best.
	began := time.Now().Add(-duration(len(t.raw) / t.width))
	if t.began.IsZero() || began.Before(t.began) {
		t.began = began
	}
	return len(p), nil
}

// The recorder and the speaker ask for long buffers, so that it is the system under test that sets the room's pace.
const pulseFormat = "--raw --format=s16le --rate=16000 --latency-msec=100"

// recordRoom records the mouth and the ear, on one clock.
func (b *bench) recordRoom() *tape { return b.record("room.monitor", 2) }

// record records a source of the room's until the scope ends.
func (b *bench) record(source string, channels int) *tape {
	t := &tape{width: 2 * channels}
	recorder := command("parec -d %s --channels=%d %s", source, channels, pulseFormat)
	recorder.Stdout = t
	b.start(recorder)
	return t
}

// speaker returns the command that plays a sound into the room's microphone.
func speaker(samples []int16) *exec.Cmd {
	cmd := command("pacat -d mouth --channels=1 %s", pulseFormat)
	cmd.Stdin = bytes.NewReader(wav.AppendSamples(nil, samples))
	return cmd
}

// start returns when the tape's first sample sounded.
func (t *tape) start() time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.began
}

// since returns a tape of one channel as if it had been recorded from some time on.
func (t *tape) since(from time.Time) []int16 {
	t.mu.Lock()
	defer t.mu.Unlock()
	samples := wav.AppendDecoded(nil, t.raw)
	tooEarly := hearing.Samples(from.Sub(t.began))
	if tooEarly >= 0 {
		return samples[tooEarly:]
	}
	silence := make([]int16, -tooEarly)
	return append(silence, samples...)
}

// channels splits a tape of the room.
func (t *tape) channels() (mouth, ear []int16) {
	t.mu.Lock()
	defer t.mu.Unlock()
	both := wav.AppendDecoded(nil, t.raw)
	for i := 0; i+1 < len(both); i += 2 {
		mouth = append(mouth, both[i])
		ear = append(ear, both[i+1])
	}
	return mouth, ear
}

// delays finds each voiced 100 ms of the mouth in the following half second of the ear.
// It returns how late each piece was heard, and how many pieces were not.
func (t *tape) delays() (delays []time.Duration, missing int) {
	const window = media.SampleRate / 2
	mouth, ear := t.channels()
	for _, at := range match.Voiced(mouth) {
		following := match.NewRecording(ear[at:min(at+window, len(ear))])
		offset, correlation := following.Find(mouth[at : at+match.Piece])
		if correlation >= match.Threshold {
			delays = append(delays, duration(offset))
		} else {
			missing++
		}
	}
	if len(delays) == 0 {
		check(fmt.Errorf("none of %d pieces of speech was heard", missing))
	}
	return delays, missing
}

// loudSpan returns when the ear first and last heard anything loud, between two instants.
func (t *tape) loudSpan(from, to time.Time) (first, last time.Time) {
	const loud = 2000
	_, ear := t.channels()
	began := t.start()
	for i, sample := range ear {
		at := began.Add(duration(i))
		isLoud := sample > loud || sample < -loud
		if isLoud && at.After(from) && at.Before(to) {
			if first.IsZero() {
				first = at
			}
			last = at
		}
	}
	return first, last
}
