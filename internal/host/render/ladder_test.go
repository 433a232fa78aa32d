package render

import (
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestLadderDrawsArrowsAndNotes(t *testing.T) {
	var out strings.Builder
	l := &Ladder{Out: &out, Parties: []string{"alice", "bob", "caroline"}}
	l.Head()
	l.Message(0, "bob", "", "to all")
	l.Message(1500*time.Microsecond, "alice", "caroline", "to one")
	l.Event("bob", 2*time.Millisecond, &api.Event{Event: api.StateChanged, From: "S1", State: "S3"})
	l.Event("bob", 3*time.Millisecond, &api.Event{Event: api.StateChanged, From: "S3", State: "S3"})
	const want = `             alice  bob    caroli
     0.0 ms  |<-----o----->|  to all
     1.5 ms  o------|----->|  to one
     2.0 ms  |      *      |    S1 -> S3
`
	if out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}
