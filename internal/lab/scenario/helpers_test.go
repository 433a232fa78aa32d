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
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

const ms = time.Millisecond

func userID(name string) string { return "sip:" + name + "@mcptt.local" }

// headerOctets is the size of the IPv4 and UDP headers of a datagram.
const headerOctets = 28

// numberedNames returns names for newMembers, such as "radio0 radio1 radio2".
func numberedNames(prefix string, count int) string {
	var names []string
	for i := range count {
		names = append(names, fmt.Sprint(prefix, i))
	}
	return strings.Join(names, " ")
}

// member is a node that keeps its events.
type member struct {
	*sim.Node
	events []*api.Event
}

// newMembers adds radios, lets prepare change them, starts them and lets them meet.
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

// groupCall returns the status of the first call, or an empty one.
func groupCall(n *sim.Node) api.CallStatus {
	for _, c := range n.Status().Calls {
		if c.Kind == api.Group {
			return c
		}
	}
	return api.CallStatus{}
}

func median(values []time.Duration) time.Duration { return percentile(values, 50) }

func percentile(values []time.Duration, p float64) time.Duration {
	return slices.Sorted(slices.Values(values))[int(p/100*float64(len(values)-1)+0.5)]
}

const byDefault, strictly = "", "strict = true"

type metric struct {
	value float64
	unit  string
}

// report gives figures in virtual time, beside which the real time taken means nothing.
func report(b *testing.B, metrics ...metric) {
	b.ReportMetric(0, "ns/op")
	for _, m := range metrics {
		b.ReportMetric(m.value, m.unit)
	}
}

// runDefaultAndStrict measures the default settings beside strict.
func runDefaultAndStrict(b *testing.B, name string, measure func(b *testing.B, settings string)) {
	b.Run(name+"/default", func(b *testing.B) { measure(b, byDefault) })
	b.Run(name+"/strict", func(b *testing.B) { measure(b, strictly) })
}

// ignoreOutcome is the call-back for a command whose effect the test reads from events or from the status.
func ignoreOutcome(*api.Result, error) {}
