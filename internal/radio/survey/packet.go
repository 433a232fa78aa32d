package survey

// This file defines the four packets of a survey (invitation, answer, probe and report), and encodes and parses them.

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"net/netip"
	"slices"
	"time"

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

// body is an invite, an answer, a probe or a report. Its fields are its wire format, in network order.
type body interface{ subtype() uint8 }

// invite is the leader's invitation. It is padded to the size of the largest answer, so
// that a forged source address gets no more from a radio than the forger sent.
type invite struct {
	Stamp      uint32 // microseconds since the survey opened
	Rounds     uint16 // the survey's length
	Flags      uint8
	Seated     uint8    // how many of Seats are taken
	Group      [16]byte // the group's address; IPv4 is mapped
	Seats      [MaxRadios]seat
	TrialPorts [maxTrials]uint16 // zero where there is no trial
	_          [98]byte
}

// The flags of an invitation.
const (
	invitePaused = 1 << iota // someone is in a real call
	inviteOver               // the survey has ended
)

// seat is a place in the order of talking. It names a radio by the SSRC of its answers.
type seat struct {
	SSRC  uint32
	Next  uint16 // the first round that the leader lacks of this radio
	Flags uint16
}

// seatReportToGroup is a seat's flag that asks for reports by multicast as well as by unicast.
const seatReportToGroup = 1

func (i *invite) group() netip.Addr { return netip.AddrFrom16(i.Group).Unmap() }

// seatOf returns the index of the seat with an SSRC, or -1.
func (i *invite) seatOf(ssrc uint32) int {
	return slices.IndexFunc(i.Seats[:i.Seated], func(s seat) bool { return s.SSRC == ssrc })
}

// origin returns when the first round begins by our clock, if the invitation took no time to come.
func (i *invite) origin(now time.Duration) time.Duration {
	return now - time.Duration(i.Stamp)*time.Microsecond + openingTime
}

// answer is a radio's reply to each invitation.
type answer struct {
	answerHead
	user string
}

// answerHead is the part of an answer that has a fixed size. The user's ID follows it.
type answerHead struct {
	Stamp   uint32 // copied from the invitation
	Refusal refusal
	Flags   uint8
	Trials  uint8 // a bit for each trial that has come, and takesTrials
	Length  uint8 // the length of the user's ID, in octets
}

// The flags of an answer.
const (
	answerToMulticast    = 1 << iota // this invitation came by multicast
	answerHeardMulticast             // some invitation has come by multicast
	answerHeardUnicast               // some invitation has come by unicast
	answerInCall                     // the guest is in a real call
)

// refusal says why a radio declines an invitation.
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

// block is one round of one talker, as one radio received it. The talker's own block says what it sent.
type block struct {
	Talker uint32
	Round  uint16
	_      uint16
	Delays [slotsPerRound]int16 // in delayUnits, between two clocks that differ; or absent
}

// absent stands in a block for a probe that did not arrive.
const absent = math.MinInt16

func (*invite) subtype() uint8 { return subtypeInvite }
func (*answer) subtype() uint8 { return subtypeAnswer }
func (*probe) subtype() uint8  { return subtypeProbe }
func (*report) subtype() uint8 { return subtypeReport }

// Is reports whether a datagram on discovery's port is a survey's. Discovery's own begin with a receiver report.
func Is(datagram []byte) bool {
	return len(datagram) > 1 && rtcp.PacketType(datagram[1]) == rtcp.TypeApplicationDefined
}

func (p *Packet) marshal() []byte {
	data := binary.BigEndian.AppendUint32(nil, p.Survey)
	switch b := p.body.(type) {
	case *answer:
		head := b.answerHead
		head.Length = uint8(len(b.user))
		data = append(appendFields(data, head), b.user...)
		data = append(data, make([]byte, -len(data)&3)...) // pads to a multiple of 4
	case *report:
		data = appendFields(appendFields(data, b.reportHead), b.blocks)
	default:
		data = appendFields(data, b)
	}
	app := rtcp.ApplicationDefined{SubType: p.body.subtype(), SSRC: p.SSRC, Name: discovery.AppName, Data: data}
	datagram, err := app.Marshal()
	if err != nil {
		panic(err) // every body is bounded
	}
	return datagram
}

func appendFields[T any](data []byte, fields T) []byte {
	data, err := binary.Append(data, binary.BigEndian, fields)
	if err != nil {
		panic(err) // the types above have fixed sizes
	}
	return data
}

// Parse reads a survey's datagram. The result shares no memory with the datagram.
func Parse(datagram []byte) (*Packet, error) {
	const identifierSize = 4
	if !Is(datagram) {
		return nil, ErrMalformed
	}
	var app rtcp.ApplicationDefined
	if err := app.Unmarshal(datagram); err != nil || app.Name != discovery.AppName || len(app.Data) < identifierSize {
		return nil, ErrMalformed
	}
	b, ok := parseBody(app.SubType, bytes.NewBuffer(app.Data[identifierSize:]))
	if !ok {
		return nil, ErrMalformed
	}
	return &Packet{SSRC: app.SSRC, Survey: binary.BigEndian.Uint32(app.Data), body: b}, nil
}

// parseBody reads the body of a subtype, and reports whether it is whole and within a survey's limits.
func parseBody(subtype uint8, data *bytes.Buffer) (b body, ok bool) {
	switch subtype {
	case subtypeInvite:
		i := &invite{}
		return i, readFields(data, i) && i.Seated <= MaxRadios && i.Rounds <= maxRounds
	case subtypeAnswer:
		a := &answer{}
		if !readFields(data, &a.answerHead) {
			return nil, false
		}
		a.user = string(data.Next(int(a.Length)))
		whole := a.Length > 0 && len(a.user) == int(a.Length)
		a.user = ident.Canonical(a.user)
		return a, whole && len(a.user) <= ident.MaxLength && a.Refusal <= refusedBusy
	case subtypeProbe:
		p := &probe{}
		return p, readFields(data, p) && p.Slot < maxRounds*slotsPerRound
	case subtypeReport:
		return parseReport(data)
	}
	return nil, false
}

func parseReport(data *bytes.Buffer) (r *report, ok bool) {
	r = &report{}
	if !readFields(data, &r.reportHead) || r.From >= r.To || r.To > maxRounds {
		return nil, false
	}
	for data.Len() > 0 {
		var b block
		if len(r.blocks) == maxBlocks || !readFields(data, &b) || b.Round < r.From || b.Round >= r.To {
			return nil, false
		}
		r.blocks = append(r.blocks, b)
	}
	return r, true
}

func readFields[T any](data *bytes.Buffer, into *T) bool {
	return binary.Read(data, binary.BigEndian, into) == nil
}
