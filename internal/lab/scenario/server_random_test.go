package scenario

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// The radios of the random scripts, at two servers.
var servedUsers = []string{"alice@north", "bob@north", "carol@north", "dave@south", "erin@south"}

const twoServers = "radios alice bob carol dave erin\nserver north alice bob carol\nserver south dave erin\n"

// serverFault draws a change of the network, a restart of a radio or a server, or a server that hangs for a while.
func (w *scriptWriter) serverFault(name, other string) string {
	domain := w.pick("north", "south")
	return w.pick(
		"loss "+w.pick("0%", "0%", "10%", "30%"),
		"duplicate "+w.pick("0%", "20%"),
		"delay "+w.pick("1ms", "40ms", "5ms jitter 40ms"),
		"cut "+name+" | "+other,
		"cut "+name+" > "+other,
		"cut "+name+" | north south",
		"cut north | south",
		"heal",
		wholeNetwork,
		"restart "+name,
		"restart "+domain,
		"freeze "+domain+" "+w.pick("1s", "12s"),
	)
}

// randomServerScript returns a script of sixty random steps at two servers, after which everybody hangs up.
func randomServerScript(seed uint64) string {
	w := &scriptWriter{Rand: rand.New(rand.NewPCG(seed, 2)), radios: []string{"alice", "bob", "carol", "dave", "erin"}}
	w.line("%sseed %d", twoServers, seed)
	w.writeServerSettings()
	for range 60 {
		w.serverStep()
	}
	for _, name := range w.radios {
		w.line("%s: ptt release &", name)
	}
	w.line("%s\nsleep 3m\n%s", wholeNetwork, callsSettled)
	for range 2 {
		for _, name := range w.radios {
			for _, user := range servedUsers {
				w.line("%s: hangup %s", name, user)
			}
			w.line("%s: hangup ops", name)
		}
		w.line("sleep 3m")
	}
	w.line("%s", callsLeft)
	return w.String()
}

// writeServerSettings draws the settings of radios and accounts. In half the scripts no radio hears another directly.
func (w *scriptWriter) writeServerSettings() {
	w.line("config: audio.tones = false")
	w.line("config: account.allow = ['remote_call', 'force_answer']")
	w.line("config: account.aliases = ['duty']")
	w.line("config: private.queueing = %s", w.pick("true", "false"))
	w.line("config bob: private.priority = 5")
	w.line("config carol: answer = 'manual'")
	w.line("config erin: account.%s = 'alice@north'", w.pick("forward_always", "forward_unanswered"))
	w.line("config: max_private_calls = %d", 1+w.IntN(2))
	if w.IntN(2) == 0 {
		w.line("cut alice | bob | carol | dave | erin")
	}
}

// serverStep writes a fault, or one user's command and a pause.
func (w *scriptWriter) serverStep() {
	order := w.Perm(len(servedUsers))
	name := ident.UserPart(servedUsers[order[0]])
	user, third := servedUsers[order[1]], servedUsers[order[2]]
	if w.IntN(7) == 0 {
		w.line("%s", w.serverFault(name, ident.UserPart(user)))
		return
	}
	via := w.pick("", " --via server")
	command := w.pick(
		"ptt press "+user+via, "ptt press "+user, "ptt press",
		"ptt release", "ptt release", "ptt release",
		"hangup "+w.pick("", user), "hangup "+user,
		"accept", w.pick("accept", "reject"),
		"private "+user+via+w.pick("", " --manual", " --duplex", " --force"),
		"private "+user+" "+third,
		w.pick("private --alias duty", "alias activate duty", "alias deactivate duty"),
		w.pick("transfer ", "forward ", "remote-call ")+user,
		w.pick("private --emergency "+user+via, "upgrade emergency "+user),
		"downgrade "+w.pick(user, user+" --own"),
		w.pick("queue withdraw", "queue position"),
	)
	w.line("%s: %s &", name, command)
	w.line("sleep %s", w.pick("0s", "1ms", "3ms", "50ms", "130ms", "400ms", "1500ms", "4s"))
}

// serverMonitor sees what the users of a random script do and are told.
type serverMonitor struct {
	t     *testing.T
	world *sim.World
	text  string
	// mayTransmit has those who have pressed, or agreed to an open microphone, since their radio last started.
	mayTransmit map[string]bool
	heard       int
}

func (w *serverMonitor) fail(format string, a ...any) {
	w.t.Fatalf("at %v: %s\nThe script:\n%s", w.world.Now(), fmt.Sprintf(format, a...), w.text)
}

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

func (w *serverMonitor) checkLeftovers() {
	for _, n := range w.world.Nodes() {
		var left []string
		n.WithServer(func(s *server.Server) { left = s.Leftovers() })
		n.With(func(r *radio.Radio) {
			// Those of the group are other tests' matter.
			left = slices.DeleteFunc(r.Leftovers(), func(name string) bool {
				return !strings.Contains(name, "server") && !strings.Contains(name, "transmissions") && !strings.Contains(name, "sessions")
			})
		})
		if len(left) > 0 || n.OpenPorts() != 1 {
			w.fail("%s is left with %v and %d ports: %+v", n.Name, left, n.OpenPorts(), n.Status().Calls)
		}
	}
}

func (w *serverMonitor) run(observer script.Observer) {
	s, err := script.Parse("random.mcptt", w.text)
	if err != nil {
		w.t.Fatal(err)
	}
	if report, err := s.Simulate(w.t.Context(), w.world, observer); err != nil || report.Failure() != nil {
		w.fail("%v %+v", err, report)
	}
}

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
