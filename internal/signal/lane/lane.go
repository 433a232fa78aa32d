// Package lane finds the way for media between a radio of ours and its server, wherever the two are. It is our own design, and
// docs/specification/on-network.md has the formats. The package does no I/O.
//
// A lane joins one UDP port of the radio to one of the server. At its login the radio is given a [Ticket] with a secret.
// With that it proves to each of the server's ports where its datagrams come from, and the answer shows which of the server's
// addresses works. So neither end need know what NAT lies between them, and either may move. Where no proof is answered, the
// lane's datagrams go through the tunnel, which is the login's own TLS or TCP connection.
//
// The radio has a [Client] for its login, which wraps its ports. The server has a [Login], with a [Gate] at each port.
package lane

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

const (
	// OptionTag is in the Supported header of a radio's REGISTER if the radio would like a ticket.
	OptionTag = "x-mcptt-lane"
	// Header has the ticket, in the 200 to such a REGISTER.
	Header = "Mcptt-Lane"
)

// LoginID names a login in its proofs. It is no secret.
type LoginID uint32

// Ticket is what a server gives a radio for one login.
type Ticket struct {
	ID     LoginID
	Secret [16]byte
	// Direct says that no SIP proxy lies between the two. The server's media is then at the host where the radio reaches its SIP,
	// the connection can be a tunnel, and the login can move to another flow.
	Direct bool
	// SharedPort is where the server answers a probe, which shows whether UDP passes at all. It is zero if there is none.
	SharedPort netip.AddrPort
}

// String returns the value of the Header.
func (t Ticket) String() string {
	value := fmt.Sprintf("%08x%x", t.ID, t.Secret)
	if t.Direct {
		value += ";direct=1"
	}
	if t.SharedPort.IsValid() {
		value += ";probe=" + t.SharedPort.String()
	}
	return value
}

// TicketIn returns the ticket in a response. ok is false if there is none.
func TicketIn(m *agent.Received) (t Ticket, ok bool) {
	const idSize = 4
	octets, err := hex.DecodeString(m.Token(Header))
	if err != nil || len(octets) != idSize+len(t.Secret) {
		return Ticket{}, false
	}
	t.ID = LoginID(binary.BigEndian.Uint32(octets))
	copy(t.Secret[:], octets[idSize:])
	t.Direct = m.Parameter(Header, "direct") == "1"
	t.SharedPort, _ = netip.ParseAddrPort(m.Parameter(Header, "probe")) // zero if it is missing
	return t, true
}

// The kinds of check.
const (
	kindProof = iota // the radio is at this datagram's source
	kindProbe        // asks only for an answer
	kindAnswer
)

// A check is an RTCP APP packet (RFC 3550 6.7), which may share a port with speech (RFC 5761). Its subtype is the kind, and its
// SSRC the login's ID. After the name come a counter (4 octets) and a MAC (8).
const (
	rtcpVersion, versionMask = 0x80, 0xe0
	// typeAndLength is the second octet to the fourth: APP, and five words after the first.
	typeAndLength = "\xcc\x00\x05"
	checkName     = "MCPL"

	idOffset, nameOffset, counterOffset = 4, 8, 12
	checkSize                           = 24
)

// check is a proof, a probe or an answer. An answer repeats the counter that it answers.
type check struct {
	kind    byte
	counter uint32
}

// IsCheck reports whether a datagram is one of this package's own.
func IsCheck(datagram []byte) bool {
	if len(datagram) != checkSize || datagram[0]&versionMask != rtcpVersion {
		return false
	}
	return string(datagram[1:idOffset]) == typeAndLength && string(datagram[nameOffset:counterOffset]) == checkName
}

// LoginOf returns the login that a check claims to be of.
func LoginOf(datagram []byte) LoginID { return LoginID(binary.BigEndian.Uint32(datagram[idOffset:])) }

// seal returns a check's datagram. The MAC covers the number of the server's port, so that it is good for no other.
func (t *Ticket) seal(c check, serverPort uint16) []byte {
	b := append([]byte{rtcpVersion | c.kind}, typeAndLength...)
	b = binary.BigEndian.AppendUint32(b, uint32(t.ID))
	b = append(b, checkName...)
	b = binary.BigEndian.AppendUint32(b, c.counter)
	mac := hmac.New(sha256.New, t.Secret[:])
	mac.Write(b)
	mac.Write(binary.BigEndian.AppendUint16(nil, serverPort))
	return mac.Sum(b)[:checkSize]
}

// open reads a datagram that IsCheck. ok is false unless it was sealed with the ticket for that port.
func (t *Ticket) open(datagram []byte, serverPort uint16) (c check, ok bool) {
	c = check{kind: datagram[0] &^ versionMask, counter: binary.BigEndian.Uint32(datagram[counterOffset:])}
	return c, hmac.Equal(datagram, t.seal(c, serverPort))
}

// frame returns a datagram as it goes through the tunnel: after the number of the server's port.
func frame(serverPort uint16, datagram []byte) []byte {
	return append(binary.BigEndian.AppendUint16(nil, serverPort), datagram...)
}

// unframe reads what frame has made. The port is zero if the frame is too short.
func unframe(frame []byte) (serverPort uint16, datagram []byte) {
	const portSize = 2
	if len(frame) < portSize {
		return 0, nil
	}
	return binary.BigEndian.Uint16(frame), frame[portSize:]
}
