package agent

import "github.com/mcptt-go/mcptt/internal/base/statetable"

// This file has the states of a Session, the events that move it, and the table of its transitions.

// sessionState is a state of a Session. RFC 3261 names only the states of dialogs and transactions, so the names are ours.
type sessionState string

const (
	stateStart sessionState = "start"
	// stateCalling waits for the final response to our first INVITE.
	stateCalling sessionState = "calling"
	// stateCalled waits for our user to answer the peer's first INVITE.
	stateCalled sessionState = "called"
	// stateAccepted waits for the ACK of our 200 to the first INVITE.
	stateAccepted sessionState = "accepted"
	// stateConfirmed is a call with no change under way.
	stateConfirmed sessionState = "confirmed"
	// stateChanging waits for the final response to a re-INVITE of ours.
	stateChanging sessionState = "changing"
	// stateChangeAsked waits for the handler to accept or refuse a change of the peer's.
	stateChangeAsked sessionState = "change asked"
	// stateChangeAccepted waits for the ACK of our 200 to a re-INVITE.
	stateChangeAccepted sessionState = "change accepted"

	// In the last three states the session is over for its handler.

	// stateCancelling has given up our first INVITE. If the peer answers that after all, it needs a BYE.
	stateCancelling sessionState = "cancelling"
	// stateClosing holds our BYE back until the ACK has come, so that the BYE cannot overtake our 200.
	stateClosing sessionState = "closing"
	stateEnded   sessionState = "ended"
)

// The events of a Session.
const (
	userCalls         = "user calls"
	userRings         = "user is alerted"
	userAccepts       = "user accepts"
	userRefuses       = "user refuses"
	userHangsUp       = "user hangs up"
	userChanges       = "user changes the session"
	userAcceptsUpdate = "user accepts an UPDATE"
	gotInvite         = "INVITE"
	gotChange         = "re-INVITE, or UPDATE with a body"
	gotProgress       = "18x"
	gotSuccess        = "2xx"
	gotRefusal        = "3xx to 6xx"
	gotAck            = "ACK"
	gotCancel         = "CANCEL"
	gotBye            = "BYE"
	// peerLost is a missing response or ACK, an expired session timer, or a 408 or 481 within the dialog.
	peerLost = "peer lost"
	flowLost = "flow closed"
)

var on = statetable.On[sessionState]

const rfc3261 = "RFC 3261 "

// sessionTable is every transition of a Session. This package's TestMain checks that the tests take each row.
var sessionTable = statetable.Define("sip_session", "SIP session (RFC 3261 13 to 15)",
	on(stateStart, userCalls, stateCalling, rfc3261+"13.2.1"),
	on(stateStart, gotInvite, stateCalled, rfc3261+"13.3.1"),

	on(stateCalling, gotProgress, stateCalling, rfc3261+"13.2.2.1"),
	on(stateCalling, gotSuccess, stateConfirmed, rfc3261+"13.2.2.4"),
	on(stateCalling, gotRefusal, stateEnded, rfc3261+"13.2.2.3"),
	on(stateCalling, userHangsUp, stateCancelling, rfc3261+"9.1"),
	on(stateCalling, peerLost, stateCancelling, rfc3261+"8.1.3.1"),
	on(stateCalling, gotBye, stateCancelling, ""),
	on(stateCalling, flowLost, stateEnded, ""),

	on(stateCancelling, gotSuccess, stateEnded, rfc3261+"15"),
	on(stateCancelling, gotRefusal, stateEnded, rfc3261+"9.1"),

	on(stateCalled, userRings, stateCalled, rfc3261+"13.3.1.1"),
	on(stateCalled, userAccepts, stateAccepted, rfc3261+"13.3.1.4"),
	on(stateCalled, userRefuses, stateEnded, rfc3261+"13.3.1.3"),
	on(stateCalled, gotCancel, stateEnded, rfc3261+"9.2"),
	on(stateCalled, gotBye, stateEnded, rfc3261+"15.1.2"),
	on(stateCalled, flowLost, stateEnded, ""),

	on(stateAccepted, gotAck, stateConfirmed, rfc3261+"13.3.1.4"),
	on(stateAccepted, gotChange, stateChangeAsked, rfc3261+"14.2"),
	on(stateAccepted, userHangsUp, stateClosing, rfc3261+"15"),
	on(stateAccepted, gotBye, stateEnded, rfc3261+"15.1.2"),
	on(stateAccepted, peerLost, stateEnded, rfc3261+"13.3.1.4"),
	on(stateAccepted, flowLost, stateEnded, ""),

	on(stateClosing, gotAck, stateEnded, rfc3261+"15"),
	on(stateClosing, peerLost, stateEnded, rfc3261+"15"),

	on(stateConfirmed, userChanges, stateChanging, rfc3261+"14.1"),
	on(stateConfirmed, gotChange, stateChangeAsked, rfc3261+"14.2"),
	on(stateConfirmed, userHangsUp, stateEnded, rfc3261+"15.1.1"),
	on(stateConfirmed, gotBye, stateEnded, rfc3261+"15.1.2"),
	on(stateConfirmed, peerLost, stateEnded, "RFC 4028 10"),
	on(stateConfirmed, flowLost, stateEnded, ""),

	on(stateChanging, gotSuccess, stateConfirmed, rfc3261+"14.1"),
	on(stateChanging, gotRefusal, stateConfirmed, rfc3261+"14.1"),
	on(stateChanging, userHangsUp, stateEnded, rfc3261+"15.1.1"),
	on(stateChanging, gotBye, stateEnded, rfc3261+"15.1.2"),
	on(stateChanging, peerLost, stateEnded, rfc3261+"14.1"),
	on(stateChanging, flowLost, stateEnded, ""),

	on(stateChangeAsked, userAccepts, stateChangeAccepted, rfc3261+"14.2"),
	on(stateChangeAsked, userAcceptsUpdate, stateConfirmed, "RFC 3311 5.2"),
	on(stateChangeAsked, userRefuses, stateConfirmed, rfc3261+"14.2"),
	on(stateChangeAsked, userHangsUp, stateEnded, rfc3261+"15.1.1"),
	on(stateChangeAsked, gotBye, stateEnded, rfc3261+"15.1.2"),
	on(stateChangeAsked, peerLost, stateEnded, "RFC 4028 10"),
	on(stateChangeAsked, flowLost, stateEnded, ""),

	on(stateChangeAccepted, gotAck, stateConfirmed, rfc3261+"14.2"),
	on(stateChangeAccepted, gotChange, stateChangeAsked, rfc3261+"14.2"),
	on(stateChangeAccepted, userHangsUp, stateEnded, rfc3261+"15.1.1"),
	on(stateChangeAccepted, gotBye, stateEnded, rfc3261+"15.1.2"),
	on(stateChangeAccepted, peerLost, stateEnded, rfc3261+"14.2"),
	on(stateChangeAccepted, flowLost, stateEnded, ""),
)
