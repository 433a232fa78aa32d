package e2e

import (
	"context"
	"encoding/binary"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/floor"
)

// datagram is one that was seen on lo.
type datagram struct {
	from, to  netip.AddrPort
	ttl, dscp int
	bytes     []byte
}

// tap records what is sent to a multicast address and port on lo.
type tap struct {
	mu   sync.Mutex
	seen []datagram
}

func (s *site) tap(at netip.AddrPort) *tap {
	s.Helper()
	lo, err := net.InterfaceByName("lo")
	s.Must(err)
	// By hand, because the net package would bind it to the wildcard address.
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	s.Must(err)
	file := os.NewFile(uintptr(fd), "tap")
	defer file.Close()
	s.Must(unix.BindToDevice(fd, lo.Name))
	s.Must(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1))
	s.Must(unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_RECVTTL, 1))
	s.Must(unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_RECVTOS, 1))
	s.Must(unix.Bind(fd, &unix.SockaddrInet4{Addr: at.Addr().As4(), Port: int(at.Port())}))
	s.Must(unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP,
		&unix.IPMreqn{Multiaddr: at.Addr().As4(), Ifindex: int32(lo.Index)}))
	conn, err := net.FileConn(file)
	s.Must(err)

	t := &tap{}
	var wg sync.WaitGroup
	wg.Go(func() { t.record(conn.(*net.UDPConn), at) })
	s.Cleanup(func() {
		conn.Close()
		wg.Wait()
	})
	return t
}

func (t *tap) record(conn *net.UDPConn, at netip.AddrPort) {
	buffer, control := make([]byte, 1<<16), make([]byte, 128)
	for {
		n, controlLength, _, from, err := conn.ReadMsgUDPAddrPort(buffer, control)
		if err != nil {
			return
		}
		d := datagram{from: from, to: at, bytes: slices.Clone(buffer[:n])}
		messages, _ := unix.ParseSocketControlMessage(control[:controlLength]) // without them the fields stay zero
		for _, m := range messages {
			switch m.Header.Type {
			case unix.IP_TTL:
				d.ttl = int(binary.NativeEndian.Uint32(m.Data))
			case unix.IP_TOS:
				d.dscp = int(m.Data[0] >> 2)
			}
		}
		t.mu.Lock()
		t.seen = append(t.seen, d)
		t.mu.Unlock()
	}
}

func (t *tap) datagrams() []datagram {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.seen)
}

// sawRelease is for a tap on a floor control port.
func (t *tap) sawRelease(from string) bool {
	return slices.ContainsFunc(t.datagrams(), func(d datagram) bool {
		return floor.Type(d.bytes[0]&0xf) == floor.Release && d.from.Addr().String() == from
	})
}

// foreignHost returns the address of a radio that the test plays itself, and a
// function that sends from there. Its socket is bound to lo.
func (s *site) foreignHost() (address string, send func(to netip.AddrPort, datagram []byte)) {
	s.Helper()
	address = s.address(200)
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		return raw.Control(func(fd uintptr) { s.Must(unix.BindToDevice(int(fd), "lo")) })
	}}
	conn, err := config.ListenPacket(context.Background(), "udp4", address+":0")
	s.Must(err)
	s.Cleanup(func() { s.Must(conn.Close()) })
	return address, func(to netip.AddrPort, datagram []byte) {
		s.Helper()
		_, err := conn.WriteTo(datagram, net.UDPAddrFromAddrPort(to))
		s.Must(err)
	}
}
