//go:build system

package disttest

import (
	"encoding/json"
	"strings"
	"testing"
)

const (
	analyser      = "systemd-analyze" //nolint:misspell // the program's name
	configuration = "/etc/mcptt/mcpttd.toml"
	mainPID       = "systemctl show --value --property MainPID mcpttd"
	pagePID       = "systemctl show --value --property MainPID mcptt-web"
	pageIsOff     = "test $(systemctl is-enabled mcptt-web) = disabled; test $(" + pagePID + ") = 0"
)

// The life of the package on one system. Each step builds on the one before.
func TestService(t *testing.T) {
	deb := radio.artefact(t, "amd64.deb")
	c := newContainer(t, run(t, "dpkg-deb", "--field", deb, "Depends"))
	run(t, "cp", deb, c.root+"/root/mcptt.deb")
	run(t, "cp", "../../internal/tool/demo/speech/check.wav", c.root+"/root")
	run(t, "cp", nextRelease(t, deb), c.root+"/root/next.deb")
	c.boot()
	t.Run("server", func(t *testing.T) { serverService(t, *c) })

	t.Log("install: enabled, but not started until it is configured")
	contains(t, "dpkg's output", c.run("dpkg --install /root/mcptt.deb"), "set the user and the interface")
	c.run("systemctl is-enabled mcpttd; test $(" + mainPID + ") = 0")

	t.Log("the units are valid, and their exposure is 2.0 at most")
	for _, unit := range []string{"mcpttd.service", "mcptt-web.service"} {
		if complaints := c.run(analyser + " verify --man=no " + unit); complaints != "" {
			t.Error(complaints)
		}
		report := c.run(analyser + " security --offline=true --threshold=20 /lib/systemd/system/" + unit)
		t.Log(report[strings.LastIndexByte(report, '\n')+1:])
	}

	t.Log("a bad configuration is not tried again")
	c.run("! systemctl start mcpttd")
	c.await("systemctl is-failed mcpttd")
	contains(t, "the unit", c.run("systemctl show --property ExecMainStatus mcpttd"), "=2")

	t.Log("configured, it comes up at boot")
	c.run(`sed -i 's/^#user/user/; s/^#interface.*/interface = "lo"/; s/^#in = .*/in = "none"/; ` +
		`s|^#out = .*|out = "file:/var/lib/mcptt/heard.wav"|' ` + configuration)
	c.boot()
	c.run("systemctl is-active mcpttd; test $(ps -o user= -p $(" + mainPID + ")) = mcptt")

	t.Log("in its sandbox it has the codecs, and hears a call")
	contains(t, "the status", c.run("mcptt --json status"), `"codec":"AMR-WB"`)
	c.run(`systemd-run --unit bob --service-type notify mcpttd --user bob --group ops --interface lo --address 127.0.0.9 ` +
		`--socket /run/bob.sock --audio-in none --audio-out none
		mcptt --socket /run/bob.sock say /root/check.wav; systemctl stop bob`)
	c.await("test $(stat -c %s /var/lib/mcptt/heard.wav) -gt $(($(stat -c %s /root/check.wav) / 2))")

	t.Log("only the group mcptt may drive it")
	c.run("setpriv --reuid nobody --regid nogroup --groups mcptt mcptt status")
	c.run("! setpriv --reuid nobody --regid nogroup --clear-groups mcptt status")

	t.Log("the handset's page is off until it is enabled; then it serves from its sandbox, and root pairs for it")
	c.run(pageIsOff)
	c.run("systemctl enable --now mcptt-web")
	c.await("journalctl --unit mcptt-web | grep 'serving at'")
	c.pairPhone()
	contains(t, "the paired phones", c.run("mcptt web list"), "a browser at 127.0.0.1")
	c.run("test $(ps -o user= -p $(" + pagePID + ")) = mcptt; ! journalctl --unit mcptt-web | grep pair=")

	t.Log("reload, with a key as the docs say to install it, and then with a bad file")
	pid := c.run(mainPID)
	c.run(`cd /etc/mcptt; mcptt keygen night.key; chgrp mcptt night.key; chmod 640 night.key
		printf '[[group]]\nname = "night"\nkey_file = "night.key"\n' >>mcpttd.toml; systemctl reload mcpttd`)
	c.await("mcptt status | grep night")
	c.run("echo nonsense >>" + configuration)
	c.run("! systemctl reload mcpttd")
	c.run("mcptt status | grep night; sed -i '$d' " + configuration + "; test $(" + mainPID + ") = " + pid)

	t.Log("the watchdog is fed, and a radio that hangs is replaced")
	fed := "systemctl show --value --property WatchdogTimestampMonotonic mcpttd"
	c.await("test $(" + fed + ") != " + c.run(fed))
	c.run("test $(" + mainPID + ") = " + pid + "; kill -STOP " + pid + "; sleep 8")
	c.awaitSuccessor(pid)
	contains(t, "the journal", c.run("journalctl --unit mcpttd"), "Watchdog timeout")

	t.Log("an upgrade keeps the configuration, and restarts the radio and its page")
	pid = c.run(mainPID)
	page := c.run(pagePID)
	before := c.run("cat " + configuration)
	c.run("dpkg --install /root/next.deb </dev/null")
	c.awaitSuccessor(pid)
	c.await("test $(" + pagePID + ") != " + page + "; systemctl is-active mcptt-web; mcptt web list | grep paired.2")
	if after := c.run("cat " + configuration); after != before {
		t.Errorf("the configuration became:\n%s", after)
	}

	t.Log("an upgrade leaves a disabled radio and page off")
	c.run("systemctl disable --now mcpttd mcptt-web; dpkg --install /root/next.deb; test $(" + mainPID + ") = 0")
	c.run("! systemctl is-enabled mcpttd")
	c.run(pageIsOff)
	c.run("systemctl enable --now mcpttd mcptt-web")

	t.Log("remove keeps the configuration; purge keeps only the user's key")
	c.run("dpkg --remove mcptt; test -f " + configuration + "; ! pgrep -x 'mcpttd?'")
	c.run("dpkg --purge mcptt")
	left := c.run("find /etc /usr /var /run -xdev -path '*mcptt*' ! -type d ! -path '/run/systemd/*'")
	if left != "/etc/mcptt/night.key" {
		t.Errorf("left after the purge:\n%s", left)
	}
}

// pairPhone opens a new link with the host's curl, in the container's network.
func (c *container) pairPhone() {
	c.t.Helper()
	var link struct{ URL string }
	must(c.t, json.Unmarshal([]byte(c.run("mcptt --json web pair --host 127.0.0.1")), &link))
	page := run(c.t, "nsenter", "--target", c.init, "--net",
		"curl", "--silent", "--show-error", "--insecure", "--noproxy", "*",
		"--data", "name=", "--location", "--cookie-jar", c.t.TempDir()+"/cookies", link.URL)
	contains(c.t, "the page", page, `id="talk"`)
}

// awaitSuccessor waits until a daemon other than the process pid is running, and answers.
func (c *container) awaitSuccessor(pid string) {
	c.t.Helper()
	c.await("test $(" + mainPID + ") != " + pid + "; systemctl is-active mcpttd; mcptt status")
}

// nextRelease returns the same package with a higher version.
func nextRelease(t *testing.T, deb string) string {
	t.Helper()
	folder := t.TempDir()
	run(t, "dpkg-deb", "--raw-extract", deb, folder+"/tree")
	run(t, "sed", "-i", "s/^Version: .*/&+next/", folder+"/tree/DEBIAN/control")
	run(t, "dpkg-deb", "-Znone", "--build", folder+"/tree", folder+"/next.deb")
	return folder + "/next.deb"
}
