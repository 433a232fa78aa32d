package control

import (
	"encoding/json"
	"io"
	"sync"

	"github.com/mcptt-go/mcptt/internal/api"
)

// outbox holds what is to be written to one client, in order. Adding never waits.
// It bounds events and sound itself; responses are bounded by maxPending.
type outbox struct {
	mu          sync.Mutex
	items       []outgoing
	events      int           // among the items
	soundOctets int           // among the items
	filled      chan struct{} // wakes the writer
}

// outgoing is an event, or sound, or else the response to a request.
type outgoing struct {
	event *api.Event
	sound *sound

	id      json.RawMessage
	result  any
	failure *Error
	written func() // if set, it is called once the response has been written
}

// add appends an item, and wakes the writer. The caller must hold the lock.
func (o *outbox) add(item outgoing) {
	o.items = append(o.items, item)
	select {
	case o.filled <- struct{}{}:
	default:
	}
}

// addResponse queues the answer to a request.
func (o *outbox) addResponse(item outgoing) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.add(item)
}

// addEvent queues an event. Past the limit, events give way to one that counts how many were missed.
func (o *outbox) addEvent(e *api.Event) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.events < maxQueuedEvents {
		o.events++
		o.add(outgoing{event: e})
		return
	}
	last := o.items[len(o.items)-1].event
	if last != nil && last.Event == api.EventsMissed {
		last.Missed++
		return
	}
	o.add(outgoing{event: &api.Event{Time: e.Time, Event: api.EventsMissed, Missed: 1, Reason: "the reader is too slow"}})
}

// addSound queues sound for a handset, unless the handset is too far behind.
func (o *outbox) addSound(s *sound) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.soundOctets < maxQueuedSound {
		o.soundOctets += len(s.Audio)
		o.add(outgoing{sound: s})
	}
}

func (o *outbox) takeAll() []outgoing {
	o.mu.Lock()
	defer o.mu.Unlock()
	items := o.items
	o.items = nil
	o.events = 0
	o.soundOctets = 0
	return items
}

// flush writes all that is queued, one line each.
func (o *outbox) flush(w io.Writer) error {
	encoder := json.NewEncoder(w)
	for _, item := range o.takeAll() {
		m, err := item.message()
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

// message returns the item as a JSON-RPC notification or response.
func (item *outgoing) message() (m message, err error) {
	m = message{Version: version, ID: item.id, Error: item.failure}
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
	return m, err
}
