// Package repair gets a listener the speech that it missed in a fade. Push-to-talk is one-way, so
// a listener can wait where a telephone cannot. The talker's end is Keeper, and the listener's Mender.
package repair

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// AppName marks our RTCP APP packets. They go where floor control does, and under its key. On the speech
// port, another make would take old speech for a talker who has the floor.
const AppName = "MCPR"

// Kind is a packet's subtype.
type Kind uint8

// The kinds. A request names frames by timestamp, since RFC 4585's NACK names packets, and one has several frames.
const (
	Offer   Kind = iota // the talker says how far it has come
	Request             // a listener says what it lacks
	Resend              // an offer, with frames

	// These go by unicast, and all bear the talker's SSRC.
	Subscribe // a listener asks for copies
	Challenge // the talker gives the token with which to ask
	Copy      // like a resend, but as each frame is spoken
)

func (k Kind) String() string {
	return [...]string{"Repair offer", "Repair request", "Repair", "Repair subscription", "Repair challenge", "Repair copy"}[k]
}

// Burst is what a talker has sent of one transmission.
type Burst struct {
	Start, End  uint32 // the timestamps of its first frame, and of the one after its latest
	PayloadType uint8
	Ended       bool
	Age         time.Duration // of its latest frame
	// Crowd says that the talker resends everything by itself, and that nobody need ask.
	Crowd bool
}

// Span is consecutive frames.
type Span struct {
	Timestamp uint32
	Frames    int
}

// Packet is one datagram.
type Packet struct {
	Kind Kind
	SSRC uint32 // the sender's in the call

	Talker uint32 // of a request, like the next
	Spans  []Span

	Token uint64 // of a subscription or a challenge

	Burst     Burst  // of the others
	Timestamp uint32 // of a resend or a copy, like the next
	Payload   []byte // as in RTP
}

const (
	rtcpVersion = 0x80
	rtcpApp     = 204
	headerSize  = 12
	burstSize   = 16
	spanSize    = 8
	maxSpans    = 8

	flagEnded, flagCrowd = 1, 2
)

// ErrMalformed is returned for a datagram that has our name, but not our form.
var ErrMalformed = errors.New("not a packet of speech repair")

var be = binary.BigEndian

// Is reports whether a datagram in the clear is meant for Parse.
func Is(b []byte) bool {
	return len(b) >= headerSize && b[1] == rtcpApp && string(b[8:headerSize]) == AppName
}

// SSRCOf returns the SSRC of what may be one of our packets, also under SRTCP.
func SSRCOf(b []byte) (ssrc uint32, ok bool) {
	if len(b) < headerSize || b[1] != rtcpApp {
		return 0, false
	}
	return be.Uint32(b[4:]), true
}

// HasFrames reports whether it is of a kind that has a timestamp and a payload, which may be empty.
func (p *Packet) HasFrames() bool { return p.Kind == Resend || p.Kind == Copy }

// Marshal returns the datagram.
func (p *Packet) Marshal() []byte {
	b := append(be.AppendUint32([]byte{rtcpVersion | byte(p.Kind), rtcpApp, 0, 0}, p.SSRC), AppName...)
	switch p.Kind {
	case Subscribe, Challenge:
		b = be.AppendUint64(b, p.Token)
	case Request:
		b = be.AppendUint32(b, p.Talker)
		for _, s := range p.Spans {
			b = be.AppendUint32(be.AppendUint32(b, s.Timestamp), uint32(s.Frames))
		}
	default:
		var flags byte
		if p.Burst.Ended {
			flags |= flagEnded
		}
		if p.Burst.Crowd {
			flags |= flagCrowd
		}
		b = append(be.AppendUint32(be.AppendUint32(b, p.Burst.Start), p.Burst.End), p.Burst.PayloadType, flags)
		b = be.AppendUint32(be.AppendUint16(b, uint16(len(p.Payload))), uint32(p.Burst.Age.Milliseconds()))
	}
	if p.HasFrames() {
		b = append(be.AppendUint32(b, p.Timestamp), p.Payload...)
	}
	b = append(b, make([]byte, -len(b)&3)...)
	be.PutUint16(b[2:], uint16(len(b)/4-1))
	return b
}

// Parse reads a datagram. The payload aliases it.
func Parse(b []byte) (*Packet, error) {
	if !Is(b) || b[0]&0xe0 != rtcpVersion || 4*(int(be.Uint16(b[2:]))+1) != len(b) {
		return nil, ErrMalformed
	}
	p := &Packet{Kind: Kind(b[0] & 0x1f), SSRC: be.Uint32(b[4:])}
	switch b = b[headerSize:]; {
	case p.Kind == Request && len(b) >= 4:
		for p.Talker, b = be.Uint32(b), b[4:]; len(b) >= spanSize && len(p.Spans) < maxSpans; b = b[spanSize:] {
			p.Spans = append(p.Spans, Span{be.Uint32(b), int(min(be.Uint32(b[4:]), keptFrames))})
		}
		return p, nil
	case (p.Kind == Subscribe || p.Kind == Challenge) && len(b) >= 8:
		p.Token = be.Uint64(b)
		return p, nil
	case p.Kind != Offer && !p.HasFrames() || len(b) < burstSize:
		return nil, ErrMalformed
	}
	p.Burst = Burst{be.Uint32(b), be.Uint32(b[4:]), b[8], b[9]&flagEnded != 0, time.Duration(be.Uint32(b[12:])) * time.Millisecond, b[9]&flagCrowd != 0}
	if size := int(be.Uint16(b[10:])); p.HasFrames() {
		if b = b[burstSize:]; len(b) < 4+size {
			return nil, ErrMalformed
		}
		p.Timestamp, p.Payload = be.Uint32(b), b[4:][:size]
	}
	return p, nil
}

// Between returns the frames from one timestamp to another, which may be fewer than none.
func Between(from, to uint32) int { return int(int32(to-from)) / media.FrameSamples }

func after(timestamp uint32, frames int) uint32 { return timestamp + uint32(frames*media.FrameSamples) }
