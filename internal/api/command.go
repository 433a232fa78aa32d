package api

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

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

// Command is a request of the user, from whichever door.
type Command struct {
	Method Method   `json:"-"`
	Target string   `json:"target,omitempty"`
	Type   CallType `json:"type,omitempty"`
	Manual bool     `json:"manual,omitempty"`
	Duplex bool     `json:"duplex,omitempty"`
	// Own makes DoDowngrade end our user's emergency and nobody else's.
	Own bool `json:"own,omitempty"`

	Via Via `json:"via,omitempty"`
	// Users follow Target: the others of a first-to-answer call, or whom a remote call is to reach. Of an ad hoc call they are the participants.
	Users []string `json:"users,omitempty"`
	// Alias is a functional alias: the one that is called, or activated. As is the one of ours to call under.
	Alias string `json:"alias,omitempty"`
	As    string `json:"as,omitempty"`
	// FirstToAnswer rings all who hold Alias.
	FirstToAnswer bool `json:"first_to_answer,omitempty"`
	// Force has a call answered even by a radio that is set to ring.
	Force bool `json:"force,omitempty"`
	// Priority is the requested priority, which the called user is told.
	Priority *int `json:"priority,omitempty"`

	// Criteria chooses the participants of an ad hoc call, and Rejoin returns to the last one.
	Criteria string `json:"criteria,omitempty"`
	Rejoin   bool   `json:"rejoin,omitempty"`
	// Key names the group whose key protects it, or is NoKey.
	Key string `json:"key,omitempty"`
	// All makes DoHangup end an ad hoc call for everyone.
	All bool `json:"all,omitempty"`

	Latitude  *float64 `json:"latitude,omitempty"`
	Longitude *float64 `json:"longitude,omitempty"`
	Percent   *int     `json:"percent,omitempty"`

	// Speech is what DoSay speaks.
	Speech []int16 `json:"-"`
	// Audible has a refusal told by a tone, for a user who has no screen.
	Audible bool `json:"-"`
	// Holder, if not zero, makes a press end when the radio is told that this holder has gone.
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
	// NotAllowed lists those whom an ad hoc call, or a change of it, has had to leave out.
	NotAllowed   []string      `json:"not_allowed,omitempty"`
	Participants []Participant `json:"participants,omitempty"`
	Criteria     string        `json:"criteria,omitempty"`
	// Warning says that the radio did as it was told, but nobody can have heard it.
	Warning string `json:"warning,omitempty"`
}

// Reply is called once for each command, on the radio's loop, when its outcome is
// known. An error is an *InvalidError or else a refusal.
type Reply func(*Result, error)

// InvalidError is a command that is wrong whatever the radio's state.
type InvalidError struct{ Reason string }

func (e *InvalidError) Error() string { return e.Reason }

// Methods lists every command.
var Methods = []Method{
	DoCall, DoBroadcast, DoPrivate, DoAccept, DoReject, DoHangup, DoSelect, DoUpgrade, DoDowngrade, DoPress, DoRelease, DoSay,
	DoQueuePosition, DoQueueWithdraw, DoRaiseAlert, DoCancelAlert, DoLocation, DoReplay, DoVolume, DoForget,
	DoTransfer, DoForward, DoRemoteCall, DoActivateAlias, DoDeactivateAlias,
	DoAdhoc, DoParticipants, DoAddParticipants, DoRemoveParticipants, DoChangeCriteria,
}

// Known reports whether there is such a command.
func (m Method) Known() bool { return slices.Contains(Methods, m) }

// MaxVolume is 12 dB above the level received.
const MaxVolume = 400

// NoKey as a command's Key leaves an ad hoc call in the clear.
const NoKey = "none"

// MaxUsers is the most that one command names.
const MaxUsers = 1000

// MaxCriteria is the longest list of criteria, in octets.
const MaxCriteria = 1024

// NeedsServer reports whether a private call asks for what a direct one does not have.
func (c *Command) NeedsServer() bool {
	return c.Via == Server || len(c.Users) > 0 || c.Alias != "" || c.As != "" || c.FirstToAnswer || c.Force || c.Priority != nil
}

// Check returns an *InvalidError if no radio could carry the command out.
func (c *Command) Check() error {
	var reason string
	switch m := c.Method; {
	case !m.Known():
		reason = "there is no such command"
	case !slices.Contains([]CallType{"", Basic, ImminentPeril, Emergency}, c.Type):
		reason = "the type must be basic, imminent-peril or emergency"
	case m == DoUpgrade && c.Type != Emergency && c.Type != ImminentPeril:
		reason = "upgrade to emergency or imminent-peril"
	case m == DoPrivate && c.Type == ImminentPeril:
		reason = "a private call is basic or emergency"
	case m == DoPrivate && c.Alias != "" && (c.Target != "" || c.Users != nil):
		reason = "call users or an alias, not both"
	case c.Target == "" && (m == DoPrivate && c.Alias == "" || slices.Contains([]Method{DoSelect, DoForget, DoTransfer, DoForward, DoRemoteCall}, m)):
		reason = "a target is needed"
	case (m == DoActivateAlias || m == DoDeactivateAlias) && c.Alias == "":
		reason = "an alias is needed"
	case len(c.Users) > MaxUsers || m == DoRemoteCall && len(c.Users) > 1:
		reason = fmt.Sprintf("too many users are named: a list has at most %d, and a remote call one callee", MaxUsers)
	case m == DoAdhoc && len(slices.DeleteFunc([]bool{len(c.Users) > 0 || c.Target != "", c.Criteria != "", c.Rejoin}, func(given bool) bool { return !given })) != 1:
		reason = "an ad hoc call needs one of: users, criteria or rejoin"
	case (m == DoAddParticipants || m == DoRemoveParticipants) && len(c.Users) == 0:
		reason = "the list of users is empty"
	case m == DoChangeCriteria && strings.TrimSpace(c.Criteria) == "":
		reason = "the list of criteria is empty"
	case len(c.Criteria) > MaxCriteria:
		reason = fmt.Sprintf("the criteria are longer than %d octets", MaxCriteria)
	case slices.ContainsFunc(append([]string{c.Target, c.Alias, c.As, c.Criteria, c.Key}, c.Users...), func(name string) bool { return name != text.Safe(name) }):
		reason = "the target has a control character"
	case !slices.Contains([]Via{"", Auto, Direct, Server}, c.Via):
		reason = "via must be auto, direct or server"
	case c.Via == Direct && c.NeedsServer() && (c.Type != Emergency || c.Alias != ""):
		reason = "several users, an alias, a forced answer and a requested priority need the server"
	case c.Force && (c.Manual || c.FirstToAnswer || m == DoPrivate && c.Users != nil):
		reason = "a call that rings cannot be forced"
	case c.Priority != nil && (*c.Priority < 0 || *c.Priority > 255):
		reason = "the priority must be from 0 to 255"
	case m == DoLocation && (c.Latitude == nil || c.Longitude == nil || !(&Location{Latitude: *c.Latitude, Longitude: *c.Longitude}).valid()):
		reason = "the latitude must be from -90 to 90 and the longitude from -180 to 180"
	case m == DoVolume && (c.Percent == nil || *c.Percent < 0 || *c.Percent > MaxVolume):
		reason = fmt.Sprintf("the volume must be from 0 to %d per cent", MaxVolume)
	case m == DoSay && len(c.Speech) == 0:
		reason = "there is nothing to say"
	default:
		return nil
	}
	return &InvalidError{reason}
}
