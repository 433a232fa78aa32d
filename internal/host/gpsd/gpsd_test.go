package gpsd

import "testing"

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
