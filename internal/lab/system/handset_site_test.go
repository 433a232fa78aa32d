//go:build system

package system

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/media"
)

// This file is the rig of the handset's tests. The radios are on the switch. The browsers and
// mcptt web are in the namespace of the tests themselves, which has nothing but lo.

func newHandsetSite(t *testing.T) *site {
	t.Helper()
	s := newSiteAlone(t)
	s.Must(exec.Command("ip", "link", "set", "lo", "up").Run())
	interfaces, err := net.Interfaces()
	s.Must(err)
	leadsOut := func(i net.Interface) bool { return i.Flags&(net.FlagUp|net.FlagLoopback) == net.FlagUp }
	if slices.ContainsFunc(interfaces, leadsOut) {
		t.Fatalf("a browser could reach beyond lo: %v", interfaces)
	}
	s.Must(wav.WriteFile(s.Path("phone.wav"), append(phoneSpeech(), make([]int16, media.SampleRate/2)...)))
	return s
}

// phoneSpeech is what each phone's microphone gives, over and over.
func phoneSpeech() []int16 { return slices.Clone(demo.Speech("check")) }

// webServer is a running mcptt web, and the link that it has printed.
type webServer struct {
	URL         string `json:"url"`
	Fingerprint string `json:"fingerprint"`

	radio   *unit
	address string
	stop    func()
	process *os.Process
}

const anyPort = "127.0.0.1:0"

func (u *unit) webArgs(args ...string) []string {
	return append([]string{"--json", "web", "--state", u.s.Path(u.Name + "-web")}, args...)
}

func (u *unit) serveWeb(listen string, flags ...string) *webServer {
	s := u.s
	s.Helper()
	cmd := u.command(u.webArgs(append(flags, "--listen", listen)...)...)
	cmd.SysProcAttr, cmd.Stderr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}, s.Output()
	out, err := cmd.StdoutPipe()
	s.Must(err)
	started := make(chan error)
	var wg sync.WaitGroup
	wg.Go(func() {
		runtime.LockOSThread() // Pdeathsig follows the thread
		started <- cmd.Start()
		_ = cmd.Wait() // it is killed
	})
	s.Must(<-started)
	w := &webServer{radio: u, process: cmd.Process, stop: func() {
		_ = cmd.Process.Kill() // it may have ended already
		wg.Wait()
	}}
	s.Cleanup(w.stop)
	s.Must(json.NewDecoder(out).Decode(w))
	link, err := url.Parse(w.URL)
	s.Must(err)
	w.address = link.Host
	return w
}

func (w *webServer) home() string { return "https://" + w.address + "/" }

func (w *webServer) newLink() string {
	w.radio.s.Helper()
	var printed webServer
	w.radio.s.Must(json.Unmarshal([]byte(w.radio.mcptt(w.radio.webArgs("pair")...)), &printed))
	return printed.URL
}

// probe runs before a page's own scripts. It records what reaches the loudspeaker, and what the page asks of the phone.
const probe = `
window.probe = {played: [], microphones: 0, positions: 0, vibrations: 0, violations: []};
addEventListener("securitypolicyviolation", (event) => probe.violations.push(event.blockedURI));
for (const [type, method, counter] of [
  [window.MediaDevices, "getUserMedia", "microphones"], [Navigator, "vibrate", "vibrations"],
  [Geolocation, "getCurrentPosition", "positions"], [Geolocation, "watchPosition", "positions"],
]) {
  const real = type?.prototype[method];
  if (real) type.prototype[method] = function (...args) { probe[counter]++; return real.apply(this, args); };
}
{
  const connect = AudioNode.prototype.connect;
  AudioNode.prototype.connect = function (to, ...rest) {
    if (to instanceof AudioDestinationNode) {
      if (!probe.tap) {
        probe.rate = this.context.sampleRate;
        probe.tap = this.context.createScriptProcessor(8192, 1, 1);
        probe.tap.onaudioprocess = ({inputBuffer}) => {
          const samples = Int16Array.from(inputBuffer.getChannelData(0), (v) => v * 32767);
          if (samples.some(Boolean)) probe.played.push(...samples);
        };
        connect.call(probe.tap, to);
      }
      connect.call(this, probe.tap);
    }
    return connect.call(this, to, ...rest);
  };
}`

// phone is a tab of a Chromium.
type phone struct {
	s   *site
	tab context.Context
}

// newPhone starts a browser with a profile of its own.
func (s *site) newPhone() *phone {
	s.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath("chromium"),
		chromedp.NoSandbox, chromedp.IgnoreCertErrors, chromedp.DisableGPU,
		chromedp.Flag("use-fake-ui-for-media-stream", true), chromedp.Flag("use-fake-device-for-media-stream", true),
		chromedp.Flag("use-file-for-fake-audio-capture", s.Path("phone.wav")), chromedp.Flag("disable-audio-output", true),
		chromedp.Flag("no-proxy-server", true))
	ctx, cancel := context.WithTimeout(context.Background(), 12*rigtest.Patience)
	s.Cleanup(cancel)
	browser, quit := chromedp.NewExecAllocator(ctx, options...)
	s.Cleanup(quit)
	return (&phone{s, browser}).newTab()
}

func (p *phone) newTab() *phone {
	p.s.Helper()
	tab, closeTab := chromedp.NewContext(p.tab)
	p.s.Cleanup(closeTab)
	opened := &phone{p.s, tab}
	opened.do(chromedp.EmulateViewport(390, 780))
	devTools(opened, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: probe})
	return opened
}

func (p *phone) do(steps ...chromedp.Action[chromedp.Void]) {
	p.s.Helper()
	p.s.Must(chromedp.Do(p.tab, steps...))
}

func devTools[P, R comparable](p *phone, command cdp.Command[P, R], params P) {
	p.s.Helper()
	_, err := chromedp.Call(p.tab, command, params)
	p.s.Must(err)
}

func evaluate[T bool | int | string | []int16 | []string | [2]float64](p *phone, expression string) T {
	p.s.Helper()
	value, err := chromedp.Run(p.tab, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
	p.s.Must(err)
	return value
}

// until waits for a condition in the page.
func (p *phone) until(condition string) {
	p.s.Helper()
	if !rigtest.Poll(func() bool { return evaluate[bool](p, "Boolean("+condition+")") }) {
		p.s.Fatalf("waited in vain for %s; the page says:\n%s", condition, evaluate[string](p, "document.body.innerText"))
	}
}

func (p *phone) check(condition string) {
	p.s.Helper()
	if !evaluate[bool](p, "Boolean("+condition+")") {
		p.s.Errorf("%s is false; the page says:\n%s", condition, evaluate[string](p, "document.body.innerText"))
	}
}

// element is the expression for the first that a selector matches.
func element(selector string) string { return fmt.Sprintf("document.querySelector(%q)", selector) }

func says(selector, words string) string {
	return fmt.Sprintf("%s?.textContent.includes(%q)", element(selector), words)
}

// The states of the page.
var (
	pageConnected    = element("#talk[aria-disabled=false]") + " && " + element("#offline[hidden]")
	pageDisconnected = element("#talk[aria-disabled=true]") + " && " + element("#offline:not([hidden])")
	pageTalking      = element("#talk[data-floor=talking]")
	pageButtonUp     = element("#talk[aria-pressed=false]")
	pageHelped       = element("#helped[data-raised=true]")
)

// visit goes to an address, and pairs if that is offered.
func (p *phone) visit(address string) {
	p.s.Helper()
	p.do(chromedp.Navigate(address))
	if evaluate[bool](p, "Boolean("+element("#pair")+")") {
		p.tap("#pair")
		p.s.Eventually("the page has loaded", func() bool {
			loaded, err := chromedp.Run(p.tab, chromedp.Evaluate[bool]("Boolean("+element("#talk")+")"))
			return err == nil && loaded
		})
	}
}

func (p *phone) open(address string) *phone {
	p.s.Helper()
	p.visit(address)
	p.until(pageConnected)
	return p
}

// touch gives real input, since the page tells it from a script's.
func (p *phone) touch(selector string, kinds ...input.DispatchMouseEventType) {
	p.s.Helper()
	p.until(element(selector) + "?.checkVisibility()")
	at := evaluate[[2]float64](p, `((e) => {
		e.scrollIntoView({block: "nearest"});
		const box = e.getBoundingClientRect();
		return [box.x + box.width / 2, box.y + box.height / 2];
	})(`+element(selector)+")")
	for _, kind := range kinds {
		p.do(chromedp.MouseEvent(kind, at[0], at[1], chromedp.ButtonLeft, chromedp.ClickCount(1)))
	}
}

func (p *phone) hold(selector string) { p.touch(selector, chromedp.MousePressed) }
func (p *phone) lift(selector string) { p.touch(selector, chromedp.MouseReleased) }

// settleTime is how long the page ignores a control that has just come to its place.
const settleTime = 700 * time.Millisecond

// tap taps a control, as a user does who has looked at it first.
func (p *phone) tap(selector string) {
	p.s.Helper()
	p.until(element(selector) + "?.checkVisibility()")
	time.Sleep(settleTime)
	p.touch(selector, chromedp.MousePressed, chromedp.MouseReleased)
}

// talk holds the button until another radio knows of it.
func (p *phone) talk(listener *unit) {
	p.s.Helper()
	p.hold("#talk")
	p.until(pageTalking)
	p.s.Eventually(listener.Name+" sees a talker", listener.seesTalker)
}

func (u *unit) seesTalker() bool {
	return slices.ContainsFunc(u.Shown().Calls, func(c api.CallStatus) bool { return c.Talker != "" })
}

func (u *unit) transmits() bool {
	return slices.ContainsFunc(u.Shown().Calls, func(c api.CallStatus) bool { return c.Transmitting })
}

func (u *unit) stopsTransmitting(listener *unit) {
	u.s.Helper()
	u.s.Eventually(u.Name+" has freed the floor", func() bool { return !u.transmits() && !listener.seesTalker() })
}

func (u *unit) hearsPhone() {
	u.s.Helper()
	u.s.Finds(phoneSpeech(), u.Name+"'s recording", u.Played)
}

// hears has a radio say something again and again, until it has come out of the page.
func (p *phone) hears(talker *unit) {
	p.s.Helper()
	speech := demo.Speech("reply")
	p.check("probe.played = []")
	p.s.Finds(speech, "the page's output", func() []int16 {
		talker.say(speech, "ops")
		return p.played()
	})
}

// played returns what has come out of the page, at the radio's rate.
func (p *phone) played() []int16 {
	return resample.New(evaluate[int](p, "probe.rate"), media.SampleRate).Append(nil, evaluate[[]int16](p, "probe.played"))
}

// means is the selector of the button whose meaning begins with some words.
func means(words string) string { return fmt.Sprintf("[data-meaning^='%s']", words) }
