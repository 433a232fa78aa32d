package callctl

import (
	"errors"

	"github.com/mcptt-go/mcptt/monp"
)

// Effect is something a machine asks its owner to do or to know: a Send, a
// StartMedia, a StopMedia, a Notice or a Transition. Later versions may add kinds.
type Effect interface{ callEffect() }

// Send asks for a message to be sent to the group, or to the peer of a private call.
type Send struct{ Message monp.Message }

// StartMedia asks for the media session and floor control to be started.
type StartMedia struct {
	SDP        string // the call's, or in a private call the peer's
	Originator bool   // of floor control: we have the floor
	Type       monp.CallType
}

// StopMedia asks for floor control and the media session to be stopped, if they run.
type StopMedia struct{}

// Transition reports a row of a state table that was taken.
type Transition struct {
	Machine  string // "group", "group_type", "broadcast", "private", "private_type" or "alert"
	From, To State
	Event    string
}

// Notice is what the user should be told.
type Notice struct {
	Kind   NoticeKind
	UserID string // who caused it, where one user did
	Type   monp.CallType
	Reason string
	Remote bool // of NoticeEnded: the other side ended the call

	Organization string // of an alert
	Location     []byte // of an alert or a private call, if given

	Code Code // of Reason
}

func (Send) callEffect()       {}
func (StartMedia) callEffect() {}
func (StopMedia) callEffect()  {}
func (Transition) callEffect() {}
func (Notice) callEffect()     {}

// NoticeKind says what a Notice is about.
type NoticeKind uint8

// The kinds of notice.
const (
	NoticeIncoming    NoticeKind = iota + 1 // a call rings
	NoticeWaiting                           // our manual private call rings, or at least is not refused
	NoticeEstablished                       // we are in the call
	NoticeConfirmed                         // a member sent GROUP CALL ACCEPT
	NoticeType                              // the call's type has changed
	NoticeTypeRefused                       // the call runs, but not with the type we asked for
	NoticeMerged                            // we have moved to another call of the group
	NoticeWarning                           // the call or its priority is about to lapse
	NoticeMissed                            // a call runs that we have not joined
	NoticeEnded                             // the call is over for us

	NoticeAlertRaised
	NoticeAlertAcknowledged
	NoticeAlertCancelled
	NoticeAlertLost          // no longer heard, but not cancelled
	NoticeAlertCancelIgnored // another user tried to cancel our alert
)

// Why a request of the user is refused. A refused request sends and changes nothing.
var (
	ErrNotPermitted = errors.New("not permitted")
	ErrNoCall       = errors.New("there is no such call")
	ErrNotRinging   = errors.New("no such call is ringing")
	ErrInProgress   = errors.New("a call is already in progress")
	ErrCallLimit    = errors.New("too many calls at once")
	ErrCallType     = errors.New("the call's type does not allow that change")
	ErrNotRaised    = errors.New("this radio has raised no emergency in that call")
	ErrNoAlert      = errors.New("this radio has raised no alert")
	ErrAlertRaised  = errors.New("the alert is already raised")
)
