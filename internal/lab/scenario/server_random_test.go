package scenario

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file runs the random scripts of server_random_script_test.go, and checks what must hold of any call through a
// server. To run one failing seed again, give -first-seed N -seeds 1.

// serverMonitor sees what the users of a random script do and are told.
type serverMonitor struct {
	t     *testing.T
	world *sim.World
	text  string
	// mayTransmit has those who have pressed, or agreed to an open microphone, since their radio last started.
	mayTransmit map[string]bool
	heard       int
}

// fail stops the test, and shows the script.
func (w *serverMonitor) fail(format string, a ...any) {
	w.t.Fatalf("at %v: %s\nThe script:\n%s", w.world.Now(), fmt.Sprintf(format, a...), w.text)
}

// beforeLine sees each line of the script before it is carried out.
func (w *serverMonitor) beforeLine(line string, _ time.Duration) {
	name, command, _ := strings.Cut(line, ": ")
	switch {
	case line == callsSettled:
		w.checkAgreement()
	case line == callsLeft:
		w.checkLeftovers()
	case strings.HasPrefix(command, "ptt press") || strings.HasPrefix(command, "accept") || strings.Contains(command, "--duplex"):
		w.mayTransmit[name] = true
	case strings.HasPrefix(line, "restart "):
		delete(w.mayTransmit, strings.TrimPrefix(line, "restart "))
	}
}

// onEvent requires that nobody transmits without having meant to, and that in a private call only the peer is heard.
func (w *serverMonitor) onEvent(name string, _ time.Duration, e *api.Event) {
	if e.Event == api.MessageSent && e.Message == "RTP" && !w.mayTransmit[name] {
		w.fail("%s speaks without having meant to", name)
	}
	if e.Event == api.TransmissionReceived && e.Via == api.Server {
		w.heard++
		if e.Kind == api.Private && e.User != e.Target {
			w.fail("%s hears %s in a call with %s", name, e.User, e.Target)
		}
	}
}

// checkAgreement requires both ends of every call through a server to see the same, once all is calm.
func (w *serverMonitor) checkAgreement() {
	statuses := map[string]*api.Status{}
	for _, n := range w.world.Nodes() {
		if n.ServerConfig == nil {
			statuses[n.Config.User] = n.Status()
		}
	}
	for user, s := range statuses {
		if s.Server.State != api.Registered {
			w.fail("%s is %+v", user, s.Server)
		}
		for _, c := range s.Calls {
			established := c.States.Call == api.StateEstablished
			if !established && c.Type == api.Emergency {
				continue // an emergency is called for as long as its callee is busy, refuses it or lets it ring
			}
			if c.Via != api.Server || c.Kind != api.Private {
				continue
			}
			if peer := statuses[c.Target]; peer == nil || !established || !showsOtherEnd(peer, user, c) {
				w.fail("%s has %+v, and the other end %+v", user, c, peer)
			}
		}
	}
}

// showsOtherEnd reports whether peer shows a call with user that agrees with that user's view of it, ours.
func showsOtherEnd(peer *api.Status, user string, ours api.CallStatus) bool {
	return slices.ContainsFunc(peer.Calls, func(theirs api.CallStatus) bool {
		sameRaisers := slices.Equal(slices.Sorted(slices.Values(theirs.RaisedBy)), slices.Sorted(slices.Values(ours.RaisedBy)))
		sameCall := theirs.Target == user && theirs.Via == ours.Via && theirs.Duplex == ours.Duplex
		return sameCall && theirs.Talker == ours.Talker && sameRaisers
	})
}

// checkLeftovers requires that, once everybody has hung up, no radio or server holds anything of a call.
func (w *serverMonitor) checkLeftovers() {
	for _, n := range w.world.Nodes() {
		var left []string
		n.WithServer(func(s *server.Server) { left = s.Leftovers() })
		n.With(func(r *radio.Radio) {
			// Those of the group are other tests' matter.
			left = slices.DeleteFunc(r.Leftovers(), func(name string) bool {
				return !strings.Contains(name, "server") && !strings.Contains(name, "transmissions") &&
					!strings.Contains(name, "sessions")
			})
		})
		if len(left) > 0 || n.OpenPorts() != 1 {
			w.fail("%s is left with %v and %d ports: %+v", n.Name, left, n.OpenPorts(), n.Status().Calls)
		}
	}
}

// run runs the script, which must not fail.
func (w *serverMonitor) run(observer script.Observer) {
	s, err := script.Parse("random.mcptt", w.text)
	if err != nil {
		w.t.Fatal(err)
	}
	report, err := s.Simulate(w.t.Context(), w.world, observer)
	if err != nil || report.Failure() != nil {
		w.fail("%v %+v", err, report)
	}
}

// Whatever users, the network and the servers do, no microphone opens unasked, both ends of each call agree, and
// nothing is left afterwards.
func TestRandomUsersOfTwoServers(t *testing.T) {
	t.Parallel()
	heard := 0
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		w := &serverMonitor{t: t, world: sim.New(seed), text: randomServerScript(seed), mayTransmit: map[string]bool{}}
		w.run(script.Observer{Begin: w.beforeLine, Event: w.onEvent})
		heard += w.heard
	}
	if heard < int(*seeds) {
		t.Errorf("only %d transmissions were heard through a server", heard)
	}
}
