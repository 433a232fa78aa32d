package scenario

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file is the basic rig: simulated radios that keep their events, and ways to give them commands.

const ms = time.Millisecond

// userID returns the MCPTT ID of a name in the simulator's default domain.
func userID(name string) string { return "sip:" + name + "@mcptt.local" }

// numberedNames returns names for newMembers, such as "radio0 radio1 radio2".
func numberedNames(prefix string, count int) string {
	var names []string
	for i := range count {
		names = append(names, fmt.Sprint(prefix, i))
	}
	return strings.Join(names, " ")
}

// member is a simulated radio that keeps the events that its user is told, oldest first.
type member struct {
	*sim.Node
	events []*api.Event
}

// newMembers adds a radio for each of names, which spaces divide. Each has the top-level TOML lines in settings, is in
// the group "ops", and is changed by prepare before it starts. Two seconds then pass, in which the radios meet.
func newMembers(tb testing.TB, w *sim.World, names, settings string, prepare ...func(*member)) (members []*member) {
	tb.Helper()
	for name := range strings.FieldsSeq(names) {
		m := &member{Node: w.Add(name, simtest.Configure(tb, name, settings, ""))}
		m.Trace = true
		m.OnEvent = func(e *api.Event) {
			noteTransition(e)
			if !e.Event.IsTrace() {
				m.events = append(m.events, e)
			}
		}
		for _, p := range prepare {
			p(m)
		}
		m.Start()
		members = append(members, m)
	}
	w.Sleep(2 * time.Second)
	return members
}

// do gives a command without waiting for its outcome.
func do(n *sim.Node, method api.Method, target string) {
	n.Do(&api.Command{Method: method, Target: target}, ignoreOutcome)
}

// last returns the latest event of a name, or nil.
func (m *member) last(name api.EventName) *api.Event {
	for i := len(m.events) - 1; i >= 0; i-- {
		if m.events[i].Event == name {
			return m.events[i]
		}
	}
	return nil
}

func (m *member) address() netip.Addr { return m.Address(netip.IPv4Unspecified()) }

// groupCall returns the status of a radio's first group call, or an empty status.
func groupCall(n *sim.Node) api.CallStatus {
	for _, c := range n.Status().Calls {
		if c.Kind == api.Group {
			return c
		}
	}
	return api.CallStatus{}
}

// The settings of a radio as it comes, and of one that does only what the standard says.
const byDefault, strictly = "", "strict = true"

// ignoreOutcome is the call-back for a command whose effect the test reads from events or from the status.
func ignoreOutcome(*api.Result, error) {}

// count returns how many events of a name the user has been told.
func (m *member) count(name api.EventName) (n int) {
	for _, e := range m.events {
		if e.Event == name {
			n++
		}
	}
	return n
}

// framesHeard returns how many frames the radio has played of the transmissions that have ended. A frame is 20 ms.
func (m *member) framesHeard() (frames int) {
	for _, e := range m.events {
		if e.Event == api.TransmissionReceived {
			frames += e.Transmission.Frames - e.Transmission.LostFrames
		}
	}
	return frames
}

// callType returns the type of the radio's first call of a kind that carries speech, or "" if there is none.
func (m *member) callType(kind api.Kind) api.CallType {
	for _, c := range m.Status().Calls {
		if c.Kind == kind && c.Codec != "" {
			return c.Type
		}
	}
	return ""
}

// hasFault reports whether a radio's health shows a fault.
func hasFault(m *member, code api.Fault) bool {
	return slices.ContainsFunc(m.Status().Health, func(h api.Health) bool { return h.Code == code })
}

// untraced turns off a radio's trace events. That saves time, and its transitions do not count for the coverage of
// rows.
func untraced(m *member) { m.Trace = false }

// only returns a preparation that changes just the radio of a name.
func only(name string, change func(*member)) func(*member) {
	return func(m *member) {
		if m.Name == name {
			change(m)
		}
	}
}

// speak holds a radio's button for a second, which is 50 frames, and waits another for them to be played. An empty
// target leaves the choice of call to the radio.
func speak(w *sim.World, m *member, target string) {
	do(m.Node, api.DoPress, target)
	w.Sleep(time.Second)
	do(m.Node, api.DoRelease, "")
	w.Sleep(time.Second)
}

// ask gives a command, and waits for its outcome.
func ask(w *sim.World, m *member, cmd api.Command) (result *api.Result, err error) {
	m.Do(&cmd, func(r *api.Result, e error) {
		result = r
		err = e
	})
	answered := w.Await(3*time.Minute, func() bool { return result != nil || err != nil })
	if !answered {
		err = fmt.Errorf("%s has no outcome", cmd.Method)
	}
	return result, err
}

// privateCallCarriesSpeech has one radio call another, speak and hang up. It reports whether any of the speech was
// heard.
func privateCallCarriesSpeech(w *sim.World, from, to *member) bool {
	before := to.framesHeard()
	speak(w, from, to.Name)
	do(from.Node, api.DoHangup, to.Name)
	w.Sleep(3 * time.Second)
	return to.framesHeard() > before
}

// reload changes the settings of a running radio.
func reload(t *testing.T, m *member, change func(*settings.Radio)) {
	change(&m.Config)
	m.With(func(r *radio.Radio) {
		if err := r.Reload(&m.Config); err != nil {
			t.Fatal(err)
		}
	})
}

// newGroupWorld starts a world with a radio for each of names. settings has, by name, TOML lines for that radio's
// group.
func newGroupWorld(t *testing.T, settings map[string]string, names string) (*sim.World, []*member) {
	w := sim.New(1)
	return w, newMembers(t, w, names, "", func(m *member) { m.Config = simtest.Configure(t, m.Name, "", settings[m.Name]) })
}

// sentFrom returns the source of a datagram that a test hands a radio. Any port will do but the one that marks it as relayed.
func sentFrom(address netip.Addr) netip.AddrPort { return netip.AddrPortFrom(address, 5000) }
