// Package eccsi is identity-based signatures on P-256 with SHA-256 (RFC 6507). Its time does
// not depend on any secret, and all of it is safe for concurrent use.
package eccsi

import (
	"bytes"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

const (
	scalarSize = 32
	pointSize  = 1 + 2*scalarSize
	// SignatureSize is that of r, s and the public validation token.
	SignatureSize = 2*scalarSize + pointSize
)

// ErrKey is returned for what is not a key, or not that of its identity.
var ErrKey = errors.New("it is not a valid key of ECCSI")

var (
	order, _  = bigmod.NewModulus(elliptic.P256().Params().N.Bytes())
	generator = nistec.NewP256Point().SetGenerator().Bytes()
)

func randomScalar() *bigmod.Nat {
	for b := make([]byte, scalarSize); ; {
		_, _ = rand.Read(b) // documented never to fail
		if n, ok := parseScalar(b); ok {
			return n
		}
	}
}

func parseScalar(b []byte) (*bigmod.Nat, bool) {
	n, err := bigmod.NewNat().SetBytes(b, order)
	return n, err == nil && n.IsZero() == 0
}

// reduce takes scalarSize octets.
func reduce(b []byte) *bigmod.Nat {
	n, _ := bigmod.NewNat().SetOverflowingBytes(b, order) // the order has as many bits
	return n
}

func parsePoint(b []byte) (*nistec.P256Point, bool) {
	p, err := nistec.NewP256Point().SetBytes(b)
	return p, err == nil && len(b) == pointSize
}

func timesBase(n *bigmod.Nat) *nistec.P256Point {
	p, _ := nistec.NewP256Point().ScalarBaseMult(n.Bytes(order)) // it fails only for another size
	return p
}

func times(p *nistec.P256Point, n *bigmod.Nat) *nistec.P256Point {
	product, _ := nistec.NewP256Point().ScalarMult(p, n.Bytes(order)) // likewise
	return product
}

func hash(parts ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(parts...))
	return sum[:]
}

// Master is a key server's secret authentication key.
type Master struct{ ksak *bigmod.Nat }

// NewMaster returns a random one.
func NewMaster() *Master { return &Master{randomScalar()} }

// ParseMaster reads what Bytes gives.
func ParseMaster(b []byte) (*Master, error) {
	ksak, ok := parseScalar(b)
	if !ok {
		return nil, ErrKey
	}
	return &Master{ksak}, nil
}

// Bytes returns the KSAK.
func (m *Master) Bytes() []byte { return m.ksak.Bytes(order) }

// Public returns the KPAK.
func (m *Master) Public() *Public {
	kpak := timesBase(m.ksak)
	return &Public{kpak, kpak.Bytes()}
}

// Issue returns a signing key for an identity (5.1.1).
func (m *Master) Issue(identity []byte) *Signer {
	for {
		if s, ok := m.issue(identity, randomScalar()); ok {
			return s
		}
	}
}

// issue must never be given the same v twice: the two holders could work the KSAK out.
func (m *Master) issue(identity []byte, v *bigmod.Nat) (*Signer, bool) {
	token := timesBase(v).Bytes()
	hs := m.Public().hashOf(identity, token)
	ssk := reduce(hs).Mul(v, order).Add(m.ksak, order)
	return &Signer{ssk, token, hs}, ssk.IsZero()|reduce(hs).IsZero() == 0
}

// Public is a key server's public authentication key.
type Public struct {
	kpak    *nistec.P256Point
	encoded []byte
}

// ParsePublic reads what Bytes gives.
func ParsePublic(b []byte) (*Public, error) {
	kpak, ok := parsePoint(b)
	if !ok {
		return nil, ErrKey
	}
	return &Public{kpak, bytes.Clone(b)}, nil
}

// Bytes returns the point, uncompressed.
func (p *Public) Bytes() []byte { return bytes.Clone(p.encoded) }

func (p *Public) hashOf(identity, token []byte) []byte {
	return hash(generator, p.encoded, identity, token)
}

// keyOf returns the public key of whoever has a token, or nil.
func (p *Public) keyOf(hs, token []byte) *nistec.P256Point {
	pvt, ok := parsePoint(token)
	if !ok {
		return nil
	}
	y := times(pvt, reduce(hs))
	return y.Add(y, p.kpak)
}

// Signer is the secret signing key of one identity.
type Signer struct {
	ssk       *bigmod.Nat
	token, hs []byte
}

// ParseSigner reads what Bytes gives, and checks that it was issued to an identity (5.1.2).
func (p *Public) ParseSigner(identity, secret, token []byte) (*Signer, error) {
	ssk, ok := parseScalar(secret)
	hs := p.hashOf(identity, token)
	if y := p.keyOf(hs, token); !ok || y == nil || y.Equal(timesBase(ssk)) == 0 {
		return nil, ErrKey
	}
	return &Signer{ssk, bytes.Clone(token), hs}, nil
}

// Bytes returns the SSK and the PVT.
func (s *Signer) Bytes() (secret, token []byte) { return s.ssk.Bytes(order), bytes.Clone(s.token) }

// Sign returns a message's signature (5.2.1).
func (s *Signer) Sign(message []byte) []byte {
	for {
		if signature, ok := s.sign(message, randomScalar()); ok {
			return signature
		}
	}
}

// sign must never be given the same j twice: that gives the key away.
func (s *Signer) sign(message []byte, j *bigmod.Nat) (signature []byte, ok bool) {
	r, _ := timesBase(j).BytesX() // j is not zero
	divisor := reduce(r).Mul(s.ssk, order).Add(reduce(hash(s.hs, r, message)), order)
	inverse := bigmod.NewNat().Exp(divisor, bigmod.NewNat().ExpandFor(order).SubOne(order).SubOne(order).Bytes(order), order)
	return slices.Concat(r, inverse.Mul(j, order).Bytes(order), s.token), divisor.IsZero() == 0
}

// Verify reports whether an identity has signed a message (5.2.2). Anyone can turn one valid signature into a second.
func (p *Public) Verify(identity, message, signature []byte) bool {
	if len(signature) != SignatureSize {
		return false
	}
	r, s, token := signature[:scalarSize], reduce(signature[scalarSize:][:scalarSize]), signature[2*scalarSize:]
	hs := p.hashOf(identity, token)
	y := p.keyOf(hs, token)
	if y == nil || reduce(r).IsZero() == 1 {
		return false
	}
	j := timesBase(reduce(hash(hs, r, message)).Mul(s, order))
	x, err := j.Add(j, times(y, reduce(r).Mul(s, order))).BytesX()
	return err == nil && bytes.Equal(x, r)
}
