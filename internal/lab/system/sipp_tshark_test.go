//go:build system

package system

import (
	"bytes"
	"encoding/binary"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

// recording is all that a host sends and receives by unicast. Multicast is off-network.
type recording struct {
	s      *site
	socket *os.File
	frames chan [][]byte
	// leftOut is a host whose frames are not judged, because it has a trunk. tshark does not know our own design.
	leftOut *netlab.Host
}

func (s *site) record(host *netlab.Host) *recording {
	s.Helper()
	testenv.NeedPrograms(s.T, "tshark")
	r := &recording{s: s, frames: make(chan [][]byte, 1)}
	host.Do(func() error {
		all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, int(all))
		r.socket = os.NewFile(uintptr(fd), "packets")
		return err
	})
	s.Cleanup(func() { r.socket.Close() })
	go func() {
		var frames [][]byte
		for buffer := make([]byte, 1<<17); ; {
			n, err := r.socket.Read(buffer)
			if err != nil {
				r.frames <- frames
				return
			}
			if buffer[0]&1 == 0 {
				frames = append(frames, bytes.Clone(buffer[:n]))
			}
		}
	}()
	return r
}

// stop ends the recording and writes it out, followed by a copy of a floor message with a field that runs past its end.
func (r *recording) stop() (file string, frames int) {
	r.s.Helper()
	r.s.Must(r.socket.SetReadDeadline(time.Now().Add(100 * time.Millisecond)))
	all := slices.DeleteFunc(<-r.frames, func(frame []byte) bool {
		const addressesAt, addressesEnd = 26, 34 // of IPv4 in Ethernet
		return r.leftOut != nil && bytes.Contains(frame[addressesAt:addressesEnd], r.leftOut.Address.Addr().AsSlice())
	})
	i := slices.IndexFunc(all, func(frame []byte) bool {
		return bytes.Contains(frame, []byte("MCPT\x08\x02")) // Floor Idle
	})
	if i < 0 {
		r.s.Fatal("no Floor Idle was recorded")
	}
	all = append(all, bytes.Replace(all[i], []byte("MCPT\x08\x02"), []byte("MCPT\x04\x7f"), 1))

	var capture bytes.Buffer
	w := pcapgo.NewWriter(&capture)
	r.s.Must(w.WriteFileHeader(1<<17, layers.LinkTypeEthernet))
	for i, frame := range all {
		r.s.Must(w.WritePacket(gopacket.CaptureInfo{
			Timestamp: time.UnixMilli(int64(10 * i)), CaptureLength: len(frame), Length: len(frame),
		}, frame))
	}
	file = r.s.Path("wire.pcap")
	r.s.Must(os.WriteFile(file, capture.Bytes(), 0o600))
	return file, len(all)
}

// oneOctetPulses are our own addition, and the only datagrams that tshark need not know. They are in hexadecimal.
var oneOctetPulses = []string{"00", "01", "02", "03"}

// holds requires tshark to find each "field=value" in the recording, and fault with nothing but the damaged copy.
func (r *recording) holds(wanted ...string) {
	r.s.Helper()
	file, frames := r.stop()
	fields := []string{"_ws.malformed", "_ws.expert.severity", "_ws.expert.message", "frame.protocols", "data.data"}
	for _, want := range wanted {
		if field, _, _ := strings.Cut(want, "="); !slices.Contains(fields, field) {
			fields = append(fields, field)
		}
	}
	argv := []string{
		"-n", "-r", file, "-T", "fields", "-E", "aggregator=|",
		"--enable-heuristic", "rtcp_udp", "-o", "tcp.analyze_sequence_numbers:FALSE",
		"-o", "amr.mode:Wideband AMR", "-o", "amr.encoding.version:RFC 3267 BW-efficient",
	}
	for _, field := range fields {
		argv = append(argv, "-e", field)
	}
	out, err := exec.CommandContext(r.s.Context(), "tshark", argv...).Output()
	r.s.Must(err)
	rows := strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
	if len(rows) != frames {
		r.s.Fatalf("tshark read %d of %d frames", len(rows), frames)
	}
	found := map[string]bool{}
	for i, row := range rows {
		columns := strings.Split(row, "\t")
		// ICMP quotes only the start of a datagram.
		if strings.Contains(columns[3], "icmp") {
			continue
		}
		faulty := columns[0] != "" || warns(columns[1], columns[2])
		unknown := strings.HasSuffix(columns[3], "udp:data") && !slices.Contains(oneOctetPulses, columns[4])
		if faulty != (i == frames-1) || unknown {
			r.s.Errorf("frame %d of %d, of which only the last is damaged: %.300s", i+1, frames, row)
		}
		for j, column := range columns {
			for value := range strings.SplitSeq(column, "|") {
				found[fields[j]+"="+value] = true
			}
		}
	}
	for _, want := range wanted {
		if !found[want] {
			r.s.Errorf("tshark found no %s", want)
		}
	}
}

// warns passes over D-SACK, which is the kernel's answer to a segment that a loaded machine has sent twice.
func warns(severities, messages string) bool {
	const warning = 0x600000 // PI_WARN
	warnings := 0
	for severity := range strings.SplitSeq(severities, "|") {
		if n, _ := strconv.Atoi(severity); n >= warning { // empty if there is no remark
			warnings++
		}
	}
	return warnings > strings.Count(messages, "D-SACK Sequence")
}
