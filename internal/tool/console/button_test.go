package console

import (
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
)

var talking = api.CallStatus{Kind: api.Group, Target: id("ops"), Transmitting: true}

func TestHeldSpaceEndsWithItsReleaseOrTheFocus(t *testing.T) {
	for _, end := range []tea.Msg{tea.KeyReleaseMsg{Code: tea.KeySpace, Mod: tea.ModShift}, tea.BlurMsg{}} {
		d := newDesk(t)
		d.Update(tea.KeyboardEnhancementsMsg{Flags: ansi.KittyAllFlags})
		d.shows("hold to talk")
		repeat := tea.KeyPressMsg{Code: tea.KeySpace, IsRepeat: true}
		d.keys(" ")
		d.wait(time.Second)
		d.Update(repeat)
		d.Update(tea.KeyReleaseMsg{Code: 'c'})
		d.gave("ptt.press ops")
		d.Update(end)
		d.Update(repeat)
		d.gave("ptt.release")
	}
}

func TestAutoRepeatTogglesOnce(t *testing.T) {
	for _, rate := range []struct{ delay, gap time.Duration }{{250, 30}, {500, 90}, {660, 40}} {
		d := newDesk(t)
		d.shows("toggles talk")
		for _, want := range []string{"ptt.press ops", "ptt.release"} {
			d.keys(" ")
			d.wait(rate.delay * time.Millisecond)
			for range 40 {
				d.keys(" ")
				d.wait(rate.gap * time.Millisecond)
			}
			d.wait(time.Second)
			d.gave(want)
		}
	}
}

func TestQuickTapStopsButNeverStarts(t *testing.T) {
	d := newDesk(t)
	for range 3 {
		d.keys(" ")
		d.wait(400 * time.Millisecond)
	}
	d.gave("ptt.press ops", "ptt.release")
}

func TestToggleFollowsTheRadio(t *testing.T) {
	d := newDesk(t)
	answer := d.keys(" ")
	d.report(statusWith()) // the call is still being set up
	d.gave("ptt.press ops")
	d.Update(answer())
	d.shows("ptt.press refused: not today")
	d.report(statusWith())
	d.gave("ptt.release")

	d.wait(time.Second)
	d.keys(" ")
	d.Update(answer()) // to the first press
	d.report(statusWith())
	asked := d.clock
	d.wait(time.Second)
	d.Update(outcome{api.DoPress, d.button.presses, &api.Result{Outcome: api.Granted}, nil})
	d.Update(snapshot{statusWith(), asked})
	d.report(statusWith(talking))
	d.gave("ptt.press ops")
	d.report(statusWith()) // the talk limit
	d.keys(" ")
	d.gave("ptt.release", "ptt.press ops")
}

func TestAnotherClientsPressIsLeftAlone(t *testing.T) {
	d := newDesk(t)
	d.Update(d.keys(" ")())
	d.report(statusWith(api.CallStatus{Kind: api.Group, Target: id("fire"), Transmitting: true}))
	d.gave("ptt.press ops")
}

func TestSpaceEndsABroadcast(t *testing.T) {
	d := newDesk(t)
	d.keys("b ")
	d.gave("broadcast ops", "ptt.release")
}

func TestNothingIsKeptForTheNextDaemon(t *testing.T) {
	d := newDesk(t)
	d.keys(" !")
	d.report(statusWith(talking))
	d.Update(disconnected{control.ErrNoDaemon})
	d.shows("NO DAEMON")
	d.lacks("you talk")
	d.wait(time.Second)
	d.keys(" c")
	d.shows("nothing was sent")
	d.connect()
	d.wait(time.Second)
	d.keys("y ")
	d.gave("ptt.press ops", "ptt.press ops")
}
