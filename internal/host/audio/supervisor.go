package audio

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// This file keeps a sound device open: it notices a device that fails, stalls or hangs, and opens it again.

// Report is told the rate and period with which a device has been opened, or why none could be.
type Report func(granted Grant, fault error)

const (
	retryInterval = time.Second
	// stallTime without a callback means that a device has gone, whatever its driver says.
	stallTime = 500 * time.Millisecond
	// checkInterval is how often a device at rest is asked whether it is still there.
	checkInterval = time.Second
	// driverTimeout bounds any call into a driver, which may hang on an unplugged device.
	driverTimeout = 3 * time.Second
	// maxUnclosed bounds the handles that stay open because a hung driver does not let them close.
	// At the limit, the device is not opened again until one of them has closed.
	maxUnclosed = 3
)

var (
	errStalled = errors.New("the device has stalled or was unplugged")
	errHung    = fmt.Errorf("the driver has not answered for %v", driverTimeout)
)

// supervisor keeps one device open, and at work for as long as it is needed. It survives a driver that hangs.
type supervisor struct {
	request
	open   opener
	report Report
	// wake sets the device to work, and it rests again once idle reports true.
	wake <-chan struct{}
	idle func() bool

	callbacks atomic.Uint32 // so far; while this rises, the device is alive
	unclosed  atomic.Int32  // cards that are open, or being opened or closed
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
	a := &attempt{
		opened:   make(chan card, 1),
		alive:    make(chan struct{}),
		finished: make(chan struct{}),
		closed:   make(chan struct{}),
	}
	s.unclosed.Add(1)
	err := callDriver(func() error { return s.openFor(a) })
	hasOpened := err == nil
	if hasOpened {
		err = s.watch(ctx, <-a.opened, a.alive)
	}
	a.abandoned.Store(true)
	close(a.finished)
	if ctx.Err() == nil {
		s.report(Grant{}, err)
	}
	if hasOpened {
		select {
		case <-a.closed:
		case <-time.After(driverTimeout): // closing hangs too; the card's memory is the price of carrying on
		}
	}
}

// attempt is one use of a device, from opening to closing. Any step may hang, and end long after we have given up.
type attempt struct {
	opened    chan card
	alive     chan struct{} // closed by the first callback
	abandoned atomic.Bool   // callbacks are ignored from now on: a device that hung may yet come back to life
	finished  chan struct{} // closed to have the card closed
	closed    chan struct{} // closed when that is done
}

// openFor opens the device for an attempt. However late that succeeds, the card is closed once the attempt has finished.
func (s *supervisor) openFor(a *attempt) error {
	noteAlive := sync.OnceFunc(func() { close(a.alive) })
	r := s.request
	r.prepare = func(rate int) func([]int16) {
		callback := s.prepare(rate)
		return func(samples []int16) {
			if !a.abandoned.Load() {
				noteAlive()
				s.callbacks.Add(1)
				callback(samples)
			}
		}
	}
	c, err := s.open(r)
	if err != nil {
		s.unclosed.Add(-1)
		return err
	}
	a.opened <- c
	go func() {
		defer close(a.closed)
		<-a.finished
		c.close()
		s.unclosed.Add(-1)
	}()
	return nil
}

// watch has a card work and rest by turns, until it fails or ctx ends. It reports the
// device as working only once alive is closed, since a device may open and yet give nothing.
func (s *supervisor) watch(ctx context.Context, c card, alive <-chan struct{}) error {
	for first := true; ; first = false {
		if err := callDriver(c.work); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(driverTimeout):
			return whyStalled(c)
		case <-alive:
		}
		if first {
			s.report(c.grant(), nil)
		}
		if err := s.watchAtWork(ctx, c); err != nil {
			return err
		}
		if err := callDriver(c.rest); err != nil {
			return err
		}
		if err := s.watchAtRest(ctx, c); err != nil {
			return err
		}
	}
}

// watchAtWork watches a card that is at work. It returns nil when the device has become idle, and an error if the callbacks
// stop.
func (s *supervisor) watchAtWork(ctx context.Context, c card) error {
	atStart := s.callbacks.Load()
	began := time.Now()
	for {
		before := s.callbacks.Load()
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(stallTime):
		}
		// A sound server may take seconds to give a stream that has rested its first callback.
		isStarting := before == atStart && time.Since(began) <= driverTimeout
		if s.callbacks.Load() == before && !isStarting {
			return whyStalled(c)
		}
		select {
		case <-s.wake: // it has been needed meanwhile
		default:
			if s.idle() {
				return nil
			}
		}
	}
}

// watchAtRest checks a card that is at rest from time to time. It returns nil when the device is woken, and an error if it has
// failed.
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
		if err := callDriver(c.check); err != nil {
			return err
		}
		if s.capture && s.callbacks.Load() == before {
			return errStalled
		}
	}
}

// whyStalled returns the driver's reason for the lack of callbacks, if it has any.
func whyStalled(c card) error {
	if err := callDriver(c.check); err != nil {
		return err
	}
	return errStalled
}

// callDriver gives a call up after driverTimeout, and leaves it running.
func callDriver(call func() error) error {
	done := make(chan error, 1)
	go func() { done <- call() }()
	select {
	case err := <-done:
		return err
	case <-time.After(driverTimeout):
		return errHung
	}
}

// wakeUp wakes a goroutine. A wake-up that is sent while the goroutine is busy is kept, but only one.
type wakeUp chan struct{}

func newWakeUp() wakeUp { return make(wakeUp, 1) }

// send wakes the goroutine. It never waits.
func (w wakeUp) send() {
	select {
	case w <- struct{}{}:
	default:
	}
}
