package unwrap_test

import (
	"bytes"
	"encoding/binary"
	"os/exec"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

// The frames are built here from the standards, as strings, so tshark must find the same datagram in each.

const (
	station1 = "\x02\x00\x00\x00\x00\x01"
	station2 = "\x02\x00\x00\x00\x00\x02"
	everyone = "\xff\xff\xff\xff\xff\xff"

	snapIPv4 = "\xaa\xaa\x03\x00\x00\x00\x08\x00"
	radiotap = "\x00\x00\x08\x00\x00\x00\x00\x00"
	batman   = everyone + station1 + "\x43\x05" // the Ethernet header before a mesh's packet

	message = "\x01\x00\x13sip:ops@example.org" // a GROUP CALL PROBE
)

var (
	// ip has the message for port 8809, and so has each frame that is made from ip.
	ip       = ipv4(layers.IPProtocolUDP, 0, udp(8809, message))
	msdu     = snapIPv4 + ip
	ethernet = everyone + station1 + "\x08\x00" + ip
	subframe = everyone + station1 + uint16s(len(msdu)) + msdu
)

func uint16s(values ...int) string {
	var b []byte
	for _, v := range values {
		b = binary.BigEndian.AppendUint16(b, uint16(v))
	}
	return string(b)
}

func udp(port int, body string) string { return uint16s(50000, port, 8+len(body), 0) + body }

// ipv4 takes the field of flags and offset as it is on the wire.
func ipv4(protocol layers.IPProtocol, fragment int, body string) string {
	const addresses = "\xc0\x00\x02\x01" + "\xc0\x00\x02\x02"
	return "\x45\x00" + uint16s(20+len(body), 1, fragment, 64<<8|int(protocol), 0) + addresses + body
}

func ipv6(protocol layers.IPProtocol, body string) string {
	prefix := "\x20\x01\x0d\xb8" + strings.Repeat("\x00", 11)
	return "\x60\x00\x00\x00" + uint16s(len(body), int(protocol)<<8|64) + prefix + "\x01" + prefix + "\x02" + body
}

// wifi returns the header of a frame, up to its sequence number.
func wifi(control, from string, sequence byte) string {
	return control + "\x00\x00" + everyone + from + station1 + string([]byte{sequence << 4, 0})
}

func gre(header, body string) string { return ipv4(layers.IPProtocolGRE, 0, header+body) }

func udpTunnel(port int, header string) string {
	return ipv4(layers.IPProtocolUDP, 0, udp(port, header+ethernet))
}

// wrappings has, for each link type, a frame of each kind that holds ip.
var wrappings = map[layers.LinkType]map[string]string{
	layers.LinkTypeIEEE802_11: {
		"bare":           wifi("\x08\x02", station1, 1) + msdu,
		"HT control":     wifi("\x88\x81", station1, 1) + "\x06\x00" + "\x00\x00\x00\x00" + msdu,
		"four addresses": wifi("\x08\x03", station1, 1) + station2 + msdu,
		"802.11s":        wifi("\x88\x02", station1, 1) + "\x06\x01" + "\x00\x1f\x01\x00\x00\x00" + msdu,
		"aggregate":      wifi("\x88\x02", station1, 1) + "\x86\x00" + subframe,
	},
	layers.LinkTypeIEEE80211Radio: {
		"radiotap":    radiotap + wifi("\x08\x02", station1, 1) + msdu,
		"QoS, padded": "\x00\x00\x09\x00\x02\x00\x00\x00\x20" + wifi("\x88\x01", station1, 1) + "\x06\x00.." + msdu,
	},
	192: {
		"PPI": "\x00\x00\x08\x00\x69\x00\x00\x00" + wifi("\x08\x02", station1, 1) + msdu,
	},
	layers.LinkTypeEthernet: {
		"batman-adv broadcast":    batman + "\x01\x0f\x31\x00\x00\x00\x00\x07" + station1 + ethernet,
		"batman-adv unicast":      batman + "\x40\x0f\x31\x01" + station2 + ethernet,
		"batman-adv, 4 addresses": batman + "\x42\x0f\x31\x01" + station2 + station1 + "\x01\x00" + ethernet,
		"PPPoE":                   everyone + station1 + "\x88\x64\x11\x00\x00\x01" + uint16s(len(ip)+2) + "\x00\x21" + ip,
	},
	layers.LinkTypeRaw: {
		"IP in IP":      ipv4(layers.IPProtocolIPv4, 0, ip),
		"IP in IPv6":    ipv6(layers.IPProtocolIPv6HopByHop, "\x04\x00\x01\x04\x00\x00\x00\x00"+ip),
		"GRE":           gre("\x00\x00\x08\x00", ip),
		"gretap, keyed": gre("\x20\x00\x65\x58\x00\x00\x00\x07", ethernet),
		"ERSPAN":        gre("\x10\x00\x88\xbe\x00\x00\x00\x07"+"\x10\x00\x00\x01\x00\x00\x00\x00", ethernet),
		"EtherIP":       ipv4(layers.IPProtocolEtherIP, 0, "\x30\x00"+ethernet),
		"VXLAN":         udpTunnel(4789, "\x08\x00\x00\x00\x00\x00\x07\x00"),
		"Geneve":        udpTunnel(6081, "\x01\x00\x65\x58\x00\x00\x07\x00\xff\xff\x01\x00"),
		"TZSP":          udpTunnel(37008, "\x01\x00\x00\x01\x00\x0a\x01\xc0\x01"),
	},
}

// tsharkPorts returns the innermost UDP destination port of each frame in which tshark finds a datagram.
func tsharkPorts(t *testing.T, link layers.LinkType, frames []string) []string {
	t.Helper()
	testenv.NeedPrograms(t, "tshark")
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	if err := w.WriteFileHeader(1<<16, link); err != nil {
		t.Fatal(err)
	}
	for _, frame := range frames {
		if err := w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(frame), Length: len(frame)}, []byte(frame)); err != nil {
			t.Fatal(err)
		}
	}
	cmd := exec.CommandContext(t.Context(), "tshark", "-n", "-r", "-", "-T", "fields", "-E", "occurrence=l", "-e", "udp.dstport")
	cmd.Stdin = &file
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.Fields(string(out))
}
