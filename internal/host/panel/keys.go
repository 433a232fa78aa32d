package panel

import (
	"encoding/binary"
	"io"
	"sync/atomic"
)

// This file reads the events of an input device, and follows one of its keys as a button's input.

// Of linux/input-event-codes.h.
const (
	// Types of event.
	eventSync = 0
	eventKey  = 1
	// Codes of eventSync.
	syncReport  = 0
	syncDropped = 3
	// The value of an eventKey that is neither a release (0) nor a press (1).
	keyRepeat = 2
)

// readKeys reads an input device's events until an error, and calls key for each press and release. When the kernel's
// queue has overflowed it calls lost, at the point from which events can be believed again.
func readKeys(r io.Reader, wordSize int, key func(code uint16, down bool), lost func()) error {
	// A struct input_event is two words of time, a type and a code of two octets each, and a value of four.
	event := make([]byte, 2*wordSize+8)
	body := event[2*wordSize:]
	dropping := false
	for {
		if _, err := io.ReadFull(r, event); err != nil {
			return err
		}
		kind := binary.NativeEndian.Uint16(body)
		code := binary.NativeEndian.Uint16(body[2:])
		value := binary.NativeEndian.Uint32(body[4:])
		switch {
		case kind == eventSync && code == syncDropped:
			dropping = true
		case kind == eventSync && code == syncReport && dropping:
			dropping = false
			lost()
		case kind == eventKey && !dropping && value != keyRepeat:
			key(code, value != 0)
		}
	}
}

// keyInput is one key of an input device. It follows the level by the events: asking
// the kernel for the level discards the events that are queued, and with them a whole tap.
type keyInput struct {
	device  io.Closer
	changes chan edge
	down    atomic.Bool
}

// newKeyInput starts to follow a key, whose level is down now. It calls query for the level only when the kernel has lost events.
func newKeyInput(device io.ReadCloser, wordSize int, key uint16, down bool, query func() (bool, error)) *keyInput {
	k := &keyInput{device: device, changes: make(chan edge)}
	k.down.Store(down)
	move := func(down bool) {
		k.down.Store(down)
		k.changes <- edge{down: down}
	}
	onKey := func(code uint16, down bool) {
		if code == key {
			move(down)
		}
	}
	onLost := func() {
		down, err := query()
		move(down && err == nil)
	}
	go func() {
		defer close(k.changes)
		_ = readKeys(device, wordSize, onKey, onLost) // the closed channel says that the device has gone
	}()
	return k
}

func (k *keyInput) edges() <-chan edge { return k.changes }

// level reports whether the key is down, going by the events so far.
func (k *keyInput) level() (bool, error) { return k.down.Load(), nil }

// close closes the device, and waits for the reading goroutine to end.
func (k *keyInput) close() {
	_ = k.device.Close()  // it was only read
	for ok := true; ok; { // until the goroutine has ended, which may be waiting to hand an edge over
		_, ok = <-k.changes
	}
}
