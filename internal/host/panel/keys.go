package panel

import (
	"encoding/binary"
	"io"
	"sync/atomic"
)

// Of linux/input-event-codes.h.
const (
	eventSync, eventKey     = 0, 1
	syncReport, syncDropped = 0, 3
	keyRepeat               = 2
)

// readKeys reads struct input_event until an error: two words of time, then type,
// code and value. When the kernel's queue has overflowed it calls lost, at the
// point from which events can be believed again.
func readKeys(r io.Reader, wordSize int, key func(code uint16, down bool), lost func()) error {
	event, dropping := make([]byte, 2*wordSize+8), false
	for {
		if _, err := io.ReadFull(r, event); err != nil {
			return err
		}
		order, body := binary.NativeEndian, event[2*wordSize:]
		switch kind, code, value := order.Uint16(body), order.Uint16(body[2:]), order.Uint32(body[4:]); {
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
// the kernel for it discards those that are queued, and with them a whole tap.
type keyInput struct {
	device  io.Closer
	changes chan edge
	down    atomic.Bool
}

// newKeyInput calls query only when the kernel has lost events.
func newKeyInput(device io.ReadCloser, wordSize int, key uint16, down bool, query func() (bool, error)) *keyInput {
	k := &keyInput{device: device, changes: make(chan edge)}
	k.down.Store(down)
	move := func(down bool) {
		k.down.Store(down)
		k.changes <- edge{down: down}
	}
	go func() {
		defer close(k.changes)
		_ = readKeys(device, wordSize, func(code uint16, down bool) { // the closed channel says that it has gone
			if code == key {
				move(down)
			}
		}, func() {
			down, err := query()
			move(down && err == nil)
		})
	}()
	return k
}

func (k *keyInput) edges() <-chan edge   { return k.changes }
func (k *keyInput) level() (bool, error) { return k.down.Load(), nil }

func (k *keyInput) close() {
	_ = k.device.Close() // it was only read
	for ok := true; ok; {
		_, ok = <-k.changes
	}
}
