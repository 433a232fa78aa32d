package scenario

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file is a SIP client that shares no code with ours, for requests that our radios would never send.

// rawClient is a host that speaks SIP to a server from text, with its own digest authentication (RFC 2617).
type rawClient struct {
	*sim.Node
	server         *simServer
	name, password string
	sequence       int
	received       []string // the SIP messages since the client last sent
	mediaDatagrams int      // how many have come to any port but SIP's
	lastSent       []byte
}

// newRawClient adds a host that will claim a user's or a partner's name. It chains itself to the world's Tap to see
// what it is sent.
func (x *simServer) newRawClient(name, password string) *rawClient {
	s := &rawClient{Node: x.world.Add(name, settings.Radio{}), server: x, name: name, password: password}
	tap := x.world.Tap
	x.world.Tap = func(d *sim.Datagram) {
		if tap != nil {
			tap(d)
		}
		if d.To.Addr() == s.host() && d.To.Port() == sim.SIPPort {
			s.received = append(s.received, string(d.Bytes))
		} else if d.To.Addr() == s.host() {
			s.mediaDatagrams++
		}
	}
	return s
}

func (s *rawClient) host() netip.Addr { return s.Address(netip.IPv4Unspecified()) }

// sendBytes sends a datagram to the server, and returns the final response to the latest request, or "".
func (s *rawClient) sendBytes(message []byte) string {
	s.received = nil
	s.lastSent = message
	_ = s.Send(sim.SIPPort, s.server.sipAddress(), settings.Mark{}, message)
	s.server.world.Sleep(20 * ms)
	for _, got := range s.received {
		if isFinalResponse(got) && strings.Contains(got, fmt.Sprintf("CSeq: %d ", s.sequence)) {
			return got
		}
	}
	return ""
}

// requestOnce sends a request and returns its final response, which may be a challenge. Each of headers ends in CRLF.
func (s *rawClient) requestOnce(method, headers, content string) string {
	s.sequence++
	var b bytes.Buffer
	fmt.Fprintf(&b, "%s sip:mcptt@%s SIP/2.0\r\n", method, s.server.domain)
	fmt.Fprintf(&b, "Via: SIP/2.0/UDP %v:5060;branch=z9hG4bK%d\r\n", s.host(), s.sequence)
	fmt.Fprintf(&b, "From: <sip:%s@%s>;tag=1\r\n", s.name, s.server.domain)
	fmt.Fprintf(&b, "To: <sip:%s@%s>\r\n", s.name, s.server.domain)
	fmt.Fprintf(&b, "Call-ID: %s-%v\r\n", method, s.host())
	fmt.Fprintf(&b, "CSeq: %d %s\r\n", s.sequence, method)
	fmt.Fprintf(&b, "Contact: <sip:%s@%v:5060>\r\n", s.name, s.host())
	b.WriteString(headers)
	fmt.Fprintf(&b, "Content-Length: %d\r\n\r\n%s", len(content), content)
	return s.sendBytes(b.Bytes())
}

var noncePattern = regexp.MustCompile(`nonce="(\w+)"`)

// request sends a request, answers one challenge if it comes, and returns the final response.
func (s *rawClient) request(method, headers, content string) string {
	challenge := s.requestOnce(method, headers, content)
	nonce := noncePattern.FindStringSubmatch(challenge)
	if nonce == nil {
		return challenge
	}
	hash := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	response := hash(hash(s.name, s.server.domain, s.password), nonce[1], "00000001", "c", "auth", hash(method, "sip:x"))
	const format = `Authorization: Digest username=%q, realm=%q, nonce=%q, uri="sip:x", ` +
		`qop=auth, nc=00000001, cnonce="c", response=%q`
	authorization := fmt.Sprintf(format, s.name, s.server.domain, nonce[1], response)
	return s.requestOnce(method, authorization+"\r\n"+headers, content)
}

// sendParts sends a request with a multipart body, and returns the final response.
func (s *rawClient) sendParts(method string, parts ...string) string {
	return s.request(method, "Event: poc-settings\r\n"+multipartHeader, strings.Join(parts, "")+"--b--")
}

// logIn registers the client and authorises it for the service. It returns the client.
func (s *rawClient) logIn(t *testing.T) *rawClient {
	t.Helper()
	wantResponse(t, s.request("REGISTER", "", ""), "200")
	wantResponse(t, s.sendParts("PUBLISH", infoPart("<mcptt-access-token>x</mcptt-access-token>")), "200")
	return s
}
