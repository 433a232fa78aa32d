package callctl

import "github.com/mcptt-go/mcptt/internal/base/statetable"

// States of basic group call control (10.2.2.3).
const (
	S1 State = "S1" // idle
	S2 State = "S2" // probing, waiting for an announcement
	S3 State = "S3" // in the call
	S4 State = "S4" // ringing
	S5 State = "S5" // ringing, and the originator wants a confirmation
	S6 State = "S6" // ignoring the group's announcements
	S7 State = "S7" // the user gave up while probing
)

// States of group call type control (10.2.3.3).
const (
	T0 State = "T0" // no call established
	T1 State = "T1" // emergency
	T2 State = "T2" // basic
	T3 State = "T3" // imminent peril
)

// Events that several tables have.
const (
	userCalls    = "user calls"
	userAccepts  = "user accepts"
	userRejects  = "user rejects"
	userReleases = "user releases"
)

const (
	announced        = "ANNOUNCEMENT"
	announcedRing    = "ANNOUNCEMENT, user must accept"
	announcedConfirm = "ANNOUNCEMENT with Confirm mode, user must accept"
	announcedSame    = "ANNOUNCEMENT equal to ours"
	announcedChanged = "ANNOUNCEMENT of our call, differing"
	announcedWinner  = "ANNOUNCEMENT of a call that wins"
	announcedLoser   = "ANNOUNCEMENT of a call that loses"
	gotGroupAccept   = "ACCEPT"
	gotProbe         = "PROBE"
	gotProbeAgain    = "PROBE, answer pending"
	attentionDue     = "new or urgent activity"
	tfg1Expired      = "TFG1"
	tfg2Expired      = "TFG2"
	tfg3Expired      = "TFG3"
	tfg4Expired      = "TFG4"
	tfg5Expired      = "TFG5"
	tfg6Expired      = "TFG6"
	tfg6Renews       = "TFG6, call renewed"
)

var groupTable = statetable.Define("group", "Group call (TS 24.379 10.2.2)",
	on(S1, userCalls, S2, "10.2.2.4.2.1"),
	on(S1, announced, S3, "10.2.2.4.3.3"),
	on(S1, announcedRing, S4, "10.2.2.4.3.3"),
	on(S1, announcedConfirm, S5, "10.2.2.4.3.3"),

	on(S2, tfg3Expired, S2, "10.2.2.4.2.2"),
	on(S2, tfg1Expired, S3, "10.2.2.4.3.1"),
	on(S2, announced, S3, "10.2.2.4.3.2"),
	on(S2, userReleases, S7, "10.2.2.4.5.5"),

	on(S3, gotProbe, S3, "10.2.2.4.2.3"),
	on(S3, gotProbeAgain, S3, "10.2.2.4.2.3"),
	on(S3, gotGroupAccept, S3, "10.2.2.4.3.6"),
	on(S3, tfg2Expired, S3, "10.2.2.4.4.1"),
	on(S3, announcedSame, S3, "10.2.2.4.4.2"),
	on(S3, announcedChanged, S3, "10.2.3.4.7.2"),
	on(S3, announcedWinner, S3, "10.2.2.4.6.1"),
	on(S3, announcedLoser, S3, "10.2.2.4.6.1"),
	on(S3, userReleases, S6, "10.2.2.4.5.1"),
	on(S3, tfg6Expired, S6, "10.2.2.4.5.9"),
	on(S3, tfg6Renews, S3, ""),

	on(S4, userAccepts, S3, "10.2.2.4.3.5"),
	on(S4, userRejects, S6, "10.2.2.4.3.7"),
	on(S4, tfg4Expired, S6, "10.2.2.4.3.8"),
	on(S4, userReleases, S6, "10.2.2.4.5.1"),

	on(S5, userAccepts, S3, "10.2.2.4.3.4"),
	on(S5, userRejects, S6, "10.2.2.4.3.7"),
	on(S5, tfg4Expired, S6, "10.2.2.4.3.8"),
	on(S5, userReleases, S6, "10.2.2.4.5.1"),

	on(S6, announced, S6, "10.2.2.4.5.2"),
	on(S6, userCalls, S3, "10.2.2.4.5.3"),
	on(S6, tfg5Expired, S1, "10.2.2.4.5.4"),
	on(S6, attentionDue, S1, ""),

	on(S7, userCalls, S2, "10.2.2.4.5.6"),
	on(S7, announced, S6, "10.2.2.4.5.7"),
	on(S7, tfg1Expired, S1, "10.2.2.4.5.8"),
)

const (
	typeChosen       = "user calls, or call rings"
	setUpEmergency   = "emergency call set up"
	setUpBasic       = "basic call set up"
	setUpPeril       = "imminent peril call set up"
	userEmergency    = "user upgrades to emergency"
	userPeril        = "user upgrades to imminent peril"
	userDowngrades   = "user downgrades"
	heardEmergency   = "ANNOUNCEMENT, now emergency"
	heardBasic       = "ANNOUNCEMENT, now basic"
	heardPeril       = "ANNOUNCEMENT, now imminent peril"
	heardStamp       = "ANNOUNCEMENT, same type, later change"
	heardAnother     = "ANNOUNCEMENT, another emergency"
	oneOfSeveralEnds = "one of several emergencies ends"
	mergedEmergency  = "merge into emergency call"
	mergedBasic      = "merge into basic call"
	mergedPeril      = "merge into imminent peril call"
	gotEmergencyEnd  = "EMERGENCY END"
	gotPerilEnd      = "IMMINENT PERIL END"
	tfg11Expired     = "TFG11"
	tfg12Expired     = "TFG12"
	tfg13Expired     = "TFG13"
	tfg14Expired     = "TFG14"
	groupCallIsLeft  = "call left"
	groupCallNotMade = "call given up or rejected"
)

var groupTypeTable = statetable.Define("group_type", "Group call type (TS 24.379 10.2.3)",
	on(T0, typeChosen, T0, "10.2.3.4.2, .4"),
	on(T0, setUpEmergency, T1, "10.2.3.4.3, .5, .6"),
	on(T0, setUpBasic, T2, "10.2.3.4.3, .5, .6"),
	on(T0, setUpPeril, T3, "10.2.3.4.3, .5, .6"),
	on(T0, groupCallNotMade, T0, "10.2.3.4.11"),

	on(T1, heardStamp, T1, "10.2.3.4.7.2"),
	on(T1, heardBasic, T2, "10.2.3.4.7.2"),
	on(T1, heardPeril, T3, "10.2.3.4.7.2"),
	on(T1, userDowngrades, T2, "10.2.3.4.8.1"),
	on(T1, gotEmergencyEnd, T2, "10.2.3.4.8.3"),
	on(T1, tfg13Expired, T2, "10.2.3.4.8.8"),
	on(T1, mergedEmergency, T1, "10.2.3.4.9"),
	on(T1, userEmergency, T1, ""),
	on(T1, heardAnother, T1, ""),
	on(T1, oneOfSeveralEnds, T1, ""),
	on(T1, tfg11Expired, T1, ""),
	on(T1, groupCallIsLeft, T0, "10.2.3.4.10"),

	on(T2, userEmergency, T1, "10.2.3.4.7.1"),
	on(T2, userPeril, T3, "10.2.3.4.7.1"),
	on(T2, heardEmergency, T1, "10.2.3.4.7.2"),
	on(T2, heardStamp, T2, "10.2.3.4.7.2"),
	on(T2, heardPeril, T3, "10.2.3.4.7.2"),
	on(T2, tfg11Expired, T2, "10.2.3.4.8.2"),
	on(T2, tfg12Expired, T2, "10.2.3.4.8.5"),
	on(T2, mergedEmergency, T1, "10.2.3.4.9"),
	on(T2, mergedBasic, T2, "10.2.3.4.9"),
	on(T2, mergedPeril, T3, "10.2.3.4.9"),
	on(T2, groupCallIsLeft, T0, "10.2.3.4.10"),

	on(T3, userEmergency, T1, "10.2.3.4.7.1"),
	on(T3, heardEmergency, T1, "10.2.3.4.7.2"),
	on(T3, heardBasic, T2, "10.2.3.4.7.2"),
	on(T3, heardStamp, T3, "10.2.3.4.7.2"),
	on(T3, userDowngrades, T2, "10.2.3.4.8.4"),
	on(T3, gotPerilEnd, T2, "10.2.3.4.8.6"),
	on(T3, tfg14Expired, T2, "10.2.3.4.8.9"),
	on(T3, mergedEmergency, T1, "10.2.3.4.9"),
	on(T3, mergedPeril, T3, "10.2.3.4.9"),
	on(T3, groupCallIsLeft, T0, "10.2.3.4.10"),
)
