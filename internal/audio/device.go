// Package audio connects a radio to its microphone and loudspeaker: a sound card,
// a WAV file, or nothing.
package audio

import (
	"context"
	"errors"
	"fmt"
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
	for {
		err := s.use(ctx)
		if ctx.Err() != nil {
			return
		}
		s.report(s.name, err)
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryInterval):
		}
	}
}

func (s *supervisor) use(ctx context.Context) error {
	var abandoned atomic.Bool // a device that hung may yet come back to life
	defer abandoned.Store(true)
	opened := make(chan card, 1)
	err := patiently(func() error {
		c, err := s.open(s.name, s.capture, s.period, func(rate int) func([]int16) {
			callback := s.prepare(rate)
			return func(samples []int16) {
				if !abandoned.Load() {
					s.callbacks.Add(1)
					callback(samples)
				}
			}
		})
		if opened <- c; err == nil && abandoned.Load() {
			c.close()
		}
		return err
	})
	if err != nil {
		return err
	}
	c := <-opened
	err = s.watch(ctx, c)
	abandoned.Store(true)
	_ = patiently(func() error { // if it hangs, its memory is the price of carrying on
		c.close()
		return nil
	})
	return err
}

func (s *supervisor) watch(ctx context.Context, c card) error {
	for first := true; ; first = false {
		if err := patiently(c.start); err != nil {
			return err
		}
		if first {
			s.report(c.name(), nil)
		}
		if err := s.watchRunning(ctx); err != nil {
			return err
		}
		if err := patiently(c.stop); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.wake:
		}
	}
}

// watchRunning returns nil when the device has become idle.
func (s *supervisor) watchRunning(ctx context.Context) error {
	tick := time.NewTicker(stallTime)
	defer tick.Stop()
	// A sound server may take seconds to give a new stream its first callback.
	for start, began := s.callbacks.Load(), time.Now(); ; {
		before := s.callbacks.Load()
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-tick.C:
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
