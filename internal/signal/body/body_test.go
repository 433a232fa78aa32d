package body

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/media"
)

const offer = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n" +
	"m=audio 20000 RTP/AVP 8 99\r\ni=speech\r\na=rtpmap:99 AMR-WB/16000/1\r\na=ssrc:77 cname:x\r\n" +
	"m=application 20002 udp MCPTT\r\n" +
	"a=fmtp:MCPTT MCPTT mc_queueing;mc_priority=5; mc_implicit_request;mc_floor_ssrc=1111;mc_new\r\n" +
	"m=video 20004 RTP/AVP 31\r\n"

// foreign has what other makers' bodies have: a leading line end, prefixes, another order, bare values and unknown parts.
const foreign = "\r\n--b 1\r\nContent-Type: application/SDP\r\n\r\n" + offer +
	"\r\n--b 1\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml; charset=utf-8\r\n\r\n" +
	"\ufeff" + `<?xml version="1.0"?><m:mcpttinfo xmlns:m="urn:3gpp:ns:mcpttInfo:1.0"><m:mcptt-Params>
	<m:emergency-ind><m:mcpttBoolean> 1 </m:mcpttBoolean></m:emergency-ind><m:session-type>private</m:session-type>
	<m:mcptt-calling-user-id>SIP:Ann@Example.ORG</m:mcptt-calling-user-id><!-- a comment --><m:mc-org>x</m:mc-org>
	<m:anyExt><m:functional-alias-URI type="Normal">
	<m:mcpttURI>sip:duty@example.org</m:mcpttURI></m:functional-alias-URI></m:anyExt>
	</m:mcptt-Params></m:mcpttinfo>` + "\r\n--b 1\r\nContent-Type: image/png\r\n\r\nx" +
	"\r\n--b 1\r\nContent-Type: application/resource-lists+xml\r\n\r\n" +
	`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">` +
	`<list><list><entry uri="sip:bob@example.org"/></list></list></resource-lists>` + "\r\n--b 1--"

func TestSpeechWithoutAMapIsAMRWBAndColonsPartFloorParameters(t *testing.T) {
	m, err := ParseMedia("v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n" +
		"m=audio 20000 RTP/AVP 99\r\na=fmtp:99 octet-align=1\r\n" +
		"m=application 20002 udp MCPTT\r\na=fmtp:MCPTT mc_queueing:mc_priority=5:mc_implicit_request\r\n")
	if err != nil || m.Formats[0].Codec != media.AMRWB || !m.Formats[0].OctetAligned {
		t.Fatalf("%+v, %v", m.Formats, err)
	}
	if !m.Queueing || m.Priority != 5 || !m.ImplicitRequest {
		t.Errorf("%+v", m)
	}
}

func TestAnotherMakersBodyIsRead(t *testing.T) {
	got, err := Parse(`Multipart/Mixed; boundary="b 1"`, []byte(foreign))
	want := Parts{SDP: offer, List: []string{"sip:bob@example.org"}, Info: Info{
		SessionType: Private, Emergency: True, CallingUser: "sip:Ann@example.org", CallingAlias: "sip:duty@example.org",
		Organization: "x",
	}}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Fatal(err, diff)
	}
	m, err := ParseMedia(got.SDP)
	if err != nil || len(m.Formats) != 1 || m.Formats[0].PayloadType != 99 ||
		!m.Queueing || m.Priority != 5 || !m.ImplicitRequest || m.FloorSSRC != 1111 || m.SSRC != 77 {
		t.Fatalf("%+v, %v", m, err)
	}
	m.Answers = true
	const ending = "m=application 20002 udp MCPTT\r\n" +
		"a=fmtp:MCPTT mc_queueing;mc_priority=5;mc_implicit_request;mc_ssrc=77;mc_floor_ssrc=1111\r\nm=video 0 RTP/AVP 31\r\n"
	if answer := new(Negotiation).Answer(got.SDP, m.SDP()); !strings.HasSuffix(answer, ending) {
		t.Error(answer)
	}
}

func TestInfoIsWrittenInTheSchemasOrder(t *testing.T) {
	p := Parts{Info: Info{
		ClientID: "urn:uuid:1", Emergency: False, RequestURI: "sip:b@x", SessionType: Private, ReleaseReason: ReleaseExpiry,
	}}
	const want = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" +
		`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>private</session-type>` +
		`<mcptt-request-uri type="Normal"><mcpttURI>sip:b@x</mcpttURI></mcptt-request-uri>` +
		`<emergency-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></emergency-ind>` +
		`<mcptt-client-id type="Normal"><mcpttString>urn:uuid:1</mcpttString></mcptt-client-id>` +
		`<anyExt><release-reason>private-call-expiry</release-reason></anyExt></mcptt-Params></mcpttinfo>`
	if contentType, got := p.Marshal(); contentType != typeInfo || string(got) != want {
		t.Errorf("%s\n%s", contentType, got)
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const id = `sip:a"/><entry/uri="sip:b&amp;'%s%@example.org`
	const text = "</mcpttString>]]>\r\n--mcptt-part\r\nContent-Type: application/sdp\r\n\r\n%"
	want := Parts{
		Info: Info{CallingUser: id, AccessToken: text, ReleaseReason: text}, List: []string{id},
		Settings: &Settings{ClientID: text}, Aliases: &Aliases{User: id, ClientID: text, IDs: []string{id}, Request: text},
	}
	got, err := Parse(want.Marshal())
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

// The numbers are worked from TS 23.032 6.1.
func TestPositions(t *testing.T) {
	for _, c := range []struct {
		latitude, longitude float64
		north, east         int
	}{
		{45, 90, 4194304, 4194304}, {-45, -90, 12582912, 12582912}, {90, 180, 8388607, 8388608},
		{0, -0.00001, 0, 16777215}, {-33.918, 18.423, 11549994, 858574},
	} {
		contentType, content := (&Parts{Location: &api.Location{Latitude: c.latitude, Longitude: c.longitude}}).Marshal()
		want := fmt.Sprintf(`<threebytes>%d</threebytes></longitude><latitude type="Normal"><threebytes>%d<`, c.east, c.north)
		if !strings.Contains(string(content), want) {
			t.Errorf("%v: %s", c, content)
		}
		got, _ := Parse(contentType, content)
		l := got.Location
		if math.Abs(l.Latitude-c.latitude) > 2e-5 || math.Abs(math.Remainder(l.Longitude-c.longitude, 360)) > 2e-5 {
			t.Errorf("%v comes back as %v", c, l)
		}
	}
	if got, err := Parse(typeLocation, []byte("<location-info><Rep")); err != nil || got.Location != nil {
		t.Errorf("a faulty position gives %v, %v, and must fail no call", got.Location, err)
	}
}

func TestBodiesPastALimitAreRefused(t *testing.T) {
	entries := func(n int) string {
		return "<resource-lists><list>" + strings.Repeat(`<entry uri="sip:a@b"/>`, n) + "</list></resource-lists>"
	}
	nested := func(n int) string {
		return "<mcpttinfo>" + strings.Repeat("<a>", n-1) + strings.Repeat("</a>", n-1) + "</mcpttinfo>"
	}
	for _, c := range []struct{ contentType, content, refusal string }{
		{typeList, entries(maxElements - 2), ""},
		{typeList, entries(maxElements), "8000 elements"},
		{typeList, `<resource-lists><entry uri="sip:a&#10;@b"/></resource-lists>`, "control character"},
		{typeInfo, nested(MaxDepth), ""},
		{typeInfo, nested(MaxDepth + 1), "16 levels"},
		{typeInfo, "<mcpttinfo>" + strings.Repeat("<a/>", maxElements) + "</mcpttinfo>", "8000 elements"},
		{typeInfo, `<!DOCTYPE x [<!ENTITY a "b">]><mcpttinfo>&a;</mcpttinfo>`, "document type"},
		{typeInfo, "<mcpttinfo><emergency-ind>yes</emergency-ind></mcpttinfo>", "neither true nor false"},
		{typeInfo, "<mcpttinfo><originated-by>sip:" + strings.Repeat("a", 255) + "</originated-by></mcpttinfo>", "255 octets"},
		{typeInfo, "<other/>", "root"},
		{"multipart/mixed;boundary=b", strings.Repeat("--b\r\n\r\nx\r\n", maxParts) + "--b--", ""},
		{"multipart/mixed;boundary=b", strings.Repeat("--b\r\n\r\nx\r\n", maxParts+1) + "--b--", "too many parts"},
		{"multipart/mixed;boundary=b", "--b\r\n\r\ncut short", "EOF"},
		{"", "x", "Content-Type"},
	} {
		_, err := Parse(c.contentType, []byte(c.content))
		if (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%.60s: %v, not %q", c.content, err, c.refusal)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(`multipart/mixed;boundary="b 1"`, []byte(foreign))
	for _, p := range []Parts{
		{Location: &api.Location{Latitude: 1, Longitude: 2}}, {Settings: &Settings{"x", true}},
		{Aliases: &Aliases{IDs: []string{"sip:a@b"}, Confirmed: true}},
		{Roster: &Roster{Criteria: "tag:x", Participants: []api.Participant{
			{ID: "sip:a@b", State: api.Gone, Reason: "left", ReasonCode: api.AbsenceLeft},
		}}},
		{Info: Info{RequestType: Forward + "-request", ForwardingTarget: "sip:a@b"}},
	} {
		contentType, content := p.Marshal()
		f.Add(contentType, content)
	}
	f.Fuzz(func(t *testing.T, contentType string, content []byte) {
		first, err := Parse(contentType, content)
		if err != nil {
			return
		}
		first.SDP = "" // a description is written afresh, never passed on
		if again, err := Parse(first.Marshal()); err != nil || !cmp.Equal(first, again) {
			t.Fatal(err, cmp.Diff(first, again))
		}
	})
}

func FuzzParseMedia(f *testing.F) {
	f.Add(offer)
	f.Fuzz(func(t *testing.T, text string) {
		first, err := ParseMedia(text)
		if err != nil {
			return
		}
		first.Origin = first.Address
		written := first.SDP()
		again, err := ParseMedia(written)
		differs := err != nil || again.Address != first.Address || again.FloorPort != first.FloorPort
		if len(written) <= maxSDP && differs || strings.Contains(written, "\n--") {
			t.Fatalf("%v: %q", err, written)
		}
	})
}
