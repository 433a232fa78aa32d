//go:build vm

package vm

import (
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

// guideConfig is the guide's, with the guest's only card that has a microphone.
func guideConfig(t *testing.T) string {
	t.Helper()
	return replaced(t, guide.section(t, "3. Configure it").toml(t, 0), `= "USB"`, `= "`+headset+`"`)
}

func TestRadioTalksFromAColdBoot(t *testing.T) {
	g := boot(t, board{modules: []string{"snd_aloop", "gpio_sim", "mac80211_hwsim"}})
	g.write(configFile, guideConfig(t))
	g.rememberNetwork()
	g.asUser(guide.section(t, "3. Configure it").commands(t, 0))
	g.powerOff()
	g.powerOn()

	g.newAccessPoint().admit("bob")
	alice, bob := g.runningService(), g.laptop("bob")
	g.awaitNetwork()
	saving := g.run(guide.section(t, "4. Turn power saving off").code(t, "iw dev wlan0 get"))
	if !strings.Contains(saving, "off") {
		t.Error(saving)
	}
	converse := func(question, answer string) {
		alice.awaitHealth()
		g.awaitLED(t, "Ready LED", true)
		g.carries(bob.recording(), question, func(phrase string) {
			g.push(t, "PTT button", true)
			alice.expect(api.FloorGranted)
			g.speak(phrase)
			g.push(t, "PTT button", false)
			alice.expect(api.TransmissionSent)
		})
		g.carries(g.listen(), answer, bob.say)
		g.run("systemctl stop listener")
	}
	converse("check", "reply")

	const driver = "/sys/bus/platform/drivers/snd_aloop/"
	g.run("echo snd_aloop.0 >" + driver + "unbind") // it returns once the radio has let go of the card
	alice.awaitHealth("audio_in", "audio_out")
	g.awaitLED(t, "Ready LED", false)
	g.run("echo snd_aloop.0 >" + driver + "bind")
	converse("mayday", "private")

	if restarts := g.run("systemctl show --value --property NRestarts mcpttd"); restarts != "0\n" {
		t.Errorf("restarts of the service: %s", restarts)
	}
	g.asUser("mcptt status")
}
