package timers

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestTimersFireInOrderAtTheirDeadlines(t *testing.T) {
	var clock Clock
	var fired []string
	start := func(name string, d time.Duration) *Timer {
		timer := clock.NewTimer(func() { fired = append(fired, name+"@"+clock.Now().String()) })
		timer.Start(d)
		return timer
	}
	start("late", 3*time.Second)
	start("first", time.Second)
	start("second", time.Second)
	start("restarted", time.Millisecond).Start(2 * time.Second)
	beyond := start("beyond", time.Minute)
	for clock.Step(10 * time.Second) {
	}
	if want := []string{"first@1s", "second@1s", "restarted@2s", "late@3s"}; !slices.Equal(fired, want) {
		t.Errorf("fired %v, want %v", fired, want)
	}
	if got := beyond.Remaining(); got != 50*time.Second {
		t.Errorf("remaining %v, want 50s", got)
	}
}

func TestStoppedTimerNeverFiresThoughDue(t *testing.T) {
	var clock Clock
	victim := clock.NewTimer(func() { t.Error("a stopped timer fired") })
	clock.NewTimer(victim.Stop).Start(time.Second)
	victim.Start(time.Second)
	for clock.Step(time.Hour) {
	}
	if _, running := clock.Next(); running {
		t.Error("a timer still runs")
	}
}

func TestWallClockStepMovesNoTimer(t *testing.T) {
	var clock Clock
	clock.NewTimer(func() { t.Error("fired early") }).Start(time.Minute)
	clock.SetWall(time.Unix(2_000_000_000, 0), false)
	clock.Step(time.Second)
	if got := clock.Wall().Unix(); got != 2_000_000_001 {
		t.Errorf("wall clock %d", got)
	}
}

func TestConfigRefusesWhatCannotWork(t *testing.T) {
	var c Config
	if err := c.Validate(); err != nil {
		t.Fatalf("defaults: %v", err)
	}
	if c.SetDuration(TFG4, 61*time.Second) == nil || c.SetDuration(T201, 0) == nil || c.SetLimit(C201, 0) == nil {
		t.Error("a value out of range was taken")
	}
	if err := c.SetLimit(C205, 20); err != nil {
		t.Fatal(err)
	}
	if err := c.Validate(); err == nil || !strings.Contains(err.Error(), "T205 x C205 + T233 < T203") {
		t.Errorf("got %v, want the rule", err)
	}
}
