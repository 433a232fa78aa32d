// Package netlab builds networks for tests out of network namespaces, a bridge and
// nftables. Nothing sent in one can leave it, and nothing outlives the test.
//
// TestMain calls Isolate first. A test then makes a Lab, which is a switch, or an Air, which is a radio channel, and adds hosts.
// Namespace.Do opens sockets and starts programs on a host, and a Rule counts or drops its packets.
//
// It needs iproute2, nftables, and root or unprivileged user namespaces.
package netlab

import (
	"os"
	"os/exec"
	"runtime"
	"syscall"
)

const isolatedVariable = "NETLAB_ISOLATED"

// Isolated reports whether this process was started by Isolate.
func Isolated() bool { return os.Getenv(isolatedVariable) != "" }

// Isolate runs this program again, as root in a network namespace that has no
// interface, and waits for it. It is for TestMain: only there may a test make a Lab.
// A program that has threads cannot enter a user namespace by itself.
func Isolate() error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.Command(self, os.Args[1:]...)
	cmd.Env = append(os.Environ(), isolatedVariable+"=1")
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	if os.Geteuid() != 0 {
		a := cmd.SysProcAttr
		a.Cloneflags |= syscall.CLONE_NEWUSER
		a.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		a.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
		// Debian keeps nft out of an ordinary user's PATH.
		cmd.Env = append(cmd.Env, "PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin")
	}
	runtime.LockOSThread() // Pdeathsig follows the thread
	defer runtime.UnlockOSThread()
	return cmd.Run()
}
