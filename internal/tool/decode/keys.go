package decode

import (
	"errors"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/monp"
)

// This file applies the group keys that the user has given: it decrypts packets, and checks the tags that authenticate call
// control.

// decrypt puts a keyed group's packet into the clear, if we have its key. Unlike a
// radio it takes a packet that it has seen before: a capture shows what was on the link.
func (p *parser) decrypt(d *datagram) {
	if p.ring == nil || !d.isWhole() || len(d.payload) < 2 || d.to.Port() == monp.Port {
		return
	}
	kind := rtcp.PacketType(d.payload[1])
	speech := kind < rtcp.TypeSenderReport || kind > rtcp.TypeApplicationDefined
	opened, err := p.ring.Open(d.payload, speech)
	if err == nil || errors.Is(err, secure.ErrReplayed) {
		d.payload = opened
		d.size = len(opened)
		d.decrypted = true
	}
}

// tagNote returns a note on a MONP message's tag: whether our keys show it to be authentic, or without keys whether it has a
// tag at all.
func (p *parser) tagNote(datagram []byte) string {
	if p.ring == nil {
		if trailer.Tagged(datagram) {
			return "tagged"
		}
		return ""
	}
	err := p.ring.Verify(datagram)
	switch {
	case err == nil:
		return "authentic"
	case errors.Is(err, secure.ErrUnknownKey) && isOfPrivateCall(monp.Type(datagram[0])):
		return "tagged, perhaps under the call's own key"
	}
	return "not authentic: " + err.Error()
}

func isOfPrivateCall(t monp.Type) bool {
	return t >= monp.PrivateCallSetupRequest && t <= monp.PrivateEmergencyCallCancelAck
}
