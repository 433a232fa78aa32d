package scenario

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

// This file writes and checks SIP messages as plain text, so that no expectation comes from the code under test.

// privateType is the element that asks for a private call.
const privateType = "<session-type>private</session-type>"

// Pieces of text that the tests look for in messages.
const (
	adhocType     = "<session-type>adhoc</session-type>"
	anyList       = "application/resource-lists+xml"
	anyCriteria   = "<call-participants-criterias>"
	assertedMCPTT = "P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt\r\n"
)

// wrappedURI returns an XML element that holds a URI, in the standard's wrapping for a value that is not encrypted.
func wrappedURI(element, uri string) string {
	return "<" + element + ` type="Normal"><mcpttURI>` + uri + "</mcpttURI></" + element + ">"
}

// wrappedText returns an XML element that holds a text, in the standard's wrapping for a value that is not encrypted.
func wrappedText(element, text string) string {
	return "<" + element + ` type="Normal"><mcpttString>` + text + "</mcpttString></" + element + ">"
}

// criteriaElement returns the XML element that holds a call's criteria.
func criteriaElement(list string) string {
	return anyCriteria + list + "</" + anyCriteria[1:]
}

// wholeList returns an XML list with these entries and no others.
func wholeList(uris ...string) string {
	return `<list><entry uri="` + strings.Join(uris, `"/><entry uri="`) + `"/></list>`
}

// bodyPart returns one part of a multipart body whose boundary is "b".
func bodyPart(contentType, content string) string {
	return "--b\r\nContent-Type: " + contentType + "\r\n\r\n" + content + "\r\n"
}

// multipartHeader is the header of a message whose body is made by bodyPart. Such a body ends in "--b--".
const multipartHeader = "Content-Type: multipart/mixed;boundary=b\r\n"

// infoPart returns the part of a multipart body that holds MCPTT information with some XML elements.
func infoPart(elements string) string {
	return bodyPart("application/vnd.3gpp.mcptt-info+xml", "<mcpttinfo><mcptt-Params>"+elements+"</mcptt-Params></mcpttinfo>")
}

// listPart returns the part of a multipart body that lists users.
func listPart(ids ...string) string {
	return bodyPart("application/resource-lists+xml", "<resource-lists>"+wholeList(ids...)+"</resource-lists>")
}

// emptyListPart is the part of a multipart body with a list that names nobody.
const emptyListPart = "--b\r\nContent-Type: application/resource-lists+xml\r\n\r\n<resource-lists><list/></resource-lists>\r\n"

// sdpPart returns the part of a multipart body that offers speech and floor control at a host.
func sdpPart(host netip.Addr) string {
	const streams = "m=audio 4000 RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\nm=application 4002 udp MCPTT\r\n"
	return bodyPart("application/sdp", fmt.Sprintf("v=0\r\nc=IN IP4 %v\r\n%s", host, streams))
}

// header returns the value of a SIP message's first header of a name, or "".
func header(message, name string) string {
	_, rest, _ := strings.Cut(message, "\r\n"+name+": ")
	value, _, _ := strings.Cut(rest, "\r\n")
	return value
}

// isFinalResponse reports whether a SIP message is a response other than a provisional one.
func isFinalResponse(message string) bool {
	return strings.HasPrefix(message, "SIP/2.0 ") && !strings.HasPrefix(message, "SIP/2.0 1")
}

// wantResponse requires a response to have a status, and some texts.
func wantResponse(t *testing.T, response, status string, texts ...string) {
	t.Helper()
	isMissing := func(text string) bool { return !strings.Contains(response, text) }
	if !strings.HasPrefix(response, "SIP/2.0 "+status) || slices.ContainsFunc(texts, isMissing) {
		t.Errorf("not %s %q:\n%s", status, texts, response)
	}
}

// wantTexts requires texts of a message, and the absence of those that begin with "!".
func wantTexts(t *testing.T, message string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if text, absent := strings.CutPrefix(text, "!"); strings.Contains(message, text) == absent {
			t.Errorf("%q is wanted: %v, in\n%s", text, !absent, message)
		}
	}
}

// wantInDialog requires a request to belong to the dialog that the 200 in accepted has made. The dialog stands for the
// request's user and group.
func wantInDialog(t *testing.T, request, accepted string) {
	t.Helper()
	tags := func(message string) []string {
		_, from, _ := strings.Cut(header(message, "From"), ";tag=")
		_, to, _ := strings.Cut(header(message, "To"), ";tag=")
		return []string{header(message, "Call-ID"), min(from, to), max(from, to)}
	}
	if got := tags(request); !slices.Equal(got, tags(accepted)) || slices.Contains(got, "") {
		t.Errorf("not in the dialog %q:\n%s", tags(accepted), request)
	}
}
