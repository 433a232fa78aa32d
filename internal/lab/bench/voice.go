package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
	"github.com/mcptt-go/mcptt/media"
)

// codecDelay is AMR-WB's frame and look-ahead, which no implementation can avoid.
const codecDelay = 26 * time.Millisecond

// system is a way from the room's microphone to its loudspeaker. start returns its processes.
type system struct {
	name  string
	extra time.Duration
	start func(*bench) (pids []int)

	delays  []time.Duration
	missing int
	cpu     []float64
	memory  float64
}

func programs(lines ...string) func(*bench) []int {
	return func(b *bench) (pids []int) {
		for _, line := range lines {
			pids = append(pids, b.start(command("%s", line)).Process.Pid)
		}
		return pids
	}
}

func radios(flags func(*bench) []string) func(*bench) []int {
	return func(b *bench) []int {
		talker, listener := b.radiosInRoom(flags(b)...)
		must(talker.Do(b.ctx, &api.Command{Method: api.DoPress}, false))
		return []int{talker.Cmd.Process.Pid, listener.Cmd.Process.Pid}
	}
}

func (b *bench) radiosInRoom(flags ...string) (talker, listener *rig.Daemon) {
	talker, listener = b.radioInRoom("alice", "microphone", "tones", flags), b.radioInRoom("bob", "quiet.monitor", "ear", flags)
	b.sleep(2 * time.Second)
	b.requireHealth(talker, listener)
	return talker, listener
}

func (b *bench) radioInRoom(name, in, out string, flags []string) *rig.Daemon {
	return b.startDaemon(name, append([]string{"--audio-in", in, "--audio-out", out}, flags...)...)
}

func (b *bench) requireHealth(radios ...*rig.Daemon) {
	for _, d := range radios {
		if health := must(d.Status(b.ctx)).Health; len(health) > 0 {
			check(fmt.Errorf("%s: %s", d.Name, health[0].Text))
		}
	}
}

func plainGroup(*bench) []string { return []string{"--group", manyGroups(1)[0]} }

func keyedGroup(b *bench) []string {
	folder := must(os.MkdirTemp(b.folder, "keyed"))
	check(secure.NewKey().Save(filepath.Join(folder, "ops.key")))
	check(os.WriteFile(filepath.Join(folder, "radio.toml"), fmt.Appendf(nil, "[[group]]\nid = %q\nkey_file = \"ops.key\"", manyGroups(1)[0]), 0o600))
	return []string{"--config", filepath.Join(folder, "radio.toml")}
}

// gstreamer has 10 ms device buffers and a jitter buffer of 1 ms.
func gstreamer(sink string) func(*bench) []int {
	const amr = "application/x-rtp,media=audio,clock-rate=16000,encoding-name=AMR-WB,encoding-params=(string)1,octet-align=(string)1"
	return programs(
		"gst-launch-1.0 -q udpsrc address=127.0.0.1 port=47110 caps="+amr+
			" ! rtpjitterbuffer latency=1 ! rtpamrdepay ! amrwbdec ! pulsesink buffer-time=10000 latency-time=5000 "+sink,
		"gst-launch-1.0 -q pulsesrc buffer-time=10000 latency-time=5000 ! audio/x-raw,rate=16000,channels=1"+
			" ! voamrwbenc band-mode=8 ! rtpamrpay ! udpsink host=127.0.0.1 port=47110 bind-address=127.0.0.1 sync=false")
}

func systems() []*system {
	return []*system{
		{name: "mcptt", start: radios(plainGroup)},
		{name: "mcptt, keyed", start: radios(keyedGroup)},
		{name: "GStreamer", start: gstreamer("")},
		{name: "GStreamer, sync=false", start: gstreamer("sync=false")},
		{name: "trx (Opus)", start: programs("trx-rx -d pulse -h 127.0.0.1 -p 47120 -c 1 -m 16 -j 16 -v 0", "trx-tx -d pulse -h 127.0.0.1 -p 47120 -c 1 -m 16 -v 0")},
		{name: "the limit", extra: codecDelay, start: programs(must(os.Executable()) + " wire")},
	}
}

func (b *bench) voiceFigures() {
	b.openRoom()
	speech, all := conversation(*length), systems()
	b.takeTurns(all, speech)
	rows := [][]string{{"SYSTEM", "MOUTH TO EAR", "95TH PERCENTILE", "SPEECH NOT FOUND", "CPU", "LARGEST PROCESS"}}
	for _, s := range all {
		if len(s.delays) > 0 {
			rows = append(rows, []string{
				s.name, milliseconds(percentile(s.delays, 50) + s.extra), milliseconds(percentile(s.delays, 95) + s.extra),
				fmt.Sprintf("%d of %d", s.missing, s.missing+len(s.delays)), fmt.Sprintf("%.1f %%", percentile(s.cpu, 50)), fmt.Sprintf("%.1f MB", s.memory),
			})
		}
	}
	fmt.Println(render.Table(rows))
	if *only == "" {
		b.scope(b.buttonFigures)
	}
}

// takeTurns has a busy spell on the machine fall on all alike.
func (b *bench) takeTurns(all []*system, speech []int16) {
	for round := range *rounds {
		for _, s := range all {
			if wanted(s.name) {
				fmt.Fprintf(os.Stderr, "round %d of %d: %s\n", round+1, *rounds, s.name)
				b.scope(func() { b.measure(s, speech) })
			}
		}
	}
}

func (b *bench) measure(s *system, speech []int16) {
	t := b.record()
	b.sleep(time.Second)
	pids := s.start(b)
	b.sleep(2 * time.Second)
	began := time.Now()
	before, _ := usage(pids...)
	check(speak(speech).Run())
	after, _ := usage(pids...)
	s.cpu = append(s.cpu, 100*float64(after-before)/float64(time.Since(began)))
	for _, pid := range pids {
		s.memory = max(s.memory, peakMemory(pid))
	}
	b.sleep(time.Second)
	delays, missing := t.delays()
	s.delays, s.missing = append(s.delays, delays...), s.missing+missing
}

// buttonFigures presses during an unbroken buzz, so that the sound heard should last as long as the press.
func (b *bench) buttonFigures() {
	const count = 10
	buzz := make([]int16, (3*count+5)*media.SampleRate)
	for i := range buzz {
		buzz[i] = int16(i%80*200 - 8000)
	}
	talker, _ := b.radiosInRoom(plainGroup(b)...)
	t := b.record()
	b.start(speak(buzz))
	b.sleep(2 * time.Second)
	var waits, losses []time.Duration
	for range count {
		pressed := time.Now()
		must(talker.Do(b.ctx, &api.Command{Method: api.DoPress}, false))
		b.sleep(500 * time.Millisecond)
		held := time.Since(pressed)
		must(talker.Do(b.ctx, &api.Command{Method: api.DoRelease}, false))
		b.sleep(2 * time.Second)
		first, last := t.sound(pressed, time.Now())
		waits, losses = append(waits, first.Sub(pressed)), append(losses, held-last.Sub(first))
	}
	fmt.Print(render.Table([][]string{
		{"press to first sound heard, new call", milliseconds(waits[0])},
		{"press to first sound heard, idle floor", milliseconds(percentile(waits[1:], 50)), "at most " + milliseconds(percentile(waits[1:], 100))},
		{"press longer than the sound heard by", milliseconds(percentile(losses, 50)), "at most " + milliseconds(percentile(losses, 100))},
	}))
}
