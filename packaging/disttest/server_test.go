//go:build system

package disttest

import (
	"os"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/base/version"
)

func TestServerIsPackagedApart(t *testing.T) {
	for _, arch := range arches {
		for _, listing := range []string{
			run(t, "dpkg-deb", "--contents", radio.artefact(t, arch+".deb")),
			run(t, "tar", "-tf", radio.artefact(t, arch+"_nocgo.tar.gz")),
		} {
			if strings.Contains(listing, "mcptt-server") {
				t.Errorf("the radio for %s has some of the server:\n%s", arch, listing)
			}
		}
	}
	for _, prefix := range []string{server.unpackPackage(t, "amd64") + "/usr", server.unpackArchive(t, "amd64")} {
		contains(t, prefix, run(t, prefix+"/bin/mcptt-server", "--version"), "mcptt-server version "+version.Release)
		for page, want := range map[string]string{"mcptt-server": "SIGHUP", "mcptt-server-init": "--address"} {
			contains(t, page, manualPage(t, prefix+"/share/man/man8/"+page+".8.gz"), want)
		}
		for _, path := range []string{
			"mcptt-server/examples/kamailio.cfg", "doc/mcptt-server/docs/guides/more-servers.md", "doc/mcptt-server/copyright",
		} {
			_, err := os.Stat(prefix + "/share/" + path)
			must(t, err)
		}
	}
}

// serverService is the life of the server's package, on a running system that has no radio. It leaves nothing there.
func serverService(t *testing.T, c container) {
	const (
		mainPID = "systemctl show --value --property MainPID mcptt-server"
		file    = "/etc/mcptt-server/server.toml"
	)
	c.t = t
	run(t, "cp", server.artefact(t, "amd64.deb"), c.root+"/root/server.deb")

	t.Log("install: enabled, but without a configuration it neither runs nor fails")
	contains(t, "dpkg's output", c.run("dpkg --install /root/server.deb"), "mcptt-server init")
	c.run("systemctl is-enabled mcptt-server; systemctl start mcptt-server; " +
		"test $(" + mainPID + ") = 0; ! systemctl is-failed mcptt-server")

	t.Log("the unit is valid, and its exposure is 2.0 at most")
	if complaints := c.run(analyser + " verify --man=no mcptt-server.service"); complaints != "" {
		t.Error(complaints)
	}
	report := c.run(analyser + " security --offline=true --threshold=20 /lib/systemd/system/mcptt-server.service")
	t.Log(report[strings.LastIndexByte(report, '\n')+1:])

	t.Log("the service can read its secrets, and no other user can")
	c.run("mcptt-server init --address 127.0.0.1 alice; systemctl start mcptt-server; mcptt-server status")
	pid := c.run(mainPID)
	contains(t, "its user", c.run("stat -c %U /proc/"+pid), "mcptt-server")
	contains(t, "the modes", c.run("cd /etc/mcptt-server; stat -c '%a %U:%G' . server.toml server.key | xargs"),
		"2750 root:mcptt-server 640 root:mcptt-server 640 root:mcptt-server")

	t.Log("reload, and then with a bad file, which an upgrade does not stop the server for either")
	c.run(`printf '[[user]]\nid = "bob"\npassword = "a long enough password"\n' >>` + file + "; systemctl reload mcptt-server")
	c.await(`mcptt-server status --json | grep '"accounts": *2'`)
	c.run("echo nonsense >>" + file + "; ! systemctl reload mcptt-server")
	c.run("dpkg --install /root/server.deb; sed -i '$d' " + file + "; test $(" + mainPID + ") = " + pid)

	t.Log("the watchdog is fed")
	fed := "systemctl show --value --property WatchdogTimestampMonotonic mcptt-server"
	c.await("test $(" + fed + ") != " + c.run(fed))

	t.Log("an upgrade restarts it, and a purge keeps only the secrets")
	c.run("test $(" + mainPID + ") = " + pid + "; dpkg --install /root/server.deb; " +
		"test $(" + mainPID + ") != " + pid + "; mcptt-server status")
	c.run("dpkg --purge mcptt-server; rm " + file + "; rm -r /etc/mcptt-server; ! pgrep -x mcptt-server")
}
