package repair

// This file encodes and parses the packets of repair, which are RTCP APP packets (RFC 3550 6.7).

import (
	"encoding/binary"
	"errors"
	"time"
)

// AppName marks our RTCP APP packets. They go where floor control does, and under its key. On the speech
// port, another make would take old speech for a talker who has the floor.
const AppName = "MCPR"

// Kind is a packet's subtype.
type Kind uint8

// The kinds. A request names frames by timestamp, since RFC 4585's NACK names packets, and a packet has several frames.
const (
	Offer   Kind = iota // the talker says how far it has come
	Request             // a listener says what it lacks
	Resend              // an offer, with frames

	// These go by unicast, and all bear the talker's SSRC.
	Subscribe // a listener asks for copies
	Challenge // the talker gives the token with which to ask
	Copy      // an offer with the newest frame, sent to a subscriber as each frame is spoken
)

func (k Kind) String() string {
	return [...]string{"Repair offer", "Repair request", "Repair", "Repair subscription", "Repair challenge", "Repair copy"}[k]
}

// Burst is what a talker has sent of one transmission.
type Burst struct {
	Start, End  uint32 // the timestamps of its first frame, and of the frame after its latest
	PayloadType uint8
	Ended       bool
	Age         time.Duration // how long ago its latest frame was sent
	// Crowd says that the talker resends everything by itself, and that nobody need ask.
	Crowd bool
}

// Packet is one datagram.
type Packet struct {
	Kind Kind
	SSRC uint32 // the sender's in the call

	// A request has these.
	Talker uint32 // the SSRC of the speech
	Spans  []Span

	// A subscription and a challenge have this.
	Token uint64

	// An offer, a resend and a copy have this.
	Burst Burst

	// A resend and a copy have these.
	Timestamp uint32 // of the payload's first frame
	Payload   []byte // as in RTP
}

// The RTCP header. Its first octet has the version, the padding bit and the subtype.
const (
	rtcpVersion = 0x80 // version 2, without padding
	subtypeMask = 0x1f
	rtcpApp     = 204
)

// Sizes in octets.
const (
	wordSize      = 4
	headerSize    = 12
	ssrcSize      = 4
	timestampSize = 4
	tokenSize     = 8
	spanSize      = 8
	burstSize     = 16
)

// maxSpans is the most that a request has.
const maxSpans = 8

// The flags of a burst.
const (
	flagEnded = 1 << iota
	flagCrowd
)

// ErrMalformed is returned for a datagram that has our name, but not our form.
var ErrMalformed = errors.New("not a packet of speech repair")

// Is reports whether a datagram in the clear is meant for Parse.
func Is(b []byte) bool {
	return len(b) >= headerSize && b[1] == rtcpApp && string(b[8:headerSize]) == AppName
}

// SSRCOf returns the SSRC of a datagram that may be one of our packets. It works under SRTCP too.
func SSRCOf(b []byte) (ssrc uint32, ok bool) {
	if len(b) < headerSize || b[1] != rtcpApp {
		return 0, false
	}
	return binary.BigEndian.Uint32(b[4:]), true
}

// HasFrames reports whether the packet is of a kind that has a timestamp and a payload. The payload may be empty.
func (p *Packet) HasFrames() bool { return p.Kind == Resend || p.Kind == Copy }

// Marshal returns the datagram.
func (p *Packet) Marshal() []byte {
	b := []byte{rtcpVersion | byte(p.Kind), rtcpApp, 0, 0}
	b = binary.BigEndian.AppendUint32(b, p.SSRC)
	b = append(b, AppName...)
	switch p.Kind {
	case Subscribe, Challenge:
		b = binary.BigEndian.AppendUint64(b, p.Token)
	case Request:
		b = p.appendRequest(b)
	default:
		b = p.appendBurst(b)
	}
	for len(b)%wordSize != 0 {
		b = append(b, 0)
	}
	binary.BigEndian.PutUint16(b[2:], uint16(len(b)/wordSize-1))
	return b
}

func (p *Packet) appendRequest(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(b, p.Talker)
	for _, s := range p.Spans {
		b = binary.BigEndian.AppendUint32(b, s.Timestamp)
		b = binary.BigEndian.AppendUint32(b, uint32(s.Frames))
	}
	return b
}

// appendBurst appends the burst, and then the frames of a kind that has them.
func (p *Packet) appendBurst(b []byte) []byte {
	var flags byte
	if p.Burst.Ended {
		flags |= flagEnded
	}
	if p.Burst.Crowd {
		flags |= flagCrowd
	}
	b = binary.BigEndian.AppendUint32(b, p.Burst.Start)
	b = binary.BigEndian.AppendUint32(b, p.Burst.End)
	b = append(b, p.Burst.PayloadType, flags)
	b = binary.BigEndian.AppendUint16(b, uint16(len(p.Payload)))
	b = binary.BigEndian.AppendUint32(b, uint32(p.Burst.Age.Milliseconds()))
	if p.HasFrames() {
		b = binary.BigEndian.AppendUint32(b, p.Timestamp)
		b = append(b, p.Payload...)
	}
	return b
}

// Parse reads a datagram. The packet's payload aliases b.
func Parse(b []byte) (*Packet, error) {
	if !Is(b) || b[0]&^subtypeMask != rtcpVersion {
		return nil, ErrMalformed
	}
	if words := int(binary.BigEndian.Uint16(b[2:])) + 1; words*wordSize != len(b) {
		return nil, ErrMalformed
	}
	p := &Packet{Kind: Kind(b[0] & subtypeMask), SSRC: binary.BigEndian.Uint32(b[4:])}
	data := b[headerSize:]
	whole := false
	switch p.Kind {
	case Request:
		whole = p.readRequest(data)
	case Subscribe, Challenge:
		whole = p.readToken(data)
	case Offer, Resend, Copy:
		whole = p.readBurst(data)
	}
	if !whole {
		return nil, ErrMalformed
	}
	return p, nil
}

func (p *Packet) readRequest(data []byte) (whole bool) {
	if len(data) < ssrcSize {
		return false
	}
	p.Talker = binary.BigEndian.Uint32(data)
	for rest := data[ssrcSize:]; len(rest) >= spanSize && len(p.Spans) < maxSpans; rest = rest[spanSize:] {
		frames := min(binary.BigEndian.Uint32(rest[timestampSize:]), keptFrames)
		p.Spans = append(p.Spans, Span{binary.BigEndian.Uint32(rest), int(frames)})
	}
	return true
}

func (p *Packet) readToken(data []byte) (whole bool) {
	if len(data) < tokenSize {
		return false
	}
	p.Token = binary.BigEndian.Uint64(data)
	return true
}

// readBurst reads what appendBurst writes.
func (p *Packet) readBurst(data []byte) (whole bool) {
	if len(data) < burstSize {
		return false
	}
	flags := data[9]
	payloadSize := int(binary.BigEndian.Uint16(data[10:]))
	p.Burst = Burst{
		Start:       binary.BigEndian.Uint32(data),
		End:         binary.BigEndian.Uint32(data[4:]),
		PayloadType: data[8],
		Ended:       flags&flagEnded != 0,
		Crowd:       flags&flagCrowd != 0,
		Age:         time.Duration(binary.BigEndian.Uint32(data[12:])) * time.Millisecond,
	}
	if !p.HasFrames() {
		return true
	}
	rest := data[burstSize:]
	if len(rest) < timestampSize+payloadSize {
		return false
	}
	p.Timestamp = binary.BigEndian.Uint32(rest)
	p.Payload = rest[timestampSize:][:payloadSize]
	return true
}
