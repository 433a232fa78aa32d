package control

import (
	"encoding/json"
	"io"
	"sync"

	"github.com/mcptt-go/mcptt/internal/api"
)

// outbox holds what is to be written to one client, in order. Adding never waits.
// Events past the limit give way to one that counts them; responses are bounded by maxPending.
type outbox struct {
	mu     sync.Mutex
	items  []outgoing
	events int
	sound  int // octets of it
	filled chan struct{}
}

// outgoing is an event, sound, or the response to a request.
type outgoing struct {
	event   *api.Event
	sound   *sound
	id      json.RawMessage
	result  any
	failure *Error
	written func()
}

func (o *outbox) add(item outgoing) {
	o.items = append(o.items, item)
	select {
	case o.filled <- struct{}{}:
	default:
	}
}

func (o *outbox) response(item outgoing) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.add(item)
}

func (o *outbox) event(e *api.Event) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.events < maxQueuedEvents {
		o.events++
		o.add(outgoing{event: e})
	} else if last := o.items[len(o.items)-1].event; last != nil && last.Event == api.EventsMissed {
		last.Missed++
	} else {
		o.add(outgoing{event: &api.Event{Time: e.Time, Event: api.EventsMissed, Missed: 1, Reason: "the reader is too slow"}})
	}
}

func (o *outbox) play(s *sound) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.sound < maxQueuedSound {
		o.sound += len(s.Audio)
		o.add(outgoing{sound: s})
	}
}

// flush writes all that is queued.
func (o *outbox) flush(w io.Writer) error {
	o.mu.Lock()
	items := o.items
	o.items, o.events, o.sound = nil, 0, 0
	o.mu.Unlock()
	encoder := json.NewEncoder(w)
	for _, item := range items {
		m := message{Version: version, ID: item.id, Error: item.failure}
		var err error
		switch {
		case item.event != nil:
			m.Method = methodEvent
			m.Params, err = json.Marshal(item.event)
		case item.sound != nil:
			m.Method = methodLoudspeaker
			m.Params, err = json.Marshal(item.sound)
		case item.failure == nil:
			m.Result, err = json.Marshal(item.result)
		}
		if err != nil {
			return err
		}
		if err := encoder.Encode(m); err != nil {
			return err
		}
		if item.written != nil {
			item.written()
		}
	}
	return nil
}
