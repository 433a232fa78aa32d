package decode

const tableGeneration = 4096

// table is a map that forgets what has gone unused while a generation of other
// keys was added. The zero value is ready to use.
type table[K comparable, V any] struct{ recent, old map[K]V }

func (t *table[K, V]) get(key K) V {
	value, ok := t.recent[key]
	if !ok {
		if value, ok = t.old[key]; ok {
			t.put(key, value)
		}
	}
	return value
}

func (t *table[K, V]) put(key K, value V) {
	if t.recent == nil || len(t.recent) >= tableGeneration {
		t.old, t.recent = t.recent, map[K]V{}
	}
	t.recent[key] = value
}

func (t *table[K, V]) remove(key K) {
	delete(t.recent, key)
	delete(t.old, key)
}
