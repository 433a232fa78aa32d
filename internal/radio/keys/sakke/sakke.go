// Package sakke is Sakai-Kasahara key encryption (RFC 6508) with parameter set 1 of RFC 6509: it sends
// a secret to whoever holds the key of an identity.
//
// A key server holds a Master, and issues a ReceiverKey to each identity. Anybody who has the server's Public key can
// Encapsulate a secret that only that identity can Open. Variables have the RFC's names, clause numbers are the RFC's,
// and [n]P is the point P times n. The arithmetic is in field.go, curve.go, comb.go and pairing.go.
//
// The time taken does not depend on any secret, and all of the package is safe for concurrent use.
package sakke

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"slices"

	"filippo.io/bigmod"
)

// Sizes in octets.
const (
	SecretSize       = 16
	EncapsulatedSize = pointSize + SecretSize
)

// The errors. Every failure to open gives ErrOpen, so that a sender learns nothing from the cause.
var (
	ErrKey  = errors.New("it is not a key of SAKKE")
	ErrOpen = errors.New("it was not encrypted to this key")
)

// Secret is a shared secret value.
type Secret [SecretSize]byte

// Master is a key server's secret, z.
type Master struct{ z *bigmod.Nat }

// NewMaster returns a random master key.
func NewMaster() *Master { return &Master{random(order)} }

// ParseMaster reads what Master.Bytes gives, with or without its leading zeros.
func ParseMaster(b []byte) (*Master, error) {
	z, err := bigmod.NewNat().SetBytes(b, order)
	if err != nil || z.IsZero()|z.IsOne() == 1 {
		return nil, ErrKey
	}
	return &Master{z}, nil
}

// Bytes returns z.
func (m *Master) Bytes() []byte { return m.z.Bytes(order) }

// Public returns the public key, Z = [z]P.
func (m *Master) Public() *Public { return newPublic(timesBase(m.Bytes())) }

// Issue returns the key of an identity b, which is [1/(b + z)]P (6.1.1).
func (m *Master) Issue(identity []byte) *ReceiverKey {
	factor := invert(reduce(identity).Add(m.z, order), order)
	return &ReceiverKey{new(timesBase(factor.Bytes(order)))}
}

// Public is a key server's public key.
type Public struct {
	z    affine
	comb func() *comb[point]
}

func newPublic(z affine) *Public { return &Public{z, lazyComb(z)} }

// ParsePublic reads what Public.Bytes gives.
func ParsePublic(b []byte) (*Public, error) {
	z, ok := parsePoint(b)
	if !ok {
		return nil, ErrKey
	}
	return newPublic(z), nil
}

// Bytes returns the point, uncompressed.
func (p *Public) Bytes() []byte { return p.z.bytes() }

// ReceiverKey is the secret key of one identity.
type ReceiverKey struct {
	k *affine // behind a pointer, which fmt does not follow
}

// ParseReceiverKey reads what ReceiverKey.Bytes gives.
func ParseReceiverKey(b []byte) (*ReceiverKey, error) {
	k, ok := parsePoint(b)
	if !ok {
		return nil, ErrKey
	}
	return &ReceiverKey{&k}, nil
}

// Bytes returns the point, uncompressed.
func (k *ReceiverKey) Bytes() []byte { return k.k.bytes() }

// Issued reports whether k is the key of an identity b: whether the pairing of [b]P + Z and k is g (6.1.2).
func (p *Public) Issued(identity []byte, k *ReceiverKey) bool {
	z := p.comb()[0][1] // Z itself. Taking it from the comb has that made now, which spares the first call the wait
	bP := combine(multiple[point]{baseComb(), reduce(identity).Bytes(order)})
	return pair(bP.combined(z).affine(), *k.k) == constant(gDigits)
}

// hint returns [r]([b]P + Z) for an identity b. It works that out as [rb]P + [r]Z, so that no identity needs a comb.
func (p *Public) hint(identity []byte, r *bigmod.Nat) affine {
	rbP := multiple[point]{baseComb(), reduce(identity).Mul(r, order).Bytes(order)}
	rZ := multiple[point]{p.comb(), r.Bytes(order)}
	return combine(rbP, rZ).affine()
}

// Encapsulate draws a secret, and encrypts it to an identity (6.2.1).
func (p *Public) Encapsulate(identity []byte) (s Secret, encapsulated []byte) {
	for portable := false; !portable; {
		_, _ = rand.Read(s[:]) // documented never to fail
		encapsulated, portable = p.encapsulate(identity, s)
	}
	return s, encapsulated
}

// encapsulate encrypts a given secret, and reports whether all receivers will agree on its mask.
// Some makes leave the leading zeros out of what they hash.
func (p *Public) encapsulate(identity []byte, s Secret) (encapsulated []byte, portable bool) {
	r := exponent(s, identity)
	w := gToThe(r.Bytes(order)).bytes()
	h := masked(s, w)
	return append(p.hint(identity, r).bytes(), h[:]...), w[0] != 0
}

// Open decrypts a secret (6.2.2).
func (p *Public) Open(identity []byte, k *ReceiverKey, encapsulated []byte) (Secret, error) {
	if len(encapsulated) != EncapsulatedSize {
		return Secret{}, ErrOpen
	}
	hint, ok := parsePoint(encapsulated[:pointSize])
	if !ok || hint.y == (element{}) {
		return Secret{}, ErrOpen
	}
	w := pair(hint, *k.k).bytes()
	// Some senders leave a leading zero out. That form is tried whatever w begins with, or the time would tell.
	h := Secret(encapsulated[pointSize:])
	for _, s := range []Secret{masked(h, w), masked(h, w[1:])} {
		wantedHint := p.hint(identity, exponent(s, identity))
		if subtle.ConstantTimeCompare(wantedHint.bytes(), encapsulated[:pointSize]) == 1 {
			return s, nil
		}
	}
	return Secret{}, ErrOpen
}

// exponent returns r, which depends only on the secret and the identity, so that the receiver can check it.
func exponent(s Secret, identity []byte) *bigmod.Nat {
	return reduce(hashToInteger(slices.Concat(s[:], identity), elementSize/sha256.Size))
}

// masked puts on s a mask that is derived from w, or takes that mask off again.
func masked(s Secret, w []byte) Secret {
	subtle.XORBytes(s[:], s[:], hashToInteger(w, 1)[sha256.Size-SecretSize:])
	return s
}

// hashToInteger is HashToIntegerRange (5.1) without its last step, which takes the remainder.
func hashToInteger(s []byte, blocks int) (v []byte) {
	var h [sha256.Size]byte
	a := sha256.Sum256(s)
	for range blocks {
		h = sha256.Sum256(h[:])
		block := sha256.Sum256(append(h[:], a[:]...))
		v = append(v, block[:]...)
	}
	return v
}

// reduce returns any number modulo q.
func reduce(b []byte) *bigmod.Nat {
	larger := modulus(bytes.Repeat([]byte{0xff}, len(b)+1)) // bigmod reads a number only under some modulus
	wide, _ := bigmod.NewNat().SetBytes(b, larger)
	return bigmod.NewNat().Mod(wide, order)
}
