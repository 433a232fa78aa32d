package floorctl

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/lab/rowcheck"
	"github.com/mcptt-go/mcptt/timers"
)

// The tests play each machine against a peer that may do anything. A case is steps of the form
// "what happens > what the machine does", joined by semicolons. A step without ">" is not checked.
// What happens is a time that passes, a message that comes, or a word of the test's own.

func TestMain(m *testing.M) { rowcheck.Main(m, participantTable, arbiterTable) }

// bench is a machine's clock, and what the machine has done in the current step.
type bench struct {
	clock timers.Clock
	did   []string
}

var typesByName = map[string]Type{
	"Request": Request, "Granted": Granted, "Taken": Taken, "Deny": Deny, "Release": Release, "Idle": Idle,
	"Revoke": Revoke, "Position?": QueuePositionRequest, "Position": QueuePositionInfo, "Ack": Ack,
}

func (b *bench) note(deed string) { b.did = append(b.did, deed) }

// nameOf returns a message's name, and any cause or position after a slash.
func nameOf(m Message) string {
	var name string
	for candidate, t := range typesByName {
		if t == m.Type {
			name = candidate
		}
	}
	if number := int(m.Cause) + int(m.Position); number > 0 {
		return fmt.Sprint(name, "/", number)
	}
	return name
}

// messageNamed reads a word such as "Deny/1", in which the number is the cause, position, priority and sequence number at once.
// A final "!" asks for an acknowledgement.
func messageNamed(word string) (_ *Message, ok bool) {
	word, ackRequired := strings.CutSuffix(word, "!")
	name, digits, numbered := strings.Cut(word, "/")
	number, _ := strconv.Atoi(digits)
	t, ok := typesByName[name]
	m := &Message{
		Type:        t,
		AckRequired: ackRequired,
		Cause:       uint16(number),
		Position:    uint8(number),
		Priority:    uint8(number),
		Sequence:    uint16(number),
		Party:       "sip:bob@x",
		SSRC:        bobsSSRC,
	}
	if !numbered {
		m.Absent = []Field{FieldSequence}
	}
	return m, ok
}

const bobsSSRC = 9

// play gives happen each word that is not a time. It counts a run of the same deed once.
func (b *bench) play(t *testing.T, steps string, happen func(word string)) {
	t.Helper()
	for step := range strings.SplitSeq(steps, ";") {
		words, want, checked := strings.Cut(step, ">")
		b.did = nil
		for word := range strings.FieldsSeq(words) {
			if d, err := time.ParseDuration(word); err == nil {
				b.wait(d)
			} else {
				happen(word)
			}
		}
		if got := slices.Compact(b.did); checked && !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("in %q, at %q it does %v", steps, step, got)
		}
	}
}

func (b *bench) wait(d time.Duration) {
	for until := b.clock.Now() + d; b.clock.Step(until); {
		continue
	}
}
