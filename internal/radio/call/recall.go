package call

import (
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

const (
	recallTime = 2 * time.Minute
	recallGap  = 2 * time.Second
)

// Recall is for a private emergency of ours that has been cut off or has not got through, and that no
// user has ended. Unless strict, that is still up: it keeps the button, and is called again.
type Recall struct {
	board         *Board
	again, giveUp *timers.Timer
}

// NewRecall returns one that owes nothing. giveUp follows the news to our user.
func (c *Call) NewRecall(attempt, giveUp func()) *Recall {
	b := c.board
	r := &Recall{board: b}
	r.again = b.NewTimer(func() {
		r.again.Start(recallGap)
		attempt()
	})
	r.giveUp = b.NewTimer(func() {
		r.again.Stop()
		b.NotResumed(c.Target, "that user was not reached")
		c.HelpOrder = 0
		giveUp()
	})
	return r
}

// Owed reports whether it is being called again. A nil one is not.
func (r *Recall) Owed() bool { return r != nil && r.giveUp.Running() }

// Owe starts calling again, unless that has begun.
func (r *Recall) Owe() {
	if r.board.Settings.Strict || r.board.Closing {
		return
	}
	if !r.Owed() {
		r.giveUp.Start(recallTime)
	}
	r.again.Start(recallGap)
}

// Hasten brings the next attempt forward, if one is owed.
func (r *Recall) Hasten() {
	if r.Owed() {
		r.again.Start(0)
	}
}

// Forgive stops calling again.
func (r *Recall) Forgive() { timers.Stop(r.again, r.giveUp) }

func (r *Recall) inherit(old *Recall) {
	if old.Owed() {
		r.giveUp.Start(old.giveUp.Remaining())
		r.again.Start(recallGap)
		old.Forgive()
	}
}
