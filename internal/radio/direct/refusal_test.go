package direct

import (
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestTheCauseOfARejectionOnTheWire(t *testing.T) {
	const wrongClock = "reject\x75\x05\x03\x00\x00\x05\xfd"
	got := appendCause([]byte("reject"), slices.Index(api.KeyRefusals, api.ReasonWrongClock), 1533)
	if string(got) != wrongClock {
		t.Errorf("written as %q", got)
	}
	for _, test := range []struct {
		message string
		cause   api.Reason
		period  int64
	}{
		{wrongClock, api.ReasonWrongClock, 1533},
		{wrongClock[:len(wrongClock)-1], api.ReasonKeysRefused, 0},
		{"reject\x75\x05\xff\x00\x00\x05\xfd", api.ReasonKeysRefused, 0}, // a cause of a later release
		{"", api.ReasonKeysRefused, 0},
	} {
		if cause, period := causeIn([]byte(test.message)); cause != test.cause || period != test.period {
			t.Errorf("%q is read as %v and %d", test.message, cause, period)
		}
	}
}
