//go:build vm

package vm

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// The Wi-Fi radios, by the machine that has each. The service has the first, under NetworkManager.
var wifiRadios = map[string]int{
	"ap": 1, "ap2": 2, "bob": 3, "carol": 4, "phone": 5, "alice": 6, "relay1": 7, "relay2": 8, "dave": 9,
}

// hardwareAddress is that of a machine's wlan0.
func hardwareAddress(machine string) string {
	return fmt.Sprintf("02:00:00:00:%02x:00", wifiRadios[machine])
}

func inside(machine, script string) string {
	return "ip netns exec " + machine + " bash -ec " + quote(script) + "\n"
}

// addMachines makes a network namespace for each, in which its Wi-Fi radio is wlan0.
func (g *guest) addMachines(names ...string) {
	g.t.Helper()
	for _, name := range names {
		g.run(fmt.Sprintf("ip netns add %s; iw phy phy%d set netns name %[1]s; ip -netns %[1]s link set wlan%[2]d name wlan0",
			name, wifiRadios[name]))
	}
}

// accessPoint is hostapd on a bridge, and the stations that have joined it.
type accessPoint struct {
	g        *guest
	stations []string
}

// apSettings returns the field test's table, as lines of hostapd.conf.
func (g *guest) apSettings() string {
	g.t.Helper()
	return strings.Join(wifiGuide.section(g.t, "An access point").all(g.t, "(?m)^\\| `(\\w+=.*?)` \\|"), "\n") + "\n"
}

// newAccessPoint follows the field test, and gives its bridge a querier.
func (g *guest) newAccessPoint() *accessPoint {
	g.t.Helper()
	g.addMachines("ap")
	g.run(inside("ap", "ip link add br0 type bridge "+wifiGuide.section(g.t, "An access point").code(g.t, "mcast_querier")+
		"; ip address add 10.77.0.254/24 dev br0; ip link set br0 up"))
	ap := &accessPoint{g: g}
	ap.serve("wlan0", g.apSettings())
	return ap
}

func (ap *accessPoint) serve(device, settings string) {
	ap.g.t.Helper()
	const network = "bridge=br0\nssid=field\nhw_mode=g\nchannel=6\nieee80211n=1\n" +
		"wpa=2\nwpa_key_mgmt=WPA-PSK\nrsn_pairwise=CCMP\nwpa_psk=" + networkKey + "\n"
	ap.g.write("/run/"+device+".conf", "interface="+device+"\n"+network+settings)
	ap.g.background("hostapd-"+device, "ip netns exec ap hostapd /run/"+device+".conf")
}

// networkKey is given as a number, because an emulator takes seconds over a passphrase.
const networkKey = "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff"

// change restarts the access point with other settings.
func (ap *accessPoint) change(settings string) {
	ap.g.t.Helper()
	ap.g.run("systemctl stop hostapd-wlan0")
	ap.serve("wlan0", settings)
	ap.awaitStations()
}

// admit makes machines that join the access point with wpa_supplicant.
func (ap *accessPoint) admit(names ...string) {
	g := ap.g
	g.t.Helper()
	g.addMachines(names...)
	for _, name := range names {
		g.write("/run/"+name+".conf",
			fmt.Sprintf("ctrl_interface=/run/wpa-%s\nfreq_list=2437\nnetwork={\nssid=\"field\"\npsk=%s\n}\n", name, networkKey))
		g.background("wpa-"+name, fmt.Sprintf("ip netns exec %s wpa_supplicant -i wlan0 -c /run/%[1]s.conf", name))
		g.run(inside(name, fmt.Sprintf("ip address add 10.77.0.%d/24 dev wlan0\n", wifiRadios[name])+
			wifiGuide.section(g.t, "1. Prepare every radio").code(g.t, "iw dev wlan0 set power_save")))
	}
	ap.stations = append(ap.stations, names...)
	ap.awaitStations()
}

func (ap *accessPoint) awaitStations() {
	ap.g.t.Helper()
	for _, name := range ap.stations {
		ap.g.until(inside(name, "ping -c 1 -W 1 10.77.0.254"))
	}
}

// rememberNetwork has NetworkManager join the access point whenever it sees it.
func (g *guest) rememberNetwork() {
	g.t.Helper()
	g.run("nmcli connection add type wifi ifname wlan0 con-name field ssid field connection.autoconnect-retries 0 " +
		"wifi-sec.key-mgmt wpa-psk wifi-sec.psk " + networkKey + " ipv4.method manual ipv4.addresses 10.77.0.100/24")
}

func (g *guest) awaitNetwork() {
	g.t.Helper()
	g.until("ping -c 1 -W 2 10.77.0.254 || { nmcli device wifi rescan; sleep 2; false; }") // or it may not look for a minute
}

// wifiRadio has the timers for a slow network, since an emulator on a busy host is one. For the same reason it
// would ask for copies by unicast, which would hide the multicast that the tests look for on the air.
func (g *guest) wifiRadio(name, command string) *station {
	g.t.Helper()
	must(g.t, os.WriteFile(filepath.Join(g.share, "slow.toml"), []byte("profile = 'slow-wifi'\naudio.repair = '0s'"), 0o644))
	return g.peer(name, command+" --config /share/slow.toml")
}

// laptop starts the guide's second radio on a machine.
func (g *guest) laptop(name string) *station {
	g.t.Helper()
	return g.wifiRadio(name, replaced(g.t, guide.section(g.t, "3. Configure it").code(g.t, "mcpttd --user bob"), "bob", name))
}

// chain is a mesh in which each machine hears only the next, so that the ends are three hops apart.
var chain = []string{"alice", "relay1", "relay2", "dave"}

func (g *guest) addChain() {
	g.t.Helper()
	g.addMachines(chain...)
	for i, name := range chain { // radios hear each other if their groups overlap
		g.run(fmt.Sprintf("echo %d >/sys/kernel/debug/ieee80211/phy%d/hwsim/group", 0b110<<i, wifiRadios[name]))
	}
}

// mesh runs a recipe along the chain, up to its last line. That starts a radio, and radios runs it at the ends.
func (g *guest) mesh(recipe string) (radios func() (alice, dave *station)) {
	g.t.Helper()
	setUp, flags, _ := strings.Cut(recipe, "mcpttd ")
	for i, name := range chain {
		g.run(inside(name, "iw dev mesh0 del || true\n"+replaced(g.t, setUp, "10.77.0.1/", fmt.Sprintf("10.77.0.%d/", i+1))))
	}
	return func() (alice, dave *station) {
		daemon := "mcpttd " + strings.TrimSpace(flags)
		return g.wifiRadio("alice", daemon), g.wifiRadio("dave", replaced(g.t, daemon, "alice", "dave"))
	}
}
