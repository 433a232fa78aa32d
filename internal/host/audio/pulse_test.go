package audio

import "testing"

// A real sound server is tried in internal/lab/system.

func TestServerStringsAreReadAsLibpulseDoes(t *testing.T) {
	for given, want := range map[string][2]string{
		"/run/pulse/native":            {"unix", "/run/pulse/native"},
		"{0123}unix:/run/pulse/native": {"unix", "/run/pulse/native"},
		"speaker":                      {"tcp", "speaker:4713"},
		"speaker:99":                   {"tcp", "speaker:99"},
		"tcp4:speaker":                 {"tcp4", "speaker:4713"},
		"tcp6:[::1]":                   {"tcp6", "[::1]:4713"},
	} {
		network, address := splitPulseAddress(given)
		if got := [2]string{network, address}; got != want {
			t.Errorf("%s: got %q, want %q", given, got, want)
		}
	}
}
