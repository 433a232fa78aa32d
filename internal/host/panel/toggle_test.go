package panel

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

var muteKey = &Button{Device: "Headset", Key: 248, Toggle: true}

// tap sends a press and its release together, some times over.
func (b *bench) tap(times int, wait time.Duration) {
	for range times {
		b.move(true, true, 0)
		b.move(false, true, wait)
	}
}

func TestToggleTalksFromOneTapToTheNext(t *testing.T) {
	run(t, Config{PTT: muteKey}, false, func(t *testing.T, b *bench) {
		b.tap(1, 20*time.Second)
		b.expect(t, "", "ptt.press")
		b.tap(1, time.Second)
		b.expect(t, "", "release")
	})
}

func TestTapAfterTheRadioEndedThePressTalksAgain(t *testing.T) {
	run(t, Config{PTT: muteKey}, false, func(t *testing.T, b *bench) {
		b.tap(1, time.Second)
		b.locked(func() { b.holds = false })
		b.tap(1, time.Second)
		b.expect(t, "", "ptt.press", "ptt.press")
	})
}

func TestVanishedToggleIsReleased(t *testing.T) {
	run(t, Config{PTT: muteKey}, false, func(t *testing.T, b *bench) {
		b.tap(1, time.Second)
		b.locked(func() { b.absent = true })
		time.Sleep(300 * ms)
		b.expect(t, "does not work", "ptt.press", "release")
	})
}

func TestNextGroupEndsAToggledPress(t *testing.T) {
	b := &bench{}
	b.status.Groups = []api.GroupStatus{{ID: "ops"}, {ID: "fire"}}
	p := New(Config{PTT: muteKey}, b)
	p.ptt(true)
	p.nextGroup(true)
	if b.holds {
		t.Errorf("still talking after %q", b.actions)
	}
}

func TestEmergencyKeyThatCannotBeHeldTakesThreeTaps(t *testing.T) {
	run(t, Config{Emergency: muteKey, Hold: 2 * time.Second}, false, func(t *testing.T, b *bench) {
		b.tap(2, 300*ms)
		time.Sleep(time.Second)
		b.tap(5, 1100*ms)
		b.expect(t, "")
		b.tap(3, 900*ms)
		b.expect(t, "", "alert.raise", "call emergency")
		for range 4 { // in a panic
			time.Sleep(2 * time.Second)
			b.tap(7, 200*ms)
		}
		b.expect(t, "")
		time.Sleep(3 * time.Second)
		b.tap(3, 200*ms)
		b.expect(t, "", "alert.raise", "call emergency")
	})
}

func TestTapWhileTheDaemonStoodStillCounts(t *testing.T) {
	run(t, Config{PTT: &Button{GPIO: "GPIO17", Debounce: 20 * ms, Toggle: true}}, false, func(t *testing.T, b *bench) {
		for _, e := range []edge{
			{true, 1000 * ms}, {false, 1001 * ms},
			{true, 5000 * ms}, {false, 5001 * ms}, {true, 5002 * ms}, {false, 5150 * ms},
		} {
			b.changes <- e
		}
		time.Sleep(time.Second)
		b.expect(t, "", "ptt.press")
	})
}

func TestIdenticalDevicesAreToldApartByPath(t *testing.T) {
	link, node := filepath.Join(t.TempDir(), "usb-0:2-event-kbd"), filepath.Join(t.TempDir(), "event1")
	if err := errors.Join(os.WriteFile(node, nil, 0o600), os.Symlink(node, link)); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{node, link} {
		found, err := named([]inputDevice{{name: "PTT", path: "/dev/input/event0"}, {name: "PTT", path: node}}, name)
		if err != nil || len(found) != 1 || found[0].path != node {
			t.Errorf("%s: %v, %v", name, found, err)
		}
	}
}

func TestTransmitLightIsOffWithoutAMicrophone(t *testing.T) {
	s := &api.Status{Calls: []api.CallStatus{{Transmitting: true}}, Health: []api.Health{{Code: api.AudioIn}}}
	if p := transmitPattern(s); p != off {
		t.Errorf("the pattern is %v", p)
	}
}
