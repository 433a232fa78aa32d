package survey_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

const ms = time.Millisecond

// The subtypes of docs/specification/off-network.md.
const (
	subtypeInvite = 1
	subtypeAnswer = 2
	subtypeProbe  = 3
)

func hasSubtype(d *sim.Datagram, subtype byte) bool {
	return survey.Is(d.Bytes) && d.Bytes[0]&0x1f == subtype
}

func isProbe(d *sim.Datagram) bool { return hasSubtype(d, subtypeProbe) }

func link(t *testing.T, r *survey.Result, from, to string) survey.Link {
	t.Helper()
	for _, l := range r.Links {
		if l.From == from && l.To == to {
			return l
		}
	}
	t.Fatalf("no link from %s to %s among %+v", from, to, r.Radios)
	return survey.Link{}
}

func wantNote(t *testing.T, r *survey.Result, words string) {
	t.Helper()
	if !strings.Contains(strings.Join(r.Notes, "\n"), words) {
		t.Errorf("no note says %q: %q", words, r.Notes)
	}
}

func TestCleanLinksAreMeasuredUnheardAndLeaveNothingBehind(t *testing.T) {
	w := sim.New(1)
	w.Faults.Delay = 7 * ms
	nodes := simtest.Add(t, w, "alice bob carol", "")
	nodes[1].SetSkew(72 * time.Hour)
	idle := nodes[1].Timers()
	for _, n := range nodes {
		n.OnEvent = func(e *api.Event) { t.Errorf("%s: event %s", n.Name, e.Event) }
		n.Loudspeaker = func([]int16) { t.Errorf("%s played something", n.Name) }
	}
	r := simtest.Survey(t, w, nodes[0], 5*time.Second)
	if len(r.Links) != 6 || len(r.Notes) != 0 || r.Advice.Profile != "standard" {
		t.Fatalf("%d links, notes %q, advice %+v", len(r.Links), r.Notes, r.Advice)
	}
	for _, l := range r.Links {
		clean := l.Verdict == survey.Good && l.Lost == 0 && l.JitterMS == 0
		if !clean || l.Sent != 250 || *l.RoundTripMS != 14 || len(l.Timeline) != 5 {
			t.Errorf("%+v", l)
		}
	}
	w.Sleep(100 * ms)
	for _, n := range nodes {
		if n.Timers() != idle {
			t.Errorf("%s has %d timers, and had %d", n.Name, n.Timers(), idle)
		}
	}
}

func TestLossIsCountedExactlyOnALinkBetweenTwoOthers(t *testing.T) {
	w := sim.New(1)
	w.Faults.Duplicate = 0.2
	nodes := simtest.Add(t, w, "alice bob carol", "")
	count := 0
	w.Intercept = func(d *sim.Datagram, to *sim.Node) bool {
		if !isProbe(d) || d.Sender != nodes[1] || to != nodes[2] {
			return false
		}
		count++
		return count == 1 || count == 20 || count > 45 && count <= 75
	}
	r := simtest.Survey(t, w, nodes[0], 4*time.Second)
	l := link(t, r, "bob", "carol")
	if diff := cmp.Diff([]survey.Run{{Length: 1, Count: 2}, {Length: 30, Count: 1}}, l.Runs); diff != "" {
		t.Error(diff)
	}
	if l.LossPercent != 16 || l.LongestGapMS != 600 || l.Verdict != survey.Poor || l.Timeline[1].LossPercent != 50 {
		t.Errorf("%+v", l)
	}
	if back := link(t, r, "carol", "bob"); back.Lost != 0 {
		t.Errorf("the way back: %+v", back)
	}
}

func TestReportsGetThroughLossAndJitter(t *testing.T) {
	for seed := range uint64(10) {
		w := sim.New(seed)
		nodes := simtest.Add(t, w, "alice bob carol", "")
		w.Faults.Loss, w.Faults.Jitter = 0.3, 30*ms
		r := simtest.Survey(t, w, nodes[0], 20*time.Second)
		for _, l := range r.Links {
			// The mean distance between two uniform delays is a third of their range.
			if l.Sent < 900 || math.Abs(l.LossPercent-30) > 6 || math.Abs(l.JitterMS-10) > 2 || l.HeldMS != 0 {
				t.Errorf("seed %d: %s to %s: %d sent, %v %% lost, jitter %v, held %v",
					seed, l.From, l.To, l.Sent, l.LossPercent, l.JitterMS, l.HeldMS)
			}
		}
		if len(r.Links) != 6 {
			t.Errorf("seed %d: %d links", seed, len(r.Links))
		}
	}
}

func TestHeldMulticastIsTimedAndCallsForSlowWiFi(t *testing.T) {
	for _, hold := range []time.Duration{102400 * time.Microsecond, 204800 * time.Microsecond, 307200 * time.Microsecond} {
		w := sim.New(1)
		w.Faults.Hold, w.Faults.Loss = hold, 0.05
		r := simtest.Survey(t, w, simtest.Add(t, w, "alice bob", "")[0], 4*time.Second)
		if l := link(t, r, "bob", "alice"); math.Abs(l.HeldMS-hold.Seconds()*1000) > 1 || r.Advice.Profile != "slow-wifi" {
			t.Errorf("held for %v: measured %v ms, advice %+v", hold, l.HeldMS, r.Advice)
		}
	}
}

func TestSlowWiFiPatienceIsTheProfiles(t *testing.T) {
	cfg := simtest.Configure(t, "alice", `profile = "slow-wifi"`, "")
	if got := min(survey.GroupPatience(&cfg.Timers), survey.PrivatePatience(&cfg.Timers)); got != survey.SlowWiFiPatience {
		t.Errorf("the profile allows %v", got)
	}
}

func TestTrafficYieldsToACallThatTheLeaderIsNotIn(t *testing.T) {
	w := sim.New(1)
	nodes := simtest.Add(t, w, "alice bob carol dave", "")
	do := func(method api.Method, target string) {
		nodes[1].Do(&api.Command{Method: method, Target: target}, func(_ *api.Result, err error) {
			if err != nil {
				t.Error(err)
			}
		})
	}
	start := w.Now()
	w.After(2500*ms, func() { do(api.DoPrivate, "carol") })
	w.After(3*time.Second, func() { do(api.DoPress, "carol") })
	w.After(6*time.Second, func() { do(api.DoRelease, "carol") })
	w.Tap = func(d *sim.Datagram) {
		at := d.Time - start
		knowsOfCall := at > 3550*ms || at > 3*time.Second && d.Sender == nodes[1]
		if isProbe(d) && knowsOfCall && at < 6*time.Second {
			t.Fatalf("%s sent a probe at %v", d.Sender.Name, at)
		}
	}
	r := simtest.Survey(t, w, nodes[0], 10*time.Second)
	wantNote(t, r, "yielded to real calls")
	for _, l := range r.Links {
		if l.Lost != 0 || l.Sent < 250 {
			t.Errorf("%s to %s: %d of %d lost", l.From, l.To, l.Lost, l.Sent)
		}
	}
}

func TestALargeGroupTakesTurnsAndIsCapped(t *testing.T) {
	w, names := sim.New(1), ""
	for i := range 24 {
		names += fmt.Sprint(" r", i)
	}
	nodes := simtest.Add(t, w, names, "")
	probes, largest := 0, 0
	w.Tap = func(d *sim.Datagram) {
		largest = max(largest, len(d.Bytes))
		if isProbe(d) {
			probes++
		}
	}
	r := simtest.Survey(t, w, nodes[0], survey.MinDuration)
	wantNote(t, r, "took turns")
	wantNote(t, r, "left out")
	if len(r.Links) != 16*15 || r.Seconds != 8 || probes != r.Seconds*50*survey.MaxTalkers || largest > 1200 {
		t.Errorf("%d links in %d s from %d probes; the largest datagram has %d octets", len(r.Links), r.Seconds, probes, largest)
	}
	for _, l := range r.Links {
		if l.Verdict != survey.Good || l.Sent != 100 {
			t.Fatalf("%+v", l)
		}
	}
}

func TestAWalkOutOfRangeShowsAsAGap(t *testing.T) {
	w := sim.New(1)
	nodes := simtest.Add(t, w, "alice bob", "")
	w.After(3*time.Second, func() { w.Faults.Loss = 1 })
	w.After(13*time.Second, func() { w.Faults.Loss = 0 })
	l := link(t, simtest.Survey(t, w, nodes[0], 20*time.Second), "alice", "bob")
	if l.LongestGapMS != 10000 || l.Sent != 1000 {
		t.Errorf("a gap of %v ms in %d packets", l.LongestGapMS, l.Sent)
	}
	w.After(5*time.Second, nodes[1].Kill)
	wantNote(t, simtest.Survey(t, w, nodes[0], 10*time.Second), "bob was out of reach")
}

func TestGuestsStopWhenTheLeaderDiesAndMayLeadAfter(t *testing.T) {
	w := sim.New(1)
	nodes := simtest.Add(t, w, "alice bob carol", "")
	idle := nodes[1].Timers()
	nodes[0].With(func(r *radio.Radio) {
		if _, err := r.Survey("ops", survey.MaxDuration, func(*survey.Record) {}); err != nil {
			t.Fatal(err)
		}
	})
	w.Sleep(3 * time.Second)
	for _, n := range nodes[:2] {
		if _, err := simtest.TrySurvey(w, n, time.Second); err == nil || !strings.Contains(err.Error(), "running a survey") {
			t.Errorf("a second survey from %s: %v", n.Name, err)
		}
	}
	nodes[0].Kill()
	w.Sleep(2100 * ms)
	w.Tap = func(d *sim.Datagram) {
		if survey.Is(d.Bytes) {
			t.Fatalf("%s still sends", d.Sender.Name)
		}
	}
	w.Sleep(time.Minute)
	if nodes[1].Timers() != idle {
		t.Errorf("bob has %d timers, and had %d", nodes[1].Timers(), idle)
	}
	w.Tap = nil
	if l := link(t, simtest.Survey(t, w, nodes[1], time.Second), "carol", "bob"); l.Verdict != survey.Good {
		t.Errorf("%+v", l)
	}
}

// The invitation is a real one that seats bob, but comes from another address.
func TestAReplayedInvitationIsNotAmplified(t *testing.T) {
	w := sim.New(1)
	nodes := simtest.Add(t, w, "alice bob victim", "")
	nodes[2].Kill()
	var invitation *sim.Datagram
	start := w.Now()
	w.Tap = func(d *sim.Datagram) {
		if d.Sender == nodes[0] && hasSubtype(d, subtypeInvite) && d.To.Addr().IsMulticast() && d.Time-start < 2*time.Second {
			invitation = d
		}
	}
	simtest.Survey(t, w, nodes[0], 10*time.Second)
	nodes[0].Kill()
	answers := 0
	w.Tap = func(d *sim.Datagram) {
		if d.Sender != nodes[1] || !survey.Is(d.Bytes) {
			return
		}
		if !hasSubtype(d, subtypeAnswer) || len(d.Bytes) > len(invitation.Bytes) {
			t.Fatalf("bob sent %x", d.Bytes)
		}
		if !d.To.Addr().IsMulticast() {
			answers++
		}
	}
	for range 1000 {
		if err := nodes[2].Send(invitation.From.Port(), invitation.To, invitation.Mark, invitation.Bytes); err != nil {
			t.Fatal(err)
		}
		w.Sleep(5 * ms)
	}
	if dropped := nodes[1].Status().Dropped["reply_limit"]; answers == 0 || answers > 120 || dropped < 880 {
		t.Errorf("%d answers, and %d invitations dropped, in 5 s", answers, dropped)
	}
}
