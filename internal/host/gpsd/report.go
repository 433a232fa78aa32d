package gpsd

import (
	"cmp"
	"math"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file reads gpsd's reports (see gpsd_json(5)): which fixes a receiver vouches for, and whether there is a receiver.

// report is one line from gpsd, of whatever class. It has only the fields that we use.
type report struct {
	Class string `json:"class"`

	// These are of a position. The errors are in metres: in all, and in longitude and latitude.
	Mode           int      `json:"mode"`
	Status         int      `json:"status"`
	Time           string   `json:"time"`
	Latitude       *float64 `json:"lat"`
	Longitude      *float64 `json:"lon"`
	Error          float64  `json:"eph"`
	LongitudeError float64  `json:"epx"`
	LatitudeError  float64  `json:"epy"`

	// Devices is of a list of receivers. Only its length counts.
	Devices []struct{} `json:"devices"`
}

const (
	classGreeting   = "VERSION"
	classPosition   = "TPV" // time, position and velocity
	classDeviceList = "DEVICES"
	classDevice     = "DEVICE" // a receiver has come, gone or changed

	mode2DFix = 2 // lower modes have no fix

	// With these statuses, no satellite is behind the position.
	statusDeadReckoning, statusEntered, statusSimulated = 5, 7, 8

	// longestAge is beyond any true fix. An old receiver's date is 19 years out once its week number has wrapped.
	longestAge = 10 * 365 * 24 * time.Hour
)

// fix returns the position in a report that comes now, or nil if it has none that the receiver vouches for.
func (r *report) fix(now time.Time) *api.Location {
	if r.Class != classPosition || r.Mode < mode2DFix || r.Latitude == nil || r.Longitude == nil {
		return nil
	}
	isMadeUp := r.Status == statusDeadReckoning || r.Status == statusEntered || r.Status == statusSimulated
	isBlank := *r.Latitude == 0 && *r.Longitude == 0 // what some receivers give before their first fix
	if isMadeUp || isBlank {
		return nil
	}
	fix := &api.Location{
		Latitude:  *r.Latitude,
		Longitude: *r.Longitude,
		Time:      now,
		AccuracyM: math.Ceil(max(cmp.Or(r.Error, max(r.LongitudeError, r.LatitudeError)), 0)),
	}
	// A time in our future only shows that our clock is behind.
	if taken, err := time.Parse(time.RFC3339, r.Time); err == nil && taken.Before(now) && now.Sub(taken) < longestAge {
		fix.Time = taken
	}
	return fix
}
