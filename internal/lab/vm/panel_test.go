//go:build vm

package vm

import (
	"slices"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

const keyboardName = "QEMU QEMU USB Keyboard"

// pin returns the simulator's folder for the line that the guide wires a part to.
func pin(t *testing.T, part string) string {
	t.Helper()
	line := guide.section(t, "1. Wire it").all(t, `\| `+part+` \| GPIO(\d+) `)[0]
	return "/sys/devices/platform/gpio-sim.0/gpiochip*/sim_gpio" + line
}

// push closes a button to ground, or lets it go.
func (g *guest) push(t *testing.T, button string, down bool) {
	t.Helper()
	g.run("echo " + map[bool]string{true: "pull-down", false: "pull-up"}[down] + " >$(echo " + pin(t, button) + ")/pull")
}

func (g *guest) awaitLED(t *testing.T, led string, lit bool) {
	t.Helper()
	g.until("grep -q " + map[bool]string{true: "1", false: "0"}[lit] + " " + pin(t, led) + "/value")
}

func (g *guest) key(name string, moves ...bool) {
	g.t.Helper()
	must(g.t, g.machine.key(name, moves...))
}

// tap sends a key's press and release together, as a headset does.
func (g *guest) tap(name string, times int) {
	g.t.Helper()
	g.key(name, slices.Repeat([]bool{true, false}, times)...)
}

func TestPanelAndService(t *testing.T) {
	g := boot(t, board{})
	wired := replaced(t, guideConfig(t), `"wlan0"`, `"lo"`) + "[[group]]\nname = 'fire'\n"
	alice, bob := g.service(wired), g.peer("bob", "mcpttd --user bob --group ops --interface lo")

	g.subtest("drivers that load after the service", func(*testing.T) {
		alice.awaitHealth("audio_in", "audio_out", "panel_ptt", "panel_emergency", "panel_next_group",
			"panel_ready_led", "panel_transmit_led", "panel_receive_led", "panel_emergency_led")
		g.run("modprobe snd-aloop; gpio-header")
		g.plug(usbKeyboard)
		alice.awaitHealth()
	})
	g.subtest("the guide's wiring", func(t *testing.T) { wiring(t, alice, bob) })
	g.subtest("settings from the list", func(t *testing.T) { listedSettings(t, g) })
	g.subtest("keys that toggle", func(t *testing.T) { toggles(t, g, bob) })
	g.run("systemctl stop mcpttd radio-bob; rm -f /var/lib/mcptt/*") // and with them the alert
	g.subtest("reload and watchdog", func(t *testing.T) { reloadAndWatchdog(t, g) })
	g.subtest("recording and capture", func(t *testing.T) { keepsFiles(t, g) })
	g.subtest("a refused call is seen", func(t *testing.T) { seesARefusal(t, g) })
}

func wiring(t *testing.T, alice, bob *station) {
	g := alice.g
	g.awaitLED(t, "Ready LED", true)
	for _, down := range []bool{true, false} {
		g.push(t, "PTT button", down)
		g.awaitLED(t, "Transmit LED", down)
	}
	bob.expect(api.TransmissionReceived)
	bob.mcptt("ptt press")
	g.awaitLED(t, "Receive LED", true)
	bob.mcptt("ptt release")
	g.awaitLED(t, "Receive LED", false)

	for _, outcome := range []api.EventName{api.AlertRaised, api.AlertCancelled} {
		g.push(t, "Emergency button", true)
		bob.expect(outcome)
		g.push(t, "Emergency button", false)
		g.awaitLED(t, "Emergency LED", outcome == api.AlertRaised)
	}

	// A short press stays one, though the daemon stands still from before the release until after the hold.
	button, daemon := "$(echo "+pin(t, "Emergency button")+")/pull", "$(systemctl show --property MainPID --value mcpttd)"
	g.run("b=" + button + " d=" + daemon + "; echo pull-down >$b; sleep 0.4; kill -STOP $d; " +
		"echo pull-up >$b; sleep 2.5; kill -CONT $d; sleep 1")
	if alerts := alice.status().Alerts; len(alerts) > 0 {
		t.Errorf("a short press has raised %+v", alerts)
	}

	alice.skip()
	g.push(t, "Next-group button", true)
	if e := alice.expect(api.GroupSelected); !strings.Contains(e.Target, "fire") {
		t.Errorf("%+v", e)
	}
	g.push(t, "Next-group button", false)
	g.run("systemctl stop mcpttd")
	g.awaitLED(t, "Ready LED", false)
}

// listedSettings writes a panel with nothing but what "panel --list" says.
func listedSettings(t *testing.T, g *guest) {
	if list := g.asUser("mcptt panel --list"); !strings.Contains(list, "permission denied; try sudo") {
		t.Errorf("a user who may not open the chip is told:\n%s", list)
	}
	list := section(g.asUser(guide.section(t, "3. Configure it").code(t, "sudo mcptt panel")))
	_, keys, _ := strings.Cut(string(list), keyboardName)
	if !strings.Contains(keys, " KEY_F2") || !strings.Contains(string(list), `{gpio = "GPIO17"}`) {
		t.Fatal(list)
	}
	firstKey := list.all(t, `({device = "`+keyboardName+`", key = "KEY_ESC"})`)[0]
	unnamedLine := list.all(t, `({gpio = ".*:28"})`)[0]
	alice := g.service(onLoopback + "[panel]\nemergency = " + firstKey + "\nready_led = " + unnamedLine + "\n")
	alice.awaitHealth()
	g.until("grep -q 1 /sys/devices/platform/gpio-sim.0/gpiochip*/sim_gpio28/value")

	hold := func(outcome api.EventName) { // the kernel repeats the key meanwhile
		g.key("esc", true)
		alice.expect(outcome)
		g.key("esc", false)
	}
	hold(api.AlertRaised)
	g.pull(usbKeyboard)
	alice.awaitHealth("panel_emergency")
	g.plug(usbKeyboard)
	alice.awaitHealth()
	hold(api.AlertCancelled)
}

func toggles(t *testing.T, g *guest, bob *station) {
	panel := replaced(t, replaced(t, panelPage.section(t, "Keys that cannot be held").toml(t, 0), "Headset", keyboardName),
		"KEY_MICMUTE", "KEY_MUTE")
	alice := g.service(onLoopback + panel)
	talk := func() {
		t.Helper()
		g.tap("audiomute", 1)
		alice.expect(api.FloorGranted)
	}
	// Under the usual talk limit, only a release that comes before its warning is the key's doing.
	ended := func() {
		t.Helper()
		alice.expect(api.TransmissionSent)
		if slices.ContainsFunc(alice.events(), func(e api.Event) bool { return e.Event == api.FloorWarning }) {
			t.Fatal("the talk limit ended it")
		}
	}
	alice.awaitHealth()
	talk()
	if calls := alice.status().Calls; len(calls) != 1 || !calls[0].Transmitting {
		t.Fatalf("after the key has come up: %+v", calls)
	}
	g.tap("audiomute", 1)
	ended()

	g.until(bob.client + " ptt press")
	alice.expect(api.FloorTaken)
	g.tap("audiomute", 1)
	alice.expect(api.FloorDenied)
	bob.mcptt("ptt release")
	alice.expect(api.FloorIdle)
	talk()
	alice.mcptt("hangup")
	alice.expect(api.CallEnded)
	talk()
	g.pull(usbKeyboard)
	ended()

	g.plug(usbKeyboard)
	alice = g.service("timers = {T206 = '1s', T207 = '1s'}\n" + onLoopback + panel)
	alice.awaitHealth()
	for range 2 {
		talk()
		alice.expect(api.FloorRevoked)
	}
	bob.skip()
	g.tap("volumeup", 3)
	bob.expect(api.AlertRaised)
}
