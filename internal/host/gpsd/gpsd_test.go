package gpsd

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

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

func TestOnlyFixesThatTheReceiverVouchesForAreTaken(t *testing.T) {
	now := time.Date(2026, 5, 1, 12, 0, 0, 0, time.UTC)
	const here = `"class":"TPV","lat":48,"lon":11,`
	at := func(age time.Duration, accuracy float64) *api.Location {
		return &api.Location{Latitude: 48, Longitude: 11, Time: now.Add(-age), AccuracyM: accuracy}
	}
	for line, want := range map[string]*api.Location{
		here + `"mode":3,"time":"2026-05-01T11:50:00.000Z","eph":17.1`: at(10*time.Minute, 18),
		here + `"mode":2,"status":2,"epx":4,"epy":9`:                   at(0, 9),
		here + `"mode":3,"time":"2026-05-01T13:00:00.000Z"`:            at(0, 0),
		here + `"mode":3,"time":"2006-09-15T12:00:00.000Z"`:            at(0, 0),
		here + `"mode":1`:                        nil,
		here + `"mode":3,"status":5`:             nil,
		here + `"mode":3,"status":7`:             nil,
		here + `"mode":3,"status":8`:             nil,
		`"class":"TPV","mode":3,"lat":0,"lon":0`: nil,
		`"class":"TPV","mode":3,"lat":48`:        nil,
	} {
		var r report
		if err := json.Unmarshal([]byte("{"+line+"}"), &r); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, r.fix(now)); diff != "" {
			t.Errorf("%s: %s", line, diff)
		}
	}
}

// faultLog is a radio that notes whether it has gpsd's fault, each time that is set.
type faultLog []bool

func (*faultLog) Do(*api.Command, api.Reply)           {}
func (l *faultLog) SetHealth(_ api.Fault, text string) { *l = append(*l, text != "") }

func TestGPSDWithoutAReceiverIsAFault(t *testing.T) {
	var faults faultLog
	var asked strings.Builder
	said := strings.NewReader(`{"class":"VERSION"}
{"class":"DEVICES","devices":[]}
{"class":"DEVICE","path":"/dev/ttyACM0","activated":"2026-05-01T12:00:00.000Z"}
{"class":"DEVICES","devices":[{"path":"/dev/ttyACM0"}]}
`)
	if err := converse(said, &asked, &faults); !errors.Is(err, errClosed) {
		t.Error(err)
	}
	if !slices.Equal(faults, faultLog{false, true, false}) || !strings.Contains(asked.String(), "?DEVICES;") {
		t.Errorf("the fault was %v, and gpsd was asked %q", faults, asked.String())
	}
}
