package radio

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	maxBroadcasts = 8 // in one group
	// ghostTime keeps a broadcast's late repeats from starting it again after its end.
	ghostTime = 2 * time.Second
)

type broadcast struct {
	*call
	machine *callctl.Broadcast
	ghost   *timers.Timer
	key     broadcastKey // of another user's
}

type broadcastKey struct {
	originator string
	id         uint16
}

func (g *group) newBroadcast() *broadcast {
	b := &broadcast{call: &call{r: g.r, kind: api.Broadcast, target: g.cfg.ID, group: g}}
	b.machine = callctl.NewBroadcast(g.r.env(g.cfg.Deny, b.handle), callctl.BroadcastConfig{GroupID: g.cfg.ID, UserAck: g.r.cfg.ManualAnswer})
	b.control = b.machine
	b.ghost = g.r.host.Clock.NewTimer(func() {
		g.broadcasts = slices.DeleteFunc(g.broadcasts, func(other *broadcast) bool { return other == b })
	})
	return b
}

func (g *group) broadcastCalls() (calls []*call) {
	for _, b := range g.broadcasts {
		calls = append(calls, b.call)
	}
	return calls
}

func (g *group) broadcastMoved(c *call) {
	for _, b := range g.broadcasts {
		if b.call == c && c.in(callctl.B1) {
			b.ghost.Start(ghostTime)
		}
	}
}

// broadcastIn returns the oldest broadcast in one of the states, ours before any other.
func (g *group) broadcastIn(states ...callctl.State) (found *call) {
	for _, b := range g.broadcasts {
		if b.in(states...) && (found == nil || b.ours()) {
			found = b.call
		}
	}
	return found
}

func (c *call) ours() bool { return c.control.Info().Originator == c.r.cfg.User }

func (g *group) startBroadcast() (*call, error) {
	if running := g.broadcastIn(callctl.B2); running != nil {
		return nil, fmt.Errorf("%s is broadcasting to %s", running.status().Originator, g.cfg.Name)
	}
	b := g.newBroadcast()
	if err := b.machine.Start(g.describe(g.cfg.BroadcastPort, g.cfg.BroadcastPort+FloorPortOffset)); err != nil {
		return nil, err
	}
	g.broadcasts = append(g.broadcasts, b)
	return b.call, nil
}

func (g *group) receiveBroadcast(m *monp.Message, from netip.Addr) {
	if m.OriginatingUserID == g.r.cfg.User {
		g.r.Drop("own_id")
		return
	}
	key := broadcastKey{m.OriginatingUserID, m.CallID}
	for _, b := range g.broadcasts {
		if b.key == key {
			if !b.in(callctl.B1) {
				b.peer = from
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
	if m.Type != monp.GroupCallBroadcast || m.CallType != monp.BroadcastGroupCall || g.r.closing {
		return
	}
	running := 0
	for _, b := range g.broadcasts {
		if b.machine.Info().Originator == m.OriginatingUserID {
			b.machine.Abandon()
		}
		if !b.in(callctl.B1) {
			running++
		}
	}
	if running >= maxBroadcasts || len(g.broadcasts) >= 4*maxBroadcasts {
		g.r.Drop("too_many_broadcasts")
		return
	}
	b := g.newBroadcast()
	b.key, b.peer = key, from
	g.broadcasts = append(g.broadcasts, b)
	b.machine.Receive(m)
}
