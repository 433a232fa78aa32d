// Package private is a radio's off-network private calls (TS 24.379 11.2).
package private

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
	"github.com/mcptt-go/mcptt/monp"
)

// maxPeers bounds the machines, of which most are only remembering an ended call.
const maxPeers = 64

// Set is the private calls of one radio.
type Set struct {
	// Other must be set before the first event.
	Other OtherWay

	succeeding *call.Call // the call by that way whose place is being taken
	board      *call.Board
	peers      []*private
	over       []pastCall // the latest last
	opener     opener
	refused    []refusedCall // of which our user has been told
	notices    *rate.Limiter // of refusals
}

// pastCall is one that has ended, and whose request a loop in the network may yet bring again.
type pastCall struct {
	user    string
	id      uint16
	endedAt time.Duration
}

const pastCallLasts = time.Minute

func (s *Set) notePast(user string, id uint16) {
	s.over = recent.Append(s.over, pastCall{user, id, s.board.Now()}, maxPeers)
}

func (s *Set) isPast(user string, id uint16) bool {
	return slices.ContainsFunc(s.over, func(c pastCall) bool { return c.user == user && c.id == id && s.board.Now()-c.endedAt < pastCallLasts })
}

// NewSet returns a set with no calls.
func NewSet(b *call.Board) *Set {
	return &Set{board: b, opener: newOpener(), notices: rate.NewLimiter(noticeRate, noticeBurst)}
}

func (s *Set) first(fits func(*private) bool) *private {
	if i := slices.IndexFunc(s.peers, fits); i >= 0 {
		return s.peers[i]
	}
	return nil
}

func (s *Set) with(user string) *private {
	return s.first(func(p *private) bool { return p.call.Target == user })
}

func (s *Set) calls(fits func(*private) bool) (all []*call.Call) {
	for _, p := range s.peers {
		if fits(p) {
			all = append(all, p.call)
		}
	}
	return all
}

// Calls lists them all, also those that have just ended.
func (s *Set) Calls() []*call.Call { return s.calls(func(*private) bool { return true }) }

// Standing lists those that run, or are to be called again.
func (s *Set) Standing() []*call.Call {
	return s.calls(func(p *private) bool { return (p.active() || p.owed()) && !p.abandoned })
}

// Call calls a user at an address, as a command says.
func (s *Set) Call(user string, address netip.Addr, cmd *api.Command) (*call.Call, error) {
	return s.place(user, address, cmd, true)
}

// place is Call. Only one that our user has asked for just now is a request for help, and displaces another emergency.
func (s *Set) place(user string, address netip.Addr, cmd *api.Command, asked bool) (*call.Call, error) {
	b, p := s.board, s.with(user)
	chosen, unkeyable := s.keyingFor(user, cmd.Type == api.Emergency || b.Alerting())
	urgent := cmd.Type == api.Emergency && !b.Settings.Strict && b.Settings.Deny&callctl.PrivateEmergency == 0
	switch {
	case p != nil && p.in(callctl.P2) && (p.owed() || urgent && p.call.Raised() && !p.rings): // the call that is wanted is on its way
		return p.call, p.call.AskForHelp(cmd.Type, func() error { return nil })
	case p != nil && urgent && asked && p.answering() && !cmd.Duplex && !cmd.Manual: // the caller may be talking already
		return p.call, p.call.Upgrade(api.Emergency)
	case p != nil && !p.in(callctl.P0, callctl.P1) && (!urgent || p.in(callctl.P4)):
		return nil, fmt.Errorf("a call with %s is already in progress", text.Safe(user))
	case !address.IsValid():
		return nil, fmt.Errorf("%s has not been heard yet", text.Safe(user))
	case !b.Wire.Address(address).IsValid():
		return nil, fmt.Errorf("we have no address from which to reach %s at %v", text.Safe(user), address)
	case unkeyable != nil:
		return nil, unkeyable
	case p == nil:
		p = s.add(user)
	}
	p.keying, p.refusal, p.holder, p.abandoned, p.dialledAt = chosen, api.Reason{}, cmd.Holder, false, b.Now()
	if asked {
		p.onlyDirect = cmd.Via == api.Direct
	}
	callType, mode := monp.PrivateCall, monp.Automatic
	if cmd.Type == api.Emergency {
		callType = monp.EmergencyPrivateCall
	}
	if cmd.Manual || cmd.Duplex {
		mode = monp.Manual
	}
	p.call.Peer, p.duplex, p.consented, p.answered, p.rings = address, cmd.Duplex, cmd.Duplex, false, mode == monp.Manual
	defer p.moved()
	dial := func() error { return p.machine.Call(callType, mode) }
	if !asked {
		return p.call, dial()
	}
	return p.call, p.call.AskForHelp(cmd.Type, dial)
}

// HolderGone hangs up the duplex calls whose microphone that holder opened.
func (s *Set) HolderGone(holder uint64) {
	for _, p := range s.peers {
		if p.consented && p.holder == holder {
			_ = p.machine.Release() // it may be ending already
		}
	}
}
