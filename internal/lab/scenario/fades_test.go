package scenario

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file tests the repair of speech, by which a listener asks the talker for frames that were lost in a fade: a
// spell in which nothing passes to or from a radio. The rig is in speech_rig_test.go.

// fades is the range of the lengths of fades. Together the fades take a fifth of each listener's time.
type fades struct{ shortest, longest time.Duration }

var shortFades, longFades = fades{60 * ms, 200 * ms}, fades{200 * ms, time.Second}

func (f fades) String() string { return fmt.Sprintf("%v-%v", f.shortest, f.longest) }

// start makes each listener of a rig fade in and out at random, from now on.
func (f fades) start(c *speechRig, seed uint64) {
	random, faded := rand.New(rand.NewPCG(seed, 1)), map[*sim.Node]bool{}
	var turn func(n *sim.Node, fade bool)
	turn = func(n *sim.Node, fade bool) {
		length := f.shortest + time.Duration(random.Int64N(int64(f.longest-f.shortest)))
		faded[n] = fade
		if !fade {
			length = time.Duration(random.ExpFloat64() * float64(2*(f.shortest+f.longest)))
		}
		c.world.After(length, func() { turn(n, !fade) })
	}
	for _, e := range c.listeners {
		turn(e.Node, false)
	}
	c.world.Intercept = func(d *sim.Datagram, to *sim.Node) bool { return faded[d.Sender] || faded[to] }
}

// plainOctets is the size of a frame of the highest mode in RTP, UDP and IPv4.
const plainOctets = 61 + 40

// fadeResult is what measureFades finds.
type fadeResult struct {
	played     float64       // per cent of the frames spoken
	pauses     float64       // in mid-word, for each listener and minute of speech
	traffic    float64       // speech and repair, as a multiple of a plain stream
	requests   float64       // for repair, from all listeners in a second
	delay      time.Duration // the median from mouth to ear
	worstDelay time.Duration
}

// measureFades plays transmissions of 10 s to some listeners who each have fades of their own.
func measureFades(tb testing.TB, settings string, f fades, listeners, transmissions int, prepare ...func(*member)) fadeResult {
	c := newSpeechRig(tb, 1, numberedNames("l", listeners), settings, prepare...)
	c.pressFor(3 * time.Second)
	f.start(c, 1)
	octets, requests := 0, 0
	c.world.Tap = func(d *sim.Datagram) {
		if fromPort := d.From.Port(); fromPort == d.Sender.Config.PrivatePort || fromPort == d.Sender.Config.PrivatePort+2 {
			octets += len(d.Bytes) + headerOctets
			if d.Sender != c.talker.Node {
				requests++
			}
		}
	}
	var spans []span
	for range transmissions {
		spans = append(spans, c.pressFor(10*time.Second))
		c.world.Sleep(time.Second)
	}
	var delays []time.Duration
	for _, s := range spans {
		delays = append(delays, c.delays(s)...)
	}
	seconds := float64(10 * transmissions)
	pauses := c.pausesInMidWord(span{spans[0].first, spans[len(spans)-1].end})
	return fadeResult{
		played:     c.percentPlayed(spans...),
		pauses:     float64(pauses) * 60 / seconds / float64(listeners),
		traffic:    float64(octets) / (50 * seconds * plainOctets),
		requests:   float64(requests) / seconds,
		delay:      median(delays),
		worstDelay: slices.Max(delays),
	}
}

// pausesInMidWord counts, over all listeners, the frames that were spoken back to back and heard with a gap between.
func (c *speechRig) pausesInMidWord(s span) (pauses int) {
	for _, e := range c.listeners {
		for frame := s.first + 1; frame < s.end; frame++ {
			before, heardBefore := e.heardAt[frame-1]
			at, heard := e.heardAt[frame]
			if heard && heardBefore && c.spokenAt[frame]-c.spokenAt[frame-1] < 30*ms && at-before > 2*media.FrameDuration {
				pauses++
			}
		}
	}
	return pauses
}

// With repair, 98 % of speech is heard through fades within a bounded delay, keyed or not. Without it no request is
// sent.
func TestSpeechIsHeardThroughFades(t *testing.T) {
	key := "key_file = " + newKeyFile(t)
	keyed := func(m *member) { m.Config = simtest.Configure(t, m.Name, "", key) }
	for _, f := range []fades{shortFades, longFades} {
		for _, prepare := range [][]func(*member){nil, {keyed}} {
			r := measureFades(t, byDefault, f, 3, 4, prepare...)
			if r.played < 98 || r.worstDelay > repair.MaxWait+200*ms {
				t.Errorf("%v: %+v", f, r)
			}
		}
	}
	for _, off := range []string{strictly, "audio.repair = '0s'"} {
		r := measureFades(t, off, longFades, 3, 2)
		if r.played > 92 || r.requests > 0 {
			t.Errorf("%s: %+v", off, r)
		}
	}
	r := measureFades(t, "audio.repair = '500ms'", longFades, 3, 2)
	if r.worstDelay > 700*ms {
		t.Errorf("with a shorter wait: %+v", r)
	}
}

// With fifty listeners in fades, requests and repeated speech stay within bounds, and the speech is still heard.
func TestFiftyListenersInFadesRaiseNoStorm(t *testing.T) {
	const longestDelay = repair.MaxWait + 300*ms // with the wait for the floor, and repeats
	for _, f := range []fades{shortFades, longFades} {
		r := measureFades(t, byDefault, f, 50, 2)
		if r.played < 96 || r.traffic > 4 || r.requests > 30 || r.worstDelay > longestDelay {
			t.Errorf("%v: %+v", f, r)
		}
	}
}

// measureOneWord returns the per cent of listeners who hear all of a word of 400 ms, after a clean link has fallen to
// 30 % loss in a silence.
func measureOneWord(tb testing.TB, settings string, calls int) float64 {
	whole := 0
	for seed := range calls {
		c := newSpeechRig(tb, uint64(seed), "a b c d e", settings)
		c.pressFor(3 * time.Second)
		c.speaking = func() bool { return true }
		c.world.Faults.Loss = 0.3
		c.world.Sleep(time.Duration(seed%10) * time.Second)
		s := c.pressFor(400 * ms)
		for _, e := range c.listeners {
			if c.only(e).percentPlayed(s) == 100 {
				whole++
			}
		}
	}
	return 100 * float64(whole) / float64(5*calls)
}

// A single word is heard although the link has worsened since anybody last spoke.
func TestOneWordAfterTheLinkHasWorsened(t *testing.T) {
	share := measureOneWord(t, byDefault, 60)
	if share < 98 {
		t.Errorf("%.1f %% of listeners heard it", share)
	}
}

// fade cuts the first listener off for length, beginning when from has passed.
func (c *speechRig) fade(from, length time.Duration) {
	start, n := c.world.Now()+from, c.listeners[0].Node
	c.world.Intercept = func(d *sim.Datagram, to *sim.Node) bool {
		return (d.Sender == n || to == n) && d.Time >= start && d.Time < start+length
	}
}

// A transmission whose start, end or whole is lost in a fade is played in full, and reported as one transmission.
func TestALostStartEndOrWholeWordIsRepaired(t *testing.T) {
	for name, f := range map[string]struct{ press, from, length time.Duration }{
		"start": {2 * time.Second, 0, 800 * ms},
		"end":   {2 * time.Second, 1500 * ms, time.Second},
		"whole": {400 * ms, 0, time.Second},
	} {
		for _, call := range []string{"running", "new", "private"} {
			c := newSpeechRig(t, 1, "a", byDefault)
			c.speaking = func() bool { return true }
			if call == "private" {
				do(c.talker.Node, api.DoPrivate, "a")
				c.world.Sleep(time.Second)
			}
			if call != "new" {
				c.pressFor(time.Second)
			}
			if call == "private" && f.from == 0 {
				f.from = 10 * ms // its floor must be granted by the peer
			}
			before := c.listeners[0].count(api.TransmissionReceived)
			c.fade(f.from, f.length)
			s := c.pressFor(f.press)
			c.world.Sleep(time.Second)
			got := c.listeners[0].last(api.TransmissionReceived)
			if c.percentPlayed(s) != 100 || c.listeners[0].count(api.TransmissionReceived) != before+1 ||
				got.Transmission.RepairedFrames == 0 {
				t.Errorf("%s, in a %s call: played %.0f %%, %+v", name, call, c.percentPlayed(s), got)
			}
		}
	}
}

// A listener who is still catching up on repaired speech drops it for a new talker.
func TestANewTalkerDoesNotWaitBehindOldSpeech(t *testing.T) {
	c := newSpeechRig(t, 1, "a b", byDefault)
	c.speaking = func() bool { return true }
	c.pressFor(time.Second)
	a, b := c.listeners[0], c.listeners[1]
	const answer = 900
	b.Microphone = func(pcm *media.PCM) { sim.Fill(pcm, answer) }
	var heardAt time.Duration
	a.Loudspeaker = func(samples []int16) {
		if heardAt == 0 && slices.Contains(samples, answer) {
			heardAt = c.world.Now()
		}
	}
	b.Start()
	do(b.Node, api.DoCall, "")
	c.world.Sleep(time.Second)
	c.fade(500*ms, 1500*ms)
	do(c.talker.Node, api.DoPress, "")
	c.world.Sleep(3 * time.Second)
	do(c.talker.Node, api.DoRelease, "")
	c.world.Sleep(200 * ms)
	pressed := c.world.Now()
	do(b.Node, api.DoPress, "")
	c.world.Sleep(2 * time.Second)
	if old := a.last(api.TransmissionReceived).Transmission; heardAt == 0 || heardAt-pressed > 200*ms || old.LostFrames == 0 {
		t.Errorf("heard after %v; the old speech: %+v", heardAt-pressed, old)
	}
}

// A listener whose requests never reach the talker stops delaying speech for repairs.
func TestAListenerWhoIsNotHeardStopsWaiting(t *testing.T) {
	c := newSpeechRig(t, 1, "a", byDefault)
	c.pressFor(time.Second)
	c.world.Intercept = func(d *sim.Datagram, _ *sim.Node) bool {
		return d.Sender != c.talker.Node || d.Time%(3*time.Second) < 300*ms
	}
	c.pressFor(5 * time.Second)
	c.pressFor(5 * time.Second)
	s := c.pressFor(5 * time.Second)
	if median(c.delays(s)) > 200*ms || c.percentPlayed(s) < 80 {
		t.Errorf("played %.0f %% after %v", c.percentPlayed(s), median(c.delays(s)))
	}
}

// Forged requests for repair draw nothing to the address that asks, and at most four times a plain stream in all.
func TestForgedRequestsNeitherAimNorMultiplySpeech(t *testing.T) {
	c := newSpeechRig(t, 1, "a", byDefault)
	group := c.talker.Config.Groups[0]
	victim := c.listeners[0].address().Next()
	octets, elsewhere := 0, 0
	c.world.Tap = func(d *sim.Datagram) {
		if d.To.Addr() == victim {
			elsewhere += len(d.Bytes)
		}
		octets += len(d.Bytes) + headerOctets
		if d.Message() != "RTP" {
			return
		}
		var packet rtp.Packet
		if err := packet.Unmarshal(d.Bytes); err != nil {
			t.Fatal(err)
		}
		// At every fourth packet come as many requests as pass for a small group at first, and then a flood.
		if packet.SequenceNumber%4 != 0 {
			return
		}
		for range 1 + 20*(len(c.spokenAt)/350) {
			request := repair.Packet{
				Kind: repair.Request, SSRC: 7, Talker: packet.SSRC,
				Spans: []repair.Span{{Timestamp: packet.Timestamp - 120*media.FrameSamples, Frames: 120}},
			}
			c.world.After(ms, func() {
				c.talker.With(func(r *radio.Radio) {
					r.Receive(sentFrom(victim), netip.AddrPortFrom(group.Address, group.FloorPort), request.Marshal())
				})
			})
		}
	}
	c.pressFor(20 * time.Second)
	if ratio := float64(octets) / (1000 * plainOctets); ratio > 4 || ratio < 2 || elsewhere > 0 {
		t.Errorf("%.1f plain streams, and %d octets to the address that asked", ratio, elsewhere)
	}
}

// BenchmarkVoiceThroughFades measures speech through short and long fades, with repair and without.
func BenchmarkVoiceThroughFades(b *testing.B) {
	for _, f := range []fades{shortFades, longFades} {
		for _, listeners := range []int{3, 10, 50} {
			for name, settings := range map[string]string{"default": byDefault, "without-repair": "audio.repair = '0s'"} {
				b.Run(fmt.Sprintf("%v/listeners=%d/%s", f, listeners, name), func(b *testing.B) {
					r := measureFades(b, settings, f, listeners, 30)
					report(b,
						metric{r.played, "%played"},
						metric{r.pauses, "pauses/min"},
						metric{r.delay.Seconds() * 1000, "ms-delay"},
						metric{r.worstDelay.Seconds() * 1000, "ms-worst"},
						metric{r.traffic, "x-plain"},
						metric{r.requests, "requests/s"})
				})
			}
		}
	}
	runDefaultAndStrict(b, "one-word", func(b *testing.B, settings string) {
		report(b, metric{measureOneWord(b, settings, 1000), "%listeners"})
	})
}

// Repair does not fetch what was said while a radio rang, had left the call or was down.
func TestRepairPlaysNothingFromWhileTheUserWasAway(t *testing.T) {
	for name, away := range map[string]func(n *sim.Node) (back func()){
		"ringing": func(n *sim.Node) func() {
			n.Config.ManualAnswer = true
			n.Start()
			return func() { do(n, api.DoAccept, "") }
		},
		"left": func(n *sim.Node) func() {
			do(n, api.DoCall, "")
			return func() {
				do(n, api.DoHangup, "")
				do(n, api.DoCall, "")
			}
		},
		"restarted": func(n *sim.Node) func() { return n.Start },
	} {
		for _, press := range []time.Duration{500 * ms, 3 * time.Second} {
			c := newSpeechRig(t, 1, "a b", byDefault)
			c.speaking = func() bool { return true }
			a := c.listeners[0]
			back := away(a.Node)
			c.world.Sleep(2 * time.Second)
			var since int
			c.world.After(1200*ms, func() {
				back()
				since = len(c.spokenAt)
				c.world.After(100*ms, func() { clear(a.heardAt) })
			})
			s := c.pressFor(press)
			earlier := c.only(a)
			old := earlier.percentPlayed(span{s.first, min(since-10, s.end)})
			if old > 0 || press > time.Second && earlier.percentPlayed(span{since + 25, s.end}) != 100 {
				t.Errorf("%s, %v: played %.0f %% of the earlier speech, and %d frames in all", name, press, old, len(a.heardAt))
			}
		}
	}
}

// A word of which nothing came but its repair is reported under its own talker's name, and not the last talker's.
func TestAWordThatWasRepairedWholeHasItsOwnTalker(t *testing.T) {
	c := newSpeechRig(t, 1, "a b", byDefault)
	c.speaking = func() bool { return true }
	speak(c.world, c.listeners[1].member, "ops")
	c.fade(0, time.Second)
	c.pressFor(400 * ms)
	if c.listeners[0].last(api.TransmissionReceived).User != c.talker.Config.User {
		t.Errorf("%+v", c.listeners[0].last(api.TransmissionReceived))
	}
}

// Repaired speech that waits to be played is dropped when the listener hangs up, or the talker raises an emergency.
func TestHangingUpOrTheTalkersEmergencyCutsOldSpeechOff(t *testing.T) {
	for name, then := range map[string]func(c *speechRig){
		"hang-up": func(c *speechRig) { do(c.listeners[0].Node, api.DoHangup, "") },
		"emergency": func(c *speechRig) {
			c.talker.Do(&api.Command{Method: api.DoCall, Type: api.Emergency}, ignoreOutcome)
			do(c.talker.Node, api.DoPress, "")
		},
	} {
		c := newSpeechRig(t, 1, "a", byDefault)
		c.speaking = func() bool { return true }
		c.pressFor(time.Second)
		c.fade(500*ms, 1500*ms)
		do(c.talker.Node, api.DoPress, "")
		c.world.Sleep(3 * time.Second)
		do(c.talker.Node, api.DoRelease, "")
		last := len(c.spokenAt)
		c.world.Sleep(250 * ms)
		then(c)
		c.world.Sleep(2 * time.Second)
		if c.percentPlayed(span{last - 20, last}) > 0 {
			t.Errorf("%s: the old speech was played to its end", name)
		}
	}
}
