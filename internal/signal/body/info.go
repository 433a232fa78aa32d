package body

import (
	"github.com/mcptt-go/mcptt/internal/api"
)

// This file has the content of the info body. info_xml.go has its encoding, services.go what concerns the three
// services that are asked for by MESSAGE, and additions.go the values that are our own.

// Info is application/vnd.3gpp.mcptt-info+xml (TS 24.379 F.1). An empty field is an absent element.
// A field that names a user, a group or an alias holds an ID as ident.Parse returns it.
type Info struct {
	AccessToken string
	ClientID    string
	SessionType string
	// RequestURI is whom or which group a request is for, since its headers name only the service.
	RequestURI        string
	CallingUser       string
	CalledParty       string
	CallingGroup      string
	RequestedPriority string
	ReleaseReason     string

	// Emergency is adhoc-emergency-ind in an ad hoc call, and emergency-ind in any other.
	Emergency     Flag
	Alert         Flag
	ImminentPeril Flag
	// OriginatedBy is the raiser of the emergency that a request announces or ends.
	OriginatedBy string
	// EmergencyID, which is our own, tells one emergency of a raiser from the next. It has at most MaxEmergencyID octets.
	EmergencyID string
	// Abandoned, which is our own, says that the emergency's raiser has hung up without ending it.
	Abandoned Flag
	// Refuses, which is our own, lists the users whom the emergency's raiser refuses, parted by spaces.
	Refuses string
	// SmallCall, which is our own, tells an invited member that the roster is short enough to be asked for without need.
	SmallCall Flag

	// Broadcast says that only the caller may talk in a group call.
	Broadcast Flag
	// Organization is that of an alert's raiser.
	Organization string
	// AlertReceived and EmergencyReceived mark the server's receipt for a MESSAGE that raises or ends one.
	AlertReceived, EmergencyReceived Flag
	// RelayedBy, which is our own, names the gateway whose word CallingUser is.
	RelayedBy string
	// Datagram, which is our own, is an alert's or cancel's off-network message in base64, with its signature.
	Datagram string

	// Criteria choose the members of an ad hoc call.
	Criteria string
	// EndToEnd says that an ad hoc call is protected by the key of PreconfiguredGroup.
	EndToEnd           Flag
	PreconfiguredGroup string
	// KeyFingerprint, which is our own, says which key of the preconfigured group the caller sends with.
	KeyFingerprint string
	// ServerRequest and ServerResponse name a flow between servers, or one of our additions.
	ServerRequest, ServerResponse string

	// CallingAlias and CalledAlias are functional aliases. ToAlias says that the callee in the list is such an alias.
	CallingAlias, CalledAlias string
	ToAlias                   Flag

	// RequestType and ResponseType name the service of a MESSAGE. The fields below belong to the services, one group each.
	RequestType, ResponseType string

	Remote, NotifyRemoteUser  Flag
	RemoteMode, RemoteOutcome string

	Transferred     Flag
	TransferOutcome string

	Forwarded                                       Flag
	ForwardingReason, ForwardedBy                   string
	ForwardingTargetAsGiven, ForwardingTarget       string
	ForwardingSequenceNumber, ForwardingCallOutcome string
}

// CallType returns the type of call that the flags Emergency and ImminentPeril ask for.
func (i *Info) CallType() api.CallType {
	switch {
	case i.Emergency.Is():
		return api.Emergency
	case i.ImminentPeril.Is():
		return api.ImminentPeril
	}
	return api.Basic
}

// Flag is a boolean element, which may be absent.
type Flag string

// The values of a Flag that is present.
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

// Is reports whether the flag is present and true.
func (f Flag) Is() bool { return f == True }

// The values of SessionType.
const (
	Private       = "private"
	FirstToAnswer = "first-to-answer"
	Adhoc         = "adhoc"
	Prearranged   = "prearranged"
	Chat          = "chat"
)

// The values of ReleaseReason.
const (
	ReleaseExpiry        = "private-call-expiry"
	ReleaseAdministrator = "administrator-action"
	ReleaseNotSelected   = "not selected for call"
)

// The flows between the servers of an ad hoc group call (TS 23.379 10.19.2.15 to 19).
// Userlist is a ServerResponse, and each of the others a ServerRequest.
const (
	GetUserlist   = "get-userlist-adhoc-group-call-request"
	Userlist      = "get-userlist-adhoc-group-call-response"
	AddUsers      = "adhoc-group-call-add-participants-request"
	RemoveUsers   = "adhoc-group-call-remove-participants-request"
	ReleaseNotice = "adhoc-group-call-release-notification-request"
)

// AliasStatus is the RequestType of a subscription to a user's own functional aliases.
const AliasStatus = "functional-alias-status-determination"
