// Package demo holds calls between real daemons, and a server, on the loopback interface,
// and checks what each of them heard.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/tool/match"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
	"github.com/mcptt-go/mcptt/media"
)

// Programs are the paths of mcpttd and of mcptt-server. Without the second, the last scene is left out.
type Programs struct{ Daemon, Server string }

// Radios returns the demo's users. Dave is in nobody's range.
func (p Programs) Radios() []string {
	if p.Server == "" {
		return []string{"alice", "bob", "carol"}
	}
	return []string{"alice", "bob", "carol", "dave"}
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

type stage struct {
	Programs
	alice, bob, carol, dave *rig.Daemon
	server                  *rig.Process
	all                     []*rig.Daemon
	report                  Report
	reported                [4]int // events of each radio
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
	s := &stage{Programs: programs}
	if err = s.start(ctx, scratch, folder); err == nil {
		err = s.play(ctx, observer)
	}
	for _, d := range s.all {
		err = cmp.Or(err, d.Stop())
	}
	if s.server != nil {
		err = cmp.Or(err, s.server.Stop())
	}
	if err != nil {
		return nil, err
	}
	return &s.report, s.judge(folder)
}

func recording(folder, name string) string { return filepath.Join(folder, name+".wav") }

func (s *stage) startServer(ctx context.Context, scratch, address string) error {
	config := filepath.Join(scratch, "server.toml")
	if out, err := exec.CommandContext(ctx, s.Server, "init", "--config", config, "--address", address, "alice", "dave").CombinedOutput(); err != nil {
		return fmt.Errorf("mcptt-server init: %w: %s", err, out)
	}
	server, err := rig.StartServer(ctx, s.Server, config)
	if err == nil {
		s.server = server
	}
	return err
}

func (s *stage) start(ctx context.Context, scratch, folder string) error {
	group, address := rig.Loopback()
	if s.Server == "" {
		s.report.Warnings = append(s.report.Warnings, "mcptt-server is not installed, so the call to a user out of range is left out")
	} else if err := s.startServer(ctx, scratch, address(len(s.Radios()))); err != nil {
		return err
	}
	for i, name := range s.Radios() {
		argv := []string{s.Daemon, "--interface", "lo", "--address", address(i), "--audio-in", "none", "--audio-out", "file:" + recording(folder, name)}
		if name != "dave" { // with no group, he neither hears nor answers the others
			argv = append(argv, "--group", group)
		}
		if s.server != nil && (name == "alice" || name == "dave") {
			argv = append(argv, "--config", filepath.Join(scratch, "radios", name+".toml"))
		}
		d := rig.New(scratch, name, argv...)
		if err := d.Start(ctx, true); err != nil {
			return err
		}
		s.all = append(s.all, d)
	}
	if s.alice, s.bob, s.carol = s.all[0], s.all[1], s.all[2]; s.server != nil {
		s.dave = s.all[3]
		if err := registered(ctx, s.alice, s.dave); err != nil {
			return err
		}
	}
	status, err := s.alice.Status(ctx)
	if err != nil {
		return err
	}
	s.report.Codec = status.Audio.Codec
	for _, h := range status.Health {
		s.report.Warnings = append(s.report.Warnings, h.Text)
	}
	// The probes with which each radio looks for a running call at its start are not part of the story.
	time.Sleep(600 * time.Millisecond)
	for i, d := range s.all {
		s.reported[i] = len(d.Events())
	}
	return nil
}

func (s *stage) play(ctx context.Context, observer Observer) error {
	for _, scene := range s.scenes() {
		observer.Scene(scene.title)
		err := scene.play(ctx, s)
		var events []Event
		for i, d := range s.all {
			all := d.Events()
			for _, e := range all[s.reported[i]:] {
				events = append(events, Event{d.Name, e})
			}
			s.reported[i] = len(all)
		}
		slices.SortStableFunc(events, func(a, b Event) int { return a.Time.Compare(b.Time.Time) })
		for _, e := range events {
			observer.Event(e)
		}
		if s.report.Events = append(s.report.Events, events...); err != nil {
			return err
		}
	}
	return nil
}

// Speech that was not played still matches in a few places by chance.
const heardShare, unheardShare = 0.8, 0.5

func (s *stage) judge(folder string) (err error) {
	for _, listener := range s.Radios() {
		file := recording(folder, listener)
		samples, unreadable := wav.ReadFile(file, time.Hour)
		if unreadable != nil && !errors.Is(unreadable, wav.ErrEmpty) {
			return unreadable
		}
		played := match.NewRecording(samples)
		for _, line := range lines {
			if line.talker == listener {
				continue
			}
			share := played.Share(Speech(line.speech))
			h := Hearing{listener, line.talker, line.speech, int(100 * share), slices.Contains(line.listeners, listener), false, file}
			if h.OK = h.Meant && share >= heardShare || !h.Meant && share < unheardShare; !h.OK {
				err = errors.Join(err, fmt.Errorf("%s heard %d %% of %s's %s", listener, h.Percent, line.talker, line.speech))
			}
			s.report.Heard = append(s.report.Heard, h)
		}
	}
	s.report.OK = err == nil
	return err
}
