package state

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
)

const user = "sip:alice@example.org"

// version1 is on users' disks, so every later release must read it.
const version1 = `{
  "version": 1,
  "user": "sip:alice@example.org",
  "alerts": ["sip:ops@example.org"],
  "location": {"latitude": -33.918, "longitude": 18.423}
}
`

var raised = radio.SavedState{
	Alerts:   []string{"sip:ops@example.org"},
	Location: &api.Location{Latitude: -33.918, Longitude: 18.423},
}

// Emergencies came later, as fields that an earlier release passes over: going back to it keeps the alert.
var inEmergency = radio.SavedState{
	Alerts: raised.Alerts, HelpTarget: raised.Alerts[0],
	Emergencies: []radio.SavedEmergency{
		{Kind: api.Group, Target: raised.Alerts[0], Stamp: 1767225600, Standing: true, SavedAt: 1767225601},
	},
}

var damaged = map[string]string{
	"empty":         "",
	"cut short":     version1[:60],
	"zeros":         strings.Repeat("\x00", 512),
	"junk after it": version1 + "}",
	"null":          "null",
	"wrong type":    `{"version": 1, "alerts": "ops"}`,
	"off the map":   `{"version": 1, "location": {"latitude": 91, "longitude": 0}}`,
	"no version":    `{"alerts": []}`,
	"later version": `{"version": 2, "alerts": []}`,
}

func write(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func wantState(t *testing.T, path string, want radio.SavedState) {
	t.Helper()
	got, err := Load(path)
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Fatalf("error %v; -want +got:\n%s", err, diff)
	}
}

func TestRoundTrip(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "state.json")
	wantState(t, path, radio.SavedState{})
	for _, saved := range []radio.SavedState{raised, inEmergency, {}} {
		if err := Save(path, user, saved); err != nil {
			t.Fatal(err)
		}
		wantState(t, path, saved)
	}
	if info, err := os.Stat(path); err != nil || info.Mode() != 0o600 {
		t.Errorf("a file that holds a position is not private: %v, %v", info, err)
	}
	if files, err := os.ReadDir(filepath.Dir(path)); len(files) != 1 {
		t.Errorf("the folder holds %v: %v", files, err)
	}
}

func TestVersion1Loads(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state.json")
	write(t, path, version1)
	wantState(t, path, raised)
}

// readJSON returns the content of a file, with its numbers as they are written.
func readJSON(t *testing.T, path string) (content any) {
	t.Helper()
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	decoder := json.NewDecoder(f)
	decoder.UseNumber()
	if err := decoder.Decode(&content); err != nil {
		t.Fatal(err)
	}
	return content
}

// A field that was renamed, dropped or given another type would be missing from the file that is saved.
func TestTheFileOfEachReleaseOpensWhole(t *testing.T) {
	for _, name := range []string{
		"alerts-only.json", // every field that the release at commit 2e6094e writes
		"emergencies.json", // every field that the release at commit 2453ac0 writes
		"choices.json",     // the fields that have been added since
	} {
		t.Run(name, func(t *testing.T) {
			original := filepath.Join("testdata", name)
			content, err := os.ReadFile(original)
			if err != nil {
				t.Fatal(err)
			}
			path := filepath.Join(t.TempDir(), name) // a copy, since Load moves a file that it cannot use
			write(t, path, string(content))
			saved, err := Load(path)
			if err != nil {
				t.Fatal(err)
			}
			if err := Save(path, user, saved); err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(readJSON(t, original), readJSON(t, path)); diff != "" {
				t.Errorf("-loaded +saved:\n%s", diff)
			}
		})
	}
}

func TestDamagedFileIsSetAside(t *testing.T) {
	for name, content := range damaged {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "state.json")
			for _, aside := range []string{path + ".damaged", path + ".damaged.2"} {
				write(t, path, content)
				got, err := Load(path)
				if err == nil || !strings.Contains(err.Error(), aside) || !cmp.Equal(got, radio.SavedState{}) {
					t.Fatalf("got %+v and %v", got, err)
				}
				if kept, err := os.ReadFile(aside); err != nil || string(kept) != content {
					t.Fatalf("%s holds %q: %v", aside, kept, err)
				}
				wantState(t, path, radio.SavedState{})
			}
		})
	}
}

func TestPath(t *testing.T) {
	t.Setenv("HOME", "/home/a")
	for _, c := range []struct{ systemd, xdg, want string }{
		{"/var/lib/mcptt:/var/lib/other", "/xdg", "/var/lib/mcptt"},
		{"", "/xdg", "/xdg/mcptt"},
		{"", "", "/home/a/.local/state/mcptt"},
	} {
		t.Setenv("STATE_DIRECTORY", c.systemd)
		t.Setenv("XDG_STATE_HOME", c.xdg)
		if got := Path("sip:../../a@b"); filepath.Dir(got) != c.want || got == Path(user) {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

// FuzzDecode checks that whatever loads can be saved, and then loads the same.
func FuzzDecode(f *testing.F) {
	f.Add([]byte(version1))
	for _, content := range damaged {
		f.Add([]byte(content))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		saved, err := decode(bytes.NewReader(content))
		if err != nil {
			if !cmp.Equal(saved, radio.SavedState{}) {
				t.Fatalf("a damaged file gave %+v", saved)
			}
			return
		}
		path := filepath.Join(t.TempDir(), "state.json")
		if err := Save(path, user, saved); err != nil {
			t.Fatal(err)
		}
		wantState(t, path, saved)
	})
}
