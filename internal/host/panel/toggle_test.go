package panel

import (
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
