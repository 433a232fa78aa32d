package body

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// Flag is a boolean element, which may be absent.
type Flag string

// The values of one that is present.
const (
	True  Flag = "true"
	False Flag = "false"
)

// FlagOf returns a flag that is present.
func FlagOf(value bool) Flag {
	if value {
		return True
	}
	return False
}

// Is reports whether it is present and true.
func (f Flag) Is() bool { return f == True }

// The session types.
const (
	Private       = "private"
	FirstToAnswer = "first-to-answer"
	Adhoc         = "adhoc"
)

// The values of release-reason.
const (
	ReleaseExpiry        = "private-call-expiry"
	ReleaseAdministrator = "administrator-action"
	ReleaseNotSelected   = "not selected for call"
)

// The services that a MESSAGE asks for. RequestType is one of these and "-request", and ResponseType likewise.
const (
	RemoteCall = "remotely-initiated-private-call"
	Transfer   = "transfer-private-call"
	Forward    = "forward-private-call"
)

// The flows between the servers of an ad hoc group call (TS 23.379 10.19.2.15 to 19).
const (
	GetUserlist   = "get-userlist-adhoc-group-call-request"
	Userlist      = "get-userlist-adhoc-group-call-response"
	AddUsers      = "adhoc-group-call-add-participants-request"
	RemoveUsers   = "adhoc-group-call-remove-participants-request"
	ReleaseNotice = "adhoc-group-call-release-notification-request"
)

// ChangeCriteria is ours. As the ServerRequest of a re-INVITE, it says that the criteria are meant even if they are those that its sender was told.
const ChangeCriteria = "x-mcptt-change-criteria"

// RosterChanged is ours. As the ServerRequest of a re-INVITE, it tells a user in danger that the roster is worth fetching.
const RosterChanged = "x-mcptt-roster-changed"

// MaxEmergencyID is the longest Info.EmergencyID, in octets.
const MaxEmergencyID = 64

// MaxForwardings is how often one call may be forwarded.
const MaxForwardings = 3

// AliasStatus is the RequestType of a subscription to one's functional aliases.
const AliasStatus = "functional-alias-status-determination"

// The values of the elements of those services.
const (
	Success = "success"
	Failure = "fail"

	ForwardImmediate = "immediate"
	ForwardNoAnswer  = "no-answer"
	ForwardManual    = "manual-input"

	RemoteForced    = "force-auto-mode"
	RemoteAutomatic = "auto-mode"
	RemoteManual    = "manual-mode"
)

// Info is application/vnd.3gpp.mcptt-info+xml (TS 24.379 F.1). An empty field is an absent element.
type Info struct {
	AccessToken  string
	SessionType  string
	RequestURI   string
	CallingUser  string
	CalledParty  string
	CallingGroup string
	// Emergency is adhoc-emergency-ind in an ad hoc call, and emergency-ind in any other.
	Emergency     Flag
	Alert         Flag
	ImminentPeril Flag
	OriginatedBy  string
	ClientID      string

	RequestType, ResponseType string
	ReleaseReason             string
	RequestedPriority         string

	Criteria           string
	EndToEnd           Flag
	PreconfiguredGroup string
	// ServerRequest and ServerResponse name a flow between servers.
	ServerRequest, ServerResponse string

	CallingAlias, CalledAlias string
	ToAlias                   Flag

	Remote, NotifyRemoteUser  Flag
	RemoteMode, RemoteOutcome string

	Transferred     Flag
	TransferOutcome string

	Forwarded                                       Flag
	ForwardingReason, ForwardedBy                   string
	ForwardingTargetAsGiven, ForwardingTarget       string
	ForwardingSequenceNumber, ForwardingCallOutcome string
	// KeyFingerprint, which is our own, says which key of the preconfigured group the caller sends with.
	KeyFingerprint string
	// EmergencyID, which is our own, tells one emergency of a raiser from the next. It has at most MaxEmergencyID octets.
	EmergencyID string
	// Abandoned, which is our own, says that the emergency's raiser has hung up without ending it.
	Abandoned Flag
}

// form is how a value is written: what kind it is, and the element that wraps it, if any.
type form struct {
	wrapper   string
	uri, flag bool
	maxLength int // in octets, if less than maxValue
}

var (
	bare, bareFlag, bareURI          = form{}, form{flag: true}, form{uri: true}
	wrapped, wrappedFlag, wrappedURI = form{wrapper: "mcpttString"}, form{wrapper: "mcpttBoolean", flag: true}, form{wrapper: "mcpttURI", uri: true}
)

type element struct {
	name string
	form
	value *string
}

const emergencyElement, adhocEmergencyElement = "emergency-ind", "adhoc-emergency-ind"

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
		{"originated-by", wrappedURI, &i.OriginatedBy},
		{"mcptt-client-id", wrapped, &i.ClientID},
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

// CallType returns what the indicators ask for.
func (i *Info) CallType() api.CallType {
	switch {
	case i.Emergency.Is():
		return api.Emergency
	case i.ImminentPeril.Is():
		return api.ImminentPeril
	}
	return api.Basic
}

// Outcome returns the field that has the outcome of a service.
func (i *Info) Outcome(service string) *string {
	switch service {
	case RemoteCall:
		return &i.RemoteOutcome
	case Transfer:
		return &i.TransferOutcome
	}
	return &i.ForwardingCallOutcome
}

// Target returns the field that has the user whom a service's request asks to be called.
func (i *Info) Target(service string) *string {
	if service != Forward {
		return &i.CalledParty
	}
	i.ForwardingTarget = cmp.Or(i.ForwardingTarget, i.ForwardingTargetAsGiven)
	return &i.ForwardingTarget
}

// AskedFor returns the service that has led to a call, or "".
func (i *Info) AskedFor() string {
	switch {
	case i.Forwarded.Is():
		return Forward
	case i.Transferred.Is():
		return Transfer
	case i.Remote.Is():
		return RemoteCall
	}
	return ""
}

// Service returns the one that a MESSAGE is about, or "", and whether it is the request.
func (i *Info) Service() (service string, request bool) {
	for _, s := range []string{RemoteCall, Transfer, Forward} {
		if i.RequestType == s+"-request" || i.ResponseType == s+"-response" {
			return s, i.RequestType == s+"-request"
		}
	}
	return "", false
}

func (i *Info) marshal() []byte {
	d := newDocument().put(`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>`)
	unused := func(e element) bool {
		return e.name == map[bool]string{true: emergencyElement, false: adhocEmergencyElement}[i.SessionType == Adhoc]
	}
	d.putElements(slices.DeleteFunc(i.ordered(), unused))
	var extensions document
	if extensions.putElements(slices.DeleteFunc(i.extensions(), unused)); extensions.Len() > 0 {
		fmt.Fprintf(d, "<anyExt>%s</anyExt>", &extensions)
	}
	return d.put("</mcptt-Params></mcpttinfo>").Bytes()
}

func (d *document) putElements(elements []element) {
	for _, e := range elements {
		switch {
		case *e.value == "":
		case e.wrapper == "":
			d.put("<%>%</%>", e.name, *e.value, e.name)
		default:
			d.put(`<% type="Normal"><%>%</%></%>`, e.name, e.wrapper, *e.value, e.wrapper, e.name)
		}
	}
}

// maxValue has room for an OpenID token.
const maxValue = 8192

func (i *Info) unmarshal(content []byte) (err error) {
	root, err := parseXML(content, "mcpttinfo")
	if err != nil {
		return err
	}
	for _, e := range append(i.ordered(), i.extensions()...) {
		switch value := root.first(e.name).value(); {
		case value == "":
		case len(value) > cmp.Or(e.maxLength, maxValue):
			err = fmt.Errorf("it is longer than %d octets", cmp.Or(e.maxLength, maxValue))
		case e.uri:
			*e.value, err = parseID(value)
		case e.flag:
			*e.value, err = parseFlag(value)
		default:
			*e.value = value
		}
		if err != nil {
			return fmt.Errorf("<%s>: %w", e.name, err)
		}
	}
	return nil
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

// Resume is our own ServerRequest in the INVITE of an ad hoc call that takes the place of a lost one. It may
// have both criteria and a list, and in that the users who had been removed, with RemoveMark.
const Resume = "x-mcptt-resume"

// Why a user has been taken out of an ad hoc call. An ID follows the first.
const (
	RemovedBy       = "removed by "
	NoLongerMatches = "no longer meets the criteria"
)
