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
	filled  chan struct{} // wakes the worker
	claimed bool          // runAndWork is running an event, and will see to what is added meanwhile
}

func newQueue[T any]() *queue[T] { return &queue[T]{filled: make(chan struct{}, 1)} }

// add queues an item, and wakes the worker unless runAndWork is about to look at the queue.
func (q *queue[T]) add(item T) {
	q.mu.Lock()
	q.items = append(q.items, item)
	claimed := q.claimed
	q.mu.Unlock()
	if !claimed {
		q.wakeWorker()
	}
}

// runAndWork runs an event. If exactly one item is queued afterwards, it does that work on the caller's goroutine,
// which spares waking the worker's thread. More items are left to the worker.
func (q *queue[T]) runAndWork(event func(), work func(T)) {
	q.mu.Lock()
	q.claimed = true
	q.mu.Unlock()

	event()

	q.mu.Lock()
	q.claimed = false
	count := len(q.items)
	var item T
	if count == 1 {
		item = q.items[0]
		q.items = slices.Delete(q.items, 0, 1)
	}
	q.mu.Unlock()

	if count == 1 {
		work(item)
	} else if count > 1 {
		q.wakeWorker()
	}
}

func (q *queue[T]) wakeWorker() {
	select {
	case q.filled <- struct{}{}:
	default:
	}
}

// serve is the worker. When ctx ends, it does what is still queued, and returns.
func (q *queue[T]) serve(ctx context.Context, work func(T)) {
	var batch []T
	for last := false; !last; {
		select {
		case <-ctx.Done():
			last = true
		case <-q.filled:
		}
		q.mu.Lock()
		batch, q.items = q.items, batch[:0] // the two slices take turns, to spare allocations
		q.mu.Unlock()
		for _, item := range batch {
			work(item)
		}
		clear(batch)
	}
}
