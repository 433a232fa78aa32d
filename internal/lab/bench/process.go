package main

// This file starts other programs, and reads from /proc what processes have used.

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
func (b *bench) start(cmd *exec.Cmd) { check(b.launch(cmd)) }

// startPrograms starts a program for each command line, and returns their processes.
func (b *bench) startPrograms(lines ...string) (pids []int) {
	for _, line := range lines {
		cmd := command("%s", line)
		b.start(cmd)
		pids = append(pids, cmd.Process.Pid)
	}
	return pids
}

// launch is start for another goroutine, on which check must not be called.
func (b *bench) launch(cmd *exec.Cmd) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		return err
	}
	b.Cleanup(func() { // the program is meant to die, so its errors say nothing
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	return nil
}

// command formats a command line, and splits it at white space. There is no quoting.
func command(line string, a ...any) *exec.Cmd {
	words := strings.Fields(fmt.Sprintf(line, a...))
	return exec.Command(words[0], words[1:]...)
}

// usage is what some processes have used.
type usage struct {
	cpu     time.Duration
	wakeups int // how often their threads have been scheduled
}

// usageDuring returns what some processes use while f runs.
func usageDuring(f func(), pids ...int) usage {
	before := usageSoFar(pids)
	f()
	after := usageSoFar(pids)
	return usage{cpu: after.cpu - before.cpu, wakeups: after.wakeups - before.wakeups}
}

func usageSoFar(pids []int) (total usage) {
	for _, pid := range pids {
		for _, path := range must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))) {
			var running, waiting, timeSlices int64
			content, _ := os.ReadFile(path) // a thread that has just ended adds nothing
			_, _ = fmt.Sscan(string(content), &running, &waiting, &timeSlices)
			total.cpu += time.Duration(running)
			total.wakeups += int(timeSlices)
		}
	}
	return total
}

// peakMemory returns the most that a process has had resident, in MB.
func peakMemory(pid int) float64 {
	status := must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes float64
	must(fmt.Sscan(rest, &kibibytes))
	return kibibytes * 1024 / 1e6
}
