package panel

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// input is a button as the kernel gives it: edges may bounce or be lost, but the level is true.
type input interface {
	edges() <-chan edge // closed when the device has gone
	level() (down bool, err error)
	close()
}

type edge struct {
	down bool
	at   time.Duration // on the kernel's clock, if it tells
}

const (
	reopenAfter = time.Second
	// recheck bounds how long a lost edge, or a line that has gone, escapes notice.
	recheck  = 200 * time.Millisecond
	heldLong = time.Minute
)

// button turns one input into clean presses and releases.
type button struct {
	*Button
	name    string
	open    func(*Button) (input, error)
	changed func(down bool)
	gone    func()            // nobody can work it any more
	fault   func(text string) // empty when all is well

	down, stuck bool
	downAt      time.Time
}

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
		b.fault(fmt.Sprintf("the %s button (%v) does not work: %v", b.name, b.Button, err))
		select {
		case <-ctx.Done():
			return
		case <-time.After(reopenAfter):
		}
	}
}

func (b *button) watch(ctx context.Context, in input) (err error) {
	// A button that is down from the start is stuck or miswired, and must come up before it counts.
	if b.stuck, err = in.level(); err != nil {
		return err
	}
	b.set(b.stuck)
	timer := time.NewTimer(recheck)
	defer timer.Stop()
	var previous edge
	for settling, seen := false, b.stuck; ; {
		select {
		case <-ctx.Done():
			return nil
		case e, ok := <-in.edges():
			// Edges that have waited for us show by their times that the line had settled between them.
			if settling && e.at-previous.at > b.Debounce && e.down != previous.down {
				b.set(previous.down)
			}
			switch previous = e; {
			case !ok:
				return errors.New("the device has gone")
			case b.Debounce == 0:
				b.set(e.down)
			case !settling: // not restarted by further edges, or a line that never stops chattering would never be released
				settling, seen = true, e.down
				timer.Reset(b.Debounce)
			default:
				seen = e.down
			}
		case <-timer.C:
			down, err := in.level()
			if err != nil {
				return err
			}
			// A press must show twice, so that a spike cannot key the transmitter; a release need not.
			if settling = down && !seen && b.Debounce > 0; settling {
				seen = true
				timer.Reset(b.Debounce)
				continue
			}
			seen = down
			b.set(down)
			timer.Reset(recheck)
		}
	}
}

func (b *button) move(down bool) {
	if down != b.down {
		b.down, b.downAt = down, time.Now()
		b.changed(down)
	}
}

func (b *button) set(down bool) {
	b.stuck = b.stuck && down
	b.move(down && !b.stuck)
	switch {
	case b.stuck:
		b.fault(fmt.Sprintf("the %s button (%v) has been down from the start, and is ignored until released; check its wiring and polarity", b.name, b.Button))
	case b.down && time.Since(b.downAt) > heldLong:
		b.fault(fmt.Sprintf("the %s button (%v) has been down for over a minute", b.name, b.Button))
	default:
		b.fault("")
	}
}
