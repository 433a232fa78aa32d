package decode

import (
	"errors"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/monp"
)

// decrypt puts a keyed group's packet into the clear, if we have its key. Unlike a
// radio it takes one that it has seen before: a capture shows what was on the link.
func (p *parser) decrypt(d *datagram) {
	if p.ring == nil || !d.whole() || len(d.payload) < 2 || d.to.Port() == monp.Port {
		return
	}
	kind := rtcp.PacketType(d.payload[1])
	opened, err := p.ring.Open(d.payload, kind < rtcp.TypeSenderReport || kind > rtcp.TypeApplicationDefined)
	if err == nil || errors.Is(err, secure.ErrReplayed) {
		d.payload, d.size, d.decrypted = opened, len(opened), true
	}
}

// tagNote says what a keyed radio would make of a MONP message.
func (p *parser) tagNote(datagram []byte) string {
	private := len(datagram) > 0 && monp.Type(datagram[0]) >= monp.PrivateCallSetupRequest && monp.Type(datagram[0]) <= monp.PrivateEmergencyCallCancelAck
	switch {
	case p.ring == nil && secure.Tagged(datagram):
		return "tagged"
	case p.ring == nil:
		return ""
	}
	if err := p.ring.Verify(datagram); errors.Is(err, secure.ErrUnknownKey) && private {
		return "tagged, perhaps under the call's own key"
	} else if err != nil {
		return "not authentic: " + err.Error()
	}
	return "authentic"
}
