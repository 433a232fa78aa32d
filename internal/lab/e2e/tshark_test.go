package e2e

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
)

func (s *site) writeCapture(datagrams []datagram) (file string) {
	s.Helper()
	var capture bytes.Buffer
	w := pcapgo.NewWriter(&capture)
	s.Must(w.WriteFileHeader(1<<16, layers.LinkTypeRaw))
	for i, d := range datagrams {
		ip := &layers.IPv4{
			Version: 4, TTL: uint8(d.ttl), Protocol: layers.IPProtocolUDP,
			SrcIP: d.from.Addr().AsSlice(), DstIP: d.to.Addr().AsSlice(),
		}
		udp := &layers.UDP{SrcPort: layers.UDPPort(d.from.Port()), DstPort: layers.UDPPort(d.to.Port())}
		s.Must(udp.SetNetworkLayerForChecksum(ip))
		packet := gopacket.NewSerializeBuffer()
		s.Must(gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
			ip, udp, gopacket.Payload(d.bytes)))
		n := len(packet.Bytes())
		s.Must(w.WritePacket(gopacket.CaptureInfo{Timestamp: time.UnixMilli(int64(20 * i)), CaptureLength: n, Length: n},
			packet.Bytes()))
	}
	file = s.Path("capture.pcap")
	s.Must(os.WriteFile(file, capture.Bytes(), 0o600))
	return file
}

// dissect returns tshark's values of some fields for each datagram, joined by "|".
// It fails if tshark finds fault with any; or, as a check of itself, finds none
// with a copy of the last that is cut short.
func (s *site) dissect(datagrams []datagram, fields ...string) (rows []string) {
	s.Helper()
	broken := datagrams[len(datagrams)-1]
	broken.bytes = broken.bytes[:len(broken.bytes)-8]
	argv := []string{
		"tshark", "-n", "-r", s.writeCapture(append(datagrams, broken)), "-T", "fields", "-E", "separator=|",
		"-d", fmt.Sprintf("udp.port==%d,rtcp", s.floorAt.Port()),
		"-d", fmt.Sprintf("udp.port==%d,rtp", s.speechAt.Port()), "-d", "rtp.pt==96,amr",
		"-o", "amr.mode:Wideband AMR", "-o", "amr.encoding.version:RFC 3267 BW-efficient",
		"-e", "_ws.malformed", "-e", "_ws.expert.severity",
	}
	for _, field := range fields {
		argv = append(argv, "-e", field)
	}
	const warning = 0x600000 // PI_WARN
	for line := range strings.Lines(s.run(argv...)) {
		columns := strings.SplitN(strings.TrimSuffix(line, "\n"), "|", 3)
		faulty := columns[0] != "" || slices.ContainsFunc(strings.Split(columns[1], ","), func(severity string) bool {
			n, _ := strconv.Atoi(severity) // empty if there is no remark
			return n >= warning
		})
		if want := len(rows) == len(datagrams); faulty != want {
			s.Fatalf("packet %d of %d: faulty is %v, want %v: %s", len(rows)+1, len(datagrams)+1, faulty, want, line)
		}
		rows = append(rows, columns[2])
	}
	if len(rows) != len(datagrams)+1 {
		s.Fatalf("tshark read %d of %d packets", len(rows), len(datagrams)+1)
	}
	return rows[:len(datagrams)]
}

func TestTsharkDecodesEveryFloorMessage(t *testing.T) {
	testenv.NeedPrograms(t, "tshark")
	s := newSite(t)
	tap := s.tap(s.floorAt)
	// A longer T201 keeps a late answer from being taken for none.
	toml := "timers.T201 = '300ms'\ntimers.T204 = '1s'\n" + s.ops() + "priority = 5\n"
	alice, bob, carol := s.start("alice", toml+"queueing = true"), s.start("bob", toml+"queueing = true"), s.start("carol", toml)
	alice.mcptt("call")
	bob.Expect(api.CallEstablished)
	carol.Expect(api.CallEstablished)
	alice.mcptt("ptt", "press")
	bob.Expect(api.FloorTaken)
	carol.Expect(api.FloorTaken)
	carol.command("ptt", "press").start().exits(1, "has the floor")
	bob.mcptt("ptt", "press")
	bob.mcptt("queue", "position")
	alice.mcptt("ptt", "release")
	bob.Expect(api.FloorGranted)
	bob.mcptt("ptt", "release")
	s.Eventually("the release is seen", func() bool { return tap.sawRelease(s.address(2)) })

	const mcptt = "rtcp.app_data.mcptt."
	rows := s.dissect(tap.datagrams(), "rtcp.app.name", "rtcp.app.subtype", mcptt+"user_id", mcptt+"priority", mcptt+"duration",
		mcptt+"rej_cause.floor_deny", "rtcp.mcptt.queued_user_id", mcptt+"queue_pos_inf", mcptt+"floor_ind")
	for message, want := range map[floor.Type]string{
		floor.Request:              "MCPT|0|sip:bob@mcptt.local|5|||||33792",
		floor.Granted:              "MCPT|1|sip:bob@mcptt.local|5|||||33792",
		floor.Taken:                "MCPT|2|sip:alice@mcptt.local||||||33792",
		floor.Deny:                 "MCPT|3|sip:carol@mcptt.local|||1|||33792",
		floor.Release:              "MCPT|4|sip:bob@mcptt.local||||||33792",
		floor.QueuePositionRequest: "MCPT|8|sip:bob@mcptt.local||||||",
		floor.QueuePositionInfo:    "MCPT|9|sip:alice@mcptt.local||||sip:bob@mcptt.local|1|33792",
	} {
		if !slices.Contains(rows, want) {
			t.Errorf("no %v reads %s in:\n%s", message, want, strings.Join(slices.Compact(slices.Clone(rows)), "\n"))
		}
	}
}

// spoken returns the packets in which a radio says a sample.
func (s *site) spoken(toml, sample string) []datagram {
	s.Helper()
	testenv.Need(s.T, speech.SystemCodecs{}.Available(media.AMRWB))
	tap := s.tap(s.speechAt)
	alice := s.start("alice", toml+s.ops())
	alice.mcptt("say", s.sample(sample))
	frames := alice.Expect(api.TransmissionSent).Transmission.Frames
	s.Eventually("every packet is seen", func() bool { return len(tap.datagrams()) >= max(frames, 1) })
	return tap.datagrams()
}

func TestTsharkDecodesBandwidthEfficientSpeech(t *testing.T) {
	testenv.NeedPrograms(t, "tshark")
	for name, c := range map[string]struct{ toml, want string }{
		"one frame": {"audio.redundancy = 0\n", "96|15|0|8|1"},
		"repeats":   {"", "96|15|1,1,1,1,1,0|2,2,2,2,2,2|1,1,1,1,1,1"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			rows := s.dissect(s.spoken(c.toml, "private"), "rtp.p_type", "amr.wb.cmr", "amr.toc.f", "amr.wb.toc.ft", "amr.toc.q")
			// The first packets have less to repeat, and the last may be pauses.
			others := slices.DeleteFunc(slices.Clone(rows), func(row string) bool { return row == c.want })
			if len(others) > len(rows)/2 {
				t.Errorf("of %d packets, these do not read %s: %q", len(rows), c.want, others)
			}
		})
	}
}
