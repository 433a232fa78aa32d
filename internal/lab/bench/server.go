package main

import (
	"crypto/x509"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/selfsigned"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// This file measures mcptt-server, in a network namespace that has only lo.

const (
	serverHost = "127.0.0.9"
	serverPort = 5060
	// The base load is so many registered users, and so many private calls among them.
	baseUsers, baseCalls = 2000, 200
)

func (b *bench) serverFigures() {
	check(command("ip link set lo up").Run())
	for _, load := range []struct {
		network agent.Network
		times   int // the base load; ten times by TLS would need more than 20,000 descriptors
	}{{agent.TLS, 1}, {agent.TLS, 2}, {agent.TLS, 5}, {agent.UDP, 1}, {agent.UDP, 10}} {
		if isWanted(fmt.Sprint("load ", load.network, " ", load.times)) {
			b.scope(func() { b.serverLoad(load.network, baseUsers*load.times, baseCalls*load.times) })
		}
	}
	if isWanted("set-up") {
		b.compareSetUp(agent.UDP)
		b.compareSetUp(agent.TCP)
	}
	b.adhocFigures()
	b.groupFigures()
}

func (b *bench) compareSetUp(network agent.Network) {
	b.scope(func() {
		_, address := b.startServer(network, 2)
		b.setUpTimes("mcptt-server", address, standardClients)
	})
	b.scope(func() { b.setUpTimes("Kamailio", b.startKamailio(network), viaProxy) })
	b.sleep(time.Second) // for Kamailio's workers to let the port go
}

const (
	serverConfig = `domain = %q
listen = [%q]
certificate_file = 'server.crt'
key_file = 'server.key'
calls.talk_limit = '1h'
`
	userConfig = "[[user]]\nid = %q\npassword = %q\ntags = [%q]\ngroups = ['ops']\n"
)

// startServer starts an mcptt-server that has accounts for a crowd. It ends with the scope.
func (b *bench) startServer(network agent.Network, users int) (pid int, _ agent.Address) {
	certificate, key, err := selfsigned.New("bench", []string{serverHost})
	check(err)
	writeFile(filepath.Join(b.folder, "server.crt"), string(certificate))
	writeFile(filepath.Join(b.folder, "server.key"), string(key))
	address := agent.Address{Network: network, Host: serverHost, Port: serverPort, Trust: x509.NewCertPool()}
	address.Trust.AppendCertsFromPEM(certificate)

	var toml strings.Builder
	fmt.Fprintf(&toml, serverConfig, crowdDomain, address)
	for i := range users {
		fmt.Fprintf(&toml, userConfig, userName(i), crowdPassword, crowdTag)
	}
	config := filepath.Join(b.folder, "server.toml")
	writeFile(config, toml.String())
	p := must(rig.StartServer(b.ctx, *serverPath, config))
	b.Cleanup(p.Kill)
	return p.Cmd.Process.Pid, address
}

// serverLoad registers users, sets up private calls among them one by one, and then has every caller talk at once.
func (b *bench) serverLoad(network agent.Network, users, calls int) {
	pid, address := b.startServer(network, users)
	began := time.Now()
	c := b.newCrowd(address, users, standardClients)
	registering := time.Since(began)
	callers := c.clients[:calls]
	setUp := c.timeEach(callers, 1, func(one *client, done func(error)) {
		callee := c.clients[users-1-slices.Index(callers, one)]
		one.callPrivately(callee, done)
	})
	c.timeEach(callers, atOnce, (*client).press)
	var count speechCount
	used := usageDuring(func() { count = c.talk(callers, *speechLength) }, pid)
	fmt.Printf("%s, %d users, %d calls: all registered in %.1f s; set-up %s; ",
		network, users, calls, registering.Seconds(), medianAnd99th(setUp))
	fmt.Printf("through the relay %s; %d of %d packets lost; CPU %.0f %%; %.0f MB\n",
		medianAnd99th(count.delays), count.sent-count.heard, count.sent, percentOf(used.cpu, *speechLength), peakMemory(pid))
}

// kamailioConfig is the least that registers and passes a call on, with no login, no body read and no media.
const kamailioConfig = `log_stderror=yes
debug=0
children=2
tcp_children=2
auto_aliases=no
listen=%s:%s:5060
listen=tcp:%[2]s:5099 # only to tell that it has started
loadmodule "tm.so"
loadmodule "sl.so"
loadmodule "rr.so"
loadmodule "pv.so"
loadmodule "siputils.so"
loadmodule "textops.so"
loadmodule "usrloc.so"
loadmodule "registrar.so"
request_route {
	if (is_method("REGISTER")) { save("location"); exit; }
	if (has_totag()) { loose_route(); } else { record_route(); lookup("location"); }
	t_relay();
}
`

func (b *bench) startKamailio(network agent.Network) agent.Address {
	path := filepath.Join(b.folder, "kamailio.cfg")
	writeFile(path, fmt.Sprintf(kamailioConfig, network, serverHost))
	// In a namespace of processes, so that its workers end with it.
	b.start(command("unshare --pid --fork --kill-child kamailio -DD -E -f %s -Y %s", path, b.folder))
	b.await("Kamailio did not start", func() bool {
		conn, err := net.Dial("tcp", serverHost+":5099")
		if err == nil {
			conn.Close()
		}
		return err == nil
	})
	return agent.Address{Network: network, Host: serverHost, Port: serverPort}
}

// setUpTimes prints the time from a caller's INVITE to its 200, one call at a time, with a callee that answers at once.
func (b *bench) setUpTimes(name string, address agent.Address, kind crowdKind) {
	const calls, pause = 1000, 2 * time.Millisecond
	c := b.newCrowd(address, 2, kind)
	caller, callee := c.clients[0], c.clients[1]
	var times []time.Duration
	for range calls {
		times = append(times, c.timeOne(caller, func(one *client, done func(error)) { one.callPrivately(callee, done) }))
		b.sleep(pause)
		c.onLoop(caller.hangUp)
		b.sleep(pause)
	}
	fmt.Printf("%s by %s: set-up %s\n", name, address.Network, medianAnd99th(times))
}
