package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/host/keyfile"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

const presses = 50

var silent = []string{"--audio-in", "none", "--audio-out", "none"}

// daemonFigures measures access times, memory and CPU.
func (b *bench) daemonFigures() {
	rows := [][]string{{"WHAT", "MEDIAN", "95TH PERCENTILE", "BOUND"}}
	times := func(what string, values []time.Duration, bound string) {
		rows = append(rows, []string{what, milliseconds(percentile(values, 50)), milliseconds(percentile(values, 95)), bound})
	}
	b.scope(func() {
		groups := manyGroups(presses)
		alice, _ := b.pair(groups)
		times("press to permission, new call", b.pressEach(alice, func(i int) string { return groups[i] }, nil), "150 ms")
		times("press to permission, idle floor", b.pressEach(alice, func(int) string { return groups[0] }, nil), "120 ms")
		times("press to permission, new private call", b.pressEach(alice, func(int) string { return "bob" }, &api.Command{Method: api.DoHangup, Target: "bob"}), "one round trip")
	})
	b.scope(func() {
		alice := b.pairWithIdentities()
		times("the same, keyed by identity", b.pressEach(alice, func(int) string { return "bob" }, &api.Command{Method: api.DoHangup, Target: "bob"}), "")
	})
	var starts []time.Duration
	for range 20 {
		b.scope(func() {
			began := time.Now()
			b.startDaemon("alice", append(silent, "--group", manyGroups(1)[0])...)
			starts = append(starts, time.Since(began))
		})
	}
	times("start to first answer on the socket", starts, "")
	fmt.Println(render.Table(rows))

	rows = [][]string{{"WHAT", "PEAK MEMORY", "CPU", "THREAD WAKE-UPS"}}
	load := func(what string, d *rig.Daemon, period time.Duration) {
		pid := d.Cmd.Process.Pid
		cpu, wakeups := usage(pid)
		b.sleep(period)
		cpuAfter, wakeupsAfter := usage(pid)
		rows = append(rows, []string{
			what, fmt.Sprintf("%.1f MB", peakMemory(pid)), fmt.Sprintf("%.3f %%", 100*float64(cpuAfter-cpu)/float64(period)),
			fmt.Sprintf("%.1f a second", float64(wakeupsAfter-wakeups)/period.Seconds()),
		})
	}
	b.scope(func() {
		b.openRoom()
		d := b.radioInRoom("alice", "microphone", "ear", plainGroup(b))
		b.sleep(3 * time.Second)
		b.requireHealth(d)
		load("idle, with sound devices", d, 20*time.Second)
	})
	b.scope(func() {
		d := b.startDaemon("alice", append(silent, "--group", manyGroups(1)[0])...)
		b.sleep(3 * time.Second)
		load("idle, without", d, 20*time.Second)
	})
	b.scope(func() {
		groups := manyGroups(64)
		listener := b.startDaemon("listener", flagsFor(groups)...)
		for i, group := range groups[:16] {
			talker := b.startDaemon(fmt.Sprint("talker", i), flagsFor([]string{group})...)
			go func() { // it is stopped in mid-speech
				_, _ = talker.Do(b.ctx, &api.Command{Method: api.DoSay, Speech: conversation(20 * time.Second)}, false)
			}()
		}
		for range 16 {
			must(listener.Await(b.ctx, api.FloorTaken))
		}
		load("64 groups, speech in 16", listener, 15*time.Second)
	})
	fmt.Print(render.Table(rows))
}

func manyGroups(count int) (ids []string) {
	unique, _ := rig.Loopback()
	for i := range count {
		ids = append(ids, fmt.Sprintf("sip:g%d%s", i, unique[len("sip:ops"):]))
	}
	return ids
}

func flagsFor(groups []string) []string {
	flags := append([]string{}, silent...)
	for _, g := range groups {
		flags = append(flags, "--group", g)
	}
	return flags
}

func (b *bench) pair(groups []string) (alice, bob *rig.Daemon) {
	alice, bob = b.startDaemon("alice", flagsFor(groups)...), b.startDaemon("bob", flagsFor(groups)...)
	b.sleep(2 * time.Second)
	return alice, bob
}

func (b *bench) pairWithIdentities() (alice *rig.Daemon) {
	kms, group := mikey.NewKMS("kms.example.org"), manyGroups(1)
	for _, name := range []string{"bob", "alice"} {
		file := filepath.Join(b.folder, name)
		check(keyfile.SaveIdentity(file+".id", kms.Issue(must(ident.Parse(name)), time.Now(), time.Now().AddDate(0, 2, 0))))
		check(os.WriteFile(file+".toml", fmt.Appendf(nil, "identity_file = %q", file+".id"), 0o600))
		alice = b.startDaemon(name, append(flagsFor(group), "--config", file+".toml")...)
	}
	b.sleep(2 * time.Second)
	return alice
}

// pressEach times presses as a client sees them, from request to answer.
func (b *bench) pressEach(d *rig.Daemon, target func(int) string, afterwards *api.Command) (times []time.Duration) {
	for i := range presses {
		began := time.Now()
		must(d.Do(b.ctx, &api.Command{Method: api.DoPress, Target: target(i)}, false))
		times = append(times, time.Since(began))
		if must(d.Do(b.ctx, &api.Command{Method: api.DoRelease}, false)); afterwards != nil {
			must(d.Do(b.ctx, afterwards, false))
		}
		b.sleep(30 * time.Millisecond)
	}
	return times
}

// conversation returns the demo's phrases with pauses between them, to about a length.
func conversation(length time.Duration) (samples []int16) {
	pause := make([]int16, 6400)
	for i := 0; duration(len(samples)) < length-2*time.Second; i++ {
		samples = append(append(samples, pause...), demo.Speech([]string{"check", "reply", "mayday", "private"}[i%4])...)
	}
	return samples
}
