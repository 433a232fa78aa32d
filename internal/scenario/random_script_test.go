package scenario

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// The steps at which the properties are checked. They are ordinary lines, so a
// script that fails can be run as it is.
const (
	callsSettled = "alice: status"
	callsLapsed  = "alice: peers"
)

const randomLapse = 8 * time.Second

// randomScript has random users on a faulty network, for a number of episodes.
// After each the network is whole for 30 s, and then there is a rest.
func randomScript(seed uint64, episodes int, rest time.Duration, extra string) string {
	r := rand.New(rand.NewPCG(seed, 1))
	pick := func(choices ...string) string { return choices[r.IntN(len(choices))] }
	radios := []string{"alice", "bob", "carol", "dave", "erin"}[:3+r.IntN(3)]
	var s strings.Builder
	line := func(format string, a ...any) { fmt.Fprintf(&s, format+"\n", a...) }

	line("radios %s\ngroups ops fire\nseed %d\nconfig: timers.TFG6 = \"3m\"\nconfig: timers.TFP5 = \"2m\"\nconfig: audio.tones = false\n%s", strings.Join(radios, " "), seed, extra)
	line("config: group.queueing = %s", pick("true", "false"))
	if r.IntN(2) == 0 {
		line("config: timers.TFG13 = %q\nconfig: timers.TFG14 = %[1]q", randomLapse)
	}
	for _, name := range radios {
		line("config %s: group.priority = %d", name, 1+r.IntN(2))
		if r.IntN(6) == 0 {
			line("config %s: answer = \"manual\"", name)
		}
	}
	fault := func(name, other string) string {
		rest := strings.Join(slices.DeleteFunc(slices.Clone(radios), func(n string) bool { return n == name || n == other }), " ")
		return pick(
			"loss "+pick("0%", "10%", "30%", "60%", "30% burst 3-10"), "duplicate "+pick("0%", "20%"), "hold "+pick("0s", "205ms"),
			"delay "+pick("1ms", "60ms", "5ms jitter 40ms", "20ms jitter 200ms"), "cut "+name+" "+other+" | "+rest, "cut "+name+" | "+other+" "+rest,
			"cut "+name+" > "+other, "heal", "restart "+name, "clock "+name+" "+pick("0s", "+72h", "-72h", "-480000h", "+2h"),
		)
	}
	for range episodes {
		for range 60 {
			order := r.Perm(len(radios))
			name, other, group := radios[order[0]], radios[order[1]], pick("ops", "ops", "ops", "fire")
			if r.IntN(5) == 0 {
				line("%s", fault(name, other))
				continue
			}
			line("%s: %s &", name, pick(
				"ptt press "+group, "ptt press "+group, "ptt press "+group, "ptt press "+other, "ptt release", "ptt release", "ptt release",
				"call "+group+pick("", " --emergency", " --imminent-peril"), "upgrade emergency "+pick(group, group, other), "upgrade imminent-peril "+group,
				"downgrade "+group, "downgrade "+pick(group, other), "hangup "+pick("", group, other), "accept", pick("reject", "accept"),
				pick("broadcast "+group, "queue withdraw", "queue position", "select "+group),
				pick("private "+other+pick("", " --manual", " --emergency", " --duplex"), "alert raise "+group, "alert cancel"),
			))
			line("sleep %s", pick("0s", "1ms", "10ms", "50ms", "130ms", "400ms", "1500ms"))
		}
		for _, name := range radios { // a few talk on, so that rivals meet when the network heals
			if r.IntN(5) > 0 {
				line("%s: ptt release &", name)
			}
		}
		line("loss 0%%\ndelay 1ms\nhold 0s\nduplicate 0%%\nheal\nsleep 30s\n%s\nsleep %v", callsSettled, rest)
	}
	for _, name := range radios {
		line("%s: alert cancel ops\n%[1]s: alert cancel fire", name)
	}
	line("sleep 10m\n%s", callsLapsed)
	return s.String()
}
