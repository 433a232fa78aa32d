package agent

import (
	"fmt"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
)

// RFC 3261 12.2.2.
func TestRequestsWithinADialog(t *testing.T) {
	runScripts(t, []scriptTest{
		{"one that is out of order is refused, unless it is a BYE", TCP, confirmed + `
			peer sends INFO
			=> sent 200 INFO 1
			peer sends INVITE stale
			=> sent 500 INVITE 0
			peer sends BYE stale
			=> sent 200 BYE 0
			=> ended by the peer`},
		{"a method that a call has no use for is refused", TCP, confirmed + `
			peer sends REFER
			=> sent 405 REFER 1`},
		{"one that comes after the end is refused", TCP, confirmed + `
			user hangs up
			=> sent BYE 2
			peer sends INFO
			=> sent 481 INFO 1`},
		{"a repeated BYE is confirmed again", UDP, confirmed + `
			peer sends BYE
			=> sent 200 BYE 1
			=> ended by the peer
			peer repeats BYE
			=> sent 200 BYE 1`},
		{"the BYE of another fork does not end the call", TCP, confirmed + `
			peer sends BYE astray
			=> sent 481 BYE 1`},
		{"a forked INVITE does not disturb the wait for the ACK", TCP, accepted + `
			peer forks INVITE
			=> sent 482 INVITE 1
			time passes 8s
			=> sent 200 INVITE 1 at 0.5 1.5 2.5 3.5 4.5 5.5 6.5
			=> sent BYE 1 at 7.5
			=> ended: the peer has gone at 7.5`},
		{"PUBLISH is in no dialog, whatever its To says", TCP, confirmed + `
			peer sends PUBLISH
			=> request PUBLISH`},
	})
}

// addressing returns a request's Request-URI, the tag in its To, and its Route headers.
func addressing(request *sip.Request) string {
	routes := (&Received{message: request}).Headers("Route")
	return fmt.Sprintf("%s tag=%s %v", &request.Recipient, request.To().Params.GetOr("tag", ""), routes)
}

// RFC 3261 12.1 and 12.2.1.1.
func TestWhereRequestsGo(t *testing.T) {
	const (
		viaProxies = " | Contact: <sip:bob@192.0.2.7> | Record-Route: <sip:p1;lr> | Record-Route: <sip:p2;lr>"
		moved      = " | Contact: <sip:bob@192.0.2.8> | Record-Route: <sip:p3;lr>"
	)
	for _, test := range []struct {
		name   string
		steps  []string
		method string
		want   string
	}{
		{
			"the caller reverses the route set",
			[]string{"user calls", "peer answers INVITE 200" + viaProxies, "user hangs up"},
			"BYE", "sip:bob@192.0.2.7 tag=bob [<sip:p2;lr> <sip:p1;lr>]",
		},
		{
			"the callee keeps its order",
			[]string{"peer starts INVITE" + viaProxies, "user accepts", "peer acks", "user hangs up"},
			"BYE", "sip:bob@192.0.2.7 tag=bob [<sip:p1;lr> <sip:p2;lr>]",
		},
		{
			"the ACK of a 200 is in the dialog",
			[]string{"user calls", "peer answers INVITE 200" + viaProxies},
			"ACK", "sip:bob@192.0.2.7 tag=bob [<sip:p2;lr> <sip:p1;lr>]",
		},
		{
			"the ACK of a refusal follows the INVITE",
			[]string{"user calls", "peer answers INVITE 486" + viaProxies},
			"ACK", "sip:bob@example.org tag=bob []",
		},
		{
			"a CANCEL follows the INVITE",
			[]string{"user calls", "peer answers INVITE 180" + viaProxies, "user hangs up"},
			"CANCEL", "sip:bob@example.org tag= []",
		},
		{
			"a re-INVITE moves the target and not the route set",
			[]string{"user calls", "peer answers INVITE 200" + viaProxies, "peer sends INVITE" + moved, "user hangs up"},
			"BYE", "sip:bob@192.0.2.8 tag=bob [<sip:p2;lr> <sip:p1;lr>]",
		},
		{
			"so does the answer to one",
			[]string{"user calls", "peer answers INVITE 200" + viaProxies, "user changes", "peer answers INVITE 200" + moved},
			"ACK", "sip:bob@192.0.2.8 tag=bob [<sip:p2;lr> <sip:p1;lr>]",
		},
	} {
		r := newRig(t, TCP)
		r.take(test.steps...)
		if got := addressing(r.peer.lastHeard(test.method)); got != test.want {
			t.Errorf("%s: %s goes to %s, want %s", test.name, test.method, got, test.want)
		}
	}
}

// RFC 3261 9.1, 13.2.2.4 and 17.1.1.3.
func TestWhichRequestsShareTheBranchOfTheirInvite(t *testing.T) {
	for _, test := range []struct {
		response, method string
		shares           bool
	}{{"180", "CANCEL", true}, {"486", "ACK", true}, {"200", "ACK", false}, {"200", "BYE", false}} {
		r := newRig(t, UDP)
		r.take("user calls", "peer answers INVITE "+test.response)
		r.step("user hangs up")
		shares := branchOf(r.peer.lastHeard(test.method)) == branchOf(r.peer.lastHeard("INVITE"))
		if shares != test.shares {
			t.Errorf("%s after %s shares the branch: %v", test.method, test.response, shares)
		}
	}
}

func TestCredentialsAreUsedAgainOnlyOutsideADialog(t *testing.T) {
	const challenges = ` | WWW-Authenticate: Digest realm="r", nonce="n", qop="auth", algorithm=SHA-256` +
		` | WWW-Authenticate: Digest realm="r", nonce="n", qop="auth", algorithm=MD5`
	r := newRig(t, TCP)
	r.take("user calls", "peer answers INVITE 401"+challenges, "peer answers INVITE 200", "user hangs up", "user sends MESSAGE")
	credentials := func(method string) string {
		return (&Received{message: r.peer.lastHeard(method)}).Header("Authorization")
	}
	for method, count := range map[string]string{"INVITE": "nc=00000001", "MESSAGE": "nc=00000002"} {
		if got := credentials(method); !strings.Contains(got, count) || !strings.Contains(got, "SHA-256") {
			t.Errorf("%s has %q, want SHA-256 and %s", method, got, count)
		}
	}
	if got := credentials("BYE"); got != "" {
		t.Errorf("BYE has %q", got)
	}
}

func TestAFaultyRequestIsRefusedOnlyOverAConnection(t *testing.T) {
	const head = "MESSAGE sip:a@b SIP/2.0\r\nVia: SIP/2.0/TCP h;branch=z9hG4bK1\r\nFrom: <sip:c@b>;tag=1\r\nTo: <sip:a@b>\r\n"
	const rest = "Call-ID: 1\r\nCSeq: 1 MESSAGE\r\n"
	for _, test := range []struct {
		network Network
		headers string
		tooLong bool
		want    string
	}{
		{TCP, head + rest, false, "dropped bad_sip, sent 400 MESSAGE 1"},
		{TCP, head + rest, true, "dropped too_long, sent 413 MESSAGE 1"},
		{TCP, head, false, "dropped bad_sip"},
		{UDP, head + rest, false, "dropped bad_sip"},
	} {
		r := newRig(t, test.network)
		m, err := NewParser().ParseSIP([]byte(test.headers + "Content-Length: 0\r\n\r\n"))
		if err != nil {
			t.Fatal(err)
		}
		r.agent.Malformed(r.flow, m, test.tooLong)
		var got []string
		for _, e := range r.effects {
			got = append(got, e.what)
		}
		if strings.Join(got, ", ") != test.want {
			t.Errorf("over %s: %q, want %q", test.network, got, test.want)
		}
	}
}
