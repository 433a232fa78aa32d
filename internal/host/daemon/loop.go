package daemon

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/host/eventloop"
	"github.com/mcptt-go/mcptt/internal/radio"
)

// loop is the radio's event loop.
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

func (l *loop) advance(now time.Duration) {
	if l.radio != nil {
		l.radio.Advance(now)
	}
}

func (l *loop) settle() {
	l.radio.Settle()
	if l.afterEvent != nil {
		l.afterEvent(l.radio)
	}
}

// enter returns the radio for one event, which Unlock ends. It spares the closure of with, for what runs with each packet.
func (l *loop) enter() *radio.Radio {
	l.Lock()
	return l.radio
}

// with runs one event.
func (l *loop) with(f func(*radio.Radio)) {
	defer l.Unlock()
	f(l.enter())
}
