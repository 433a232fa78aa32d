package main

// This file measures how well speech is understood through fades. All systems run at once, from one mouth and through
// the same fades, and each plays to a loudspeaker of its own.

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/lab/hearing"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/tool/match"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
	"github.com/mcptt-go/mcptt/media"
)

// longestDelay is how late speech may be heard and still be found.
const longestDelay = 2500 * time.Millisecond

// fadingLink is a link whose fades last from shortest to longest. A clean link has zeros.
type fadingLink struct {
	name              string
	shortest, longest time.Duration
}

var fadingLinks = []fadingLink{
	{name: "clean"},
	{"fades of 60-200 ms", 60 * time.Millisecond, 200 * time.Millisecond},
	{"fades of 0.2-1 s", 200 * time.Millisecond, time.Second},
}

// newLoss returns a function for netlab.Air.Lose, which is nil for a clean link.
func (l fadingLink) newLoss() func(from, to int) bool {
	if l.longest == 0 {
		return nil
	}
	return fades(l.shortest, l.longest, time.Now)
}

func (b *bench) understanding() {
	b.openRoom()
	air := netlab.NewAir(b)
	header := []string{"ESTOI, AND MEDIAN DELAY"}
	var talkers []*rig.Daemon
	for i, ours := range []struct{ name, setting string }{
		{"mcptt", "gain = 'auto'"},
		{"mcptt, gain = 0", "gain = 0"},
		{"mcptt, no repair", "repair = '0s'"},
	} {
		header = append(header, ours.name)
		ear := addEar(i)
		group := fmt.Sprint("group", i)
		settings := "period = '20ms', " + ours.setting
		talkers = append(talkers, b.startOnAir(air, fmt.Sprint("alice", i), group, "in = 'microphone', out = 'none', "+settings))
		b.startOnAir(air, fmt.Sprint("bob", i), group, fmt.Sprintf("in = 'none', out = '%s', %s", ear, settings))
	}
	header = append(header, "GStreamer, Opus")
	b.startOpusOnAir(air, addEar(len(talkers)))
	systems := len(talkers) + 1
	b.sleep(4 * time.Second)

	rows := [][]string{header}
	for _, link := range fadingLinks {
		air.Lose(link.newLoss())
		rows = append(rows, append([]string{link.name}, b.scores(talkers, systems)...))
	}
	fmt.Println(render.Table(rows))
}

func earName(system int) string { return fmt.Sprint("ear", system) }

// addEar gives the room a loudspeaker for one system, and returns its name.
func addEar(system int) string {
	check(command("pactl load-module module-null-sink sink_name=%s channels=1 rate=48000 norewinds=1", earName(system)).Run())
	return earName(system)
}

// fades returns a function for netlab.Air.Lose under which nothing passes for a fifth of the time, in fades of
// a length between shortest and longest. The pattern begins with the first frame, and is the same each time.
func fades(shortest, longest time.Duration, now func() time.Time) func(from, to int) bool {
	random := rand.New(rand.NewPCG(1, 1))
	meanGap := 4 * float64(shortest+longest) / 2
	var spellEnds time.Time
	faded := true
	return func(int, int) bool {
		if spellEnds.IsZero() {
			spellEnds = now()
		}
		for !now().Before(spellEnds) {
			faded = !faded
			if faded {
				spellEnds = spellEnds.Add(shortest + time.Duration(random.Int64N(int64(longest-shortest))))
			} else {
				spellEnds = spellEnds.Add(time.Duration(random.ExpFloat64() * meanGap))
			}
		}
		return faded
	}
}

// startOpusOnAir starts GStreamer on two new hosts, with 32 kbit/s, in-band error correction and 100 ms of buffer.
func (b *bench) startOpusOnAir(air *netlab.Air, ear string) {
	const (
		receiver = "gst-launch-1.0 -q udpsrc address=%v port=47110" +
			" caps=application/x-rtp,media=audio,clock-rate=48000,encoding-name=OPUS,payload=96" +
			" ! rtpjitterbuffer latency=100 do-lost=true ! rtpopusdepay ! opusdec use-inband-fec=true plc=true" +
			" ! audioconvert ! pulsesink device=%s buffer-time=60000"
		sender = "gst-launch-1.0 -q pulsesrc device=microphone ! audio/x-raw,rate=48000,channels=1" +
			" ! opusenc bitrate=32000 audio-type=voice inband-fec=true packet-loss-percentage=20" +
			" ! rtpopuspay ! udpsink host=%v port=47110 sync=false"
	)
	talker, _ := air.NewHost()
	listener, address := air.NewHost()
	listener.Do(func() error { return b.launch(command(receiver, address, ear)) })
	talker.Do(func() error { return b.launch(command(sender, address)) })
}

// scores speaks all the sentences in each round, in three presses, and returns each system's ESTOI and median delay.
func (b *bench) scores(talkers []*rig.Daemon, systems int) (cells []string) {
	sentences := must(hearing.Sentences())
	var spoken []int16
	heard := make([][]int16, systems)
	delays := make([][]time.Duration, systems)
	for range *rounds {
		for _, ofOnePress := range [][][]int16{sentences[:2], sentences[2:4], sentences[4:]} {
			speech := hearing.PeakingAt(slices.Concat(ofOnePress...), -6)
			spoken = append(spoken, speech...)
			mouth, ears := b.transmit(talkers, speech, systems)
			start, _ := match.NewRecording(mouth).Find(speech)
			for i, ear := range ears {
				aligned, delaysOfPieces := align(speech, ear[start:])
				heard[i] = append(heard[i], aligned...)
				delays[i] = append(delays[i], delaysOfPieces...)
			}
		}
	}
	for i := range systems {
		cells = append(cells, fmt.Sprintf("%.3f, %.1f s", hearing.ESTOI(spoken, heard[i]), median(delays[i]).Seconds()))
	}
	return cells
}

// transmit speaks into one press of each talker. It returns what the microphone and each system's loudspeaker have had,
// all from the same instant on.
func (b *bench) transmit(talkers []*rig.Daemon, speech []int16, systems int) (mouth []int16, ears [][]int16) {
	b.scope(func() {
		mouthTape := b.record("microphone", 1)
		var earTapes []*tape
		for i := range systems {
			earTapes = append(earTapes, b.record(earName(i)+".monitor", 1))
		}
		b.sleep(time.Second)
		for _, talker := range talkers {
			b.press(talker)
		}
		check(speaker(speech).Run())
		for _, talker := range talkers {
			b.release(talker)
		}
		b.sleep(longestDelay + time.Second)
		began := mouthTape.start()
		mouth = mouthTape.since(began)
		for _, t := range earTapes {
			ears = append(ears, t.since(began))
		}
	})
	return mouth, ears
}

// align returns each half second of speech as it was heard, taken from wherever in ear it fits best, and how late each was.
// A piece that fits nowhere is taken to be as late as the piece before it.
func align(speech, ear []int16) (heard []int16, delays []time.Duration) {
	const pieceSize, leastCorrelation = media.SampleRate / 2, 0.4
	delay := 0 // in samples
	for at := 0; at < len(speech); at += pieceSize {
		piece := speech[at:min(at+pieceSize, len(speech))]
		window := ear[at : at+len(piece)+hearing.Samples(longestDelay)]
		if offset, correlation := match.NewRecording(window).Find(piece); correlation >= leastCorrelation {
			delay = offset
		}
		heard = append(heard, window[delay:delay+len(piece)]...)
		delays = append(delays, duration(delay))
	}
	return heard, delays
}
