package netlab

import (
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// Air joins hosts as a radio channel does, by passing their frames on itself. So it
// can do what a bridge cannot: fade by the clock, and hold multicast for a beacon.
type Air struct {
	owner Owner

	mu     sync.Mutex
	taps   []*os.File
	lost   func(from, to int) bool
	beacon time.Duration
	held   []heldFrame
}

type heldFrame struct {
	from  int
	bytes []byte
}

// NewAir returns a clean channel.
func NewAir(owner Owner) *Air { return &Air{owner: owner} }

// Lose has a function decide the fate of each frame, between hosts that are numbered from 0. With nil none is lost.
func (a *Air) Lose(lost func(from, to int) bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.lost = lost
}

// Hold keeps multicast for the next of some beacons. With zero it is not kept.
func (a *Air) Hold(beacon time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.beacon = beacon
}

// NewHost returns a host whose Interface is on the channel.
func (a *Air) NewHost() (*Namespace, netip.Addr) {
	n := NewNamespace(a.owner)
	var tap *os.File
	n.Do(func() error {
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		if err != nil {
			return os.NewSyscallError("open /dev/net/tun", err)
		}
		request, _ := unix.NewIfreq(Interface) // the name is short enough
		request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
		tap = os.NewFile(uintptr(fd), Interface) // only now can it be polled
		return err
	})
	a.owner.Cleanup(func() { tap.Close() })
	a.mu.Lock()
	number := len(a.taps)
	a.taps = append(a.taps, tap)
	a.mu.Unlock()
	go func() {
		for frame := make([]byte, 2048); ; {
			size, err := tap.Read(frame)
			if err != nil {
				return
			}
			a.carry(number, frame[:size])
		}
	}()
	address := netip.AddrFrom4([4]byte{198, 18, 0, byte(number + 1)})
	n.IP("link set %[1]s addrgenmode none\naddress add %[2]v/16 dev %[1]s\nlink set %[1]s up\nlink set lo up", Interface, address)
	return n, address
}

func (a *Air) carry(from int, frame []byte) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if multicast := frame[0]&1 != 0; !multicast || a.beacon == 0 {
		a.deliver(from, frame)
		return
	}
	if a.held = append(a.held, heldFrame{from, slices.Clone(frame)}); len(a.held) == 1 {
		time.AfterFunc(time.Until(time.Now().Truncate(a.beacon).Add(a.beacon)), a.release)
	}
}

func (a *Air) release() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, f := range a.held {
		a.deliver(f.from, f.bytes)
	}
	a.held = nil
}

func (a *Air) deliver(from int, frame []byte) {
	for to, tap := range a.taps {
		if to != from && (a.lost == nil || !a.lost(from, to)) {
			_, _ = tap.Write(frame) // a host that has gone hears nothing
		}
	}
}
