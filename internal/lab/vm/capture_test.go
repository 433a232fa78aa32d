//go:build vm

package vm

import (
	"fmt"
	"slices"
	"strings"
)

// tap is where a capture is taken.
type tap struct{ machine, device string }

var monitor = tap{"", "hwsim0"}

func (p tap) name() string { return "tap-" + p.device }

// capture runs tcpdump at each tap while something is done, and returns the last line that mcptt decode says of each.
func (g *guest) capture(during func(), taps ...tap) (summaries []string) {
	g.t.Helper()
	g.run("ip link set hwsim0 up; rm -f /run/tap-*")
	for _, p := range taps {
		command := fmt.Sprintf("tcpdump -Z root -B 16384 -i %s -w /run/%s", p.device, p.name())
		if p.machine != "" {
			command = "ip netns exec " + p.machine + " " + command
		}
		g.background(p.name(), command)
		g.until("test -e /run/" + p.name())
	}
	during()
	g.run("sleep 2; systemctl stop 'tap-*'")
	for _, p := range taps {
		summaries = append(summaries, g.run("mcptt decode /run/"+p.name()+" 2>&1 >/dev/null || true"))
	}
	return summaries
}

// capturesAgree requires the same speech to be found at each tap as at the first.
func (g *guest) capturesAgree(during func(), taps ...tap) {
	g.t.Helper()
	var speech []int
	summaries := g.capture(during, taps...)
	for _, summary := range summaries {
		var count int
		_, rest, _ := strings.Cut(summary, " messages, ")
		_, _ = fmt.Sscan(rest, &count) // else it stays zero
		speech = append(speech, count)
	}
	// A busy emulator may lose a few, or pass one on too late to be known for a copy. Each relay would add them all again.
	if speech[0] == 0 || slices.Max(speech)-slices.Min(speech) > speech[0]/5 {
		g.t.Errorf("at %v: %q", taps, summaries)
	}
}
