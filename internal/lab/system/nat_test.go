//go:build system

package system

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/internal/tool/match"
)

// nat is a router that gives each flow a random port, and lets in only answers. All have the same addresses inside.
type nat struct {
	router *netlab.Host
	inside *netlab.Lab
	hosts  byte
}

const gateway = "10.0.0.254"

func (s *site) newNAT() *nat {
	s.Helper()
	n := &nat{router: s.lab.NewHost().Plug(), inside: netlab.New(s.T)}
	n.inside.IP("link add name uplink up master %s type veth peer name inside0 netns %d", netlab.Bridge, n.router.Thread())
	n.router.IP("address add %s/24 dev inside0\nlink set inside0 up", gateway)
	n.router.Do(func() error { return os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0) })
	n.router.Run(`table ip nat {
		chain out { type nat hook postrouting priority srcnat; oifname "`+netlab.Interface+`" masquerade fully-random; }
		chain in { type filter hook input priority filter; drop; }
	}`, "nft", "-f", "-")
	s.Eventually("the router's port forwards", n.router.Forwarding)
	return n
}

// newHost returns one that cannot reach its neighbours, so that their calls need the server.
func (n *nat) newHost() *netlab.Host {
	h := n.inside.NewHost()
	n.hosts++
	h.Address = netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, 0, n.hosts}), 24)
	h.Plug().IP("route add default via %s", gateway)
	n.inside.IP("link set %s type bridge_slave isolated on", h.Port)
	return h
}

// forget drops every mapping, as a router does that restarts. The kernel does so when the outer address goes.
func (n *nat) forget() {
	n.router.IP("address delete %[1]v dev %[2]s\naddress add %[1]v dev %[2]s", n.router.Address, netlab.Interface)
}

// initialise runs "mcptt-server init" for a host in a new folder, and returns that.
func (s *site) initialise(host *netlab.Host, users ...string) (folder string) {
	s.Helper()
	folder = rigtest.Folder(s)
	host.Run("", append([]string{rigtest.Program("mcptt-server"), "init", "--config", filepath.Join(folder, "server.toml"),
		"--domain", "example.org", "--address", host.Address.Addr().String()}, users...)...)
	s.Eventually("the server's port forwards", host.Forwarding)
	return folder
}

// serveTLS sets a server up as docs/guides/base-and-teams.md does.
func (s *site) serveTLS(users ...string) *exchange {
	s.Helper()
	host := s.lab.NewHost().Plug()
	return (&exchange{
		s: s, host: host, domain: "example.org", config: filepath.Join(s.initialise(host, users...), "server.toml"),
	}).start()
}

// handOut copies the files that init has written for a user to a new folder, and returns the configuration's path.
func (x *exchange) handOut(name string) string {
	x.s.Helper()
	folder := rigtest.Folder(x.s)
	for _, file := range []string{name + ".toml", "server.crt"} {
		x.s.copyFile(filepath.Join(filepath.Dir(x.config), "radios", file), filepath.Join(folder, file))
	}
	return filepath.Join(folder, name+".toml")
}

func (s *site) copyFile(from, to string) {
	s.Helper()
	s.Must(os.WriteFile(to, []byte(s.read(from)), 0o600))
}

func (s *site) read(path string) string {
	s.Helper()
	content, err := os.ReadFile(path)
	s.Must(err)
	return string(content)
}

// startWith starts a radio with a file from handOut, to which it adds only what stands in for a sound card.
func (s *site) startWith(host *netlab.Host, name, config string) *unit {
	s.Helper()
	s.Must(os.WriteFile(config, []byte("audio = {tones = false, period = '20ms'}\n"+s.read(config)), 0o600))
	u := &unit{s.NewRadio(name+"@example.org", name+".wav", rigtest.Program("mcpttd"),
		"--config", config, "--interface", netlab.Interface, "--group", "ops",
		"--audio-in", "none", "--audio-out", "file:"+s.Path(name+".wav")), s, host}
	host.Do(func() error { return u.Start(s.Context(), false) })
	rigtest.StopAtEnd(s, u.Daemon)
	return u
}

// opensWith speaks to a user with no call running. That one must hear it through the server, from the first word.
func (u *unit) opensWith(listener *unit) {
	u.s.Helper()
	u.Skip()
	listener.Skip()
	from, speech := len(listener.Played()), demo.Speech("reply")
	u.reaches(listener)
	if e := listener.Expect(api.CallEstablished); e.Via != api.Server {
		u.s.Errorf("%s's call is %+v", listener.Name, e)
	}
	if sent, got := u.sentFrames(), listener.Expect(api.TransmissionReceived).Transmission; got.Frames != sent ||
		got.LostFrames > 0 {
		u.s.Errorf("%s sent %d frames, and %s received %+v", u.Name, sent, listener.Name, got)
	}
	// The first word has two pieces, of which a stall of the machine may spoil one.
	played := match.NewRecording(listener.Played()[from:])
	if !slices.ContainsFunc(match.Voiced(speech)[:2], func(at int) bool {
		_, correlation := played.Find(speech[at : at+match.Piece])
		return correlation >= match.Threshold
	}) {
		u.s.Errorf("%s did not play the first word", listener.Name)
	}
}

// hangsUpOn ends a call, which the other must learn of by the BYE and not by a timer.
func (u *unit) hangsUpOn(other *unit) {
	u.s.Helper()
	other.Skip()
	u.mcptt("hangup", other.Name)
	if e := other.Expect(api.CallEnded); e.By != "remote" || e.ReasonCode != api.ReasonHungUp.Code {
		u.s.Errorf("%s's call ended with %+v", other.Name, e)
	}
}

// converseBehindNAT has two radios behind one NAT, and a third behind another.
func (s *site) converseBehindNAT(start func(host *netlab.Host, name string) *unit) {
	home, away := s.newNAT(), s.newNAT()
	alice, bob, carol := start(home.newHost(), "alice"), start(home.newHost(), "bob"), start(away.newHost(), "carol")
	for _, callee := range []*unit{bob, carol} {
		alice.is(api.Registered).opensWith(callee.is(api.Registered))
		callee.reaches(alice)
		callee.hangsUpOn(alice)
	}
}

func TestServerReachesRadiosBehindNATByUDP(t *testing.T) {
	s := newSite(t)
	x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice", "bob", "carol"))
	s.converseBehindNAT(func(host *netlab.Host, name string) *unit {
		return s.startAfar(host, name, x.domain, x.address("udp"), "")
	})
}

func TestServerReachesRadiosBehindNATByTLS(t *testing.T) {
	s := newSite(t)
	x := s.serveTLS("alice", "bob", "carol")
	s.converseBehindNAT(func(host *netlab.Host, name string) *unit { return s.startWith(host, name, x.handOut(name)) })
}
