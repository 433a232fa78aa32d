package help

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file tests a press that is held while calls come and go under it. Alice calls Bob for help, and Dave calls her.
// In the end both have died, and Carol, who has been in her group's range all along, must be hearing that same press.

// findingTime is how long the press may take to reach Carol after the other listeners have died. It may have to try both.
const findingTime = 10 * time.Second

func TestAHeldButtonFindsTheLastListener(t *testing.T) {
	failed := 0
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		text := heldButtonScript(seed).String()
		parsed, err := script.Parse("held.mcptt", text)
		if err != nil {
			t.Fatalf("seed %d: %v\n%s", seed, err, text)
		}
		report, err := parsed.Simulate(t.Context(), sim.New(seed), script.Observer{})
		if err != nil {
			t.Fatalf("seed %d: %v\n%s", seed, err, text)
		}
		if failure := report.Failure(); failure != nil {
			failed++
			t.Errorf("seed %d (held button): %s", seed, failure.Detail)
			if failed <= scriptsPrinted {
				t.Logf("The script:\n%s", text)
			}
		}
	}
	t.Logf("%d of %d seeds failed", failed, *seeds)
}

// heldButtonScript returns the script of a seed. The button is held for at most 22 s, within the talk limit.
func heldButtonScript(seed uint64) (l lines) {
	const stream = 3 // apart from the other tests' choices
	d := dice{rand.New(rand.NewPCG(seed, stream))}
	hasServer, alertIsUp := d.oneIn(2), d.oneIn(4)
	l.add("radios alice bob carol dave")
	l.add("seed %d", seed)
	l.addIf(hasServer, "server")
	l.addIf(d.oneIn(2), "config alice: max_private_calls = 2")
	l.addIf(d.oneIn(3), "config bob: answer = 'manual'")
	l.addIf(d.oneIn(3), "cut alice | bob")
	l.addIf(alertIsUp, "alice: alert raise")
	request := pick(d, "private bob", "private bob --manual", "private bob --duplex", "adhoc bob", "adhoc bob dave")
	l.add("alice: %s --emergency &", request)

	// Nobody ends the emergency, unless the alert keeps Alice in danger.
	acts := []string{
		"dave: private alice &", "dave: private alice --manual &", "dave: private alice --duplex &",
		"dave: ptt press alice &", "dave: ptt release &", "bob: accept &", "cut alice | bob", "cut alice | dave", "heal",
		"restart bob", "restart dave",
	}
	if hasServer {
		acts = append(acts, "restart server", "cut alice | server")
	}
	if alertIsUp {
		acts = append(acts, "bob: hangup alice &", "dave: hangup alice &")
	}
	addActs := func(longestPause time.Duration) {
		for range d.IntN(4) {
			l.add("sleep %dms", d.Int64N(longestPause.Milliseconds()))
			l.add("%s", pick(d, acts...))
		}
		l.add("sleep %dms", d.Int64N(longestPause.Milliseconds()))
	}
	addActs(4 * time.Second)
	l.add("alice: ptt press &")
	addActs(3 * time.Second)
	l.add("kill bob")
	l.add("kill dave")
	l.add("sleep %v", findingTime)

	// An expectation may be met by any event since the last one that was met, so a refusal marks the present.
	l.add("carol: select no-such-group")
	l.add("carol: expect refused")
	l.add("alice: ptt release &")
	l.add("carol: expect transmission.received user=alice type=emergency within 3s")
	l.add("carol: expect no floor.taken user=alice within 5s")
	return l
}
