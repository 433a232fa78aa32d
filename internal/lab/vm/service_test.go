//go:build vm

package vm

import (
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

// onLoopback is a radio with no devices and no network. Tables may follow it.
const onLoopback = "user = 'alice'\ninterface = 'lo'\naudio = {in = 'none', out = 'none'}\n[[group]]\nname = 'ops'\n"

func reloadAndWatchdog(t *testing.T, g *guest) {
	alice := g.service(onLoopback)
	mainPID := func() string { return g.run("systemctl show --value --property MainPID mcpttd") }
	before, keying := mainPID(), guide.section(t, "5. Install the group's key")
	reload := keying.code(t, "sudo systemctl reload")

	g.write(configFile, onLoopback+"bad = \n")
	if out, status := g.try(reload); status == 0 {
		t.Errorf("a bad file was reloaded: %s", out)
	}
	alice.awaitHealth("reload_failed")
	g.write(configFile, onLoopback+keying.code(t, "key_file")+"\n")
	g.asUser(keying.commands(t, 0) + reload)
	alice.expect(api.Reloaded)
	if s := alice.status(); !s.Groups[0].Protected || len(s.Health) > 0 || mainPID() != before {
		t.Errorf("after the reload: %+v", s)
	}

	g.run("kill -STOP " + before)
	g.until("test $(systemctl show --value --property NRestarts mcpttd) = 1; systemctl is-active mcpttd")
	g.run("journalctl --boot --unit mcpttd | grep 'Watchdog timeout'; mcptt status")
}

// keepsFiles has the service speak from a file, record and capture.
func keepsFiles(t *testing.T, g *guest) {
	const recording = "/var/lib/mcptt/heard.wav"
	g.write("/etc/systemd/system/mcpttd.service.d/override.conf",
		filesPage.section(t, "The radio's service").all(t, "(?s)```ini\n(.*?)```")[0])
	g.run("systemctl daemon-reload; install -m 644 " + g.phrase("mayday") + " /var/lib/mcptt/")
	bob := g.peer("bob", "mcpttd --user bob --group ops --interface lo")
	alice := g.service(replaced(t, onLoopback, "in = 'none', out = 'none'",
		"in = 'file:/var/lib/mcptt/mayday.wav', out = 'file:"+recording+"'"))
	g.carries(recording, "reply", bob.say)
	g.until(alice.client + " ptt press")
	g.awaitSpeech(bob.recording(), "mayday")
	g.run("systemctl stop mcpttd")
	if packets := strings.Count(onHost(t, "tshark", "-r", g.fetch("/var/lib/mcptt/radio.pcapng")), "\n"); packets < 100 {
		t.Errorf("the capture has %d packets", packets)
	}
}

// seesARefusal shows that the check at the end of every test can fail.
func seesARefusal(t *testing.T, g *guest) {
	if calls := g.refusals(); calls != "" {
		t.Fatalf("the sandbox refused these system calls:\n%s", calls)
	}
	g.write("/etc/systemd/system/mcpttd.service.d/override.conf", "[Service]\nSystemCallFilter=~adjtimex\n")
	g.run("systemctl daemon-reload; systemctl restart mcpttd; systemctl stop mcpttd")
	if calls := g.refusals(); !strings.Contains(calls, "NR 159 = -1") {
		t.Errorf("with adjtimex forbidden, the trace has %q", calls)
	}
}
