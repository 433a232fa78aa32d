package daemon

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/host/eventloop"
	"github.com/mcptt-go/mcptt/internal/radio"
)

// loop is the radio's event loop: a lock, under which one event at a time is given to the radio.
type loop struct {
	*eventloop.Loop
	radio *radio.Radio // nil until it has started
	// afterEvent, if set, sees the radio after each event. It must not wait.
	afterEvent func(*radio.Radio)
}

func newLoop() *loop {
	l := &loop{}
	l.Loop = eventloop.New(l.advance, l.settle)
	return l
}

// advance runs before each event, and fires the radio's timers that are due.
func (l *loop) advance(now time.Duration) {
	if l.radio != nil {
		l.radio.Advance(now)
	}
}

// settle runs after each event, and has the radio carry out the event's effects.
func (l *loop) settle() {
	l.radio.Settle()
	if l.afterEvent != nil {
		l.afterEvent(l.radio)
	}
}

// enter locks the loop and returns the radio. The caller ends the event with Unlock. Code that runs for each packet uses enter
// and not the method with, to spare a closure.
func (l *loop) enter() *radio.Radio {
	l.Lock()
	return l.radio
}

// with locks the loop, and runs f as one event of the radio.
func (l *loop) with(f func(*radio.Radio)) {
	defer l.Unlock()
	f(l.enter())
}
