package sites

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file measures many sites in one group: how soon all hear, and what the links and the uplinks carry.

// headerOctets are those of IPv4 and UDP.
const headerOctets = 28

// estate is so many sites of so many radios, of which the first few have accounts. The last radio of the first site has none.
type estate struct{ sites, radios, accounts int }

func (e estate) name(site, radio int) string { return fmt.Sprintf("s%dr%d", site, radio) }

// start returns a world in which the radios have met, and have elected their gateways.
func (e estate) start(tb testing.TB) *sim.World {
	var all, withAccounts, cuts []string
	for site := range e.sites {
		var names []string
		for radio := range e.radios {
			names = append(names, e.name(site, radio))
		}
		if site > 0 {
			cuts = append(cuts, "cut "+strings.Join(names, " ")+" | "+strings.Join(all, " "))
		}
		all = append(all, names...)
		withAccounts = append(withAccounts, names[:e.accounts]...)
	}
	text := fmt.Sprintf("radios %s\nserver mcptt.local %s\nconfig %[2]s: account.groups = ['ops']\n%s\nsleep 40s\n",
		strings.Join(all, " "), strings.Join(withAccounts, " "), strings.Join(cuts, "\n"))
	parsed, err := script.Parse("estate.mcptt", text)
	if err != nil {
		tb.Fatal(err)
	}
	world := sim.New(1)
	if _, err := parsed.Simulate(tb.Context(), world, script.Observer{}); err != nil {
		tb.Fatal(err)
	}
	return world
}

// radiosOf lists a world's radios, site by site.
func (estate) radiosOf(world *sim.World) []*sim.Node {
	return slices.DeleteFunc(slices.Clone(world.Nodes()), func(n *sim.Node) bool { return n.ServerConfig != nil })
}

// traffic is in kbit/s. link and the two ways of the uplinks are of one site, and server is all that the server sends.
type traffic struct{ link, up, down, server float64 }

// trafficDuring lets time pass, and returns the traffic of one site.
func (e estate) trafficDuring(world *sim.World, site int, length time.Duration) (t traffic) {
	atSite := e.radiosOf(world)[site*e.radios:][:e.radios]
	world.Tap = func(d *sim.Datagram) {
		rate := float64(8*(len(d.Bytes)+headerOctets)) / 1000 / length.Seconds()
		isReceiver := func(n *sim.Node) bool { return n.Address(d.To.Addr()) == d.To.Addr() }
		fromServer := d.Sender.ServerConfig != nil
		switch {
		case fromServer && slices.ContainsFunc(atSite, isReceiver):
			t.server += rate
			t.down += rate
		case fromServer:
			t.server += rate
		case !slices.Contains(atSite, d.Sender):
		case d.To.Addr().IsMulticast() || slices.ContainsFunc(atSite, isReceiver):
			t.link += rate
		default:
			t.up += rate
		}
	}
	world.Sleep(length)
	world.Tap = nil
	return t
}

// untilAllKnow has the first site's last radio give a command, and returns when the last of the others has had an event.
func (e estate) untilAllKnow(tb testing.TB, world *sim.World, method api.Method, event api.EventName) time.Duration {
	actor, knowing := e.radiosOf(world)[e.radios-1], map[*sim.Node]bool{}
	for _, n := range world.Nodes() {
		n.OnEvent = func(got *api.Event) {
			if got.Event == event && n != actor {
				knowing[n] = true
			}
		}
	}
	began := world.Now()
	actor.Do(&api.Command{Method: method}, func(*api.Result, error) {})
	if !world.Await(5*time.Second, func() bool { return len(knowing) == e.sites*e.radios-1 }) {
		tb.Fatalf("only %d radios have had %s", len(knowing), event)
	}
	return world.Now() - began
}

func TestUplinksCarryOneStreamHoweverManyRadiosHaveAccounts(t *testing.T) {
	var up, down []float64
	for _, accounts := range []int{1, 5} {
		e := estate{sites: 2, radios: 6, accounts: accounts}
		world := e.start(t)
		e.untilAllKnow(t, world, api.DoPress, api.FloorTaken)
		world.Sleep(3 * time.Second)
		up = append(up, e.trafficDuring(world, 0, 10*time.Second).up)
		down = append(down, e.trafficDuring(world, 1, 10*time.Second).down)
	}
	const pulsesAllowance = 1.1
	if up[1] > pulsesAllowance*up[0] || down[1] > pulsesAllowance*down[0] || min(up[0], down[0]) < 10 {
		t.Errorf("with one account and with five, %.1f kbit/s go up and %.1f come down", up, down)
	}
}

func BenchmarkSites(b *testing.B) {
	for _, e := range []estate{{5, 10, 1}, {50, 10, 1}, {50, 10, 9}} {
		b.Run(fmt.Sprintf("sites=%d/accounts=%d", e.sites, e.accounts), func(b *testing.B) {
			world := e.start(b)
			idle := e.trafficDuring(world, 1, 20*time.Second)
			setUp := e.untilAllKnow(b, world, api.DoPress, api.FloorTaken)
			firstSecond := e.trafficDuring(world, 1, time.Second)
			world.Sleep(2 * time.Second)
			talking := e.trafficDuring(world, 0, 5*time.Second)
			listening := e.trafficDuring(world, 1, 5*time.Second)
			alert := e.untilAllKnow(b, world, api.DoRaiseAlert, api.AlertRaised)
			alerting := e.trafficDuring(world, 0, time.Second)
			b.Logf("all hear in %v, and all have an alert in %v", setUp, alert)
			b.Logf("kbit/s idle %+.4v; in a call's first second %+.4v", idle, firstSecond)
			b.Logf("at the talker's site %+.4v; at another %+.4v", talking, listening)
			b.Logf("at the talker's in the second after an alert %+.4v", alerting)
		})
	}
}
