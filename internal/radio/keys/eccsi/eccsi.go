// Package eccsi is identity-based signatures on P-256 with SHA-256 (RFC 6507).
//
// A key server holds a Master, and issues a Signer to each identity. Anybody who has the server's Public key can then
// verify that identity's signatures. Variables have the RFC's names, and clause numbers are the RFC's: KSAK and KPAK are
// the server's secret and public keys, SSK is a signer's secret key, and PVT its public validation token.
//
// The time taken does not depend on any secret, and all of the package is safe for concurrent use.
package eccsi

import (
	"bytes"
	"errors"
	"slices"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

const (
	scalarSize = 32
	pointSize  = 1 + 2*scalarSize
	// SignatureSize is the octets of a signature: r, s and the public validation token.
	SignatureSize = 2*scalarSize + pointSize
)

// ErrKey is returned for octets that are not a key, or for a key that was not issued to its identity.
var ErrKey = errors.New("it is not a valid key of ECCSI")

// Master is a key server's secret authentication key.
type Master struct{ ksak *bigmod.Nat }

// NewMaster returns a random master key.
func NewMaster() *Master { return &Master{randomScalar()} }

// ParseMaster reads what Master.Bytes gives.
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

// issue makes a signing key from the random number v, and reports whether v was usable.
// It must never be given the same v twice: the two holders could work the KSAK out.
func (m *Master) issue(identity []byte, v *bigmod.Nat) (*Signer, bool) {
	token := timesBase(v).Bytes()
	hs := m.Public().hashOf(identity, token)
	ssk := reduce(hs).Mul(v, order).Add(m.ksak, order)
	eitherIsZero := ssk.IsZero() | reduce(hs).IsZero()
	return &Signer{ssk, token, hs}, eitherIsZero == 0
}

// Public is a key server's public authentication key.
type Public struct {
	kpak    *nistec.P256Point
	encoded []byte
}

// ParsePublic reads what Public.Bytes gives.
func ParsePublic(b []byte) (*Public, error) {
	kpak, ok := parsePoint(b)
	if !ok {
		return nil, ErrKey
	}
	return &Public{kpak, bytes.Clone(b)}, nil
}

// Bytes returns the point, uncompressed.
func (p *Public) Bytes() []byte { return bytes.Clone(p.encoded) }

// hashOf returns HS, which binds a token to an identity and to this key server.
func (p *Public) hashOf(identity, token []byte) []byte {
	return hash(generator, p.encoded, identity, token)
}

// keyOf returns Y, the public key of whoever has a token. It returns nil if the token is not a point.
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

// ParseSigner reads what Signer.Bytes gives, and checks that the key was issued to an identity (5.1.2).
func (p *Public) ParseSigner(identity, secret, token []byte) (*Signer, error) {
	ssk, ok := parseScalar(secret)
	hs := p.hashOf(identity, token)
	y := p.keyOf(hs, token)
	if !ok || y == nil || y.Equal(timesBase(ssk)) == 0 {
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

// sign makes a signature from the random number j, and reports whether j was usable.
// It must never be given the same j twice: that gives the key away.
func (s *Signer) sign(message []byte, j *bigmod.Nat) (signature []byte, ok bool) {
	r, _ := timesBase(j).BytesX() // j is not zero
	he := reduce(hash(s.hs, r, message))
	divisor := reduce(r).Mul(s.ssk, order).Add(he, order)
	quotient := invert(divisor).Mul(j, order)
	return slices.Concat(r, quotient.Bytes(order), s.token), divisor.IsZero() == 0
}

// Verify reports whether an identity has signed a message (5.2.2). Anyone can turn one valid signature into a second.
func (p *Public) Verify(identity, message, signature []byte) bool {
	if len(signature) != SignatureSize {
		return false
	}
	r := signature[:scalarSize]
	s := reduce(signature[scalarSize : 2*scalarSize])
	token := signature[2*scalarSize:]
	hs := p.hashOf(identity, token)
	y := p.keyOf(hs, token)
	if y == nil || reduce(r).IsZero() == 1 {
		return false
	}
	// J = [s]([HE]G + [r]Y), whose x must be r.
	he := reduce(hash(hs, r, message))
	j := timesBase(he.Mul(s, order))
	j.Add(j, times(y, reduce(r).Mul(s, order)))
	x, err := j.BytesX()
	return err == nil && bytes.Equal(x, r)
}
