package api

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"time"
)

// This file has a position on the Earth, its coding in an off-network message, and the distance and bearing between two
// positions.

// Location is a position in degrees (WGS 84).
type Location struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
	// Time is when it was taken: by its user's clock, or by ours if it has come through a server.
	Time time.Time `json:"time,omitzero"`
	// AccuracyM is the receiver's estimate of its error in metres, or zero if there is none.
	AccuracyM float64 `json:"accuracy_m,omitempty"`
}

// isOnEarth reports whether two coordinates are within their ranges. NaN is not.
func isOnEarth(latitude, longitude float64) bool {
	return latitude >= -90 && latitude <= 90 && longitude >= -180 && longitude <= 180
}

// IE returns the position as a User location information element, or nil if l is nil. The standard names the LocationInfo
// structure of TS 29.199-09 but no coding for it; this form is ours.
func (l *Location) IE() []byte {
	if l == nil {
		return nil
	}
	ie := fmt.Appendf(nil, "<LocationInfo><latitude>%.6f</latitude><longitude>%.6f</longitude>", l.Latitude, l.Longitude)
	if l.AccuracyM > 0 {
		ie = fmt.Appendf(ie, "<accuracy>%.0f</accuracy>", l.AccuracyM)
	}
	return fmt.Appendf(ie, "<timestamp>%s</timestamp></LocationInfo>", l.Time.UTC().Format(time.RFC3339))
}

// halfWayRound is the longest distance on the Earth, in metres.
const halfWayRound = 20e6

// ParseAccuracy reads an accuracy in metres. It returns zero for any text that is no distance on the Earth.
func ParseAccuracy(text string) float64 {
	metres, err := strconv.ParseFloat(text, 64)
	if err == nil && metres > 0 && metres < halfWayRound {
		return math.Ceil(metres)
	}
	return 0
}

// ParseLocation returns the position in a User location IE, or nil if it cannot be read.
func ParseLocation(ie []byte) *Location {
	element := func(name string) string {
		_, rest, _ := bytes.Cut(ie, []byte("<"+name+">"))
		value, _, _ := bytes.Cut(rest, []byte("<"))
		return string(bytes.TrimSpace(value))
	}
	latitude, errLatitude := strconv.ParseFloat(element("latitude"), 64)
	longitude, errLongitude := strconv.ParseFloat(element("longitude"), 64)
	if errLatitude != nil || errLongitude != nil || !isOnEarth(latitude, longitude) {
		return nil
	}
	l := &Location{Latitude: latitude, Longitude: longitude, AccuracyM: ParseAccuracy(element("accuracy"))}
	t, err := time.Parse(time.RFC3339, element("timestamp"))
	if year := t.UTC().Year(); err == nil && year > 0 && year < 10000 { // JSON cannot hold a year of five digits
		l.Time = t.UTC()
	}
	return l
}

// radians is how many radians there are in a degree.
const radians = math.Pi / 180

// MetresTo returns the distance to another position on a sphere, by the haversine formula.
// That is within 0.5 % of the distance on the Earth.
func (l *Location) MetresTo(other *Location) float64 {
	const earthRadius = 6371008.8 // metres
	north := math.Sin((other.Latitude - l.Latitude) * radians / 2)
	east := math.Sin((other.Longitude - l.Longitude) * radians / 2)
	haversine := north*north + math.Cos(l.Latitude*radians)*math.Cos(other.Latitude*radians)*east*east
	return 2 * earthRadius * math.Asin(min(math.Sqrt(haversine), 1))
}

// BearingTo returns the direction in which the shortest way to another position starts, in degrees clockwise from north.
func (l *Location) BearingTo(other *Location) float64 {
	from, to := l.Latitude*radians, other.Latitude*radians
	east := (other.Longitude - l.Longitude) * radians
	bearing := math.Atan2(math.Sin(east)*math.Cos(to), math.Cos(from)*math.Sin(to)-math.Sin(from)*math.Cos(to)*math.Cos(east))
	return math.Mod(bearing/radians+360, 360)
}
