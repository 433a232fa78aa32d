package decode

// tableGeneration is how many keys a table takes before it forgets those of the generation before.
const tableGeneration = 4096

// table is a map that forgets what has gone unused while a generation of other
// keys was added. The zero value is ready to use.
type table[K comparable, V any] struct{ recent, old map[K]V }

// get returns a key's value, or the zero value if the key is not there. Getting a key counts as using it.
func (t *table[K, V]) get(key K) V {
	if value, ok := t.recent[key]; ok {
		return value
	}
	value, ok := t.old[key]
	if ok {
		t.put(key, value)
	}
	return value
}

func (t *table[K, V]) put(key K, value V) {
	if t.recent == nil || len(t.recent) >= tableGeneration {
		t.old = t.recent
		t.recent = map[K]V{}
	}
	t.recent[key] = value
}

func (t *table[K, V]) remove(key K) {
	delete(t.recent, key)
	delete(t.old, key)
}
