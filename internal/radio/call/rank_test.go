package call

import (
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// signalling is the Control and Urgency of a call that stays as it was made.
type signalling struct {
	Control
	Untyped
	state    State
	ours     bool // our user has raised the emergency
	released bool
}

func (s *signalling) State() State       { return s.state }
func (s *signalling) Raised(string) bool { return s.ours }

func (s *signalling) Release() error {
	s.released = true
	return nil
}

func ofType(t monp.CallType) State { return State{Info: callctl.Info{Type: t}} }

var (
	basic     = signalling{state: ofType(monp.BasicGroupCall)}
	peril     = signalling{state: ofType(monp.ImminentPerilGroupCall)}
	emergency = signalling{state: ofType(monp.EmergencyGroupCall)}
	ourOwn    = signalling{state: emergency.state, ours: true}
	abandoned = signalling{state: State{Info: emergency.state.Info, Abandoned: true}}
)

func newTestBoard() *Board {
	return NewBoard(&Parts{Loop: loop.New(&timers.Clock{}, nil, nil, nil), Settings: &settings.Radio{}}, nil)
}

func newTestCall(b *Board, rank int, s signalling) *Call {
	return b.NewCall(Kind{Rank: rank}, "", &s, &s)
}

func TestEachCallOutranksThoseBeforeIt(t *testing.T) {
	b := newTestBoard()
	b.Selected = newTestCall(b, RankGroup, basic)
	calls := []*Call{
		newTestCall(b, RankGroup, abandoned),
		b.Selected,
		newTestCall(b, RankBroadcast, basic),
		newTestCall(b, RankAdhoc, basic),
		newTestCall(b, RankPrivate, basic),
		newTestCall(b, RankGroup, peril),
		newTestCall(b, RankGroup, emergency),
	}
	for last := range calls {
		best := Best(calls[:last+1], func(*Call) bool { return true })
		if best != calls[last] {
			t.Errorf("call %d outranks call %d", slices.Index(calls, best), last)
		}
	}
}

func TestMakeRoom(t *testing.T) {
	const none = -1
	type atLimit [2]signalling
	for name, c := range map[string]struct {
		running        atLimit
		newType        api.CallType
		ourUser, spare bool
		wantDisplaced  int
	}{
		"basic displaces nothing":          {atLimit{basic, basic}, api.Basic, false, true, none},
		"the lowest is displaced":          {atLimit{peril, basic}, api.Emergency, false, false, 1},
		"peril leaves peril":               {atLimit{peril, peril}, api.ImminentPeril, false, true, none},
		"an emergency leaves another":      {atLimit{ourOwn, emergency}, api.Emergency, false, false, none},
		"an abandoned emergency gives way": {atLimit{emergency, abandoned}, api.Emergency, false, false, 1},
		"a spare emergency gives way":      {atLimit{ourOwn, emergency}, api.Emergency, false, true, 1},
		"our user displaces another's":     {atLimit{ourOwn, emergency}, api.Emergency, true, false, 1},
	} {
		b := newTestBoard()
		b.helpWanted = c.ourUser
		var running []*Call
		for _, s := range c.running {
			running = append(running, newTestCall(b, RankGroup, s))
		}
		room := b.MakeRoom(running, len(running), c.newType, func(*Call) bool { return c.spare })
		displaced := slices.IndexFunc(running, func(c *Call) bool { return c.Control.(*signalling).released })
		if displaced != c.wantDisplaced || room != (displaced != none) {
			t.Errorf("%s: room: %v; displaced: %d", name, room, displaced)
		}
	}
}
