package eccsi

import (
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"slices"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

// This file has the arithmetic of P-256. A scalar is a number modulo the curve's order.

var (
	order, _  = bigmod.NewModulus(elliptic.P256().Params().N.Bytes())
	generator = nistec.NewP256Point().SetGenerator().Bytes()
)

func randomScalar() *bigmod.Nat {
	b := make([]byte, scalarSize)
	for {
		_, _ = rand.Read(b) // documented never to fail
		if n, ok := parseScalar(b); ok {
			return n
		}
	}
}

// parseScalar reads a big-endian scalar. It refuses zero, and a number that is not below the order.
func parseScalar(b []byte) (*bigmod.Nat, bool) {
	n, err := bigmod.NewNat().SetBytes(b, order)
	return n, err == nil && n.IsZero() == 0
}

// reduce returns a number of scalarSize octets modulo the order.
func reduce(b []byte) *bigmod.Nat {
	n, _ := bigmod.NewNat().SetOverflowingBytes(b, order) // the order has as many bits
	return n
}

// invert returns 1/n by Fermat's little theorem, whose time does not depend on n. It gives zero for zero.
func invert(n *bigmod.Nat) *bigmod.Nat {
	orderMinusTwo := bigmod.NewNat().ExpandFor(order).SubOne(order).SubOne(order)
	return bigmod.NewNat().Exp(n, orderMinusTwo.Bytes(order), order)
}

// parsePoint reads a point of the curve, in the uncompressed form only.
func parsePoint(b []byte) (*nistec.P256Point, bool) {
	p, err := nistec.NewP256Point().SetBytes(b)
	return p, err == nil && len(b) == pointSize
}

func timesBase(n *bigmod.Nat) *nistec.P256Point {
	p, _ := nistec.NewP256Point().ScalarBaseMult(n.Bytes(order)) // it fails only for another size
	return p
}

func times(p *nistec.P256Point, n *bigmod.Nat) *nistec.P256Point {
	product, _ := nistec.NewP256Point().ScalarMult(p, n.Bytes(order)) // it fails only for another size
	return product
}

func hash(parts ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(parts...))
	return sum[:]
}
