// Package secure protects keyed groups and private calls: SRTP and SRTCP as TS 33.180 has them, an
// authentication tag for MONP, and fresh keys for private calls. docs/specification/keys.md has the formats.
//
// A radio has one Vault, which remembers what it has received under any key. From the vault it gets a Ring for each
// group. The ring tags call control (tag.go), protects speech and floor control (group.go), and agrees on the key
// of a private call (exchange.go), whose Protection is in call.go.
//
// The standard's terms: a GMK is a group's key, and a PCK a private call's. A GUK-ID stands for one sender under a GMK.
// The MKI is the part of an SRTP packet that names its key. MONP is the protocol of off-network call control.
//
// To seal a packet is to encrypt and authenticate it, and to open one is to check and decrypt it.
// A run is the time from one start of a radio to the next. Under each key a run has a random number, its instance.
//
// The package holds no cryptographic primitive, and nothing in it is safe for concurrent use.
package secure

import (
	"bytes"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
)

// Key is a group master key (GMK), or a private call key (PCK), with its ID and RAND.
// It prints as its fingerprint.
type Key struct {
	id uint32
	// Behind a pointer, which fmt and the JSON encoder do not follow into a private field.
	secret *secret
}

type secret struct {
	key  [keySize]byte
	rand []byte
}

// Sizes in octets.
const (
	keySize   = 16
	keyIDSize = 4
	randSize  = 16 // another make's may be longer
	saltSize  = 12
)

// splitSecret takes the key from the start of b, and the RAND from the rest.
func splitSecret(b []byte) *secret { return &secret{[keySize]byte(b), b[keySize:]} }

// The top four bits of a key's ID say what it is for (TS 33.180 5.2.3).
const (
	purposeShift = 28
	purposePCK   = 1
	idMask       = 1<<purposeShift - 1
)

// NewKey returns a random group key.
func NewKey() Key {
	s := &secret{rand: make([]byte, randSize)}
	fill(s.key[:])
	fill(s.rand)
	return Key{randomUint32() & idMask, s}
}

func fill(b []byte) { _, _ = rand.Read(b) } // documented never to fail

func randomUint32() uint32 {
	var b [4]byte
	fill(b[:])
	return binary.BigEndian.Uint32(b[:])
}

// Fingerprint lets people compare keys without showing them.
func (k Key) Fingerprint() string { return fmt.Sprintf("%x", k.derive("mcptt fingerprint v1", 4)) }

func (k Key) String() string { return k.Fingerprint() }

// SameID reports whether packets could not tell two keys apart.
func (k Key) SameID(other Key) bool { return k.id == other.id }

// Equal reports whether two keys are the same.
func (k Key) Equal(other Key) bool {
	return k.id == other.id && k.secret.key == other.secret.key && bytes.Equal(k.secret.rand, other.secret.rand)
}

// derive returns size octets that are derived from the key by HKDF. Each label use gives an independent result.
func (k Key) derive(use string, size int) []byte {
	salt := binary.BigEndian.AppendUint32(slices.Clip(k.secret.rand), k.id)
	derived, err := hkdf.Key(sha256.New, k.secret.key[:], salt, use, size)
	if err != nil {
		panic(err) // only for a size above 8 kB
	}
	return derived
}

func mac(key []byte, parts ...[]byte) []byte {
	h := hmac.New(sha256.New, key)
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}

// userKeyID returns a sender's GUK-ID (TS 33.180 5.2.3, TS 33.179 F.1.3).
func (k Key) userKeyID(user string) uint32 {
	const functionCode = 0x50
	salt := mac(k.secret.key[:], []byte{functionCode}, binary.BigEndian.AppendUint16([]byte(user), uint16(len(user))))
	return k.id ^ binary.BigEndian.Uint32(salt[len(salt)-keyIDSize:])&idMask
}

// Crypto session IDs (TS 33.180 table E.1.3-1).
const (
	sessionCaller = 0
	sessionCallee = 1
	sessionGroup  = 4
)

// master returns the SRTP master key and salt by the PRF of RFC 3830 4.1.3, with HMAC-SHA-256 (TS 33.180 7.4).
func (k Key) master(session byte, bundle uint32) (key, salt []byte) {
	const (
		keyConstant  = 0x2AD01C64
		saltConstant = 0x39A2C14B
	)
	prf := func(constant uint32) []byte {
		label := binary.BigEndian.AppendUint32(nil, constant)
		label = append(label, session)
		label = binary.BigEndian.AppendUint32(label, bundle)
		label = append(label, k.secret.rand...)
		return mac(k.secret.key[:], mac(k.secret.key[:], label), label)
	}
	return prf(keyConstant)[:keySize], prf(saltConstant)[:saltSize]
}
