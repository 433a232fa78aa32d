package audio

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

const toneHz, toneLevel = 440, 10000

func tone(n, rate int) int16 {
	return int16(toneLevel * math.Sin(2*math.Pi*toneHz*float64(n)/float64(rate)))
}

// driver is a sound system that a test can break. Its microphone gives a tone.
type driver struct {
	rate  int
	sizes []int // of the callbacks, in turn

	missing, stalled atomic.Bool
	hangsIn          string // the call that waits for release
	release          chan struct{}
	opened, closed   atomic.Int32

	mu     sync.Mutex
	fault  error // as last reported
	played []int16
}

func newDriver() *driver {
	return &driver{rate: 48000, sizes: []int{480}, release: make(chan struct{})}
}

func (d *driver) call(name string) error {
	if d.hangsIn == name {
		<-d.release
	}
	if d.missing.Load() {
		return errors.New("no such device")
	}
	return nil
}

func (d *driver) open(r request) (card, error) {
	if err := d.call("open"); err != nil {
		return nil, err
	}
	d.opened.Add(1)
	c := &fakeCard{driver: d, capture: r.capture, callback: r.prepare(d.rate)}
	go c.run()
	return c, nil
}

func (d *driver) report(_ Grant, fault error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.fault = fault
}

// expect requires, after a while, a fault with these words; or none, if they are empty.
func (d *driver) expect(t *testing.T, after time.Duration, words string) {
	t.Helper()
	time.Sleep(after)
	synctest.Wait()
	d.mu.Lock()
	defer d.mu.Unlock()
	if (d.fault == nil) != (words == "") || !strings.Contains(fmt.Sprint(d.fault), words) {
		t.Fatalf("the fault is %v, want %q", d.fault, words)
	}
}

type fakeCard struct {
	*driver
	capture       bool
	callback      func([]int16)
	running, gone atomic.Bool
}

func (c *fakeCard) run() {
	for turn, n := 0, 0; !c.gone.Load(); turn++ {
		samples := make([]int16, c.sizes[turn%len(c.sizes)])
		time.Sleep(time.Duration(len(samples)) * time.Second / time.Duration(c.rate))
		if !c.running.Load() || c.stalled.Load() {
			continue
		}
		for i := 0; c.capture && i < len(samples); i, n = i+1, n+1 {
			samples[i] = tone(n, c.rate)
		}
		c.callback(samples)
		c.mu.Lock()
		c.played = append(c.played, samples...)
		c.mu.Unlock()
	}
}

func (c *fakeCard) grant() Grant { return Grant{Name: "fake"} }
func (c *fakeCard) check() error { return c.call("check") }

func (c *fakeCard) work() error {
	c.running.Store(true)
	return c.call("start")
}

func (c *fakeCard) rest() error {
	c.running.Store(c.capture)
	return c.call("stop")
}

func (c *fakeCard) close() {
	_ = c.call("close") // it is closed whether or not it is there
	c.gone.Store(true)
	c.closed.Add(1)
}

// run runs a device until the test ends, and then requires every card to be closed.
func (d *driver) run(t *testing.T, device func(context.Context, opener)) {
	var wg sync.WaitGroup
	wg.Go(func() { device(t.Context(), d.open) })
	t.Cleanup(func() {
		wg.Wait()
		time.Sleep(time.Second)
		if d.opened.Load() != d.closed.Load() {
			t.Errorf("%d opened, but %d closed", d.opened.Load(), d.closed.Load())
		}
	})
}

// capture returns a function that takes what has been captured so far.
func (d *driver) capture(t *testing.T) (take func() []int16) {
	var captured []int16
	m := NewMicrophone()
	m.Need(true)
	m.Report, m.Deliver = d.report, func(pcm *media.PCM, _ time.Time) {
		d.mu.Lock()
		defer d.mu.Unlock()
		captured = append(captured, pcm[:]...)
	}
	d.run(t, m.run)
	return func() (taken []int16) {
		d.mu.Lock()
		defer d.mu.Unlock()
		taken, captured = captured, nil
		return taken
	}
}

// play plays the tone, or nothing.
func (d *driver) play(t *testing.T, active bool) {
	l, n := NewLoudspeaker(), 0
	l.Report, l.Read = d.report, func(out []int16) bool {
		for i := 0; active && i < len(out); i, n = i+1, n+1 {
			out[i] = tone(n, media.SampleRate)
		}
		return active
	}
	d.run(t, l.run)
}

// checkTone requires a second of the tone with no sample lost or repeated.
func checkTone(t *testing.T, samples []int16, rate int) {
	t.Helper()
	if len(samples) < rate*85/100 || len(samples) > rate*102/100 {
		t.Fatalf("%d samples in a second at %d Hz", len(samples), rate)
	}
	steady := samples[rate/10:]
	if peak := slices.Max(steady); peak < toneLevel*0.95 || peak > toneLevel*1.05 {
		t.Errorf("the level is %d", peak)
	}
	// In a sine wave, two samples give the next.
	factor := 2 * math.Cos(2*math.Pi*toneHz/float64(rate))
	for i := 2; i < len(steady); i++ {
		if off := factor*float64(steady[i-1]) - float64(steady[i-2]) - float64(steady[i]); math.Abs(off) > toneLevel/200 {
			t.Fatalf("a click of %.0f at sample %d", off, i)
		}
	}
}

func TestAnyRateAndCallbackSize(t *testing.T) {
	for _, rate := range []int{8000, 11025, 16000, 44100, 96000} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				in, out := newDriver(), newDriver()
				in.rate, in.sizes = rate, []int{1, 441, 1024, 7}
				out.rate, out.sizes = in.rate, in.sizes
				take := in.capture(t)
				out.play(t, true)
				out.expect(t, time.Second, "")
				checkTone(t, take(), media.SampleRate)
				out.mu.Lock()
				defer out.mu.Unlock()
				checkTone(t, out.played, rate)
			})
		})
	}
}

func TestMissingDeviceIsOpenedWhenItAppears(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDriver()
		d.missing.Store(true)
		take := d.capture(t)
		d.expect(t, time.Minute, "no such device")
		d.missing.Store(false)
		d.expect(t, 2*retryInterval, "")
		if len(take()) == 0 {
			t.Error("nothing is captured")
		}
	})
}

func TestStalledDeviceIsReportedUntilItRuns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDriver()
		take := d.capture(t)
		d.expect(t, 1100*time.Millisecond, "")
		d.stalled.Store(true)
		d.expect(t, 2*stallTime, "stalled")
		for range 20 { // it opens and starts, but that is not to work
			d.expect(t, time.Second, "stalled")
		}
		take()
		d.stalled.Store(false)
		d.expect(t, 2*time.Second, "")
		if len(take()) == 0 {
			t.Error("nothing is captured")
		}
	})
}

func TestLoudspeakerAtRestIsMissed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDriver()
		d.play(t, false)
		d.expect(t, 10*time.Second, "")
		d.missing.Store(true)
		d.expect(t, checkInterval, "no such device")
	})
}

func TestDriverThatHangsIsGivenUp(t *testing.T) {
	for _, call := range []string{"open", "start", "stop", "check"} {
		t.Run(call, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := newDriver()
				d.hangsIn = call
				d.play(t, false)
				time.Sleep(driverTimeout)
				for start := time.Now(); time.Since(start) <= 2*stallTime+checkInterval && d.lastFault() == nil; {
					time.Sleep(100 * time.Millisecond)
				}
				d.expect(t, 0, "has not answered")
				close(d.release)
				d.expect(t, 2*time.Second, "")
			})
		})
	}
}

func TestFaultIsReportedThoughClosingHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDriver()
		d.hangsIn = "close"
		defer close(d.release)
		d.capture(t)
		d.expect(t, 1100*time.Millisecond, "")
		d.stalled.Store(true)
		d.expect(t, 2*stallTime, "stalled")
		d.stalled.Store(false)
		d.expect(t, driverTimeout+2*time.Second, "")
	})
}

func (d *driver) lastFault() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.fault
}

func TestDriverThatHangsForGoodCostsOnlySoMuch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDriver()
		d.hangsIn = "open"
		d.play(t, false)
		d.expect(t, time.Hour, "has not answered")
		close(d.release)
		d.expect(t, 2*time.Second, "")
		if d.opened.Load() > maxUnclosed+1 {
			t.Errorf("%d calls were left hanging", d.opened.Load()-1)
		}
	})
}

func TestMicrophoneAtRestIsMissed(t *testing.T) {
	for words, fail := range map[string]func(*driver){
		"no such device": func(d *driver) { d.missing.Store(true) },
		"stalled":        func(d *driver) { d.stalled.Store(true) },
	} {
		synctest.Test(t, func(t *testing.T) {
			d, m := newDriver(), NewMicrophone()
			m.Report, m.Deliver = d.report, func(*media.PCM, time.Time) {}
			d.run(t, m.run)
			d.expect(t, 10*time.Second, "")
			fail(d)
			d.expect(t, 2*checkInterval, words)
		})
	}
}

// A sound server hands over what it gathered before a press in small pieces, all at once.
func TestBatchInPiecesIsDatedByWhenItWasSpoken(t *testing.T) {
	const batch, piece = media.SampleRate / 10, media.SampleRate / 100
	var clock sampleClock
	now := time.Unix(1000, 0)
	for range 20 {
		now = now.Add(100 * time.Millisecond)
		clock.advance(batch, now)
	}
	for i := range 10 {
		want := now.Add(time.Duration(i+1) * 10 * time.Millisecond)
		if got := clock.advance(piece, now.Add(100*time.Millisecond)); !got.Equal(want) {
			t.Errorf("piece %d is dated %v late", i, got.Sub(want))
		}
	}
	// Samples that are lost without a word must not date all later ones too early.
	now = now.Add(time.Minute)
	var dated time.Time
	for range 6 {
		now = now.Add(100 * time.Millisecond)
		dated = clock.advance(batch, now)
	}
	if !dated.Equal(now) {
		t.Errorf("after a gap, samples are dated %v early", now.Sub(dated))
	}
}
