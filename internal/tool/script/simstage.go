package script

import (
	"context"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// warmUp is the simulated time that passes before a script's first line, so that its radios have met, as real radios have.
const warmUp = 2 * time.Second

// simStage runs a script in the simulator.
type simStage struct {
	world *sim.World
	nodes map[string]*sim.Node // radios and servers, by name
	drops sim.Drops
}

// Simulate runs the script in a world, to which it adds its radios. An error is a
// fault in the script; an unmet expectation is in the report.
func (s *Script) Simulate(ctx context.Context, world *sim.World, observer Observer) (*Report, error) {
	st := &simStage{world: world, nodes: map[string]*sim.Node{}}
	run := newRun(s, st, observer)
	world.Intercept = st.drops.Intercept
	for _, server := range s.servers {
		st.nodes[server.name] = world.Add(server.name, settings.Radio{})
	}
	if err := s.configureServers(st); err != nil {
		return nil, err
	}
	for _, name := range s.Radios {
		cfg, err := s.configure(name, st)
		if err != nil {
			return nil, err
		}
		st.nodes[name] = world.Add(name, cfg)
	}
	for _, name := range s.Parties() {
		node := st.nodes[name]
		node.Trace = run.needsTrace()
		node.OnEvent = func(e *api.Event) {
			if world.Now() >= warmUp || !e.Event.IsTrace() {
				run.record(name, world.Now(), e)
			}
		}
		node.Start()
	}
	world.Sleep(warmUp)
	return run.takeSteps(ctx), nil
}

func (st *simStage) nodesNamed(names []string) (nodes []*sim.Node) {
	for _, name := range names {
		nodes = append(nodes, st.nodes[name])
	}
	return nodes
}

// now returns the simulated time.
func (st *simStage) now() time.Duration { return st.world.Now() }

// do gives a simulated radio a command. reply is called at once, or as time passes in await.
func (st *simStage) do(name string, cmd *api.Command, reply api.Reply) {
	st.nodes[name].Do(cmd, reply)
}

// ask returns a simulated radio's status and peers.
func (st *simStage) ask(name string) (status *api.Status, peers []api.Peer, err error) {
	st.nodes[name].With(func(r *radio.Radio) { peers = r.Peers() })
	return st.nodes[name].Status(), peers, nil
}

// await lets simulated time pass until done reports true, limit has passed or ctx ends.
func (st *simStage) await(ctx context.Context, limit time.Duration, done func() bool) {
	until := st.now() + limit
	for ctx.Err() == nil { // a minute at a time, so that a long sleep can be interrupted
		isDone := st.world.Await(min(until-st.now(), time.Minute), done)
		if isDone || st.now() >= until {
			return
		}
	}
}
