package api

import (
	"encoding/json"
	"math"
	"testing"
	"time"
)

func FuzzParseLocation(f *testing.F) {
	f.Add([]byte("<latitude>51.5</latitude><longitude>-0.12</longitude><timestamp>2026-01-02T03:04:05Z</timestamp>"))
	f.Add([]byte("<latitude>NaN</latitude><longitude>Inf</longitude>"))
	f.Add([]byte("<latitude>0</latitude><longitude>0</longitude><timestamp>9999-12-31T23:59:59-23:00</timestamp>"))
	f.Fuzz(func(t *testing.T, ie []byte) {
		l := ParseLocation(ie)
		// A location that JSON cannot hold would take an alert's event with it.
		if _, err := json.Marshal(l); err != nil || l != nil && (math.Abs(l.Latitude) > 90 || math.Abs(l.Longitude) > 180) {
			t.Errorf("%+v: %v", l, err)
		}
	})
}

func TestLocationOnTheWire(t *testing.T) {
	const ie = "<LocationInfo><latitude>-33.918000</latitude><longitude>18.423000</longitude>" +
		"<timestamp>2026-01-02T03:04:05Z</timestamp></LocationInfo>"
	l := Location{Latitude: -33.918, Longitude: 18.423, Time: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)}
	if got := string(l.IE()); got != ie {
		t.Errorf("written as %s", got)
	}
	if got := ParseLocation([]byte(ie)); got == nil || *got != l {
		t.Errorf("read as %+v", got)
	}
	if got := (*Location)(nil).IE(); got != nil {
		t.Errorf("no position is written as %s", got)
	}
}

func TestDistanceAndBearing(t *testing.T) {
	const degree = 111195 // metres along a great circle
	for _, c := range []struct {
		from, to        Location
		metres, bearing float64
	}{
		{Location{}, Location{Latitude: 1}, degree, 0},
		{Location{}, Location{Longitude: -1}, degree, 270},
		{Location{Longitude: 179.5}, Location{Longitude: -179.5}, degree, 90},
		{Location{Latitude: 60}, Location{Latitude: 0, Longitude: 90}, 90 * degree, 90},
	} {
		metres, bearing := c.from.MetresTo(&c.to), c.from.BearingTo(&c.to)
		if math.Abs(metres-c.metres) > 10 || math.Abs(bearing-c.bearing) > 0.001 {
			t.Errorf("%+v: got %.0f m at %.3f degrees", c, metres, bearing)
		}
	}
}
