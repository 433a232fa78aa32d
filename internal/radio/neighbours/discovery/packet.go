package discovery

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// Port is where discovery packets go, at each group's address.
const Port = 8810

// AppName marks our RTCP APP packets on that port.
const AppName = "MCPD"

const (
	scatteredTag = "\xf0\x01\x00"

	helloSubtype = 0
	helloSize    = 16
	flagNewcomer = 0x01
	flagShared   = 0x02
	flagRepairs  = 0x04
	flagKeyed    = 0x08
)

// ErrMalformed is returned for a datagram that is not a discovery packet.
var ErrMalformed = errors.New("not an RTCP compound packet with a receiver report and a CNAME")

// Packet is one discovery datagram: an RTCP receiver report, an SDES with the
// MCPTT ID as CNAME, and then a hello (APP), a BYE, or nothing.
type Packet struct {
	SSRC    uint32
	User    string
	Talking []uint32 // the SSRCs of the user's speech
	Reports []rtcp.ReceptionReport
	// Scattered, an extension of the receiver report, has for its first blocks the loss that is not in fades.
	Scattered []uint8
	Hello     *Hello
	Leaving   bool
}

// Hello is the part of a packet that is ours: sequence number (2 octets), flags
// (1), length of Wanted (1), Unix time in milliseconds (8), Call (4), Wanted, padding, perhaps Shared (16), and
// perhaps the count of KeyedGroups (2), each of them (2) and padding.
type Hello struct {
	Sequence uint16
	Newcomer bool // the sender asks a small group to answer
	Clock    time.Time
	Call     uint32 // stands for the group call that the sender is in; zero for none
	Wanted   string // the ID or user part of someone who should answer at once
	// Shared is an address that two radios use. A kernel drops what comes from its own IPv4 address, so they cannot see that.
	Shared  netip.Addr
	Repairs bool // the sender keeps its speech, and sends it again when asked
	// KeyedGroups stands for the sender's other keyed groups. It is nil in the clear, and from a release that does not say.
	KeyedGroups []uint16
}

// Marshal returns the datagram.
func (p *Packet) Marshal() ([]byte, error) {
	names := &rtcp.SourceDescription{}
	for _, ssrc := range append([]uint32{p.SSRC}, p.Talking...) {
		names.Chunks = append(names.Chunks, rtcp.NewCNAMESourceDescription(ssrc, p.User).Chunks...)
	}
	var extension []byte
	for _, fraction := range p.Scattered {
		extension = append(extension, scatteredTag[0], scatteredTag[1], scatteredTag[2], fraction)
	}
	parts := []rtcp.Packet{&rtcp.ReceiverReport{SSRC: p.SSRC, Reports: p.Reports, ProfileExtensions: extension}, names}
	if h := p.Hello; h != nil {
		data := make([]byte, (helloSize+len(h.Wanted)+3)&^3)
		binary.BigEndian.PutUint16(data, h.Sequence)
		if h.Newcomer {
			data[2] = flagNewcomer
		}
		if h.Repairs {
			data[2] |= flagRepairs
		}
		data[3] = byte(copy(data[helloSize:], h.Wanted))
		binary.BigEndian.PutUint64(data[4:], uint64(h.Clock.UnixMilli()))
		binary.BigEndian.PutUint32(data[12:], h.Call)
		if address := h.Shared.As16(); h.Shared.IsValid() {
			data[2] |= flagShared
			data = append(data, address[:]...)
		}
		if h.KeyedGroups != nil {
			data[2] |= flagKeyed
			data = binary.BigEndian.AppendUint16(data, uint16(len(h.KeyedGroups)))
			for _, group := range h.KeyedGroups {
				data = binary.BigEndian.AppendUint16(data, group)
			}
			data = append(data, make([]byte, -len(data)&3)...)
		}
		parts = append(parts, &rtcp.ApplicationDefined{SubType: helloSubtype, SSRC: p.SSRC, Name: AppName, Data: data})
	}
	if p.Leaving {
		parts = append(parts, &rtcp.Goodbye{Sources: []uint32{p.SSRC}})
	}
	return rtcp.Marshal(parts)
}

// Parse reads a datagram. The result shares no memory with b.
func Parse(b []byte) (*Packet, error) {
	parts, err := rtcp.Unmarshal(b)
	if err != nil {
		return nil, ErrMalformed
	}
	report, ok := parts[0].(*rtcp.ReceiverReport)
	if !ok {
		return nil, ErrMalformed
	}
	p := &Packet{SSRC: report.SSRC, Reports: report.Reports}
	for word := report.ProfileExtensions; len(word) >= 4 && string(word[:3]) == scatteredTag && len(p.Scattered) < len(p.Reports); word = word[4:] {
		p.Scattered = append(p.Scattered, word[3])
	}
	for _, part := range parts[1:] {
		switch part := part.(type) {
		case *rtcp.SourceDescription:
			p.readNames(part)
		case *rtcp.Goodbye:
			p.Leaving = true
		case *rtcp.ApplicationDefined:
			if d := part.Data; part.Name == AppName && part.SubType == helloSubtype && len(d) >= helloSize && len(d) >= helloSize+int(d[3]) {
				p.Hello = &Hello{
					Sequence: binary.BigEndian.Uint16(d), Newcomer: d[2]&flagNewcomer != 0, Repairs: d[2]&flagRepairs != 0,
					Clock: time.UnixMilli(int64(binary.BigEndian.Uint64(d[4:]))), Call: binary.BigEndian.Uint32(d[12:]), Wanted: string(d[helloSize:][:d[3]]),
				}
				p.Hello.readOptions(d[2], d[min((helloSize+int(d[3])+3)&^3, len(d)):])
			}
		}
	}
	if p.User == "" || len(p.User) > ident.MaxLength {
		return nil, ErrMalformed
	}
	return p, nil
}

func (h *Hello) readOptions(flags byte, rest []byte) {
	if flags&flagShared != 0 && len(rest) >= 16 {
		h.Shared, rest = netip.AddrFrom16([16]byte(rest)).Unmap(), rest[16:]
	}
	if flags&flagKeyed != 0 && len(rest) >= 2 {
		h.KeyedGroups = make([]uint16, min(int(binary.BigEndian.Uint16(rest)), len(rest)/2-1))
		for i := range h.KeyedGroups {
			h.KeyedGroups[i] = binary.BigEndian.Uint16(rest[2+2*i:])
		}
	}
}

func (p *Packet) readNames(names *rtcp.SourceDescription) {
	for _, chunk := range names.Chunks {
		for _, item := range chunk.Items {
			switch {
			case item.Type != rtcp.SDESCNAME:
			case chunk.Source == p.SSRC:
				p.User = ident.Canonical(item.Text)
			case len(p.Talking) == 0:
				p.Talking = append(p.Talking, chunk.Source)
			}
		}
	}
}

// IsHello reports, without parsing it, whether a datagram in the clear has a hello.
func IsHello(b []byte) bool {
	const receiverReport = 201 // a survey's packets have the name too, but begin otherwise
	return len(b) > 1 && b[1] == receiverReport && bytes.Contains(b, []byte(AppName))
}
