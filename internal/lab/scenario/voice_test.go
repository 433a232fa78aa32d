package scenario

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file measures how much speech is heard, and how late, under loss, held multicast and drifting clocks. The rig is
// in speech_rig_test.go.

// lowDelay is the delay from mouth to ear on a clean link: the frame itself, the network and one period of the
// loudspeaker, with a little to spare.
const lowDelay = 29 * ms

// measureLoss returns the per cent of frames played, and their median delay, in transmissions of 10 s.
func measureLoss(tb testing.TB, settings string, faults sim.Faults, transmissions int) (played float64, delay time.Duration) {
	c := newSpeechRig(tb, 1, "a b c", settings)
	c.pressFor(time.Second) // the set-up of the call has a figure of its own
	faults.Delay = ms
	c.world.Faults = faults
	c.speaking = func() bool { return c.world.Now()%time.Second >= 300*ms } // each press begins in a pause
	var spans []span
	for range transmissions {
		spans = append(spans, c.pressFor(10*time.Second))
	}
	return c.percentPlayed(spans...), median(c.delays(span{spans[0].first, spans[len(spans)-1].end}))
}

// measureFirstWord returns the per cent of listeners who hear all of a word of 300 ms in a new call at 30 % loss: of a
// word that begins with the press, and of one that begins after the grant.
func measureFirstWord(tb testing.TB, settings string, calls int) (atPress, afterGrant float64) {
	var whole [2]int
	for seed := range calls {
		c := newSpeechRig(tb, uint64(seed), "a b c d e", settings)
		c.world.Faults.Loss = 0.3
		s := c.pressFor(700 * ms)
		for i, word := range []span{{s.first, s.first + 15}, {s.first + 8, s.first + 23}} {
			for _, e := range c.listeners {
				if c.only(e).percentPlayed(word) == 100 {
					whole[i]++
				}
			}
		}
	}
	return 100 * float64(whole[0]) / float64(5*calls), 100 * float64(whole[1]) / float64(5*calls)
}

// measureHeldMulticast plays transmissions through an access point that releases multicast every
// 205 ms, and then times the return to the low delay while the talker talks on. It is
// as in a group too large for copies by unicast.
func measureHeldMulticast(tb testing.TB, settings string) (first, later float64, recovery time.Duration) {
	c := newSpeechRig(tb, 1, "a", settings)
	c.world.Faults.Hold = 205 * ms
	c.world.Intercept = func(d *sim.Datagram, _ *sim.Node) bool { return !d.To.Addr().IsMulticast() }
	first = c.percentPlayed(c.pressFor(5 * time.Second))
	later = c.percentPlayed(c.pressFor(5*time.Second), c.pressFor(5*time.Second))
	c.world.After(5*time.Second, func() { c.world.Faults.Hold = 0 })
	cleared := c.world.Now() + 5*time.Second
	s := c.pressFor(25 * time.Second)
	for frame := s.first; frame < s.end; frame++ {
		if at, ok := c.listeners[0].heardAt[frame]; ok && at-c.spokenAt[frame] > lowDelay {
			recovery = c.spokenAt[frame] - cleared
		}
	}
	return first, later, recovery
}

// measureDrift returns the median delay in the first and the last minute of a duplex call whose talker's sound card is
// off by ppm.
func measureDrift(tb testing.TB, ppm float64, length time.Duration) (first, last time.Duration) {
	c := newSpeechRig(tb, 1, "a", "timers.TFP5 = \"2h\"", func(m *member) {
		if m.Name == "talker" {
			m.SoundPPM = ppm
		}
	})
	c.talker.Do(&api.Command{Method: api.DoPrivate, Target: "a", Duplex: true}, ignoreOutcome)
	c.world.Sleep(time.Second)
	do(c.listeners[0].Node, api.DoAccept, "")
	minute := func() time.Duration {
		from := len(c.spokenAt)
		c.world.Sleep(time.Minute)
		return median(c.delays(span{from, len(c.spokenAt)}))
	}
	first = minute()
	c.world.Sleep(length - 2*time.Minute)
	return first, minute()
}

// measureOverhead returns the octets that a transmission sends on a clean link after a silence, as a multiple of a
// plain stream's.
func measureOverhead(tb testing.TB, length time.Duration) float64 {
	var octets [2]int
	for i, settings := range []string{byDefault, "audio = {redundancy = 0, repair = '0s'}"} {
		c := newSpeechRig(tb, 1, "a b c", settings)
		c.pressFor(3 * time.Second)
		c.world.Sleep(10 * time.Second)
		c.octets = 0
		c.pressFor(length)
		octets[i] = c.octets
	}
	return float64(octets[0]) / float64(octets[1])
}

// Redundancy and repair bring nearly all speech through 10 % and 30 % loss. A strict radio has neither.
func TestSpeechIsHeardThroughLoss(t *testing.T) {
	for loss, target := range map[float64]float64{0: 100, 0.1: 99.5, 0.3: 98} {
		played, _ := measureLoss(t, byDefault, sim.Faults{Loss: loss}, 4)
		if played < target {
			t.Errorf("at %v loss, %.2f %% of frames were played", loss, played)
		}
	}
	played, _ := measureLoss(t, strictly, sim.Faults{Loss: 0.3}, 2)
	if played > 75 {
		t.Errorf("strict sends no repeats, yet %.2f %% were played", played)
	}
}

// The first word of a new call is heard whole through 30 % loss.
func TestFirstWordOfANewCallIsHeardThroughLoss(t *testing.T) {
	share, _ := measureFirstWord(t, byDefault, 60)
	if share < 98 { // 300 listeners cannot show the 99 % of the benchmark
		t.Errorf("%.1f %% of listeners heard it", share)
	}
}

// Speech is heard although multicast comes in bursts, and the delay is low again within 10 s of the last burst.
func TestMulticastHeldBack(t *testing.T) {
	first, later, recovery := measureHeldMulticast(t, byDefault)
	if first < 97 || later < 99.5 || recovery > 10*time.Second || recovery <= 0 {
		t.Errorf("played %.1f %%, then %.1f %%; low delay after %v", first, later, recovery)
	}
}

// The delay of a long call does not grow when the sound cards' clocks differ.
func TestDelayDoesNotGrowWithClockDrift(t *testing.T) {
	for _, ppm := range []float64{1000, -1000} { // as much in 3 minutes as 200 ppm in 15
		first, last := measureDrift(t, ppm, 3*time.Minute)
		if last > first+5*ms || last > lowDelay+5*ms {
			t.Errorf("%v ppm: from %v to %v", ppm, first, last)
		}
	}
}

// On a clean link, redundancy and repair add at most 15 % to a plain stream.
func TestCleanLinkCarriesLittleMore(t *testing.T) {
	ratio := measureOverhead(t, 5*time.Second)
	if ratio > 1.15 {
		t.Errorf("%.2f times a plain stream", ratio)
	}
}

// What is said while the floor is being asked for is heard, and the delay that this causes is gone after the first
// pause.
func TestSpeechFromBeforeTheGrantIsKeptAndItsDelayShed(t *testing.T) {
	c := newSpeechRig(t, 1, "a", byDefault)
	s := c.pressFor(2 * time.Second)
	delays := c.delays(s)
	if c.percentPlayed(s) != 100 || delays[0] < 150*ms || slices.Max(delays[35:]) > lowDelay {
		t.Errorf("played %.0f %%, with delays %v", c.percentPlayed(s), delays)
	}
}

// A word is sent although the button is up again before the floor is granted.
func TestWordShorterThanTheWaitForTheFloorIsSent(t *testing.T) {
	c := newSpeechRig(t, 1, "a", byDefault)
	s := c.pressFor(100 * ms)
	if c.percentPlayed(s) != 100 {
		t.Errorf("played %.0f %%", c.percentPlayed(s))
	}
}

// Only what is said while the button is down is sent. A strict radio also leaves out what is said before the grant.
func TestNothingLeavesFromWhileTheButtonIsUp(t *testing.T) {
	for settings, lead := range map[string]time.Duration{byDefault: 0, strictly: 150 * ms} {
		c := newSpeechRig(t, 1, "a", settings)
		c.speaking = func() bool { return true }
		c.world.Sleep(7 * ms)
		pressed := c.world.Now()
		c.pressFor(500 * ms)
		heard := c.listeners[0].heardAt
		for frame := range heard {
			if at := c.spokenAt[frame]; at+media.FrameDuration <= pressed+lead || at >= pressed+500*ms {
				t.Errorf("%q: a frame from %v after the press was heard", settings, at-pressed)
			}
		}
		if want := int((500*ms - lead) / media.FrameDuration); len(heard) < want {
			t.Errorf("%q: %d frames heard, want %d", settings, len(heard), want)
		}
	}
}

// What was said into a press that was refused is not sent with the next press.
func TestRefusedSpeechIsDropped(t *testing.T) {
	c := newSpeechRig(t, 1, "a b", byDefault)
	do(c.listeners[0].Node, api.DoPress, "")
	c.world.Sleep(time.Second)
	c.world.Faults.Delay = 40 * ms
	refused := c.pressFor(300 * ms)
	do(c.listeners[0].Node, api.DoRelease, "")
	c.world.Sleep(700 * ms)
	granted := c.pressFor(500 * ms)
	if c.percentPlayed(refused) != 0 || c.percentPlayed(granted) != 100 {
		t.Errorf("%.0f %% of the refused speech and %.0f %% of the granted was played", c.percentPlayed(refused),
			c.percentPlayed(granted))
	}
}

// BenchmarkVoice measures speech under loss, held multicast and drifting clocks, and its cost on a clean link.
func BenchmarkVoice(b *testing.B) {
	for _, faults := range []sim.Faults{
		{},
		{Loss: 0.1},
		{Loss: 0.3},
		{Loss: 0.1, MinBurst: 3, MaxBurst: 10},
		{Loss: 0.3, MinBurst: 3, MaxBurst: 10},
	} {
		name := fmt.Sprintf("loss=%.0f%%/burst=%d-%d", 100*faults.Loss, faults.MinBurst, faults.MaxBurst)
		runDefaultAndStrict(b, name, func(b *testing.B, settings string) {
			played, delay := measureLoss(b, settings, faults, 60)
			report(b, metric{played, "%played"}, metric{delay.Seconds() * 1000, "ms-delay"})
		})
	}
	runDefaultAndStrict(b, "first-word", func(b *testing.B, settings string) {
		atPress, afterGrant := measureFirstWord(b, settings, 2000)
		report(b, metric{atPress, "%listeners"}, metric{afterGrant, "%listeners-word-after-grant"})
	})
	runDefaultAndStrict(b, "held-205ms", func(b *testing.B, settings string) {
		first, later, recovery := measureHeldMulticast(b, settings)
		report(b, metric{first, "%first"}, metric{later, "%later"}, metric{recovery.Seconds(), "s-to-low-delay"})
	})
	for _, ppm := range []float64{200, -200} {
		b.Run(fmt.Sprintf("drift=%.0fppm", ppm), func(b *testing.B) {
			first, last := measureDrift(b, ppm, time.Hour)
			report(b, metric{first.Seconds() * 1000, "ms-first-minute"}, metric{last.Seconds() * 1000, "ms-last-minute"})
		})
	}
	for _, length := range []time.Duration{20 * time.Second, 5 * time.Second, time.Second} {
		b.Run(fmt.Sprint("clean-link-octets/", length), func(b *testing.B) {
			report(b, metric{measureOverhead(b, length), "x-plain"})
		})
	}
}
