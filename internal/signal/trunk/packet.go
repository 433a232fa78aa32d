package trunk

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// This file has the packets of a trunk, and their encoding.

// Kind says what a packet carries.
type Kind uint8

// The kinds of packet.
const (
	Pulse         Kind = iota + 1 // shows that the trunk works, and lists its groups; see GroupState
	CallControl                   // a MONP message, which may be an alert
	FloorControl                  // a floor message from the radio that has the packet's SSRC
	Speech                        // an RTP packet
	Repair                        // a talker's offer or resend of lost speech
	RepairRequest                 // a listener's request to the talker who has the packet's SSRC
	Heard                         // a listener's report to the talker who has the packet's SSRC; see Report
)

// GroupKey is a group's short name on a trunk. Each end looks it up among its own groups.
type GroupKey uint32

// KeyOf returns the key of a group's ID.
func KeyOf(groupID string) GroupKey { return GroupKey(crc32.ChecksumIEEE([]byte(groupID))) }

// Token is the secret that each packet of one trunk begins with. The server draws it, and gives it in its answer to the INVITE.
type Token uint64

// Packet is one datagram on a trunk.
type Packet struct {
	Kind  Kind
	Group GroupKey
	// Port is the UDP port that the datagram went to on its link. Zero stands for the port that the receiver's group uses.
	Port uint16
	SSRC uint32

	// Relayed says that the datagram was heard on a link, and is not from the user who has logged in.
	Relayed bool
	// Danger says that the datagram claims the floor for a user in danger.
	Danger bool
	// Unsealed says that a server has made the datagram, for a member who has no trunk. It bears no protection.
	Unsealed bool
	// Broadcast says that an Unsealed datagram belongs to a broadcast, and not to the group's call.
	Broadcast bool
	// Kept marks an alert or its cancel that is sent again for those who have come later. Age is how long ago it was last heard.
	Kept bool
	Age  time.Duration

	// User names the SSRC's user. Most packets of speech leave it out.
	User string
	// RelayedBy is the gateway that has brought a Relayed datagram to a server. It comes only with User or with call control.
	RelayedBy string
	// Denied lists the users whose emergency or imminent peril in an announcement the server does not allow.
	Denied []string
	// Opened is keyed floor control in the clear, for a server that has to follow it for members who have no trunk.
	Opened []byte

	// Datagram is what is carried, with its protection.
	Datagram []byte
}

// The header, in octets: token (8), kind, flags, group (4), port (2), SSRC (4).
const (
	tokenSize  = 8
	headerSize = 20
	// MaxSize bounds a packet. It has room for the longest signalling that a radio takes.
	MaxSize = 6000
)

const (
	flagRelayed = 1 << iota
	flagDanger
	flagUnsealed
	flagBroadcast
	flagKept
)

// The elements that may follow the header. Each has a type, a length of two octets and a value. An unknown one is skipped.
const (
	elementEnd = iota // has no length; the datagram follows
	elementUser
	elementRelayedBy
	elementDenied
	elementOpened
	elementAge
)

const (
	// PacketsPerName is how often a packet of speech names its talker, for those who have missed the floor messages.
	PacketsPerName = 16
	// PacketsPerReport is after how many packets of speech a listener reports again that it hears them.
	PacketsPerReport = 25
)

// maxDenied bounds Packet.Denied. No announcement has more emergencies.
const maxDenied = 32

// ErrMalformed is returned for bytes that are no packet of a trunk.
var ErrMalformed = errors.New("not a packet of a trunk")

// flag pairs a bit of the header with its field.
type flag struct {
	bit   byte
	field *bool
}

func (p *Packet) flags() [5]flag {
	return [...]flag{
		{flagRelayed, &p.Relayed}, {flagDanger, &p.Danger}, {flagUnsealed, &p.Unsealed},
		{flagBroadcast, &p.Broadcast}, {flagKept, &p.Kept},
	}
}

// Append appends the packet's bytes for the trunk that has a token.
func (p *Packet) Append(b []byte, token Token) []byte {
	var bits byte
	for _, f := range p.flags() {
		if *f.field {
			bits |= f.bit
		}
	}
	b = binary.BigEndian.AppendUint64(b, uint64(token))
	b = append(b, byte(p.Kind), bits)
	b = binary.BigEndian.AppendUint32(b, uint32(p.Group))
	b = binary.BigEndian.AppendUint16(b, p.Port)
	b = binary.BigEndian.AppendUint32(b, p.SSRC)

	b = appendElement(b, elementUser, p.User)
	b = appendElement(b, elementRelayedBy, p.RelayedBy)
	for _, user := range p.Denied {
		b = appendElement(b, elementDenied, user)
	}
	b = appendElement(b, elementOpened, p.Opened)
	if p.Kept {
		milliseconds := uint32(min(p.Age.Milliseconds(), math.MaxUint32))
		b = appendElement(b, elementAge, binary.BigEndian.AppendUint32(nil, milliseconds))
	}
	b = append(b, elementEnd)
	return append(b, p.Datagram...)
}

// appendElement appends an element, unless its value is empty.
func appendElement[T string | []byte](b []byte, elementType byte, value T) []byte {
	if len(value) == 0 {
		return b
	}
	b = append(b, elementType)
	b = binary.BigEndian.AppendUint16(b, uint16(len(value)))
	return append(b, value...)
}

// TokenOf returns the token that a datagram begins with, or zero if it is too short.
func TokenOf(b []byte) Token {
	if len(b) < tokenSize {
		return 0
	}
	return Token(binary.BigEndian.Uint64(b))
}

// Parse reads a packet, whose Datagram and Opened then share memory with b.
func Parse(b []byte) (Packet, Token, error) {
	if len(b) <= headerSize || len(b) > MaxSize {
		return Packet{}, 0, ErrMalformed
	}
	token := TokenOf(b)
	header := b[tokenSize:headerSize]
	p := Packet{
		Kind:  Kind(header[0]),
		Group: GroupKey(binary.BigEndian.Uint32(header[2:])),
		Port:  binary.BigEndian.Uint16(header[6:]),
		SSRC:  binary.BigEndian.Uint32(header[8:]),
	}
	for _, f := range p.flags() {
		*f.field = header[1]&f.bit != 0
	}
	if p.Kind < Pulse || p.Kind > Heard {
		return Packet{}, 0, ErrMalformed
	}
	err := p.readElements(b[headerSize:])
	return p, token, err
}

// readElements reads what follows the header.
func (p *Packet) readElements(b []byte) error {
	const elementHeaderSize = 3
	for len(b) > 0 && b[0] != elementEnd {
		if len(b) < elementHeaderSize {
			return ErrMalformed
		}
		end := elementHeaderSize + int(binary.BigEndian.Uint16(b[1:]))
		if end > len(b) {
			return ErrMalformed
		}
		if err := p.readElement(b[0], b[elementHeaderSize:end]); err != nil {
			return err
		}
		b = b[end:]
	}
	if len(b) == 0 {
		return ErrMalformed
	}
	p.Datagram = b[1:]
	return nil
}

func (p *Packet) readElement(elementType byte, value []byte) error {
	isName := elementType >= elementUser && elementType <= elementDenied
	if isName && len(value) > ident.MaxLength || elementType == elementDenied && len(p.Denied) == maxDenied {
		return ErrMalformed
	}
	switch {
	case elementType == elementUser:
		p.User = string(value)
	case elementType == elementRelayedBy:
		p.RelayedBy = string(value)
	case elementType == elementDenied:
		p.Denied = append(p.Denied, string(value))
	case elementType == elementOpened:
		p.Opened = value
	case elementType == elementAge && len(value) == 4:
		p.Age = time.Duration(binary.BigEndian.Uint32(value)) * time.Millisecond
	}
	return nil
}
