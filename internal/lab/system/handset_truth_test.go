//go:build system

package system

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
)

// This file holds the page to what the radio does, where a link, a proxy or a finger makes that hard.

// stallingLink passes TCP on to a page's server, except while it is locked. It loses nothing.
type stallingLink struct {
	sync.RWMutex
	address string
}

func (s *site) newStallingLink(to string) *stallingLink {
	listener, err := net.Listen("tcp", anyPort)
	s.Must(err)
	s.Cleanup(func() { listener.Close() })
	link := &stallingLink{address: listener.Addr().String()}
	go func() {
		for {
			phone, err := listener.Accept()
			if err != nil {
				return
			}
			if server, err := net.Dial("tcp", to); err == nil {
				go link.pass(phone, server)
				go link.pass(server, phone)
			}
		}
	}()
	return link
}

func (l *stallingLink) pass(to, from net.Conn) {
	defer to.Close()
	buffer := make([]byte, 4096)
	for {
		size, err := from.Read(buffer)
		l.RLock()
		_, _ = to.Write(buffer[:size]) // the other direction notices a failure
		l.RUnlock()
		if err != nil {
			return
		}
	}
}

func TestHandsetActsOnNothingThatAStallHasHeldUp(t *testing.T) {
	s := newHandsetSite(t)
	alice := s.start("alice")
	web := alice.serveWeb(anyPort)
	link := s.newStallingLink(web.address)
	p := s.newPhone().open(strings.Replace(web.URL, web.address, link.address, 1))
	p.tap("#ready")

	link.Lock()
	p.hold("#talk")
	time.Sleep(2 * time.Second)
	p.lift("#talk")
	p.until(pageDisconnected)
	time.Sleep(2 * time.Second)
	link.Unlock()
	p.until(pageConnected)

	p.hold("#help")
	time.Sleep(time.Second) // so that the press is complete within the stall
	link.Lock()
	p.until(says("#helped", "NOT"))
	p.lift("#help")
	link.Unlock()
	p.until(pageConnected)
	time.Sleep(time.Second)
	if granted, raised := alice.count(api.FloorGranted), alice.count(api.AlertRaised); granted+raised > 0 {
		t.Errorf("the radio has talked %d times, and raised %d alerts", granted, raised)
	}
	p.check(says("#helped", "NOT raised"))

	t.Log("the radio's state wins over the failure")
	alice.mcptt("alert", "raise")
	p.until(says("#helped", "NOBODY is in range") + " && !" + says("#helped", "NOT"))
	s.start("bob")
	p.until(says("#helped", "It has reached bob"))
}

// A proxy that passes no WebSocket stands for a browser that refuses one.
func TestHandsetWorksBehindAProxyWithoutWebSockets(t *testing.T) {
	s := newHandsetSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	const inner = "127.0.0.1:18443"
	proxy := &httputil.ReverseProxy{
		Rewrite:   func(r *httputil.ProxyRequest) { r.SetURL(&url.URL{Scheme: "https", Host: inner}) },
		Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}},
	}
	outer := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Header.Del("Upgrade")
		http.StripPrefix("/alice", proxy).ServeHTTP(w, r)
	}))
	t.Cleanup(outer.Close)

	web := alice.serveWeb(inner)
	p := s.newPhone()
	p.visit(strings.Replace(web.URL, "https://"+inner, outer.URL+"/alice", 1))
	p.until(says("#offline", "takes no page from "+outer.URL))
	web.stop()

	web = alice.serveWeb(inner, "--url", outer.URL+"/alice")
	if link := web.newLink(); !strings.HasPrefix(link, outer.URL+"/alice/?") {
		t.Errorf("the link is %s", link)
	}
	p.until(pageConnected)
	p.talk(bob)
	bob.hearsPhone()
	p.lift("#talk")
	alice.stopsTransmitting(bob)
	p.hears(bob)
}

func TestHandsetShowsWhatTheRadioKeeps(t *testing.T) {
	s := newHandsetSite(t)
	twoGroups := func(name string) *unit {
		return s.startOn(s.lab.NewHost().Plug(), name, setup{flags: []string{"--group", "ops", "--group", "fire"}}).online()
	}
	alice, bob, carol := twoGroups("alice"), twoGroups("bob"), twoGroups("carol")
	web := alice.serveWeb(anyPort)
	p := s.newPhone().open(web.URL)
	p.tap("#ready")

	t.Log("of two who talk at once, only the one who was played can be replayed; the other can be answered")
	bob.mcptt("ptt", "press", "ops")
	time.Sleep(500 * time.Millisecond)
	carol.say(demo.Speech("reply"), "fire")
	time.Sleep(500 * time.Millisecond)
	bob.mcptt("ptt", "release")
	p.until(says("#recordings", "bob in ops") + " && " + says("#shortcuts", "Answer carol in fire"))
	p.check("!" + says("#recordings", "carol"))
	p.tap("#shortcuts button")
	p.until(says("#title", "fire") + " && !" + says("#shortcuts", "Answer"))

	t.Log("a double tap on Accept does not hang up")
	bob.mcptt("private", "alice", "--manual")
	p.until(says("#calls", "Ringing") + " && probe.vibrations > 0")
	p.tap(means("accept"))
	p.until(says("#calls", "Hang up"))
	p.touch("#calls button", chromedp.MousePressed, chromedp.MouseReleased)
	time.Sleep(time.Second)
	if ended := alice.count(api.CallEnded); ended > 0 {
		t.Error("the call has ended")
	}
	bob.mcptt("hangup", "alice")

	t.Log("a missed call and Silence outlast a reload")
	carol.mcptt("private", "alice", "--manual")
	p.until(says("#calls", "carol"))
	carol.mcptt("hangup", "alice")
	alice.mcptt("location", "48", "11")
	bob.mcptt("location", "48.01", "11")
	bob.mcptt("private", "alice", "--emergency")
	p.until(says("#alarms", "1.1 km north"))
	p.tap(means("silence"))
	p.until("!" + element(".loud"))
	p.open(web.home())
	p.until(says("#reminders", "Missed call from carol") + " && " + says("#alarms", "bob") + " && !" + element(".loud"))

	t.Log("the alarm stays in sight, however far the lists are scrolled, and with big text")
	p.check(`document.documentElement.style.fontSize = "32px", document.getElementById("lists").scrollTop = 9999`)
	const inSight = `((box) => box.height > 30 && box.top > 0 && box.bottom < innerHeight)(%s.getBoundingClientRect())`
	p.check(fmt.Sprintf(inSight, element("#alarms")) + " && " + fmt.Sprintf(inSight, element("#talk")))
	const isOneLine = `(tab) => tab.scrollWidth <= tab.clientWidth && tab.clientHeight < 70`
	p.check(`[...document.querySelectorAll("nav button")].every(` + isOneLine + `)`)
	p.check(`!document.body.innerText.includes("sip:") && ` + element("#broken[hidden]"))

	t.Log("an error in the script is a fault")
	p.check(`dispatchEvent(new ErrorEvent("error", {message: "no such function"}))`)
	p.until(says("#broken:not([hidden])", "no such function"))
}

func TestHandsetRunsAnAdHocCall(t *testing.T) {
	s := newHandsetSite(t)
	x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice", "bob", "carol"))
	alice, bob, carol := x.join("alice", "tcp"), x.join("bob", "tcp"), x.join("carol", "tcp")
	p := s.newPhone().open(alice.serveWeb(anyPort).URL)
	alice.mcptt("adhoc", "bob", "carol")
	p.tap(means("members"))
	p.until(says("#participants", "bobin") + " && " + says("#participants", "carolin"))

	const leave, endForAll = "#calls button:nth-child(2)", "#calls button:nth-child(3)"
	p.tap(leave)
	p.until(says("#notices", "You are out of the ad hoc call") + " && " + says("#shortcuts", "Rejoin"))
	p.tap("#shortcuts button")
	p.until(says("#participants", "carolin"))

	const removeCarol = "#participants [data-meaning*=carol]"
	p.tap(removeCarol)
	p.tap(removeCarol)
	carol.Expect(api.CallEnded)
	p.until(says("#participants", "carolgone"))
	p.tap(endForAll)
	p.tap(endForAll)
	bob.Expect(api.CallEnded)
	p.until("!" + says("#shortcuts", "Rejoin") + " && !" + element("#calls *"))
}

func TestHandsetInDangerTalksToItsGroupBesideADuplexCall(t *testing.T) {
	s := newHandsetSite(t)
	alice, carol := s.start("alice"), s.start("carol")
	bob := s.startOn(s.lab.NewHost().Plug(), "bob", setup{flags: []string{"--audio-in", "none"}}).online()
	p := s.newPhone().open(alice.serveWeb(anyPort).URL)
	p.do(chromedp.EmulateViewport(360, 640))
	alice.mcptt("alert", "raise")
	carol.mcptt("alert", "raise")
	bob.mcptt("private", "alice", "--duplex", "--manual")
	p.until(says("#alarms", "carol") + " && " + says("#calls", "Accept"))
	p.check(element("#calls") + ".scrollHeight <= " + element("#calls") + ".clientHeight")
	p.tap(means("accept"))
	p.until(says("#floor", "Microphone OPEN"))
	p.talk(carol)
	carol.hearsPhone()
	p.lift("#talk")
	p.until(says("#floor", "Microphone OPEN"))
}

func TestHandsetKeepsTrackOfAnAdHocEmergency(t *testing.T) {
	s := newHandsetSite(t)
	x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice", "bob", "carol"))
	alice, bob, carol := x.join("alice", "tcp"), x.join("bob", "tcp"), x.join("carol", "tcp")
	p := s.newPhone().open(alice.serveWeb(anyPort).URL)

	t.Log("our own stands when we have left its call, until the button ends it")
	alice.mcptt("adhoc", "bob", "carol", "--emergency")
	alice.mcptt("hangup")
	p.until(says("#helped", "LEFT"))
	p.hold("#help")
	p.until("!" + pageHelped)
	p.lift("#help")
	s.Eventually("it is over for Bob", func() bool { return len(bob.Shown().Alarms) == 0 })

	t.Log("another's radio dies")
	carol.mcptt("adhoc", "alice", "bob", "--emergency")
	p.until(says("#alarms", "carol"))
	carol.Kill()
	p.until(says("#lost", "carol"))
}
