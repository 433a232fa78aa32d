package surveypage

import (
	"flag"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/html"

	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

var keep = flag.String("page", "", "write the page that docs/images/survey.png shows to this file")

func write(t *testing.T, r *survey.Result) (source string, elements map[string]int, words string) {
	t.Helper()
	var out strings.Builder
	if err := Write(&out, r); err != nil {
		t.Fatal(err)
	}
	root, err := html.Parse(strings.NewReader(out.String()))
	if err != nil {
		t.Fatal(err)
	}
	elements = map[string]int{}
	for n := range root.Descendants() {
		switch n.Type {
		case html.TextNode:
			words += n.Data + "\n"
		case html.ElementNode:
			elements[n.Data]++
		}
		for _, a := range n.Attr {
			if a.Key == "src" || a.Key == "href" || strings.HasPrefix(a.Key, "on") {
				t.Errorf("<%s> has %s=%q", n.Data, a.Key, a.Val)
			}
		}
	}
	return out.String(), elements, words
}

// Dave gets no multicast, and carol walks to the edge of range and back.
func TestThePageOfACarPark(t *testing.T) {
	w := sim.New(3)
	nodes := simtest.Add(t, w, "alice bob carol dave", "")
	carol, dave := nodes[2], nodes[3]
	w.Faults = sim.Faults{Delay: 2 * time.Millisecond, Jitter: 6 * time.Millisecond, Loss: 0.01, MinBurst: 1, MaxBurst: 2}
	w.After(35*time.Second, func() { w.Faults.Jitter = 40 * time.Millisecond })
	w.After(42*time.Second, func() { w.Faults.Jitter = 6 * time.Millisecond })
	w.Intercept = func(d *sim.Datagram, to *sim.Node) bool {
		fade := 300*time.Millisecond - (d.Time-25*time.Second).Abs()/40
		far := to == carol && d.Sender == nodes[0] || to == nodes[0] && d.Sender == carol
		phase := (d.Time + time.Duration(len(to.Name))*time.Second) % (710 * time.Millisecond)
		return to == dave && d.To.Addr().IsMulticast() || far && phase < fade
	}
	source, elements, words := write(t, simtest.Survey(t, w, nodes[0], time.Minute))
	for _, want := range []string{
		"3 dead", "alice to dave: dead", "Loss over time", "Delay over time", "Lengths of loss runs", `profile = "standard"`,
	} {
		if !strings.Contains(words, want) {
			t.Errorf("the page does not say %q", want)
		}
	}
	if elements["tr"] != 1+12 || elements["svg"] != 1+3+len(lineColours) {
		t.Errorf("elements: %v", elements)
	}
	if *keep != "" {
		if err := os.WriteFile(*keep, []byte(source), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestNamesStayText(t *testing.T) {
	const name = `</title></svg><script>alert(1)</script><img/src=x/onerror="alert(1)">`
	w := sim.New(1)
	hostile := w.Add("hostile", simtest.Configure(t, "bob", "", ""))
	hostile.Config.User = "sip:" + name + "@example.org"
	hostile.Start()
	_, elements, words := write(t, simtest.Survey(t, w, simtest.Add(t, w, "alice", "")[0], time.Second))
	if elements["script"]+elements["img"] > 0 || !strings.Contains(words, name+" to alice: good") {
		t.Errorf("elements %v, and the words\n%s", elements, words)
	}
}

func TestThePageOfALoneRadioSaysSo(t *testing.T) {
	w := sim.New(1)
	_, elements, words := write(t, simtest.Survey(t, w, simtest.Add(t, w, "alice", "")[0], time.Second))
	if elements["svg"] > 0 || !strings.Contains(words, "No other radio took part") {
		t.Errorf("elements %v, and the words\n%s", elements, words)
	}
}
