package callctl

import "github.com/mcptt-go/mcptt/internal/base/statetable"

// States of private call control (11.2.2.3).
const (
	P0 State = "P0" // no call
	P1 State = "P1" // no call; ignoring the last call's identifier
	P2 State = "P2" // we called, and wait for the response
	P3 State = "P3" // we released, and wait for the response
	P4 State = "P4" // in the call
	P5 State = "P5" // we were called: ringing, or accepted and waiting for the confirmation
)

// States of private call type control (11.2.3.3).
const (
	Q0 State = "Q0" // no call established
	Q1 State = "Q1" // private call
	Q2 State = "Q2" // emergency private call
)

const (
	setupAutomatic   = "SETUP, automatic"
	setupManual      = "SETUP, manual"
	setupRefused     = "SETUP, busy or no media"
	setupInsecure    = "SETUP, keys fail"
	setupSupersedes  = "SETUP of a new call prevails"
	setupRepeated    = "SETUP repeated"
	gotRinging       = "RINGING"
	gotAccept        = "ACCEPT"
	gotUselessAccept = "ACCEPT, answer unusable"
	gotAcceptAck     = "ACCEPT ACK or RTP"
	gotReject        = "REJECT"
	gotRelease       = "RELEASE"
	gotReleaseAck    = "RELEASE ACK"
	peerIsSilent     = "peer does not answer"
	speechAfterEnd   = "RTP, RELEASE unacknowledged"
	acceptInsecure   = "user accepts, keys fail"
	tfp1Repeat       = "TFP1"
	tfp1Limit        = "TFP1, CFP1 reached"
	tfp1LimitManual  = "TFP1, CFP1 reached, manual"
	tfp2Expired      = "TFP2"
	tfp3Repeat       = "TFP3"
	tfp3Limit        = "TFP3, CFP3 reached"
	tfp4Repeat       = "TFP4"
	tfp4Limit        = "TFP4, CFP4 reached"
	tfp5Expired      = "TFP5"
	tfp6Repeat       = "TFP6"
	tfp6Limit        = "TFP6, CFP6 reached"
	tfp7Expired      = "TFP7"
	tfp8Expired      = "TFP8"
	tfp9Expired      = "TFP9"
)

var privateTable = statetable.Define("private", "Private call (TS 24.379 11.2.2)",
	on(P0, userCalls, P2, "11.2.2.4.2.1"),
	on(P0, setupRefused, P1, "11.2.2.4.3.1"),
	on(P0, setupInsecure, P0, "11.2.2.4.3.2"),
	on(P0, setupAutomatic, P5, "11.2.2.4.3.2"),
	on(P0, setupManual, P5, "11.2.2.4.4.1"),

	on(P1, userCalls, P2, "11.2.2.4.2.1"),
	on(P1, setupRefused, P1, "11.2.2.4.3.1"),
	on(P1, setupInsecure, P1, "11.2.2.4.3.2"),
	on(P1, setupAutomatic, P5, "11.2.2.4.3.2"),
	on(P1, setupManual, P5, "11.2.2.4.4.1"),
	on(P1, gotRelease, P1, "11.2.2.4.4.8"),
	on(P1, tfp7Expired, P0, "11.2.2.4.5.7"),
	on(P1, speechAfterEnd, P1, ""),

	on(P2, tfp1Repeat, P2, "11.2.2.4.2.2"),
	on(P2, gotRinging, P2, "11.2.2.4.2.3"),
	on(P2, tfp1Limit, P1, "11.2.2.4.2.4"),
	on(P2, tfp1LimitManual, P2, "11.2.2.4.2.5"),
	on(P2, tfp9Expired, P1, "11.2.2.4.2.6"),
	on(P2, gotReject, P1, "11.2.2.4.2.7"),
	on(P2, gotAccept, P4, "11.2.2.4.2.8"),
	on(P2, userReleases, P3, "11.2.2.4.2.9"),
	on(P2, gotUselessAccept, P3, ""),
	on(P2, setupSupersedes, P1, ""),
	on(P2, userEmergency, P1, ""),

	on(P3, tfp3Repeat, P3, "11.2.2.4.5.2"),
	on(P3, tfp3Limit, P1, "11.2.2.4.5.3"),
	on(P3, gotReleaseAck, P1, "11.2.2.4.5.5"),
	on(P3, gotRelease, P1, ""),
	on(P3, setupSupersedes, P1, ""),
	on(P3, userEmergency, P1, ""),

	on(P4, userReleases, P3, "11.2.2.4.5.1"),
	on(P4, gotRelease, P1, "11.2.2.4.5.4"),
	on(P4, tfp5Expired, P1, "11.2.2.4.5.6"),
	on(P4, tfp1Limit, P1, "11.2.2.4.5.8"),
	on(P4, tfp6Limit, P1, "11.2.2.4.5.9"),
	on(P4, gotAccept, P4, ""),
	on(P4, setupSupersedes, P1, ""),
	on(P4, peerIsSilent, P1, ""),

	on(P5, tfp4Repeat, P5, "11.2.2.4.3.3, .4.4"),
	on(P5, gotAcceptAck, P4, "11.2.2.4.3.4, .4.5"),
	on(P5, tfp4Limit, P1, "11.2.2.4.3.5, .4.6"),
	on(P5, tfp2Expired, P1, "11.2.2.4.4.2"),
	on(P5, userAccepts, P5, "11.2.2.4.4.3"),
	on(P5, acceptInsecure, P1, "11.2.2.4.4.3"),
	on(P5, userRejects, P1, "11.2.2.4.4.7"),
	on(P5, gotRelease, P1, "11.2.2.4.4.8"),
	on(P5, setupRepeated, P5, ""),
	on(P5, userReleases, P3, ""),
	on(P5, setupSupersedes, P1, ""),
	on(P5, userEmergency, P1, ""),
)

const (
	setUpOrdinary      = "private call set up"
	gotUpgrade         = "SETUP, emergency"
	gotUselessUpgrade  = "SETUP, emergency, no media"
	gotEmergencyCancel = "EMERGENCY CANCEL"
	gotCancelAck       = "EMERGENCY CANCEL ACK"
	upgradeGivenUp     = "upgrade unanswered"
	callEnds           = "call released"
)

var privateTypeTable = statetable.Define("private_type", "Private call type (TS 24.379 11.2.3)",
	on(Q0, typeChosen, Q0, "11.2.3.4.2, .3"),
	on(Q0, setUpOrdinary, Q1, "11.2.3.4.4"),
	on(Q0, setUpEmergency, Q2, "11.2.3.4.4"),

	on(Q1, userEmergency, Q2, "11.2.3.4.5.1"),
	on(Q1, gotUpgrade, Q2, "11.2.3.4.5.6"),
	on(Q1, gotUselessUpgrade, Q1, "11.2.3.4.5.6"),
	on(Q1, tfp6Repeat, Q1, "11.2.3.4.6.2"),
	on(Q1, gotCancelAck, Q1, "11.2.3.4.6.3"),
	on(Q1, tfp6Limit, Q0, "11.2.3.4.6.4"),
	on(Q1, gotEmergencyCancel, Q1, "11.2.3.4.6.5"),
	on(Q1, callEnds, Q0, "11.2.3.4.7"),

	on(Q2, tfp1Repeat, Q2, "11.2.3.4.5.2"),
	on(Q2, gotAccept, Q2, "11.2.3.4.5.3"),
	on(Q2, gotReject, Q1, "11.2.3.4.5.4"),
	on(Q2, tfp1Limit, Q0, "11.2.3.4.5.5"),
	on(Q2, gotUpgrade, Q2, "11.2.3.4.5.6"),
	on(Q2, gotUselessUpgrade, Q2, "11.2.3.4.5.6"),
	on(Q2, userDowngrades, Q1, "11.2.3.4.6.1"),
	on(Q2, gotEmergencyCancel, Q1, "11.2.3.4.6.5"),
	on(Q2, tfp8Expired, Q1, "11.2.3.4.6A"),
	on(Q2, userEmergency, Q2, ""),
	on(Q2, upgradeGivenUp, Q1, ""),
	on(Q2, callEnds, Q0, "11.2.3.4.7"),
)
