//go:build vm

package vm

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	emulator = "qemu-system-x86_64"

	// These only bound a failure; a test that passes never waits them out.
	patience     = 90 * time.Second
	bootPatience = 5 * time.Minute
	pollInterval = 50 * time.Millisecond
)

// Most of these spare the emulator work. With addresses that do not change, it translates each program only once.
const kernelOptions = "root=/dev/vda rw console=ttyS0 quiet mac80211_hwsim.radios=10 tsc=reliable no_timer_check " +
	"norandmaps mitigations=off cryptomgr.notests init_on_alloc=0 audit=0 " +
	"modprobe.blacklist=kvm_amd,powernow_k8,edac_mce_amd,lpc_ich,pcspkr,qemu_fw_cfg,drm,dm_mod,fuse,loop,efi_pstore " +
	"systemd.mask=systemd-rfkill.socket"

// Devices for board.devices and plug. Each is pulled by its id.
const (
	usbKeyboard    = "usb-kbd,id=keyboard"
	usbLoudspeaker = "usb-audio,id=loudspeaker,audiodev=nowhere"
)

// board is what a guest has when it is switched on.
type board struct {
	kernel  string   // "6.1", the default, or "6.12", which has no GPIO
	modules []string // "snd_aloop" is a sound card, "mac80211_hwsim" ten Wi-Fi radios, "gpio_sim" a Pi's header
	devices []string
}

// guest is a running machine. Its methods fail the test.
type guest struct {
	t              *testing.T
	folder, share  string // the guest sees share as /share
	argv           []string
	agent, machine *channel
	process        *os.Process
	exited         chan struct{}
}

// boot starts a throw-away copy of the guest, in which the package is installed but not configured.
// The test fails if the sandbox refuses the service anything.
func boot(t *testing.T, b board) *guest {
	t.Helper()
	install(t)
	own := filepath.Join(t.TempDir(), "disk")
	onHost(t, "cp", "--sparse=always", disk, own)
	g := start(t, own, b)
	t.Cleanup(func() {
		if t.Failed() {
			return
		}
		if calls := g.refusals(); calls != "" {
			t.Errorf("the sandbox refused these system calls:\n%s", calls)
		}
	})
	return g
}

// refusals counts the system calls of mcpttd and mcptt-server that were refused since it was last asked, by their numbers.
func (g *guest) refusals() string {
	g.t.Helper()
	return g.run("cd /sys/kernel/tracing; grep -q 1 events/raw_syscalls/sys_exit/enable; " +
		"grep -o 'NR .*' trace | sort | uniq -c; : >trace")
}

func start(t *testing.T, drive string, b board) *guest {
	t.Helper()
	folder, err := os.MkdirTemp(scratch, "") // the test's own name would be too long for a socket
	must(t, err)
	g, kernel := &guest{t: t, folder: folder, share: filepath.Join(folder, "share")}, cmp.Or(b.kernel, "6.1")
	must(t, os.Mkdir(g.share, 0o755))
	g.argv = []string{
		"-nic", "none", "-nodefaults", "-display", "none", "-machine", "q35,sata=off,smbus=off,i8042=off",
		"-accel", "tcg,thread=multi", "-smp", "2", "-m", "1536",
		"-kernel", filepath.Join(image, "kernel-"+kernel), "-initrd", filepath.Join(image, "initrd-"+kernel),
		"-append", kernelOptions + " modules_load=" + strings.Join(b.modules, ","),
		"-drive", "format=raw,if=virtio,cache=unsafe,file=" + drive,
		"-virtfs", "local,mount_tag=share,security_model=none,path=" + g.share,
		"-serial", "file:" + filepath.Join(folder, "console"),
		"-qmp", "unix:" + filepath.Join(folder, "machine") + ",server=on,wait=off",
		"-chardev", "socket,id=agent,server=on,wait=off,path=" + filepath.Join(folder, "agent"),
		"-device", "virtio-serial", "-device", "virtserialport,chardev=agent,name=org.qemu.guest_agent.0",
		"-device", "qemu-xhci", "-audiodev", "none,id=nowhere",
	}
	for _, d := range b.devices {
		g.argv = append(g.argv, "-device", d)
	}
	t.Cleanup(g.end)
	g.powerOn()
	return g
}

func (g *guest) powerOn() {
	g.t.Helper()
	// The guest must keep up with speech whatever else the host does. Linux may share its time out by
	// sessions first, so QEMU gets one of its own. Without root it runs at the usual priority.
	const ahead = `{ echo -7 >/proc/self/autogroup; renice -n -7 $$; } >/dev/null 2>&1; exec "$0" "$@"`
	cmd := exec.Command("sh", append([]string{"-c", ahead, emulator}, g.argv...)...)
	// a test that times out runs no clean-up
	cmd.Stderr, cmd.SysProcAttr = os.Stderr, &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}
	must(g.t, cmd.Start())
	g.process, g.exited = cmd.Process, make(chan struct{})
	go func() {
		_ = cmd.Wait() // it is usually killed
		close(g.exited)
	}()
	connect := func(name string) (c *channel) {
		g.await("QEMU's socket", func() bool {
			c, _ = dial(filepath.Join(g.folder, name))
			return c != nil
		})
		return c
	}
	g.machine, g.agent = connect("machine"), connect("agent")
	_, err := call[nothing](g.machine, "qmp_capabilities", nothing{})
	must(g.t, err)
	g.try("systemctl is-system-running --wait") // it counts a radio with no configuration as a failure
}

func (g *guest) powerOff() {
	g.t.Helper()
	g.run("systemd-run --on-active=1 --timer-property=AccuracySec=100ms systemctl poweroff")
	g.await("the guest to power off", g.off)
}

func (g *guest) off() bool {
	select {
	case <-g.exited:
		return true
	default:
		return false
	}
}

func (g *guest) end() {
	if g.process == nil || g.off() {
		return
	}
	if g.t.Failed() {
		console, _ := os.ReadFile(filepath.Join(g.folder, "console")) // it may be all that there is
		g.t.Logf("the guest's console:\n%s", console)
		if g.agent != nil {
			journal, _, err := g.agent.execute("journalctl --boot --no-hostname --output short-monotonic | " +
				"grep -v -e qemu-ga -e '^ ' | tail -n 300\n" +
				"grep sys_exit /sys/kernel/tracing/trace | tail")
			g.t.Logf("the guest's journal:\n%s%v", journal, err)
		}
	}
	_ = g.process.Kill() // it may just have ended
	<-g.exited
}

// try runs a bash script as root, up to its first failure.
func (g *guest) try(script string) (output string, status int) {
	g.t.Helper()
	output, status, err := g.agent.execute(script)
	if err != nil {
		g.t.Fatalf("%s\n%v", script, err)
	}
	return output, status
}

// run is try for a script that must succeed.
func (g *guest) run(script string) string {
	g.t.Helper()
	output, status := g.try(script)
	if status != 0 {
		g.t.Fatalf("%s\nexit status %d:\n%s", script, status, output)
	}
	return output
}

// asUser runs a script in a new login of an ordinary user who may use sudo.
func (g *guest) asUser(script string) string {
	g.t.Helper()
	return g.run("runuser --login pi --command " + quote("set -e\n"+script))
}

// background runs a command as a service of that name, which "systemctl stop" ends.
func (g *guest) background(name, command string) {
	g.t.Helper()
	g.run(fmt.Sprintf("systemd-run --quiet --collect --unit %s bash -c %s", name, quote("exec "+command)))
}

func quote(s string) string { return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'" }

func (g *guest) await(what string, happened func() bool) {
	g.t.Helper()
	for deadline := time.Now().Add(patience); !happened(); time.Sleep(pollInterval) {
		if time.Now().After(deadline) {
			g.t.Fatalf("waited %v for %s", patience, what)
		}
	}
}

// until waits for a script to succeed.
func (g *guest) until(script string) {
	g.t.Helper()
	g.await(script, func() bool {
		g.t.Helper()
		_, status := g.try(script)
		if status != 0 {
			time.Sleep(5 * pollInterval) // each try costs the emulator much
		}
		return status == 0
	})
}

func (g *guest) write(path, content string) {
	g.t.Helper()
	g.run(fmt.Sprintf("mkdir -p %s; printf %%s %s >%s", filepath.Dir(path), quote(content), path))
}

// fetch copies a file out of the guest, and returns its path here.
func (g *guest) fetch(path string) string {
	g.t.Helper()
	g.run("cp " + path + " /share/")
	return filepath.Join(g.share, filepath.Base(path))
}

func (g *guest) plug(device string) {
	g.t.Helper()
	must(g.t, g.machine.monitor("device_add "+device))
}

func (g *guest) pull(device string) {
	g.t.Helper()
	_, id, _ := strings.Cut(device, "id=")
	id, _, _ = strings.Cut(id, ",")
	must(g.t, g.machine.monitor("device_del "+id))
}

// subtest runs a part of a test on the same guest. One that is cut short leaves the
// guest in no known state, and ends the whole test.
func (g *guest) subtest(name string, part func(t *testing.T)) {
	whole, finished := g.t, false
	passed := whole.Run(name, func(t *testing.T) {
		g.t = t
		part(t)
		finished = true
	})
	g.t = whole
	if !passed && !finished {
		whole.FailNow()
	}
}
