package help

import (
	"context"
	"fmt"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/command"
	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file acts on the simulator, and writes each act down as the script line that does the same.

// stage is one run of a world. Times are the simulator's.
type stage struct {
	*world
	sim     *sim.World
	nodes   map[string]*sim.Node // without servers, it has none of their names
	network *network
	people  []*person // in the order of world.users

	script    lines
	writtenAt time.Duration // the time that the script's sleeps have reached

	requestedAt time.Duration
	presses     []*press
	breach      *breach // the first
	// twin is the same story's run without servers, if the two were compared.
	twin *stage
	// tried counts the demands that were made, and the allowances that were used.
	tried map[string]int
	// onEvent, if set, sees every radio's events.
	onEvent func(name string, e *api.Event)
}

// breach is a rule that was broken.
type breach struct {
	rule   string // the same for all of its kind
	detail string
}

// wrongUsage is the rule that is broken when a command does not parse. The script of such a run does not parse either.
const wrongUsage = "command not taken"

// newStage starts a world's radios. keyFolder has the group's key file.
func newStage(ctx context.Context, w *world, withServers bool, keyFolder string) (*stage, error) {
	s := &stage{world: w, sim: sim.New(w.seed), nodes: map[string]*sim.Node{}, tried: map[string]int{}}
	settings := w.settings(withServers)
	s.script = slices.Concat(keyRecipe(w), settings, w.identitySettings())
	// Identities are handed in, since loading one from its file takes a pairing.
	s.sim.Prepare = func(n *sim.Node) {
		s.nodes[n.Name] = n
		for _, u := range w.users() {
			if u.name == n.Name {
				n.Config.Identity = keys.identityOf(u)
			}
		}
	}
	opening, err := script.Parse(filepath.Join(keyFolder, "settings.mcptt"), settings.String()+"sleep 0s")
	if err != nil {
		return nil, err
	}
	if _, err := opening.Simulate(ctx, s.sim, script.Observer{}); err != nil {
		return nil, err
	}
	s.writtenAt = s.now()
	s.network = newNetwork(w, s.sim, s.nodes)
	s.addPeople()
	return s, nil
}

// play runs events up to the first breach. A panic is a breach too, so that its script is kept.
func (s *stage) play(events []event) {
	defer func() {
		if problem := recover(); problem != nil {
			s.write("sleep 1s")
			s.fail("panic", "%v\n%s", problem, debug.Stack())
		}
	}()
	for _, e := range events {
		if s.breach == nil {
			e.act(s)
		}
	}
}

func (s *stage) fail(rule, format string, a ...any) {
	if s.breach == nil {
		s.breach = &breach{rule, fmt.Sprintf(format, a...)}
		firstLine, _, _ := strings.Cut(s.breach.detail, "\n")
		s.write("# %s: %s", rule, firstLine)
	}
}

func (s *stage) now() time.Duration { return s.sim.Now() }

func (s *stage) write(format string, a ...any) {
	s.writeSleep()
	s.script.add(format, a...)
}

// writeSleep brings the script up to the present.
func (s *stage) writeSleep() {
	s.script.addIf(s.now() > s.writtenAt, "sleep %v", s.now()-s.writtenAt)
	s.writtenAt = s.now()
}

func (s *stage) sleep(d time.Duration) { s.sleepUntil(s.now() + d) }

// sleepUntil lets time pass, in which people answer what rings.
func (s *stage) sleepUntil(end time.Duration) {
	for s.now() < end {
		s.network.observe()
		next := s.nextLook()
		rang := s.sim.Await(min(end, next)-s.now(), func() bool { return s.nextLook() < next })
		if rang {
			s.sim.Sleep(0) // a script's sleep, too, runs all that is due at its last instant
		}
		s.lookAtRadios()
	}
}

// command gives a radio a command, and does not wait for the outcome.
func (s *stage) command(name, line string) {
	s.write("%s: %s &", name, line)
	request, err := command.Parse(strings.Fields(line))
	if err != nil {
		s.fail(wrongUsage, "%s: %v", line, err)
		return
	}
	s.nodes[name].Do(&request.Command, func(*api.Result, error) {})
}

// cut stops the link between two nodes, both ways.
func (s *stage) cut(a, b string) {
	if s.nodes[a] != nil && s.nodes[b] != nil {
		s.write("cut %s | %s", a, b)
		s.stopLink(a, b)
		s.stopLink(b, a)
	}
}

func (s *stage) cutOneWay(from, to string) {
	if s.nodes[from] != nil && s.nodes[to] != nil {
		s.write("cut %s > %s", from, to)
		s.stopLink(from, to)
	}
}

func (s *stage) stopLink(from, to string) {
	s.sim.Cut([]*sim.Node{s.nodes[from]}, []*sim.Node{s.nodes[to]}, true)
}

// heal restores every link, and ends random loss.
func (s *stage) heal() {
	s.write("heal")
	s.sim.Heal()
	if s.sim.Faults.Loss > 0 {
		s.setLoss(0)
	}
}

func (s *stage) setLoss(percent int) {
	s.write("loss %d%%", percent)
	s.sim.Faults.Loss = float64(percent) / 100
}

func (s *stage) setDelay(d time.Duration) {
	s.write("delay %v", d)
	s.sim.Faults.Delay = d
}

func (s *stage) setClockError(name, skew string) {
	d, err := time.ParseDuration(skew)
	if err != nil {
		panic(err)
	}
	s.write("clock %s %s", name, skew)
	s.nodes[name].SetSkew(d)
}

func (s *stage) kill(name string) {
	if s.nodes[name] != nil && s.nodes[name].Running() {
		s.write("kill %s", name)
		s.stop(name)
	}
}

func (s *stage) restart(name string) {
	if s.nodes[name] == nil {
		return
	}
	s.write("restart %s", name)
	if s.nodes[name].Running() {
		s.stop(name)
	}
	s.nodes[name].Start()
	s.network.noteStart(name)
}

func (s *stage) stop(name string) {
	s.nodes[name].Kill()
	s.network.noteStop(name)
}

func (s *stage) startIfOff(name string) {
	if s.nodes[name] != nil && !s.nodes[name].Running() {
		s.restart(name)
	}
}
