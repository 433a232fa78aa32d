package audio

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// Report is told what the device in use has granted, or why there is none.
type Report func(granted Grant, fault error)

const (
	retryInterval = time.Second
	// stallTime without a callback means that a device has gone, whatever its driver says.
	stallTime = 500 * time.Millisecond
	// checkInterval is how often a device at rest is asked whether it is still there.
	checkInterval = time.Second
	// driverPatience bounds any call into a driver, which may hang on an unplugged device.
	driverPatience = 3 * time.Second
	// maxUnclosed bounds the cards that a hung driver can cost us.
	maxUnclosed = 3
)

var (
	errStalled = errors.New("the device has stalled or was unplugged")
	errHung    = fmt.Errorf("the driver has not answered for %v", driverPatience)
)

// supervisor keeps one device open.
type supervisor struct {
	request
	open   opener
	report Report
	// wake sets the device to work, and it rests again once idle reports true.
	wake <-chan struct{}
	idle func() bool

	callbacks atomic.Uint32
	unclosed  atomic.Int32
}

// run opens the device again and again, until ctx ends.
func (s *supervisor) run(ctx context.Context) {
	for ctx.Err() == nil {
		if s.unclosed.Load() < maxUnclosed {
			s.use(ctx)
		}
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
	r := s.request
	r.prepare = func(rate int) func([]int16) {
		callback := s.prepare(rate)
		return func(samples []int16) {
			if !abandoned.Load() {
				isAlive()
				s.callbacks.Add(1)
				callback(samples)
			}
		}
	}
	s.unclosed.Add(1)
	err := patiently(func() error {
		c, err := s.open(r)
		if err != nil {
			s.unclosed.Add(-1)
			return err
		}
		opened <- c
		go func() { // however late it has opened
			defer close(closed)
			<-finished
			c.close()
			s.unclosed.Add(-1)
		}()
		return nil
	})
	inUse := err == nil
	if inUse {
		err = s.watch(ctx, <-opened, alive)
	}
	abandoned.Store(true)
	if close(finished); ctx.Err() == nil {
		s.report(Grant{}, err)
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
	for first := true; ; first = false {
		if err := patiently(c.work); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(driverPatience):
			return whyStalled(c)
		case <-alive:
		}
		if first {
			s.report(c.grant(), nil)
		}
		if err := s.watchAtWork(ctx, c); err != nil {
			return err
		}
		if err := patiently(c.rest); err != nil {
			return err
		}
		if err := s.watchAtRest(ctx, c); err != nil {
			return err
		}
	}
}

// watchAtWork returns nil when the device has become idle.
func (s *supervisor) watchAtWork(ctx context.Context, c card) error {
	// A sound server may take seconds to give a new stream its first callback.
	for start, began := s.callbacks.Load(), time.Now(); ; {
		before := s.callbacks.Load()
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(stallTime):
		}
		if s.callbacks.Load() == before && (before != start || time.Since(began) > driverPatience) {
			return whyStalled(c)
		}
		select {
		case <-s.wake:
		default:
			if s.idle() {
				return nil
			}
		}
	}
}

// watchAtRest returns nil when the device is woken.
func (s *supervisor) watchAtRest(ctx context.Context, c card) error {
	for {
		before := s.callbacks.Load()
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.wake:
			return nil
		case <-time.After(checkInterval):
		}
		if err := patiently(c.check); err != nil {
			return err
		}
		if s.capture && s.callbacks.Load() == before {
			return errStalled
		}
	}
}

func whyStalled(c card) error {
	if err := patiently(c.check); err != nil {
		return err
	}
	return errStalled
}

func patiently(call func() error) error {
	done := make(chan error, 1)
	go func() { done <- call() }()
	select {
	case err := <-done:
		return err
	case <-time.After(driverPatience):
		return errHung
	}
}

// alarm wakes a supervisor.
type alarm chan struct{}

func newAlarm() alarm { return make(alarm, 1) }

func (a alarm) ring() {
	select {
	case a <- struct{}{}:
	default:
	}
}
