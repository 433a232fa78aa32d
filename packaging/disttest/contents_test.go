//go:build system

package disttest

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/base/version"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/media"
)

func TestDaemonIsUnder14MB(t *testing.T) {
	for _, arch := range arches {
		for kind, prefix := range map[string]string{
			"package": radio.unpackPackage(t, arch) + "/usr", "archive": radio.unpackArchive(t, arch),
		} {
			info, err := os.Stat(prefix + "/bin/mcpttd")
			must(t, err)
			t.Logf("mcpttd in the %s %s: %.1f MB", arch, kind, float64(info.Size())/1e6)
			if info.Size() >= 14e6 {
				t.Error("that is too large")
			}
		}
	}
}

func TestProgramsSayThePackagesVersion(t *testing.T) {
	installed := t.TempDir()
	run(t, "env", "GOBIN="+installed, "go", "install", "-C", "../..", "./cmd/...")
	release := run(t, "dpkg-deb", "--field", radio.artefact(t, "amd64.deb"), "Version")
	for _, folder := range []string{
		installed, radio.unpackPackage(t, "amd64") + "/usr/bin", radio.unpackArchive(t, "amd64") + "/bin",
	} {
		for _, program := range []string{"mcptt", "mcpttd"} {
			contains(t, folder, run(t, filepath.Join(folder, program), "--version"), program+" version "+release)
		}
	}
}

func TestDemoRunsFromThePackageAndTheArchive(t *testing.T) {
	for _, prefix := range []string{radio.unpackPackage(t, "amd64") + "/usr", radio.unpackArchive(t, "amd64")} {
		var report demo.Report
		must(t, json.Unmarshal([]byte(run(t, prefix+"/bin/mcptt", "--json", "demo", "--out", t.TempDir())), &report))
		if !report.OK || report.Codec != media.AMRWB {
			t.Errorf("%s: with %v, the radios heard %+v", prefix, report.Codec, report.Heard)
		}
	}
}

func TestShippedConfiguration(t *testing.T) {
	root := radio.unpackPackage(t, "amd64")
	daemon, file := root+"/usr/bin/mcpttd", root+"/etc/mcptt/mcpttd.toml"
	if out, err := try(daemon, "--config", file, "--check"); err == nil {
		t.Errorf("a radio would transmit before its owner has named an interface:\n%s", out)
	}
	contains(t, "the configuration", run(t, daemon, "--config", file, "--check", "--user", "alice", "--interface", "lo"),
		"sip:ops@mcptt.local")

	// Prose has a space after its #, and a setting has none.
	write(t, file, regexp.MustCompile(`(?m)^#(\S)`).ReplaceAllString(read(t, file), "$1"))
	run(t, root+"/usr/bin/mcptt", "keygen", root+"/etc/mcptt/ops.key")
	run(t, root+"/usr/bin/mcptt", "kms", "init", root+"/master.kms", "--uri", "kms.example.org")
	run(t, root+"/usr/bin/mcptt", "kms", "issue", root+"/master.kms", "alice", root+"/etc/mcptt/radio.id")
	run(t, server.unpackPackage(t, "amd64")+"/usr/bin/mcptt-server", "init",
		"--config", root+"/etc/mcptt/server.toml", "--address", "192.0.2.9", "alice")
	must(t, os.WriteFile(root+"/etc/mcptt/server.password", []byte("a long enough password\n"), 0o640))
	contains(t, "the configuration with every example", run(t, daemon, "--config", file, "--check"), "GPIO17")
}

func TestConfigurationOfThePiPage(t *testing.T) {
	root := radio.unpackPackage(t, "amd64")
	_, example, _ := strings.Cut(read(t, root+"/usr/share/doc/mcptt/docs/guides/pi-radio.md"), "```toml\n")
	example, _, _ = strings.Cut(example, "```")
	write(t, root+"/page.toml", example)
	run(t, root+"/usr/bin/mcpttd", "--config", root+"/page.toml", "--check")
}

func TestManualPages(t *testing.T) {
	root := radio.unpackPackage(t, "amd64")
	for page, want := range map[string]string{
		"man8/mcpttd.8": "--interface", "man1/mcptt.1": "mcptt-talk", "man1/mcptt-ptt-press.1": "TARGET",
		"man1/mcptt-completion.1": "<(mcptt completion bash)", "man1/mcptt-web.1": "--listen", "man1/mcptt-web-pair.1": "--host",
	} {
		out := manualPage(t, root+"/usr/share/man/"+page+".gz")
		contains(t, page, out, want)
		contains(t, page, out, "mcptt "+version.Release)
	}
}

func TestPackagesCarryTheRest(t *testing.T) {
	for _, arch := range arches {
		listing := run(t, "dpkg-deb", "--contents", radio.artefact(t, arch+".deb"))
		for _, path := range []string{
			"bash-completion/completions/mcptt", "zsh/vendor-completions/_mcptt", "fish/vendor_completions.d/mcptt.fish",
			"mcptt/wireshark/monp.lua", "mcptt/examples/call-setup.mcptt", "mcptt/examples/wifi-powersave-off.conf",
			"doc/mcptt/copyright", "doc/mcptt/docs/guides/phone.md",
		} {
			contains(t, "the "+arch+" package", listing, "./usr/share/"+path)
		}
		contains(t, "the "+arch+" package", listing, "./lib/systemd/system/mcptt-web.service")
		for line := range strings.Lines(listing) {
			if !regexp.MustCompile(`^.rw.r-.r-. root/root `).MatchString(line) {
				t.Errorf("not for root to write and all to read: %s", line)
			}
		}
	}
}
