package doctor

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

const ms = time.Millisecond

// gather does for a simulated radio what the daemon does for a real one.
func gather(w *sim.World, n *sim.Node) *Facts {
	f := &Facts{Timers: n.Config.Timers, Microphone: times(1)}
	f.Survey, f.NoSurvey = simtest.TrySurvey(w, n, SurveyDuration)
	if f.Doubtful() {
		f.Survey, f.NoSurvey = simtest.TrySurvey(w, n, SecondLook)
	}
	n.With(func(r *radio.Radio) { f.Now, f.Status, f.Peers = sim.Epoch.Add(w.Now()), r.Status(), r.Peers() })
	f.Status.Interface = "wlan0"
	f.Status.Addresses = []string{"198.18.0.1"}
	f.Status.Audio.In, f.Status.Audio.Out = "headset", "headset"
	return f
}

// expect compares all that is not fine: a code, or a check and "?" if it was not checked.
func expect(t *testing.T, r *Report, want string, ok bool) {
	t.Helper()
	var got []string
	for _, f := range r.Findings {
		if f.Verdict == NotChecked {
			got = append(got, f.Check+"?")
		} else if f.Verdict != Fine {
			got = append(got, f.Code)
			if f.Cause == "" || f.Remedy == "" {
				t.Errorf("%s lacks a cause or a remedy", f.Code)
			}
		}
	}
	if strings.Join(got, " ") != want || r.OK != ok {
		t.Errorf("found %q, ok %v; want %q, ok %v\n%+v", got, r.OK, want, ok, r.Findings)
	}
}

// pair is alice, who runs the doctor, and bob. They have met.
type pair struct {
	*testing.T
	*sim.World
	alice, bob *sim.Node
}

func (p *pair) block(multicast bool, senders ...*sim.Node) {
	p.Intercept = func(d *sim.Datagram, _ *sim.Node) bool {
		return d.To.Addr().IsMulticast() == multicast && slices.Contains(senders, d.Sender)
	}
}

func (p *pair) restart(n *sim.Node, toml string) {
	n.Config = simtest.Configure(p, n.Name, toml, "")
	n.Start()
	p.Sleep(2 * time.Second)
}

func (p *pair) key(key secure.Key, nodes ...*sim.Node) {
	for _, n := range nodes {
		n.Config.Groups[0].Keys = []secure.Key{key}
		n.Start()
	}
	p.Sleep(10 * time.Second)
}

func (p *pair) bobAsPeer() string {
	return fmt.Sprintf("[[peer]]\nid = 'bob'\naddress = '%v'", p.bob.Address(p.bob.Config.Groups[0].Address))
}

func TestEachNetworkFindingByCausingIt(t *testing.T) {
	const unmeasured = " firewall? loss? multicast_delay?"
	for _, c := range []struct {
		name, want string
		ok         bool
		words      string
		cause      func(p *pair)
	}{
		{"nothing wrong", "", true, "2.0 ms by", func(*pair) {}},
		{"clients isolated for unicast", "unicast_blocked", false, "isolates", func(p *pair) { p.block(false, p.alice, p.bob) }},
		{"our unicast lost", "unicast_one_way", false, "does not get ours", func(p *pair) { p.block(false, p.alice) }},
		{"its unicast lost", "unicast_one_way", false, "do not get its", func(p *pair) { p.block(false, p.bob) }},
		{"multicast filtered", "multicast_blocked" + unmeasured, false, "neither way", func(p *pair) {
			p.block(true, p.alice, p.bob)
		}},
		{"our multicast lost", "multicast_one_way" + unmeasured, false, "does not get ours", func(p *pair) {
			p.block(true, p.alice)
		}},
		{"its multicast lost", "multicast_one_way" + unmeasured, false, "do not get its", func(p *pair) { p.block(true, p.bob) }},
		{"multicast never passed to a configured peer", "multicast_blocked" + unmeasured + " clock?", false, "", func(p *pair) {
			p.block(true, p.alice, p.bob)
			p.restart(p.alice, p.bobAsPeer())
		}},
		{"it is deaf", "alone one_way", false, "", func(p *pair) {
			p.Cut([]*sim.Node{p.alice}, []*sim.Node{p.bob}, true)
			p.Sleep(time.Minute)
		}},
		{"it has gone", "alone unreachable", false, "", func(p *pair) {
			p.bob.Kill()
			p.Sleep(6 * time.Second)
		}},
		{"clients isolated from the start", "alone", true, "isolates", func(p *pair) {
			p.Faults.Loss = 1
			p.restart(p.alice, "")
		}},
		{"loss", "loss", true, "", func(p *pair) { p.Faults.Loss = 0.2 }},
		{"heavy loss", "heavy_loss", false, "", func(p *pair) {
			count := 0
			p.Intercept = func(d *sim.Datagram, _ *sim.Node) bool {
				if d.Sender == p.bob && d.To.Addr().IsMulticast() {
					count++
					return count%3 != 0
				}
				return false
			}
		}},
		{"multicast held", "multicast_held slow_round_trip", false, "every 205 ms", func(p *pair) {
			p.Faults.Hold = 204800 * time.Microsecond
		}},
		{"multicast held, with slow timers", "multicast_held", true, "", func(p *pair) {
			p.Faults.Hold = 204800 * time.Microsecond
			p.restart(p.alice, "profile = 'slow-wifi'")
		}},
		{"long delay", "slow_round_trip", false, "160.0 ms", func(p *pair) { p.Faults.Delay = 80 * ms }},
		{"very long delay", "slow_round_trip", false, "900.0 ms", func(p *pair) { p.Faults.Delay = 450 * ms }},
		{"delay again and again", "uneven_round_trip", true, "", func(p *pair) {
			for i := range time.Duration(8) {
				p.After(i*2000*ms, func() { p.Faults.Delay = 80 * ms })
				p.After(i*2000*ms+800*ms, func() { p.Faults.Delay = ms })
			}
		}},
		{"a spell of delay", "", true, "", func(p *pair) {
			p.Faults.Delay = 80 * ms
			p.After(900*ms, func() { p.Faults.Delay = ms })
		}},
		{"a wrong clock", "clock_skew", true, "1h0m0s behind", func(p *pair) {
			p.bob.SetSkew(-time.Hour)
			p.Sleep(8 * time.Second)
		}},
		{"our twin", "duplicate_id clock?", false, "also calls itself", func(p *pair) { simtest.Add(p, p.World, "alice", "") }},
		{"its twin", "duplicate_id", false, "both call themselves", func(p *pair) { simtest.Add(p, p.World, "bob", "") }},
		{"it is strict", "reach?", true, "strict", func(p *pair) { p.restart(p.bob, "strict = true") }},
		{"it has discovery off", "alone reach?", true, "", func(p *pair) {
			p.restart(p.bob, "discovery = false")
			p.restart(p.alice, p.bobAsPeer())
		}},
		{"we are strict", "identity? neighbours?", true, "strict", func(p *pair) { p.restart(p.alice, "strict = true") }},
		{"we have discovery off", "identity? neighbours?", true, "discovery is off", func(p *pair) {
			p.restart(p.alice, "discovery = false")
		}},
		{"it is only in our other group", "alone reach?", true, "another", func(p *pair) {
			p.restart(p.alice, "[[group]]\nname = 'fire'")
		}},
		{"one key", "", true, "passes both ways", func(p *pair) { p.key(secure.NewKey(), p.alice, p.bob) }},
		{"two keys", "wrong_key alone", false, "", func(p *pair) {
			p.key(secure.NewKey(), p.bob)
			p.key(secure.NewKey(), p.alice)
		}},
		{"it is talking", unmeasured[1:], true, "yields", func(p *pair) {
			p.bob.Do(&api.Command{Method: api.DoPress}, func(*api.Result, error) {})
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := sim.New(1)
			nodes := simtest.Add(t, w, "alice bob", "")
			c.cause(&pair{t, w, nodes[0], nodes[1]})
			report := Examine(gather(w, nodes[0]))
			expect(t, report, c.want, c.ok)
			if !strings.Contains(fmt.Sprint(report.Findings), c.words) {
				t.Errorf("no finding says %q: %+v", c.words, report.Findings)
			}
		})
	}
}

func TestFindingsOfTheHost(t *testing.T) {
	health := func(code string) func(*Facts) {
		return func(f *Facts) { f.Status.Health = []api.Health{{Code: api.Fault(code), Text: "text"}} }
	}
	for _, c := range []struct {
		want  string
		ok    bool
		cause func(*Facts)
	}{
		{"microphone? loudspeaker?", true, func(f *Facts) { f.Status.Audio.In, f.Status.Audio.Out = "none", "file:out.wav" }},
		{"microphone_silent", false, func(f *Facts) { f.Microphone = times(0) }},
		{"microphone_quiet", true, func(f *Facts) { f.Microphone = times(0.01) }},
		{"audio_in", false, func(f *Facts) { f.Microphone = Signal{} }},
		{"volume_zero", false, func(f *Facts) { f.Status.Audio.Volume = 0 }},
		{"power_saving", true, func(f *Facts) { f.PowerSaving = true }},
		{"power_saving?", true, func(f *Facts) { f.NoPowerSaving = errors.New("not Wi-Fi") }},
		{"no_multicast", false, func(f *Facts) { f.LacksMulticast = true }},
		{"link_down", false, health("link_down")},
		{"no_address", false, health("no_address")},
		{"audio_out", false, health("audio_out")},
		{"codec_missing", true, health("codec_missing")},
		{"state_unsaved", true, health("state_unsaved")},
	} {
		w := sim.New(1)
		facts := gather(w, simtest.Add(t, w, "alice bob", "")[0])
		c.cause(facts)
		expect(t, Examine(facts), c.want, c.ok)
	}
}
