// Package audio connects a radio to its microphone and loudspeaker: a sound card,
// a WAV file, or nothing.
package audio

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// Names with a meaning of their own.
const (
	Default = "default"
	None    = "none"
)

// Device is a sound device that can be chosen by name.
type Device struct {
	Name    string `json:"name"`
	Capture bool   `json:"capture"`
	Default bool   `json:"default"`
	Backend string `json:"backend"`
}

// card is an open sound device. It calls its callback with mono samples at its own rate.
type card interface {
	name() string
	start() error
	stop() error
	// check returns an error if the device is known to have gone. Callbacks do not
	// tell: a stopped device has none, and a sound server moves a stream to another device.
	check() error
	close()
}

// opener opens a device. prepare is given its rate, and returns the callback.
type opener func(name string, capture bool, period time.Duration, prepare func(rate int) func([]int16)) (card, error)

// Report is told the name of the device in use, or why there is none.
type Report func(device string, fault error)

const (
	retryInterval = 500 * time.Millisecond
	// stallTime without a callback means that a device has gone, whatever its driver says.
	stallTime = 500 * time.Millisecond
	// checkInterval is how often a device is asked whether it is still there.
	checkInterval = 2 * time.Second
	// driverPatience bounds any call into a driver, which may hang on an unplugged device.
	driverPatience = 3 * time.Second
)

var errStalled = errors.New("the device has stalled or was unplugged")

// supervisor keeps one device open.
type supervisor struct {
	open    opener
	name    string
	capture bool
	period  time.Duration
	prepare func(rate int) func([]int16)
	report  Report

	// For a loudspeaker: wake starts the device, which stops again once idle reports true.
	wake <-chan struct{}
	idle func() bool

	callbacks atomic.Uint32
}

// run opens the device again and again, until ctx ends.
func (s *supervisor) run(ctx context.Context) {
	for ctx.Err() == nil {
		s.use(ctx)
		select {
		case <-ctx.Done():
		case <-time.After(retryInterval):
		}
	}
}

// use opens the device, and returns when it has failed or ctx has ended.
func (s *supervisor) use(ctx context.Context) {
	var abandoned atomic.Bool // a device that hung may yet come back to life
	opened, alive, finished := make(chan card, 1), make(chan struct{}), make(chan struct{})
	closed, isAlive := make(chan struct{}), sync.OnceFunc(func() { close(alive) })
	err := patiently(func() error {
		c, err := s.open(s.name, s.capture, s.period, func(rate int) func([]int16) {
			callback := s.prepare(rate)
			return func(samples []int16) {
				if !abandoned.Load() {
					isAlive()
					s.callbacks.Add(1)
					callback(samples)
				}
			}
		})
		if err == nil {
			opened <- c
			go func() { // however late it has opened
				defer close(closed)
				<-finished
				c.close()
			}()
		}
		return err
	})
	inUse := err == nil
	if inUse {
		err = s.watch(ctx, <-opened, alive)
	}
	abandoned.Store(true)
	if close(finished); ctx.Err() == nil {
		s.report(s.name, err)
	}
	if inUse {
		select {
		case <-closed:
		case <-time.After(driverPatience): // its memory is the price of carrying on
		}
	}
}

// watch reports the device as working once alive is closed by its first callback.
func (s *supervisor) watch(ctx context.Context, c card, alive <-chan struct{}) error {
	checks := time.NewTicker(checkInterval)
	defer checks.Stop()
	for first := true; ; first = false {
		if err := patiently(c.start); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(driverPatience):
			return errStalled
		case <-alive:
		}
		if first {
			s.report(c.name(), nil)
		}
		if err := s.watchRunning(ctx, c, checks.C); err != nil {
			return err
		}
		if err := patiently(c.stop); err != nil {
			return err
		}
		if err := await(ctx, s.wake, c, checks.C); err != nil {
			return err
		}
	}
}

// await waits for an event, and checks the device meanwhile.
func await[T any](ctx context.Context, event <-chan T, c card, checks <-chan time.Time) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-event:
			return nil
		case <-checks:
			if err := patiently(c.check); err != nil {
				return err
			}
		}
	}
}

// watchRunning returns nil when the device has become idle.
func (s *supervisor) watchRunning(ctx context.Context, c card, checks <-chan time.Time) error {
	tick := time.NewTimer(stallTime)
	defer tick.Stop()
	// A sound server may take seconds to give a new stream its first callback.
	for start, began := s.callbacks.Load(), time.Now(); ; tick.Reset(stallTime) {
		before := s.callbacks.Load()
		if err := await(ctx, tick.C, c, checks); err != nil {
			return err
		}
		if s.callbacks.Load() == before && (before != start || time.Since(began) > driverPatience) {
			return errStalled
		}
		if s.idle != nil && s.idle() {
			return nil
		}
	}
}

func patiently(call func() error) error {
	done := make(chan error, 1)
	go func() { done <- call() }()
	select {
	case err := <-done:
		return err
	case <-time.After(driverPatience):
		return fmt.Errorf("the driver has not answered for %v", driverPatience)
	}
}
