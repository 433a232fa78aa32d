package sakke

// member is one of a group: a point, or a pairing's value.
type member[T any] interface {
	combined(T) T
	// chosen reads every entry, so that the cache does not tell which.
	chosen(from *[1 << teeth]T, index byte) T
}

// A factor's bits are laid out in tables × teeth rows of some columns.
const (
	tables, teeth = 9, 6
	columns       = 19
)

// comb is what is prepared to multiply one member by secret factors: with it that takes one
// doubling for each column, and not for each bit (Lim and Lee, CRYPTO 1994).
type comb[T member[T]] [tables][1 << teeth]T

func newComb[T member[T]](neutral, base T) *comb[T] {
	c := &comb[T]{}
	for n := range c {
		c[n][0] = neutral
		for bit := 1; bit < 1<<teeth; bit *= 2 {
			for i := range bit {
				c[n][bit+i] = c[n][i].combined(base)
			}
			for range columns {
				base = base.combined(base)
			}
		}
	}
	return c
}

// multiple is a member, and a factor of elementSize octets.
type multiple[T member[T]] struct {
	of *comb[T]
	by []byte
}

func (m multiple[T]) index(table, column int) (index byte) {
	for tooth := range teeth {
		if bit := (table*teeth+tooth)*columns + column; bit < 8*elementSize {
			index |= m.by[elementSize-1-bit/8] >> (bit % 8) & 1 << tooth
		}
	}
	return index
}

func combine[T member[T]](terms ...multiple[T]) T {
	total := terms[0].of[0][0]
	for column := columns - 1; column >= 0; column-- {
		total = total.combined(total)
		for _, t := range terms {
			for table := range t.of {
				total = total.combined(total.chosen(&t.of[table], t.index(table, column)))
			}
		}
	}
	return total
}
