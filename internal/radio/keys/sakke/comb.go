package sakke

// This file multiplies a fixed point by secret factors, or raises a fixed value to secret powers, by the comb method
// (Lim and Lee, CRYPTO 1994). Tables that are made once leave one doubling for each column of the factor, not for each bit.

// member is a member of a mathematical group: a point, or a pairing's value.
type member[T any] interface {
	// combined is the group's operation: the sum of two points, or the product of two values.
	combined(T) T
	// chosen returns from[index]. It reads every entry, so that the processor's cache does not tell which was wanted.
	chosen(from *[1 << teeth]T, index byte) T
}

// A factor's bits are laid out as a grid of tables × teeth rows, each of columns bits. One table serves teeth rows,
// and has an entry for each value that a column's bits in those rows can have.
const (
	tables  = 9
	teeth   = 6
	columns = 19
)

// comb is the tables for one member. Entry 0 of each table is the neutral member, and entry 1 of the first is the member itself.
type comb[T member[T]] [tables][1 << teeth]T

// newComb works out the tables for base. neutral is the group's neutral member.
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

// multiple is a member times a factor of elementSize octets, yet to be worked out.
type multiple[T member[T]] struct {
	of *comb[T]
	by []byte
}

// index gathers the factor's bits that lie in one column of a table's rows.
func (m multiple[T]) index(table, column int) (index byte) {
	for tooth := range teeth {
		row := table*teeth + tooth
		if position := row*columns + column; position < 8*elementSize {
			bit := m.by[elementSize-1-position/8] >> (position % 8) & 1
			index |= bit << tooth
		}
	}
	return index
}

// combine returns the sum of some multiples. They share their doublings.
func combine[T member[T]](terms ...multiple[T]) T {
	total := terms[0].of[0][0] // neutral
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
