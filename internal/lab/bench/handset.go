package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file measures "mcptt web" with Chromium as the phone, whose microphone and loudspeaker are the room's.
// It runs in a network namespace that has only lo. docs/handset.md has the method.

var clientPath = flag.String("client", "bin/mcptt", "the program that serves the handset's page")

func (b *bench) handsetFigures() {
	check(command("ip link set lo up").Run())
	b.openRoom()
	if wanted("idle") {
		b.scope(b.pageAtRest)
	}
	speech, own := conversation(*length), &system{name: "the radios' own sound", start: func(b *bench) []int {
		radios(plainGroup)(b)
		return nil
	}}
	all := []*system{own, {name: "the page talks", start: (*bench).pageTalks}, {name: "the page listens", start: (*bench).pageListens}, {name: "Chromium alone", start: (*bench).browserAlone}}
	b.takeTurns(all, speech)
	rows := [][]string{{"SYSTEM", "MOUTH TO EAR", "95TH PERCENTILE", "ADDED", "SPEECH NOT FOUND", "CPU OF MCPTT WEB"}}
	for _, s := range all {
		if len(s.delays) == 0 {
			continue
		}
		median, added, cpu := percentile(s.delays, 50), "", ""
		if s.memory > 0 { // it has a page
			cpu = fmt.Sprintf("%.1f %%", percentile(s.cpu, 50))
			if len(own.delays) > 0 {
				added = milliseconds(median - percentile(own.delays, 50))
			}
		}
		rows = append(rows, []string{s.name, milliseconds(median), milliseconds(percentile(s.delays, 95)), added, fmt.Sprintf("%d of %d", s.missing, s.missing+len(s.delays)), cpu})
	}
	fmt.Println(render.Table(rows))
	fmt.Print("load average: ", string(must(os.ReadFile("/proc/loadavg"))))
}

// servePage starts a radio that has no sound card, and its page. It returns the link that pairs a browser.
func (b *bench) servePage(name string, group []string) (pid int, link string) {
	d := b.radioInRoom(name, "none", "none", group)
	web := command("%s --socket %s --json web --listen 127.0.0.1:0 --state %s", *clientPath, d.Socket, must(os.MkdirTemp(b.folder, "web")))
	out := must(web.StdoutPipe())
	var printed struct{ URL string }
	b.start(web)
	check(json.NewDecoder(out).Decode(&printed))
	return web.Process.Pid, printed.URL
}

// browse opens a link in a Chromium of its own, and waits until the page is connected.
func (b *bench) browse(link, microphone, loudspeaker string) context.Context {
	check(command("pactl set-default-source %s", microphone).Run())
	check(command("pactl set-default-sink %s", loudspeaker).Run())
	program, end := chromedp.NewExecAllocator(b.ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.NoSandbox, chromedp.IgnoreCertErrors, chromedp.Env("PULSE_SOURCE="+microphone, "PULSE_SINK="+loudspeaker),
		chromedp.Flag("mute-audio", false), chromedp.Flag("use-fake-ui-for-media-stream", true), chromedp.Flag("autoplay-policy", "no-user-gesture-required"))...)
	tab, closeTab := chromedp.NewContext(program)
	b.cleanup = append(b.cleanup, end, closeTab)
	check(chromedp.Do(tab, chromedp.EmulateViewport(390, 780), chromedp.Navigate(link)))
	b.awaitPage(tab, `document.getElementById("talk").ariaDisabled === "false"`)
	b.sleep(10 * time.Second) // for the work that Chromium puts off until after its start
	return tab
}

func (b *bench) awaitPage(tab context.Context, condition string) {
	for tries := 0; !must(chromedp.Run(tab, chromedp.Evaluate[bool](condition))); tries++ {
		if b.sleep(100 * time.Millisecond); tries == 100 {
			check(fmt.Errorf("the page did not come to %s", condition))
		}
	}
}

// pageTalks gets the microphone ready before it presses, as a user would. Like the next, it returns the page's server.
func (b *bench) pageTalks() []int {
	group := plainGroup(b)
	pid, link := b.servePage("alice", group)
	listener := b.radioInRoom("bob", "quiet.monitor", "ear", group)
	tab := b.browse(link, "microphone", "tones")
	must(chromedp.Run(tab, chromedp.Evaluate[bool](`document.getElementById("ready").click(), true`)))
	b.awaitPage(tab, `document.getElementById("ready").hidden`)
	b.sleep(2 * time.Second)
	b.requireHealth(listener)
	at := must(chromedp.Run(tab, chromedp.Evaluate[struct{ X, Y, Width, Height float64 }](`document.getElementById("talk").getBoundingClientRect().toJSON()`)))
	check(chromedp.Do(tab, chromedp.MouseEvent("mousePressed", at.X+at.Width/2, at.Y+at.Height/2, chromedp.ButtonLeft, chromedp.ClickCount(1))))
	b.awaitPage(tab, `document.getElementById("talk").dataset.floor === "talking"`)
	return []int{pid}
}

func (b *bench) pageListens() []int {
	group := plainGroup(b)
	pid, link := b.servePage("bob", group)
	talker := b.radioInRoom("alice", "microphone", "tones", group)
	b.browse(link, "quiet.monitor", "ear")
	b.requireHealth(talker)
	must(talker.Do(b.ctx, &api.Command{Method: api.DoPress}, false))
	return []int{pid}
}

// browserAlone wires its microphone to its loudspeaker, with nothing of ours between them. The page is only a place that may do that.
func (b *bench) browserAlone() []int {
	_, link := b.servePage("alice", plainGroup(b))
	tab := b.browse(link, "microphone", "ear")
	must(chromedp.Run(tab, chromedp.Evaluate[bool](`navigator.mediaDevices.getUserMedia({audio: {echoCancellation: false, noiseSuppression: false, autoGainControl: false}}).then((stream) => {
		const context = new AudioContext({sampleRate: 16000, latencyHint: "interactive"});
		(window.wire = context.createMediaStreamSource(stream)).connect(context.destination);
		return true;
	})`, chromedp.EvalAwaitPromise)))
	return nil
}

// pageAtRest measures the server while nobody talks, and lists all that the browser has fetched.
func (b *bench) pageAtRest() {
	group := plainGroup(b)
	pid, link := b.servePage("alice", group)
	b.radioInRoom("bob", "none", "none", group) // a neighbour to show
	idle := func(what string) []string {
		b.sleep(2 * time.Second)
		before, _ := usage(pid)
		b.sleep(*length)
		after, _ := usage(pid)
		return []string{what, fmt.Sprintf("%.2f %%", 100*float64(after-before)/float64(*length)), fmt.Sprintf("%.1f MB", peakMemory(pid))}
	}
	rows := [][]string{{"MCPTT WEB", "CPU", "PEAK MEMORY"}, idle("idle, no page open")}
	tab := b.browse(link, "quiet.monitor", "tones")
	fmt.Println(render.Table(append(rows, idle("idle, one page open"))))

	// The audio thread keeps its fetch from the page's own list.
	must(chromedp.Run(tab, chromedp.Evaluate[string](`fetch("worklet.js").then((response) => response.text())`, chromedp.EvalAwaitPromise)))
	origin, _, _ := strings.Cut(link, "?")
	names, size := []string{}, 0
	for _, fetched := range must(chromedp.Run(tab, chromedp.Evaluate[[]struct {
		Name string
		Size int `json:"encodedBodySize"`
	}](`performance.getEntries().filter((entry) => entry instanceof PerformanceResourceTiming).map((entry) => entry.toJSON())`))) {
		name, ours := strings.CutPrefix(fetched.Name, origin)
		if !ours {
			check(fmt.Errorf("the page fetched %s", name))
		}
		names, size = append(names, "/"+name), size+fetched.Size
	}
	fmt.Printf("the page is %.1f kB in %d files, all from the radio: %s\n\n", float64(size)/1000, len(names), strings.Join(names, " "))
}
