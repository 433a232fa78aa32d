package keys

// This file reports on our user's identity keys, and warns when they have expired or soon will.

import (
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

const (
	// expiryWarning is how long before the identity's keys run out our user is told.
	expiryWarning = 30 * 24 * time.Hour
	// expiryCheck is how often the calendar is looked at. The calendar may jump, as when a time server is first reached.
	expiryCheck = time.Minute
)

// Identity describes our identity. It is nil if we have none.
func (k *Keys) Identity() *api.IdentityStatus {
	id := k.cfg.Identity
	if id == nil {
		return nil
	}
	return &api.IdentityStatus{
		KMS:          text.Safe(id.URI),
		Fingerprint:  id.Fingerprint(),
		LastValidDay: id.LastValidDay(k.loop.Wall()),
	}
}

// CheckIdentityCurrent returns an error for our user if our identity has no keys for the present.
// The radio must have an identity.
func (k *Keys) CheckIdentityCurrent() error {
	id, now := k.cfg.Identity, k.loop.Wall()
	var problem string
	switch nearest := id.Nearest(now); {
	case nearest.After(now):
		problem = "are valid only from " + nearest.Format(time.DateOnly)
	case nearest.Before(now):
		problem = "expired after " + id.LastValidDay(now)
	default:
		return nil
	}
	return fmt.Errorf("our identity keys %s, and this radio's clock says %s", problem, now.UTC().Format(time.DateOnly))
}

// watchExpiry brings the faults about our identity's keys up to date, now and every expiryCheck.
func (k *Keys) watchExpiry() {
	var expired, expiring string
	k.expiry.Stop()
	if id := k.cfg.Identity; id != nil {
		k.expiry.Start(expiryCheck)
		now := k.loop.Wall()
		if err := k.CheckIdentityCurrent(); err != nil {
			expired = err.Error() + "; only calls for help work in private, and our alerts are not signed"
		} else if id.Expiry(now).Sub(now) <= expiryWarning {
			expiring = "our identity keys expire after " + id.LastValidDay(now) + `; make new ones with "mcptt kms issue"`
		}
	}
	k.loop.Report(api.IdentityExpired, expired)
	k.loop.Report(api.IdentityExpiring, expiring)
}
