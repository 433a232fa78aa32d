//go:build system

package system

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/lab/hearing"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

func humanSpeech(t *testing.T) [][]int16 {
	all, err := hearing.Sentences()
	testenv.Need(t, err)
	return all
}

func (p *soundServer) speak(sink string, sound []int16) {
	p.Helper()
	mouth := p.command("pacat --raw --format=s16le --rate=16000 --channels=1 --latency-msec=100 -d " + sink)
	mouth.Stdin = bytes.NewReader(wav.AppendSamples(nil, sound))
	p.Must(mouth.Run())
}

// inOneRoom starts a radio whose microphone hears its loudspeaker in full, and another that records without tones.
func inOneRoom(t *testing.T, with setup) (server *soundServer, alice, bob *unit) {
	s := newSite(t)
	server = s.newSoundServer()
	server.boot()
	server.plug(48000, 1)
	with.env, with.flags = server.env, []string{"--audio-in", "lab-ear", "--audio-out", "lab-ear"}
	alice = s.startOn(s.lab.NewHost().Plug(), "alice", with).online()
	bob = s.start("bob")
	s.Eventually("the microphone runs", func() bool { return alice.Shown().Audio.LevelDBFS != nil })
	return server, alice, bob
}

// press returns what the listener has played of one press.
func (u *unit) press(listener *unit, meanwhile func()) []int16 {
	from := len(listener.Played())
	listener.Skip()
	u.mcptt("ptt", "press")
	meanwhile()
	u.mcptt("ptt", "release")
	listener.Expect(api.TransmissionReceived)
	return listener.Played()[from:]
}

func TestQuietSpeechArrivesAtAGoodLevelWithoutOurTone(t *testing.T) {
	const hide = `for f in $(ldconfig -p | awk '/libspeexdsp/ {print $NF}'); do mount --bind /dev/null "$f"; done`
	server, alice, bob := inOneRoom(t, setup{mounts: hide, tones: true})
	if text := alice.reports("speex_missing"); !strings.Contains(text, "libspeexdsp1") {
		t.Errorf("%q does not name the package", text)
	}
	if peak := hearing.Peak(alice.press(bob, func() { time.Sleep(time.Second) })); peak > -30 { // it is played at -13
		t.Errorf("the tone of the grant arrives at %.0f dBFS", peak)
	}
	speech := hearing.PeakingAt(humanSpeech(t)[1], -27)
	if peak := hearing.Peak(alice.press(bob, func() { server.speak("ear", speech) })); peak < -12 || peak > -0.1 {
		t.Errorf("speech arrives at %.1f dBFS", peak)
	}
}

func TestEchoIsCancelledInADuplexCall(t *testing.T) {
	_, alice, bob := inOneRoom(t, setup{})
	bob.Expect(api.PeerFound)
	bob.mcptt("private", "alice", "--duplex")
	alice.mcptt("accept")
	bob.Expect(api.CallEstablished)
	speech := hearing.PeakingAt(humanSpeech(t)[2], -6)
	best := 0.0
	// On a busy machine the devices slip, and the canceller has to learn again.
	for try := 0; try < 20 && best < 25; try++ {
		from := len(bob.Played())
		bob.say(speech, "alice")
		down := hearing.Level(speech) - hearing.Level(bob.Played()[from:])
		t.Logf("the echo is %.1f dB down", down)
		best = max(best, down)
	}
	if best < 25 {
		t.Fail()
	}
}
