package main

// This file measures the delay from mouth to ear, of our radios beside other programs, and what a press loses of speech.

import (
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
	"github.com/mcptt-go/mcptt/media"
)

// codecDelay is AMR-WB's frame and look-ahead, which no implementation can avoid.
const codecDelay = 26 * time.Millisecond

// system is a way from the room's microphone to its loudspeaker, and what has been measured of it.
type system struct {
	name string
	// start returns the processes whose CPU and memory count.
	start func() (pids []int)
	// addedDelay is added to what is measured.
	addedDelay time.Duration

	delays     []time.Duration // of each piece of speech that was found
	missing    int             // pieces that were not
	cpuPercent []float64       // of each round
	memory     float64         // of the largest process, in MB
}

func (s *system) notFound() string {
	return fmt.Sprintf("%d of %d", s.missing, s.missing+len(s.delays))
}

func (s *system) cpu() string { return fmt.Sprintf("%.1f %%", median(s.cpuPercent)) }

func (b *bench) voiceFigures() {
	b.openRoom()
	systems := []*system{
		{name: "mcptt", start: func() []int { return b.startTalkingPair(b.plainGroup()) }},
		{name: "mcptt, keyed", start: func() []int { return b.startTalkingPair(b.keyedGroup()) }},
		{name: "GStreamer", start: func() []int { return b.startGStreamer("") }},
		{name: "GStreamer, sync=false", start: func() []int { return b.startGStreamer("sync=false") }},
		{name: "trx (Opus)", start: b.startTrx},
		{name: "the limit", start: b.startWire, addedDelay: codecDelay},
	}
	b.measureInTurn(systems)
	printSystems(systems)
	if *only == "" {
		b.scope(b.buttonFigures)
	}
}

// printSystems prints a row for each system that has been measured.
func printSystems(systems []*system) {
	rows := [][]string{{"SYSTEM", "MOUTH TO EAR", "95TH PERCENTILE", "SPEECH NOT FOUND", "CPU", "LARGEST PROCESS"}}
	for _, s := range systems {
		if len(s.delays) > 0 {
			rows = append(rows, []string{
				s.name,
				milliseconds(median(s.delays) + s.addedDelay),
				milliseconds(percentile(s.delays, 95) + s.addedDelay),
				s.notFound(),
				s.cpu(),
				megabytes(s.memory),
			})
		}
	}
	fmt.Println(render.Table(rows))
}

// startPairInRoom starts a radio at the room's microphone, and another at its loudspeaker.
func (b *bench) startPairInRoom(flags []string) (talker, listener *rig.Daemon) {
	talker = b.startWithSound("alice", "microphone", "tones", flags)
	listener = b.startWithSound("bob", "quiet.monitor", "ear", flags)
	b.sleep(timeToMeet)
	b.requireHealth(talker, listener)
	return talker, listener
}

func (b *bench) startTalkingPair(flags []string) (pids []int) {
	talker, listener := b.startPairInRoom(flags)
	b.press(talker)
	return []int{talker.Cmd.Process.Pid, listener.Cmd.Process.Pid}
}

// startGStreamer starts a sender and a receiver of AMR-WB, with device buffers of 10 ms and a jitter buffer of 1 ms.
func (b *bench) startGStreamer(sinkOptions string) (pids []int) {
	const amr = "application/x-rtp,media=audio,clock-rate=16000,encoding-name=AMR-WB," +
		"encoding-params=(string)1,octet-align=(string)1"
	receiver := "gst-launch-1.0 -q udpsrc address=127.0.0.1 port=47110 caps=" + amr +
		" ! rtpjitterbuffer latency=1 ! rtpamrdepay ! amrwbdec ! pulsesink buffer-time=10000 latency-time=5000 " + sinkOptions
	sender := "gst-launch-1.0 -q pulsesrc buffer-time=10000 latency-time=5000 ! audio/x-raw,rate=16000,channels=1" +
		" ! voamrwbenc band-mode=8 ! rtpamrpay ! udpsink host=127.0.0.1 port=47110 bind-address=127.0.0.1 sync=false"
	return b.startPrograms(receiver, sender)
}

func (b *bench) startTrx() (pids []int) {
	const options = "-d pulse -h 127.0.0.1 -p 47120 -c 1 -m 16 -v 0"
	return b.startPrograms("trx-rx -j 16 "+options, "trx-tx "+options)
}

func (b *bench) startWire() (pids []int) { return b.startPrograms(must(os.Executable()) + " wire") }

// measureInTurn measures each system once in each round, so that a busy spell on the machine falls on all alike.
func (b *bench) measureInTurn(systems []*system) {
	speech := conversation(*speechLength)
	for round := range *rounds {
		for _, s := range systems {
			if isWanted(s.name) {
				fmt.Fprintf(os.Stderr, "round %d of %d: %s\n", round+1, *rounds, s.name)
				b.scope(func() { b.measureRound(s, speech) })
			}
		}
	}
}

func (b *bench) measureRound(s *system, speech []int16) {
	recording := b.recordRoom()
	b.sleep(time.Second)
	pids := s.start()
	b.sleep(2 * time.Second)
	began := time.Now()
	used := usageDuring(func() { check(speaker(speech).Run()) }, pids...)
	s.cpuPercent = append(s.cpuPercent, percentOf(used.cpu, time.Since(began)))
	for _, pid := range pids {
		s.memory = max(s.memory, peakMemory(pid))
	}
	b.sleep(time.Second)
	delays, missing := recording.delays()
	s.delays = append(s.delays, delays...)
	s.missing += missing
}

// buzz returns a loud sawtooth of 200 Hz.
func buzz(seconds int) []int16 {
	const period, amplitude = media.SampleRate / 200, 8000
	sound := make([]int16, seconds*media.SampleRate)
	for i := range sound {
		sound[i] = int16(i%period*2*amplitude/period - amplitude)
	}
	return sound
}

// buttonFigures presses during an unbroken buzz, so that the sound heard should last as long as the press.
func (b *bench) buttonFigures() {
	const presses = 10
	talker, _ := b.startPairInRoom(b.plainGroup())
	recording := b.recordRoom()
	b.start(speaker(buzz(3*presses + 5)))
	b.sleep(2 * time.Second)
	var waits, losses []time.Duration
	for range presses {
		pressed := time.Now()
		b.press(talker)
		b.sleep(500 * time.Millisecond)
		held := time.Since(pressed)
		b.release(talker)
		b.sleep(2 * time.Second)
		first, last := recording.loudSpan(pressed, time.Now())
		waits = append(waits, first.Sub(pressed))
		losses = append(losses, held-last.Sub(first))
	}
	row := func(what string, times []time.Duration) []string {
		return []string{what, milliseconds(median(times)), "at most " + milliseconds(slices.Max(times))}
	}
	fmt.Print(render.Table([][]string{
		{"press to first sound heard, new call", milliseconds(waits[0])},
		row("press to first sound heard, idle floor", waits[1:]),
		row("press longer than the sound heard by", losses),
	}))
}
