package sim

import (
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/monp"
)

// These test the simulator itself. What radios do in it is tested in internal/lab/scenario.

const testPort = 40000

func startRadio(t *testing.T, w *World, name string) *Node {
	t.Helper()
	source, err := config.Parse("test.toml", "user = '"+name+"'\n[[group]]\nname = 'ops'")
	if err != nil {
		t.Fatal(err)
	}
	resolved, err := source.Resolve()
	if err != nil {
		t.Fatal(err)
	}
	n := w.Add(name, resolved.Radio)
	n.Start()
	return n
}

// arrivals sends a datagram every millisecond from one node to another, and returns when each that arrived did so.
func arrivals(from, to *Node, count int) (times []time.Duration) {
	w := from.world
	to.listeners[testPort] = func(netip.AddrPort, []byte) { times = append(times, w.Now()) }
	for range count {
		_ = from.Send(testPort, netip.AddrPortFrom(to.Address(netip.IPv4Unspecified()), testPort), settings.Mark{}, nil)
		w.Sleep(time.Millisecond)
	}
	w.Sleep(100 * time.Millisecond)
	return times
}

func TestTheSeedDecidesWhatIsLostAndLate(t *testing.T) {
	run := func(seed uint64) []time.Duration {
		w := New(seed)
		w.Faults = Faults{Loss: 0.3, Jitter: 20 * time.Millisecond, Duplicate: 0.1}
		return arrivals(startRadio(t, w, "alice"), startRadio(t, w, "bob"), 50)
	}
	if first := run(1); !slices.Equal(first, run(1)) || slices.Equal(first, run(2)) {
		t.Error("the seed does not decide the run")
	}
}

func TestTheShareLostIsAsSetWithOrWithoutBursts(t *testing.T) {
	const sent = 10000
	for _, faults := range []Faults{{Loss: 0.3}, {Loss: 0.3, MinBurst: 3, MaxBurst: 10}} {
		w := New(1)
		w.Faults = faults
		arrived := arrivals(startRadio(t, w, "alice"), startRadio(t, w, "bob"), sent)
		if lost := 1 - float64(len(arrived))/sent; math.Abs(lost-faults.Loss) > 0.03 {
			t.Errorf("%+v loses %.2f", faults, lost)
		}
	}
}

func TestACutIsOneWayAndLastsUntilHeal(t *testing.T) {
	w := New(1)
	alice, bob := startRadio(t, w, "alice"), startRadio(t, w, "bob")
	w.Cut([]*Node{alice}, []*Node{bob}, true)
	if len(arrivals(alice, bob, 1)) != 0 || len(arrivals(bob, alice, 1)) != 1 {
		t.Error("the cut is not from alice to bob alone")
	}
	w.Heal()
	if len(arrivals(alice, bob, 1)) != 1 {
		t.Error("the link is not healed")
	}
}

func TestAFrozenOrKilledNodeTakesNothing(t *testing.T) {
	w := New(1)
	alice, bob := startRadio(t, w, "alice"), startRadio(t, w, "bob")
	bob.Freeze(5500 * time.Microsecond)
	if got := len(arrivals(alice, bob, 10)); got != 5 {
		t.Errorf("%d of 10 arrived, of which 5 came in the freeze", got)
	}
	bob.Kill()
	var errs []error
	bob.Do(&api.Command{Method: api.DoCall}, func(_ *api.Result, err error) { errs = append(errs, err) })
	if len(errs) != 1 || errs[0] == nil {
		t.Errorf("a radio that is off answers %v", errs)
	}
}

func TestADropCountsADatagramOnceForAllItsReceivers(t *testing.T) {
	alice := &Node{}
	bob := &Node{}
	carol := &Node{}
	var drops Drops
	drops.Set(alice, monp.GroupCallProbe.String(), 1, nil)
	probe := func() *Datagram {
		to := netip.AddrPortFrom(netip.Addr{}, monp.Port)
		return &Datagram{Sender: alice, To: to, Bytes: []byte{byte(monp.GroupCallProbe)}}
	}
	first := probe()
	if !drops.Intercept(first, bob) || !drops.Intercept(first, carol) || drops.Intercept(probe(), bob) {
		t.Error("not just the first probe is lost to both")
	}
}
