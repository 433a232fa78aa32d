package help

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file knows the truth about the network: which ways lead from the raiser to each callee, and since when.

// longAgo stands for the time of something that has not happened.
const longAgo = -never

// way is the history of one path from the raiser to a callee.
type way struct {
	upSince time.Duration // never, while it is down
	lostAt  time.Duration // when it last went down, or longAgo
}

func (w *way) observe(isUp bool, now time.Duration) {
	switch wasUp := w.upSince != never; {
	case isUp && !wasUp:
		w.upSince = now
	case !isUp && wasUp:
		w.upSince = never
		w.lostAt = now
	}
}

// network follows the simulator's links and nodes. It takes no account of rights or keys.
type network struct {
	world *world
	sim   *sim.World
	nodes map[string]*sim.Node

	direct, served map[*user]*way // by callee
	stoppedAt      map[string]time.Duration
	// noticedAt is the time by which a node's last restart is known to all who depend on that node.
	noticedAt map[string]time.Duration
}

func newNetwork(w *world, simulator *sim.World, nodes map[string]*sim.Node) *network {
	n := &network{
		world: w, sim: simulator, nodes: nodes,
		direct: map[*user]*way{}, served: map[*user]*way{},
		stoppedAt: map[string]time.Duration{}, noticedAt: map[string]time.Duration{},
	}
	for _, callee := range w.callees {
		n.direct[callee] = &way{upSince: never, lostAt: longAgo}
		n.served[callee] = &way{upSince: never, lostAt: longAgo}
	}
	n.observe()
	return n
}

// observe brings the ways up to date. It must be called after any change, before time passes.
func (n *network) observe() {
	for _, callee := range n.world.callees {
		n.direct[callee].observe(n.isWhole(raiserName, callee.name), n.sim.Now())
		served := !callee.noAccount && n.isWhole(raiserName, north, callee.domain, callee.name)
		n.served[callee].observe(served, n.sim.Now())
	}
}

// isWhole reports whether all nodes on a path run, and each hears its neighbours without loss.
func (n *network) isWhole(path ...string) bool {
	previous := n.nodes[path[0]]
	for _, name := range path {
		node := n.nodes[name]
		if node == nil || !node.Running() || !n.sim.Reaches(previous, node) || !n.sim.Reaches(node, previous) {
			return false
		}
		previous = node
	}
	return n.sim.Faults.Loss == 0
}

func (n *network) noteStop(name string) {
	n.stoppedAt[name] = n.sim.Now()
	n.observe()
}

func (n *network) noteStart(name string) {
	n.noticedAt[name] = min(n.sim.Now()+keepaliveInterval, n.stoppedAt[name]+deadServerNoticed)
}

// servedSince returns since when the way through the servers has worked, or never.
func (n *network) servedSince(callee *user) time.Duration {
	return max(n.served[callee].upSince, n.noticedAt[north], n.noticedAt[callee.domain])
}

// lastLoss returns when either way to any of some callees last went down.
func (n *network) lastLoss(callees ...*user) time.Duration {
	last := longAgo
	for _, callee := range callees {
		last = max(last, n.direct[callee].lostAt, n.served[callee].lostAt)
	}
	return last
}

// losses says when each way to one callee last went down.
type losses struct{ direct, served time.Duration }

func (n *network) losses() map[*user]losses {
	all := map[*user]losses{}
	for _, callee := range n.world.callees {
		all[callee] = losses{n.direct[callee].lostAt, n.served[callee].lostAt}
	}
	return all
}
