package tomlfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

type testFile struct {
	User  string `toml:"user"`
	Tones bool   `toml:"tones"`
	Audio struct {
		Volume int `toml:"volume"`
	} `toml:"audio"`
	Groups []struct {
		Name string `toml:"name"`
	} `toml:"group"`
}

func TestDecodeBlamesTheLineAndSaysWhatToWrite(t *testing.T) {
	for _, c := range []struct{ content, want string }{
		{"\nusr = 'a'", `f.toml:2: unknown key "usr"; did you mean "user"?`},
		{"volume = 1", "volume belongs in [audio]"},
		{"[audio]\nuser = 'a'", "user belongs above the first table"},
		{"[audoi]\nx = 1", `did you mean "audio"?`},
		{"tones = 'yes'", "tones must be true or false"},
		{"user = alice", "text needs quotes"},
		{"user = “alice”", "typographic quotes"},
	} {
		_, err := Decode("f.toml", c.content, &testFile{}, nil)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: %v, want %s", c.content, err, c.want)
		}
	}
}

func TestACheckerBlamesTheFlagTheLineOrTheTableAndKeepsTheFirstFault(t *testing.T) {
	origin, err := Decode("f.toml", "user = 'a'\n[[group]]\nname = 'x'\n[[group]]\n", &testFile{}, nil)
	if err != nil {
		t.Fatal(err)
	}
	origin.Flags["user"] = "--user"
	for key, want := range map[string]string{
		"user":         "--user: bad",
		"group.0.name": "f.toml:3: bad",
		"group.1.name": "f.toml:4: bad",
		"audio.volume": "f.toml: bad",
	} {
		c := Checker{Origin: origin}
		c.Fail(key, "bad")
		c.Fail("user", "worse")
		if c.Err.Error() != want {
			t.Errorf("%s: %v, want %s", key, c.Err, want)
		}
	}
}

func TestDurationsAreReadAsPeopleWriteThem(t *testing.T) {
	if d, err := ParseDuration(" 1.5 S"); d != 1500*time.Millisecond || err != nil {
		t.Errorf("%v, %v", d, err)
	}
	for typed, want := range map[string]string{"150": "needs a unit", "soon": "is not a duration"} {
		if _, err := ParseDuration(typed); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", typed, err)
		}
	}
}

func TestAPasswordFileIsFoundBesideTheConfiguration(t *testing.T) {
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "secret"), []byte("sesame\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	c := Checker{Origin: Origin{Path: filepath.Join(folder, "f.toml")}}
	if password := c.Password("server", "", "secret"); password != "sesame" || c.Err != nil {
		t.Errorf("%q, %v", password, c.Err)
	}
	c.Password("server", "inline", "secret")
	if c.Err == nil {
		t.Error("two passwords are accepted")
	}
}
