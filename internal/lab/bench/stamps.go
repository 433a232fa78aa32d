package main

import (
	"encoding/binary"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
)

// floorStamps is a raw socket that has the kernel's time for each Floor Request and Floor Granted in the namespace.
// Between the two lies all that the server takes, and nothing of the clients' own wait for a core.
type floorStamps int

const (
	floorAt   = 20 + 8 // after the IP and UDP headers
	floorType = 0x0f   // of the first octet; the bit above asks for an acknowledgement
)

func (b *bench) stampFloor() floorStamps {
	fd := must(unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.IPPROTO_UDP))
	b.Cleanup(func() { _ = unix.Close(fd) }) // it was only read
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: floorAt + 8},
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: binary.BigEndian.Uint32([]byte("MCPT")), Jf: 3},
		{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: floorAt},
		{Code: unix.BPF_JMP | unix.BPF_JSET, K: floorType &^ uint32(floorctl.Request|floorctl.Granted), Jt: 1},
		{Code: unix.BPF_RET, K: floorAt + 1},
		{Code: unix.BPF_RET},
	}
	check(unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}))
	check(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1))
	return floorStamps(fd)
}

// next returns when the next message of a type passed. It must have done so already.
func (s floorStamps) next(t floorctl.Type) time.Time {
	packet, control := make([]byte, floorAt+1), make([]byte, unix.CmsgSpace(16))
	for {
		_, size, _, _, err := unix.Recvmsg(int(s), packet, control, unix.MSG_DONTWAIT)
		if check(err); size == len(control) && floorctl.Type(packet[floorAt]&floorType) == t {
			stamp := control[unix.CmsgLen(0):]
			return time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
		}
	}
}

// grant returns the time from the next request to the grant that followed it.
func (s floorStamps) grant() time.Duration {
	asked := s.next(floorctl.Request)
	return s.next(floorctl.Granted).Sub(asked)
}
