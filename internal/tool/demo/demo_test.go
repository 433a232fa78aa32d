package demo

import (
	"slices"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/base/wav"
)

// The whole demo is run by the tests in internal/lab/e2e.

func TestTheDemoFailsIfSpeechIsMissedOrOverheard(t *testing.T) {
	for _, c := range []struct {
		played []string // by bob
		want   string
	}{
		{[]string{"check", "mayday"}, ""},
		{[]string{"check"}, "of carol's mayday"},
		{[]string{"check", "mayday", "private"}, "bob heard 100 % of alice's private"},
	} {
		var samples []int16
		for _, name := range c.played {
			samples = slices.Concat(samples, Speech(name))
		}
		folder := t.TempDir()
		if err := wav.WriteFile(recording(folder, "bob"), samples); err != nil {
			t.Fatal(err)
		}
		var report Report
		err := report.judge([]string{"bob"}, folder)
		if report.OK != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("bob played %v: OK is %v, and the error %v", c.played, report.OK, err)
		}
	}
}
