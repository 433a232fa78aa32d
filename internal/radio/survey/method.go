package survey

// This file is what a client of the control socket needs in order to ask for a survey.

import (
	"fmt"
	"time"
)

// Method is the control socket's method that returns a Result.
const Method = "survey"

// DefaultDuration is how long a survey lasts if no duration is given.
const DefaultDuration = 10 * time.Second

// Params is the parameters of Method.
type Params struct {
	Target     string `json:"target,omitempty"` // a group's name or ID; left out, the group that the user has selected
	DurationMS int32  `json:"duration_ms,omitempty"`
}

// Duration returns how long the test traffic should last.
func (p Params) Duration() time.Duration {
	if p.DurationMS == 0 {
		return DefaultDuration
	}
	return time.Duration(p.DurationMS) * time.Millisecond
}

// CheckDuration returns an error if no survey can last d.
func CheckDuration(d time.Duration) error {
	if d <= 0 || d > MaxDuration {
		return fmt.Errorf("a survey's duration must be above 0 and at most %v, not %v", MaxDuration, d)
	}
	return nil
}
