// Package trunk carries a group's off-network datagrams between a radio and its server, or between two servers.
// It is our own design, and docs/specification/gateways.md has the format. The package does no I/O.
//
// A trunk is one SIP session with a UDP path, for all the groups that its two ends share. Each [Packet] on it wraps one
// datagram of call control, floor control, speech or repair, just as that was sent on a link. So keys, signatures and the
// identity of each emergency and transmission are the same at every site.
//
// The end that sends the INVITE has a [Client], which opens the trunk, watches it by pulses, and opens it again after a loss.
// The server's end is package server's. What is passed on to whom is decided by package exchange.
package trunk

const (
	// SessionType is the session-type of a trunk's INVITE.
	SessionType = "x-mcptt-trunk"
	// OptionTag is in the Supported header of a radio's service authorisation if the radio opens trunks.
	// The server then invites that radio to no group call.
	OptionTag = "x-mcptt-trunk"
	// GroupsTag is in the Supported header of the server's answer if the user is a member of any group there.
	// A server of an earlier release would take an affiliation for a change of aliases, so none is sent without this.
	GroupsTag = "x-mcptt-groups"
	// GroupsChanged is the req-type of a MESSAGE that has the same meaning as GroupsTag, after a reload of the server.
	GroupsChanged = "x-mcptt-groups-changed"
)
