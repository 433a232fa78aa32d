package sakke

// This file has the curve's parameters, and the arithmetic of numbers modulo p and of complex numbers over them.

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/hex"
	"math/big"
	"math/bits"
	"sync"

	"filippo.io/bigmod"
)

// Parameter set 1 (RFC 6509 appendix A): the curve y² = x³ - 3x over p = 4q - 1, its point P of order q, and g = ⟨P,P⟩.
const (
	primeDigits = "997abb1f0a563fda65c61198dad0657a416c0ce19cb48261be9ae358b3e01a2e" +
		"f40aab27e2fc0f1b228730d531a59cb0e791b39ff7c88a19356d27f4a666a6d0" +
		"e26c6487326b4cd4512ac5cd65681ce1b6aff4a831852a82a7cf3c521c3c09aa" +
		"9f94d6af56971f1ffce3e82389857db080c5df10ac7ace87666d807afea85feb"
	orderDigits = "265eaec7c2958ff69971846636b4195e905b0338672d20986fa6b8d62cf8068b" +
		"bd02aac9f8bf03c6c8a1cc354c69672c39e46ce7fdf222864d5b49fd2999a9b4" +
		"389b1921cc9ad335144ab173595a07386dabfd2a0c614aa0a9f3cf14870f026a" +
		"a7e535abd5a5c7c7ff38fa08e2615f6c203177c42b1eb3a1d99b601ebfaa17fb"
	baseXDigits = "53fc09ee332c29ad0a7990053ed9b52a2b1a2fd60aec69c698b2f204b6ff7cbf" +
		"b5edb6c0f6ce2308ab10db9030b09e1043d5f22cdb9dfa55718bd9e7406ce890" +
		"9760af765dd5bccb337c86548b72f2e1a702c3397a60de74a7c1514dba66910d" +
		"d5cfb4cc80728d87ee9163a5b63f73ec80ec46c4967e0979880dc8abeae63895"
	baseYDigits = "0a8249063f6009f1f9f1f0533634a135d3e82016029906963d778d821e141178" +
		"f5ea69f4654ec2b9e7f7f5e5f0de55f66b598ccf9a140b2e416cff0ca9e032b9" +
		"70dae117ad547c6ccad696b5b7652fe0ac6f1e80164aa989492d979fc5a4d5f2" +
		"13515ad7e9cb99a980bdad5ad5bb4636adb9b5706a67dcde75573fd71bef16d7"
	gDigits = "66fc2a432b6ea392148f15867d623068c6a87bd1fb94c41e27fabe658e015a87" +
		"371e94744c96feda449ae9563f8bc446cbfda85d5d00ef577072da8f541721be" +
		"ee0faed1828eab90b99dfb0138c7843355df0460b4a9fd74b4f1a32bcafa1ffa" +
		"d682c033a7942bcce3720f20b9b7b0403c8cae87b7a0042acde0fab36461ea46"
)

const (
	elementSize = 128 // octets
	limbs       = 8 * elementSize / bits.UintSize
)

var (
	prime = modulus(octets(primeDigits))
	order = modulus(octets(orderDigits))
)

func octets(digits string) []byte {
	b, _ := hex.DecodeString(digits) // they are our constants
	return b
}

func modulus(b []byte) *bigmod.Modulus {
	m, _ := bigmod.NewModulus(b) // it fails only below 2
	return m
}

// element is a number modulo p. Its arithmetic takes the same time for any value.
type element [limbs]uint

var (
	one        = element{1}
	primeLimbs = element(prime.Nat().Bits())
)

func parseElement(b []byte) (e element, ok bool) {
	n, err := bigmod.NewNat().SetBytes(b, prime)
	if err != nil {
		return e, false
	}
	return element(n.Bits()), true
}

func constant(digits string) element {
	e, _ := parseElement(octets(digits))
	return e
}

// into copies e into n, and returns n. The caller makes n, since NewNat keeps its result on the stack only where it is called.
func (e *element) into(n *bigmod.Nat) *bigmod.Nat {
	copy(n.ExpandFor(prime).Bits(), e[:])
	return n
}

func (e element) bytes() []byte { return e.into(bigmod.NewNat()).Bytes(prime) }

// Sums and differences are our own code, because the copying for bigmod's would cost a third of a product.

func (e element) plus(f element) element {
	var carry, borrow uint
	for i := range e {
		e[i], carry = bits.Add(e[i], f[i], carry)
	}
	for i := range f {
		f[i], borrow = bits.Sub(e[i], primeLimbs[i], borrow)
	}
	e.takeIf(&f, carry|(borrow^1)) // f is now the sum minus p, which is wanted unless it is negative
	return e
}

func (e element) minus(f element) element {
	var carry, borrow uint
	for i := range e {
		e[i], borrow = bits.Sub(e[i], f[i], borrow)
	}
	for i := range e {
		e[i], carry = bits.Add(e[i], primeLimbs[i]&-borrow, carry) // adds p if the difference was negative
	}
	return e
}

func (e element) times(f element) element {
	return element(e.into(bigmod.NewNat()).Mul(f.into(bigmod.NewNat()), prime).Bits())
}

func (e element) squared() element { return e.times(e) }
func (e element) twice() element   { return e.plus(e) }
func (e element) thrice() element  { return e.twice().plus(e) }

// inverse returns 1/e, or zero for zero.
func (e element) inverse() element { return element(invert(e.into(bigmod.NewNat()), prime).Bits()) }

// invert returns 1/n modulo m. The time of Euclid's algorithm tells of its input, so that gets only a random multiple of n.
func invert(n *bigmod.Nat, m *bigmod.Modulus) *bigmod.Nat {
	blind := random(m)
	product := bigmod.NewNat().Mod(blind, m).Mul(n, m)
	inverse := new(big.Int).SetBytes(product.Bytes(m))
	inverse.ModInverse(inverse, new(big.Int).SetBytes(m.Nat().Bytes(m))) // it leaves zero as it is
	result, _ := bigmod.NewNat().SetBytes(inverse.Bytes(), m)            // it is below m
	return result.Mul(blind, m)
}

// random returns a random number below m. It is zero too seldom to matter.
func random(m *bigmod.Modulus) *bigmod.Nat {
	b := make([]byte, m.Size())
	for {
		_, _ = rand.Read(b) // documented never to fail
		b[0] >>= 8*len(b) - m.BitLen()
		if n, err := bigmod.NewNat().SetBytes(b, m); err == nil {
			return n
		}
	}
}

// takeIf copies f into e if bit is 1. It takes the same time if bit is 0.
func (e *element) takeIf(f *element, bit uint) {
	for i := range e {
		e[i] ^= -bit & (e[i] ^ f[i])
	}
}

// complexElement is re + i·im, with i² = -1. As a pairing's value only the ratio of the two counts.
type complexElement struct{ re, im element }

func (c complexElement) times(d complexElement) complexElement {
	reRe := c.re.times(d.re)
	imIm := c.im.times(d.im)
	all := c.re.plus(c.im).times(d.re.plus(d.im)) // Karatsuba's way, with three products in place of four
	return complexElement{reRe.minus(imIm), all.minus(reRe).minus(imIm)}
}

func (c complexElement) squared() complexElement {
	return complexElement{c.re.plus(c.im).times(c.re.minus(c.im)), c.re.times(c.im).twice()}
}

func (c complexElement) ratio() element { return c.im.times(c.re.inverse()) }

// combined returns the product of two values, which is their group's operation for a comb.
func (c complexElement) combined(d complexElement) complexElement { return c.times(d) }

// chosen returns from[index]. It reads every entry, so that the processor's cache does not tell which was wanted.
func (complexElement) chosen(from *[1 << teeth]complexElement, index byte) (c complexElement) {
	for i := range from {
		wanted := uint(subtle.ConstantTimeByteEq(byte(i), index))
		c.re.takeIf(&from[i].re, wanted)
		c.im.takeIf(&from[i].im, wanted)
	}
	return c
}

// gComb returns the tables for powers of g (see comb.go), which it makes at the first call.
var gComb = sync.OnceValue(func() *comb[complexElement] {
	return newComb(complexElement{re: one}, complexElement{one, constant(gDigits)})
})

// gToThe returns a power of g as a pairing's value. That is not the ordinary power modulo p (RFC 6508 2.1).
func gToThe(exponent []byte) element {
	return combine(multiple[complexElement]{gComb(), exponent}).ratio()
}
