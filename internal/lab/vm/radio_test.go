//go:build vm

package vm

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/doctor"
)

const configFile = "/etc/mcptt/mcpttd.toml"

// station is a radio in the guest.
type station struct {
	g      *guest
	name   string
	client string // the command that drives it
	seen   int    // events that expect has passed
}

// service gives the packaged service a configuration and restarts it.
func (g *guest) service(config string) *station {
	g.t.Helper()
	g.write(configFile, config)
	g.run("systemctl restart mcpttd")
	return g.runningService()
}

func (g *guest) runningService() *station {
	g.t.Helper()
	return (&station{g: g, name: "service", client: "mcptt"}).follow()
}

// peer starts a radio outside the sandbox, in the network namespace of its name if
// there is one. command is mcpttd with its flags. What it hears goes to a file.
func (g *guest) peer(name, command string) *station {
	g.t.Helper()
	s := &station{g: g, name: name, client: "mcptt --socket /run/" + name + ".sock"}
	g.try("systemctl stop radio-" + name) // it need not be running
	if _, status := g.try("test -e /run/netns/" + name); status == 0 {
		command = "ip netns exec " + name + " " + command
	}
	g.background("radio-"+name,
		fmt.Sprintf("env HOME=/root %s --socket /run/%s.sock --audio-in none --audio-out file:%s", command, name, s.recording()))
	return s.follow()
}

func (s *station) recording() string { return "/run/" + s.name + ".wav" }

// follow has the radio's events, from now on, written where the host can read them.
func (s *station) follow() *station {
	s.g.t.Helper()
	s.g.try(fmt.Sprintf("systemctl stop events-%s; rm -f /share/%[1]s.events", s.name))
	s.g.until(s.client + " status")
	s.g.background("events-"+s.name, fmt.Sprintf("%s --json events >/share/%s.events", s.client, s.name))
	// Selecting the group that is selected changes nothing, but shows that the reader has subscribed.
	selected := s.status().Selected
	s.g.await("the events of "+s.name, func() bool {
		s.mcptt("select " + selected)
		return len(s.events()) > 0
	})
	s.skip()
	return s
}

func (s *station) mcptt(arguments string) string {
	s.g.t.Helper()
	return s.g.run(s.client + " " + arguments)
}

// insist returns a script that tries a command a few times: a radio gives
// a call or the floor up if the emulator stalls.
func (s *station) insist(arguments string) string {
	return "for try in 1 2 3 4 5; do " + s.client + " " + arguments + " && break; test $try != 5; sleep 1; done\n"
}

// ask runs a command with --json. Its exit status is left to what it prints.
func ask[Result any](s *station, arguments string) (result Result) {
	s.g.t.Helper()
	out, _ := s.g.try(s.client + " --json " + arguments)
	if err := json.NewDecoder(strings.NewReader(out)).Decode(&result); err != nil {
		s.g.t.Fatalf("%s %s: %v\n%s", s.name, arguments, err, out)
	}
	return result
}

func (s *station) status() *api.Status {
	s.g.t.Helper()
	return ask[*api.Status](s, "status")
}

// awaitHealth waits until the radio has just these health codes.
func (s *station) awaitHealth(want ...string) {
	s.g.t.Helper()
	var health []api.Health
	defer func() {
		if s.g.t.Failed() {
			s.g.t.Logf("the health of %s: %+v", s.name, health)
		}
	}()
	s.g.await(fmt.Sprintf("%s to have the health codes %q", s.name, want), func() bool {
		health = s.status().Health
		return len(health) == len(want) && !slices.ContainsFunc(health, func(h api.Health) bool {
			return !slices.Contains(want, string(h.Code))
		})
	})
}

// findings returns the codes of the doctor's warnings and faults.
func (s *station) findings() (codes []string) {
	s.g.t.Helper()
	for _, f := range ask[doctor.Report](s, "doctor").Findings {
		if f.Code != "" {
			codes = append(codes, f.Code)
		}
	}
	return codes
}

func (s *station) awaitFinding(code string) {
	s.g.t.Helper()
	s.g.await("the doctor to find "+code, func() bool { return slices.Contains(s.findings(), code) })
}

func (s *station) events() (events []api.Event) {
	s.g.t.Helper()
	text, _ := os.ReadFile(filepath.Join(s.g.share, s.name+".events")) // it may not be there yet
	for line := range strings.Lines(string(text)) {
		if strings.HasSuffix(line, "\n") {
			events = append(events, api.Event{})
			must(s.g.t, json.Unmarshal([]byte(line), &events[len(events)-1]))
		}
	}
	return events
}

// expect waits for the next event of that name.
func (s *station) expect(name api.EventName) (found api.Event) {
	s.g.t.Helper()
	s.g.await(fmt.Sprintf("%s at %s", name, s.name), func() bool {
		events := s.events()[s.seen:]
		at := slices.IndexFunc(events, func(e api.Event) bool { return e.Event == name })
		if at >= 0 {
			found, s.seen = events[at], s.seen+at+1
		}
		return at >= 0
	})
	return found
}

// skip makes expect pass over the events so far.
func (s *station) skip() { s.seen = len(s.events()) }
