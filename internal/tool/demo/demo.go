// Package demo holds calls between real daemons, and a server, on the loopback interface,
// and checks what each of them heard. Run starts the programs (stage.go), plays the scenes (scenes.go), and then
// looks for the spoken samples in what each radio played. The tests use those samples too, by Speech.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/tool/match"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
	"github.com/mcptt-go/mcptt/media"
)

// Programs are the paths of mcpttd and of mcptt-server. Without Server, the last two scenes are left out.
type Programs struct{ Daemon, Server string }

// Radios returns the demo's users. Dave and base are in nobody's range.
func (p Programs) Radios() []string {
	if p.Server == "" {
		return []string{"alice", "bob", "carol"}
	}
	return []string{"alice", "bob", "carol", "dave", "base"}
}

// Report is how the demo went.
type Report struct {
	OK       bool        `json:"ok"`
	Codec    media.Codec `json:"codec"`
	Warnings []string    `json:"warnings,omitempty"`
	Events   []Event     `json:"events"`
	Heard    []Hearing   `json:"heard"`
}

// Event is an event of one of the radios.
type Event struct {
	Radio string `json:"radio"`
	*api.Event
}

// Hearing is how much of one transmission a radio played.
type Hearing struct {
	Listener string `json:"listener"`
	Talker   string `json:"talker"`
	Speech   string `json:"speech"`
	Percent  int    `json:"percent"`
	Meant    bool   `json:"meant_to_hear"`
	OK       bool   `json:"ok"`
	File     string `json:"file"`
}

// Observer follows the demo, scene by scene.
type Observer struct {
	Scene func(title string)
	Event func(Event)
}

// Run runs the demo and leaves a WAV file for each radio in folder.
func Run(ctx context.Context, programs Programs, folder string, observer Observer) (*Report, error) {
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return nil, err
	}
	scratch, err := os.MkdirTemp("", "mcptt-demo")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	s := &stage{Programs: programs, reported: map[*rig.Daemon]int{}}
	err = s.start(ctx, scratch, folder)
	if err == nil {
		err = s.play(ctx, observer)
	}
	stopErr := s.stop() // which also completes the WAV files
	if err := cmp.Or(err, stopErr); err != nil {
		return nil, err
	}
	return &s.report, s.report.judge(s.Radios(), folder)
}

// recording returns the path of the WAV file of what a radio played.
func recording(folder, radio string) string { return filepath.Join(folder, radio+".wav") }

// The share of some speech that a radio's recording must have to count as heard, or stay under to count as not heard.
// Speech that was not played still matches in a few places by chance.
const (
	heardShare   = 0.8
	unheardShare = 0.5
)

// judge looks for each line of speech in each radio's recording.
// It returns an error if a radio missed what it should have heard, or heard what it should not.
func (r *Report) judge(radios []string, folder string) error {
	var failures []error
	for _, listener := range radios {
		file := recording(folder, listener)
		samples, err := wav.ReadFile(file, time.Hour)
		if err != nil && !errors.Is(err, wav.ErrEmpty) {
			return err
		}
		played := match.NewRecording(samples)
		for _, l := range lines {
			if l.talker == listener {
				continue
			}
			h := l.hearing(listener, played.Share(Speech(l.speech)), file)
			r.Heard = append(r.Heard, h)
			if !h.OK {
				failures = append(failures, fmt.Errorf("%s heard %d %% of %s's %s", listener, h.Percent, l.talker, l.speech))
			}
		}
	}
	r.OK = len(failures) == 0
	return errors.Join(failures...)
}

// hearing judges the share of a line that a listener played.
func (l line) hearing(listener string, share float64, file string) Hearing {
	meant := slices.Contains(l.listeners, listener)
	return Hearing{
		Listener: listener,
		Talker:   l.talker,
		Speech:   l.speech,
		Percent:  int(100 * share),
		Meant:    meant,
		OK:       meant && share >= heardShare || !meant && share < unheardShare,
		File:     file,
	}
}
