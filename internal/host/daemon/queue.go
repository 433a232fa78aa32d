package daemon

import (
	"context"
	"slices"
	"sync"
)

// queue hands work from the loop to one worker. Adding never waits; the radio
// itself bounds what it has outstanding.
type queue[T any] struct {
	mu      sync.Mutex
	items   []T
	filled  chan struct{}
	claimed bool // by after
}

func newQueue[T any]() *queue[T] { return &queue[T]{filled: make(chan struct{}, 1)} }

func (q *queue[T]) add(item T) {
	q.mu.Lock()
	q.items = append(q.items, item)
	claimed := q.claimed
	if q.mu.Unlock(); !claimed {
		q.rouse()
	}
}

// after runs an event, and then itself does any one piece of work that this has added. That spares waking the worker's thread.
func (q *queue[T]) after(event func(), work func(T)) {
	q.mu.Lock()
	q.claimed = true
	q.mu.Unlock()
	event()
	q.mu.Lock()
	var item T
	count := len(q.items)
	if q.claimed = false; count == 1 {
		item = q.items[0]
		q.items = slices.Delete(q.items, 0, 1)
	}
	if q.mu.Unlock(); count == 1 {
		work(item)
	} else if count > 1 {
		q.rouse()
	}
}

func (q *queue[T]) rouse() {
	select {
	case q.filled <- struct{}{}:
	default:
	}
}

// serve works until ctx has ended and nothing is left.
func (q *queue[T]) serve(ctx context.Context, work func(T)) {
	var batch []T
	for last := false; !last; {
		select {
		case <-ctx.Done():
			last = true
		case <-q.filled:
		}
		q.mu.Lock()
		batch, q.items = q.items, batch[:0]
		q.mu.Unlock()
		for _, item := range batch {
			work(item)
		}
		clear(batch)
	}
}
