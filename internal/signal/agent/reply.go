package agent

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// This file has the responses that we send, and the warnings by which MCPTT explains a refusal.

// Warning is MCPTT's account of a refusal, in a Warning header (TS 24.379 4.4). Programs go by its code.
type Warning struct {
	Code int
	Text string
}

// header returns the Warning header. MCPTT's code goes inside the text of SIP's miscellaneous warning, 399.
func (w Warning) header(host string) Header {
	return Header{"Warning", fmt.Sprintf("399 %s %s", host, quote(fmt.Sprint(w.Code, " ", w.Text)))}
}

// warning returns the first of a message's warnings whose text begins with a code of three digits, or the zero Warning.
func (r *Received) warning() Warning {
	for _, value := range r.Headers("Warning") {
		number, words, _ := strings.Cut(unquote(value), " ")
		if code, err := strconv.Atoi(number); err == nil && code >= 100 && code <= 999 {
			return Warning{code, words}
		}
	}
	return Warning{}
}

// Reply is a response to be sent.
type Reply struct {
	Status int
	Content
}

// Refuses reports whether a check has returned a refusal. A check that passes returns the zero Reply.
func (r Reply) Refuses() bool { return r.Status != 0 }

// With returns the reply with one more header.
func (r Reply) With(name, value string) Reply {
	r.Content = r.Content.With(name, value)
	return r
}

// Because returns the refusal with a detail added to the text of its warning. The warning's code stays the same.
func (r Reply) Because(detail string) Reply {
	r.Warning.Text += ": " + detail
	return r
}

// Phrase returns the reason phrase for the reply's status line, such as "Not Found".
func (r Reply) Phrase() string { return cmp.Or(phrases[r.Status], "Refused") }

// The replies that need no warning.
var (
	OK             = Reply{Status: 200}
	Unavailable    = Reply{Status: 480}
	NoSuchDialog   = Reply{Status: 481}
	Busy           = Reply{Status: 486}
	TimedOut       = Reply{Status: 408}
	RequestCrossed = Reply{Status: 491}
)

func refusal(status, code int, words string) Reply {
	return Reply{status, Content{Warning: Warning{code, words}}}
}

// The refusals of TS 24.379 table 4.4.2-2. Their texts are the standard's, and go on the wire as they are.
var (
	NotAuthorised       = refusal(403, 101, "service authorisation failed")
	TooManyGroupCalls   = refusal(486, 103, "maximum simultaneous MCPTT group calls reached")
	MayNotCall          = refusal(403, 107, "user not authorised to make private calls")
	Declined            = refusal(480, 110, "user declined the call invitation")
	TooFewAffiliated    = refusal(480, 112, "group call abandoned due to required group members not part of the group session")
	NoSuchGroup         = refusal(404, 113, "group document does not exist")
	NotInGroup          = refusal(403, 116, "user is not part of the MCPTT group")
	IsPrearrangedGroup  = refusal(404, 117, "the group identity indicated in the request is a prearranged group")
	IsChatGroup         = refusal(404, 118, "the group identity indicated in the request is a chat group")
	NotAffiliated       = refusal(403, 120, "user is not affiliated to this group")
	TooManyCalls        = refusal(486, 124, "maximum number of private calls reached")
	MayNotAutomatic     = refusal(403, 125, "user not authorised to make private call with automatic commencement")
	MayNotManual        = refusal(403, 126, "user not authorised to make private call with manual commencement")
	MayNotBeCalled      = refusal(403, 127, "user not authorised to be called in private call")
	UserUnknown         = refusal(404, 141, "user unknown to the participating function")
	NoController        = refusal(404, 142, "unable to determine the controlling function")
	MayNotForce         = refusal(403, 143, "not authorised to force auto answer")
	MayNotCallThat      = refusal(403, 144, "user not authorised to call this particular user")
	NoCalledParty       = refusal(403, 145, "unable to determine called party")
	NoSettings          = refusal(480, 146, "T-PF unable to determine the service settings for the called user")
	InvalidCombination  = refusal(403, 150, "invalid combinations of data received in MIME body")
	MayNotCallAny       = refusal(403, 153, "user not authorised to call any of the users requested in the first-to-answer call")
	MayNotFirstToAnswer = refusal(403, 156, "user not authorised to originate a first-to-answer call")
	MayNotCallRemotely  = refusal(403, 158, "user not authorised to request a remotely initiated private call")
	MayNotBeCalledBy    = refusal(403, 159, "user not authorised to be called by this originating user")
	MayNotTransfer      = refusal(403, 170, "user not authorised to make a private call transfer request")
	MayNotForward       = refusal(403, 173, "user not authorised to make a private call forwarding request")
	Forwarded           = refusal(480, 175, "call is forwarded")
	MayNotStartAdhoc    = refusal(403, 185, "user is not authorised to initiate the adhoc group call")
	NoAdhocCalls        = refusal(403, 186, "the MCPTT system do not support adhoc group call")
	NoParticipants      = refusal(403, 187, "can't determine the adhoc group participants")
	MayNotParticipate   = refusal(403, 188, "user is not allowed to participate in adhoc group call")
	TooManyParticipants = refusal(403, 189, "maximum number of allowed adhoc group participants exceeded")
	MayNotModify        = refusal(403, 190, "user is not authorised to initiate modify adhoc group call participants")
	NoSuchAdhocCall     = refusal(403, 195, "the adhoc group call does not exist")
	MayNotHoldAlias     = refusal(403, 201, "user not authorized to change the functional alias status")
)

// SignedInElsewhere is our server's answer to the ping of a radio whose place another has taken.
var SignedInElsewhere = NotAllowed(403, "another radio that has registered as this user")

// SessionExists goes with the 200 to a member who has asked for a prearranged group's call, and has joined a running one.
var SessionExists = Warning{123, "MCPTT session already exists"}

// InfoPending goes with the 200 to a call whose alert is refused.
var InfoPending = Warning{149, "SIP INFO request pending"}

const (
	notAllowedCode = 100
	notAllowedText = "function not allowed due to "
)

// NotAllowed returns the refusal for a reason that has no warning code of its own. The reason follows "due to".
func NotAllowed(status int, reason string) Reply {
	return refusal(status, notAllowedCode, notAllowedText+reason)
}

// Reason returns the reason that NotAllowed put into a warning. Of any other warning it returns the whole text.
func (w Warning) Reason() string { return strings.TrimPrefix(w.Text, notAllowedText) }

// phrases has the reason phrase of each status that we send.
var phrases = map[int]string{
	100: "Trying",
	180: "Ringing",
	183: "Session Progress",
	200: "OK",
	300: "Multiple Choices",
	400: "Bad Request",
	401: "Unauthorized",
	403: "Forbidden",
	404: "Not Found",
	405: "Method Not Allowed",
	408: "Request Timeout",
	412: "Conditional Request Failed",
	413: "Request Entity Too Large",
	415: "Unsupported Media Type",
	416: "Unsupported URI Scheme",
	420: "Bad Extension",
	422: "Session Interval Too Small",
	423: "Interval Too Brief",
	480: "Temporarily Unavailable",
	481: "Call/Transaction Does Not Exist",
	482: "Loop Detected",
	486: "Busy Here",
	487: "Request Terminated",
	488: "Not Acceptable Here",
	489: "Bad Event",
	491: "Request Pending",
	500: "Server Internal Error",
	501: "Not Implemented",
	503: "Service Unavailable",
	505: "Version Not Supported",
	603: "Decline",
}
