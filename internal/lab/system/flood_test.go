//go:build system

package system

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
)

const (
	floodRate    = 20_000 // datagrams a second
	floodSeconds = 5
	floodSources = 16 // enough for most to pass the limit on each source
)

func floodAddress(n int) netip.Addr { return netip.AddrFrom4([4]byte{198, 18, 200, byte(n + 1)}) }

// prepareFlood returns a function that floods the victims from a host of its own, and returns how long that took.
func (s *site) prepareFlood(victims ...*unit) func() time.Duration {
	s.Helper()
	host := s.lab.NewHost().Plug()
	s.Eventually("the port forwards", host.Forwarding)
	sources := make([]*net.UDPConn, floodSources)
	for i := range sources {
		host.IP("address add %v/16 dev %s", floodAddress(i), netlab.Interface)
		host.Do(func() (err error) {
			sources[i], err = net.ListenUDP("udp4", &net.UDPAddr{IP: floodAddress(i).AsSlice()})
			return err
		})
		s.Cleanup(func() { sources[i].Close() })
	}
	forger, all := s.newForger(victims...), make([]forgery, floodRate*floodSeconds)
	for i := range all {
		all[i] = forger.next()
	}
	return func() time.Duration {
		began := time.Now()
		for i, f := range all {
			if _, err := sources[i%floodSources].WriteToUDPAddrPort(f.datagram, f.to); err != nil {
				s.Error(err)
				break
			}
			time.Sleep(time.Until(began.Add(time.Duration(i) * time.Second / floodRate)))
		}
		return time.Since(began)
	}
}

func (u *unit) peakMegabytes() float64 {
	u.s.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", u.Cmd.Process.Pid))
	u.s.Must(err)
	_, field, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes float64
	_, err = fmt.Sscan(field, &kibibytes)
	u.s.Must(err)
	return kibibytes * 1024 / 1e6
}

func TestSpeechStaysWholeUnderAFlood(t *testing.T) {
	s := newSiteAlone(t)
	alice, bob := s.start("alice"), s.start("bob")
	flood := s.prepareFlood(alice, bob)
	replies := map[*unit]*netlab.Rule{}
	for _, u := range []*unit{alice, bob} {
		replies[u] = u.host.Count(netlab.Out, fmt.Sprint("udp sport != ", privatePort)) // all but speech
	}

	began := time.Now()
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() {
		say := &api.Command{Method: api.DoSay, Speech: slices.Repeat(demo.Speech("check"), 2)}
		if _, err := alice.Do(t.Context(), say, false); err != nil {
			t.Error(err)
		}
	})
	bob.Expect(api.FloorTaken)
	t.Logf("%.0f datagrams a second", floodRate*floodSeconds/flood().Seconds())
	wg.Wait()
	seconds := time.Since(began).Seconds()

	got, pieces := bob.receive(alice)
	sent := alice.sentFrames()
	t.Logf("%d of %d frames played, in %d piece(s)", got.Frames-got.LostFrames, sent, pieces)
	if pieces != 1 || got.Frames-got.LostFrames < sent*99/100 {
		t.Error("the speech is not whole")
	}
	s.Finds(demo.Speech("check"), "bob's recording", bob.Played)
	for u, rule := range replies {
		memory, sent, lines, dropped := u.peakMegabytes(), rule.Packets(), strings.Count(u.Log(), "\n"), u.Shown().Dropped
		t.Logf("%s: %.1f MB at most, %d datagrams sent, %d lines logged, dropped %v", u.Name, memory, sent, lines, dropped)
		// Three kinds of reply at 100 a second, with two seconds' burst; and 100 for all that timers pace.
		if memory >= 50 || float64(sent) > 300*(seconds+2)+100*seconds {
			t.Errorf("%s is past a limit", u.Name)
		}
		// Ten a second after the first 100, for each of the few kinds of event that a flood causes.
		if float64(lines) > 8*(100+10*seconds) || !strings.Contains(u.Log(), "lines_omitted") {
			t.Errorf("%s's log is not limited", u.Name)
		}
		for _, reason := range []string{"not_the_talker", "reply_limit", "too_many_peers", "unknown_message_type"} {
			if dropped[reason] == 0 {
				t.Errorf("%s counted no %s, so the flood missed its mark", u.Name, reason)
			}
		}
	}

	// The forged neighbours have filled the table, and must not keep a real one out.
	bob.Skip()
	s.start("carol")
	if e := bob.Expect(api.PeerFound); e.User != rigtest.ID("carol") {
		t.Errorf("bob got %+v", e)
	}
}
