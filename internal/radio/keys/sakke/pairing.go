package sakke

// This file computes the pairing, by which a receiver decrypts a secret and checks its own key.

import (
	"math/big"
	"slices"
	"sync"
)

// pair returns the Tate-Lichtenbaum pairing of a public point r and a point q that may be secret, by Miller's
// algorithm (RFC 6508 3.2). It walks through multiples of r, and multiplies together the values at q of the lines
// that it draws on the way. Each line is scaled so that it needs no division, which leaves the ratio as it is.
func pair(r, q affine) element {
	value := complexElement{re: one}
	multiple := jacobian{r.x, r.y, one}
	xSum := q.x.plus(r.x)
	for _, digit := range millerDigits() {
		doubled, t := multiple.doubled()
		tangentAtQ := complexElement{
			re: t.m.times(q.x.times(t.zz).plus(multiple.x)).minus(t.yy2),
			im: q.y.times(doubled.z).times(t.zz),
		}
		value = value.squared().times(tangentAtQ)
		multiple = doubled
		if digit == 0 {
			continue
		}
		term := r
		if digit < 0 {
			term.y = element{}.minus(r.y)
		}
		sum, slope := multiple.plus(term)
		chordAtQ := complexElement{
			re: slope.times(xSum).minus(term.y.times(sum.z)),
			im: q.y.times(sum.z),
		}
		value = value.times(chordAtQ)
		multiple = sum
	}
	return value.squared().squared().ratio() // to the power (p + 1)/q, which is 4
}

// millerDigits returns the binary digits of the order minus one, after the highest. They are -1, 0 or 1, in the
// non-adjacent form, which has the fewest that are not zero.
var millerDigits = sync.OnceValue(func() (digits []int) {
	n := new(big.Int).SetBytes(octets(orderDigits))
	n.Sub(n, big.NewInt(1))
	for n.BitLen() > 1 {
		digit := int(n.Bit(0)) * (1 - 2*int(n.Bit(1))) // whatever leaves an odd n divisible by 4
		digits = append(digits, digit)
		n.Sub(n, big.NewInt(int64(digit)))
		n.Rsh(n, 1)
	}
	slices.Reverse(digits)
	return digits
})

// jacobian is the point (x/z², y/z³), and is only for public points. Its formulas have exceptions, such as the sum of
// two equal points. A forged point that meets an exception gives nonsense, and nothing worse.
type jacobian struct{ x, y, z element }

// tangent is what a doubling leaves that is of use to the pairing.
type tangent struct {
	m   element // the slope is m over the new z
	yy2 element // 2y² of the old point
	zz  element // z² of the old point
}

// doubled returns twice the point, and the terms from which the tangent at the point is evaluated.
func (c jacobian) doubled() (jacobian, tangent) {
	zz := c.z.squared()
	yy2 := c.y.squared().twice()
	m := c.x.minus(zz).times(c.x.plus(zz)).thrice()
	s := c.x.times(yy2).twice()
	x := m.squared().minus(s.twice())
	y := m.times(s.minus(x)).minus(yy2.squared().twice())
	z := c.y.times(c.z).twice()
	return jacobian{x, y, z}, tangent{m, yy2, zz}
}

// plus returns the sum of two points, and the slope of the line through them times the sum's z.
func (c jacobian) plus(a affine) (sum jacobian, slope element) {
	zz := c.z.squared()
	h := a.x.times(zz).minus(c.x)
	r := a.y.times(zz).times(c.z).minus(c.y)
	hh := h.squared()
	hhh := hh.times(h)
	v := c.x.times(hh)
	x := r.squared().minus(hhh).minus(v.twice())
	y := r.times(v.minus(x)).minus(c.y.times(hhh))
	return jacobian{x, y, c.z.times(h)}, r
}
