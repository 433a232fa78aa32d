//go:build system

package disttest

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

// machine names the container, and its cgroups.
var machine = fmt.Sprint("mcptt-", os.Getpid())

// container is a throw-away Debian with systemd running, whose only network is its own lo.
type container struct {
	t    *testing.T
	root string
	init string // the process ID of its systemd
	halt func() // shuts it down, if it runs
}

// newContainer makes a system that has nothing beyond Debian's base and what satisfies a package's Depends field.
func newContainer(t *testing.T, depends string) *container {
	t.Helper()
	if os.Getuid() != 0 {
		testenv.Need(t, errors.New("a container needs root"))
	}
	c := &container{t: t, root: filepath.Join(t.TempDir(), "root"), halt: func() {}}
	install := `chroot "$1" apt-get --yes --no-install-recommends satisfy '` + depends + "'"
	run(t, "mmdebstrap", "--variant=apt", "--include=systemd", "--dpkgopt=force-unsafe-io",
		"--customize-hook="+install, suite, c.root) //nolint:misspell // the option's name
	t.Cleanup(func() { c.halt() })
	return c
}

// boot starts the container, or restarts it, and waits until its systemd has finished starting.
func (c *container) boot() {
	c.t.Helper()
	c.halt()
	argv := []string{"systemd-nspawn", "--quiet", "--register=no", "--private-network", "--link-journal=no", "--console=pipe",
		"--machine", machine, "--directory", c.root, "--boot"}
	script, removeCgroups := "", func() {}
	if _, err := os.Stat("/run/systemd/system"); err != nil {
		argv = append(argv, "--keep-unit")
		script, removeCgroups = c.ownCgroups()
	}
	var console bytes.Buffer
	cmd := exec.Command("sh", append([]string{"-ec", script + `exec "$@"`, "sh"}, argv...)...)
	cmd.Stdout = &console
	cmd.Stderr = &console
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	must(c.t, cmd.Start())
	c.halt = func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // an orderly shutdown, unless it has exited already
		_ = cmd.Wait()                          // the console tells what went wrong
		removeCgroups()
		c.halt = func() {}
	}
	hasBooted := func() bool {
		c.init, _ = try("pgrep", "--parent", fmt.Sprint(cmd.Process.Pid), "--exact", "systemd")
		state, _ := c.try("systemctl is-system-running --wait") // it fails for "degraded" too
		return state == "running" || state == "degraded"
	}
	if !rigtest.Poll(hasBooted) {
		c.halt()
		c.t.Fatalf("the container did not boot:\n%s", &console)
	}
}

// ownCgroups is for a host with no systemd to give the container a scope. It returns
// shell commands that enter new cgroups, so that the host's are left as they are.
func (c *container) ownCgroups() (script string, remove func()) {
	var made []string
	for _, hierarchy := range []string{"/sys/fs/cgroup", "/sys/fs/cgroup/unified", "/sys/fs/cgroup/systemd"} {
		if _, err := os.Stat(hierarchy + "/cgroup.procs"); err == nil {
			group := filepath.Join(hierarchy, machine) // one name, because nspawn mirrors it between hierarchies
			must(c.t, os.Mkdir(group, 0o755))
			made = append(made, group)
			script += "echo $$ >" + group + "/cgroup.procs; "
		}
	}
	return script, func() {
		var groups []string
		for _, top := range made {
			_ = filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error { // the function never fails
				if err == nil && entry.IsDir() {
					groups = append(groups, path)
				}
				return nil
			})
		}
		for _, group := range slices.Backward(groups) {
			if err := os.Remove(group); err != nil {
				c.t.Log(err)
			}
		}
	}
}

// try runs shell commands in the container as root. The first that fails ends them.
func (c *container) try(script string) (string, error) {
	if c.init == "" || strings.ContainsAny(c.init, " \n") {
		return "", errors.New("the container is not running")
	}
	return try("nsenter", "--target", c.init, "--mount", "--pid", "--net", "--ipc", "--uts", "--root", "--wd",
		"env", "-i", "PATH=/usr/sbin:/usr/bin:/sbin:/bin", "sh", "-ec", script)
}

// run is try for commands that must succeed.
func (c *container) run(script string) string {
	c.t.Helper()
	out, err := c.try(script)
	if err != nil {
		journal, _ := c.try("journalctl --unit 'mcptt*' --lines 30 --no-pager") // its own error would be shown instead
		c.t.Fatalf("%s: %v\n%s\n%s", script, err, out, journal)
	}
	return out
}

// await repeats commands until they succeed.
func (c *container) await(script string) {
	c.t.Helper()
	succeeds := func() bool {
		_, err := c.try(script)
		return err == nil
	}
	if !rigtest.Poll(succeeds) {
		c.run(script) // which shows why it fails
	}
}
