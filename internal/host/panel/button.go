package panel

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// This file follows one button: it debounces the input, reports faults, and opens the input again when it fails.

// input is a button as the kernel gives it: edges may bounce or be lost, but the level is true.
type input interface {
	edges() <-chan edge // closed when the device has gone
	level() (down bool, err error)
	close()
}

// edge is a change of an input's level.
type edge struct {
	down bool
	at   time.Duration // on the kernel's clock; zero if the kernel does not tell
}

const (
	// reopenAfter is how often hardware that does not work is tried again.
	reopenAfter = time.Second
	// recheck bounds how long a lost edge, or a line that has gone, escapes notice.
	recheck = 200 * time.Millisecond
	// heldLong is after how long a button that is down shows as a fault. It still counts as pressed.
	heldLong = time.Minute
)

// button turns one input into clean presses and releases.
type button struct {
	*Button
	name    string
	open    func(*Button) (input, error)
	changed func(down bool)
	gone    func()            // is called when the input has gone, so that nobody can work the button any more
	fault   func(text string) // is given an empty text when all is well

	down   bool      // as changed was last told
	downAt time.Time // since when
	stuck  bool      // the input has been down ever since it was opened
}

// run follows the button until ctx ends, and opens its input again whenever that fails.
func (b *button) run(ctx context.Context) {
	for {
		in, err := b.open(b.Button)
		if err == nil {
			err = b.watch(ctx, in)
			in.close()
			b.move(false)
			b.gone()
		}
		if ctx.Err() != nil {
			return
		}
		b.complain(fmt.Sprint("does not work: ", err))
		select {
		case <-ctx.Done():
			return
		case <-time.After(reopenAfter):
		}
	}
}

// watch follows an open input until it fails or ctx ends.
func (b *button) watch(ctx context.Context, in input) error {
	down, err := in.level()
	if err != nil {
		return err
	}
	// A button that is down from the start is stuck or miswired, and must come up before it counts.
	b.stuck = down
	b.setLevel(down)
	d := debouncer{time: b.Debounce, settled: b.setLevel, timer: time.NewTimer(recheck), seenDown: down}
	defer d.timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case e, ok := <-in.edges():
			if !ok {
				return errors.New("the device has gone")
			}
			d.edgeCame(e)
		case <-d.timer.C:
			down, err := in.level()
			if err != nil {
				return err
			}
			d.levelRead(down)
		}
	}
}

// setLevel takes a level that has settled.
func (b *button) setLevel(down bool) {
	b.stuck = b.stuck && down
	b.move(down && !b.stuck)
	switch {
	case b.stuck:
		b.complain("has been down from the start, and is ignored until released; check its wiring and polarity")
	case b.down && time.Since(b.downAt) > heldLong:
		b.complain("has been down for over a minute")
	default:
		b.fault("")
	}
}

// move tells of a press or a release, unless the button is that way already.
func (b *button) move(down bool) {
	if down != b.down {
		b.down = down
		b.downAt = time.Now()
		b.changed(down)
	}
}

// complain reports a fault of the button, with the button's name in front.
func (b *button) complain(what string) {
	b.fault(fmt.Sprintf("the %s button (%v) %s", b.name, b.Button, what))
}

// debouncer decides when an input has settled. Its user reads the input's level whenever the timer expires.
type debouncer struct {
	time    time.Duration // for which the contacts may bounce
	settled func(down bool)
	timer   *time.Timer

	settling bool // the timer runs for the bouncing to end, and not for the next recheck
	seenDown bool // by the last edge or reading
	previous edge
}

// edgeCame takes an edge from the kernel. Without a debounce time the edge counts at once; otherwise it starts the timer.
func (d *debouncer) edgeCame(e edge) {
	// Edges that have waited for us show by their times that the line had settled between them.
	if d.settling && e.at-d.previous.at > d.time && e.down != d.previous.down {
		d.settled(d.previous.down)
	}
	d.previous = e
	if d.time == 0 {
		d.settled(e.down)
		return
	}
	d.seenDown = e.down
	// Further edges do not restart the timer, or a line that never stops chattering would never be released.
	if !d.settling {
		d.settling = true
		d.timer.Reset(d.time)
	}
}

// levelRead takes the level that was read when the timer expired. It reports the level as settled, or waits to read a new
// press once more.
func (d *debouncer) levelRead(down bool) {
	// A press must show twice, so that a spike cannot key the transmitter; a release need not.
	d.settling = down && !d.seenDown && d.time > 0
	d.seenDown = down
	if d.settling {
		d.timer.Reset(d.time)
		return
	}
	d.settled(down)
	d.timer.Reset(recheck)
}
