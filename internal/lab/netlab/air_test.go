package netlab

import (
	"io"
	"os"
	"slices"
	"testing"
	"time"
)

// What needs namespaces is tested by its use in lab/system. Here pipes stand in for the hosts' taps.
func TestAFrameReachesEachOtherHostUnlessItIsLostOrHeld(t *testing.T) {
	const unicast, multicast = "\x02u", "\x01m"
	air := NewAir(t)
	var hosts []*os.File
	for range 3 {
		r, w, err := os.Pipe()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { r.Close() })
		hosts = append(hosts, r)
		air.taps = append(air.taps, w)
	}
	air.Lose(func(from, to int) bool { return from == 0 && to == 2 })
	air.carry(0, []byte(multicast))
	air.Hold(100 * 365 * 24 * time.Hour) // so that only the test releases it
	air.carry(1, []byte(multicast))
	air.carry(1, []byte(unicast))
	air.release()

	var got []string
	for i, host := range hosts {
		air.taps[i].Close()
		frames, err := io.ReadAll(host)
		if err != nil {
			t.Fatal(err)
		}
		got = append(got, string(frames))
	}
	if want := []string{unicast + multicast, multicast, unicast + multicast}; !slices.Equal(got, want) {
		t.Errorf("the hosts have had %q, want %q", got, want)
	}
}
