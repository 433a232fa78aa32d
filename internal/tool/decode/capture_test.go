package decode

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const probeLabel = "GROUP CALL PROBE (group ops)"

func probe6() []byte {
	from := netip.MustParseAddrPort("[2001:db8::1]:8809")
	return sent{0, from, netip.MustParseAddrPort("[ff05::1]:8809"), probe(0).payload}.ip()
}

// extended puts an extension header into an IPv6 packet.
func extended(packet []byte, kind layers.IPProtocol, header ...byte) []byte {
	packet = slices.Insert(packet, 40, header...)
	packet[6] = byte(kind)
	binary.BigEndian.PutUint16(packet[4:], uint16(len(packet)-40))
	return packet
}

func TestEveryLinkTypeInOnePcapng(t *testing.T) {
	var file bytes.Buffer
	w := must(pcapgo.NewNgWriter(&file, layers.LinkTypeRaw))
	zeros := func(n int) string { return strings.Repeat("\x00", n) }
	var want []string
	for etherType, ip := range map[string][]byte{
		"\x08\x00": probe(0).ip(), "\x86\xdd": extended(probe6(), layers.IPProtocolIPv6HopByHop, 17, 0, 1, 4, 0, 0, 0, 0),
	} {
		for _, c := range []struct {
			link   layers.LinkType
			header string
		}{
			{layers.LinkTypeRaw, ""}, {layers.LinkTypeNull, "\x02\x00\x00\x00"},
			{layers.LinkTypeEthernet, zeros(12) + etherType},
			{layers.LinkTypeEthernet, zeros(12) + "\x81\x00\x00\x05" + etherType},
			{layers.LinkTypeEthernet, zeros(12) + "\x88\xa8\x00\x05\x81\x00\x00\x06" + etherType},
			{layers.LinkTypeLinuxSLL, zeros(14) + etherType},
			{layers.LinkTypeLinuxSLL2, etherType + zeros(18)},
			{layers.LinkTypeLinuxSLL2, "\x81\x00" + zeros(18) + "\x00\x05" + etherType},
		} {
			packet := []byte(c.header + string(ip) + "\x78\xff\xff\xff") // a frame check sequence
			ci := info(0, packet)
			ci.InterfaceIndex = must(w.AddInterface(pcapgo.NgInterface{LinkType: c.link}))
			check(w.WritePacket(ci, packet))
			want = append(want, probeLabel)
		}
	}
	check(w.Flush())
	if diff := cmp.Diff(want, decodeAll(t, file.Bytes(), Options{}).labels); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestCookedCapturesFromTcpdump(t *testing.T) {
	for _, name := range []string{"cooked-v1", "cooked-v2"} {
		got := decodeAll(t, must(os.ReadFile("../../../testdata/captures/"+name+".pcap.gz")), Options{})
		if got.Messages+got.Speech != 30 || !slices.Contains(got.labels, probeLabel) {
			t.Errorf("%s: %v: %q", name, got.Totals, got.labels)
		}
	}
}

func TestPartialPacketsAreNotCalledMalformed(t *testing.T) {
	fragment4 := func(flags uint16) []byte {
		packet := probe(0).ip()[:36]
		binary.BigEndian.PutUint16(packet[2:], 36)
		binary.BigEndian.PutUint16(packet[6:], flags)
		return packet
	}
	fragment6 := func(flags byte) []byte {
		return extended(probe6()[:56], layers.IPProtocolIPv6Fragment, 17, 0, 0, flags, 0, 0, 0, 1)
	}
	got := decodeAll(t, pcapOf(layers.LinkTypeRaw,
		probe(0).ip()[:33], probe(0).ip()[:24], fragment4(0x2000), fragment4(0x2004), fragment6(1), fragment6(33)), Options{})
	if diff := cmp.Diff([]string{
		"Incomplete (only 5 of 22 octets were captured)",
		"2 packets not captured whole; capture without a snap length (tcpdump -s 0)",
		"4 fragments not decoded: the rest of the datagram is not in the capture, as with a filter by port",
	}, append(got.labels, got.Warnings...)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestEveryTruncationGivesWhatIsWholeAndAWarning(t *testing.T) {
	for name, build := range map[string]func(n int) []byte{
		"pcap":   func(n int) []byte { return pcapOf(layers.LinkTypeRaw, slices.Repeat([][]byte{probe(0).ip()}, n)...) },
		"pcapng": func(n int) []byte { return pcapngOf(slices.Repeat([]sent{probe(0)}, n)...) },
	} {
		file, header := build(3), len(build(0))
		record := len(build(1)) - header
		for size := header; size <= len(file); size++ {
			got := decodeAll(t, file[:size], Options{})
			whole := (size - header) / record
			cut := (size-header)%record != 0
			if len(got.labels) != whole || (len(got.Warnings) == 1) != cut {
				t.Errorf("%s cut to %d octets: %q, %q", name, size, got.labels, got.Warnings)
			}
		}
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		must(w.Write(file))
		check(w.Flush()) // and never closed, as when gzip is killed
		if got := decodeAll(t, zipped.Bytes(), Options{}); len(got.labels) != 3 || len(got.Warnings) != 1 {
			t.Errorf("unfinished %s.gz: %q, %q", name, got.labels, got.Warnings)
		}
	}
}

func TestUnreadableInput(t *testing.T) {
	for want, file := range map[string][]byte{
		"empty":                   nil,
		"not a pcap or pcapng":    []byte("GROUP CALL PROBE"),
		"the capture's header":    pcapOf(layers.LinkTypeRaw)[:10],
		"link type 9":             pcapOf(layers.LinkTypePPP, probe(0).ip()),
		"unreadable after packet": append(pcapOf(layers.LinkTypeRaw, probe(0).ip()), bytes.Repeat([]byte{0x7f}, 99)...),
	} {
		capture, err := NewCapture(bytes.NewReader(file))
		if err == nil {
			_, err = Run(capture, &result{}, Options{})
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAHugeLengthIsNotBelieved(t *testing.T) {
	file := pcapngOf(probe(0))
	binary.LittleEndian.PutUint32(file[len(pcapngOf())+20:], 1<<30)
	capture := must(NewCapture(io.MultiReader(bytes.NewReader(file), bytes.NewReader(make([]byte, 2*maxRecord)))))
	if _, err := capture.Next(); !errors.Is(err, errOversize) {
		t.Errorf("got %v", err)
	}
}

func FuzzCapture(f *testing.F) {
	f.Add(pcapngOf(recorded()[10:40]...))
	f.Add(pcapngOf(broadcast(false, l16Format), speak(0, 1, 0, 0), speak(20, 3, 2, 2)))
	f.Add(pcapOf(layers.LinkTypeRaw, probe(0).ip(), extended(probe6(), layers.IPProtocolIPv6Fragment, 17, 0, 0, 1, 0, 0, 0, 1)))
	f.Fuzz(func(t *testing.T, file []byte) {
		var printed strings.Builder
		ladder := &Ladder{Out: &printed}
		for _, out := range []Output{&Lines{Out: &printed, Fields: true}, ladder} {
			if capture, err := NewCapture(bytes.NewReader(file)); err == nil {
				_, _ = Run(capture, out, Options{Speech: true}) // most inputs are damaged
			}
		}
		check(ladder.Flush())
		checkSafe(t, printed.String())
	})
}
