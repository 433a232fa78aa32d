package group

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	maxBroadcasts = 8 // in one group
	// ghostTime keeps a broadcast's late repeats from starting it again after its end.
	ghostTime = 2 * time.Second
)

var broadcastKind = call.Kind{Name: api.Broadcast, Rank: call.RankBroadcast}

// broadcast is one broadcast, and its call.Control.
type broadcast struct {
	g       *Group
	call    *call.Call
	machine *callctl.Broadcast
	ghost   *timers.Timer
	key     broadcastKey // of another user's
}

type broadcastKey struct {
	originator string
	id         uint16
}

func (g *Group) newBroadcast() *broadcast {
	b := &broadcast{g: g}
	b.call = g.board.NewCall(broadcastKind, g.Settings.ID, b, call.Untyped{})
	b.call.Parent = g.Call
	b.machine = callctl.NewBroadcast(g.board.Env(g.Settings.Deny, b.handle), callctl.BroadcastConfig{GroupID: g.Settings.ID, UserAck: g.board.Settings.ManualAnswer})
	b.ghost = g.board.NewTimer(func() {
		g.broadcasts = slices.DeleteFunc(g.broadcasts, func(other *broadcast) bool { return other == b })
	})
	return b
}

func (b *broadcast) in(states ...callctl.State) bool {
	return slices.Contains(states, b.machine.Info().State)
}

// ours goes by who started it, since another radio may have our ID.
func (b *broadcast) ours() bool { return b.call.EndsWithPress }

// comesFrom takes the source of an announcement. Of each packet of speech only the first copy is taken, whichever way it came.
func (b *broadcast) comesFrom(from netip.Addr) {
	const maxRelays = 4
	if c := b.call; from != c.Peer && !slices.Contains(c.Relays, from) {
		c.Relays = recent.Append(c.Relays, from, maxRelays)
	}
}

func (b *broadcast) State() call.State {
	info := b.machine.Info()
	return call.State{
		Info: info, Idle: info.State == callctl.B1, Established: info.State == callctl.B2,
		Ringing: info.State == callctl.B3, Protected: b.g.keys.Ring != nil,
	}
}

func (b *broadcast) Accept(uint64) error { return b.machine.Accept() }
func (b *broadcast) Reject() error       { return b.machine.Reject() }
func (b *broadcast) Release() error      { return b.machine.Release() }

func (b *broadcast) Hangup(reply api.Reply) error {
	if b.in(callctl.B3) {
		return b.call.End(b.Reject, reply)
	}
	return b.call.End(b.Release, reply)
}

func (b *broadcast) PrepareToTalk() error {
	if b.ours() {
		return nil
	}
	if b.in(callctl.B3) {
		_ = b.machine.Accept() // cannot fail while it rings
	}
	b.call.Tell(api.FloorDenied, speech.Denied, api.ReasonReceiveOnly)
	return fmt.Errorf("floor denied: %v, in a broadcast", floor.CauseReceiveOnly)
}

func (b *broadcast) handle(effect callctl.Effect) {
	switch e := effect.(type) {
	case callctl.Send:
		b.g.send(b.call, &e.Message)
	case callctl.StartMedia:
		b.g.startMedia(b.call, &e, floor.Broadcast, call.Media{OnlyTalker: b.machine.Info().Originator, KeepsSSRC: true, Spoken: b.machine.HearSpeech})
	case callctl.StopMedia:
		b.call.StopMedia(api.ReasonCallEnded)
	case callctl.Notice:
		b.call.Notice(&e)
	case callctl.Transition:
		if e.From == callctl.B3 || e.From == callctl.B4 {
			b.call.AbsentAt = b.g.board.Now()
		}
		if b.call.Trace(&e); b.in(callctl.B1) {
			b.ghost.Start(ghostTime)
		}
	}
}

// broadcastIn returns the oldest broadcast in one of the states, ours before any other.
func (g *Group) broadcastIn(states ...callctl.State) (found *call.Call) {
	for _, b := range g.broadcasts {
		if b.in(states...) && (found == nil || b.ours()) {
			found = b.call
		}
	}
	return found
}

// LeftBroadcast returns a broadcast that our user has left and could rejoin, or nil.
func (g *Group) LeftBroadcast() *call.Call { return g.broadcastIn(callctl.B4) }

// Broadcast starts one of ours, which lasts for one press.
func (g *Group) Broadcast() (*call.Call, error) {
	if running := g.broadcastIn(callctl.B2); running != nil {
		return nil, fmt.Errorf("%s is broadcasting to %s", running.Status().Originator, g.Settings.Name)
	}
	b := g.newBroadcast()
	if err := b.machine.Start(g.describe(g.Settings.BroadcastPort, g.Settings.BroadcastPort+settings.FloorPortOffset)); err != nil {
		return nil, err
	}
	b.call.EndsWithPress, g.broadcasts = true, append(g.broadcasts, b)
	return b.call, nil
}

func (g *Group) receiveBroadcast(m *monp.Message, from netip.Addr) {
	if m.OriginatingUserID == g.board.Settings.User {
		g.board.Neighbours.NoteTwin(from)
	}
	key := broadcastKey{m.OriginatingUserID, m.CallID}
	for _, b := range g.broadcasts {
		if b.key == key {
			if !b.in(callctl.B1) {
				b.comesFrom(from)
				b.machine.Receive(m)
			}
			return
		}
	}
	if m.Type == monp.GroupCallBroadcastEnd && len(g.broadcasts) < maxBroadcasts { // it may have overtaken the start
		b := g.newBroadcast()
		b.key, g.broadcasts = key, append(g.broadcasts, b)
		b.ghost.Start(ghostTime)
	}
	if m.Type != monp.GroupCallBroadcast || m.CallType != monp.BroadcastGroupCall || g.board.Closing {
		return
	}
	running := 0
	for _, b := range g.broadcasts {
		if b.machine.Info().Originator == m.OriginatingUserID && !b.ours() {
			b.machine.Abandon()
		}
		if !b.in(callctl.B1) {
			running++
		}
	}
	if running >= maxBroadcasts || len(g.broadcasts) >= 4*maxBroadcasts {
		g.board.Drop("too_many_broadcasts")
		return
	}
	b := g.newBroadcast()
	b.key, b.call.Peer = key, from
	g.broadcasts = append(g.broadcasts, b)
	b.machine.Receive(m)
}
