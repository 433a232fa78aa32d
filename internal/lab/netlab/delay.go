package netlab

import (
	"os"
	"time"
)

// This file gives a host a slow way to the switch, as by a satellite. Many kernels for tests lack netem, so the frames pass
// through this process.

// PlugBy is Plug for an interface whose frames take some time in each direction.
func (h *Host) PlugBy(delay time.Duration) *Host {
	h.tb.Helper()
	near, far := h.newTap(), h.lab.newTap()
	h.lab.IP("link set %[1]s name %[2]s\nlink set %[2]s up master %[3]s", Interface, h.Port, Bridge)
	h.IP("link set %[1]s addrgenmode none\naddress add %[2]v dev %[1]s\nlink set %[1]s up", Interface, h.Address)
	go delayFrames(near, far, delay)
	go delayFrames(far, near, delay)
	return h
}

// newTap makes Interface in the namespace, and returns the file through which its frames pass.
func (n *Namespace) newTap() (tap *os.File) {
	n.Do(func() (err error) {
		tap, err = openTap()
		return err
	})
	n.tb.Cleanup(func() { tap.Close() })
	return tap
}

// delayFrames passes frames on in their order, until from is closed.
func delayFrames(from, to *os.File, delay time.Duration) {
	const maxFrame, maxUnderWay = 2048, 4096
	type frame struct {
		bytes []byte
		dueAt time.Time
	}
	underWay := make(chan frame, maxUnderWay)
	defer close(underWay)
	go func() {
		for f := range underWay {
			time.Sleep(time.Until(f.dueAt))
			_, _ = to.Write(f.bytes) // a frame may be lost
		}
	}()
	for {
		buffer := make([]byte, maxFrame)
		size, err := from.Read(buffer)
		if err != nil {
			return
		}
		underWay <- frame{buffer[:size], time.Now().Add(delay)}
	}
}
