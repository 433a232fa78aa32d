package web

import (
	"fmt"
	"math"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file puts positions into words: their age, and the distance and direction from ours to another user's.

// oldAfter is the age from which a position is shown with its age.
const oldAfter = time.Minute

// ageOf says how old a position is. It returns "" for a position that is fresh.
func ageOf(l *api.Location, now time.Time) string {
	switch age := now.Sub(l.Time); {
	case l.Time.IsZero() || age < -oldAfter:
		return "of unknown age"
	case age < oldAfter:
		return ""
	case age < 2*time.Hour:
		return fmt.Sprintf("%d min old", age/time.Minute)
	case age < 48*time.Hour:
		return fmt.Sprintf("%d hours old", age/time.Hour)
	default:
		return fmt.Sprintf("%d days old", age/(24*time.Hour))
	}
}

// fineError is the error in metres below which a position is shown without it.
const fineError = 25

func coordinates(l *api.Location) string {
	return fmt.Sprintf("%.5f, %.5f", l.Latitude, l.Longitude) + render.When(l.AccuracyM >= fineError, " ± "+length(l.AccuracyM))
}

func length(metres float64) string {
	if metres < 995 { // any more would be rounded to 1000 m
		return fmt.Sprintf("%.0f m", math.Round(metres/10)*10)
	}
	return fmt.Sprintf("%.1f km", metres/1000)
}

func ownPosition(l *api.Location, now time.Time) string {
	if l == nil {
		return "No position is known"
	}
	return render.Words(" · ", coordinates(l), ageOf(l, now))
}

var compass = [...]string{"north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"}

// whereIs says where another user is, and how to get there. Each position comes with the present time by the clock
// that stamped it, since the two radios' clocks may differ.
func whereIs(theirs *api.Location, theirNow time.Time, ours *api.Location, now time.Time) string {
	if theirs == nil {
		return "Position unknown"
	}
	theirAge := ageOf(theirs, theirNow)
	at := render.Words(" · ", coordinates(theirs), render.When(theirAge != "", "their position is "+theirAge))
	if ours == nil {
		return at
	}
	ourAge := ageOf(ours, now)
	return render.Words(" · ", distanceAndBearing(ours, theirs), at, render.When(ourAge != "", "yours is "+ourAge))
}

// distanceAndBearing says how far one position is from another, and in which direction.
func distanceAndBearing(from, to *api.Location) string {
	const degreesPerPoint = 360.0 / float64(len(compass))
	metres := from.MetresTo(to)
	bearing := math.Mod(math.Round(from.BearingTo(to)), 360)
	point := compass[int(bearing/degreesPerPoint+0.5)%len(compass)]
	doubt := from.AccuracyM + to.AccuracyM
	if metres < max(doubt, 10) { // the direction would be a guess
		return "Within " + length(max(metres+doubt, 10))
	}
	return fmt.Sprintf("%s%s %s (%.0f°)", length(metres), render.When(doubt >= fineError, " ± "+length(doubt)), point, bearing)
}
