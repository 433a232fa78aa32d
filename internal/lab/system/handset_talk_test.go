//go:build system

package system

import (
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/debugger"
	"github.com/chromedp/cdproto/page"

	"github.com/mcptt-go/mcptt/internal/api"
)

// The radio's own microphone gives a hum, so speech that arrives is the phone's.
func TestHandsetSpeaksAndHears(t *testing.T) {
	for name, flags := range map[string][]string{
		"sound card":    nil,
		"no sound card": {"--audio-in", "alsa:missing", "--audio-out", "alsa:missing"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newHandsetSite(t)
			alice, bob := s.startOn(s.lab.NewHost().Plug(), "alice", setup{flags: flags}).online(), s.start("bob")
			if flags != nil {
				alice.reports(string(api.AudioOut))
			}
			p := s.newPhone().open(alice.serveWeb(anyPort).URL)
			p.check("probe.microphones === 0")
			p.talk(bob)
			bob.hearsPhone()
			p.lift("#talk")
			alice.stopsTransmitting(bob)
			p.hears(bob)
			p.until(says("#recordings", "bob"))
		})
	}
}

func TestHandsetAcceptsADuplexCall(t *testing.T) {
	s := newHandsetSite(t)
	alice := s.start("alice")
	bob := s.startOn(s.lab.NewHost().Plug(), "bob", setup{flags: []string{"--audio-in", "none"}}).online()
	p := s.newPhone().open(alice.serveWeb(anyPort).URL)
	p.until(says("#neighbours", "bob"))
	s.Eventually("bob knows alice", func() bool {
		peers, err := bob.Peers(s.Context())
		return err == nil && len(peers) > 0
	})
	bob.mcptt("private", "alice", "--duplex", "--manual")
	p.until(says("#calls", "bob"))
	p.check("probe.microphones === 0")
	p.tap("#calls button")
	p.until(pageTalking)
	bob.hearsPhone()
	p.tap("#calls button")
	bob.Expect(api.CallEnded)
	p.until("!" + pageTalking)
}

func TestHandsetFreesTheFloor(t *testing.T) {
	s := newHandsetSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	web := alice.serveWeb(anyPort)
	first, second := s.newPhone().open(web.URL), s.newPhone().newTab().open(web.newLink())

	t.Log("a second phone can neither take the press nor end it")
	first.talk(bob)
	second.hold("#talk")
	second.until(says("#notices", "another handset") + " && " + pageButtonUp)
	second.lift("#talk")
	time.Sleep(time.Second) // for a release to do harm
	first.check(pageTalking + " && !" + says("#notices", "handset"))
	second.check(says("#floor", "not from this phone"))
	second.check("!" + pageTalking)
	if !alice.transmits() {
		t.Error("the first phone's press has ended")
	}

	t.Log("a frozen page says nothing, as when the Wi-Fi is lost")
	devTools(first, debugger.Enable, debugger.EnableParams{})
	devTools(first, debugger.Pause, cdp.Empty{})
	frozen := time.Now()
	alice.stopsTransmitting(bob)
	s.within(8*time.Second, frozen, "the floor is free") // sooner than a page that is idle is given up
	devTools(first, debugger.Disable, cdp.Empty{})
	first.until(pageConnected + " && " + pageButtonUp)
	if alice.transmits() {
		t.Error("the page talks again by itself")
	}

	t.Log("a tab is closed in a press")
	second.talk(bob)
	devTools(second, page.Close, cdp.Empty{})
	alice.stopsTransmitting(bob)
}

func TestHandsetOutlastsTheDaemon(t *testing.T) {
	s := newHandsetSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	p := s.newPhone().open(alice.serveWeb(anyPort).URL)
	alice.mcptt("alert", "raise")
	p.until(pageHelped)
	p.talk(bob)
	alice.Kill()
	p.until(pageDisconnected + " && " + pageButtonUp)
	p.check(pageHelped)

	alice = s.startOn(alice.host, "alice", setup{}).online()
	p.until(pageConnected)
	alice.stopsTransmitting(bob)
	time.Sleep(time.Second) // the thumb is still on the button
	p.check(pageButtonUp + " && " + pageHelped)
	for _, e := range alice.Events() {
		if e.Event == api.FloorGranted {
			t.Errorf("the radio has talked by itself: %+v", e)
		}
	}
	if ours, theirs := alice.Shown().Alerts, bob.Shown().Alerts; len(ours) != 1 || len(theirs) != 1 {
		t.Errorf("alice has the alerts %+v, and bob %+v", ours, theirs)
	}
	p.lift("#talk")
	p.talk(bob)
}
