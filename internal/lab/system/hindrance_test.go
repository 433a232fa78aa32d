//go:build system

package system

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
)

// doctorSays requires the doctor to say some words, and to exit with a status.
func (u *unit) doctorSays(status int, words ...string) string {
	u.s.Helper()
	cmd := u.command("doctor")
	out, _ := cmd.Output() // its status is checked
	for _, word := range words {
		if !strings.Contains(string(out), word) || cmd.ProcessState.ExitCode() != status {
			u.s.Errorf("want %q and status %d, but the doctor gave %v:\n%s", word, status, cmd.ProcessState, out)
		}
	}
	return string(out)
}

func TestHairpinPort(t *testing.T) {
	s := newSite(t)
	var radios []*unit
	for i, name := range []string{"alice", "bob"} {
		host := s.lab.NewHost().Plug()
		host.IP("address add fd00::%d/64 dev %s nodad", i+1, netlab.Interface)
		s.lab.IP("link set %s type bridge_slave hairpin on", host.Port)
		radios = append(radios, s.startOn(host, name, setup{group: "address = 'ff15::77'"}).online())
	}
	alice, bob := radios[0], radios[1]
	alice.say(demo.Speech("check"), "ops")
	if sum, pieces := bob.receive(alice); pieces != 1 || sum.Frames != alice.sentFrames() {
		t.Errorf("%d pieces: %+v", pieces, sum)
	}
	if dropped := alice.Shown().Dropped; dropped["ssrc_collision"] > 0 || dropped["looped"] < 100 {
		t.Errorf("dropped: %v", dropped)
	}
	alice.doctorSays(0, "own packets back", "hairpin")
}

// cable gives a host a second interface in the subnet, whose route comes first.
func (s *site) cable(host *netlab.Host) {
	s.Helper()
	s.lab.IP("link add name cable-%s up master %s type veth peer name eth0 netns %d", host.Port, netlab.Bridge, host.Thread())
	host.IP("address add 198.18.200.1/16 dev eth0\nlink set eth0 up\nroute add 198.18.0.0/17 dev eth0")
}

func TestCableThatAnswersForTheRadiosAddress(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	s.cable(bob.host)
	bob.host.Run("", "sysctl",
		"net.ipv4.conf.all.rp_filter=0", "net.ipv4.conf.eth0.rp_filter=0", "net.ipv4.conf.radio0.rp_filter=0")
	bob.host.IP("link set eth0 address 02:00:00:00:00:77")
	alice.host.IP("neighbour replace %v lladdr 02:00:00:00:00:77 dev %s", bob.host.Address.Addr(), netlab.Interface)
	s.Eventually("the cable forwards", func() bool { return alice.command("private", "bob").Run() == nil })
	alice.say(demo.Speech("reply"), "bob")
	s.Finds(demo.Speech("reply"), "bob's recording", bob.Played)

	bob.host.Run("", "sysctl", "net.ipv4.conf.all.rp_filter=1")
	bob.doctorSays(1, "rp_filter", "eth0")
	bob.host.Run("", "sh", "-c", strings.Trim(strings.SplitAfter(bob.reports("rp_filter"), "run ")[1], `"`))
	bob.doctorSays(0, "passes both ways")
}

func TestReversePathFilterAndAnotherSubnet(t *testing.T) {
	s := newSite(t)
	far := s.lab.NewHost()
	far.Address = netip.MustParsePrefix("198.19.0.1/24")
	far.Plug().Run("", "sysctl", "net.ipv4.conf.all.rp_filter=1")
	alice := s.startOn(far, "alice", setup{}).online()
	s.start("bob")
	alice.doctorSays(0, "rp_filter has dropped")
}

func TestLeaseReplacesAMakeshiftAddress(t *testing.T) {
	s := newSite(t)
	for group, c := range map[string][2]string{
		"":                     {"169.254.7.2/16", "198.18.7.2/16"},
		"address = 'ff15::77'": {"fe80::72/64", "fd00::72/64"},
	} {
		host := s.lab.NewHost()
		host.Address = netip.MustParsePrefix(c[0])
		u := s.startOn(host.Plug(), fmt.Sprint("radio", len(group)), setup{group: group}).online()
		host.IP("address add %s dev %s", c[1], netlab.Interface)
		s.Eventually("it has "+c[1], func() bool { return strings.HasPrefix(c[1], strings.Join(u.Shown().Addresses, "")+"/") })
		u.Skip()
		if len(u.Shown().Health) > 0 {
			t.Errorf("%+v", u.Shown().Health)
		}
	}
}

func TestFirewallIsNamedAndItsRulesMendIt(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	_, speech := config.GroupDefaults(rigtest.ID("ops"))
	ports := []string{fmt.Sprint(speech, " (speech of ops)"), fmt.Sprint(speech+2, " (floor control of ops)")}
	sent := alice.host.Count(netlab.In, "ip ttl 0 ip saddr "+bob.host.Address.Addr().String())
	bob.host.Run(`table inet filter { chain input { type filter hook input priority 0; policy drop;
		iif lo accept; ct state established accept; udp dport { 8809, 8810 } accept; }; }
		`, "nft", "-f", "-")
	bob.doctorSays(1, ports...)
	bob.reports("ports_blocked")
	if bob.Shown().Groups[0].Listening {
		t.Error("it says that it listens")
	}
	bob.host.Run(bob.mcptt("ports", "--nftables"), "sh", "-e")
	bob.doctorSays(0, "passes both ways")
	alice.isHeardBy(bob)
	alice.say(demo.Speech("mayday"), "bob")
	s.Finds(demo.Speech("mayday"), "bob's recording", bob.Played)

	alice.host.Drop(netlab.Out, "udp dport > 8810")
	alice.doctorSays(1, ports...)
	if sent.Packets() > 0 {
		t.Errorf("%d trials have left their host", sent.Packets())
	}
}

func TestFilterBetweenTheRadios(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	alice.Expect(api.PeerFound)
	s.lab.Run("table bridge between { chain c { type filter hook forward priority 0; udp dport > 8810 drop; }; }\n",
		"nft", "-f", "-")
	alice.mcptt("ptt", "press")
	_, speech := config.GroupDefaults(rigtest.ID("ops"))
	if text := bob.reports("ports_blocked"); !strings.Contains(text, fmt.Sprint(speech, " and ", speech+2)) {
		t.Error(text)
	}
	s.lab.Run("", "nft", "delete", "table", "bridge", "between")
	bob.healthy()
}

func TestDoctorFindsWhatASwitchDrops(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	alice.Expect(api.PeerFound)
	_, speech := config.GroupDefaults(rigtest.ID("ops"))
	for _, c := range [][2]string{
		{"ip dscp 48", "DSCP 48"},
		{fmt.Sprint("udp dport ", speech), fmt.Sprint("port ", speech)},
		{"udp dport 8809", "port 8809"},
	} {
		s.lab.Run("flush ruleset\ntable bridge between { chain c { type filter hook forward priority 0; "+c[0]+" drop; }; }\n",
			"nft", "-f", "-")
		alice.doctorSays(1, c[1])
	}
	alice.mcptt("ptt", "press")
	if text := bob.reports("ports_blocked"); !strings.Contains(text, "8809") {
		t.Error(text)
	}
	s.lab.Run("flush ruleset\n", "nft", "-f", "-")
	bob.healthy()
}

func TestInterfaceThatIsInABridge(t *testing.T) {
	s := newSite(t)
	alice := s.start("alice")
	alice.host.IP("link add name br1 up type bridge\nlink set %s master br1", netlab.Interface)
	alice.reports("bridged")
	if out := alice.doctorSays(1, `interface = "br1"`); strings.Contains(out, "ip address add") {
		t.Error(out)
	}
	alice.host.IP("link set %s nomaster", netlab.Interface)
	alice.healthy()
}

func TestFirewallsOfOtherShapes(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	rules := func(hook, rule string) {
		ruleset := "flush ruleset\ntable inet f { chain c { type filter hook " + hook + " priority 0; " + rule + "; }; }\n"
		bob.host.Run(ruleset, "nft", "-f", "-")
	}
	rules("input", "udp dport { 8812, 8814 } drop")
	bob.doctorSays(1, "8812 (speech of private calls)")
	rules("input", "ip saddr "+bob.host.Address.Addr().String()+" drop")
	alice.isHeardBy(bob)
	bob.doctorSays(0, "passes both ways")
	rules("output", "udp sport 8812 drop")
	bob.say(demo.Speech("check"), "ops")
	bob.doctorSays(1, "nothing out from UDP port 8812")
}

func TestNewAddressDuringAPrivateCall(t *testing.T) {
	s := newSite(t)
	bob := s.start("bob")
	bob.host.IP("route add 169.254.0.0/16 dev %s", netlab.Interface)
	host := s.lab.NewHost()
	host.Address = netip.MustParsePrefix("169.254.7.2/16")
	host.Plug().IP("route add default dev %s", netlab.Interface)
	alice := s.startOn(host, "alice", setup{}).online()
	s.Eventually("the call is up", func() bool { return alice.command("private", "bob").Run() == nil })
	for phrase, change := range []string{
		"address add 198.18.7.2/16 dev %s", "address add 198.19.7.3/15 dev %s\naddress del 198.18.7.2/16 dev %[1]s",
	} {
		before, speech := alice.Shown().Addresses[0], demo.Speech([]string{"reply", "mayday"}[phrase])
		alice.mcptt("ptt", "press", "bob")
		host.IP(change, netlab.Interface)
		alice.say(speech, "bob")
		s.Finds(speech, "bob's recording", bob.Played)
		s.Eventually("she has left "+before, func() bool { return alice.Shown().Addresses[0] != before })
	}
}

func TestAddressInAnotherSubnetThanTheNeighbours(t *testing.T) {
	s := newSite(t)
	s.start("bob").host.IP("route add default via 198.18.0.250")
	host := s.lab.NewHost()
	host.Address = netip.MustParsePrefix("192.168.77.2/24")
	host.Plug().IP("address add 198.18.7.2/16 dev %s", netlab.Interface)
	s.startOn(host, "alice", setup{}).online().doctorSays(1, `address = "198.18.7.2"`)
}
