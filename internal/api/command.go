package api

import (
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

// Method names a command. It is also its method on the control socket.
type Method string

// The commands. docs/control.md describes them.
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
	Position   int        `json:"position,omitempty"`
	Reason     string     `json:"reason,omitempty"`
	ReasonCode ReasonCode `json:"reason_code,omitempty"`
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
}

// Known reports whether there is such a command.
func (m Method) Known() bool { return slices.Contains(Methods, m) }

// MaxVolume is 12 dB above the level received.
const MaxVolume = 400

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
	case (m == DoPrivate || m == DoSelect || m == DoForget) && c.Target == "":
		reason = "a target is needed"
	case c.Target != text.Safe(c.Target):
		reason = "the target has a control character"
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
