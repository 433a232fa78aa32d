package script

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// warmUp passes before a script's first line, so that its radios have met, as real ones have.
const warmUp = 2 * time.Second

type simStage struct {
	world *sim.World
	nodes map[string]*sim.Node
	drops sim.Drops
}

// Simulate runs the script in a world, to which it adds its radios. An error is a
// fault in the script; an unmet expectation is in the report.
func (s *Script) Simulate(ctx context.Context, world *sim.World, observer Observer) (*Report, error) {
	st := &simStage{world: world, nodes: map[string]*sim.Node{}}
	run := newRun(s, st, observer)
	world.Intercept = st.drops.Intercept
	for _, name := range s.Radios {
		cfg, err := s.configure(name)
		if err != nil {
			return nil, err
		}
		node := world.Add(name, cfg)
		node.Trace, st.nodes[name] = observer.Event != nil || s.needsTrace(), node
	}
	for _, name := range s.Radios {
		st.nodes[name].OnEvent = func(e *api.Event) {
			if world.Now() >= warmUp || !e.Event.IsTrace() {
				run.record(name, world.Now(), e)
			}
		}
		st.nodes[name].Start()
	}
	world.Sleep(warmUp)
	return run.all(ctx), nil
}

func (s *Script) needsTrace() bool {
	return slices.ContainsFunc(s.steps, func(st step) bool { return st.expect != nil && st.expect.event.IsTrace() })
}

// configure makes a radio's configuration from the script's config lines, of which the last for a key counts.
func (s *Script) configure(name string) (settings.Radio, error) {
	top, group := []setting{{line: 1, toml: fmt.Sprintf("user = %q", name)}}, []setting(nil)
	for _, st := range s.settings {
		if st.radios != nil && !slices.Contains(st.radios, name) {
			continue
		}
		list := &top
		if rest, ok := strings.CutPrefix(st.toml, "group."); ok {
			list, st.toml = &group, rest
		}
		*list = append(slices.DeleteFunc(*list, func(old setting) bool { return old.key() == st.key() }), st)
	}
	for _, g := range s.groups {
		top = append(append(top, setting{line: 1, toml: "[[group]]"}, setting{line: 1, toml: fmt.Sprintf("name = %q", g)}), group...)
	}
	var toml strings.Builder
	for _, st := range top {
		toml.WriteString(st.toml + "\n")
	}
	cfg, err := resolve(s.Path, toml.String())
	if bad, ok := errors.AsType[*tomlfile.Error](err); ok {
		err = &Error{s.Path, top[min(max(bad.Line, 1), len(top))-1].line, bad.Reason}
	}
	return cfg, err
}

func (st setting) key() string {
	key, _, _ := strings.Cut(st.toml, "=")
	return strings.TrimSpace(key)
}

func resolve(path, toml string) (settings.Radio, error) {
	source, err := config.Parse(path, toml)
	if err != nil {
		return settings.Radio{}, err
	}
	parsed, err := source.Resolve()
	if err != nil {
		return settings.Radio{}, err
	}
	if file, ok := strings.CutPrefix(parsed.File.Audio.In, config.FilePrefix); ok {
		parsed.Radio.MicrophoneClip, err = wav.ReadChannel(file, maxSpeech, parsed.File.Audio.Channel)
	} else if parsed.File.Audio.In == "none" {
		parsed.Radio.MicrophoneClip = []int16{}
	}
	return parsed.Radio, err
}

func (st *simStage) nodesNamed(names []string) (nodes []*sim.Node) {
	for _, name := range names {
		nodes = append(nodes, st.nodes[name])
	}
	return nodes
}

func (st *simStage) now() time.Duration { return st.world.Now() }

func (st *simStage) do(name string, cmd *api.Command, reply api.Reply) {
	st.nodes[name].Do(cmd, reply)
}

func (st *simStage) ask(name string) (status *api.Status, peers []api.Peer, err error) {
	st.nodes[name].With(func(r *radio.Radio) { peers = r.Peers() })
	return st.nodes[name].Status(), peers, nil
}

func (st *simStage) await(ctx context.Context, limit time.Duration, done func() bool) {
	for until := st.now() + limit; ctx.Err() == nil; {
		if st.world.Await(min(until-st.now(), time.Minute), done) || st.now() >= until {
			return
		}
	}
}
