package scenario

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file tests speech behind a Wi-Fi access point that holds multicast back for stations that doze. In a small group
// the talker then sends each listener a copy by unicast.

// measureBuffers plays three transmissions behind an access point that holds multicast for hold, and requires all to be
// heard. It returns the rig, and the first listener's jitter buffer in each transmission, in milliseconds.
func measureBuffers(tb testing.TB, hold time.Duration, listeners string, prepare ...func(*member)) (*speechRig, []float64) {
	var each []float64
	c := newSpeechRig(tb, 1, listeners, "profile = 'slow-wifi'", prepare...)
	c.world.Faults.Hold = hold
	for i := range 3 {
		s, first := c.pressFor(5*time.Second), c.listeners[0]
		c.world.Sleep(time.Second)
		if c.percentPlayed(s) != 100 || first.count(api.TransmissionReceived) != i+1 {
			tb.Fatalf("played %.1f %% of transmission %d, in %d so far", c.percentPlayed(s), i+1,
				first.count(api.TransmissionReceived))
		}
		each = append(each, first.last(api.TransmissionReceived).Transmission.BufferMS)
		c.world.Sleep(20 * time.Second)
	}
	return c, each
}

// In a small group, copies by unicast keep the delay near that of a clean link, and stop when multicast clears. A large
// group gets none.
func TestASmallGroupGoesRoundHeldMulticast(t *testing.T) {
	key := "key_file = " + newKeyFile(t)
	keyed := func(m *member) { m.Config = simtest.Configure(t, m.Name, "profile = 'slow-wifi'", key) }
	_, clean := measureBuffers(t, 0, "a b c")
	for _, prepare := range [][]func(*member){nil, {keyed}} {
		c, held := measureBuffers(t, 307*ms, "a b c", prepare...)
		if held[1] > clean[1]+30 || held[2] > clean[2]+30 {
			t.Errorf("buffers of %v ms, and %v on a clean link", held, clean)
		}
		c.world.Faults.Hold = 0
		c.pressFor(10 * time.Second)
		c.world.Tap = func(d *sim.Datagram) {
			if !d.To.Addr().IsMulticast() {
				t.Fatal("the copies go on after multicast has cleared")
			}
		}
		c.pressFor(time.Second)
	}
	_, held := measureBuffers(t, 307*ms, "a b c d e f g h i")
	if held[2] < 250 {
		t.Errorf("a larger group has copies: %v", held)
	}
}

// Forged subscriptions draw no more octets to an address than they took to send.
func TestCopiesGoOnlyToAnAddressThatAnswers(t *testing.T) {
	c := newSpeechRig(t, 1, "a", byDefault)
	victim := netip.MustParseAddr("198.18.9.9")
	asked := 0
	sent := 0
	c.world.Tap = func(d *sim.Datagram) {
		if d.To.Addr() == victim {
			sent += len(d.Bytes)
		} else if d.Message() == "RTP" {
			forged := (&repair.Packet{
				Kind: repair.Subscribe, SSRC: binary.BigEndian.Uint32(d.Bytes[8:]), Token: uint64(asked),
			}).Marshal()
			asked += len(forged)
			c.world.After(ms, func() {
				c.talker.With(func(r *radio.Radio) {
					r.Receive(sentFrom(victim), netip.AddrPortFrom(c.talker.address(), 8810), forged)
				})
			})
		}
	}
	c.pressFor(3 * time.Second)
	if sent == 0 || sent > asked {
		t.Errorf("%d octets for %d", sent, asked)
	}
}

// BenchmarkVoiceBehindAnAccessPoint measures the jitter buffer in a small and a large group, with multicast held and
// not.
func BenchmarkVoiceBehindAnAccessPoint(b *testing.B) {
	for name, listeners := range map[string]string{"3": "a b c", "9": "a b c d e f g h i"} {
		for _, hold := range []time.Duration{0, 307 * ms} {
			b.Run(fmt.Sprintf("listeners=%s/held=%v", name, hold), func(b *testing.B) {
				_, each := measureBuffers(b, hold, listeners)
				report(b, metric{each[0], "ms-first"}, metric{each[2], "ms-later"})
			})
		}
	}
}
