package sites

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// This file has stories in which nothing waits for the network to settle: one user raises and cancels alerts while uplinks
// come, go and move, with or without a standby server. Then all works again, and every member must have been told the truth,
// without a false alarm on the way.

const (
	turmoilSetting = `radios base a1 a2 a3 b1 b2
server mcptt.local base a1 a3 b1
config base a1 a3 b1: account.groups = ["ops"]`
	turmoilSites = "cut base | a1 a2 a3 b1 b2\ncut a1 a2 a3 | b1 b2"
	// timeToSettle covers a new login after the longest outage.
	timeToSettle = 25 * time.Second
)

// turmoil is one such story.
type turmoil struct {
	lines  []string
	now    time.Duration
	raiser string
	// raisedAt has the time of each of the raiser's alerts, of which the last may stand.
	raisedAt []time.Duration
	stands   bool
	calmAt   time.Duration
}

func newTurmoil(seed uint64) *turmoil {
	dice := rand.New(rand.NewPCG(seed, 25))
	choose := func(names ...string) string { return names[dice.IntN(len(names))] }
	t := &turmoil{raiser: choose("a1", "a2", "b1", "b2", "base"), lines: []string{turmoilSetting}}
	if dice.IntN(3) == 0 {
		t.lines = append(t.lines, fmt.Sprintf("config: group.key_file = %q", keyFile))
	}
	if dice.IntN(3) == 0 {
		t.lines = append(t.lines, "standby spare")
	}
	if dice.IntN(4) == 0 {
		t.lines = append(t.lines, "loss 10%")
	}
	t.lines = append(t.lines, turmoilSites, "delay "+choose("1ms", "20ms", "80ms"))
	t.sleep(7 * time.Second)
	for range 4 + dice.IntN(8) {
		switch dice.IntN(9) {
		case 0, 1, 2:
			t.switchAlert()
		case 3, 4:
			t.lines = append(t.lines, "cut mcptt.local | "+choose("base", "a1", "a1 a3", "b1"))
		case 5, 6:
			t.lines = append(t.lines, "heal", turmoilSites)
		case 7:
			t.lines = append(t.lines, "move "+choose("base", "a1", "a2", "b1"))
		default:
			t.lines = append(t.lines, "restart mcptt.local")
		}
		longest := []time.Duration{500 * time.Millisecond, 4 * time.Second, 12 * time.Second}[dice.IntN(3)]
		t.sleep(200*time.Millisecond + time.Duration(dice.Int64N(int64(longest))).Round(time.Millisecond))
	}
	t.lines = append(t.lines, "heal", turmoilSites)
	t.sleep(timeToSettle)
	t.calmAt = t.now
	t.sleep(40 * time.Second)
	return t
}

func (t *turmoil) sleep(d time.Duration) {
	t.lines = append(t.lines, fmt.Sprint("sleep ", d))
	t.now += d
}

func (t *turmoil) switchAlert() {
	t.stands = !t.stands
	if t.stands {
		t.raisedAt = append(t.raisedAt, t.now)
		t.lines = append(t.lines, t.raiser+": alert raise &")
	} else {
		t.lines = append(t.lines, t.raiser+": alert cancel &")
	}
}

// judge returns an error unless a member's events about the alerts are true, and complete in the end.
func (t *turmoil) judge(h *history, member string) error {
	var last record
	alarms := 0
	for _, r := range h.records {
		isNews := slices.Contains([]api.EventName{api.AlertRaised, api.AlertCancelled, api.AlertLost}, r.Event.Event)
		if r.radio != member || !isNews || ident.UserPart(r.User) != t.raiser {
			continue
		}
		if r.Event.Event == api.AlertRaised && last.Event.Event != api.AlertLost {
			alarms++
		}
		last = r
	}
	switch {
	case alarms > len(t.raisedAt):
		return fmt.Errorf("false alarm: %s has had %d alarms for %d alerts", member, alarms, len(t.raisedAt))
	case last.at > t.calmAt:
		return fmt.Errorf("late: %s has had %s at %v", member, last.Event.Event, last.at)
	case t.stands && last.Event.Event != api.AlertRaised:
		return fmt.Errorf("not alerted: the last that %s has had is %q", member, last.Event.Event)
	case t.stands && last.at < t.raisedAt[len(t.raisedAt)-1]:
		return fmt.Errorf("no new alarm: %s's last was at %v", member, last.at)
	case !t.stands && alarms > 0 && last.Event.Event != api.AlertCancelled:
		return fmt.Errorf("not cancelled: the last that %s has had is %s", member, last.Event.Event)
	}
	return nil
}

func TestAlertsAreToldTrulyThroughTurmoil(t *testing.T) {
	folder := folderWithKey(t)
	failed := 0
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		story := newTurmoil(seed)
		path, text := filepath.Join(folder, fmt.Sprintf("turmoil-%d.mcptt", seed)), strings.Join(story.lines, "\n")+"\n"
		h := play(t, path, text, seed)
		for _, member := range []string{"base", "a1", "a2", "a3", "b1", "b2"} {
			if err := story.judge(h, member); err != nil {
				failed++
				t.Errorf("seed %d: %v", seed, err)
				if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
					t.Fatal(err)
				}
				break
			}
		}
	}
	t.Logf("%d of %d seeds failed", failed, *seeds)
}
