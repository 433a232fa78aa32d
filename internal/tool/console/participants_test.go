package console

import (
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestParticipantsAreShownForAnAdhocCallInFront(t *testing.T) {
	d := newDesk(t)
	d.report(statusWith(api.CallStatus{Kind: api.Adhoc, Target: id("adhoc-1"), States: api.States{Call: api.StateEstablished}}))
	d.wait(2 * rosterEvery)
	d.gave("participants adhoc-1") // once, until it is answered
	d.Update(roster{&api.Result{Target: id("adhoc-1"), Participants: []api.Participant{
		{ID: id("alice"), State: api.In},
		{ID: id("dave"), State: api.Invited},
		{ID: id("erin"), State: api.Gone, Reason: "left"},
	}}})
	d.shows("Participants", "1 in, 1 ringing, 1 gone", "dave", "gone: left")
	d.keys("↓p")
	d.wait(rosterEvery)
	d.gave("private dave", "participants adhoc-1")
	d.report(statusWith())
	d.wait(2 * time.Minute)
	d.lacks("Participants")
	d.gave()
}

func TestATypedLineIsACommandAndItsKeysAreNot(t *testing.T) {
	d := newDesk(t)
	press := func(code rune) { d.Update(tea.KeyPressMsg{Code: code}) }
	d.keys(":participants add carolx")
	press(tea.KeyBackspace)
	d.shows(": participants add carol_")
	d.gave()
	press(tea.KeyEnter)
	d.gave("participants.add")
	d.keys(":hangup")
	press(tea.KeyEscape)
	d.lacks("enter runs")
	for line, complaint := range map[string]string{
		`adhoc "bob`: "a quote is not closed",
		"ptt press":  "space talks",
		"dance":      "dance",
	} {
		d.keys(":" + line)
		press(tea.KeyEnter)
		d.shows(complaint)
	}
	d.gave()
}
