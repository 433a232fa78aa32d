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
		st.nodes[name].Trace = observer.Event != nil || s.needsTrace()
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

// settingsOf returns the config lines for a radio or a server that begin with a prefix, without that. Of those for one key, the last counts.
func (s *Script) settingsOf(name, prefix string, defaults ...string) (list []setting) {
	for _, toml := range defaults {
		list = append(list, setting{line: 1, toml: toml})
	}
	for _, st := range s.settings {
		table, _, _ := strings.Cut(st.key(), ".")
		if table += "."; table != groupPrefix && table != accountPrefix {
			table = ""
		}
		if table == prefix && (slices.Contains(st.radios, name) || st.radios == nil && s.serverNamed(name) == nil) {
			st.toml = strings.TrimPrefix(st.toml, prefix)
			list = append(slices.DeleteFunc(list, func(old setting) bool { return old.key() == st.key() }), st)
		}
	}
	return list
}

// The keys that go to every group of a radio, and to its [[user]] at its server.
const groupPrefix, accountPrefix = "group.", "account."

// parseSettings blames a fault on the script's line.
func parseSettings[T any](path string, lines []setting, parse func(path, toml string) (T, error)) (T, error) {
	var toml strings.Builder
	for _, st := range lines {
		toml.WriteString(st.toml + "\n")
	}
	cfg, err := parse(path, toml.String())
	if bad, ok := errors.AsType[*tomlfile.Error](err); ok {
		err = &Error{path, lines[min(max(bad.Line, 1), len(lines))-1].line, bad.Reason}
	}
	return cfg, err
}

// configure makes a radio's configuration from the script's config lines.
func (s *Script) configure(name string, st *simStage) (settings.Radio, error) {
	defaults := []string{fmt.Sprintf("user = %q", name)}
	if server := s.serverOf(name); server != nil {
		defaults = []string{fmt.Sprintf("user = %q", name+"@"+server.domain), fmt.Sprintf("server.address = %q", st.addressOf(server)), "server." + simPassword}
	}
	lines := s.settingsOf(name, "", defaults...)
	for _, g := range s.groups {
		lines = append(lines, s.settingsOf(name, groupPrefix, "[[group]]", fmt.Sprintf("name = %q", g))...)
	}
	return parseSettings(s.Path, lines, resolve)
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
