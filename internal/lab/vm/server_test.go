//go:build vm

package vm

import (
	"path/filepath"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

const serverGuide page = "guides/base-and-teams.md"

func TestServerAsAService(t *testing.T) {
	const recording = "/var/lib/mcptt/heard.wav"
	g, setUp := boot(t, board{}), serverGuide.section(t, "Run it as a service")
	onHost(t, "cp", filepath.Join(filepath.Dir(*packageFile), "mcptt-server_amd64.deb"), g.share)
	g.run("cp /share/mcptt-server_amd64.deb /home/pi; ip address add 192.0.2.9/32 dev lo")
	g.asUser(setUp.commands(t, 0))

	g.run(`cd /etc/mcptt-server/radios; install -o pi alice.toml server.crt /home/pi
		sed -i 's/^#interface.*/interface = "lo"/; s/^#in = .*/in = "none"/; ` +
		`s|^#out = .*|out = "file:` + recording + `"|' ` + configFile)
	g.asUser(setUp.commands(t, 1))
	alice := g.runningService()
	bob := g.peer("bob", "mcpttd --config /etc/mcptt-server/radios/bob.toml --interface lo --group night")
	alice.awaitServer()
	bob.awaitServer()

	through := func(talker *station, to string) func(string) {
		return func(phrase string) { g.try(talker.client + " say " + g.phrase(phrase) + " " + to + " --via server") }
	}
	g.carries(bob.recording(), "check", through(alice, "bob"))
	g.carries(recording, "reply", through(bob, "alice"))
	if e := alice.expect(api.CallEstablished); e.Via != api.Server {
		t.Errorf("the call is %+v", e)
	}
	g.asUser(setUp.code(t, "sudo systemctl reload"))
	g.run("test $(systemctl show --value --property NRestarts mcptt-server) = 0")

	t.Log("from its sandbox the radio asks DNS for a server's name, and reaches it by TCP")
	g.run(`sed -i 's|^listen = \[|&"tcp://192.0.2.9:5060", |' /etc/mcptt-server/server.toml; systemctl restart mcptt-server
		echo nameserver 127.0.0.1 >/etc/resolv.conf
		sed -i 's|^address = .*|address = "tcp://server.example.org"|' ` + configFile)
	g.background("questions", "tcpdump -l -n -i lo -c 1 udp port 53 >/run/questions")
	g.run("systemctl restart mcpttd")
	g.until("grep server.example.org /run/questions")
	g.run("echo 192.0.2.9 server.example.org >>/etc/hosts")
	alice.awaitServer()
}

func (s *station) awaitServer() {
	s.g.t.Helper()
	s.g.await(s.name+" to register", func() bool { return s.status().Server.State == api.Registered })
}
