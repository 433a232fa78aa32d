package way

import (
	"testing"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
)

func TestTheTargetOfAnAdhocOfferIsItsGroup(t *testing.T) {
	offer := Offer{Caller: "alice"}
	if got := offer.Target(); got != "alice" {
		t.Errorf("a private call's target is %q", got)
	}
	offer.Adhoc = &AdhocOffer{Group: "rescue"}
	if got := offer.Target(); got != "rescue" {
		t.Errorf("an ad hoc call's target is %q", got)
	}
}

func TestAKeyProtectsByIdentityOrByARing(t *testing.T) {
	for key, want := range map[Key]bool{{}: false, {Period: 1}: false, {ByIdentity: true}: true, {Ring: &secure.Ring{}}: true} {
		if key.Protects() != want {
			t.Errorf("%+v protects: %v", key, !want)
		}
	}
}
