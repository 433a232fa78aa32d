package main

// This file measures "mcptt web" with Chromium as the phone, whose microphone and loudspeaker are the room's.
// It runs in a network namespace that has only lo. docs/contributing/performance.md has the method.

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/mcptt-go/mcptt/internal/host/render"
)

func (b *bench) handsetFigures() {
	check(command("ip link set lo up").Run())
	b.openRoom()
	if isWanted("idle") {
		b.scope(b.pageAtRest)
	}
	withoutPage := &system{name: "the radios' own sound", start: func() []int {
		b.startTalkingPair(b.plainGroup())
		return nil
	}}
	systems := []*system{
		withoutPage,
		{name: "the page talks", start: func() []int { return b.startTalkingPage("true") }},
		{name: "the page talks, unprocessed", start: func() []int { return b.startTalkingPage(withoutProcessing) }},
		{name: "the page listens", start: b.startListeningPage},
		{name: "Chromium alone", start: b.startBrowserAlone},
	}
	b.measureInTurn(systems)
	rows := [][]string{{"SYSTEM", "MOUTH TO EAR", "95TH PERCENTILE", "ADDED", "SPEECH NOT FOUND", "CPU OF MCPTT WEB"}}
	for _, s := range systems {
		if len(s.delays) == 0 {
			continue
		}
		var added, cpu string
		usesPage := s.memory > 0 // only "mcptt web" is ever counted
		if usesPage {
			cpu = s.cpu()
		}
		if usesPage && len(withoutPage.delays) > 0 {
			added = milliseconds(median(s.delays) - median(withoutPage.delays))
		}
		rows = append(rows, []string{
			s.name, milliseconds(median(s.delays)), milliseconds(percentile(s.delays, 95)), added, s.notFound(), cpu,
		})
	}
	fmt.Println(render.Table(rows))
	fmt.Print("load average: ", string(must(os.ReadFile("/proc/loadavg"))))
}

// servePage starts a radio that has no sound card, and "mcptt web" for it. It returns the process of "mcptt web",
// and the link that pairs a browser.
func (b *bench) servePage(name string, flags []string) (pid int, link string) {
	d := b.startSilent(name, flags)
	state := must(os.MkdirTemp(b.folder, "web"))
	web := command("%s --socket %s --json web --listen 127.0.0.1:0 --state %s", *clientPath, d.Socket, state)
	out := must(web.StdoutPipe())
	b.start(web)
	var printed struct{ URL string }
	check(json.NewDecoder(out).Decode(&printed))
	return web.Process.Pid, printed.URL
}

// browse opens a link in a Chromium of its own, and returns the tab once the page is connected.
func (b *bench) browse(link, microphone, loudspeaker string) context.Context {
	const phoneWidth, phoneHeight = 390, 780
	check(command("pactl set-default-source %s", microphone).Run())
	check(command("pactl set-default-sink %s", loudspeaker).Run())
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.NoSandbox,
		chromedp.IgnoreCertErrors,
		chromedp.Env("PULSE_SOURCE="+microphone, "PULSE_SINK="+loudspeaker),
		chromedp.Flag("mute-audio", false),
		chromedp.Flag("use-fake-ui-for-media-stream", true),
		chromedp.Flag("autoplay-policy", "no-user-gesture-required"),
	)
	browser, endBrowser := chromedp.NewExecAllocator(b.ctx, options...)
	b.Cleanup(endBrowser)
	tab, closeTab := chromedp.NewContext(browser)
	b.Cleanup(closeTab)
	check(chromedp.Do(tab, chromedp.EmulateViewport(phoneWidth, phoneHeight), chromedp.Navigate(link)))
	evaluate[bool](tab, `document.getElementById("pair").click(), true`)
	b.sleep(2 * time.Second) // for the page to take the place of the one that pairs
	b.awaitPage(tab, `document.getElementById("talk").ariaDisabled === "false"`)
	b.sleep(10 * time.Second) // for the work that Chromium puts off until after its start
	return tab
}

// evaluate returns the value of a script in a page. If that is a promise, it waits for the result.
func evaluate[T any](tab context.Context, script string) T {
	return must(chromedp.Run(tab, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise)))
}

func (b *bench) awaitPage(tab context.Context, condition string) {
	b.await("the page did not come to "+condition, func() bool { return evaluate[bool](tab, condition) })
}

// withoutProcessing turns the browser's processing off, which changes the waveform that is looked for.
// What is still not found then has been lost.
const withoutProcessing = `((devices, open) => Boolean(devices.getUserMedia = () => open.call(devices, {
	audio: {channelCount: 1, latency: 0, echoCancellation: false, noiseSuppression: false, autoGainControl: false},
})))(navigator.mediaDevices, navigator.mediaDevices.getUserMedia)`

// startTalkingPage gets the page's microphone ready and then presses, as a user would. It first runs a script in the page.
// It returns the process of "mcptt web".
func (b *bench) startTalkingPage(script string) []int {
	group := b.plainGroup()
	pid, link := b.servePage("alice", group)
	listener := b.startWithSound("bob", "quiet.monitor", "ear", group)
	tab := b.browse(link, "microphone", "tones")
	evaluate[bool](tab, script)
	evaluate[bool](tab, `document.getElementById("ready").click(), true`)
	b.awaitPage(tab, `document.getElementById("ready").hidden`)
	b.sleep(timeToMeet)
	b.requireHealth(listener)

	type rectangle struct{ X, Y, Width, Height float64 }
	button := evaluate[rectangle](tab, `document.getElementById("talk").getBoundingClientRect().toJSON()`)
	x, y := button.X+button.Width/2, button.Y+button.Height/2
	check(chromedp.Do(tab, chromedp.MouseEvent("mousePressed", x, y, chromedp.ButtonLeft, chromedp.ClickCount(1))))
	b.awaitPage(tab, `document.getElementById("talk").dataset.floor === "talking"`)
	return []int{pid}
}

// startListeningPage has a radio talk to the page. It returns the process of "mcptt web".
func (b *bench) startListeningPage() []int {
	group := b.plainGroup()
	pid, link := b.servePage("bob", group)
	talker := b.startWithSound("alice", "microphone", "tones", group)
	b.browse(link, "quiet.monitor", "ear")
	b.requireHealth(talker)
	b.press(talker)
	return []int{pid}
}

// startBrowserAlone joins Chromium's microphone to its loudspeaker, with nothing of ours between them.
// Our page is only a place from which a script may open the microphone.
func (b *bench) startBrowserAlone() []int {
	_, link := b.servePage("alice", b.plainGroup())
	tab := b.browse(link, "microphone", "ear")
	evaluate[bool](tab, `navigator.mediaDevices.getUserMedia({
		audio: {echoCancellation: false, noiseSuppression: false, autoGainControl: false},
	}).then((stream) => {
		const context = new AudioContext({latencyHint: 0});
		(window.wire = context.createMediaStreamSource(stream)).connect(context.destination);
		return true;
	})`)
	return nil
}

// pageAtRest measures "mcptt web" while nobody talks, and lists all that the browser has fetched.
func (b *bench) pageAtRest() {
	group := b.plainGroup()
	pid, link := b.servePage("alice", group)
	b.startSilent("bob", group) // a neighbour to show
	rows := [][]string{{"MCPTT WEB", "CPU", "PEAK MEMORY"}}
	measureIdle := func(what string) {
		b.sleep(2 * time.Second)
		used := usageDuring(func() { b.sleep(*speechLength) }, pid)
		cpu := fmt.Sprintf("%.2f %%", percentOf(used.cpu, *speechLength))
		rows = append(rows, []string{what, cpu, megabytes(peakMemory(pid))})
	}
	measureIdle("idle, no page open")
	tab := b.browse(link, "quiet.monitor", "tones")
	measureIdle("idle, one page open")
	fmt.Println(render.Table(rows))
	origin, _, _ := strings.Cut(link, "?")
	b.listFetched(tab, origin)
}

// listFetched prints the files of a page, and ends the run if one has come from anywhere but origin.
func (b *bench) listFetched(tab context.Context, origin string) {
	// The audio thread's fetch is not in the page's own list, so the page fetches that file again.
	evaluate[string](tab, `fetch("worklet.js").then((response) => response.text())`)
	type resource struct {
		Name string
		Size int `json:"encodedBodySize"`
	}
	resources := evaluate[[]resource](tab,
		`performance.getEntries().filter((entry) => entry instanceof PerformanceResourceTiming).map((entry) => entry.toJSON())`)
	var paths []string
	var size int
	for _, fetched := range resources {
		path, ours := strings.CutPrefix(fetched.Name, origin)
		if !ours {
			b.Fatalf("the page fetched %s", fetched.Name)
		}
		paths = append(paths, "/"+path)
		size += fetched.Size
	}
	fmt.Printf("the page is %.1f kB in %d files, all from the radio: %s\n\n",
		float64(size)/1000, len(paths), strings.Join(paths, " "))
}
