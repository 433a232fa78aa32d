//go:build vm

package vm

import (
	"path/filepath"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/internal/tool/match"
	"github.com/mcptt-go/mcptt/media"
)

// The loopback card is a headset: the radio has its first device, and the test, as the user, its second.
const (
	headset     = "Loopback"
	headsetUser = "plughw:Loopback,1"
)

// enoughHeard of a phrase leaves room for the gaps that an emulator makes. Another phrase scores under 0.1.
const enoughHeard = 0.6

// phrase returns the path in the guest of one of the demo's spoken samples.
func (g *guest) phrase(name string) string {
	g.t.Helper()
	must(g.t, wav.WriteFile(filepath.Join(g.share, name+".wav"), demo.Speech(name)))
	return "/share/" + name + ".wav"
}

// speak says a phrase into the headset.
func (g *guest) speak(phrase string) {
	g.t.Helper()
	g.run("aplay --quiet --buffer-time 1000000 --device " + headsetUser + " " + g.phrase(phrase))
}

// listen records what the headset plays, in place of any earlier recording, and returns the file.
func (g *guest) listen() string {
	g.t.Helper()
	const file = "/run/headset.wav"
	g.try("systemctl stop listener; rm -f " + file)
	g.background("listener",
		"arecord --quiet --buffer-time 2000000 --period-time 100000 --duration 300 "+
			"--format S16_LE --rate 16000 --device "+headsetUser+" "+file)
	g.until("test $(stat --format %s " + file + ") -gt 44")
	return file
}

// heard returns how much of a phrase is in the last minute of a recording, from 0 to 1.
func (g *guest) heard(recording, phrase string) float64 {
	g.t.Helper()
	samples, err := wav.ReadFile(g.fetch(recording), time.Hour)
	if err != nil { // nothing has been played yet
		return 0
	}
	return match.NewRecording(samples[max(len(samples)-60*media.SampleRate, 0):]).Share(demo.Speech(phrase))
}

// awaitSpeech waits until a phrase is in a recording.
func (g *guest) awaitSpeech(recording, phrase string) {
	g.t.Helper()
	var share float64
	defer func() { g.t.Logf("%s has %.0f %% of %q", recording, 100*share, phrase) }()
	g.await("the speech", func() bool {
		share = g.heard(recording, phrase)
		return share >= enoughHeard
	})
}

// carries says a phrase until it is in a recording that did not have it. Like a user on
// a bad link it may have to repeat itself, when a busy host has stalled the guest.
func (g *guest) carries(recording, phrase string, say func(phrase string)) {
	g.t.Helper()
	share := g.heard(recording, phrase)
	if share > enoughHeard/2 {
		g.t.Fatalf("%s has %q before it was said", recording, phrase)
	}
	const mostTries, looks = 5, 4
	for try := 1; try <= mostTries; try++ {
		say(phrase)
		for range looks {
			share = g.heard(recording, phrase)
			if share >= enoughHeard {
				g.t.Logf("%s has %.0f %% of %q at try %d", recording, 100*share, phrase, try)
				return
			}
			time.Sleep(10 * pollInterval)
		}
	}
	g.t.Fatalf("%s has only %.0f %% of %q", recording, 100*share, phrase)
}

// say may be denied the floor, which carries then sees.
func (s *station) say(phrase string) {
	s.g.t.Helper()
	if out, status := s.g.try(s.client + " say " + s.g.phrase(phrase)); status != 0 {
		s.g.t.Logf("%s: %s", s.name, out)
	}
}
