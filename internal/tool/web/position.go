package web

import (
	"fmt"
	"math"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

const staleAfter = time.Minute

// ageOf is empty for a position that is fresh.
func ageOf(l *api.Location, now time.Time) string {
	switch age := now.Sub(l.Time); {
	case l.Time.IsZero() || age < -staleAfter:
		return "of unknown age"
	case age < staleAfter:
		return ""
	case age < 2*time.Hour:
		return fmt.Sprintf("%d min old", age/time.Minute)
	case age < 48*time.Hour:
		return fmt.Sprintf("%d hours old", age/time.Hour)
	default:
		return fmt.Sprintf("%d days old", age/(24*time.Hour))
	}
}

func coordinates(l *api.Location) string { return fmt.Sprintf("%.5f, %.5f", l.Latitude, l.Longitude) }

func ownPosition(l *api.Location, now time.Time) string {
	if l == nil {
		return "No position is known"
	}
	return render.Words(" · ", coordinates(l), ageOf(l, now))
}

var compass = [...]string{"north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"}

// whereIs takes each position with the present by the clock that has stamped it.
func whereIs(theirs *api.Location, theirNow time.Time, ours *api.Location, now time.Time) string {
	if theirs == nil {
		return "Position unknown"
	}
	theirAge := ageOf(theirs, theirNow)
	at := render.Words(" · ", coordinates(theirs), render.When(theirAge != "", "their position is "+theirAge))
	if ours == nil {
		return at
	}
	metres, bearing, ourAge := ours.MetresTo(theirs), math.Mod(math.Round(ours.BearingTo(theirs)), 360), ageOf(ours, now)
	way := fmt.Sprintf(" %s (%.0f°)", compass[int(bearing/45+0.5)%len(compass)], bearing)
	switch {
	case metres < 10:
		way = "Within 10 m"
	case metres < 995:
		way = fmt.Sprintf("%.0f m", math.Round(metres/10)*10) + way
	default:
		way = fmt.Sprintf("%.1f km", metres/1000) + way
	}
	return render.Words(" · ", way, at, render.When(ourAge != "", "yours is "+ourAge))
}
