package main

import (
	"crypto/x509"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/selfsigned"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// This file measures mcptt-server, in a network namespace that has only lo.

const serverHost = "127.0.0.9"

func (b *bench) serverFigures() {
	check(command("ip link set lo up").Run())
	for _, load := range []struct {
		network agent.Network
		times   int
	}{{agent.TLS, 1}, {agent.TLS, 2}, {agent.TLS, 5}, {agent.UDP, 1}, {agent.UDP, 10}} { // ten times by TLS needs more than 20,000 descriptors
		if wanted(fmt.Sprint("load ", load.network, " ", load.times)) {
			b.scope(func() { b.serverLoad(load.network, 2000*load.times, 200*load.times) })
		}
	}
	for _, network := range []agent.Network{agent.UDP, agent.TCP} {
		if wanted("set-up") {
			b.scope(func() {
				_, address := b.startServer(network, 2)
				b.setUpTimes("mcptt-server", address, false)
			})
			b.scope(func() { b.setUpTimes("Kamailio", b.startKamailio(network), true) })
			b.sleep(time.Second) // for its workers to let the port go
		}
	}
	b.adhocFigures()
}

func (b *bench) startServer(network agent.Network, users int) (pid int, _ agent.Address) {
	address := agent.Address{Network: network, Host: serverHost, Port: 5060, Trust: x509.NewCertPool()}
	certificate, key, err := selfsigned.New("bench", []string{serverHost})
	check(err)
	address.Trust.AppendCertsFromPEM(certificate)
	var toml strings.Builder
	fmt.Fprintf(&toml, "domain = %q\nlisten = [%q]\ncertificate_file = 'server.crt'\nkey_file = 'server.key'\ncalls.talk_limit = '1h'\n", crowdDomain, address)
	for i := range users {
		fmt.Fprintf(&toml, "[[user]]\nid = %q\npassword = 'secret'\ntags = [%q]\n", userName(i), crowdTag)
	}
	for name, content := range map[string][]byte{"server.crt": certificate, "server.key": key, "server.toml": []byte(toml.String())} {
		check(os.WriteFile(filepath.Join(b.folder, name), content, 0o600))
	}
	p := must(rig.StartServer(b.ctx, *serverPath, filepath.Join(b.folder, "server.toml")))
	b.Cleanup(p.Kill)
	return p.Cmd.Process.Pid, address
}

func spread(times []time.Duration) string {
	return fmt.Sprintf("%.2f, %.2f ms", percentile(times, 50).Seconds()*1000, percentile(times, 99).Seconds()*1000)
}

func (b *bench) serverLoad(network agent.Network, users, calls int) {
	pid, address := b.startServer(network, users)
	began := time.Now()
	c := b.newCrowd(address, users, false)
	registering := time.Since(began)
	callers := c.clients[:calls]
	setUp := c.each(callers, 1, func(one *client, done func(error)) {
		one.callPrivately(c.clients[users-1-slices.Index(callers, one)], done)
	})
	c.each(callers, atOnce, (*client).press)
	before, _ := usage(pid)
	c.talk(callers, *length)
	after, _ := usage(pid)
	fmt.Printf("%s, %d users, %d calls: all registered in %.1f s; set-up %s; through the relay %s; %d of %d packets lost; CPU %.0f %%; %.0f MB\n",
		network, users, calls, registering.Seconds(), spread(setUp), spread(c.delays), c.sent-c.heard, c.sent, 100*(after-before).Seconds()/length.Seconds(), peakMemory(pid))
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
	check(os.WriteFile(path, fmt.Appendf(nil, kamailioConfig, network, serverHost), 0o600))
	// In a namespace of processes, so that its workers end with it.
	b.start(command("unshare --pid --fork --kill-child kamailio -DD -E -f %s -Y %s", path, b.folder))
	for range 100 {
		b.sleep(100 * time.Millisecond)
		if conn, err := net.Dial("tcp", serverHost+":5099"); err == nil {
			conn.Close()
			break
		}
	}
	return agent.Address{Network: network, Host: serverHost, Port: 5060}
}

// setUpTimes is from the caller's INVITE to its 200, one call at a time, with a callee that answers at once.
func (b *bench) setUpTimes(name string, address agent.Address, plain bool) {
	const calls = 1000
	c := b.newCrowd(address, 2, plain)
	var times []time.Duration
	for range calls {
		times = append(times, c.each(c.clients[:1], 1, func(one *client, done func(error)) { one.callPrivately(c.clients[1], done) })...)
		b.sleep(2 * time.Millisecond)
		c.loop.Lock()
		c.clients[0].hangUp()
		c.loop.Unlock()
		b.sleep(2 * time.Millisecond)
	}
	fmt.Printf("%s by %s: set-up %s\n", name, address.Network, spread(times))
}
