package main

// This file starts the radios that several benchmarks use, and gives them commands.

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
	"github.com/mcptt-go/mcptt/media"
)

// timeToMeet is enough for radios that have just started to find each other.
const timeToMeet = 2 * time.Second

// startDaemon starts a radio on the loopback interface, which is stopped when the current bench.scope ends.
func (b *bench) startDaemon(name string, flags ...string) *rig.Daemon {
	argv := append([]string{*daemonPath, "--interface", "lo"}, flags...)
	d := rig.New(b.folder, name, argv...)
	check(d.Start(b.ctx, false))
	b.Cleanup(func() { _ = d.Stop() }) // the figures are taken by then, so a failure to stop changes nothing
	return d
}

// startWithSound starts a radio whose microphone and loudspeaker are the named sound devices (see room.go), or "none".
func (b *bench) startWithSound(name, microphone, loudspeaker string, flags []string) *rig.Daemon {
	return b.startDaemon(name, append([]string{"--audio-in", microphone, "--audio-out", loudspeaker}, flags...)...)
}

func (b *bench) startSilent(name string, flags []string) *rig.Daemon {
	return b.startWithSound(name, "none", "none", flags)
}

// requireHealth ends the run if a radio has a fault.
func (b *bench) requireHealth(radios ...*rig.Daemon) {
	for _, d := range radios {
		status := must(d.Status(b.ctx))
		if len(status.Health) > 0 {
			b.Fatalf("%s: %s", d.Name, status.Health[0].Text)
		}
	}
}

// do gives a radio a command and waits for its result. A failure ends the run.
func (b *bench) do(d *rig.Daemon, cmd api.Command) { must(d.Do(b.ctx, &cmd, false)) }

// press presses a radio's button, and returns when the radio has the floor.
func (b *bench) press(d *rig.Daemon) { b.do(d, api.Command{Method: api.DoPress}) }

func (b *bench) release(d *rig.Daemon) { b.do(d, api.Command{Method: api.DoRelease}) }

// say has a radio transmit some speech, and returns when all of the speech has been sent.
func (b *bench) say(d *rig.Daemon, speech []int16) {
	b.do(d, api.Command{Method: api.DoSay, Speech: speech})
}

// newGroups returns the IDs of groups that no other run on this machine uses.
func newGroups(count int) (ids []string) {
	randomGroup, _ := rig.Loopback()
	atDomain := strings.TrimPrefix(randomGroup, "sip:ops") // the domain is the random part
	for i := range count {
		ids = append(ids, fmt.Sprintf("sip:g%d%s", i, atDomain))
	}
	return ids
}

func groupFlags(groups ...string) (flags []string) {
	for _, group := range groups {
		flags = append(flags, "--group", group)
	}
	return flags
}

// plainGroup returns the flags of a member of a new group that has no key.
func (*bench) plainGroup() []string { return groupFlags(newGroups(1)...) }

// keyedGroup returns the flags of a member of a new group that has a key.
func (b *bench) keyedGroup() []string {
	folder := must(os.MkdirTemp(b.folder, "keyed"))
	check(secure.NewKey().Save(filepath.Join(folder, "ops.key")))
	config := filepath.Join(folder, "radio.toml")
	writeFile(config, fmt.Sprintf("[[group]]\nid = %q\nkey_file = \"ops.key\"", newGroups(1)[0]))
	return []string{"--config", config}
}

func writeFile(path, content string) { check(os.WriteFile(path, []byte(content), 0o600)) }

// conversation returns the demo's phrases with pauses between them, repeated to about the given length.
func conversation(length time.Duration) (samples []int16) {
	phrases := []string{"check", "reply", "mayday", "private"}
	const (
		pauseLength = 400 * time.Millisecond
		// phraseAllowance is the room that is left for the last phrase.
		phraseAllowance = 2 * time.Second
	)
	pause := make([]int16, pauseLength*media.SampleRate/time.Second)
	for i := 0; duration(len(samples)) < length-phraseAllowance; i++ {
		samples = slices.Concat(samples, pause, demo.Speech(phrases[i%len(phrases)]))
	}
	return samples
}
