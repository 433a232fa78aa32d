package audio

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// This file implements the interface card for an ALSA device.

// alsaCard moves samples between a pcm and the callback, on a goroutine that
// waits in Go's poller. So no thread is held, and any wait can be ended.
type alsaCard struct {
	*pcm
	name      string
	callback  func([]int16)
	glitch    func()
	frameLeft func() int

	// clockless is a device such as a file, which cannot be polled and would run as fast as the CPU allows.
	clockless bool

	lead   int // how many samples a loudspeaker is given ahead of what it plays
	steady int // samples played since the lead last changed

	mu      sync.Mutex // keeps close from freeing the pcm under a call that has hung
	running bool       // the stream has been started
	halt    func()     // ends the goroutine, if there is one
	failed  chan error // why the goroutine has ended by itself
}

const (
	// minLeadPeriods is the shortest lead. A USB card takes a whole period at a time, and the next must be there already.
	minLeadPeriods = 3
	// leadShortensAfter is after how long without an underrun a lead that has grown is shortened again.
	leadShortensAfter = time.Minute
)

// openPCM opens the device that has an ID in ALSA. name is for the user.
func openPCM(id, name string, r request) (*alsaCard, error) {
	// A plug converts formats and channels. It is added only where needed, because
	// a plug behind a plug would convert the rate too.
	p, err := newPCM(id, &r)
	if errors.Is(err, syscall.EINVAL) {
		p, err = newPCM(fmt.Sprintf("plug:{SLAVE %q}", id), &r)
	}
	if err != nil {
		return nil, err
	}
	callback, err := r.callback(p.rate, p.channels)
	if err != nil {
		p.close()
		return nil, err
	}
	return &alsaCard{
		pcm:       p,
		name:      name,
		callback:  callback,
		glitch:    r.glitch,
		frameLeft: r.frameLeft,
		lead:      min(minLeadPeriods*p.period, p.buffer),
		halt:      func() {},
		failed:    make(chan error, 1),
	}, nil
}

// grant returns the name, the rate and the period with which the device was opened.
func (c *alsaCard) grant() Grant {
	return Grant{Name: c.name, Backend: alsaBackend, Rate: c.rate, Period: durationOf(c.period, c.rate)}
}

// work starts the stream if it is stopped, and has the callback called once a period.
func (c *alsaCard) work() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.halt()
	if !c.running {
		if err := c.restart(); err != nil {
			return alsaFault(err)
		}
		c.running = true
	}
	c.launch(c.serveEachPeriod)
	return nil
}

// rest stops a loudspeaker. A microphone goes on capturing, but is read only by a slow timer.
func (c *alsaCard) rest() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.halt()
	if c.capture {
		every := min(restingPeriod, durationOf(c.buffer, c.rate)/3) // well before the buffer is full
		c.launch(func(ctx context.Context) error { return c.serveByClock(ctx, every) })
		return nil
	}
	c.shortenLeadIfSteady()
	c.running = false
	return alsaFault(c.stop())
}

// lengthenLead gives a loudspeaker a longer lead. It is called after an underrun, which shows that the lead was too short.
func (c *alsaCard) lengthenLead() {
	longer := c.lead + max(c.lead/2, c.period)
	c.lead = min(longer, c.buffer, len(c.samples))
	c.steady = 0
}

// shortenLeadIfSteady takes a third off a lead that has grown, if leadShortensAfter has been played without an underrun.
func (c *alsaCard) shortenLeadIfSteady() {
	minLead := minLeadPeriods * c.period
	if c.steady > samplesIn(leadShortensAfter, c.rate) && c.lead > minLead {
		c.lead = max(c.lead*2/3, minLead)
		c.steady = 0
	}
}

// check returns the error that ended the goroutine, if any, or errUnplugged if a stopped device has gone.
func (c *alsaCard) check() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	select {
	case err := <-c.failed:
		return alsaFault(err)
	default:
	}
	if !c.running && c.isGone() {
		return errUnplugged
	}
	return nil
}

// close ends the goroutine, and closes the stream.
func (c *alsaCard) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.halt()
	c.pcm.close()
}

// alsaFault puts the error of an open stream into words for the user.
func alsaFault(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.ENODEV), errors.Is(err, syscall.EBADFD):
		return errUnplugged
	}
	return fmt.Errorf("ALSA reports: %w", err)
}

// launch runs serve on a goroutine, which has the pcm to itself until c.halt is called. If serve fails, its error goes to
// c.failed.
func (c *alsaCard) launch(serve func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() {
		err := serve(ctx)
		if ctx.Err() == nil {
			select {
			case c.failed <- err:
			default: // the first fault is the cause
			}
		}
	})
	c.halt = func() {
		cancel()
		wg.Wait()
	}
}

// restart starts the stream afresh. A loudspeaker begins with silence, so that
// speech is asked for at an even pace, and not before it has arrived.
func (c *alsaCard) restart() error {
	if err := c.prepare(); err != nil {
		return err
	}
	wakeAt := c.period
	if !c.capture {
		wakeAt += c.buffer - c.lead
	}
	if err := c.wakeAt(wakeAt); err != nil {
		return err
	}
	if !c.capture {
		clear(c.samples)
		silence := min(max(c.lead-c.period, c.period), len(c.samples))
		if _, err := c.transfer(silence); err != nil {
			return err
		}
	}
	return c.start()
}

// serve moves what is due, up to a limit, and carries on after an overrun, an underrun or a suspend.
func (c *alsaCard) serve(limit int) (moved int, err error) {
	if c.capture {
		moved, err = c.takeCaptured(limit)
	} else {
		moved, err = c.play(limit)
	}
	hasRunOut := errors.Is(err, syscall.EPIPE) // of samples, or of room for them
	wasSuspended := errors.Is(err, syscall.ESTRPIPE)
	if hasRunOut && !c.capture {
		c.lengthenLead()
	}
	if hasRunOut || wasSuspended {
		c.glitch()
		err = c.restart()
	}
	return moved, err
}

// takeCaptured gives the callback what a microphone has captured, up to a limit.
func (c *alsaCard) takeCaptured(limit int) (int, error) {
	captured, err := c.available()
	due := min(captured, limit, len(c.samples)/c.channels)
	if err != nil || due <= 0 {
		return 0, err
	}
	moved, err := c.transfer(due)
	if moved > 0 {
		c.callback(c.samples[:moved*c.channels])
	}
	return moved, err
}

// play fills a loudspeaker up to its lead, and then adds the rest of the frame early if there is room. It moves at most limit.
func (c *alsaCard) play(limit int) (int, error) {
	room, err := c.available()
	queued := c.buffer - room
	most := min(room, limit, len(c.samples))
	due := min(c.lead-queued, most)
	if err != nil || due <= 0 {
		return 0, err
	}
	c.callback(c.samples[:due])
	if early := min(c.frameLeft(), most-due); early > 0 {
		c.callback(c.samples[due:][:early])
		due += early
	}
	c.steady = min(c.steady+due, 2*samplesIn(leadShortensAfter, c.rate)) // bounded, or it would overflow in 32 bits
	return c.transfer(due)
}

// serveEachPeriod serves whenever the device is ready, until it fails or ctx ends.
func (c *alsaCard) serveEachPeriod(ctx context.Context) error {
	fds, err := c.descriptors()
	if err != nil {
		return err
	}
	poller, err := watchDescriptors(fds)
	c.clockless = errors.Is(err, syscall.EPERM) // which is how epoll refuses a file
	if c.clockless {
		return c.serveByClock(ctx, durationOf(c.period, c.rate))
	}
	if err != nil {
		return err
	}
	defer poller.Close()
	// A deadline in the past ends the wait. Setting it fails only once the poller is closed.
	stop := context.AfterFunc(ctx, func() { _ = poller.SetReadDeadline(time.Unix(1, 0)) })
	defer stop()
	conn, err := poller.SyscallConn()
	if err != nil {
		return err
	}
	isReady := func(uintptr) bool { return c.isReady() }
	for {
		moved, err := c.serve(c.buffer)
		if err != nil {
			return err
		}
		if moved == 0 {
			time.Sleep(time.Millisecond) // a driver that says it is ready when it is not must not make us spin
		}
		if err := conn.Read(isReady); err != nil {
			return err
		}
	}
}

// serveByClock serves at an interval, until the device fails or ctx ends. It holds a clockless device to the real rate.
func (c *alsaCard) serveByClock(ctx context.Context, every time.Duration) error {
	tick := time.NewTicker(every)
	defer tick.Stop()
	servedUntil := time.Now()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-tick.C:
		}
		limit := c.buffer
		if c.clockless {
			limit = samplesIn(time.Since(servedUntil), c.rate)
			servedUntil = servedUntil.Add(durationOf(limit, c.rate))
		}
		if _, err := c.serve(limit); err != nil {
			return err
		}
	}
}

// watchDescriptors returns a file that is readable while any of some descriptors is ready.
func watchDescriptors(fds []unix.PollFd) (*os.File, error) {
	set, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	if err := addDescriptors(set, fds); err != nil {
		_ = unix.Close(set) // nothing was written
		return nil, err
	}
	return os.NewFile(uintptr(set), "sound"), nil
}

func addDescriptors(epollSet int, fds []unix.PollFd) error {
	for _, fd := range fds {
		event := unix.EpollEvent{Events: uint32(fd.Events)}
		if err := unix.EpollCtl(epollSet, unix.EPOLL_CTL_ADD, int(fd.Fd), &event); err != nil {
			return err
		}
	}
	return unix.SetNonblock(epollSet, true) // or Go would not give the set to its poller
}
