package sakke

// This file is the arithmetic of points on the curve y² = x³ - 3x, in a time that does not depend on the points.

import (
	"crypto/subtle"
	"slices"
	"sync"
)

// A point is encoded as the octet uncompressed, then x, then y.
const (
	uncompressed = 4
	pointSize    = 1 + 2*elementSize
)

// affine is a point that is not at infinity.
type affine struct{ x, y element }

// parsePoint reads an encoded point. It checks that the point is on the curve, but does not check its order.
func parsePoint(b []byte) (affine, bool) {
	if len(b) != pointSize || b[0] != uncompressed {
		return affine{}, false
	}
	x, xFits := parseElement(b[1:][:elementSize])
	y, yFits := parseElement(b[1+elementSize:])
	onCurve := y.squared() == x.squared().times(x).minus(x.thrice())
	return affine{x, y}, xFits && yFits && onCurve
}

func (a affine) bytes() []byte { return slices.Concat([]byte{uncompressed}, a.x.bytes(), a.y.bytes()) }

// point is (x/z, y/z), in projective coordinates. At infinity z is zero.
type point struct{ x, y, z element }

// affine converts the point to affine coordinates. It gives (0, 0) for infinity.
func (p point) affine() affine {
	z := p.z.inverse()
	return affine{p.x.times(z), p.y.times(z)}
}

// combined returns the sum of two points. One formula is right for any two of odd order, even if they are equal or at
// infinity, so no branch could tell of a secret (Renes, Costello and Batina, "Complete addition formulas for prime order
// elliptic curves", 2016, with a = -3 and b = 0).
func (p point) combined(q point) point {
	xx := p.x.times(q.x)
	yy := p.y.times(q.y)
	zz := p.z.times(q.z)
	xy := p.x.plus(p.y).times(q.x.plus(q.y)).minus(xx).minus(yy)
	yz := p.y.plus(p.z).times(q.y.plus(q.z)).minus(yy).minus(zz)
	xz := p.x.plus(p.z).times(q.x.plus(q.z)).minus(xx).minus(zz).thrice()
	sum := yy.plus(xz)
	difference := yy.minus(xz)
	s := xx.plus(zz.thrice()).thrice()
	t := xx.minus(zz).thrice()
	return point{
		x: xy.times(sum).plus(yz.times(s)),
		y: difference.times(sum).minus(t.times(s)),
		z: yz.times(difference).plus(xy.times(t)),
	}
}

// chosen returns from[index]. It reads every entry, so that the processor's cache does not tell which was wanted.
func (point) chosen(from *[1 << teeth]point, index byte) (p point) {
	for i := range from {
		wanted := uint(subtle.ConstantTimeByteEq(byte(i), index))
		p.x.takeIf(&from[i].x, wanted)
		p.y.takeIf(&from[i].y, wanted)
		p.z.takeIf(&from[i].z, wanted)
	}
	return p
}

// lazyComb returns a function that gives a point's comb, which is its tables for quick multiplication (see comb.go).
// The comb is made at the first call.
func lazyComb(a affine) func() *comb[point] {
	return sync.OnceValue(func() *comb[point] { return newComb(point{y: one}, point{a.x, a.y, one}) })
}

var baseComb = lazyComb(affine{constant(baseXDigits), constant(baseYDigits)})

// timesBase returns [factor]P.
func timesBase(factor []byte) affine { return combine(multiple[point]{baseComb(), factor}).affine() }
