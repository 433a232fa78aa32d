package survey

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"net/netip"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
)

// ErrMalformed is returned for a datagram that is not a survey packet.
var ErrMalformed = errors.New("not a survey packet")

// Subtypes of the APP packet. Subtype 0 is discovery's hello.
const (
	subtypeInvite = 1 + iota
	subtypeAnswer
	subtypeProbe
	subtypeReport
)

// Packet is one survey datagram: a lone RTCP APP packet, whose data are the
// survey's identifier and then one body.
type Packet struct {
	SSRC   uint32
	Survey uint32
	body   body
}

// A body's fields are its wire format, in network order.
type body interface{ subtype() uint8 }

// invite is the leader's beat. It is padded to the size of the largest answer, so
// that a forged source address gets no more from a radio than the forger sent.
type invite struct {
	Stamp      uint32 // microseconds since the survey began
	Rounds     uint16
	Flags      uint8
	Seated     uint8
	Group      [16]byte
	Seats      [MaxRadios]seat
	TrialPorts [maxTrials]uint16
	_          [98]byte
}

const (
	invitePaused = 1 << iota // someone is in a real call
	inviteOver
)

// seat is a place in the order of talking. It names a radio by the SSRC of its answers.
type seat struct {
	SSRC  uint32
	Next  uint16 // the first round that the leader lacks of it
	Flags uint16
}

const seatReportToGroup = 1 // as well as by unicast

func (i *invite) group() netip.Addr { return netip.AddrFrom16(i.Group).Unmap() }

// answer follows each invitation.
type answer struct {
	answerHead
	user string
}

type answerHead struct {
	Stamp   uint32 // the invitation's
	Refusal refusal
	Flags   uint8
	Trials  uint8
	Length  uint8 // of user
}

const (
	answerToMulticast = 1 << iota // how this invitation came
	answerHeardMulticast
	answerHeardUnicast
	answerInCall
)

type refusal uint8

const (
	takesPart refusal = iota
	refusedStrict
	refusedBusy
)

// probe stands for 20 ms of speech, and is the size of an RTP packet of AMR-WB at 23.85 kbit/s.
type probe struct {
	Slot uint32 // counts 20 ms from the start of the first round
	_    [56]byte
}

// report has all that a radio sent and received in rounds From up to, but without, To.
type report struct {
	reportHead
	blocks []block
}

type reportHead struct{ From, To uint16 }

// block is one round of one talker, as one radio received it. The talker's own says what it sent.
type block struct {
	Talker uint32
	Round  uint16
	_      uint16
	Delays [slotsPerRound]int16 // in delayUnits, between two clocks that differ; or absent
}

const absent = math.MinInt16

func (*invite) subtype() uint8 { return subtypeInvite }
func (*answer) subtype() uint8 { return subtypeAnswer }
func (*probe) subtype() uint8  { return subtypeProbe }
func (*report) subtype() uint8 { return subtypeReport }

// Is tells a survey datagram from a discovery one, which begins with a receiver report.
func Is(datagram []byte) bool {
	return len(datagram) > 1 && rtcp.PacketType(datagram[1]) == rtcp.TypeApplicationDefined
}

func (p *Packet) marshal() []byte {
	data := binary.BigEndian.AppendUint32(nil, p.Survey)
	switch b := p.body.(type) {
	case *answer:
		head := b.answerHead
		head.Length = uint8(len(b.user))
		data = append(appendFixed(data, head), b.user...)
		data = append(data, make([]byte, -len(data)&3)...)
	case *report:
		data = appendFixed(appendFixed(data, b.reportHead), b.blocks)
	default:
		data = appendFixed(data, b)
	}
	datagram, err := rtcp.ApplicationDefined{SubType: p.body.subtype(), SSRC: p.SSRC, Name: discovery.AppName, Data: data}.Marshal()
	if err != nil {
		panic(err) // every body is bounded
	}
	return datagram
}

func appendFixed[T any](data []byte, fields T) []byte {
	data, err := binary.Append(data, binary.BigEndian, fields)
	if err != nil {
		panic(err) // the types above have fixed sizes
	}
	return data
}

// Parse reads a datagram. The result shares no memory with it.
func Parse(datagram []byte) (*Packet, error) {
	var app rtcp.ApplicationDefined
	if !Is(datagram) || app.Unmarshal(datagram) != nil || app.Name != discovery.AppName || len(app.Data) < 4 {
		return nil, ErrMalformed
	}
	b, ok := parseBody(app.SubType, bytes.NewBuffer(app.Data[4:]))
	if !ok {
		return nil, ErrMalformed
	}
	return &Packet{app.SSRC, binary.BigEndian.Uint32(app.Data), b}, nil
}

func parseBody(subtype uint8, data *bytes.Buffer) (b body, ok bool) {
	switch subtype {
	case subtypeInvite:
		i := &invite{}
		return i, readFixed(data, i) && i.Seated <= MaxRadios && i.Rounds <= maxRounds
	case subtypeAnswer:
		a := &answer{}
		if !readFixed(data, &a.answerHead) {
			return nil, false
		}
		a.user = string(data.Next(int(a.Length)))
		whole := a.Length > 0 && len(a.user) == int(a.Length)
		a.user = ident.Canonical(a.user)
		return a, whole && len(a.user) <= ident.MaxLength && a.Refusal <= refusedBusy
	case subtypeProbe:
		p := &probe{}
		return p, readFixed(data, p) && p.Slot < maxRounds*slotsPerRound
	case subtypeReport:
		return parseReport(data)
	}
	return nil, false
}

func parseReport(data *bytes.Buffer) (r *report, ok bool) {
	r = &report{}
	if !readFixed(data, &r.reportHead) || r.From >= r.To || r.To > maxRounds {
		return nil, false
	}
	for data.Len() > 0 {
		var b block
		if len(r.blocks) == maxBlocks || !readFixed(data, &b) || b.Round < r.From || b.Round >= r.To {
			return nil, false
		}
		r.blocks = append(r.blocks, b)
	}
	return r, true
}

func readFixed[T any](data *bytes.Buffer, into *T) bool {
	return binary.Read(data, binary.BigEndian, into) == nil
}
