package main

// This file measures one radio: its access times, memory and CPU.

import (
	"fmt"
	"path/filepath"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/host/keyfile"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

const (
	timedPresses = 50
	timedStarts  = 20
)

func (b *bench) daemonFigures() {
	b.accessTimes()
	b.daemonLoads()
}

func (b *bench) accessTimes() {
	rows := [][]string{{"WHAT", "MEDIAN", "95TH PERCENTILE", "BOUND"}}
	addRow := func(what string, times []time.Duration, bound string) {
		rows = append(rows, []string{what, milliseconds(median(times)), milliseconds(percentile(times, 95)), bound})
	}
	b.scope(func() {
		groups := newGroups(timedPresses)
		alice := b.startSilent("alice", groupFlags(groups...))
		b.startSilent("bob", groupFlags(groups...))
		b.sleep(timeToMeet)
		addRow("press to permission, new call", b.timePresses(alice, func(i int) string { return groups[i] }, false), "150 ms")
		addRow("press to permission, idle floor", b.timePresses(alice, func(int) string { return groups[0] }, false), "120 ms")
		addRow("press to permission, new private call", b.timeCallsToBob(alice), "one round trip")
	})
	b.scope(func() {
		kms := mikey.NewKMS("kms.example.org")
		group := b.plainGroup()
		b.startWithIdentity("bob", kms, group)
		alice := b.startWithIdentity("alice", kms, group)
		b.sleep(timeToMeet)
		addRow("the same, keyed by identity", b.timeCallsToBob(alice), "")
	})
	addRow("start to first answer on the socket", b.timeStarts(), "")
	fmt.Println(render.Table(rows))
}

func (b *bench) startWithIdentity(name string, kms *mikey.KMS, flags []string) *rig.Daemon {
	identityFile := filepath.Join(b.folder, name+".id")
	config := filepath.Join(b.folder, name+".toml")
	identity := kms.Issue(must(ident.Parse(name)), time.Now(), time.Now().AddDate(0, 2, 0))
	check(keyfile.SaveIdentity(identityFile, identity))
	writeFile(config, fmt.Sprintf("identity_file = %q", identityFile))
	return b.startSilent(name, append([]string{"--config", config}, flags...))
}

// timePresses times presses as a client sees them, from request to answer. hangUp ends the call after each.
func (b *bench) timePresses(d *rig.Daemon, target func(press int) string, hangUp bool) (times []time.Duration) {
	for i := range timedPresses {
		began := time.Now()
		b.do(d, api.Command{Method: api.DoPress, Target: target(i)})
		times = append(times, time.Since(began))
		b.release(d)
		if hangUp {
			b.do(d, api.Command{Method: api.DoHangup, Target: target(i)})
		}
		b.sleep(30 * time.Millisecond)
	}
	return times
}

func (b *bench) timeCallsToBob(d *rig.Daemon) []time.Duration {
	return b.timePresses(d, func(int) string { return "bob" }, true)
}

func (b *bench) timeStarts() (times []time.Duration) {
	for range timedStarts {
		b.scope(func() {
			began := time.Now()
			b.startSilent("alice", b.plainGroup())
			times = append(times, time.Since(began))
		})
	}
	return times
}

func (b *bench) daemonLoads() {
	const settling = 3 * time.Second
	rows := [][]string{{"WHAT", "PEAK MEMORY", "CPU", "THREAD WAKE-UPS"}}
	b.scope(func() {
		b.openRoom()
		d := b.startWithSound("alice", "microphone", "ear", b.plainGroup())
		b.sleep(settling)
		b.requireHealth(d)
		rows = append(rows, b.loadRow("idle, with sound devices", d, 20*time.Second))
	})
	b.scope(func() {
		d := b.startSilent("alice", b.plainGroup())
		b.sleep(settling)
		rows = append(rows, b.loadRow("idle, without", d, 20*time.Second))
	})
	b.scope(func() {
		listener := b.startBusyListener(64, 16)
		rows = append(rows, b.loadRow("64 groups, speech in 16", listener, 15*time.Second))
	})
	fmt.Print(render.Table(rows))
}

// startBusyListener returns a member of many groups, once a talker has begun 20 s of speech in some of them.
func (b *bench) startBusyListener(groups, talkers int) *rig.Daemon {
	ids := newGroups(groups)
	listener := b.startSilent("listener", groupFlags(ids...))
	for i, id := range ids[:talkers] {
		talker := b.startSilent(fmt.Sprint("talker", i), groupFlags(id))
		go func() { // the command fails, since the talker is stopped in mid-speech
			_, _ = talker.Do(b.ctx, &api.Command{Method: api.DoSay, Speech: conversation(20 * time.Second)}, false)
		}()
	}
	for range talkers {
		must(listener.Await(b.ctx, api.FloorTaken))
	}
	return listener
}

// loadRow watches a radio for a period, and returns its row of the table.
func (b *bench) loadRow(what string, d *rig.Daemon, period time.Duration) []string {
	pid := d.Cmd.Process.Pid
	used := usageDuring(func() { b.sleep(period) }, pid)
	return []string{
		what,
		megabytes(peakMemory(pid)),
		fmt.Sprintf("%.3f %%", percentOf(used.cpu, period)),
		fmt.Sprintf("%.1f a second", float64(used.wakeups)/period.Seconds()),
	}
}
