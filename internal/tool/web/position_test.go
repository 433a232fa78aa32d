package web

import (
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

func at(latitude, longitude float64) *api.Location {
	return &api.Location{Latitude: latitude, Longitude: longitude, Time: noon}
}

func TestHowFarAndWhichWay(t *testing.T) {
	for name, c := range map[string]struct {
		ours, theirs *api.Location
		want         string
	}{
		// A minute of a great circle is a nautical mile, 1.85 km.
		"north":               {at(0, 0), at(1.0/60, 0), "1.9 km north (0°)"},
		"south":               {at(0, 0), at(-1.0/60, 0), "1.9 km south (180°)"},
		"west":                {at(0, 0), at(0, -1.0/60), "1.9 km west (270°)"},
		"half as far at 60°":  {at(60, 0), at(60, 1.0/60), "930 m east (90°)"},
		"over the date line":  {at(0, 179.995), at(0, -179.995), "1.1 km east (90°)"},
		"a hair west of 360°": {at(0, 0), at(0.01, -0.00001), "1.1 km north (0°)"},
		"south-west":          {at(0, 0), at(-0.001, -0.001), "160 m south-west (225°)"},
		"beside us":           {at(48, 11), at(48.00005, 11), "Within 10 m"},
		// Geoscience Australia's example for Vincenty's formulae has 54.972 km and 306° 52' on the ellipsoid.
		"Flinders Peak to Buninyong": {at(-37.951033, 144.424868), at(-37.652821, 143.926496), "54.9 km north-west (307°)"},
		"ours unknown":               {nil, at(48, -11), "48.00000, -11.00000"},
		"theirs unknown":             {at(48, 11), nil, "Position unknown"},
	} {
		if got := whereIs(c.theirs, noon, c.ours, noon); !strings.HasPrefix(got, c.want) || strings.Contains(got, "old") {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestAStaleFixHasItsAge(t *testing.T) {
	for age, want := range map[time.Duration]string{
		59 * time.Second: "", -30 * time.Second: "", -time.Hour: "of unknown age",
		time.Minute: "1 min old", 119 * time.Minute: "119 min old", 2 * time.Hour: "2 hours old", 72 * time.Hour: "3 days old",
	} {
		if got := ageOf(at(0, 0), noon.Add(age)); got != want {
			t.Errorf("%v: got %q, want %q", age, got, want)
		}
	}
	if got := ageOf(&api.Location{}, noon); got != "of unknown age" {
		t.Errorf("without a time: got %q", got)
	}
}

func TestAnAlarmAgesEachFixByItsOwnClock(t *testing.T) {
	const alice, bob, ops = "sip:alice@example.org", "sip:bob@example.org", "sip:ops@example.org"
	ours, theirs := at(0, 0), at(0.01, 0)
	ours.Time, theirs.Time = noon.Add(-3*time.Minute), noon.Add(55*time.Minute)
	status := &api.Status{User: alice, Location: ours, Alarms: []api.Alarm{{User: bob, Target: ops, Location: theirs}}}
	v := viewOf(status, []api.Peer{{ID: bob, ClockSkewMS: time.Hour.Milliseconds()}}, noon)
	if len(v.Alarms) != 1 || v.Helped {
		t.Fatalf("the view is %+v", v)
	}
	where := v.Alarms[0].Where
	if !strings.Contains(where, "their position is 5 min old") || !strings.Contains(where, "yours is 3 min old") {
		t.Errorf("got %q", where)
	}
}
