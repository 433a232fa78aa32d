//go:build system

package system

import (
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/mcptt-go/mcptt/internal/api"
)

// A finger that is still down is no gesture to a browser, as a mouse's button is. Nor may the test
// evaluate anything in the page before it, since that could count as one.
func TestHandsetSendsTheFirstTouch(t *testing.T) {
	s := newHandsetSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	web, p := alice.serveWeb(anyPort), s.newPhone()
	p.visit(web.URL)
	p = p.newTab()
	p.do(chromedp.EmulateViewport(390, 780, chromedp.EmulateTouch), chromedp.Navigate(web.home()))
	touch := func(kind input.DispatchTouchEventType, fingers ...*input.TouchPoint) {
		_, err := chromedp.Call(p.tab, input.DispatchTouchEvent,
			input.DispatchTouchEventParams{Type: kind, TouchPoints: append([]*input.TouchPoint{}, fingers...)})
		s.Must(err)
	}
	s.Eventually("a touch has the floor", func() bool {
		touch("touchStart", &input.TouchPoint{X: 195, Y: 630})
		time.Sleep(time.Second)
		if alice.transmits() {
			return true
		}
		touch("touchCancel") // it had not connected yet
		return false
	})
	bob.hearsPhone()

	t.Log("the program that serves the page hangs")
	s.Must(web.process.Signal(syscall.SIGSTOP))
	alice.stopsTransmitting(bob)
	p.until(pageDisconnected + " && " + pageButtonUp)
}

func TestHandsetKeepsWhatWasNotSeen(t *testing.T) {
	s := newHandsetSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	p := s.newPhone().open(alice.serveWeb(anyPort).URL)
	bob.mcptt("alert", "raise")
	p.until(says("#alarms", "bob"))
	bob.mcptt("alert", "cancel")
	p.until("!" + element("#alarms div") + " && " + says("#reminders", "bob"))

	t.Log("a radio that has restarted does not know of an alert yet")
	bob.mcptt("alert", "raise")
	alice.Expect(api.AlertRaised)
	p.until(says("#alarms", "bob"))
	bob.Kill()
	alice.Kill()
	p.until(pageDisconnected)
	s.startOn(alice.host, "alice", setup{}).online()
	p.until(pageConnected)
	p.check(says("#alarms", "bob"))
}
