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
	floorAt      = 20 + 8      // after the IP and UDP headers
	nameAt       = floorAt + 8 // the name of an RTCP APP packet
	timespecSize = 16
	floorType    = 0x0f // of the first octet; the bit above asks for an acknowledgement
)

// openFloorStamps begins to note floor messages, until the scope ends.
func (b *bench) openFloorStamps() floorStamps {
	fd := must(unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.IPPROTO_UDP))
	b.Cleanup(func() { _ = unix.Close(fd) }) // it was only read
	// The filter keeps the start of a packet whose name is MCPT and whose type is Request (0) or Granted (1),
	// and drops any other.
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: nameAt},
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: binary.BigEndian.Uint32([]byte("MCPT")), Jf: 3},
		{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: floorAt},
		{Code: unix.BPF_JMP | unix.BPF_JSET, K: floorType &^ uint32(floorctl.Request|floorctl.Granted), Jt: 1},
		{Code: unix.BPF_RET, K: floorAt + 1},
		{Code: unix.BPF_RET},
	}
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	check(unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, program))
	check(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1))
	return floorStamps(fd)
}

// next returns when the next message of a type passed. The message must have passed already.
func (s floorStamps) next(t floorctl.Type) time.Time {
	packet := make([]byte, floorAt+1)
	control := make([]byte, unix.CmsgSpace(timespecSize))
	for {
		_, size, _, _, err := unix.Recvmsg(int(s), packet, control, unix.MSG_DONTWAIT)
		check(err)
		if size == len(control) && floorctl.Type(packet[floorAt]&floorType) == t {
			stamp := control[unix.CmsgLen(0):]
			seconds := int64(binary.NativeEndian.Uint64(stamp))
			nanoseconds := int64(binary.NativeEndian.Uint64(stamp[8:]))
			return time.Unix(seconds, nanoseconds)
		}
	}
}

// timeToGrant returns the time from the next request to the grant that followed it.
func (s floorStamps) timeToGrant() time.Duration {
	asked := s.next(floorctl.Request)
	return s.next(floorctl.Granted).Sub(asked)
}
