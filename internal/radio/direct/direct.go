// Package direct makes private calls that need no server: the off-network private call (TS 24.379 11.2). It is one of the
// two ways, or routes, to another user. Package online is the other, and package conversation chooses between them.
//
// A Way has one line for each user with whom a call runs or has just run. The line holds callctl's machine and
// the call's keys. Each call on it is one attempt, as package way describes: Place starts ours, and a caller's
// is offered to the switchboard. The radio hands in the messages of call control by Receive.
//
// Some words that all the files use:
//
//   - The peer is the other user's radio. Another make is a radio that does not run this program.
//   - The listener (way.Listener) is told what becomes of an attempt. The switchboard (way.Switchboard) decides on incoming
//     calls. Package conversation is both.
//   - A raiser is the user who has raised an emergency. A call for help is a call with our own user's emergency.
//   - A strict radio is configured to keep to the standard, without our additions.
//   - A ring (secure.Ring) is a set of keys. A voucher (keys.Voucher) tells which key has authenticated a datagram.
//
// The machine's states have the standard's names:
//
//	P0  no call
//	P1  no call, but the last call's identifier is remembered
//	P2  we have called, and wait for the answer
//	P3  we have released the call, and wait for the confirmation
//	P4  the call is established
//	P5  we are called: the call rings, or we have accepted it and wait for the confirmation
//
// A call is in the clear, under a group's key, or under a key of its own that travels by MIKEY-SAKKE ("by identity").
// A keyed call's messages end in an authentication tag, which is our addition: another make's have none.
package direct

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

const (
	// maxLines bounds the lines, of which most are only remembering an ended call.
	maxLines = 64
	// pastCallLasts is how long a call that has ended is not taken again.
	pastCallLasts = time.Minute
)

// Way is the direct private calls of one radio.
type Way struct {
	radio       *call.Parts
	switchboard way.Switchboard
	lines       []*line
	past        []pastCall // the latest last
	opener      opener
	refused     []refusedCall // the latest refusals of which our user has been told
	notices     *rate.Limiter // limits how often our user is told of refusals
}

// pastCall is a call that has ended, and whose request a loop in the network may yet bring again.
type pastCall struct {
	user    string
	id      uint16
	endedAt time.Duration
}

// New returns a way with no calls.
func New(radio *call.Parts, switchboard way.Switchboard) *Way {
	return &Way{radio: radio, switchboard: switchboard, opener: newOpener(), notices: rate.NewLimiter(noticeRate, noticeBurst)}
}

// Lines returns how many users a call runs with, or is remembered with.
func (w *Way) Lines() int { return len(w.lines) }

func (w *Way) firstLine(fits func(*line) bool) *line {
	if i := slices.IndexFunc(w.lines, fits); i >= 0 {
		return w.lines[i]
	}
	return nil
}

func (w *Way) lineTo(user string) *line {
	return w.firstLine(func(l *line) bool { return l.user == user })
}

func (w *Way) notePast(user string, id uint16) {
	w.past = recent.Append(w.past, pastCall{user, id, w.radio.Now()}, maxLines)
}

// isPast reports whether a user's call with this identifier has ended within pastCallLasts.
func (w *Way) isPast(user string, id uint16) bool {
	return slices.ContainsFunc(w.past, func(c pastCall) bool {
		return c.user == user && c.id == id && w.radio.Now()-c.endedAt < pastCallLasts
	})
}

// Place calls the request's one callee at an address. An emergency takes the place of any call with that user which is
// not established; that call's attempt is then reported as ended.
func (w *Way) Place(request *way.Request, address netip.Addr, listener way.Listener) (way.Attempt, error) {
	user := request.Callees[0]
	l := w.lineTo(user)
	supersedes := request.Emergency != nil && !w.radio.Settings.Strict
	busy := l != nil && !l.in(callctl.P0, callctl.P1)
	switch {
	case busy && (!supersedes || l.in(callctl.P4)):
		return nil, fmt.Errorf("a call with %s is already in progress", text.Safe(user))
	case !w.radio.Wire.Address(address).IsValid():
		return nil, fmt.Errorf("we have no address from which to reach %s at %v", text.Safe(user), address)
	case l == nil:
		l = w.newLine(user)
	}
	defer l.removeIfIdle()
	return l.dial(request, address, listener)
}

// Remembered describes the calls that have ended, and whose identifiers the machines still keep.
func (w *Way) Remembered() (calls []api.CallStatus) {
	for _, l := range w.lines {
		if info := l.machine.Info(); info.State == callctl.P1 && !l.attempt.superseded {
			calls = append(calls, api.CallStatus{
				Kind:       api.Private,
				Target:     text.Safe(l.user),
				ID:         info.CallID,
				Type:       api.TypeOf(info.Type),
				Via:        api.Direct,
				Originator: text.Safe(info.Originator),
				Protected:  l.keyRing != nil,
				States:     api.States{Call: string(info.State), Type: string(info.TypeState)},
			})
		}
	}
	return calls
}
