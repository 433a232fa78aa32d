package decode

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/radio/describe"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/monp"
)

// Protocol is what a datagram is read as.
type Protocol string

// The protocols.
const (
	MONP      Protocol = "monp"
	Floor     Protocol = "floor"
	Speech    Protocol = "speech"
	Discovery Protocol = "discovery"
)

// The names of things that the standard does not name.
const (
	nameSpeech       = "Speech"
	nameDiscovery    = "Discovery"
	nameLinkTest     = "Link test"
	nameEncrypted    = "Encrypted"
	nameIncomplete   = "Incomplete"
	nameMalformed    = "Malformed"
	nameTransmission = "Transmission"
)

// Origin is where and when something was seen. It is zero for a lone datagram.
type Origin struct {
	Packet   int
	Time     time.Time
	Elapsed  time.Duration // since the capture's first packet
	From, To netip.AddrPort
}

// Message is one message, or the report of a datagram that cannot be read.
type Message struct {
	Origin
	Protocol Protocol
	Name     string
	Sender   string // an MCPTT ID, if the capture has shown it by now
	Note     string
	Fault    *Fault

	// At most one of these is set.
	call      *monp.Message
	floor     *floor.Message
	discovery *discovery.Packet
	speech    *speechPacket
}

// Fields returns the message's elements.
func (m *Message) Fields() describe.Fields {
	switch {
	case m.call != nil:
		return describe.MONP(m.call)
	case m.floor != nil:
		return describe.Floor(m.floor)
	case m.discovery != nil:
		return describe.Discovery(m.discovery)
	case m.speech != nil:
		return describe.Speech(&m.speech.Header, m.speech.format.Codec, m.speech.frames)
	}
	return nil
}

// Fault says where a datagram breaks which rule.
type Fault struct {
	Offset  int    `json:"offset"` // in the UDP payload
	Element string `json:"element,omitempty"`
	Rule    string `json:"rule"`
}

func (f *Fault) String() string {
	if f.Element == "" {
		return fmt.Sprintf("offset %d: %s", f.Offset, f.Rule)
	}
	return fmt.Sprintf("offset %d, %s: %s", f.Offset, f.Element, f.Rule)
}

// malformed returns the report of a broken rule. A parser's error that has an offset of its own overrides offset.
func malformed(offset int, rule error) Message {
	f := &Fault{Offset: offset, Rule: rule.Error()}
	if e, ok := errors.AsType[*monp.Error](rule); ok {
		f = &Fault{e.Offset, e.Element, e.Err.Error()}
	} else if e, ok := errors.AsType[*floor.Error](rule); ok {
		f = &Fault{Offset: e.Offset, Rule: e.Err.Error()}
	}
	return Message{Name: nameMalformed, Fault: f}
}
