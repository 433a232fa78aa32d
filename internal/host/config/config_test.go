package config

import (
	"errors"
	"net/netip"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

func resolve(content string) (*Settings, error) {
	source, err := Parse("radio.toml", content)
	if err != nil {
		return nil, err
	}
	return source.Resolve()
}

const example = `user = " Sip:alice@EXAMPLE.org"
interface = "wlan0"
profile = "Slow-WiFi"
[timers]
tfg1 = "1 S"
[counters]
C201 = 5
[[group]]
name = "ops"
[[group]]
id = "sip:fire@example.org"
address = "FF15::77"
queueing = true
members = [{id = "bob", priority = 7}]
[[peer]]
id = "bob"
address = "192.0.2.11"
`

func TestExample(t *testing.T) {
	s, err := resolve(example)
	if err != nil {
		t.Fatal(err)
	}
	r := &s.Radio
	if r.User != "sip:alice@example.org" || r.Timers.Duration(timers.TFG1) != time.Second ||
		r.Timers.Duration(timers.TFP1) != 200*time.Millisecond || r.Timers.Limit(timers.C201) != 5 {
		t.Errorf("%+v", r)
	}
	g := r.Groups[1]
	if g.Name != "fire" || g.Address.String() != "ff15::77" || g.QueueCapacity != 8 || g.Members["sip:bob@mcptt.local"] != 7 {
		t.Errorf("%+v", g)
	}
	printed, err := s.File.TOML()
	if err != nil {
		t.Fatal(err)
	}
	if again, err := resolve(string(printed)); err != nil || !reflect.DeepEqual(s.File, again.File) {
		t.Errorf("the resolved file does not load to the same settings: %v\n%s", err, printed)
	}
}

// The expected values were worked out with sha256sum.
func TestGroupDefaultsNeverChange(t *testing.T) {
	if address, port := GroupDefaults("sip:ops@mcptt.local"); address != netip.MustParseAddr("239.255.158.249") || port != 27200 {
		t.Errorf("%v, %d", address, port)
	}
}

func TestErrorsNameFileLineAndCause(t *testing.T) {
	for _, c := range [][3]string{
		{"interface", "interfacd", `radio.toml:2: unknown key "interfacd"; did you mean "interface"?`},
		{"queueing", "queuing", `radio.toml:13: unknown key "group.queuing"; did you mean "queueing"?`},
		{"[timers]", "[timer]", `radio.toml:4: unknown key "timer"; did you mean "timers"?`},
		{"queueing", "strict", `radio.toml:13: unknown key "group.strict"; strict belongs above the first table`},
		{"tfg1", "TGF1", `radio.toml:5: unknown key "timers.TGF1"; did you mean`},
		{`"1 S"`, "150", `radio.toml:5: tfg1: 150 needs a unit, such as "150ms"`},
		{`tfg1 = "1 S"`, `T203 = "2s"`, "radio.toml:5: timers break the rule T205 x C205 + T233 < T203"},
		{"= true", `= "yes"`, "radio.toml:13: queueing must be true or false"},
		{`"wlan0"`, "wlan0", "text needs quotes"},
		{`"wlan0"`, "“wlan0”", "radio.toml:2: typographic quotes"},
		{"FF15::77", "192.0.2.1", "radio.toml:12: a group needs a multicast address"},
		{"priority = 7", "priority = 256", "radio.toml:14: priority must be from 0 to 255, not 256"},
		{"sip:fire@example.org", "ops", "radio.toml:10: the group ops is listed twice"},
		{"queueing = true", "speech_port = 8807", "radio.toml:10: floor_port would use port 8809"},
		{`address = "192.0.2.11"`, "", "radio.toml:15: the peer's address is missing"},
		{`tfg1 = "1 S"`, "C201 = 3", `radio.toml:5: unknown key "timers.C201"; C201 belongs in [counters]`},
		{"C201 = 5", `TFG1 = "1s"`, "radio.toml:7: TFG1 belongs in [timers]"},
		{"C201 = 5", "TFG1 = 1", "TFG1 belongs in [timers]"},
		{
			"[counters]", "[panel]\nptt = {device = 'PTT', key = 'mute', toggle = true, debounce = '20ms'}\n[counters]",
			"radio.toml:7: a key that toggles takes no debounce",
		},
		{"[counters]", "[panel]\nptt = 'GPIO17'\n[counters]", `radio.toml:7: ptt is written as {gpio = "GPIO17"}`},
		{"[counters]", "[panel]\nptt = {gpio = 17}\n[counters]", `radio.toml:7: gpio needs a line's name, such as "GPIO17"`},
		{"queueing = true", "speech_port = 65535", "radio.toml:13: speech_port must be from 1024 to 65529, not 65535"},
		{"C201 = 5", "C201 = 5\nC201 = 6", "radio.toml:8:"},
	} {
		if _, err := resolve(strings.Replace(example, c[0], c[1], 1)); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %s:\n got %v\nwant %s", c[1], err, c[2])
		}
	}
}

func TestGroupFlagKeepsTheFilesSettings(t *testing.T) {
	source, err := Parse("radio.toml", example)
	if err != nil {
		t.Fatal(err)
	}
	source.UseGroups([]string{"fire", "medics"})
	s, err := source.Resolve()
	groups := s.Radio.Groups
	if err != nil || len(groups) != 2 || groups[0].QueueCapacity != 8 || groups[1].ID != "sip:medics@mcptt.local" {
		t.Errorf("%+v, %v", groups, err)
	}
}

func TestGroupFlagKeepsTheBlameOnTheRightLine(t *testing.T) {
	source, err := Parse("radio.toml", strings.Replace(example, "FF15::77", "192.0.2.1", 1))
	if err != nil {
		t.Fatal(err)
	}
	source.UseGroups([]string{"fire"})
	if _, err := source.Resolve(); err == nil || !strings.HasPrefix(err.Error(), "radio.toml:12:") {
		t.Error(err)
	}
}

func TestUnlikeKeyGetsNoSuggestion(t *testing.T) {
	if _, err := resolve(example + "bogus = 1"); err == nil || err.Error() != `radio.toml:18: unknown key "peer.bogus"` {
		t.Error(err)
	}
}

func TestLoudspeakerMayNotOverwriteTheMicrophone(t *testing.T) {
	t.Chdir(t.TempDir())
	err := errors.Join(os.WriteFile("in.wav", nil, 0o600), os.WriteFile("other.wav", nil, 0o600), os.Link("in.wav", "link.wav"))
	if err != nil {
		t.Fatal(err)
	}
	for out, refused := range map[string]bool{"in.wav": true, "link.wav": true, "other.wav": false, "new.wav": false} {
		if _, err := resolve(example + "[audio]\nin = 'file:in.wav'\nout = 'file:" + out + "'"); (err != nil) != refused {
			t.Errorf("%s: %v", out, err)
		}
	}
}

func TestWarnings(t *testing.T) {
	for _, c := range []struct{ toml, flag, want string }{
		{"", "", "no group is configured"},
		{"", "Ops", "Ops is not the same group as ops"},
		{"group = [{name = 'Ops'}]", "", "Ops is not the same group as ops"},
		{"group = [{name = 'Ops', id = 'Ops'}]", "", ""},
		{"group = [{name = 'ops'}]", "Ops", ""},
		{"", "sip:Ops@example.org", ""},
	} {
		source, err := Parse("radio.toml", "user = 'alice'\n"+c.toml)
		if err != nil {
			t.Fatal(err)
		}
		if c.flag != "" {
			source.UseGroups([]string{c.flag})
		}
		s, err := source.Resolve()
		if got := strings.Join(s.Warnings, "\n"); err != nil || !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%+v: %q, %v", c, got, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(example)
	f.Fuzz(func(t *testing.T, content string) {
		if _, err := resolve(content); err != nil && strings.ContainsAny(err.Error(), "\x1b\n") {
			t.Fatalf("control characters in %q", err)
		}
	})
}
