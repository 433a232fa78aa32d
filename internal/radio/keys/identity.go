package keys

import (
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

const (
	expiryWarning = 30 * 24 * time.Hour
	// expiryCheck is how often the calendar is looked at. It may jump, as when a time server is first reached.
	expiryCheck = time.Minute
)

// Identity describes ours, or is nil.
func (k *Keys) Identity() *api.IdentityStatus {
	id := k.cfg.Identity
	if id == nil {
		return nil
	}
	return &api.IdentityStatus{KMS: text.Safe(id.URI), Fingerprint: id.Fingerprint(), LastValidDay: id.LastValidDay(k.loop.Wall())}
}

// CheckIdentityCurrent returns why our identity has no keys for the present, or nil if it has.
func (k *Keys) CheckIdentityCurrent() error {
	id, now := k.cfg.Identity, k.loop.Wall()
	switch nearest := id.Nearest(now); {
	case nearest.After(now):
		return fmt.Errorf("our identity keys are valid only from %s, and this radio's clock says %s", nearest.Format(time.DateOnly), now.UTC().Format(time.DateOnly))
	case nearest.Before(now):
		return fmt.Errorf("our identity keys expired after %s, and this radio's clock says %s", id.LastValidDay(now), now.UTC().Format(time.DateOnly))
	}
	return nil
}

func (k *Keys) watchExpiry() {
	var expired, expiring string
	if k.expiry.Stop(); k.cfg.Identity != nil {
		k.expiry.Start(expiryCheck)
		if err, now := k.CheckIdentityCurrent(), k.loop.Wall(); err != nil {
			expired = err.Error() + "; only calls for help work in private, and our alerts are not signed"
		} else if k.cfg.Identity.Expiry(now).Sub(now) <= expiryWarning {
			expiring = "our identity keys expire after " + k.cfg.Identity.LastValidDay(now) + `; make new ones with "mcptt kms issue"`
		}
	}
	k.loop.Report(api.IdentityExpired, expired)
	k.loop.Report(api.IdentityExpiring, expiring)
}
