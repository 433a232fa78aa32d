package discovery

// This file encodes and parses the packets of discovery.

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

// beaconName marks the RTCP APP packet that holds a beacon of package gateway. Earlier releases skip it.
const beaconName = "MCPG"

// scatteredTag begins each word of our extension of the receiver report. The word's last octet is a loss.
const scatteredTag = "\xf0\x01\x00"

// The APP packet that holds a hello.
const (
	helloSubtype = 0
	helloSize    = 16 // octets before Wanted
	addressSize  = 16

	flagNewcomer = 0x01
	flagShared   = 0x02 // an address follows Wanted
	flagRepairs  = 0x04
	flagKeyed    = 0x08 // a list of groups comes last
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
	// Scattered has, for each of the first few Reports, the loss that is not in fades. It extends the receiver report.
	Scattered []uint8
	Hello     *Hello // nil in a packet that only reports or says goodbye
	Leaving   bool   // the packet has a BYE
	// Beacon says what the sender does for a group across sites, or is nil. Package gateway reads and writes it.
	Beacon []byte
}

// Hello is the part of a packet that is our own design. Its layout, in octets:
//
//	0   Sequence (2), flags (1), the length of Wanted (1)
//	4   Clock, as Unix time in milliseconds (8)
//	12  Call (4)
//	16  Wanted, padded to a multiple of 4
//	    with flagShared: Shared (16)
//	    with flagKeyed: the count of KeyedGroups (2), each of them (2), padding
type Hello struct {
	Sequence uint16
	Newcomer bool // the sender asks a small group to answer
	Clock    time.Time
	Call     uint32 // stands for the group call that the sender is in; zero for none
	Wanted   string // the ID or user part of someone who should answer at once
	// Shared is an address that two radios use. They cannot see that themselves, since a kernel drops
	// what comes from its own IPv4 address.
	Shared  netip.Addr
	Repairs bool // the sender keeps its speech, and sends it again when asked
	// KeyedGroups has a short hash of the ID of each of the sender's other groups that has a key.
	// It is nil in a group without a key, and from a release that does not send it.
	KeyedGroups []uint16
}

// Marshal returns the datagram.
func (p *Packet) Marshal() ([]byte, error) {
	report := &rtcp.ReceiverReport{SSRC: p.SSRC, Reports: p.Reports}
	for _, fraction := range p.Scattered {
		report.ProfileExtensions = append(report.ProfileExtensions, scatteredTag...)
		report.ProfileExtensions = append(report.ProfileExtensions, fraction)
	}
	names := &rtcp.SourceDescription{}
	for _, ssrc := range append([]uint32{p.SSRC}, p.Talking...) {
		names.Chunks = append(names.Chunks, rtcp.NewCNAMESourceDescription(ssrc, p.User).Chunks...)
	}
	parts := []rtcp.Packet{report, names}
	if p.Hello != nil {
		hello := &rtcp.ApplicationDefined{SubType: helloSubtype, SSRC: p.SSRC, Name: AppName, Data: p.Hello.marshal()}
		parts = append(parts, hello)
	}
	if p.Beacon != nil {
		parts = append(parts, &rtcp.ApplicationDefined{SSRC: p.SSRC, Name: beaconName, Data: pad(p.Beacon)})
	}
	if p.Leaving {
		parts = append(parts, &rtcp.Goodbye{Sources: []uint32{p.SSRC}})
	}
	return rtcp.Marshal(parts)
}

func (h *Hello) marshal() []byte {
	data := binary.BigEndian.AppendUint16(nil, h.Sequence)
	data = append(data, h.flags(), byte(len(h.Wanted)))
	data = binary.BigEndian.AppendUint64(data, uint64(h.Clock.UnixMilli()))
	data = binary.BigEndian.AppendUint32(data, h.Call)
	data = pad(append(data, h.Wanted...))
	if h.Shared.IsValid() {
		address := h.Shared.As16()
		data = append(data, address[:]...)
	}
	if h.KeyedGroups != nil {
		data = binary.BigEndian.AppendUint16(data, uint16(len(h.KeyedGroups)))
		for _, group := range h.KeyedGroups {
			data = binary.BigEndian.AppendUint16(data, group)
		}
	}
	return pad(data)
}

func (h *Hello) flags() (flags byte) {
	if h.Newcomer {
		flags |= flagNewcomer
	}
	if h.Shared.IsValid() {
		flags |= flagShared
	}
	if h.Repairs {
		flags |= flagRepairs
	}
	if h.KeyedGroups != nil {
		flags |= flagKeyed
	}
	return flags
}

// paddedSize rounds a size up to whole words of RTCP.
func paddedSize(size int) int { return (size + 3) &^ 3 }

func pad(data []byte) []byte { return append(data, make([]byte, paddedSize(len(data))-len(data))...) }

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
	p.readScattered(report.ProfileExtensions)
	for _, part := range parts[1:] {
		switch part := part.(type) {
		case *rtcp.SourceDescription:
			p.readNames(part)
		case *rtcp.Goodbye:
			p.Leaving = true
		case *rtcp.ApplicationDefined:
			if part.Name == AppName && part.SubType == helloSubtype {
				p.readHello(part.Data)
			} else if part.Name == beaconName && part.SubType == 0 {
				p.Beacon = bytes.Clone(part.Data)
			}
		}
	}
	if p.User == "" || len(p.User) > ident.MaxLength {
		return nil, ErrMalformed
	}
	return p, nil
}

// readScattered fills p.Scattered from the receiver report's extension, for as long as that has our tag.
func (p *Packet) readScattered(extension []byte) {
	for len(p.Scattered) < len(p.Reports) {
		rest, ok := bytes.CutPrefix(extension, []byte(scatteredTag))
		if !ok || len(rest) == 0 {
			return
		}
		p.Scattered = append(p.Scattered, rest[0])
		extension = rest[1:]
	}
}

// readHello sets p.Hello from the data of an APP packet, unless the data are cut short.
func (p *Packet) readHello(data []byte) {
	if len(data) < helloSize {
		return
	}
	flags := data[2]
	wantedEnd := helloSize + int(data[3])
	if len(data) < wantedEnd {
		return
	}
	p.Hello = &Hello{
		Sequence: binary.BigEndian.Uint16(data),
		Newcomer: flags&flagNewcomer != 0,
		Repairs:  flags&flagRepairs != 0,
		Clock:    time.UnixMilli(int64(binary.BigEndian.Uint64(data[4:]))),
		Call:     binary.BigEndian.Uint32(data[12:]),
		Wanted:   string(data[helloSize:wantedEnd]),
	}
	p.Hello.readOptions(flags, data[min(paddedSize(wantedEnd), len(data)):])
}

// readOptions reads what follows Wanted, as far as it is there.
func (h *Hello) readOptions(flags byte, rest []byte) {
	if flags&flagShared != 0 && len(rest) >= addressSize {
		h.Shared = netip.AddrFrom16([addressSize]byte(rest)).Unmap()
		rest = rest[addressSize:]
	}
	if flags&flagKeyed != 0 && len(rest) >= 2 {
		count := int(binary.BigEndian.Uint16(rest))
		groups := rest[2:]
		h.KeyedGroups = make([]uint16, min(count, len(groups)/2))
		for i := range h.KeyedGroups {
			h.KeyedGroups[i] = binary.BigEndian.Uint16(groups[2*i:])
		}
	}
}

// readNames takes the user from the CNAME of the packet's own SSRC. The first other SSRC with a CNAME is the user's speech.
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

// IsHello reports whether a datagram in the clear has a hello, without parsing the datagram.
func IsHello(b []byte) bool {
	// A survey's packets have the name too, but do not begin with a receiver report.
	return len(b) > 1 && rtcp.PacketType(b[1]) == rtcp.TypeReceiverReport && bytes.Contains(b, []byte(AppName))
}
