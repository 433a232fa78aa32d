package scenario

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// This file writes the random scripts of random_test.go. A seed always gives the same script, so the order in which
// numbers are drawn matters. A choice that is listed twice is twice as likely.

// The lines of a random script at which the monitor has something to do. They are ordinary commands, so a script that
// fails can be run as it is.
const (
	callsSettled = "alice: status"
	restIsOver   = "bob: status"
	callsLeft    = "alice: peers"
)

// shortEmergencyLifetime is how soon an emergency ends by itself in the scripts that shorten that time.
const shortEmergencyLifetime = 8 * time.Second

// scriptWriter makes a script of random users on a faulty network.
type scriptWriter struct {
	*rand.Rand
	strings.Builder
	radios []string
}

// pick draws one of some choices.
func (w *scriptWriter) pick(choices ...string) string { return choices[w.IntN(len(choices))] }

// line adds a line to the script, or several.
func (w *scriptWriter) line(format string, a ...any) { fmt.Fprintf(w, format+"\n", a...) }

// allExcept returns the names of all radios but some, with spaces between them.
func (w *scriptWriter) allExcept(names ...string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(w.radios), func(n string) bool { return slices.Contains(names, n) }), " ")
}

// wholeNetwork is the script lines that undo every fault of the network.
const wholeNetwork = "loss 0%\ndelay 1ms\nhold 0s\nduplicate 0%\nheal"

// randomScript returns a script of three to five radios, with extraSettings among its first lines. After each episode
// the network is whole for 40 s, and then the radios rest.
func randomScript(seed uint64, episodes int, rest time.Duration, extraSettings string) string {
	w := &scriptWriter{Rand: rand.New(rand.NewPCG(seed, 1))}
	w.radios = []string{"alice", "bob", "carol", "dave", "erin"}[:3+w.IntN(3)]
	w.line("radios %s\ngroups ops fire\nseed %d", w.allExcept(), seed)
	w.writeSettings(rest, extraSettings)
	for range episodes {
		w.writeEpisode()
		w.line("%s\nsleep 40s\n%s\nsleep %v\n%s", wholeNetwork, callsSettled, rest, restIsOver)
	}
	w.line("%s\nsleep 3m", callsSettled)
	w.writeHangUps()
	w.line("sleep 6m\n%s", callsLeft)
	return w.String()
}

// writeSettings draws the radios' timers, priorities and ways of answering.
func (w *scriptWriter) writeSettings(rest time.Duration, extra string) {
	w.line(`config: timers.TFP5 = "2m"`)
	w.line(`config: timers.TFP8 = "2m"`)
	w.line("config: audio.tones = false")
	w.line("%s", extra)
	w.line("config: group.queueing = %s", w.pick("true", "false"))
	if rest < time.Hour { // a longer rest reaches the real limit of a call's duration
		w.line("config: timers.TFG6 = %q", w.pick("20s", "3m"))
	}
	if w.IntN(3) == 0 {
		w.line("config: timers.TFG13 = %q\nconfig: timers.TFG14 = %[1]q", shortEmergencyLifetime)
	}
	for _, name := range w.radios {
		w.line("config %s: group.priority = %d", name, 1+w.IntN(2))
		if w.IntN(6) == 0 {
			w.line("config %s: answer = \"manual\"", name)
		}
	}
}

// writeEpisode writes fifty random steps, after which most users let go of the button.
func (w *scriptWriter) writeEpisode() {
	// In a calm episode nobody is in danger for long, so that ordinary speech meets the rules too.
	calm := w.IntN(3) == 0
	for range 50 {
		w.step(calm)
	}
	for _, name := range w.radios { // a few talk on, so that rivals meet when the network heals
		if w.IntN(5) > 0 {
			w.line("%s: ptt release &", name)
		}
	}
}

// writeHangUps has every user cancel every alert and leave every call.
func (w *scriptWriter) writeHangUps() {
	for _, name := range w.radios {
		w.line("%s: alert cancel ops\n%[1]s: alert cancel fire\n%[1]s: hangup ops\n%[1]s: hangup fire", name)
		for _, other := range w.radios { // only a person ends a private emergency
			w.line("%s: hangup %s", name, other)
		}
	}
}

// step writes a fault, a situation, or one user's command and a pause. A calm step raises no emergency.
func (w *scriptWriter) step(calm bool) {
	order := w.Perm(len(w.radios))
	name, other := w.radios[order[0]], w.radios[order[1]]
	group := w.pick("ops", "ops", "ops", "fire")
	draw := w.IntN(40)
	switch {
	case draw < 7:
		w.line("%s", w.fault(name, other))
		return
	case draw == 7:
		w.situation(name, other, group, calm)
		return
	case draw < 15 && !calm:
		w.line("%s: %s &", name, w.callForHelp(other, group))
	default:
		w.line("%s: %s &", name, w.ordinaryCommand(other, group))
	}
	w.line("sleep %s", w.pick("0s", "1ms", "10ms", "50ms", "130ms", "400ms", "1500ms", "1500ms", "4s"))
}

// callForHelp draws a command that raises an alert, an emergency or an imminent peril.
func (w *scriptWriter) callForHelp(other, group string) string {
	return w.pick(
		"call --emergency "+group,
		"call --imminent-peril "+group,
		"upgrade emergency "+w.pick(group, group, other),
		"upgrade imminent-peril "+group,
		"alert raise "+group,
		"private --emergency "+other,
	)
}

// ordinaryCommand draws a command that is no call for help.
func (w *scriptWriter) ordinaryCommand(other, group string) string {
	return w.pick(
		"ptt press", "ptt press", "ptt press "+group, "ptt press "+group, "ptt press "+other,
		"ptt release", "ptt release", "ptt release", "ptt release",
		"call "+group,
		"downgrade "+w.pick(group, group, other, "", "--own"),
		w.pick("alert cancel", "downgrade "+group),
		"hangup "+w.pick("", group, other),
		w.pick("accept", "accept", "reject"),
		w.pick("broadcast "+group, "queue withdraw", "queue position", "select "+group),
		"private "+other+w.pick("", " --manual", " --duplex"),
	)
}

// fault draws a change of the network, or a restart or a wrong clock for the radio of a name.
func (w *scriptWriter) fault(name, other string) string {
	return w.pick(
		"loss "+w.pick("0%", "0%", "10%", "30%", "60%", "30% burst 3-10"),
		"duplicate "+w.pick("0%", "20%"),
		"hold "+w.pick("0s", "205ms", "307ms"),
		"delay "+w.pick("1ms", "1ms", "60ms", "5ms jitter 40ms", "20ms jitter 200ms"),
		"cut "+name+" "+other+" | "+w.allExcept(name, other),
		"cut "+name+" | "+w.allExcept(name),
		"cut "+name+" | "+other,
		"cut "+name+" > "+other,
		"heal",
		wholeNetwork,
		"restart "+name,
		"clock "+name+" "+w.pick("0s", "+72h", "-72h", "-480000h", "+2h"),
	)
}

// situation sets up what single random steps would seldom reach, in whatever state the radios are.
func (w *scriptWriter) situation(name, other, group string, calm bool) {
	w.line("%s", wholeNetwork)
	n := w.IntN(4)
	switch {
	case n == 0: // a talker walks away, and comes back
		w.line("%s: ptt press %s &\nsleep 1s\ncut %[1]s | %[3]s\nsleep %[4]s", name, group, w.allExcept(name),
			w.pick("500ms", "5s"))
		w.line("%s: ptt press %s &\nsleep %s\nheal\nsleep 3s", other, group, w.pick("600ms", "6s"))
	case n == 1: // a duplex call loses a side
		w.line("%s: private %s --duplex &\nsleep 1s\n%[2]s: %[3]s &\nsleep 1s\n%[2]s: ptt release &", name, other,
			w.pick("accept", "ptt press "+name))
		w.line("%s\nsleep 17s", w.pick("restart "+other, "cut "+name+" | "+other, "heal"))
	case calm:
	case n == 2: // a chain
		for i, a := range w.radios[:len(w.radios)-2] {
			w.line("cut %s | %s", a, strings.Join(w.radios[i+2:], " "))
		}
		w.line("sleep 1s\n%s: call --emergency %s &\nsleep 5s", name, group)
	default: // a call for help while another talks
		w.line("%s: ptt press %s &\nsleep 1s", other, group)
		w.line("%s", w.pick("cut "+name+" | "+other, "cut "+name+" > "+other, "hold 307ms", "heal"))
		w.line("%s: %s %s &\nsleep 300ms\n%[1]s: ptt press &\nsleep 4s", name, w.pick("alert raise", "call --emergency"), group)
	}
}
