//go:build vm

package vm

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/host/doctor"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
)

// Linux 6.1 takes a frame's priority from the top three bits of its DSCP, and 6.12 follows RFC 8325.
func TestWiFiOnAnOlderKernel(t *testing.T) {
	g := boot(t, board{kernel: "6.1", modules: []string{"mac80211_hwsim"}})
	g.testAccessPoint()
	g.testMeshes()
}

func TestWiFi(t *testing.T) {
	g := boot(t, board{kernel: "6.12", modules: []string{"mac80211_hwsim"}})
	ap := g.testAccessPoint()
	ap.change(g.apSettings())
	g.run("systemctl stop 'radio-*'")
	g.subtest("roaming", func(t *testing.T) { roaming(t, ap) })
	bob := g.laptop("bob")
	g.laptop("carol")
	g.subtest("the field test's tools", func(t *testing.T) { fieldTools(t, g, bob) })
	g.subtest("a dozing station", func(t *testing.T) { dozing(t, ap, bob) })
	g.subtest("client isolation", func(t *testing.T) {
		ap.change(replaced(t, g.apSettings(), "ap_isolate=0", "ap_isolate=1"))
		g.await("the doctor to miss carol", func() bool {
			return slices.ContainsFunc(bob.findings(), func(code string) bool { return code == "unreachable" || code == "alone" })
		})
	})
}

func (g *guest) testAccessPoint() *accessPoint {
	ap := g.newAccessPoint()
	ap.admit("bob", "carol")
	g.subtest("an access point", func(*testing.T) { g.checkRanks("Access point", g.laptop("bob"), g.laptop("carol"), "ap") })
	g.subtest("a bridge that copies", func(t *testing.T) {
		ap.change(replaced(t, without(t, g.apSettings(), "multicast_to_unicast=1\n"), "ap_isolate=0", "ap_isolate=1"))
		copying := wifiGuide.section(t, "An access point").commands(t, 0)
		g.run(inside("ap", copying))
		bob := g.laptop("bob") // radios report their memberships as they start
		g.checkRanks("Access point whose bridge copies", bob, g.laptop("carol"), "ap")
		g.run(inside("ap", replaced(t, copying, " on", " off")))
	})
	return ap
}

func (g *guest) testMeshes() {
	g.run("systemctl stop 'radio-*' 'wpa-*' 'hostapd-*'")
	g.addChain()
	plain := wifiGuide.section(g.t, "802.11s").commands(g.t, 0)
	g.subtest("three hops of 802.11s", func(*testing.T) {
		alice, dave := g.mesh(plain)()
		g.capturesAgree(func() { g.carries(dave.recording(), "mayday", alice.say) }, tap{"alice", "mesh0"}, monitor)
		g.checkRanks("802.11s", alice, dave, "relay1", "relay2")
		g.run("systemctl stop radio-alice radio-dave")
	})
	g.subtest("three hops of batman-adv", func(t *testing.T) {
		joining, _, _ := strings.Cut(plain, "ip address")
		radios := g.mesh(joining + wifiGuide.section(t, "batman-adv").commands(t, 0))
		// As soon as the ends know a route, and only once: a mesh that is dead at first must not pass by waiting.
		for from, to := range map[string]string{"alice": "dave", "dave": "alice"} {
			g.until(inside(from, "batctl meshif bat0 originators -n | grep -q '^ \\* .."+hardwareAddress(to)[2:]+"'"))
		}
		// The requests are counted, since their answers are unicast, which needs a second more.
		g.run(inside("alice", "ping -c 3 -i 0.2 -W 1 -L -t 255 -I bat0 224.0.0.1 || true"))
		g.until(inside("dave", "nstat -as IcmpInEchos | grep Echos"))
		alice, dave := radios()
		g.capturesAgree(func() {
			g.carries(dave.recording(), "mayday", alice.say)
		}, tap{"alice", "bat0"}, tap{"alice", "mesh0"}, monitor)
		g.checkRanks("batman-adv", alice, dave, "relay1", "relay2")
	})
}

func fieldTools(t *testing.T, g *guest, bob *station) {
	g.await("the doctor to find the link, its power saving and both paths fine", func() bool {
		wanted := []string{"link", "power_saving", "neighbours", "multicast", "unicast"}
		for _, f := range ask[doctor.Report](bob, "doctor").Findings {
			wanted = slices.DeleteFunc(wanted, func(check string) bool { return f.Check == check && f.Verdict == doctor.Fine })
		}
		return len(wanted) == 0
	})
	if links := ask[survey.Result](bob, "survey --duration 2s").Links; len(links) != 2 ||
		links[0].Lost == links[0].Sent || links[1].Lost == links[1].Sent {
		t.Errorf("the survey's links: %+v", links)
	}
	ping := func() { g.until(inside("bob", "ping -c 3 -i 0.2 -W 1 10.77.0.254")) }
	if said := g.capture(ping, monitor)[0]; !strings.Contains(said, "WPA") {
		t.Errorf("of an encrypted capture, decode says %q", said)
	}
	g.run(bob.insist("call"))
	probe := strings.TrimSpace(fieldTest.section(t, "3. Look for the call").commands(t, 0))
	g.until(inside("carol", probe+" --count 2"))

	mending := fieldTest.section(t, "4. Mend it, and repeat the test from a script")
	g.write("/root/check.mcptt", mending.all(t, "(?s)```\n(.*?)```")[0])
	g.until("cd /root; " + replaced(t, replaced(t, mending.commands(t, 0), "/run/mcptt/control.sock", "/run/bob.sock"),
		"/tmp/dave.sock", "/run/carol.sock"))
}

// roaming moves first the listener and then the talker to a second access point, within one press.
func roaming(t *testing.T, ap *accessPoint) {
	g := ap.g
	g.rememberNetwork()
	g.awaitNetwork()
	must(t, wav.WriteFile(filepath.Join(g.share, "long.wav"), slices.Repeat(demo.Speech("reply"), 30)))
	onWiFi := replaced(t, onLoopback, "'lo'", "'wlan0'")
	alice := g.service("profile = 'slow-wifi'\ntimers.T206 = '5m'\n" +
		replaced(t, onWiFi, "in = 'none'", "in = 'file:/share/long.wav'"))
	alice.awaitHealth()
	carol := g.laptop("carol")
	g.run("iw phy phy2 set netns name ap")
	ap.serve("wlan2", g.apSettings())
	roam := func(control, link string) {
		second := hardwareAddress("ap2")
		g.until(link + " | grep -q " + second +
			" || { " + control + " scan freq=2437; sleep 0.5; " + control + " roam " + second + "; sleep 1; false; }")
	}

	g.run(alice.insist("ptt press"))
	carol.expect(api.FloorTaken)
	if ports := g.run(inside("ap", "bridge mdb show")); !strings.Contains(ports, "port wlan0 grp 239.") ||
		strings.Contains(ports, "port wlan2 grp 239.") {
		t.Fatalf("the bridge must know listeners only at the first access point:\n%s", ports)
	}
	roam("ip netns exec carol wpa_cli -p /run/wpa-carol", "ip netns exec carol iw dev wlan0 link")
	roam("wpa_cli -i wlan0", "iw dev wlan0 link")
	if calls := alice.status().Calls; len(calls) != 1 || !calls[0].Transmitting {
		t.Errorf("the talker has lost the floor: %+v", calls)
	}
	g.carries(carol.recording(), "mayday", alice.say) // the file goes on with the same press
	for _, e := range append(alice.events(), carol.events()...) {
		if e.Event == api.CallEnded {
			t.Errorf("%+v", e)
		}
	}

	fix := replaced(t, wifiGuide.section(t, "1. Prepare every radio").code(t, "nmcli connection modify"),
		"NAME wifi.bssid MAC", "field wifi.bssid "+hardwareAddress("ap"))
	g.run(fix + "; nmcli connection up field; iw dev wlan0 link | grep " + hardwareAddress("ap"))
	g.run("iw dev wlan0 set power_save on")
	alice.awaitFinding("power_saving")
	g.run("systemctl stop mcpttd hostapd-wlan2; nmcli connection delete field")
	ap.awaitStations()
}

// dozing goes by the air alone. The doctor tells held multicast by the milliseconds
// between frames, which an emulator does not keep.
func dozing(t *testing.T, ap *accessPoint, bob *station) {
	g := ap.g
	g.run(inside("ap", wifiGuide.section(t, "An access point").code(t, "ip link set br0")))
	ap.admit("phone")
	g.run(inside("phone", "iw dev wlan0 set power_save on"))
	speech := bob.insist("call --emergency") + bob.insist("say "+g.phrase("check")) + bob.insist("downgrade")
	copied := g.onAir(speech)[0]
	if copied.frames[hop{"ap", true, bestEffort}] > 0 || copied.frames[hop{"ap", false, voice}] == 0 {
		t.Errorf("with multicast_to_unicast: %v", copied.frames)
	}

	for _, period := range []string{"dtim_period=1", "dtim_period=3"} {
		ap.change(replaced(t, without(t, g.apSettings(), "multicast_to_unicast=1\n"), "dtim_period=1", period))
		held := g.onAir(speech)[0]
		frames := held.frames[hop{"ap", true, bestEffort}]
		t.Logf("%s: %d frames after %d beacons", period, frames, held.bunches)
		if frames == 0 || held.bunches == 0 {
			t.Errorf("%s holds no multicast: %v", period, held.frames)
		}
	}
}
