package daemon

import (
	"context"
	"sync"
)

// queue hands work from the loop to one worker. Adding never waits; the radio
// itself bounds what it has outstanding.
type queue[T any] struct {
	mu     sync.Mutex
	items  []T
	filled chan struct{}
}

func newQueue[T any]() *queue[T] { return &queue[T]{filled: make(chan struct{}, 1)} }

func (q *queue[T]) add(item T) {
	q.mu.Lock()
	q.items = append(q.items, item)
	q.mu.Unlock()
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
