package conversation

import (
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/way"
)

func TestARefusedModeIsWeakenedUntilItMayBeAskedFor(t *testing.T) {
	for _, c := range []struct {
		name    string
		refused []way.Mode
		want    way.Mode
	}{
		{"nothing refused", nil, way.Forced},
		{"another mode refused", []way.Mode{way.Manual}, way.Forced},
		{"force refused", []way.Mode{way.Forced}, way.Automatic},
		{"force and automatic refused", []way.Mode{way.Automatic, way.Forced}, way.Manual},
		{"all refused", []way.Mode{way.Forced, way.Automatic, way.Manual}, way.CalleesChoice},
	} {
		request := way.Request{Mode: way.Forced}
		(&refusals{modes: c.refused}).applyTo(&request)
		if request.Mode != c.want {
			t.Errorf("%s: the request has mode %v, want %v", c.name, request.Mode, c.want)
		}
	}
}

func TestNoRefusalTakesTheKeyOutOfARequest(t *testing.T) {
	request := way.Request{Mode: way.Forced, Emergency: &way.Emergency{ID: "e1"}, Key: way.Key{ByIdentity: true}}
	everything := refusals{modes: []way.Mode{way.Forced}, emergencyRefused: true, noOrigin: true, keyInAnswer: true}
	everything.applyTo(&request)

	if request.Emergency != nil {
		t.Error("the request is still an emergency, which the server has refused")
	}
	if !request.Key.Protects() {
		t.Error("the request has lost its protection")
	}
}

func TestACandidateIsDueAgainWithinFiveSecondsWhateverHasHappened(t *testing.T) {
	const now = time.Minute
	for _, verdict := range []way.Verdict{way.Failed, way.Silent, way.Refused} {
		var c candidate
		c.fail(now, way.Outcome{Verdict: verdict})
		if wait := c.dueAt - now; !c.failed || wait <= 0 || wait+reviewGap > 5*time.Second {
			t.Errorf("after verdict %v it is due in %v, and failed is %v", verdict, wait, c.failed)
		}
	}
}
