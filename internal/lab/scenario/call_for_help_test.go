package scenario

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file tests the parts of a call for help that a script cannot reach: its chances under loss, the faults of the
// radio's own host, and the tones.

// countPrivateEmergencies returns how many of some runs at 30 % loss end with both sides in the emergency (state Q2).
// With upgrade, the emergency is raised in a call that is already up.
func countPrivateEmergencies(tb testing.TB, runs int, settings string, upgrade bool) (through int) {
	for seed := range uint64(runs) {
		w := sim.New(seed)
		radios := newMembers(tb, w, "alice bob", settings, untraced)
		cmd := api.Command{Method: api.DoPrivate, Target: "bob", Type: api.Emergency}
		if upgrade {
			do(radios[0].Node, api.DoPrivate, "bob")
			w.Sleep(time.Second)
			cmd.Method = api.DoUpgrade
		}
		w.Faults.Loss = 0.3
		radios[0].Do(&cmd, ignoreOutcome)
		w.Sleep(3 * time.Second)
		inEmergency := func(m *member) bool {
			return slices.ContainsFunc(m.Status().Calls, func(c api.CallStatus) bool { return c.States.Type == "Q2" })
		}
		if inEmergency(radios[0]) && inEmergency(radios[1]) {
			through++
		}
	}
	return through
}

// A private emergency, new or by upgrade, gets through 30 % loss within three seconds every time.
func TestPrivateEmergencyGetsThroughLoss(t *testing.T) {
	const runs = 150
	for _, upgrade := range []bool{false, true} {
		through := countPrivateEmergencies(t, runs, byDefault, upgrade)
		if through != runs {
			t.Errorf("with upgrade %v: %d of %d", upgrade, through, runs)
		}
	}
}

// BenchmarkRecoveryOfPrivateEmergencies measures the share of private emergencies that get through 30 % loss.
func BenchmarkRecoveryOfPrivateEmergencies(b *testing.B) {
	const runs = 10000
	for _, upgrade := range []bool{false, true} {
		runDefaultAndStrict(b, fmt.Sprint("upgrade=", upgrade), func(b *testing.B, settings string) {
			report(b, metric{100 * float64(countPrivateEmergencies(b, runs, settings, upgrade)) / runs, "%through"})
		})
	}
}

// BenchmarkRecoveryAlongAChain times an upgrade over five hops at 30 % loss.
func BenchmarkRecoveryAlongAChain(b *testing.B) {
	const runs = 1000
	runDefaultAndStrict(b, "chain", func(b *testing.B, settings string) {
		var times []time.Duration
		for seed := range uint64(runs) {
			w := sim.New(seed)
			chain := newMembers(b, w, "a b c d e f", settings, untraced)
			do(chain[0].Node, api.DoCall, "")
			w.Sleep(2 * time.Second)
			for i, m := range chain[:len(chain)-2] {
				w.Cut([]*sim.Node{m.Node}, w.Nodes()[i+2:], true)
				w.Cut(w.Nodes()[i+2:], []*sim.Node{m.Node}, true)
			}
			w.Faults.Loss = 0.3
			start := w.Now()
			chain[0].Do(&api.Command{Method: api.DoUpgrade, Type: api.Emergency}, ignoreOutcome)
			w.Await(10*time.Minute, func() bool { return chain[5].last(api.CallTypeChanged) != nil })
			times = append(times, w.Now()-start)
		}
		report(b, metric{median(times).Seconds(), "median-s"}, metric{percentile(times, 99).Seconds(), "p99-s"},
			metric{slices.Max(times).Seconds(), "max-s"})
	})
}

// When sixty radios learn of an emergency, they send no more announcements than there are radios.
func TestCrowdDoesNotAllPassAnEmergencyOn(t *testing.T) {

	for settings, hold := range map[string]time.Duration{byDefault: 307 * ms, "discovery = false": 0} {
		w := sim.New(1)
		crowd := newMembers(t, w, numberedNames("radio", 60), settings, untraced)
		do(crowd[0].Node, api.DoCall, "")
		w.Sleep(20 * time.Second)
		sent := 0
		w.Faults.Hold = hold
		w.Tap = func(d *sim.Datagram) {
			if d.Message() == "GROUP CALL ANNOUNCEMENT" {
				sent++
			}
		}
		crowd[0].Do(&api.Command{Method: api.DoUpgrade, Type: api.Emergency}, ignoreOutcome)
		w.Sleep(2 * time.Second)
		if sent > len(crowd) {
			t.Errorf("with %q: %d announcements", settings, sent)
		}
	}
}

// A talker is told of a lasting fault of the link or the microphone, but not of a roam. The press goes on afterwards,
// unless another has the floor by then.
func TestTalkerIsToldOfOurOwnFaults(t *testing.T) {
	for _, code := range []string{"link_down", "no_address", "audio_in"} {
		t.Run(code, func(t *testing.T) {
			w := sim.New(1)
			radios := newMembers(t, w, "alice bob", "", func(m *member) {
				m.Microphone = func(pcm *media.PCM) { sim.Fill(pcm, 1000) }
			})
			alice, bob := radios[0], radios[1]
			fault := func(text string, d time.Duration) {
				alice.events = nil
				alice.With(func(r *radio.Radio) { r.SetHealth(api.Fault(code), text) })
				w.Sleep(d)
			}
			do(alice.Node, api.DoPress, "")
			w.Sleep(time.Second)
			if code != "audio_in" {
				fault("roaming", 900*ms)
				fault("", time.Second)
				if !groupCall(alice.Node).Transmitting || alice.last(api.FloorRevoked) != nil {
					t.Fatal("a roam has interrupted the talker")
				}
			}
			fault("broken", 1100*ms)
			if alice.last(api.FloorRevoked) == nil || groupCall(alice.Node).Transmitting {
				t.Fatal("the talker was not told")
			}
			fault("", time.Second)
			if alice.last(api.FloorGranted) == nil || groupCall(bob.Node).Talker != userID("alice") {
				t.Fatal("the press did not go on after the fault")
			}
			fault("broken", 5*time.Second)
			do(bob.Node, api.DoPress, "")
			w.Sleep(time.Second)
			fault("", time.Second)
			if alice.last(api.FloorDenied) == nil || bob.last(api.FloorRevoked) != nil {
				t.Error("the returning talker was not refused")
			}
		})
	}
}

// A press on a radio that has a fault is warned of, and transmits all the same.
func TestPressWithAFaultIsWarnedAndStillSent(t *testing.T) {
	for _, code := range []string{"link_down", "audio_in"} {
		w := sim.New(1)
		alice := newMembers(t, w, "alice bob", "", func(m *member) { m.Microphone = func(*media.PCM) {} })[0]
		alice.With(func(r *radio.Radio) { r.SetHealth(api.Fault(code), "broken") })
		do(alice.Node, api.DoPress, "")
		w.Sleep(3 * time.Second)
		if alice.last(api.CallWarning) == nil || !groupCall(alice.Node).Transmitting {
			t.Errorf("%s: %+v", code, groupCall(alice.Node))
		}
	}
}

// A user without a screen hears a tone when nobody is listening. A grant's tone is one beep of 50 ms, and each of these
// is longer.
func TestWhatGoesWrongUnderAPressIsHeard(t *testing.T) {
	for name, mishap := range map[string]func(w *sim.World, alice, bob *member){
		"nobody in range": func(w *sim.World, alice, bob *member) {
			bob.Kill()
			w.Sleep(time.Minute)
			do(alice.Node, api.DoPress, "")
		},
		"the peer has gone": func(_ *sim.World, alice, bob *member) {
			bob.Kill()
			do(alice.Node, api.DoPress, "bob")
		},
		"the peer hangs up": func(w *sim.World, alice, bob *member) {
			do(alice.Node, api.DoPress, "bob")
			w.Sleep(time.Second)
			do(bob.Node, api.DoHangup, "")
		},
	} {
		w, sounding := sim.New(1), time.Duration(0)
		radios := newMembers(t, w, "alice bob", "")
		radios[0].Loudspeaker = func(samples []int16) {
			if slices.Max(samples) > 1000 {
				sounding += media.FrameDuration
			}
		}
		mishap(w, radios[0], radios[1])
		w.Sleep(2 * time.Second)
		if sounding < 120*ms {
			t.Errorf("%s: %v of tones", name, sounding)
		}
	}
}

// A listener in two emergency calls plays the user who is in danger, and not the talker who began first.
func TestUserInDangerIsPlayedBeforeAnotherEmergencysTalker(t *testing.T) {
	w := sim.New(1)
	voices := map[string]int16{"alice": 1000, "bob": 2000}
	radios := newMembers(t, w, "alice bob dispatch", "audio.tones = false\n[[group]]\nname = \"fire\"", func(m *member) {
		m.Microphone = func(pcm *media.PCM) { sim.Fill(pcm, voices[m.Name]) }
	})
	var playing int16
	radios[2].Loudspeaker = func(samples []int16) { playing = samples[0] }
	radios[2].Do(&api.Command{Method: api.DoCall, Target: "fire", Type: api.Emergency}, ignoreOutcome)
	w.Sleep(time.Second)
	do(radios[1].Node, api.DoPress, "fire")
	w.Sleep(time.Second)
	do(radios[0].Node, api.DoRaiseAlert, "ops")
	do(radios[0].Node, api.DoPress, "")
	w.Sleep(time.Second)
	if playing != voices["alice"] {
		t.Errorf("dispatch hears %d", playing)
	}
}

// A latched press, which no finger holds, does not start to transmit again when a fault has cleared.
func TestLatchedPressDoesNotComeBackAfterAFault(t *testing.T) {
	w := sim.New(1)
	alice := newMembers(t, w, "alice bob", byDefault)[0]
	alice.Do(&api.Command{Method: api.DoPress, Latched: true}, ignoreOutcome)
	for _, text := range []string{"", "down", ""} {
		alice.With(func(r *radio.Radio) { r.SetHealth(api.LinkDown, text) })
		w.Sleep(3 * time.Second)
	}
	if alice.count(api.FloorGranted) != 1 || alice.count(api.FloorRevoked) != 1 {
		t.Errorf("%d grants and %d revocations", alice.count(api.FloorGranted), alice.count(api.FloorRevoked))
	}
}

// A talker whose microphone gives only zeros is warned once. A talker who is merely quiet is not.
func TestTalkerWithAMutedMicrophoneIsWarned(t *testing.T) {
	for value, warnings := range map[int16]int{0: 1, 3: 0} {
		w := sim.New(1)
		alice := newMembers(t, w, "alice bob", byDefault, func(m *member) {
			m.Microphone = func(pcm *media.PCM) { sim.Fill(pcm, value) }
		})[0]
		do(alice.Node, api.DoPress, "")
		w.Sleep(10 * time.Second)
		if alice.count(api.CallWarning) != warnings {
			t.Errorf("samples of %d: %+v", value, alice.last(api.CallWarning))
		}
	}
}
