package script

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

func simulate(tb testing.TB, seed uint64, content string) (*Script, *Report, error) {
	s, err := Parse("test.mcptt", content)
	if err != nil {
		return nil, nil, err
	}
	report, err := s.Simulate(tb.Context(), sim.New(seed), Observer{})
	return s, report, err
}

func TestExamplesPassForManySeeds(t *testing.T) {
	paths, _ := filepath.Glob("../../../packaging/examples/*.mcptt")
	if len(paths) == 0 {
		t.Fatal("no examples")
	}
	for _, path := range paths {
		s, err := Load(path)
		if err != nil || s.simOnly != nil {
			t.Fatalf("%s must run on real radios too: %v", path, err)
		}
		for seed := range uint64(10) {
			if report, err := s.Simulate(t.Context(), sim.New(seed), Observer{}); err != nil || report.Failure() != nil {
				t.Errorf("%s, seed %d: %v %+v", path, seed, err, report.Failure())
			}
		}
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	for line, want := range map[string]string{
		"alcie: call":                       `did you mean "alice"`,
		"alice call":                        "a colon must follow alice",
		"alice: cal":                        "unknown command",
		"alice: events":                     "unknown command",
		"alice: ptt":                        "press or release",
		"alice: say missing.wav":            "missing.wav",
		"alice: expect floor.grnted":        `did you mean "floor.granted"`,
		"alice: expect floor.idle within 5": "needs a unit",
		"alice: expect no floor.idle":       `needs "within"`,
		"loss 30":                           "from 0% to 100%",
		"alice: expect call.ended kind=grp": `unknown kind value "grp"; did you mean "group"`,
		"bob: expect call.ended type=basik": `did you mean "basic"`,
		"bob: expect call.ended by=remot":   `did you mean "remote"`,
		"cut alice":                         `write "cut A... | B...", or "cut A... > B..." for one way`,
		"config: strcit = true":             `did you mean "strict"`,
	} {
		_, _, err := simulate(t, 1, "radios alice bob\n"+line+"\nsleep 1s")
		if e, ok := errors.AsType[*Error](err); !ok || e.Line != 2 || !strings.Contains(e.Reason, want) {
			t.Errorf("%s: got %v, want line 2 and %s", line, err, want)
		}
	}
}

func TestFailureSaysWhatHappenedInstead(t *testing.T) {
	s, report, err := simulate(t, 1, `radios a b
		a: ptt press
		b: expect floor.taken
		b: ptt press
		b: expect floor.granted within 1s
		b: expect floor.idle`)
	if f := report.Failure(); err != nil || f == nil || f.Line != 5 || !strings.Contains(f.Detail, "floor.denied") {
		t.Fatalf("%v, %+v", err, f)
	}
	var junit strings.Builder
	err = s.WriteJUnit(&junit, []*Report{report})
	if err != nil || !strings.Contains(junit.String(), `tests="3" failures="1" skipped="1"`) {
		t.Errorf("%v\n%s", err, &junit)
	}
}

func TestEventMeetsOnlyOneExpectation(t *testing.T) {
	_, report, err := simulate(t, 1, "radios a b\na: call\nb: expect call.established\nb: expect call.established within 1s")
	if err != nil || report.Failure() == nil || report.Failure().Line != 4 {
		t.Errorf("%v, %+v", err, report)
	}
}

func TestSeedDecidesTheRun(t *testing.T) {
	const lossy = "radios a b\nloss 60%\ndelay 1ms jitter 30ms\na: call\nb: expect call.established"
	_, first, _ := simulate(t, 7, lossy)
	_, again, _ := simulate(t, 7, lossy)
	if _, other, _ := simulate(t, 8, lossy); !reflect.DeepEqual(first, again) || reflect.DeepEqual(first, other) {
		t.Errorf("%+v\n%+v\n%+v", first, again, other)
	}
}

func TestSpread(t *testing.T) {
	var times []time.Duration
	for i := range 200 {
		times = append(times, time.Duration(200-i)*time.Millisecond)
	}
	if got := *SpreadOf(times); got != (Spread{1, 100, 190, 198, 200}) {
		t.Errorf("%+v", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("radios a b\nconfig a: strict = true\na: private b --manual &\nb: expect no sent RTP within 1 s\n" +
		"cut a > b\nloss 5% burst 2-4\nclock a -1h\ndrop a 1 Floor Deny")
	f.Fuzz(func(t *testing.T, content string) {
		if strings.Contains(strings.ToLower(content), "say") { // it would open files
			return
		}
		if _, err := Parse("fuzz", content); err != nil && strings.ContainsAny(err.Error(), "\x1b\n") {
			t.Fatalf("control characters in %q", err)
		}
	})
}

// BenchmarkTenRadios has someone talking all the time.
func BenchmarkTenRadios(b *testing.B) {
	content := "radios r0 r1 r2 r3 r4 r5 r6 r7 r8 r9\n"
	for i := range 30 {
		content += fmt.Sprintf("r%d: ptt press\nsleep 10s\nr%[1]d: ptt release\n", i%10)
	}
	var simulated time.Duration
	for b.Loop() {
		_, report, err := simulate(b, 1, content)
		if err != nil {
			b.Fatal(err)
		}
		simulated += report.Elapsed
	}
	b.ReportMetric(float64(simulated)/float64(b.Elapsed()), "x-real-time")
}
