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
	tb TB

	mu     sync.Mutex
	taps   []*os.File // by the host's number
	lost   func(from, to int) bool
	beacon time.Duration
	held   []heldFrame
}

type heldFrame struct {
	from  int
	bytes []byte
}

// NewAir returns a clean channel.
func NewAir(tb TB) *Air { return &Air{tb: tb} }

// Lose has a function decide the fate of each frame, between hosts that are numbered from 0. With nil none is lost.
func (a *Air) Lose(lost func(from, to int) bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.lost = lost
}

// Hold delays multicast until the next beacon, as a Wi-Fi access point does. beacon is their period; zero holds nothing.
func (a *Air) Hold(beacon time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.beacon = beacon
}

// NewHost returns a host whose Interface is on the channel, and the host's address.
func (a *Air) NewHost() (*Namespace, netip.Addr) {
	n := NewNamespace(a.tb)
	tap := n.newTap()
	a.mu.Lock()
	number := len(a.taps)
	a.taps = append(a.taps, tap)
	a.mu.Unlock()
	go a.carryAll(number, tap)
	address := netip.AddrFrom4([4]byte{198, 18, 0, byte(number + 1)})
	n.IP("link set %[1]s addrgenmode none\naddress add %[2]v/16 dev %[1]s\nlink set %[1]s up\nlink set lo up", Interface, address)
	return n, address
}

// openTap makes Interface in the calling thread's namespace, and returns the file through which its frames pass.
func openTap() (*os.File, error) {
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("open /dev/net/tun", err)
	}
	request, _ := unix.NewIfreq(Interface) // the name is short enough
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	return os.NewFile(uintptr(fd), Interface), err // only after the ioctl can the file be polled
}

// carryAll passes on a host's frames until its tap is closed.
func (a *Air) carryAll(host int, tap *os.File) {
	const maxFrame = 2048
	frame := make([]byte, maxFrame)
	for {
		size, err := tap.Read(frame)
		if err != nil {
			return
		}
		a.carry(host, frame[:size])
	}
}

func (a *Air) carry(from int, frame []byte) {
	a.mu.Lock()
	defer a.mu.Unlock()
	multicast := frame[0]&1 != 0 // the group bit of the destination's address
	if !multicast || a.beacon == 0 {
		a.deliver(from, frame)
		return
	}
	a.held = append(a.held, heldFrame{from, slices.Clone(frame)})
	if len(a.held) == 1 {
		nextBeacon := time.Now().Truncate(a.beacon).Add(a.beacon)
		time.AfterFunc(time.Until(nextBeacon), a.release)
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

// deliver gives a frame to each other host that does not lose it. mu must be held.
func (a *Air) deliver(from int, frame []byte) {
	for to, tap := range a.taps {
		if to != from && (a.lost == nil || !a.lost(from, to)) {
			_, _ = tap.Write(frame) // a host that has gone hears nothing
		}
	}
}
