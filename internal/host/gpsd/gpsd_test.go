package gpsd

import (
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestAddress(t *testing.T) {
	for given, want := range map[string]string{
		"localhost": "localhost:2947", "localhost:3000": "localhost:3000", "127.0.0.1": "127.0.0.1:2947",
		"::1": "[::1]:2947", "[::1]": "[::1]:2947", "[::1]:3000": "[::1]:3000",
		"": "", ":2947": "", "localhost:": "", "localhost:0": "", "localhost:65536": "", "localhost:gpsd": "",
		"/dev/ttyUSB0": "", "gpsd://localhost": "", "local host": "", "localhost:2947:/dev/ttyUSB0": "", "localhost:2947:1": "",
	} {
		if got, err := Address(given); got != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %q, %v; want %q", given, got, err, want)
		}
	}
}

func TestWhichFixesArePassedOn(t *testing.T) {
	const aboutTenMetres = 0.0001 // degrees of latitude
	last := api.Location{Latitude: 48, Longitude: 11, Time: time.Unix(1000, 0)}
	for _, c := range []struct {
		after time.Duration
		north float64
		want  bool
	}{
		{time.Second, 100 * aboutTenMetres, false},
		{minInterval, aboutTenMetres, true},
		{maxInterval - time.Second, aboutTenMetres / 2, false},
		{maxInterval, 0, true},
	} {
		fix := api.Location{Latitude: last.Latitude + c.north, Longitude: last.Longitude, Time: last.Time.Add(c.after)}
		if got := isWorthPassingOn(&fix, &last); got != c.want {
			t.Errorf("%+v: got %t", c, got)
		}
	}
}
