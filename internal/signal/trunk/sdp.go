package trunk

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// This file writes and reads the SDP of a trunk.

// Description is one end of a trunk's UDP path.
type Description struct {
	At    netip.AddrPort
	Token Token // zero in the offer
}

const tokenAttribute = "a=x-mcptt-token:"

// SDP returns the description as text.
func (d Description) SDP() string {
	address := "IN IP4 " + d.At.Addr().String()
	if d.At.Addr().Is6() {
		address = "IN IP6 " + d.At.Addr().WithZone("").String()
	}
	text := fmt.Sprintf("v=0\r\no=- 0 0 %s\r\ns=-\r\nc=%s\r\nt=0 0\r\nm=application %d udp %s\r\n",
		address, address, d.At.Port(), SessionType)
	if d.Token != 0 {
		text += fmt.Sprintf("%s%016x\r\n", tokenAttribute, uint64(d.Token))
	}
	return text
}

// parseAnswer reads the server's description. It refuses one that would turn our packets against a group or a host's service.
func parseAnswer(sdp string) (Description, error) {
	const firstUserPort = 1024
	var address netip.Addr
	var port, token uint64
	for line := range strings.Lines(sdp) { // a value that cannot be read stays zero, and is refused below
		switch fields := strings.Fields(line); {
		case strings.HasPrefix(line, "c=") && len(fields) == 3:
			address, _ = netip.ParseAddr(fields[2])
		case strings.HasPrefix(line, "m=application ") && len(fields) == 4:
			port, _ = strconv.ParseUint(fields[1], 10, 16)
		case strings.HasPrefix(line, tokenAttribute):
			token, _ = strconv.ParseUint(strings.TrimPrefix(fields[0], tokenAttribute), 16, 64)
		}
	}
	if !address.IsValid() || address.IsMulticast() || port < firstUserPort || token == 0 {
		return Description{}, errors.New("the answer describes no trunk")
	}
	return Description{At: netip.AddrPortFrom(address, uint16(port)), Token: Token(token)}, nil
}
