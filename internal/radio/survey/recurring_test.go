package survey

import (
	"testing"
	"time"
)

func TestAFewSlowTripsDoNotCount(t *testing.T) {
	for pattern, counts := range map[string]bool{
		// X is a slow trip.
		"..X...X.....X..X": false,
		"...XXXXXXX......": false,
		"X..":              false,

		"...XXXXX................X...............": true,

		"..X.X.X..X..X.X.": true,
		"XXXXXXXXXX......": true,
		"XXX":              true,
	} {
		var trips []time.Duration
		for _, c := range pattern {
			trips = append(trips, map[rune]time.Duration{'.': time.Millisecond, 'X': time.Second}[c])
		}
		if got := recurring(trips); (got == time.Second) != counts {
			t.Errorf("%s: %v", pattern, got)
		}
	}
}
