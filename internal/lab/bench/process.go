package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// start starts a program, which ends with the scope.
func (b *bench) start(cmd *exec.Cmd) *exec.Cmd {
	check(b.launch(cmd))
	return cmd
}

// launch is start for another goroutine, on which check must not be called.
func (b *bench) launch(cmd *exec.Cmd) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	err := cmd.Start()
	if err == nil {
		b.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() }) // it is meant to die
	}
	return err
}

func command(line string, a ...any) *exec.Cmd {
	words := strings.Fields(fmt.Sprintf(line, a...))
	return exec.Command(words[0], words[1:]...)
}

// usage returns the CPU time of some processes, and how often their threads have been scheduled.
func usage(pids ...int) (cpu time.Duration, wakeups int) {
	for _, pid := range pids {
		for _, path := range must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))) {
			var running, waiting, slices int64
			content, _ := os.ReadFile(path) // a thread that has just ended adds nothing
			_, _ = fmt.Sscan(string(content), &running, &waiting, &slices)
			cpu, wakeups = cpu+time.Duration(running), wakeups+int(slices)
		}
	}
	return cpu, wakeups
}

// peakMemory returns the most that a process has had resident, in MB.
func peakMemory(pid int) float64 {
	_, rest, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))), "VmHWM:")
	var kibibytes float64
	must(fmt.Sscan(rest, &kibibytes))
	return kibibytes * 1024 / 1e6
}
