package decode

import (
	"encoding/hex"
	"fmt"
	"strings"
	"unicode"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
)

// This file decodes a single datagram that a user has pasted in hexadecimal.

// ParseHex reads octets as people paste them: run together, or apart with spaces,
// colons, commas, hyphens or bars, and with or without 0x or \x.
func ParseHex(pasted string) ([]byte, error) {
	var digits strings.Builder
	// A space before each prefix makes a word of each octet in "0x010x02".
	spaced := strings.NewReplacer("0x", " 0x", `\x`, " 0x").Replace(strings.ToLower(pasted))
	isSeparator := func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(":,-|", r) }
	for word := range strings.FieldsFuncSeq(spaced, isSeparator) {
		word, prefixed := strings.CutPrefix(word, "0x")
		if rest := strings.TrimLeft(word, "0123456789abcdef"); rest != "" {
			return nil, fmt.Errorf("%q is not a hexadecimal digit", []rune(rest)[0])
		}
		if prefixed && len(word) == 1 { // 0x5 is the octet 05
			digits.WriteByte('0')
		}
		digits.WriteString(word)
	}
	if digits.Len()%2 != 0 {
		return nil, fmt.Errorf("an odd number of hexadecimal digits (%d); an octet has two", digits.Len())
	}
	return hex.DecodeString(digits.String())
}

// Datagram decodes one UDP payload of off-network call control (MONP), floor control or discovery.
// It decrypts the payload if one of the keys fits.
func Datagram(b []byte, keys ...secure.Key) []Message {
	var dir directory
	p := newParser(keys)
	d := &datagram{payload: b, size: len(b)}
	p.decrypt(d)
	messages := p.parse(d, stream{protocol: guessProtocol(d.payload)})
	for i := range messages {
		dir.learn(&messages[i]) // fills in the message's sender
	}
	return messages
}

// guessProtocol tells a datagram's protocol without its port. No MONP message type looks like RTCP's version 2.
func guessProtocol(b []byte) Protocol {
	messages, _ := floor.Parse(b)
	switch {
	case len(messages) > 0 || isApp(b, floorAppName):
		return Floor
	case !hasRTPVersion(b):
		return MONP
	case isApp(b, discovery.AppName) || len(b) > 1 && rtcp.PacketType(b[1]) == rtcp.TypeReceiverReport:
		return Discovery
	}
	return Floor // any other RTP or RTCP is tried as floor control
}
