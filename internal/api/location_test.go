package api

import (
	"encoding/json"
	"math"
	"testing"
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
