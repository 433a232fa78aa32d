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

	lead   int // how much a loudspeaker is given ahead
	steady int // samples played since the lead last changed

	mu      sync.Mutex // keeps close from freeing the pcm under a call that has hung
	running bool
	halt    func() // ends the goroutine, if there is one
	failed  chan error
}

const (
	// leastLead, in periods: a USB card takes a whole one at a time, and the next must be there already.
	leastLead = 3
	// leadPatience without an underrun, and the lead is shortened again.
	leadPatience = time.Minute
)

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
		pcm: p, name: name, callback: callback, glitch: r.glitch, frameLeft: r.frameLeft,
		lead: min(leastLead*p.period, p.buffer), halt: func() {}, failed: make(chan error, 1),
	}, nil
}

func (c *alsaCard) grant() Grant {
	return Grant{Name: c.name, Backend: alsaBackend, Rate: c.rate, Period: durationOf(c.period, c.rate)}
}

func (c *alsaCard) work() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.halt(); !c.running {
		if err := c.restart(); err != nil {
			return inWords(err)
		}
		c.running = true
	}
	c.launch(c.serveEachPeriod)
	return nil
}

func (c *alsaCard) rest() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.halt(); c.capture {
		every := min(restingPeriod, durationOf(c.buffer, c.rate)/3)
		c.launch(func(ctx context.Context) error { return c.serveByClock(ctx, every) })
		return nil
	}
	if c.steady > samplesIn(leadPatience, c.rate) && c.lead > leastLead*c.period {
		c.lead, c.steady = max(c.lead*2/3, leastLead*c.period), 0
	}
	c.running = false
	return inWords(c.stop())
}

func (c *alsaCard) check() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	select {
	case err := <-c.failed:
		return inWords(err)
	default:
	}
	if !c.running && c.gone() {
		return errUnplugged
	}
	return nil
}

func (c *alsaCard) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.halt()
	c.pcm.close()
}

func inWords(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.ENODEV), errors.Is(err, syscall.EBADFD):
		return errUnplugged
	}
	return fmt.Errorf("ALSA reports: %w", err)
}

// launch gives the pcm to a goroutine until halt.
func (c *alsaCard) launch(serve func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() {
		if err := serve(ctx); ctx.Err() == nil {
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
		if _, err := c.transfer(min(max(c.lead-c.period, c.period), len(c.samples))); err != nil {
			return err
		}
	}
	return c.start()
}

// serve moves what is due, up to a limit, and carries on after an overrun, an underrun or a suspend.
func (c *alsaCard) serve(limit int) (moved int, err error) {
	moved, err = c.move(limit)
	if errors.Is(err, syscall.EPIPE) && !c.capture { // this machine needs more in hand
		c.lead, c.steady = min(c.lead+max(c.lead/2, c.period), c.buffer, len(c.samples)), 0
	}
	if errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ESTRPIPE) {
		c.glitch()
		err = c.restart()
	}
	return moved, err
}

func (c *alsaCard) move(limit int) (int, error) {
	room, err := c.available()
	due := room
	if !c.capture {
		due -= c.buffer - c.lead
	}
	if due = min(due, limit, len(c.samples)/c.channels); err != nil || due <= 0 {
		return 0, err
	}
	if !c.capture {
		c.callback(c.samples[:due])
		if early := min(c.frameLeft(), min(room, limit, len(c.samples))-due); early > 0 {
			c.callback(c.samples[due:][:early])
			due += early
		}
		c.steady = min(c.steady+due, 2*samplesIn(leadPatience, c.rate))
	}
	moved, err := c.transfer(due)
	if c.capture && moved > 0 {
		c.callback(c.samples[:moved*c.channels])
	}
	return moved, err
}

func (c *alsaCard) serveEachPeriod(ctx context.Context) error {
	fds, err := c.descriptors()
	if err != nil {
		return err
	}
	poller, err := watchDescriptors(fds)
	if c.clockless = errors.Is(err, syscall.EPERM); c.clockless {
		return c.serveByClock(ctx, durationOf(c.period, c.rate))
	} else if err != nil {
		return err
	}
	defer poller.Close()
	defer context.AfterFunc(ctx, func() { _ = poller.SetReadDeadline(time.Unix(1, 0)) })() // it fails only once closed
	conn, err := poller.SyscallConn()
	for ready := func(uintptr) bool { return c.ready() }; err == nil; {
		var moved int
		if moved, err = c.serve(c.buffer); err == nil && moved == 0 {
			time.Sleep(time.Millisecond) // a driver that cries wolf must not make us spin
		}
		if err == nil {
			err = conn.Read(ready)
		}
	}
	return err
}

func (c *alsaCard) serveByClock(ctx context.Context, every time.Duration) error {
	tick := time.NewTicker(every)
	defer tick.Stop()
	for last := time.Now(); ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-tick.C:
		}
		limit := c.buffer
		if c.clockless {
			limit = samplesIn(time.Since(last), c.rate)
			last = last.Add(durationOf(limit, c.rate))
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
	err = unix.SetNonblock(set, true) // or Go would not give it to its poller
	for i := 0; err == nil && i < len(fds); i++ {
		err = unix.EpollCtl(set, unix.EPOLL_CTL_ADD, int(fds[i].Fd), &unix.EpollEvent{Events: uint32(fds[i].Events)})
	}
	if err != nil {
		_ = unix.Close(set) // nothing was written
		return nil, err
	}
	return os.NewFile(uintptr(set), "sound"), nil
}
