// Package mikey is the identity keys of TS 33.180: a key server's certificate, a user's keys, and the
// MIKEY-SAKKE message that carries a call's key (RFC 6509). All of it is safe for concurrent use.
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

// UID returns what stands for a user in a key period (F.2.1).
func (d Domain) UID(user string, period int64) []byte {
	integer := func(n int64) []byte {
		if n == 0 {
			return []byte{0}
		}
		return big.NewInt(n).Bytes()
	}
	input := []byte{0}
	for _, field := range [][]byte{[]byte("MIKEY-SAKKE-UID"), []byte(user), []byte(d.URI), integer(d.Period), integer(d.Offset), integer(period)} {
		input = binary.BigEndian.AppendUint16(append(input, field...), uint16(len(field)))
	}
	uid := sha256.Sum256(input)
	return uid[:]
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

// NewKMS returns one with fresh secrets.
func NewKMS(uri string) *KMS {
	return &KMS{Domain{URI: uri, Period: usualPeriod}, sakke.NewMaster(), eccsi.NewMaster()}
}

// Certificate returns its public part.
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

// KeySet is a user's keys for one period.
type KeySet struct {
	Period   int64
	Receiver *sakke.ReceiverKey
	Signer   *eccsi.Signer
}

// Identity is what one user's radio holds.
type Identity struct {
	*Certificate
	User string
	Keys []KeySet // at least one, the earliest first
}

// KeysOf returns those of a period, or nil.
func (id *Identity) KeysOf(period int64) *KeySet {
	if i := slices.IndexFunc(id.Keys, func(k KeySet) bool { return k.Period == period }); i >= 0 {
		return &id.Keys[i]
	}
	return nil
}

// Nearest returns the time nearest to another for which there are keys.
func (id *Identity) Nearest(t time.Time) time.Time {
	nearest := id.Start(id.Keys[0].Period)
	for _, k := range id.Keys {
		if last := id.Start(k.Period + 1).Add(-time.Second); k.Period == id.PeriodAt(t) {
			return t
		} else if last.Before(t) {
			nearest = last
		}
	}
	return nearest
}

// Expiry returns when the keys run out, as seen from some time. A gap counts as their end.
func (id *Identity) Expiry(now time.Time) time.Time {
	period := id.PeriodAt(id.Nearest(now))
	for id.KeysOf(period) != nil {
		period++
	}
	return id.Start(period)
}

// LastValidDay returns the last whole day before that, in UTC.
func (id *Identity) LastValidDay(now time.Time) string {
	return id.Expiry(now).AddDate(0, 0, -1).Format(time.DateOnly)
}

// CanDecrypt checks the receiver's key that is nearest to some time. It takes a pairing.
func (id *Identity) CanDecrypt(now time.Time) bool {
	k := id.KeysOf(id.PeriodAt(id.Nearest(now)))
	return id.Encryption.Issued(id.UID(id.User, k.Period), k.Receiver)
}
