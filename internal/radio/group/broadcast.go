package group

// This file starts our broadcasts in a group and follows those of others. In a broadcast only its originator talks.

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
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	// maxBroadcasts bounds the broadcasts that run in one group.
	maxBroadcasts = 8
	// maxRemembered bounds a group's broadcasts together with those that have just ended.
	maxRemembered = 4 * maxBroadcasts
	// rememberEnded is for how long an ended broadcast is kept, so that its late repeats do not start it again.
	rememberEnded = 2 * time.Second
	// maxRelays bounds the addresses, besides the first, from which one broadcast is taken.
	maxRelays = 4
)

var broadcastKind = call.Kind{Name: api.Broadcast, Rank: call.RankBroadcast}

// broadcast is one broadcast in a group, ours or another user's, and its call's call.Control.
type broadcast struct {
	group     *Group
	call      *call.Call
	machine   *callctl.Broadcast
	key       broadcastKey  // zero for a broadcast of ours
	forget    *timers.Timer // runs once the broadcast has ended
	isRelayed bool          // a message of it has come from another site, or through a gateway
}

// broadcastKey tells which broadcast a message is about.
type broadcastKey struct {
	originator string
	id         uint16
}

func isOfBroadcast(m *monp.Message) bool {
	return m.Type == monp.GroupCallBroadcast || m.Type == monp.GroupCallBroadcastEnd
}

// newBroadcast returns an idle broadcast, which the caller adds to the group's list.
func (g *Group) newBroadcast(key broadcastKey) *broadcast {
	b := &broadcast{group: g, key: key}
	b.call = g.board.NewCall(broadcastKind, g.Settings.ID, b, call.Untyped{})
	b.call.Parent = g.Call
	b.machine = callctl.NewBroadcast(g.board.Env(g.Settings.Deny, b.handleEffect), callctl.BroadcastConfig{
		GroupID: g.Settings.ID,
		UserAck: g.board.Settings.ManualAnswer,
	})
	b.forget = g.board.NewTimer(func() {
		g.broadcasts = slices.DeleteFunc(g.broadcasts, func(other *broadcast) bool { return other == b })
	})
	return b
}

// Broadcast starts a broadcast of ours, which lasts for one press.
func (g *Group) Broadcast() (*call.Call, error) {
	if running := g.broadcastIn(callctl.B2); running != nil {
		return nil, fmt.Errorf("%s is broadcasting to %s", running.Status().Originator, g.Settings.Name)
	}
	b := g.newBroadcast(broadcastKey{})
	if err := b.machine.Start(g.describe(g.Settings.BroadcastPort, g.broadcastFloorPort())); err != nil {
		return nil, err
	}
	b.call.EndsWithPress = true
	g.broadcasts = append(g.broadcasts, b)
	return b.call, nil
}

// LeftBroadcast returns a broadcast that our user has left and could rejoin, or nil.
func (g *Group) LeftBroadcast() *call.Call { return g.broadcastIn(callctl.B4) }

// broadcastIn returns a broadcast that is in one of the states, or nil. It prefers ours, and then the oldest.
func (g *Group) broadcastIn(states ...callctl.State) (found *call.Call) {
	for _, b := range g.broadcasts {
		if b.in(states...) && (found == nil || b.isOurs()) {
			found = b.call
		}
	}
	return found
}

// receiveBroadcast takes a GROUP CALL BROADCAST or a GROUP CALL BROADCAST END.
func (g *Group) receiveBroadcast(m *monp.Message, from netip.Addr) {
	if m.OriginatingUserID == g.board.Settings.User {
		g.board.Neighbours.NoteTwin(from)
	}
	key := broadcastKey{originator: m.OriginatingUserID, id: m.CallID}
	known := slices.IndexFunc(g.broadcasts, func(b *broadcast) bool { return b.key == key })
	switch {
	case known >= 0:
		g.broadcasts[known].receive(m, from)
	case m.Type == monp.GroupCallBroadcastEnd:
		g.rememberEnd(key)
	case m.CallType == monp.BroadcastGroupCall && !g.board.Closing:
		g.joinBroadcast(key, m, from)
	}
}

// noteRelayed marks the broadcast that a relayed message is about.
func (g *Group) noteRelayed(m *monp.Message) {
	for _, b := range g.broadcasts {
		b.isRelayed = b.isRelayed || b.key == broadcastKey{originator: m.OriginatingUserID, id: m.CallID}
	}
}

// RelayedBroadcastSource returns the address from which the latest relayed broadcast was first announced, or zero if none runs.
func (g *Group) RelayedBroadcastSource() netip.Addr {
	for _, b := range slices.Backward(g.broadcasts) {
		if b.isRelayed && !b.in(callctl.B1) {
			return b.call.Peer
		}
	}
	return netip.Addr{}
}

// rememberEnd keeps the end of a broadcast that we do not know, since the end may have overtaken the start.
func (g *Group) rememberEnd(key broadcastKey) {
	if len(g.broadcasts) < maxBroadcasts {
		b := g.newBroadcast(key)
		g.broadcasts = append(g.broadcasts, b)
		b.forget.Start(rememberEnded)
	}
}

// joinBroadcast takes a new broadcast, in place of any earlier broadcast of the same user's whose end we have missed.
func (g *Group) joinBroadcast(key broadcastKey, m *monp.Message, from netip.Addr) {
	running := 0
	for _, b := range g.broadcasts {
		if b.machine.Info().Originator == key.originator && !b.isOurs() {
			b.machine.Abandon()
		}
		if !b.in(callctl.B1) {
			running++
		}
	}
	if running >= maxBroadcasts || len(g.broadcasts) >= maxRemembered {
		g.board.Drop("too_many_broadcasts")
		return
	}
	b := g.newBroadcast(key)
	b.call.Peer = from
	g.broadcasts = append(g.broadcasts, b)
	b.machine.Receive(m)
}

// receive takes a further message of the broadcast, unless the broadcast has ended. A new source is a relay, whose
// media is taken from then on: of each packet of speech only the first copy counts, whoever sent it on.
func (b *broadcast) receive(m *monp.Message, from netip.Addr) {
	if b.in(callctl.B1) {
		return
	}
	if from != b.call.Peer && !slices.Contains(b.call.Relays, from) {
		b.call.Relays = recent.Append(b.call.Relays, from, maxRelays)
	}
	b.machine.Receive(m)
}

func (b *broadcast) in(states ...callctl.State) bool {
	return slices.Contains(states, b.machine.Info().State)
}

// isOurs reports whether this radio started the broadcast. The originator's ID cannot tell, since another radio may have our ID.
func (b *broadcast) isOurs() bool { return b.call.EndsWithPress }

// State translates the machine's state into the terms that all kinds of call share.
func (b *broadcast) State() call.State {
	info := b.machine.Info()
	return call.State{
		Info:        info,
		Idle:        info.State == callctl.B1,
		Established: info.State == callctl.B2,
		Ringing:     info.State == callctl.B3,
		Protected:   b.group.keys.Ring != nil,
	}
}

// Accept answers a broadcast that rings.
func (b *broadcast) Accept(uint64) error { return b.machine.Accept() }

// Reject declines a broadcast that rings.
func (b *broadcast) Reject() error { return b.machine.Reject() }

// Release ends a broadcast of ours, or leaves another user's.
func (b *broadcast) Release() error { return b.machine.Release() }

// Hangup declines the broadcast if it rings, and otherwise ends or leaves it. It replies when that is done.
func (b *broadcast) Hangup(reply api.Reply) error {
	if b.in(callctl.B3) {
		return b.call.End(b.Reject, reply)
	}
	return b.call.End(b.Release, reply)
}

// PrepareToTalk refuses the floor in another user's broadcast. The press still answers a broadcast that rings.
func (b *broadcast) PrepareToTalk() error {
	if b.isOurs() {
		return nil
	}
	if b.in(callctl.B3) {
		_ = b.machine.Accept() // cannot fail while it rings
	}
	b.call.Tell(api.FloorDenied, speech.Denied, api.ReasonReceiveOnly)
	return fmt.Errorf("floor denied: %v, in a broadcast", floor.CauseReceiveOnly)
}

// handleEffect carries out one effect of the broadcast's machine.
func (b *broadcast) handleEffect(effect callctl.Effect) {
	g := b.group
	switch e := effect.(type) {
	case callctl.Send:
		g.send(b.call, &e.Message)
	case callctl.StartMedia:
		m := call.Media{OnlyTalker: b.machine.Info().Originator, KeepsSSRC: true, Spoken: b.machine.HearSpeech}
		g.startMedia(b.call, &e, floor.Broadcast, m)
	case callctl.StopMedia:
		b.call.StopMedia(api.ReasonCallEnded)
	case callctl.Notice:
		b.call.Notice(&e)
	case callctl.Transition:
		if e.From == callctl.B3 || e.From == callctl.B4 { // it has rung, or our user has stayed out of it, until now
			b.call.AbsentAt = g.board.Now()
		}
		b.call.Trace(&e)
		if b.in(callctl.B1) {
			b.forget.Start(rememberEnded)
		}
	}
}
