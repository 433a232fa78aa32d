package secure

import "container/list"

// lru is a map that forgets what was used least recently. The zero value is empty.
type lru[K comparable, V any] struct {
	entries map[K]*list.Element
	order   list.List // of *lruEntry, the most recently used first
}

type lruEntry[K comparable, V any] struct {
	key   K
	value V
}

func (c *lru[K, V]) get(key K) (value V, ok bool) {
	e, ok := c.entries[key]
	if !ok {
		return value, false
	}
	c.order.MoveToFront(e)
	return e.Value.(*lruEntry[K, V]).value, true
}

// put adds a key that is not in the map, and keeps no more than limit entries.
func (c *lru[K, V]) put(key K, value V, limit int) {
	if c.entries == nil {
		c.entries = map[K]*list.Element{}
	}
	c.entries[key] = c.order.PushFront(&lruEntry[K, V]{key, value})
	if len(c.entries) > limit {
		oldest := c.order.Remove(c.order.Back()).(*lruEntry[K, V])
		delete(c.entries, oldest.key)
	}
}
