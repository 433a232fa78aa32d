package sakke

import (
	"crypto/subtle"
	"math/big"
	"slices"
	"sync"
)

// pointSize is that of 04, x and y.
const pointSize = 1 + 2*elementSize

// affine is a point that is not at infinity.
type affine struct{ x, y element }

// parsePoint does not check a point's order.
func parsePoint(b []byte) (affine, bool) {
	if len(b) != pointSize || b[0] != 4 {
		return affine{}, false
	}
	x, xFits := parseElement(b[1:][:elementSize])
	y, yFits := parseElement(b[1+elementSize:])
	return affine{x, y}, xFits && yFits && y.squared().minus(x.squared().times(x)).plus(x.thrice()) == element{}
}

func (a affine) bytes() []byte { return slices.Concat([]byte{4}, a.x.bytes(), a.y.bytes()) }

// point is (x/z, y/z).
type point struct{ x, y, z element }

// affine gives (0, 0) for infinity.
func (p point) affine() affine {
	z := p.z.inverse()
	return affine{p.x.times(z), p.y.times(z)}
}

// combined is right for any two points of odd order, equal or at infinity too, so it has no branch that could tell of a secret
// (Renes, Costello and Batina, "Complete addition formulas for prime order elliptic curves", 2016, with a = -3 and b = 0).
func (p point) combined(q point) point {
	xx, yy, zz := p.x.times(q.x), p.y.times(q.y), p.z.times(q.z)
	xy := p.x.plus(p.y).times(q.x.plus(q.y)).minus(xx).minus(yy)
	yz := p.y.plus(p.z).times(q.y.plus(q.z)).minus(yy).minus(zz)
	xz := p.x.plus(p.z).times(q.x.plus(q.z)).minus(xx).minus(zz).thrice()
	above, below, s, t := yy.plus(xz), yy.minus(xz), xx.plus(zz.thrice()).thrice(), xx.minus(zz).thrice()
	return point{xy.times(above).plus(yz.times(s)), below.times(above).minus(t.times(s)), yz.times(below).plus(xy.times(t))}
}

func (point) chosen(from *[1 << teeth]point, index byte) (p point) {
	for i := range from {
		wanted := uint(subtle.ConstantTimeByteEq(byte(i), index))
		p.x.takeIf(&from[i].x, wanted)
		p.y.takeIf(&from[i].y, wanted)
		p.z.takeIf(&from[i].z, wanted)
	}
	return p
}

// prepared returns a point's comb, which is made when it is first needed.
func prepared(a affine) func() *comb[point] {
	return sync.OnceValue(func() *comb[point] { return newComb(point{y: one}, point{a.x, a.y, one}) })
}

var baseComb = prepared(affine{constant(baseXDigits), constant(baseYDigits)})

func timesBase(factor []byte) affine { return combine(multiple[point]{baseComb(), factor}).affine() }

// jacobian is (x/z², y/z³), and is only for public points. A point that meets an exception gives nonsense, and nothing worse.
type jacobian struct{ x, y, z element }

// tangent is what a doubling leaves of use to the pairing: the slope is m over the new z.
type tangent struct{ m, yy2, zz element }

func (c jacobian) doubled() (jacobian, tangent) {
	zz, yy2 := c.z.squared(), c.y.squared().twice()
	m, s := c.x.minus(zz).times(c.x.plus(zz)).thrice(), c.x.times(yy2).twice()
	x := m.squared().minus(s.twice())
	return jacobian{x, m.times(s.minus(x)).minus(yy2.squared().twice()), c.y.times(c.z).twice()}, tangent{m, yy2, zz}
}

// plus also returns the slope, over the new z.
func (c jacobian) plus(a affine) (_ jacobian, slope element) {
	zz := c.z.squared()
	h, r := a.x.times(zz).minus(c.x), a.y.times(zz).times(c.z).minus(c.y)
	hh := h.squared()
	hhh, v := hh.times(h), c.x.times(hh)
	x := r.squared().minus(hhh).minus(v.twice())
	return jacobian{x, r.times(v.minus(x)).minus(c.y.times(hhh)), c.z.times(h)}, r
}

// millerDigits are those of q - 1 after the highest, in the form with the fewest that are not zero.
var millerDigits = sync.OnceValue(func() (digits []int) {
	n := new(big.Int).SetBytes(octets(orderDigits))
	for n.Sub(n, big.NewInt(1)); n.BitLen() > 1; n.Rsh(n, 1) {
		digit := int(n.Bit(0)) * (1 - 2*int(n.Bit(1)))
		digits = append(digits, digit)
		n.Sub(n, big.NewInt(int64(digit)))
	}
	slices.Reverse(digits)
	return digits
})

// pair is the Tate-Lichtenbaum pairing of a public point and one that may be secret (RFC 6508 3.2).
// Each line is scaled so that it needs no division, which leaves the ratio as it is.
func pair(r, q affine) element {
	v, c, xs := complexElement{re: one}, jacobian{r.x, r.y, one}, q.x.plus(r.x)
	for _, digit := range millerDigits() {
		next, t := c.doubled()
		v = v.squared().times(complexElement{t.m.times(q.x.times(t.zz).plus(c.x)).minus(t.yy2), q.y.times(next.z).times(t.zz)})
		if c = next; digit == 0 {
			continue
		}
		term := r
		if digit < 0 {
			term.y = element{}.minus(r.y)
		}
		next, slope := c.plus(term)
		v, c = v.times(complexElement{slope.times(xs).minus(term.y.times(next.z)), q.y.times(next.z)}), next
	}
	return v.squared().squared().ratio()
}
