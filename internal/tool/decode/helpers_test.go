package decode

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/tool/decode/unwrap"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

const (
	conversation = "../../../testdata/captures/conversation.pcap.gz"
	monpVectors  = "../../../testdata/vectors/monp.json"
	floorVectors = "../../../testdata/vectors/floor.json"

	alice, bob = "sip:alice@example.org", "sip:bob@example.org"
)

var (
	epoch     = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	aliceAt   = netip.MustParseAddrPort("192.0.2.10:8812")
	bobAt     = netip.MustParseAddrPort("192.0.2.11:8812")
	monpAt    = netip.MustParseAddrPort("239.255.88.9:8809")
	speechAt  = netip.MustParseAddrPort("239.255.88.9:20000")
	floorAt   = netip.MustParseAddrPort("239.255.88.9:20002")
	helloAt   = netip.MustParseAddrPort("239.255.88.9:8810")
	l16Format = media.Format{Codec: media.L16, PayloadType: 97}
)

// must is for steps that only a fault in the test can make fail.
func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// sent is a datagram for a test's capture.
type sent struct {
	ms       int
	from, to netip.AddrPort
	payload  []byte
}

func (s sent) ip() []byte {
	from := s.from.Addr().AsSlice()
	to := s.to.Addr().AsSlice()
	var network gopacket.SerializableLayer = &layers.IPv6{
		Version: 6, HopLimit: 255, NextHeader: layers.IPProtocolUDP, SrcIP: from, DstIP: to,
	}
	if s.to.Addr().Is4() {
		network = &layers.IPv4{Version: 4, TTL: 255, Protocol: layers.IPProtocolUDP, SrcIP: from, DstIP: to}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(s.from.Port()), DstPort: layers.UDPPort(s.to.Port())}
	packet := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true}
	check(gopacket.SerializeLayers(packet, options, network, udp, gopacket.Payload(s.payload)))
	return packet.Bytes()
}

func info(ms int, packet []byte) gopacket.CaptureInfo {
	at := epoch.Add(time.Duration(ms) * time.Millisecond)
	return gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(packet), Length: len(packet)}
}

func pcapOf(link layers.LinkType, packets ...[]byte) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	check(w.WriteFileHeader(1<<16, link))
	for i, packet := range packets {
		check(w.WritePacket(info(20*i, packet), packet))
	}
	return file.Bytes()
}

func pcapngOf(datagrams ...sent) []byte {
	var file bytes.Buffer
	w := must(pcapgo.NewNgWriter(&file, layers.LinkTypeRaw))
	for _, d := range datagrams {
		packet := d.ip()
		check(w.WritePacket(info(d.ms, packet), packet))
	}
	check(w.Flush())
	return file.Bytes()
}

// recorded returns the datagrams of three real radios.
func recorded() (datagrams []sent) {
	capture := must(NewCapture(bytes.NewReader(must(os.ReadFile(conversation)))))
	var began time.Time
	for {
		p, err := capture.Next()
		if errors.Is(err, io.EOF) {
			return datagrams
		}
		var d datagram
		check(new(unwrap.Unwrapper).Packet(must(p, err).Link, p.Bytes, 0, func(found unwrap.Datagram, err error) error {
			d = newDatagram(&found)
			return err
		}))
		if p.Number == 1 {
			began = p.Time
		}
		datagrams = append(datagrams, sent{int(p.Time.Sub(began).Milliseconds()), d.from, d.to, slices.Clone(d.payload)})
	}
}

// result is an Output that keeps what it is given.
type result struct {
	Totals
	labels        []string
	transmissions []Transmission
}

func (r *result) Message(m *Message) error {
	r.labels = append(r.labels, label(m))
	return nil
}

func (r *result) Transmission(t *Transmission) error {
	r.transmissions = append(r.transmissions, *t)
	return nil
}

func decodeAll(t *testing.T, file []byte, options Options) *result {
	t.Helper()
	r := &result{}
	capture, err := NewCapture(bytes.NewReader(file))
	if err == nil {
		r.Totals, err = Run(capture, r, options)
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func probe(ms int) sent {
	m := monp.Message{Type: monp.GroupCallProbe, GroupID: "sip:ops@example.org"}
	return sent{ms, aliceAt, monpAt, must(m.AppendBinary(nil))}
}

func broadcast(secure bool, format media.Format) sent {
	session := media.Session{
		Origin: aliceAt.Addr(), Address: speechAt.Addr(), SpeechPort: speechAt.Port(), FloorPort: floorAt.Port(),
		Formats: []media.Format{format}, Secure: secure,
	}
	m := monp.Message{
		Type: monp.GroupCallBroadcast, CallType: monp.BroadcastGroupCall,
		GroupID: "sip:ops@example.org", OriginatingUserID: alice, SDP: session.SDP(),
	}
	return sent{0, aliceAt, monpAt, must(m.AppendBinary(nil))}
}

func floorMessage(ms int, from netip.AddrPort, m floor.Message) sent {
	m.Fields |= floor.FieldUserID
	return sent{ms, from, floorAt, must(m.AppendBinary(nil))}
}

// speak returns alice's packet with the L16 frames first to last. Every sample of frame n is 257 * (n+1).
func speak(ms int, sequence uint16, first, last int) sent {
	packet := rtp.Packet{Header: rtp.Header{
		Version: 2, PayloadType: l16Format.PayloadType, SSRC: 1, SequenceNumber: sequence,
		Timestamp: uint32(first-3) * media.FrameSamples, // so that it wraps
	}}
	for n := first; n <= last; n++ {
		packet.Payload = append(packet.Payload, bytes.Repeat([]byte{byte(n + 1)}, 2*media.FrameSamples)...)
	}
	return sent{ms, aliceAt, speechAt, must(packet.Marshal())}
}
