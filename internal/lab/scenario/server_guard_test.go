package scenario

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// rawClient speaks SIP to a server from text, with its own digest (RFC 2617).
type rawClient struct {
	*sim.Node
	server         *simServer
	name, password string
	sequence       int
	received       []string // the SIP messages since the client last sent
	mediaDatagrams int      // how many have come to any port but SIP's
	lastSent       []byte
}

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

// sendBytes sends bytes, and returns the final response or "".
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

// request answers one challenge.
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

// infoPart returns the part of a multipart body that holds MCPTT information with some XML elements.
func infoPart(elements string) string {
	return bodyPart("application/vnd.3gpp.mcptt-info+xml", "<mcpttinfo><mcptt-Params>"+elements+"</mcptt-Params></mcpttinfo>")
}

// bodyPart returns one part of a multipart body whose boundary is "b".
func bodyPart(contentType, content string) string {
	return "--b\r\nContent-Type: " + contentType + "\r\n\r\n" + content + "\r\n"
}

// listPart returns the part of a multipart body that lists users.
func listPart(ids ...string) string {
	return bodyPart("application/resource-lists+xml", "<resource-lists>"+wholeList(ids...)+"</resource-lists>")
}

// sdpPart returns the part of a multipart body that offers speech and floor control at a host.
func sdpPart(host netip.Addr) string {
	const streams = "m=audio 4000 RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\nm=application 4002 udp MCPTT\r\n"
	return bodyPart("application/sdp", fmt.Sprintf("v=0\r\nc=IN IP4 %v\r\n%s", host, streams))
}

func (s *rawClient) sendParts(method string, parts ...string) string {
	return s.request(method, "Event: poc-settings\r\nContent-Type: multipart/mixed;boundary=b\r\n", strings.Join(parts, "")+"--b--")
}

func (s *rawClient) logIn(t *testing.T) *rawClient {
	t.Helper()
	wantResponse(t, s.request("REGISTER", "", ""), "200")
	wantResponse(t, s.sendParts("PUBLISH", infoPart("<mcptt-access-token>x</mcptt-access-token>")), "200")
	return s
}

const privateType = "<session-type>private</session-type>"

// wantResponse requires a response to have a status, and some texts.
func wantResponse(t *testing.T, response, status string, texts ...string) {
	t.Helper()
	isMissing := func(text string) bool { return !strings.Contains(response, text) }
	if !strings.HasPrefix(response, "SIP/2.0 "+status) || slices.ContainsFunc(texts, isMissing) {
		t.Errorf("not %s %q:\n%s", status, texts, response)
	}
}

func TestAPeerThatHasNotLoggedInLeavesNothingBehind(t *testing.T) {
	w, x, m := newServedWorld(t, "alice bob")
	w.Sleep(time.Minute)
	timers := x.Timers()
	ports := x.OpenPorts()
	s := x.newRawClient("alice", "guess")
	victim := x.newRawClient("victim", "")
	for _, method := range []string{"REGISTER", "INVITE", "MESSAGE", "PUBLISH", "SUBSCRIBE", "REFER"} {
		for range 50 {
			wantResponse(t, s.requestOnce(method, "Content-Type: multipart/mixed;boundary=b\r\n", sdpPart(victim.host())+infoPart(privateType)+listPart(userID("bob"))+"--b--"), "401")
		}
	}
	// The radios' pings come and go, so the count of timers is only nearly the same.
	if x.Timers() > timers+2 || x.OpenPorts() != ports || victim.mediaDatagrams > 0 || m[1].last(api.CallEstablished) != nil {
		t.Errorf("%d timers for %d, and %d ports for %d", x.Timers(), timers, x.OpenPorts(), ports)
	}
	s.received = nil
	for range 5000 {
		_ = s.Send(sim.SIPPort, x.sipAddress(), settings.Mark{}, s.lastSent)
	}
	w.Sleep(time.Second)
	if len(s.received) > 2200 || x.status().Dropped["rate_limit"] == 0 {
		t.Errorf("a flood draws %d answers", len(s.received))
	}
}

func TestFailedLoginsAreLimited(t *testing.T) {
	w, x, _ := newServedWorld(t, "alice bob")
	guesser := x.newRawClient("bob", "guess")
	nobody := x.newRawClient("nobody", "")
	for _, s := range []*rawClient{guesser, nobody} { // which tells nobody whether there is such a user
		for range 5 {
			wantResponse(t, s.request("REGISTER", "", ""), "403", `"101 service authorisation failed"`)
		}
		s.password = "secret"
		wantResponse(t, s.request("REGISTER", "", ""), "403", "too many failed logins", "Retry-After: 12")
	}
	x.newRawClient("bob", "secret").logIn(t) // from another host
	w.Sleep(12 * time.Second)
	wantResponse(t, guesser.request("REGISTER", "", ""), "200")
}

func TestALoginCannotBeUsedAgain(t *testing.T) {
	w, x, _ := newServedWorld(t, "alice bob")
	s, other := x.newRawClient("bob", "secret"), x.newRawClient("bob", "")
	wantResponse(t, s.request("REGISTER", "", ""), "200")
	recorded := s.lastSent
	w.Sleep(time.Minute)
	wantResponse(t, s.sendBytes(recorded), "401", "stale=true")
	other.sequence = s.sequence
	wantResponse(t, other.sendBytes(recorded), "401")
}

func TestACallerIsWhoHasLoggedInAndMediaGoesOnlyThere(t *testing.T) {
	w, x, m := newServedWorld(t, "alice bob")
	x.configure(accounts("alice bob mallory", ""))
	s := x.newRawClient("mallory", "secret")
	victim := x.newRawClient("victim", "")
	call := []string{sdpPart(victim.host()), listPart(userID("bob")), infoPart(privateType + "<mcptt-calling-user-id>" + userID("alice") + "</mcptt-calling-user-id>")}
	wantResponse(t, s.sendParts("INVITE", call...), "404", `"141 `)
	wantResponse(t, s.logIn(t).sendParts("INVITE", call...), "200")
	speak(w, m[1], "")
	e := m[1].last(api.CallEstablished)
	if e.User != userID("mallory") || victim.mediaDatagrams > 0 || m[1].last(api.TransmissionSent) == nil {
		t.Errorf("%+v, and %d datagrams to a third host", e, victim.mediaDatagrams)
	}
}

func TestRequestsPastALimitAreRefused(t *testing.T) {
	_, x, _ := newServedWorld(t, "alice")
	x.configure(accounts("alice mallory sink", ""))
	s := x.newRawClient("mallory", "secret").logIn(t)
	sink := x.newRawClient("sink", "secret").logIn(t)
	wantResponse(t, sink.sendParts("PUBLISH", "--b\r\nContent-Type: application/poc-settings+xml\r\n\r\n<poc-settings/>\r\n"), "200")
	sdp := sdpPart(s.host())
	list := listPart(userID("sink"))
	several := infoPart("<session-type>first-to-answer</session-type>")
	wantResponse(t, s.sendParts("INVITE", sdp, list, infoPart(privateType+strings.Repeat("<a>", 20)+strings.Repeat("</a>", 20))), "400", "16 levels")
	wantResponse(t, s.sendParts("INVITE", sdp, several, listPart(slices.Repeat([]string{"sip:a@b"}, 1001)...)), "403", "32 users")
	wantResponse(t, s.sendParts("INVITE", sdp, several, listPart(slices.Repeat([]string{"sip:a@b"}, 33)...)), "403", "32 users")
	wantResponse(t, s.sendParts("INVITE", sdp, infoPart(privateType)), "403", `"145 `)
	wantResponse(t, s.sendParts("INVITE", list, infoPart(privateType)), "488")
	wantResponse(t, s.sendParts("INVITE", sdp, list, infoPart(privateType+"<alert-ind>true</alert-ind>")), "403", `"150 `)
	wantResponse(t, s.sendParts("INVITE", sdp, list, infoPart(privateType+"<call-transfer-ind>true</call-transfer-ind>")), "403", "nobody has asked for")
	wantResponse(t, s.sendParts("INVITE", sdp, list, infoPart("<session-type>a&quot;&#13;&#10;Evil: 1</session-type>")), "403", `\"a\\\"\\r\\nEvil: 1\"`)
	wantResponse(t, s.request("INVITE", "Require: 100rel\r\n", ""), "420", "Unsupported: 100rel")
	wantResponse(t, s.sendParts("MESSAGE", listPart(userID("alice")), infoPart("<request-type>transfer-private-call-request</request-type>")), "403", "no such call")
	for range 4 {
		response := s.sendParts("INVITE", sdp, list, infoPart(privateType))
		if response != "" {
			t.Error(response)
		}
	}
	wantResponse(t, s.sendParts("INVITE", sdp, list, infoPart(privateType)), "486", `"124 `)
}

func TestOddNamesStayNames(t *testing.T) {
	const odd, plain = `o'b"r<i>e;n?&=%zz\ü[1]`, "bob"
	w := sim.New(1)
	x := newSimServer(t, w, "mcptt.local").configure(accounts(odd+" "+plain, ""))
	m := x.addRadios(odd + " " + plain)
	w.Tap = func(d *sim.Datagram) {
		head, _, _ := strings.Cut(string(d.Bytes), "\r\n\r\n")
		for line := range strings.Lines(head) {
			if d.From == x.sipAddress() && strings.Contains(line, "<i>") {
				t.Errorf("a header has the name as it is: %s", line)
			}
		}
	}
	speak(w, m[0], plain)
	do(m[1].Node, api.DoHangup, "")
	w.Sleep(time.Second)
	speak(w, m[1], odd)
	if e := m[1].last(api.TransmissionReceived); e == nil || e.User != userID(odd) || m[0].framesHeard() < 40 {
		t.Errorf("%+v, %+v", e, m[0].Status().Server)
	}
}

func TestAPartnerIsAuthenticatedAndSpeaksOnlyForItsOwn(t *testing.T) {
	w := sim.New(1)
	north := newSimServer(t, w, "north")
	south := newSimServer(t, w, "south")
	north.configure(accounts("alice", "") + south.partnerTable("one"))
	south.configure(accounts("bob carol", "") + north.partnerTable("another"))
	alice, bob := north.addRadios("alice")[0], south.addRadios("bob")[0]
	_, err := ask(w, alice, api.Command{Method: api.DoPrivate, Target: "bob@south"})
	if err == nil || north.status().Partners[0].Trouble != "it refuses our password" {
		t.Errorf("%v, %+v", err, north.status().Partners)
	}
	s := south.newRawClient("north", "another")
	call := func(caller, callee string) string {
		return s.sendParts("INVITE", sdpPart(s.host()), infoPart(privateType+"<mcptt-request-uri>"+callee+"</mcptt-request-uri><mcptt-calling-user-id>"+caller+"</mcptt-calling-user-id>"))
	}
	wantResponse(t, call("sip:carol@south", "sip:bob@south"), "403", "not in the partner's domain")
	wantResponse(t, call("sip:alice@north", "sip:eve@north"), "404", `"142 `)
	if bob.last(api.CallEstablished) != nil || alice.Status().Server.State != api.Registered {
		t.Error(bob.last(api.CallEstablished), alice.Status().Server)
	}
	wantResponse(t, call("sip:alice@north", "sip:bob@south"), "200")
}

func TestAReloadEndsOnlyTheCallsOfThoseWhoHaveGone(t *testing.T) {
	w, x, m := newServedWorld(t, "alice bob carol dave")
	x.configure(accounts("alice bob carol dave", "aliases = ['duty']"))
	if _, err := ask(w, m[0], api.Command{Method: api.DoActivateAlias, Alias: "duty"}); err != nil {
		t.Fatal(err)
	}
	do(m[0].Node, api.DoPress, "bob")
	do(m[2].Node, api.DoPress, "dave")
	w.Sleep(time.Second)
	x.configure(accounts("alice bob carol erin", ""))
	w.Sleep(20 * time.Second)
	if e := m[2].last(api.CallEnded); e == nil || e.ReasonCode != "administrator" || m[3].Status().Server.State != api.Refused {
		t.Errorf("%+v, %+v", e, m[3].Status().Server)
	}
	status := m[0].Status()
	if !status.Calls[0].Transmitting || status.Server.Aliases != nil || m[0].last(api.AliasDeactivated) == nil {
		t.Errorf("%+v, %+v", status.Calls, status.Server)
	}
}

func TestTwoRadiosWithOneAccountAreTold(t *testing.T) {
	w, x, m := newServedWorld(t, "alice")
	x.addRadios("alice")
	told := w.Await(20*time.Second, func() bool { return strings.Contains(m[0].Status().Server.Reason, "another radio") })
	if !told {
		t.Error(m[0].Status().Server)
	}
}
