package demo

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// This file starts and stops the demo's radios and server, and collects the radios' events.

// startUpTime is how long the demo waits before its first scene. It outlasts the probes with which a radio looks for a running
// call at its start.
const startUpTime = 600 * time.Millisecond

// stage is the running programs of one demo.
type stage struct {
	Programs
	alice, bob, carol *rig.Daemon
	dave              *rig.Daemon  // nil without a server
	server            *rig.Process // nil unless one was started
	base              *rig.Daemon  // nil until the last scene
	all               []*rig.Daemon

	scratch, folder string
	group           string
	address         func(radio int) string

	report   Report
	reported map[*rig.Daemon]int // how many of each radio's events have been dealt with
}

// start starts the server and the radios. Their own files go in scratch, and their recordings in folder.
func (s *stage) start(ctx context.Context, scratch, folder string) error {
	s.scratch = scratch
	s.folder = folder
	s.group, s.address = rig.Loopback()
	if s.Server == "" {
		const warning = "mcptt-server is not installed, so the calls to users out of range are left out"
		s.report.Warnings = append(s.report.Warnings, warning)
	} else if err := s.startServer(ctx, s.address(len(s.Radios()))); err != nil {
		return err
	}
	for _, name := range []string{"alice", "bob", "carol"} {
		if _, err := s.startRadio(ctx, name, "--group", s.group); err != nil {
			return err
		}
	}
	s.alice = s.all[0]
	s.bob = s.all[1]
	s.carol = s.all[2]
	if s.server != nil {
		dave, err := s.startRadio(ctx, "dave") // with no group, he neither hears nor answers the others
		if err != nil {
			return err
		}
		s.dave = dave
		if err := awaitRegistered(ctx, s.alice, s.dave); err != nil {
			return err
		}
	}
	if err := s.reportStatus(ctx); err != nil {
		return err
	}
	time.Sleep(startUpTime)
	s.takeEvents() // those so far are not part of the story
	return nil
}

// startRadio starts the next radio, with an account if it has one.
func (s *stage) startRadio(ctx context.Context, name string, flags ...string) (*rig.Daemon, error) {
	argv := []string{
		s.Daemon, "--interface", "lo", "--address", s.address(len(s.all)),
		"--audio-in", "none", "--audio-out", "file:" + recording(s.folder, name),
	}
	if s.server != nil && slices.Contains(serverUsers, name) {
		argv = append(argv, "--config", s.configOf(name))
	}
	d := rig.New(s.scratch, name, append(argv, flags...)...)
	if err := d.Start(ctx, control.WithTrace); err != nil {
		return nil, err
	}
	s.all = append(s.all, d)
	return d, nil
}

func (s *stage) configOf(name string) string { return filepath.Join(s.scratch, "radios", name+".toml") }

// startBase starts base's radio, and waits until its group reaches the server. It has the group at another multicast address
// than the team, which puts it out of their range although all share lo.
func (s *stage) startBase(ctx context.Context) error {
	team, err := s.alice.Status(ctx)
	if err != nil {
		return err
	}
	teamAddress, err := netip.ParseAddr(team.Groups[0].Address)
	if err != nil {
		return err
	}
	config, err := os.ReadFile(s.configOf("base"))
	if err != nil {
		return err
	}
	config = fmt.Appendf(config, "\n[[group]]\nname = %q\naddress = %q\n", s.group, teamAddress.Next())
	if err := os.WriteFile(s.configOf("base"), config, 0o600); err != nil {
		return err
	}
	if s.base, err = s.startRadio(ctx, "base"); err != nil {
		return err
	}
	status, err := s.base.Status(ctx)
	if err == nil && !status.Groups[0].ReachesServer() {
		_, err = s.base.Await(ctx, api.GroupReach)
	}
	return err
}

// serverUsers have accounts at the server.
var serverUsers = []string{"alice", "dave", "base"}

// startServer has mcptt-server write its own configuration, and those of serverUsers, into scratch. It then starts the server.
func (s *stage) startServer(ctx context.Context, address string) error {
	config := filepath.Join(s.scratch, "server.toml")
	arguments := append([]string{"init", "--config", config, "--address", address, "--group", s.group}, serverUsers...)
	if out, err := exec.CommandContext(ctx, s.Server, arguments...).CombinedOutput(); err != nil {
		return fmt.Errorf("mcptt-server init: %w: %s", err, out)
	}
	server, err := rig.StartServer(ctx, s.Server, config)
	if err != nil {
		return err
	}
	s.server = server
	return nil
}

func awaitRegistered(ctx context.Context, radios ...*rig.Daemon) error {
	for _, d := range radios {
		status, err := d.Status(ctx)
		if err == nil && status.Server.State != api.Registered {
			_, err = d.Await(ctx, api.ServerChanged)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// reportStatus puts alice's codec and faults into the report. The other radios are on the same host, so theirs are alike.
func (s *stage) reportStatus(ctx context.Context) error {
	status, err := s.alice.Status(ctx)
	if err != nil {
		return err
	}
	s.report.Codec = status.Audio.Codec
	for _, h := range status.Health {
		s.report.Warnings = append(s.report.Warnings, h.Text)
	}
	return nil
}

// play plays the scenes until one fails. The observer gets the events of a scene that fails too.
func (s *stage) play(ctx context.Context, observer Observer) error {
	for _, scene := range s.scenes() {
		observer.Scene(scene.title)
		err := scene.play(ctx)
		for _, e := range s.takeEvents() {
			observer.Event(e)
			s.report.Events = append(s.report.Events, e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// takeEvents returns all radios' events since it was last called, in the order of their times.
func (s *stage) takeEvents() (events []Event) {
	for _, d := range s.all {
		all := d.Events()
		for _, e := range all[s.reported[d]:] {
			events = append(events, Event{d.Name, e})
		}
		s.reported[d] = len(all)
	}
	slices.SortStableFunc(events, func(a, b Event) int { return a.Time.Compare(b.Time.Time) })
	return events
}

// stop stops every program that was started, and returns the first error.
func (s *stage) stop() error {
	var errs []error
	for _, d := range s.all {
		errs = append(errs, d.Stop())
	}
	if s.server != nil {
		errs = append(errs, s.server.Stop())
	}
	return cmp.Or(errs...)
}
