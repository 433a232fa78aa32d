package api

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"time"
)

// Location is a position in degrees (WGS 84).
type Location struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
	// Time is when the user gave it, by their clock.
	Time time.Time `json:"time,omitzero"`
}

func (l *Location) valid() bool {
	return l.Latitude >= -90 && l.Latitude <= 90 && l.Longitude >= -180 && l.Longitude <= 180
}

// IE returns the User location IE, which is nil for no position. The standard names the LocationInfo
// structure of TS 29.199-09 but no coding for it; this form is ours.
func (l *Location) IE() []byte {
	if l == nil {
		return nil
	}
	return fmt.Appendf(nil, "<LocationInfo><latitude>%.6f</latitude><longitude>%.6f</longitude><timestamp>%s</timestamp></LocationInfo>",
		l.Latitude, l.Longitude, l.Time.UTC().Format(time.RFC3339))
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
	l := &Location{Latitude: latitude, Longitude: longitude}
	if errLatitude != nil || errLongitude != nil || !l.valid() {
		return nil
	}
	if t, err := time.Parse(time.RFC3339, element("timestamp")); err == nil && t.UTC().Year() > 0 && t.UTC().Year() < 10000 {
		l.Time = t.UTC()
	}
	return l
}

// MetresTo returns the distance to another position on a sphere, which is within 0.5 % of that on the Earth.
func (l *Location) MetresTo(other *Location) float64 {
	const earthRadius, radians = 6371008.8, math.Pi / 180
	north, east := math.Sin((other.Latitude-l.Latitude)*radians/2), math.Sin((other.Longitude-l.Longitude)*radians/2)
	return 2 * earthRadius * math.Asin(min(math.Sqrt(north*north+math.Cos(l.Latitude*radians)*math.Cos(other.Latitude*radians)*east*east), 1))
}

// BearingTo returns the direction in which the shortest way to another position starts, in degrees clockwise from north.
func (l *Location) BearingTo(other *Location) float64 {
	const radians = math.Pi / 180
	from, to, east := l.Latitude*radians, other.Latitude*radians, (other.Longitude-l.Longitude)*radians
	bearing := math.Atan2(math.Sin(east)*math.Cos(to), math.Cos(from)*math.Sin(to)-math.Sin(from)*math.Cos(to)*math.Cos(east))
	return math.Mod(bearing/radians+360, 360)
}
