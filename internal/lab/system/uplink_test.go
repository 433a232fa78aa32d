//go:build system

package system

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

// This file has the networks that lie between real radios and their server. In each, a radio that is registered must be called
// and heard from its first word.

// serveInitialised runs "mcptt-server init" with some flags, for alice and bob in the group ops, and starts the server.
func (s *site) serveInitialised(host *netlab.Host, flags ...string) *exchange {
	s.Helper()
	config := filepath.Join(rigtest.Folder(s), "server.toml")
	argv := []string{rigtest.Program("mcptt-server"), "init", "--config", config, "--group", "ops", "alice", "bob"}
	host.Run("", append(argv, flags...)...)
	s.copyFile(filepath.Join(filepath.Dir(config), "server.crt"), s.Path("server.crt"))
	return (&exchange{s: s, host: host, config: config}).start()
}

// startUser starts a radio with the lines that init has written for it. It finds no other radio by itself, and its group stays
// apart from theirs on the link. with.top may replace the server's address.
func (x *exchange) startUser(host *netlab.Host, name string, with setup) *unit {
	x.s.Helper()
	lines := x.s.read(filepath.Join(filepath.Dir(x.config), "radios", name+".toml"))
	if with.top != "" {
		before, after, _ := strings.Cut(lines, "address = ")
		_, after, _ = strings.Cut(after, "\n")
		lines = before + "address = " + with.top + "\n" + after
	}
	with.top = "discovery = false\n" + lines
	host.Drop(netlab.In, "meta l4proto udp meta pkttype multicast")
	return x.s.startOn(host, name, with)
}

func (s *site) newServer() *exchange {
	s.Helper()
	host := s.lab.NewHost().Plug()
	s.Eventually("the server's port forwards", host.Forwarding)
	return s.serveInitialised(host, "--address", host.Address.Addr().String())
}

// converse has two radios call each other, and talk in their group.
func converse(alice, bob *unit) {
	alice.s.Helper()
	bob.is(api.Registered).opensWith(alice.is(api.Registered))
	alice.reaches(bob)
	alice.hangsUpOn(bob)
	alice.isHeardBy(bob)
	bob.isHeardBy(alice)
}

// withFile returns the mounts that give a radio its own version of a file in /etc.
func (s *site) withFile(name, content string) string {
	s.Must(os.WriteFile(s.Path(name), []byte(content), 0o644))
	return fmt.Sprintf("mount --bind %s /etc/%s", s.Path(name), name)
}

func TestServerBehindAPortForwardIsHeardByItsName(t *testing.T) {
	s := newSite(t)
	home := s.newNAT()
	host := home.newHost()
	home.router.Run(fmt.Sprintf(`table ip forward {
		chain in { type nat hook prerouting priority dstnat; iifname %q dnat to %v; }
	}`, netlab.Interface, host.Address.Addr()), "nft", "-f", "-")
	x := s.serveInitialised(host, "--address", "0.0.0.0", "--public", "radio.example.org")
	named := setup{mounts: s.withFile("hosts", fmt.Sprintln(home.router.Address.Addr(), "radio.example.org"))}
	converse(x.startUser(s.lab.NewHost().Plug(), "alice", named), x.startUser(s.newNAT().newHost(), "bob", named))
}

func TestServerAtEveryAddressAnswersFromTheOneThatWasAsked(t *testing.T) {
	s := newSite(t)
	host := s.lab.NewHost().Plug()
	host.IP("address add 198.18.9.9/16 dev %s", netlab.Interface)
	x := &exchange{s: s, host: host, config: s.Path("server.toml")}
	s.Must(os.WriteFile(x.config, []byte("domain = 'example.org'\nlisten = ['udp://0.0.0.0']\n"+accounts("alice", "bob")), 0o600))
	x.start()
	alice := s.startAfar(s.newNAT().newHost(), "alice", "example.org", "udp://198.18.9.9", "")
	bob := s.startAfar(s.newNAT().newHost(), "bob", "example.org", x.address("udp"), "")
	alice.is(api.Registered).opensWith(bob.is(api.Registered))
}

func TestCarrierNATWhoseUDPLeavesByAnotherAddress(t *testing.T) {
	s := newSite(t)
	x, carrier := s.newServer(), s.newNAT()
	carrier.router.IP("address add 198.18.7.7/16 dev %s", netlab.Interface)
	carrier.router.Run(`table ip pool {
		chain out { type nat hook postrouting priority srcnat - 1; meta l4proto udp snat to 198.18.7.7 fully-random; }
	}`, "nft", "-f", "-")
	alice := x.startUser(carrier.newHost(), "alice", setup{})
	converse(alice, x.startUser(s.lab.NewHost().Plug(), "bob", setup{}))
	if alice.Shown().Server.UDPBlocked {
		t.Error("the speech has taken the tunnel, though UDP passes")
	}
}

func TestRadioBehindNAT64(t *testing.T) {
	s := newSite(t)
	testenv.NeedPrograms(t, "tayga")
	host, carrier := s.lab.NewHost().Plug(), s.newNAT()
	x := s.serveInitialised(host, "--address", host.Address.Addr().String(), "--public", "radio.example.org")
	config := s.Path("tayga.conf")
	const translation = "tun-device nat64\nipv4-addr 192.168.255.1\nprefix 2001:db8:64::/96\nmap 192.168.255.2 2001:db8:1::2\n"
	s.Must(os.WriteFile(config, []byte(translation), 0o600))
	router := carrier.router
	router.Run("", "tayga", "--config", config, "--mktun")
	router.Run("", "nft", "delete", "chain", "ip", "nat", "in")
	router.Do(func() error { return os.WriteFile("/proc/sys/net/ipv6/conf/all/forwarding", []byte("1"), 0) })
	router.IP("link set nat64 up\nroute add 192.168.255.0/24 dev nat64\nroute add 2001:db8:64::/96 dev nat64\n" +
		"address add 2001:db8:1::1/64 dev inside0 nodad")
	s.spawnOn(router, exec.Command("tayga", "--config", config, "--nodetach"))
	handheld := carrier.newHost()
	handheld.IP("route delete default\naddress add 2001:db8:1::2/64 dev %s nodad", netlab.Interface)
	handheld.IP("route add default via 2001:db8:1::1")

	translated := setup{mounts: s.withFile("hosts", fmt.Sprintf("2001:db8:64::%v radio.example.org\n", host.Address.Addr()))}
	alice := x.startUser(handheld, "alice", translated)
	converse(alice, x.startUser(s.lab.NewHost().Plug(), "bob", setup{top: fmt.Sprintf("'tls://%v'", host.Address.Addr())}))
	if alice.Shown().Server.UDPBlocked {
		t.Error("the speech has taken the tunnel, though UDP passes")
	}
}

func TestSpeechTakesTheConnectionWhereUDPIsBlocked(t *testing.T) {
	s := newSite(t)
	x, hotel := s.newServer(), s.newNAT()
	firewall := hotel.router.Drop("forward", "meta l4proto udp")
	alice, bob := x.startUser(hotel.newHost(), "alice", setup{}), x.startUser(s.lab.NewHost().Plug(), "bob", setup{})
	converse(alice, bob)
	if status := alice.mcptt("status"); !strings.Contains(status, "UDP is blocked") || bob.Shown().Server.UDPBlocked {
		t.Errorf("Bob's status is %+v, and Alice's:\n%s", bob.Shown().Server, status)
	}
	firewall.Remove()
	s.Eventually("UDP is used again", func() bool { return !alice.Shown().Server.UDPBlocked })

	alice.opensWith(bob)
	hotel.router.Drop("forward", "meta l4proto udp")
	s.Eventually("the running call takes the tunnel", func() bool { return alice.Shown().Server.UDPBlocked })
	bob.reaches(alice)
	alice.hangsUpOn(bob)
}

func TestCallGoesOnWhenWiFiGivesWayToLTE(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice", "bob"))
		wifi, lte := s.newNAT(), s.newNAT()
		handheld := wifi.newHost()
		lte.inside.IP("link add name modem up master %s type veth peer name wwan0 netns %d", netlab.Bridge, handheld.Thread())
		lte.router.IP("address add 10.1.0.254/24 dev inside0")
		handheld.IP("address add 10.1.0.1/24 dev wwan0\nlink set wwan0 up\nroute add default via 10.1.0.254 metric 100")
		alice, bob := s.startAfar(handheld, "alice", x.domain, x.address(network), "").is(api.Registered), x.join("bob", network)
		alice.opensWith(bob)

		bob.mcptt("ptt", "press", "alice")
		alice.hearsHum(len(alice.Played()))
		handheld.IP("link set %s down", netlab.Interface)
		movedAt := time.Now()
		time.Sleep(500 * time.Millisecond) // for what has come before to be played
		alice.hearsHum(len(alice.Played()))
		s.within(3*time.Second, movedAt, "Alice hears Bob again")
		s.Eventually("the server has her new address", func() bool { return x.hostOf("alice") == lte.router.Address.Addr() })
		s.within(3*time.Second, movedAt, "the login has moved")
		bob.mcptt("ptt", "release")
		alice.reaches(bob)
		bob.hangsUpOn(alice)
		if ended := alice.count(api.CallEnded); ended != 1 {
			s.Errorf("Alice's call has ended %d times", ended)
		}
	})
}

// hostOf returns where the server has a user.
func (x *exchange) hostOf(name string) netip.Addr {
	for _, u := range x.status().Users {
		if strings.HasPrefix(u.ID, "sip:"+name+"@") {
			host, _ := netip.ParseAddr(u.Address)
			return host
		}
	}
	return netip.Addr{}
}

func (u *unit) count(name api.EventName) (count int) {
	for _, e := range u.Events() {
		if e.Event == name {
			count++
		}
	}
	return count
}

func TestRadioStaysReachableBehindANATThatForgetsIn10Seconds(t *testing.T) {
	s := newSite(t)
	x, hasty := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice", "bob")), s.newNAT()
	for _, name := range []string{"nf_conntrack_udp_timeout", "nf_conntrack_udp_timeout_stream"} {
		hasty.router.Do(func() error { return os.WriteFile("/proc/sys/net/netfilter/"+name, []byte("10"), 0) })
	}
	alice := s.startAfar(hasty.newHost(), "alice", x.domain, x.address("udp"), "").is(api.Registered)
	bob := x.join("bob", "udp")
	time.Sleep(12 * time.Second)
	bob.opensWith(alice)
}

func TestTLSPassesAPathThatDropsLargePackets(t *testing.T) {
	s := newSite(t)
	x, tunnel := s.newServer(), s.newNAT()
	// The kernel joins segments into one large packet for as long as it can, so the rule looks at what is asked for.
	tunnel.router.Drop("forward", "tcp flags syn tcp option maxseg size > 536")
	tunnel.router.Drop("forward", "meta l4proto udp meta length > 576")
	converse(x.startUser(tunnel.newHost(), "alice", setup{}), x.startUser(s.lab.NewHost().Plug(), "bob", setup{}))
}

func TestServerIsFoundBySRVPastADeadNameServerAndADeadTarget(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		testenv.NeedPrograms(s.T, "dnsmasq")
		x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice", "bob"))
		dns, dead := s.lab.NewHost().Plug(), s.lab.NewHost().Plug()
		dead.Drop(netlab.In, "meta l4proto { tcp, udp }")
		record := "--srv-host=_sip._" + network + ".example.org,"
		s.spawnOn(dns, exec.Command("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
			"--local=/example.org/", record+"dead.example.org,5060,1", record+"live.example.org,5060,2",
			fmt.Sprint("--host-record=dead.example.org,", dead.Address.Addr()),
			fmt.Sprint("--host-record=live.example.org,", x.host.Address.Addr())))
		resolvers := fmt.Sprintf("options timeout:3\nnameserver %v\nnameserver %v\n", dead.Address.Addr(), dns.Address.Addr())
		const top = "discovery = false\nserver = {address = '%s://example.org', password = %q}"
		with := setup{top: fmt.Sprintf(top, network, passwordOf("alice")), mounts: s.withFile("resolv.conf", resolvers)}
		alice := s.startOn(s.lab.NewHost().Plug(), "alice@example.org", with)
		bob := x.join("bob", network)
		time.Sleep(6 * time.Second) // two questions wait for the dead name server
		alice.is(api.Registered).opensWith(bob)
	})
}

func TestRadioBySatelliteIsHeardAndNotWarned(t *testing.T) {
	s := newSite(t)
	x := s.newServer()
	alice := x.startUser(s.lab.NewHost().PlugBy(600*time.Millisecond), "alice", setup{})
	bob := x.startUser(s.lab.NewHost().Plug(), "bob", setup{}).is(api.Registered)
	time.Sleep(5 * time.Second) // the login takes six round trips
	alice.is(api.Registered).reaches(bob)
	bob.Expect(api.FloorIdle)
	bob.reaches(alice)
	if warnings := alice.count(api.CallWarning); warnings > 0 || alice.Shown().Server.UDPBlocked {
		t.Errorf("Alice has had %d warnings, and her status is %+v", warnings, alice.Shown().Server)
	}
}

func TestRadioTurnsToAStandbyAndComesBack(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		first := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice", "bob"))
		standby := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice", "bob"))
		start := func(name string) *unit {
			const top = "discovery = false\nserver = {address = [%q, %q], password = %q}"
			with := setup{top: fmt.Sprintf(top, first.address(network), standby.address(network), passwordOf(name))}
			return s.startOn(s.lab.NewHost().Plug(), name+"@example.org", with).is(api.Registered)
		}
		alice, bob := start("alice"), start("bob")
		areAt := func(x *exchange) func() bool {
			isAt := func(s *api.ServerStatus) bool { return s.State == api.Registered && s.Address == x.address(network) }
			return func() bool { return isAt(alice.Shown().Server) && isAt(bob.Shown().Server) }
		}
		s.Eventually("both are at the first", areAt(first))

		powerCut := first.host.Drop(netlab.In, "meta l4proto { tcp, udp }")
		cutAt := time.Now()
		s.Eventually("both are at the standby", areAt(standby))
		s.within(10*time.Second, cutAt, "both are at the standby")
		alice.opensWith(bob)

		powerCut.Remove()
		time.Sleep(7 * time.Second)
		if !areAt(standby)() || !alice.Shown().Server.Standby {
			s.Errorf("a running call has been left for the first server: %+v", alice.Shown().Server)
		}
		alice.hangsUpOn(bob)
		s.Eventually("both are back at the first", areAt(first))
	})
}

func TestServerTakesUpARenewedCertificate(t *testing.T) {
	s := newSite(t)
	x := s.newServer()
	renewed := s.initialise(x.host, "nobody")
	s.copyFile(filepath.Join(renewed, "server.crt"), s.Path("server.crt"))
	alice := x.startUser(s.lab.NewHost().Plug(), "alice", setup{}).is(api.BadCertificate)
	for _, name := range []string{"server.key", "server.crt"} {
		s.copyFile(filepath.Join(renewed, name), filepath.Join(filepath.Dir(x.config), name))
	}
	alice.is(api.Registered)
}

func TestRadioWhoseTCPIsCutSaysSoAndKeepsItsGroup(t *testing.T) {
	s := newSite(t)
	x, hotel := s.newServer(), s.newNAT()
	alice, bob := x.startUser(hotel.newHost(), "alice", setup{}), x.startUser(s.lab.NewHost().Plug(), "bob", setup{})
	alice.hasReach(api.ReachServer)
	firewall := hotel.router.Drop("forward", "meta l4proto tcp")
	time.Sleep(24 * time.Second) // a beat, a ping and a new connection must fail in turn
	alice.is(api.Unreachable).isHeardBy(bob)
	firewall.Remove()
	bob.opensWith(alice.is(api.Registered))
}

func TestRadioReturnsToTheFirstTargetOfItsSRVRecords(t *testing.T) {
	s := newSite(t)
	testenv.NeedPrograms(t, "dnsmasq")
	first := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice"))
	second := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice"))
	dns := s.lab.NewHost().Plug()
	const record = "--srv-host=_sip._tcp.example.org,"
	s.spawnOn(dns, exec.Command("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
		"--local=/example.org/", record+"a.example.org,5060,1", record+"b.example.org,5060,2",
		fmt.Sprint("--host-record=a.example.org,", first.host.Address.Addr()),
		fmt.Sprint("--host-record=b.example.org,", second.host.Address.Addr())))
	powerCut := first.host.Drop(netlab.In, "meta l4proto tcp")
	alice := s.startOn(s.lab.NewHost().Plug(), "alice@example.org", setup{
		top:    fmt.Sprintf("discovery = false\nserver = {address = 'tcp://example.org', password = %q}", passwordOf("alice")),
		mounts: s.withFile("resolv.conf", fmt.Sprintln("nameserver", dns.Address.Addr())),
	}).is(api.Registered)
	if status := alice.Shown().Server; !status.Standby {
		t.Errorf("at the second target the status is %+v", status)
	}
	powerCut.Remove()
	s.Eventually("she is at the first", func() bool { return first.hostOf("alice").IsValid() && !alice.Shown().Server.Standby })
}
