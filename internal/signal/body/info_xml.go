package body

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// This file writes and reads the info body. One table of elements serves both directions.

// form is how a value is written: what kind it is, and the element that wraps it, if any.
type form struct {
	wrapper   string
	uri, flag bool
	maxLength int // in octets, if less than maxValue
}

var (
	bare        = form{}
	bareFlag    = form{flag: true}
	bareURI     = form{uri: true}
	wrapped     = form{wrapper: "mcpttString"}
	wrappedFlag = form{wrapper: "mcpttBoolean", flag: true}
	wrappedURI  = form{wrapper: "mcpttURI", uri: true}
)

// maxValue is the longest value, in octets. It has room for an OpenID token.
const maxValue = 8192

// element joins the name of an XML element to a field of an Info.
type element struct {
	name string
	form
	value *string
}

// Info.Emergency has two elements. Both are read, and the session type decides which is written.
const (
	emergencyElement      = "emergency-ind"
	adhocEmergencyElement = "adhoc-emergency-ind"
)

// ordered lists the children of mcptt-Params, in the schema's order.
func (i *Info) ordered() []element {
	return []element{
		{"mcptt-access-token", wrapped, &i.AccessToken},
		{"session-type", bare, &i.SessionType},
		{"mcptt-request-uri", wrappedURI, &i.RequestURI},
		{"mcptt-calling-user-id", wrappedURI, &i.CallingUser},
		{"mcptt-called-party-id", wrappedURI, &i.CalledParty},
		{"mcptt-calling-group-id", wrappedURI, &i.CallingGroup},
		{emergencyElement, wrappedFlag, (*string)(&i.Emergency)},
		{"alert-ind", wrappedFlag, (*string)(&i.Alert)},
		{"imminentperil-ind", wrappedFlag, (*string)(&i.ImminentPeril)},
		{"broadcast-ind", bareFlag, (*string)(&i.Broadcast)},
		{"mc-org", form{maxLength: ident.MaxLength}, &i.Organization},
		{"originated-by", wrappedURI, &i.OriginatedBy},
		{"mcptt-client-id", wrapped, &i.ClientID},
		{"alert-ind-rcvd", wrappedFlag, (*string)(&i.AlertReceived)},
	}
}

// extensions lists the children of anyExt.
func (i *Info) extensions() []element {
	return []element{
		{"request-type", bare, &i.RequestType},
		{"response-type", bare, &i.ResponseType},
		{"req-type", wrapped, &i.ServerRequest},
		{"resp-type", wrapped, &i.ServerResponse},
		{"call-participants-criterias", bare, &i.Criteria},
		{"x-mcptt-key-fingerprint", bare, &i.KeyFingerprint},
		{"x-mcptt-emergency-id", form{maxLength: MaxEmergencyID}, &i.EmergencyID},
		{"x-mcptt-abandoned", bareFlag, (*string)(&i.Abandoned)},
		{"x-mcptt-refuses", form{maxLength: MaxRefuses}, &i.Refuses},
		{"x-mcptt-small-call", bareFlag, (*string)(&i.SmallCall)},
		{"x-mcptt-relayed-by", form{maxLength: ident.MaxLength}, &i.RelayedBy},
		{"x-mcptt-datagram", bare, &i.Datagram},
		{"emergency-ind-rcvd", wrappedFlag, (*string)(&i.EmergencyReceived)},
		{adhocEmergencyElement, bareFlag, (*string)(&i.Emergency)},
		{"end-to-end-security", bareFlag, (*string)(&i.EndToEnd)},
		{"preconfigured-group-id", bareURI, &i.PreconfiguredGroup},
		{"release-reason", bare, &i.ReleaseReason},
		{"user-requested-priority", bare, &i.RequestedPriority},
		{"functional-alias-URI", wrappedURI, &i.CallingAlias},
		{"called-functional-alias-URI", wrappedURI, &i.CalledAlias},
		{"call-to-functional-alias-ind", bareFlag, (*string)(&i.ToAlias)},
		{"remotely-initiated-call-request-ind", wrappedFlag, (*string)(&i.Remote)},
		{"notify-remote-user", bareFlag, (*string)(&i.NotifyRemoteUser)},
		{"ric-commencement-mode", bare, &i.RemoteMode},
		{"remotely-initiated-call-outcome", bare, &i.RemoteOutcome},
		{"call-transfer-ind", bareFlag, (*string)(&i.Transferred)},
		{"transfer-call-outcome", bare, &i.TransferOutcome},
		{"call-forwarding-ind", bareFlag, (*string)(&i.Forwarded)},
		{"forwarding-reason", bare, &i.ForwardingReason},
		{"forwarded-by-mcptt-id", bareURI, &i.ForwardedBy},
		{"forwarding-target-orig-id", bareURI, &i.ForwardingTargetAsGiven},
		{"forwarding-target-id", bareURI, &i.ForwardingTarget},
		{"forwarding-sequence-number", bare, &i.ForwardingSequenceNumber},
		{"forwarding-call-outcome", bare, &i.ForwardingCallOutcome},
	}
}

func (i *Info) marshal() []byte {
	unusedName := adhocEmergencyElement
	if i.SessionType == Adhoc {
		unusedName = emergencyElement
	}
	isLeftOut := func(e element) bool { return *e.value == "" || e.name == unusedName }

	d := newDocument().put(`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>`)
	d.putElements(slices.DeleteFunc(i.ordered(), isLeftOut))
	if extensions := slices.DeleteFunc(i.extensions(), isLeftOut); len(extensions) > 0 {
		d.put("<anyExt>")
		d.putElements(extensions)
		d.put("</anyExt>")
	}
	return d.put("</mcptt-Params></mcpttinfo>").Bytes()
}

func (d *document) putElements(elements []element) {
	for _, e := range elements {
		if e.wrapper == "" {
			d.put("<%>%</%>", e.name, *e.value, e.name)
		} else {
			d.put(`<% type="Normal"><%>%</%></%>`, e.name, e.wrapper, *e.value, e.wrapper, e.name)
		}
	}
}

// unmarshal takes each element wherever it stands, wrapped or bare, since makers differ in both.
func (i *Info) unmarshal(content []byte) error {
	root, err := parseXML(content, "mcpttinfo")
	if err != nil {
		return err
	}
	for _, e := range append(i.ordered(), i.extensions()...) {
		text := root.first(e.name).value()
		if text == "" {
			continue
		}
		*e.value, err = e.parse(text)
		if err != nil {
			return fmt.Errorf("<%s>: %w", e.name, err)
		}
	}
	return nil
}

// parse checks the text of an element, and returns it in its one spelling.
func (f form) parse(text string) (string, error) {
	switch limit := cmp.Or(f.maxLength, maxValue); {
	case len(text) > limit:
		return "", fmt.Errorf("it is longer than %d octets", limit)
	case f.uri:
		return parseID(text)
	case f.flag:
		return parseFlag(text)
	}
	return text, nil
}

func parseFlag(value string) (string, error) {
	switch strings.ToLower(value) {
	case "true", "1":
		return string(True), nil
	case "false", "0":
		return string(False), nil
	}
	return "", fmt.Errorf("%.20q is neither true nor false", value)
}

func parseID(value string) (string, error) {
	if len(value) > ident.MaxLength {
		return "", fmt.Errorf("an ID is longer than %d octets", ident.MaxLength)
	}
	return ident.Parse(value)
}
