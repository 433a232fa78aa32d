// Package mikey is the identity keys of TS 33.180: a key server's certificate, a user's keys, and the
// MIKEY-SAKKE message that carries a call's key (RFC 6509).
//
// A KMS issues an Identity to each user, with keys for each of some key periods. A caller's Identity.Seal draws a key and
// makes the message. The callee takes that through Parse and Identity.Receive, which are cheap, and Received.Open, which
// is slow. Clause numbers without a document are those of TS 33.180. All of the package is safe for concurrent use.
package mikey

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/keys/eccsi"
	"github.com/mcptt-go/mcptt/internal/radio/keys/sakke"
)

const (
	ntpEpoch = -2208988800 // 1900, in Unix seconds
	// usualPeriod is the standard's example: 30 days.
	usualPeriod = 2592000
)

// Domain is a key server's name, and how it divides time into key periods.
type Domain struct {
	URI            string
	Period, Offset int64 // in seconds
}

// PeriodAt returns the number of the key period at a time.
func (d Domain) PeriodAt(t time.Time) int64 { return max(t.Unix()-ntpEpoch-d.Offset, 0) / d.Period }

// Start returns when a key period begins.
func (d Domain) Start(period int64) time.Time {
	return time.Unix(period*d.Period+d.Offset+ntpEpoch, 0).UTC()
}

// UID returns the hash that stands for a user in a key period (F.2.1).
func (d Domain) UID(user string, period int64) []byte {
	const functionCode = 0
	fields := [][]byte{
		[]byte("MIKEY-SAKKE-UID"), []byte(user), []byte(d.URI),
		encodeInteger(d.Period), encodeInteger(d.Offset), encodeInteger(period),
	}
	input := []byte{functionCode}
	for _, field := range fields {
		input = append(input, field...)
		input = binary.BigEndian.AppendUint16(input, uint16(len(field)))
	}
	uid := sha256.Sum256(input)
	return uid[:]
}

// encodeInteger returns n in big-endian order. It uses as few octets as will do, but at least one.
func encodeInteger(n int64) []byte {
	if n == 0 {
		return []byte{0}
	}
	return big.NewInt(n).Bytes()
}

// Certificate is all that is needed to encrypt to a key server's users, and to check their signatures.
type Certificate struct {
	Domain
	Encryption *sakke.Public
	Signing    *eccsi.Public
}

// Fingerprint lets people compare certificates.
func (c *Certificate) Fingerprint() string {
	return fmt.Sprintf("%.8x", sha256.Sum256(slices.Concat(c.UID("", 0), c.Encryption.Bytes(), c.Signing.Bytes())))
}

// KMS is a key management server's secrets.
type KMS struct {
	Domain
	Encryption *sakke.Master
	Signing    *eccsi.Master
}

// NewKMS returns a key server with fresh secrets.
func NewKMS(uri string) *KMS {
	return &KMS{Domain{URI: uri, Period: usualPeriod}, sakke.NewMaster(), eccsi.NewMaster()}
}

// Certificate returns the key server's public part.
func (k *KMS) Certificate() *Certificate {
	return &Certificate{k.Domain, k.Encryption.Public(), k.Signing.Public()}
}

// Issue returns a user's keys for the periods from one time to another.
func (k *KMS) Issue(user string, from, until time.Time) *Identity {
	id := &Identity{Certificate: k.Certificate(), User: user}
	for period := k.PeriodAt(from); period <= k.PeriodAt(until); period++ {
		uid := k.UID(user, period)
		id.Keys = append(id.Keys, KeySet{period, k.Encryption.Issue(uid), k.Signing.Issue(uid)})
	}
	return id
}
