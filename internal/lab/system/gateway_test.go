//go:build system

package system

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

// This file has groups across sites: links of their own, whose gateways reach the server through NAT by a second interface.

const inOps = "groups = ['ops']\n"

// fieldSite is a link that no router serves.
type fieldSite struct {
	server *exchange
	link   *netlab.Lab
	modem  *nat // behind which its uplinks are
	hosts  byte
}

func (x *exchange) newFieldSite() *fieldSite {
	return &fieldSite{server: x, link: netlab.New(x.s.T), modem: x.s.newNAT()}
}

// newHost returns a host on the link. All sites have the same addresses.
func (f *fieldSite) newHost() *netlab.Host {
	h := f.link.NewHost()
	f.hosts++
	h.Address = netip.PrefixFrom(netip.AddrFrom4([4]byte{192, 168, 4, f.hosts}), 24)
	return h.Plug()
}

// startMember starts a radio that has no account, and no way off the link.
func (f *fieldSite) startMember(name string) *unit {
	f.server.s.Helper()
	return f.server.s.startOn(f.newHost(), name, setup{flags: []string{"--user", name}}).online()
}

// startWithUplink starts a radio that has a second interface, by which it logs in.
func (f *fieldSite) startWithUplink(name, network string) *unit {
	x, n := f.server, f.modem
	x.s.Helper()
	host := f.newHost()
	n.hosts++
	n.inside.IP("link add name modem%d up master %s type veth peer name uplink0 netns %d", n.hosts, netlab.Bridge, host.Thread())
	host.IP("address add 10.0.0.%d/24 dev uplink0\nlink set uplink0 up\nroute add default via %s", n.hosts, gateway)
	login := fmt.Sprintf("server.address = %q\nserver.password = %q\n", x.address(network), passwordOf(name))
	return x.s.startOn(host, name+"@"+x.domain, setup{top: login}).online().is(api.Registered)
}

// hasReach waits until the radio's group reaches so far, and returns its gateway.
func (u *unit) hasReach(want api.Reach) (gateway string) {
	u.s.Helper()
	u.s.Eventually(fmt.Sprint(u.Name, "'s group has the reach ", want), func() bool {
		g := u.Shown().Groups[0]
		gateway = g.Gateway
		return g.Reach == want
	})
	return gateway
}

// alerts raises an alert, which must reach a listener under the user's own name. It returns the listener's event.
func (u *unit) alerts(listener *unit) *api.Event {
	u.s.Helper()
	listener.Skip()
	u.mcptt("alert", "raise")
	e := listener.Expect(api.AlertRaised)
	if e.User != u.Shown().User {
		u.s.Errorf("%s's alert came as %+v", u.Name, e)
	}
	return e
}

func TestRadioWithoutAnUplinkCallsBaseThroughNAT(t *testing.T) {
	s := newSite(t)
	x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("base")+inOps+accounts("alice")+inOps+accounts("bob")+inOps)
	base := x.newFieldSite().startWithUplink("base", "tcp")
	field := x.newFieldSite()
	alice, bob, carol := field.startWithUplink("alice", "udp"), field.startWithUplink("bob", "tcp"), field.startMember("carol")
	base.hasReach(api.ReachServer)
	bob.hasReach(api.ReachGateway)
	if gateway := carol.hasReach(api.ReachGateway); gateway != userID("alice") {
		t.Fatalf("carol's gateway is %s", gateway)
	}

	carol.mcptt("location", "46.5", "8.0")
	if e := carol.alerts(base); e.RelayedBy == "" || e.Location == nil {
		t.Errorf("the alert is not marked as relayed, or has no position: %+v", e)
	}
	carol.isHeardBy(base)
	if sum, pieces := base.receive(carol); pieces != 1 || sum.Frames != carol.sentFrames() {
		t.Errorf("base received %+v in %d pieces", sum, pieces)
	}
	base.isHeardBy(carol)

	field.modem.forget()
	s.Eventually("base hears carol after her router has restarted", func() bool {
		base.Skip()
		carol.mcptt("ptt", "press")
		time.Sleep(300 * time.Millisecond)
		defer carol.mcptt("ptt", "release")
		return base.Shown().GroupCall(rigtest.ID("ops")).Talker == rigtest.ID("carol")
	})

	alice.Kill()
	diedAt := time.Now()
	s.Eventually("bob takes over", func() bool { return carol.Shown().Groups[0].Gateway == userID("bob") })
	s.within(5*time.Second, diedAt, "the other gateway took over")
	carol.isHeardBy(base)

	x.Kill()
	carol.reports(string(api.GroupCutOff))
	carol.isHeardBy(bob)
	carol.mcptt("alert", "cancel")
	x.start()
	base.Expect(api.AlertCancelled)
}

func TestGroupCrossesAnUplinkThatBlocksUDP(t *testing.T) {
	s := newSite(t)
	x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("base")+inOps+accounts("alice")+inOps)
	base := x.newFieldSite().startWithUplink("base", "tcp")
	field := x.newFieldSite()
	field.modem.router.Run("table ip wall { chain through { type filter hook forward priority filter; ip protocol udp drop; }; }",
		"nft", "-f", "-")
	alice := field.startWithUplink("alice", "tcp")
	base.hasReach(api.ReachServer)

	alice.alerts(base)
	base.alerts(alice)
	alice.hasReach(api.ReachServer)
	alice.isHeardBy(base)
}

func TestSIPpIsAMemberOfAGroupWithAFieldSite(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		x := s.serveAlice(accounts("bob") + "groups = ['ops', 'chiefs']\n")
		x.reloadWith("groups = ['ops', 'medics']\n")
		wire := s.record(x.host)
		field := x.newFieldSite()
		wire.leftOut = field.modem.router
		field.startWithUplink("bob", "tcp")
		carol := field.startMember("carol")
		carol.hasReach(api.ReachGateway)
		alice := x.client(network, "group-member.xml", "group-called.xml")

		alice.cue("raise")
		if e := carol.Expect(api.AlertRaised); e.User != userID("alice") || e.Location == nil {
			s.Errorf("alice's alert came as %+v", e)
		}
		alice.reach("receipt")
		alice.cue("cancel")
		carol.Expect(api.AlertCancelled)

		alice.cue("call")
		alice.reach("bye")
		mouth := alice.talker()
		ssrc := mouth.expect("[89]1 cc 0007", "0102 001e 0e06 (.{8}) 0000 0002 0[0-5]00 0d02 8400")[0] // Granted
		mouth.speaks(104, ssrc, carol, func() { mouth.send("84 cc 0003", "0d02 8400") })
		alice.cue("bye")
		alice.reach("done")

		carol.mcptt("location", "46.5", "8.0")
		carol.mcptt("alert", "raise")
		alice.reach("alerted")
		carol.mcptt("ptt", "press")
		alice.reach("invited")
		ear := alice.talker()
		ssrc = ear.expect("[89]2 cc 00..", fmt.Sprintf("0415 %x 00 .* 0e06 (.{8}) 0000", rigtest.ID("carol")))[0] // Taken
		const extensionOfDanger = "4d43 0001 .{8}"
		ear.await(ear.speech, ear.speechAt, "90 [6e]. .{4} .{8}"+ssrc+extensionOfDanger+"f.+")
		wire.holds("sip.Method=MESSAGE", "rtcp.mcptt.granted_partys_id="+rigtest.ID("carol"))
	})
}
