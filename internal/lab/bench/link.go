package main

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
	"github.com/mcptt-go/mcptt/internal/tool/match"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
	"github.com/mcptt-go/mcptt/media"
)

// This file measures speech on a bad link, with each program on a host of its own.

// Helper is netlab.Owner's, like the next three.
func (b *bench) Helper() {}

func (b *bench) Cleanup(end func())             { b.cleanup = append(b.cleanup, end) }
func (b *bench) Fatal(a ...any)                 { b.Fatalf("%s", fmt.Sprint(a...)) }
func (b *bench) Fatalf(format string, a ...any) { check(fmt.Errorf(format, a...)) }

func (b *bench) linkFigures() {
	if wanted("understood") {
		b.scope(b.understanding)
	}
	if wanted("word") {
		b.scope(b.oneWord)
	}
	if !wanted("held") {
		return
	}
	rows := [][]string{{"LISTENERS", "BUFFER, CLEAN", "MULTICAST HELD FOR 307 MS, FIRST", "LATER"}}
	for _, listeners := range []int{3, 9} {
		b.scope(func() { rows = append(rows, b.heldMulticast(listeners)) })
	}
	fmt.Print(render.Table(rows))
}

func (b *bench) radioOnAir(air *netlab.Air, name, group, audio string) *rig.Daemon {
	host, _ := air.NewHost()
	file := filepath.Join(b.folder, name+".toml")
	check(os.WriteFile(file, []byte("audio = {"+audio+"}"), 0o600))
	d := rig.New(b.folder, name, b.daemon, "--interface", netlab.Interface, "--config", file, "--group", group)
	host.Do(func() error { return d.Start(b.ctx, false) })
	b.Cleanup(func() { _ = d.Stop() }) // it has been measured
	return d
}

func (b *bench) groupOnAir(air *netlab.Air, listeners int) (talker *rig.Daemon, others []*rig.Daemon) {
	const mute = "in = 'none', out = 'none'"
	talker = b.radioOnAir(air, "talker", "ops", mute)
	for i := range listeners {
		others = append(others, b.radioOnAir(air, fmt.Sprint("listener", i), "ops", mute))
	}
	b.sleep(3 * time.Second)
	return talker, others
}

// fades returns a link's fate: nothing passes for a fifth of the time, in spells of some length.
func fades(seed uint64, shortest, longest time.Duration) func(from, to int) bool {
	random, until, faded := rand.New(rand.NewPCG(seed, 1)), time.Now(), true
	return func(int, int) bool {
		for ; !time.Now().Before(until); faded = !faded {
			if faded {
				until = until.Add(time.Duration(random.ExpFloat64() * 2 * float64(shortest+longest)))
			} else {
				until = until.Add(shortest + time.Duration(random.Int64N(int64(longest-shortest))))
			}
		}
		return faded
	}
}

// understanding runs all systems at once, from one mouth and through the same fades.
func (b *bench) understanding() {
	b.openRoom()
	air, names := netlab.NewAir(b), []string{"mcptt", "mcptt, gain = 0", "mcptt, no repair", "GStreamer, Opus"}
	var talkers []*rig.Daemon
	for i, setting := range []string{"gain = 'auto'", "gain = 0", "repair = '0s'"} {
		check(command("pactl load-module module-null-sink sink_name=ear%d channels=1 rate=48000 norewinds=1", i).Run())
		group := fmt.Sprint("group", i)
		talkers = append(talkers, b.radioOnAir(air, fmt.Sprint("alice", i), group, "in = 'microphone', out = 'none', period = '20ms', "+setting))
		b.radioOnAir(air, fmt.Sprint("bob", i), group, fmt.Sprintf("in = 'none', out = 'ear%d', period = '20ms', %s", i, setting))
	}
	b.opusOnAir(air, fmt.Sprint("ear", len(talkers)))
	b.sleep(4 * time.Second)

	all := must(hearing.Sentences())
	rows := [][]string{append([]string{"ESTOI, AND MEDIAN DELAY"}, names...)}
	for _, link := range []struct {
		name              string
		shortest, longest time.Duration
	}{{"clean", 0, 0}, {"fades of 60-200 ms", 60 * time.Millisecond, 200 * time.Millisecond}, {"fades of 0.2-1 s", 200 * time.Millisecond, time.Second}} {
		if link.longest > 0 {
			air.Lose(fades(1, link.shortest, link.longest))
		}
		spoken, heard, delays := []int16(nil), make([][]int16, len(names)), make([][]time.Duration, len(names))
		for range *rounds {
			for _, sentences := range [][][]int16{all[:2], all[2:4], all[4:]} {
				speech := hearing.PeakingAt(slices.Concat(sentences...), -6)
				spoken = append(spoken, speech...)
				mouth, ears := b.transmit(talkers, speech, len(names))
				start, _ := match.NewRecording(mouth).Find(speech)
				for i, ear := range ears {
					pieces, late := align(speech, ear[start:])
					heard[i], delays[i] = append(heard[i], pieces...), append(delays[i], late...)
				}
			}
		}
		row := []string{link.name}
		for i := range names {
			row = append(row, fmt.Sprintf("%.3f, %.1f s", hearing.ESTOI(spoken, heard[i]), percentile(delays[i], 50).Seconds()))
		}
		rows = append(rows, row)
	}
	fmt.Println(render.Table(rows))
}

// opusOnAir has 32 kbit/s, in-band error correction and 100 ms of buffer.
func (b *bench) opusOnAir(air *netlab.Air, ear string) {
	check(command("pactl load-module module-null-sink sink_name=%s channels=1 rate=48000 norewinds=1", ear).Run())
	talker, _ := air.NewHost()
	listener, address := air.NewHost()
	listener.Do(func() error {
		return b.launch(command("gst-launch-1.0 -q udpsrc address=%v port=47110 caps=application/x-rtp,media=audio,clock-rate=48000,encoding-name=OPUS,payload=96"+
			" ! rtpjitterbuffer latency=100 do-lost=true ! rtpopusdepay ! opusdec use-inband-fec=true plc=true ! audioconvert ! pulsesink device=%s buffer-time=60000", address, ear))
	})
	talker.Do(func() error {
		return b.launch(command("gst-launch-1.0 -q pulsesrc device=microphone ! audio/x-raw,rate=48000,channels=1"+
			" ! opusenc bitrate=32000 audio-type=voice inband-fec=true packet-loss-percentage=20 ! rtpopuspay ! udpsink host=%v port=47110 sync=false", address))
	})
}

// transmit speaks into one press of each talker.
func (b *bench) transmit(talkers []*rig.Daemon, speech []int16, systems int) (mouth []int16, ears [][]int16) {
	b.scope(func() {
		tapes := []*tape{b.recordFrom("microphone", 1)}
		for i := range systems {
			tapes = append(tapes, b.recordFrom(fmt.Sprintf("ear%d.monitor", i), 1))
		}
		b.sleep(time.Second)
		for _, talker := range talkers {
			must(talker.Do(b.ctx, &api.Command{Method: api.DoPress}, false))
		}
		check(speak(speech).Run())
		for _, talker := range talkers {
			must(talker.Do(b.ctx, &api.Command{Method: api.DoRelease}, false))
		}
		b.sleep(longestDelay + time.Second)
		mouth = tapes[0].since(tapes[0].start())
		for _, t := range tapes[1:] {
			ears = append(ears, t.since(tapes[0].start()))
		}
	})
	return mouth, ears
}

const longestDelay = 2500 * time.Millisecond

// align returns each half second of the speech as it was heard, from wherever it fits best. One that fits nowhere is taken from where the last one was.
func align(speech, ear []int16) (heard []int16, delays []time.Duration) {
	const piece, fits = media.SampleRate / 2, 0.4
	delay := 0
	for at := 0; at < len(speech); at += piece {
		words := speech[at:min(at+piece, len(speech))]
		if offset, c := match.NewRecording(ear[at:][:len(words)+hearing.Samples(longestDelay)]).Find(words); c >= fits {
			delay = offset
		}
		heard, delays = append(heard, ear[at+delay:][:len(words)]...), append(delays, duration(delay))
	}
	return heard, delays
}

// oneWord lets the link fall to 30 % loss in the silence after a clean transmission.
func (b *bench) oneWord() {
	const listeners, words = 10, 20
	air, random := netlab.NewAir(b), rand.New(rand.NewPCG(1, 2))
	talker, others := b.groupOnAir(air, listeners)
	speech := must(hearing.Sentences())[0][media.SampleRate:]
	whole := 0
	for i := range words {
		air.Lose(nil)
		must(talker.Do(b.ctx, &api.Command{Method: api.DoSay, Speech: speech[:2*media.SampleRate]}, false))
		b.sleep(time.Second)
		air.Lose(func(int, int) bool { return random.IntN(100) < 30 })
		b.sleep(time.Duration(1+5*(i%2)) * time.Second) // the listeners' reports are trusted for 5 s
		seen := make([]int, listeners)
		for n, d := range others {
			seen[n] = len(d.Events())
		}
		talker.Skip()
		must(talker.Do(b.ctx, &api.Command{Method: api.DoSay, Speech: speech[:hearing.Samples(400*time.Millisecond)]}, false))
		sent := must(talker.Await(b.ctx, api.TransmissionSent)).Transmission.Frames
		b.sleep(3 * time.Second)
		for n, d := range others {
			if slices.ContainsFunc(d.Events()[seen[n]:], func(e *api.Event) bool {
				return e.Event == api.TransmissionReceived && e.Transmission.Frames-e.Transmission.LostFrames >= sent
			}) {
				whole++
			} else {
				fmt.Fprintf(os.Stderr, "word %d, of %d frames, at %s:\n", i+1, sent, d.Name)
				for _, e := range d.Events()[seen[n]:] {
					fmt.Fprintln(os.Stderr, " ", render.Event(e))
				}
			}
		}
	}
	fmt.Printf("One word after the link fell to 30 %% loss: every frame of it played in %d of %d receptions\n\n", whole, listeners*words)
}

func (b *bench) heldMulticast(listeners int) (row []string) {
	air := netlab.NewAir(b)
	talker, others := b.groupOnAir(air, listeners)
	speech := must(hearing.Sentences())[0]
	buffers := func(transmissions int) string {
		var all []float64
		for range transmissions {
			must(talker.Do(b.ctx, &api.Command{Method: api.DoSay, Speech: speech}, false))
			for _, d := range others {
				all = append(all, must(d.Await(b.ctx, api.TransmissionReceived)).Transmission.BufferMS)
			}
		}
		return fmt.Sprintf("%.0f ms", percentile(all, 50))
	}
	clean := buffers(2)
	air.Hold(3 * 102400 * time.Microsecond)
	return []string{fmt.Sprint(listeners), clean, buffers(1), buffers(3)}
}
