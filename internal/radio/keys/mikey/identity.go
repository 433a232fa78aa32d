package mikey

// This file holds a user's keys, and says for which times they are valid.

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/keys/eccsi"
	"github.com/mcptt-go/mcptt/internal/radio/keys/sakke"
)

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

// KeysOf returns the user's keys for a period, or nil.
func (id *Identity) KeysOf(period int64) *KeySet {
	if i := slices.IndexFunc(id.Keys, func(k KeySet) bool { return k.Period == period }); i >= 0 {
		return &id.Keys[i]
	}
	return nil
}

// Nearest returns t if there are keys for that time. If not, it returns the last second before t for which
// there are keys, or failing that the start of the earliest keys.
func (id *Identity) Nearest(t time.Time) time.Time {
	nearest := id.Start(id.Keys[0].Period)
	for _, k := range id.Keys {
		if k.Period == id.PeriodAt(t) {
			return t
		}
		if lastSecond := id.Start(k.Period + 1).Add(-time.Second); lastSecond.Before(t) {
			nearest = lastSecond
		}
	}
	return nearest
}

func (id *Identity) keysNearest(t time.Time) *KeySet { return id.KeysOf(id.PeriodAt(id.Nearest(t))) }

// Expiry returns when the keys run out, as seen from some time. A gap counts as their end.
func (id *Identity) Expiry(now time.Time) time.Time {
	period := id.PeriodAt(id.Nearest(now))
	for id.KeysOf(period) != nil {
		period++
	}
	return id.Start(period)
}

// LastValidDay returns the last whole day before Expiry, in UTC.
func (id *Identity) LastValidDay(now time.Time) string {
	return id.Expiry(now).AddDate(0, 0, -1).Format(time.DateOnly)
}

// CanDecrypt reports whether the receiver key nearest to now was issued to this user. It is slow, since it takes a pairing.
func (id *Identity) CanDecrypt(now time.Time) bool {
	k := id.keysNearest(now)
	return id.Encryption.Issued(id.UID(id.User, k.Period), k.Receiver)
}
