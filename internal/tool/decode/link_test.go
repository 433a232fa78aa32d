package decode

import (
	"bytes"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket/layers"

	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

const (
	station1, station2, everyone = "\x02\x00\x00\x00\x00\x01", "\x02\x00\x00\x00\x00\x02", "\xff\xff\xff\xff\xff\xff"

	snapIPv4 = "\xaa\xaa\x03\x00\x00\x00\x08\x00"
	radiotap = "\x00\x00\x08\x00\x00\x00\x00\x00"
)

// wifi returns the header of a frame, up to its sequence number.
func wifi(control, from string, sequence byte) string {
	return control + "\x00\x00" + everyone + from + station1 + string([]byte{sequence << 4, 0})
}

func frames(each ...string) (packets [][]byte) {
	for _, frame := range each {
		packets = append(packets, []byte(frame))
	}
	return packets
}

func outer(protocol layers.IPProtocol, body string) string {
	header := be.AppendUint16([]byte("\x45\x00"), uint16(20+len(body)))
	return string(append(header, 0, 1, 0, 0, 64, byte(protocol), 0, 0, 192, 0, 2, 1, 192, 0, 2, 2)) + body
}

func outerUDP(port uint16, body string) string {
	return outer(layers.IPProtocolUDP, string(be.AppendUint16(be.AppendUint16([]byte("\xc3\x50"), port), uint16(8+len(body))))+"\x00\x00"+body)
}

// The frames are built here from the standards, so tshark must find the same message in each.
func TestMonitorModeMeshesAndTunnels(t *testing.T) {
	ip := string(probe(0).ip())
	inner, under := everyone+station1+"\x08\x00"+ip, everyone+station1+"\x43\x05"
	subframe := everyone + station1 + string(be.AppendUint16(nil, uint16(len(snapIPv4+ip)))) + snapIPv4 + ip
	for name, c := range map[string]struct {
		link  layers.LinkType
		frame string
	}{
		"bare":            {layers.LinkTypeIEEE802_11, wifi("\x08\x02", station1, 1) + snapIPv4 + ip},
		"radiotap":        {layers.LinkTypeIEEE80211Radio, radiotap + wifi("\x08\x02", station1, 1) + snapIPv4 + ip},
		"QoS, padded":     {layers.LinkTypeIEEE80211Radio, "\x00\x00\x09\x00\x02\x00\x00\x00\x20" + wifi("\x88\x01", station1, 1) + "\x06\x00.." + snapIPv4 + ip},
		"HT control":      {layers.LinkTypeIEEE802_11, wifi("\x88\x81", station1, 1) + "\x06\x00\x00\x00\x00\x00" + snapIPv4 + ip},
		"four addresses":  {layers.LinkTypeIEEE802_11, wifi("\x08\x03", station1, 1) + station2 + snapIPv4 + ip},
		"802.11s":         {layers.LinkTypeIEEE802_11, wifi("\x88\x02", station1, 1) + "\x06\x01" + "\x00\x1f\x01\x00\x00\x00" + snapIPv4 + ip},
		"aggregate":       {layers.LinkTypeIEEE802_11, wifi("\x88\x02", station1, 1) + "\x86\x00" + subframe},
		"PPI":             {192, "\x00\x00\x08\x00\x69\x00\x00\x00" + wifi("\x08\x02", station1, 1) + snapIPv4 + ip},
		"batman-adv":      {layers.LinkTypeEthernet, under + "\x01\x0f\x31\x00\x00\x00\x00\x07" + station1 + inner},
		"its unicast":     {layers.LinkTypeEthernet, under + "\x40\x0f\x31\x01" + station2 + inner},
		"PPPoE":           {layers.LinkTypeEthernet, everyone + station1 + "\x88\x64\x11\x00\x00\x01\x00" + string(rune(len(ip)+2)) + "\x00\x21" + ip},
		"IP in IP":        {layers.LinkTypeRaw, outer(layers.IPProtocolIPv4, ip)},
		"GRE":             {layers.LinkTypeRaw, outer(layers.IPProtocolGRE, "\x00\x00\x08\x00"+ip)},
		"gretap, keyed":   {layers.LinkTypeRaw, outer(layers.IPProtocolGRE, "\x20\x00\x65\x58\x00\x00\x00\x07"+inner)},
		"ERSPAN":          {layers.LinkTypeRaw, outer(layers.IPProtocolGRE, "\x10\x00\x88\xbe\x00\x00\x00\x07\x10\x00\x00\x01\x00\x00\x00\x00"+inner)},
		"EtherIP":         {layers.LinkTypeRaw, outer(layers.IPProtocolEtherIP, "\x30\x00"+inner)},
		"VXLAN":           {layers.LinkTypeRaw, outerUDP(4789, "\x08\x00\x00\x00\x00\x00\x07\x00"+inner)},
		"Geneve":          {layers.LinkTypeRaw, outerUDP(6081, "\x01\x00\x65\x58\x00\x00\x07\x00\xff\xff\x01\x00"+inner)},
		"TZSP":            {layers.LinkTypeRaw, outerUDP(37008, "\x01\x00\x00\x01\x00\x0a\x01\xc0\x01"+inner)},
		"with its source": {layers.LinkTypeEthernet, under + "\x42\x0f\x31\x01" + station2 + station1 + "\x01\x00" + inner},
	} {
		file := pcapOf(c.link, []byte(c.frame))
		if got := decodeAll(t, file, Options{}); !slices.Equal(got.labels, []string{probeLabel}) {
			t.Errorf("%s: %q, %+v", name, got.labels, got.Totals)
		}
		if port := tsharkPorts(t, file); port != "8809" {
			t.Errorf("%s: tshark finds the port %q", name, port)
		}
		for size := range c.frame { // none may panic
			if got := decodeAll(t, pcapOf(c.link, []byte(c.frame[:size])), Options{}); slices.Contains(got.labels, probeLabel) {
				t.Errorf("%s is whole at %d octets", name, size)
			}
		}
	}
}

func TestAFrameThatIsTriedAgainOrPassedOnIsShownOnce(t *testing.T) {
	body := snapIPv4 + string(probe(0).ip())
	first, retry, relayed, repeat := wifi("\x08\x01", station1, 1), wifi("\x08\x09", station1, 1), wifi("\x08\x02", station2, 9), wifi("\x08\x01", station1, 2)
	got := decodeAll(t, pcapOf(layers.LinkTypeIEEE802_11, frames(first+body, retry+body, relayed+body, repeat+body)...), Options{})
	if diff := cmp.Diff([]string{probeLabel, probeLabel, "2 frames left out that the link sent again or passed on"}, append(got.labels, got.Warnings...)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestEncryptedWiFiIsExplained(t *testing.T) {
	sealed, open := wifi("\x08\x42", station1, 1)+strings.Repeat("x", 60), wifi("\x08\x42", station1, 2)+"\x01\x00\x00\x20\x00\x00\x00\x00"+snapIPv4+string(probe(0).ip())
	if got := decodeAll(t, pcapOf(layers.LinkTypeIEEE802_11, frames(sealed, open)...), Options{}); len(got.labels) != 1 || !strings.Contains(strings.Join(got.Warnings, ""), "WPA") {
		t.Errorf("%q, %q", got.labels, got.Warnings)
	}
	_, err := Run(must(NewCapture(bytes.NewReader(pcapOf(layers.LinkTypeIEEE802_11, []byte(sealed))))), &result{}, Options{})
	if err == nil || !strings.Contains(err.Error(), "WPA") {
		t.Errorf("got %v", err)
	}
}

func TestWiFiFramesInPiecesAreExplained(t *testing.T) {
	got := decodeAll(t, pcapOf(layers.LinkTypeIEEE802_11, []byte(wifi("\x08\x06", station1, 1)+snapIPv4+string(probe(0).ip()[:30]))), Options{})
	if len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0], "fragmentation threshold") {
		t.Errorf("%q", got.Warnings)
	}
}

func TestFragmentsAreJoinedInAnyOrder(t *testing.T) {
	piece4 := func(from, to int) []byte {
		whole := probe(0).ip()
		packet := slices.Concat(whole[:20], whole[20+from:20+to])
		be.PutUint16(packet[2:], uint16(len(packet)))
		if be.PutUint16(packet[6:], uint16(from/8)); 20+to < len(whole) {
			packet[6] |= 0x20
		}
		return packet
	}
	piece6 := func(from, to int) []byte {
		whole, flags := probe6(), byte(from)
		if 40+to < len(whole) {
			flags++
		}
		return extended(slices.Concat(whole[:40], whole[40+from:40+to]), layers.IPProtocolIPv6Fragment, 17, 0, 0, flags, 0, 0, 0, 1)
	}
	for _, piece := range []func(from, to int) []byte{piece4, piece6} {
		a, b, c := piece(0, 8), piece(8, 24), piece(24, 30)
		for i, order := range [][][]byte{{a, b, c}, {c, b, a}, {b, b, c, a}, {a, a, b, b, c}, {a, piece(0, 16), piece(16, 30)}} {
			file := pcapOf(layers.LinkTypeRaw, order...)
			if got := decodeAll(t, file, Options{}); !slices.Equal(got.labels, []string{probeLabel}) || len(got.Warnings)+got.Other > 0 || tsharkPorts(t, file) != "8809" {
				t.Errorf("order %d: %q, %+v", i, got.labels, got.Totals)
			}
		}
	}
}

func tsharkPorts(t *testing.T, file []byte) string {
	t.Helper()
	testenv.NeedPrograms(t, "tshark")
	cmd := exec.CommandContext(t.Context(), "tshark", "-n", "-r", "-", "-T", "fields", "-E", "occurrence=l", "-e", "udp.dstport")
	cmd.Stdin = bytes.NewReader(file)
	return strings.TrimSpace(string(must(cmd.Output())))
}

func TestACaptureOfAllInterfacesShowsAMeshsFrameOnce(t *testing.T) {
	cooked, ip := "\x00\x00\x00\x01\x00\x06"+station1+"\x00\x00", string(probe(0).ip())
	under := cooked + "\x43\x05\x01\x0f\x31\x00\x00\x00\x00\x07" + station1 + everyone + station1 + "\x08\x00" + ip
	if got := decodeAll(t, pcapOf(layers.LinkTypeLinuxSLL, frames(cooked+"\x08\x00"+ip, under)...), Options{}); len(got.labels) != 1 {
		t.Errorf("%q", got.labels)
	}
}
