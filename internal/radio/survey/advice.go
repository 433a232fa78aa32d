package survey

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

// GroupPatience is the longest multicast round trip that timers allow. Past TFG1 a
// radio starts a second call; past T201 x C201 it takes a floor that is not free.
func GroupPatience(t *timers.Config) time.Duration {
	return min(t.Duration(timers.TFG1), t.Duration(timers.T201)*time.Duration(t.Limit(timers.C201)))
}

// PrivatePatience is the longest unicast round trip that timers allow: a caller then gives up.
func PrivatePatience(t *timers.Config) time.Duration {
	return t.Duration(timers.TFP1) * time.Duration(t.Limit(timers.CFP1))
}

func advise(r *Result) Advice {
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
	standard, slow := milliseconds(GroupPatience(&timers.Config{})), milliseconds(SlowWiFiPatience)
	reach := fmt.Sprintf("Round trips reach %.0f ms", worst)
	switch {
	case worst < 0:
		return Advice{Reason: "No round trip was measured."}
	case worst < standard:
		return Advice{"standard", fmt.Sprintf("%s, and the standard timers allow %.0f ms.", reach, standard)}
	case worst < slow:
		return Advice{"slow-wifi", fmt.Sprintf("%s. The standard timers allow %.0f ms, and slow-wifi %.0f ms.", reach, standard, slow)}
	}
	return Advice{"slow-wifi", fmt.Sprintf("%s, more than even the %.0f ms of slow-wifi. Mend the network, or raise TFG1, T201 and TFP1 further.", reach, slow)}
}
