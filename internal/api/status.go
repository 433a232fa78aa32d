package api

import (
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/media"
)

// This file has the snapshot of a radio that a front end asks for: its groups, calls, alerts, sound, server and peers.

// Status is the state of a radio now. Its text is safe to print.
type Status struct {
	User string `json:"user"`
	// Selected is the ID of the selected group.
	Selected string `json:"selected,omitempty"`
	// HelpTarget is the group or user where our user has asked for help. A press of the talk button goes there.
	HelpTarget string `json:"help_target,omitempty"`
	// ButtonTarget is where the next press goes, in two cases. With a HelpTarget, it is the call that takes the press
	// while nobody listens there. Without a HelpTarget, it is the call that the press answers, if there is one.
	// When both are empty, the press goes to a group.
	ButtonTarget string            `json:"button_target,omitempty"`
	Groups       []GroupStatus     `json:"groups"`
	Calls        []CallStatus      `json:"calls"`
	Alerts       []AlertStatus     `json:"alerts"`
	Health       []Health          `json:"health"`
	Dropped      map[string]uint64 `json:"dropped"` // counts of what was dropped, by reason
	Alarms       []Alarm           `json:"alarms,omitempty"`
	Reminders    []Reminder        `json:"reminders,omitempty"` // the oldest first
	// MayRejoin says that our user has left an ad hoc call, which may still be running.
	MayRejoin bool `json:"may_rejoin,omitempty"`
	// LeftEmergency says that our user's emergency still stands in an ad hoc call that they have left.
	LeftEmergency bool `json:"left_emergency,omitempty"`

	// Strict says that the radio keeps to the standard, without our additions.
	Strict      bool            `json:"strict"`
	TalkLimitMS int64           `json:"talk_limit_ms"`
	Location    *Location       `json:"location,omitempty"`
	Audio       AudioStatus     `json:"audio"`
	Identity    *IdentityStatus `json:"identity,omitempty"`
	Server      *ServerStatus   `json:"server,omitempty"`
	// The radio leaves the fields from here on, and the devices in Audio, for its host to fill in.
	Interface string   `json:"interface,omitempty"`
	Addresses []string `json:"addresses,omitempty"`
	Buttons   []string `json:"buttons,omitempty"`
	Version   string   `json:"version,omitempty"`
}

// ServerStatus is the state of our registration with the server, if one is configured.
type ServerStatus struct {
	State   ServerState `json:"state"`
	Reason  string      `json:"reason,omitempty"`
	Cause   ServerCause `json:"cause,omitempty"`
	Address string      `json:"address"` // of the server that is in use, or is being tried
	// Standby says that this is not the first server of the configuration.
	Standby bool `json:"standby,omitempty"`
	// UDPBlocked says that speech and floor control go over the SIP connection, since UDP does not pass.
	UDPBlocked bool     `json:"udp_blocked,omitempty"`
	Aliases    []string `json:"aliases,omitempty"` // our user's functional aliases that are active
}

// ServerState says whether the radio is registered with its server, or why not.
type ServerState string

// The states. Unreachable, Refused and BadCertificate are also reported as faults.
const (
	Connecting     ServerState = "connecting"
	Registered     ServerState = "registered"
	Unreachable    ServerState = "unreachable"
	Refused        ServerState = "refused"
	BadCertificate ServerState = "bad_certificate"
)

// IdentityStatus describes our identity keys.
type IdentityStatus struct {
	KMS          string `json:"kms"`
	Fingerprint  string `json:"fingerprint"`    // of the key server's certificate
	LastValidDay string `json:"last_valid_day"` // the last whole day on which the keys are valid, in UTC
}

// GroupStatus is one configured group.
type GroupStatus struct {
	Name    string `json:"name"`
	ID      string `json:"id"`
	Address string `json:"address"`
	// Listening is false if the radio would not play what is said in the group, for whatever reason.
	Listening bool `json:"listening"`
	Protected bool `json:"protected"`
	// Keys has the fingerprints of the group's keys. The key that we send with comes first.
	Keys  []string `json:"keys,omitempty"`
	Reach Reach    `json:"reach"`
	// Gateway is the user whose radio carries the group, with ReachGateway.
	Gateway string `json:"gateway,omitempty"`
	// CutOff says that the group has reached a server, and has lost its way there.
	CutOff bool `json:"cut_off,omitempty"`
	// LastTalker is who has talked last while another group was selected, and LastTalked when. Selecting the group clears both.
	LastTalker string `json:"last_talker,omitempty"`
	LastTalked Time   `json:"last_talked,omitzero"`
}

// ReachesServer reports whether the group goes beyond the link.
func (g *GroupStatus) ReachesServer() bool { return g.Reach == ReachServer || g.Reach == ReachGateway }

// Reach is how far a group reaches.
type Reach string

// A group reaches only the link; or the server too, by our own uplink or by another radio's.
const (
	ReachLocal   Reach = "local"
	ReachServer  Reach = "server"
	ReachGateway Reach = "gateway"
)

// CallStatus describes a call that is being set up, runs, or has ended and is still remembered.
type CallStatus struct {
	Kind       Kind     `json:"kind"`
	Target     string   `json:"target"`
	ID         uint16   `json:"id"`
	Type       CallType `json:"type"`
	Via        Via      `json:"via"`
	States     States   `json:"states"`
	Talker     string   `json:"talker,omitempty"`
	Originator string   `json:"originator,omitempty"`
	// RelayedBy is the gateway that brings Talker's speech.
	RelayedBy string `json:"relayed_by,omitempty"`
	// RaisedBy lists the users whose emergencies stand in the call.
	RaisedBy []string `json:"raised_by,omitempty"`

	// Abandoned says that all the users in RaisedBy have hung up, or are refused here.
	Abandoned bool `json:"abandoned,omitempty"`
	Particulars

	Codec          media.Codec `json:"codec,omitempty"`
	Protected      bool        `json:"protected"`
	VerifiedUser   string      `json:"verified_user,omitempty"`
	Ringing        bool        `json:"ringing,omitempty"`
	Duplex         bool        `json:"duplex,omitempty"`
	Transmitting   bool        `json:"transmitting,omitempty"`
	TalkTimeLeftMS int64       `json:"talk_time_left_ms,omitempty"`
	// OurTurn says that the floor waits for our user's press, after their time in the queue.
	OurTurn bool `json:"our_turn,omitempty"`
}

// Over reports whether a private call has ended, and is only being remembered or called again.
func (c CallStatus) Over() bool {
	const remembered, releasing = "P1", "P3" // the standard's states of an off-network private call
	return slices.Contains([]string{remembered, releasing, StateEnded}, c.States.Call)
}

// Queued reports whether our user waits for the floor. Only the end of the state's name is compared, since
// the name begins with "O:" off-network and with "U:" through a server.
func (c CallStatus) Queued() bool { return strings.HasSuffix(c.States.Floor, ": queued") }

// Requesting reports whether our user has asked for the floor, and has had no answer yet.
func (c CallStatus) Requesting() bool {
	return strings.HasSuffix(strings.ToLower(c.States.Floor), ": pending request")
}

// UnknownTalker stands for a talker whose name we have not heard.
const UnknownTalker = "unknown"

// States has the standard's names for the states of a call's machines.
type States struct {
	Call  string `json:"call"`
	Type  string `json:"type,omitempty"`
	Floor string `json:"floor,omitempty"`
}

// AlertStatus is a user in emergency, who may be our own.
type AlertStatus struct {
	// Twin says that the alert was raised on another radio with our ID.
	Twin         bool      `json:"twin,omitempty"`
	Group        string    `json:"group"`
	User         string    `json:"user"`
	Organization string    `json:"organization,omitempty"`
	Location     *Location `json:"location,omitempty"`
	// VerifiedUser is the raiser, once an identity key has proved that.
	// Unverified says that the alert's signature has failed, or is missing where one is required.
	VerifiedUser string `json:"verified_user,omitempty"`
	Unverified   bool   `json:"unverified,omitempty"`
	// RelayedBy is the gateway that brings the alert.
	RelayedBy string `json:"relayed_by,omitempty"`
	// AcknowledgedBy lists some of the users whose radios have acknowledged our own alert.
	AcknowledgedBy []string `json:"acknowledged_by,omitempty"`
}

// Ours reports whether an alert was raised on this radio.
func (s *Status) Ours(a AlertStatus) bool { return a.User == s.User && !a.Twin }

// AudioStatus describes the sound path.
type AudioStatus struct {
	In     string      `json:"in,omitempty"`
	Out    string      `json:"out,omitempty"`
	Codec  media.Codec `json:"codec"`
	Volume int         `json:"volume"`
	// LevelDBFS is the microphone's level of late, while it gives any samples.
	LevelDBFS *float64 `json:"level_dbfs,omitempty"`
	// InPeriodMS and OutPeriodMS are the periods that the sound cards have granted.
	InPeriodMS  float64 `json:"in_period_ms,omitempty"`
	OutPeriodMS float64 `json:"out_period_ms,omitempty"`
}

// Peer is another radio, heard or configured.
type Peer struct {
	ID         string `json:"id"`
	Address    string `json:"address"`
	Configured bool   `json:"configured,omitempty"`
	// Protected is true if private calls with it are keyed.
	Protected bool `json:"protected"`
	LastHeard Time `json:"last_heard,omitzero"`
	// LossIn is what we lose of its packets, LossOut what it loses of ours.
	LossIn  *float64 `json:"loss_in_percent,omitempty"`
	LossOut *float64 `json:"loss_out_percent,omitempty"`
	// ClockSkewMS is how far its clock is ahead of ours.
	ClockSkewMS int64 `json:"clock_skew_ms"`
}

// Ports is what a firewall must let in for a radio.
type Ports struct {
	Interface string `json:"interface"`
	UDP       []Port `json:"udp"`
	TCP       []Port `json:"tcp,omitempty"` // "mcptt ports" adds the page's, of which the radio does not know
}

// Port is a port that a radio listens on, and what for.
type Port struct {
	Port uint16 `json:"port"`
	Use  string `json:"use"`
}
