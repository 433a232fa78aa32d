package survey

// This file recommends a profile of protocol timers from the round trips that a survey has measured.

import (
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// Advice is the timer profile that suits the links measured.
type Advice struct {
	// Profile is "standard" or "slow-wifi", or empty if no round trip was measured.
	Profile string `json:"profile,omitempty"`
	Reason  string `json:"reason"`
}

// SlowWiFiPatience is the GroupPatience of the slow-wifi profile.
const SlowWiFiPatience = 500 * time.Millisecond

// GroupPatience returns the longest multicast round trip that the timers t allow. Past TFG1 a
// radio starts a second call; past T201 x C201 it takes a floor that is not free.
func GroupPatience(t *timers.Config) time.Duration {
	return min(t.Duration(timers.TFG1), t.Duration(timers.T201)*time.Duration(t.Limit(timers.C201)))
}

// PrivatePatience returns the longest unicast round trip that the timers t allow. Past it a caller gives up.
func PrivatePatience(t *timers.Config) time.Duration {
	return t.Duration(timers.TFP1) * time.Duration(t.Limit(timers.CFP1))
}

// advise chooses the quickest profile whose timers allow the worst round trip.
func advise(r *Result) Advice {
	worst := worstRoundTripMS(r)
	if worst < 0 {
		return Advice{Reason: "No round trip was measured."}
	}
	standard := milliseconds(GroupPatience(&timers.Config{}))
	slow := milliseconds(SlowWiFiPatience)

	advice := Advice{Profile: "slow-wifi", Reason: fmt.Sprintf("Round trips reach %.0f ms", worst)}
	switch {
	case worst < standard:
		advice.Profile = "standard"
		advice.Reason += fmt.Sprintf(", and the standard timers allow %.0f ms.", standard)
	case worst < slow:
		advice.Reason += fmt.Sprintf(". The standard timers allow %.0f ms, and slow-wifi %.0f ms.", standard, slow)
	default:
		advice.Reason += fmt.Sprintf(", more than even the %.0f ms of slow-wifi. ", slow)
		advice.Reason += "Mend the network, or raise TFG1, T201 and TFP1 further."
	}
	return advice
}

// worstRoundTripMS returns the longest round trip that timers must allow for. It is negative if none was measured.
func worstRoundTripMS(r *Result) float64 {
	worst := -1.0
	for _, radio := range r.Radios {
		for _, p := range []*Path{radio.Multicast, radio.Unicast} {
			if p != nil && p.RoundTrip != nil {
				worst = max(worst, p.RoundTrip.RecurringMS)
			}
		}
	}
	for _, l := range r.Links {
		if l.RoundTripMS != nil {
			worst = max(worst, *l.RoundTripMS, 2*l.HeldMS) // a request and its answer may each just miss a beacon
		}
	}
	return worst
}
