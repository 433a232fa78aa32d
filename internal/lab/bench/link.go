package main

// This file measures speech on a bad link, with each program on a host of its own.

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/lab/hearing"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
	"github.com/mcptt-go/mcptt/media"
)

func (b *bench) linkFigures() {
	if isWanted("understood") {
		b.scope(b.understanding)
	}
	if isWanted("word") {
		b.scope(b.oneWord)
	}
	if isWanted("held") {
		rows := [][]string{{"LISTENERS", "BUFFER, CLEAN", "MULTICAST HELD FOR 307 MS, FIRST", "LATER"}}
		for _, listeners := range []int{3, 9} {
			b.scope(func() { rows = append(rows, b.heldMulticast(listeners)) })
		}
		fmt.Print(render.Table(rows))
	}
}

// startOnAir starts a radio on a new host. audio is the keys of its configuration's audio table.
func (b *bench) startOnAir(air *netlab.Air, name, group, audio string) *rig.Daemon {
	return b.startConfiguredOnAir(air, name, group, "audio = {"+audio+"}")
}

// startConfiguredOnAir is startOnAir with the whole of the radio's file.
func (b *bench) startConfiguredOnAir(air *netlab.Air, name, group, toml string) *rig.Daemon {
	host, _ := air.NewHost()
	config := filepath.Join(b.folder, name+".toml")
	writeFile(config, toml)
	d := rig.New(b.folder, name, *daemonPath, "--interface", netlab.Interface, "--config", config, "--group", group)
	host.Do(func() error { return d.Start(b.ctx, false) })
	b.Cleanup(func() { _ = d.Stop() }) // it has been measured
	return d
}

// startGroupOnAir starts radios that have no sound devices, and lets them meet.
func (b *bench) startGroupOnAir(air *netlab.Air, listeners int) (talker *rig.Daemon, others []*rig.Daemon) {
	talker = b.startOnAir(air, "talker", "ops", noSound)
	for i := range listeners {
		others = append(others, b.startOnAir(air, fmt.Sprint("listener", i), "ops", noSound))
	}
	b.sleep(3 * time.Second)
	return talker, others
}

// oneWord counts how often a short word arrives whole, if the link has fallen to 30 % loss in the silence
// after a clean transmission.
func (b *bench) oneWord() {
	const listeners, words, lossPercent = 10, 20, 30
	// The listeners' reports are trusted for 5 s. One of these silences is shorter than that, and one is longer.
	silences := []time.Duration{time.Second, 6 * time.Second}
	air := netlab.NewAir(b)
	random := rand.New(rand.NewPCG(1, 2))
	talker, others := b.startGroupOnAir(air, listeners)
	speech := must(hearing.Sentences())[0][media.SampleRate:]
	whole := 0
	for i := range words {
		air.Lose(nil)
		b.say(talker, speech[:hearing.Samples(2*time.Second)])
		b.sleep(time.Second)
		air.Lose(func(int, int) bool { return random.IntN(100) < lossPercent })
		b.sleep(silences[i%len(silences)])
		whole += b.sayWord(talker, others, speech[:hearing.Samples(400*time.Millisecond)], i+1)
	}
	fmt.Printf("One word after the link fell to %d %% loss: every frame of it played in %d of %d receptions\n\n",
		lossPercent, whole, listeners*words)
}

// sayWord returns how many listeners have played every frame of a word. It prints the events of the rest, under number.
func (b *bench) sayWord(talker *rig.Daemon, listeners []*rig.Daemon, word []int16, number int) (whole int) {
	eventsBefore := make([]int, len(listeners))
	for i, d := range listeners {
		eventsBefore[i] = len(d.Events())
	}
	talker.Skip()
	b.say(talker, word)
	sent := must(talker.Await(b.ctx, api.TransmissionSent)).Transmission.Frames
	b.sleep(3 * time.Second)
	playedAll := func(e *api.Event) bool {
		return e.Event == api.TransmissionReceived && e.Transmission.Frames-e.Transmission.LostFrames >= sent
	}
	for i, d := range listeners {
		events := d.Events()[eventsBefore[i]:]
		if slices.ContainsFunc(events, playedAll) {
			whole++
			continue
		}
		fmt.Fprintf(os.Stderr, "word %d, of %d frames, at %s:\n", number, sent, d.Name)
		for _, e := range events {
			fmt.Fprintln(os.Stderr, " ", render.Event(e))
		}
	}
	return whole
}

// heldMulticast returns the listeners' median buffer on a clean link, in the first transmission after an access point
// has begun to hold multicast, and in later transmissions.
func (b *bench) heldMulticast(listeners int) (row []string) {
	const beacon, beaconsHeld = 102400 * time.Microsecond, 3
	air := netlab.NewAir(b)
	talker, others := b.startGroupOnAir(air, listeners)
	speech := must(hearing.Sentences())[0]
	medianBuffer := func(transmissions int) string {
		var buffers []float64
		for range transmissions {
			b.say(talker, speech)
			for _, d := range others {
				received := must(d.Await(b.ctx, api.TransmissionReceived))
				buffers = append(buffers, received.Transmission.BufferMS)
			}
		}
		return fmt.Sprintf("%.0f ms", median(buffers))
	}
	clean := medianBuffer(2)
	air.Hold(beaconsHeld * beacon)
	first := medianBuffer(1)
	later := medianBuffer(3)
	return []string{fmt.Sprint(listeners), clean, first, later}
}
