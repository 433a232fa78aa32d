package api

import (
	"slices"
	"time"
)

// This file has the commands that a front end gives to a radio, and their results.

// Method names a command. It is also its method on the control socket.
type Method string

// The commands. docs/reference/control-socket.md describes them.
const (
	DoCall          Method = "call"
	DoBroadcast     Method = "broadcast"
	DoPrivate       Method = "private"
	DoAccept        Method = "accept"
	DoReject        Method = "reject"
	DoHangup        Method = "hangup"
	DoSelect        Method = "select"
	DoUpgrade       Method = "upgrade"
	DoDowngrade     Method = "downgrade"
	DoPress         Method = "ptt.press"
	DoRelease       Method = "ptt.release"
	DoSay           Method = "say"
	DoQueuePosition Method = "queue.position"
	DoQueueWithdraw Method = "queue.withdraw"
	DoRaiseAlert    Method = "alert.raise"
	DoCancelAlert   Method = "alert.cancel"
	DoLocation      Method = "location"
	DoReplay        Method = "replay"
	DoVolume        Method = "volume"
	DoForget        Method = "forget"
	DoDismiss       Method = "dismiss"

	DoTransfer        Method = "transfer"
	DoForward         Method = "forward"
	DoRemoteCall      Method = "remote_call"
	DoActivateAlias   Method = "alias.activate"
	DoDeactivateAlias Method = "alias.deactivate"

	DoAdhoc              Method = "adhoc"
	DoParticipants       Method = "participants"
	DoAddParticipants    Method = "participants.add"
	DoRemoveParticipants Method = "participants.remove"
	DoChangeCriteria     Method = "participants.criteria"
)

// Command is a request of the user, from any front end. Each method reads only the fields that it needs.
type Command struct {
	Method Method `json:"-"`
	// Target names a group, a user or a call; or an alarm or a reminder, for DoDismiss.
	// Most commands choose a call by themselves if it is empty.
	Target string   `json:"target,omitempty"`
	Type   CallType `json:"type,omitempty"`
	// Manual has a private call ring until it is answered, and Duplex sets it up without floor control.
	Manual bool `json:"manual,omitempty"`
	Duplex bool `json:"duplex,omitempty"`
	// Own makes DoDowngrade end our user's emergency and nobody else's.
	Own bool `json:"own,omitempty"`

	Via Via `json:"via,omitempty"`
	// Users are named besides Target: the other callees of a first-to-answer call, the user whom a remote call is to reach,
	// or the participants of an ad hoc call.
	Users []string `json:"users,omitempty"`
	// Alias is the functional alias to call, activate or deactivate. As is the alias of ours to call under.
	Alias string `json:"alias,omitempty"`
	As    string `json:"as,omitempty"`
	// FirstToAnswer rings all who hold Alias.
	FirstToAnswer bool `json:"first_to_answer,omitempty"`
	// Force has a call answered even by a radio that is set to ring.
	Force bool `json:"force,omitempty"`
	// Priority is the requested priority, which the called user is told.
	Priority *int `json:"priority,omitempty"`

	// Criteria chooses the participants of an ad hoc call, and Rejoin returns to the last ad hoc call.
	Criteria string `json:"criteria,omitempty"`
	Rejoin   bool   `json:"rejoin,omitempty"`
	// Key names the group whose key protects an ad hoc call, or is NoKey.
	Key string `json:"key,omitempty"`
	// All makes DoHangup end an ad hoc call for everyone.
	All bool `json:"all,omitempty"`

	// Latitude, Longitude and AccuracyM, which may be zero, are for DoLocation. Percent is for DoVolume.
	Latitude  *float64 `json:"latitude,omitempty"`
	Longitude *float64 `json:"longitude,omitempty"`
	AccuracyM float64  `json:"accuracy_m,omitempty"`
	Percent   *int     `json:"percent,omitempty"`
	// Stop makes DoReplay end a replay.
	Stop bool `json:"stop,omitempty"`

	// TakenAt is when a receiver says that it has taken the position, or zero.
	TakenAt time.Time `json:"-"`
	// Speech is what DoSay speaks.
	Speech []int16 `json:"-"`
	// Audible has a refusal told by a tone, for a user who has no screen.
	Audible bool `json:"-"`
	// Holder, if not zero, identifies whoever holds a press. The press ends when the radio is told that this holder has gone.
	Holder uint64 `json:"-"`
	// Latched says that no finger holds the press, so that it must not come back by itself after a fault.
	Latched bool `json:"-"`
	// OnlyAsOriginator makes a press hold the floor that comes with a new call, but not ask for any other.
	OnlyAsOriginator bool `json:"-"`
}

// Outcome is how a command that was not refused turned out.
type Outcome string

// The outcomes.
const (
	Done        Outcome = "done"
	Established Outcome = "established"
	Waiting     Outcome = "waiting"
	Ended       Outcome = "ended"
	Granted     Outcome = "granted"
	Queued      Outcome = "queued"
	Released    Outcome = "released"
)

// Result is the answer to a command.
type Result struct {
	Outcome    Outcome    `json:"outcome"`
	Kind       Kind       `json:"kind,omitempty"`
	Target     string     `json:"target,omitempty"`
	Type       CallType   `json:"type,omitempty"`
	Via        Via        `json:"via,omitempty"`
	Position   int        `json:"position,omitempty"`
	Reason     string     `json:"reason,omitempty"`
	ReasonCode ReasonCode `json:"reason_code,omitempty"`
	// NotAllowed lists the users whom an ad hoc call, or a change of it, has had to leave out.
	NotAllowed   []string      `json:"not_allowed,omitempty"`
	Participants []Participant `json:"participants,omitempty"`
	Criteria     string        `json:"criteria,omitempty"`
	// Warning says that the radio did as it was told, but nobody can have heard it.
	Warning string `json:"warning,omitempty"`
}

// Reply is called once for each command, on the radio's loop, when its outcome is
// known. An error is an *InvalidError or else a refusal.
type Reply func(*Result, error)

// Methods lists every command.
var Methods = []Method{
	DoCall, DoBroadcast, DoPrivate, DoAccept, DoReject, DoHangup, DoSelect, DoUpgrade, DoDowngrade, DoPress, DoRelease, DoSay,
	DoQueuePosition, DoQueueWithdraw, DoRaiseAlert, DoCancelAlert, DoLocation, DoReplay, DoVolume, DoForget,
	DoDismiss, DoTransfer, DoForward, DoRemoteCall, DoActivateAlias, DoDeactivateAlias,
	DoAdhoc, DoParticipants, DoAddParticipants, DoRemoveParticipants, DoChangeCriteria,
}

// Known reports whether there is such a command.
func (m Method) Known() bool { return slices.Contains(Methods, m) }

// MaxVolume is the highest volume, in per cent. It is 12 dB above the level received.
const MaxVolume = 400

// NoKey as a command's Key leaves an ad hoc call in the clear.
const NoKey = "none"

// MaxUsers is the most users that one command may name.
const MaxUsers = 1000

// MaxCriteria is the longest list of criteria, in octets.
const MaxCriteria = 1024

// NeedsServer reports whether a command for a private call asks for anything that only a call through a server has.
func (c *Command) NeedsServer() bool {
	return c.Via == Server || len(c.Users) > 0 || c.Alias != "" || c.As != "" || c.FirstToAnswer || c.Force || c.Priority != nil
}
