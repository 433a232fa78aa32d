// Package sakke is Sakai-Kasahara key encryption (RFC 6508) with parameter set 1 of RFC 6509: it sends
// a secret to whoever holds the key of an identity. Its time does not depend on any secret, and all of it is safe for concurrent use.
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

// The errors. Every failure to open is the same one.
var (
	ErrKey  = errors.New("it is not a key of SAKKE")
	ErrOpen = errors.New("it was not encrypted to this key")
)

// Secret is a shared secret value.
type Secret [SecretSize]byte

// Master is a key server's secret, z.
type Master struct{ z *bigmod.Nat }

// NewMaster returns a random one.
func NewMaster() *Master { return &Master{random(order)} }

// ParseMaster reads what Bytes gives, with or without its leading zeros.
func ParseMaster(b []byte) (*Master, error) {
	z, err := bigmod.NewNat().SetBytes(b, order)
	if err != nil || z.IsZero()|z.IsOne() == 1 {
		return nil, ErrKey
	}
	return &Master{z}, nil
}

// Bytes returns z.
func (m *Master) Bytes() []byte { return m.z.Bytes(order) }

// Public returns Z.
func (m *Master) Public() *Public { return newPublic(timesBase(m.Bytes())) }

// Issue returns an identity's key.
func (m *Master) Issue(identity []byte) *ReceiverKey {
	return &ReceiverKey{new(timesBase(invert(reduce(identity).Add(m.z, order), order).Bytes(order)))}
}

// Public is a key server's public key.
type Public struct {
	z    affine
	comb func() *comb[point]
}

func newPublic(z affine) *Public { return &Public{z, prepared(z)} }

// ParsePublic reads what Bytes gives.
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

// ParseReceiverKey reads what Bytes gives.
func ParseReceiverKey(b []byte) (*ReceiverKey, error) {
	k, ok := parsePoint(b)
	if !ok {
		return nil, ErrKey
	}
	return &ReceiverKey{&k}, nil
}

// Bytes returns the point, uncompressed.
func (k *ReceiverKey) Bytes() []byte { return k.k.bytes() }

// Issued reports whether a key is that of an identity (6.1.2).
func (p *Public) Issued(identity []byte, k *ReceiverKey) bool {
	z := p.comb()[0][1] // Z itself, by a way that spares the first call the comb's making
	return pair(combine(multiple[point]{baseComb(), reduce(identity).Bytes(order)}).combined(z).affine(), *k.k) == constant(gDigits)
}

// hint returns [r]([b]P + Z), as [rb]P + [r]Z: so nothing has to be prepared for each identity.
func (p *Public) hint(identity []byte, r *bigmod.Nat) affine {
	return combine(multiple[point]{baseComb(), reduce(identity).Mul(r, order).Bytes(order)}, multiple[point]{p.comb(), r.Bytes(order)}).affine()
}

// Encapsulate draws a secret, and encrypts it to an identity (6.2.1).
func (p *Public) Encapsulate(identity []byte) (s Secret, encapsulated []byte) {
	for portable := false; !portable; {
		_, _ = rand.Read(s[:]) // documented never to fail
		encapsulated, portable = p.encapsulate(identity, s)
	}
	return s, encapsulated
}

// encapsulate also reports whether all receivers will agree on the mask. Some leave the leading zeros out of what they hash.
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
	whole, short := masked(Secret(encapsulated[pointSize:]), w), masked(Secret(encapsulated[pointSize:]), w[1:])
	for _, s := range []Secret{whole, short} {
		if subtle.ConstantTimeCompare(p.hint(identity, exponent(s, identity)).bytes(), encapsulated[:pointSize]) == 1 {
			return s, nil
		}
	}
	return Secret{}, ErrOpen
}

func exponent(s Secret, identity []byte) *bigmod.Nat {
	return reduce(hashToInteger(slices.Concat(s[:], identity), elementSize/sha256.Size))
}

func masked(s Secret, w []byte) Secret {
	subtle.XORBytes(s[:], s[:], hashToInteger(w, 1)[sha256.Size-SecretSize:])
	return s
}

// hashToInteger is HashToIntegerRange (5.1), before its remainder.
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
	wide, _ := bigmod.NewNat().SetBytes(b, modulus(bytes.Repeat([]byte{0xff}, len(b)+1))) // it is below that
	return bigmod.NewNat().Mod(wide, order)
}
