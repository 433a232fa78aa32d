package console

import (
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestKeys(t *testing.T) {
	withBob := api.CallStatus{Kind: api.Private, Target: id("bob"), States: api.States{Call: "P4"}}
	ringing := api.CallStatus{Kind: api.Private, Target: id("carol"), Ringing: true}
	emergency := api.CallStatus{Kind: api.Group, Target: id("ops"), Type: api.Emergency}
	heard := api.CallStatus{Kind: api.Group, Target: id("fire"), Talker: id("bob")}
	for _, test := range []struct {
		calls []api.CallStatus
		typed string
		want  []string
	}{
		{nil, "cCowl", []string{"call", "call", "queue.position", "queue.withdraw", "replay"}},
		{nil, "p↓m↓x", []string{"private bob", "private carol manual", "private bob duplex"}},
		{nil, "→b←", []string{"select fire", "broadcast fire", "select ops"}},
		{nil, "+=-", []string{"volume 110", "volume 120", "volume 110"}},
		{nil, "eeyiy!y", []string{"call ops emergency", "call ops imminent-peril", "alert.raise ops"}},
		{nil, "enydyky", nil},
		{[]api.CallStatus{heard}, " ", []string{"ptt.press ops"}},
		{[]api.CallStatus{withBob}, "eyiyh", []string{"upgrade bob emergency", "call ops imminent-peril", "hangup bob"}},
		{[]api.CallStatus{talking, ringing}, "arh", []string{"accept carol", "reject carol", "hangup ops"}},
		{[]api.CallStatus{emergency}, "dyhy", []string{"downgrade ops", "hangup ops"}},
	} {
		t.Run(test.typed, func(t *testing.T) {
			d := newDesk(t)
			d.report(statusWith(test.calls...))
			d.keys(test.typed)
			d.gave(test.want...)
		})
	}
}

func TestNoKeyAloneRaisesOrEndsAnEmergency(t *testing.T) {
	status := statusWith(api.CallStatus{Kind: api.Private, Target: id("bob"), Type: api.Emergency})
	status.Alerts = []api.AlertStatus{{Group: id("fire"), User: id("alice")}}
	for _, key := range "eid!khr" {
		d := newDesk(t)
		d.report(status)
		d.keys(string([]rune{key, key, key}))
		d.shows("y yes")
		d.wait(questionLasts + time.Second)
		d.keys("y")
		d.gave()
	}
	d := newDesk(t)
	d.report(status)
	d.keys("ky")
	d.gave("alert.cancel fire")
}

func TestYesMeansWhatWasAsked(t *testing.T) {
	d := newDesk(t)
	d.keys("e")
	d.report(statusWith(api.CallStatus{Kind: api.Private, Target: id("bob")}))
	d.keys("y")
	d.gave("call ops emergency")
}

func TestNoCallToTheNeighbourWhoTookALostOnesRow(t *testing.T) {
	d := newDesk(t)
	d.Update(neighbours{{ID: id("carol")}})
	d.keys("p")
	d.gave()
	d.keys("↑p")
	d.gave("private carol")
}

func TestQuitWarnsOfAnOpenMicrophone(t *testing.T) {
	d := newDesk(t)
	d.report(statusWith(api.CallStatus{Kind: api.Private, Target: id("bob"), Duplex: true, Transmitting: true}))
	d.keys("q")
	d.shows("ends only if it was begun")
	if msg := d.keys("y")(); msg != (tea.QuitMsg{}) {
		t.Fatalf("yes led to %#v", msg)
	}
}
