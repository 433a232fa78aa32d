package api

import (
	"encoding/json"
	"slices"
	"testing"
	"time"
)

func TestAnEventIsWrittenInUTCAndWithoutItsEmptyFields(t *testing.T) {
	at := time.Date(2026, 1, 2, 4, 4, 5, 0, time.FixedZone("CET", 3600))
	got, err := json.Marshal(Event{Time: Time{at}, Event: CallEnded}.Because(ReasonBusy))
	const want = `{"time":"2026-01-02T03:04:05.000000Z","event":"call.ended","reason":"busy","reason_code":"busy"}`
	if err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

// Radios of other releases send these reasons by their index.
func TestKeyRefusalsKeepTheirOrder(t *testing.T) {
	released := []ReasonCode{
		"security_failure", "unknown_kms", "keys_expired", "wrong_clock", "bad_signature", "replayed",
		"user_refused", "no_identity", "identity_needed", "key_needed", "bad_key_message",
	}
	for want, code := range released {
		if got := slices.IndexFunc(KeyRefusals, func(r Reason) bool { return r.Code == code }); got != want {
			t.Errorf("%s has index %d, want %d", code, got, want)
		}
	}
}
