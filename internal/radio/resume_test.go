package radio_test

import (
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// In these tests Start is a power cut and a restart: the radio has no chance to save anything more.

func TestTheSelectedGroupAndTheVolumeSurviveARestart(t *testing.T) {
	alice := newUser(t, sim.New(1), "alice")
	alice.Must(api.Command{Method: api.DoSelect, Target: "fire"})
	alice.Must(api.Command{Method: api.DoVolume, Percent: new(0)})
	for restart := range 2 {
		alice.Start()
		if status := alice.Status(); status.Selected != fireID || status.Audio.Volume != 0 {
			t.Fatalf("after restart %d, %s is selected at volume %d", restart+1, status.Selected, status.Audio.Volume)
		}
		alice.Must(api.Command{Method: api.DoRaiseAlert, Target: "ops"}) // has the state saved again
		alice.Must(api.Command{Method: api.DoCancelAlert})
	}
}

func TestANewConfigurationWinsOverSavedChoices(t *testing.T) {
	alice := newUser(t, sim.New(1), "alice")
	alice.Must(api.Command{Method: api.DoSelect, Target: "fire"})
	alice.Must(api.Command{Method: api.DoVolume, Percent: new(250)})
	alice.Config.Groups = alice.Config.Groups[:1]
	alice.Config.Volume = 80
	alice.Start()
	if status := alice.Status(); status.Selected != opsID || status.Audio.Volume != 80 {
		t.Errorf("%s is selected at volume %d", status.Selected, status.Audio.Volume)
	}
}

func TestAnAlertIsSavedWithItsPositionBeforeItsReply(t *testing.T) {
	alice := newUser(t, sim.New(1), "alice")
	alice.Must(api.Command{Method: api.DoLocation, Latitude: new(51.5), Longitude: new(-0.12)})
	_, err := alice.Try(api.Command{Method: api.DoRaiseAlert, Target: "fire"})
	if err != nil {
		t.Fatal(err)
	}
	alice.Start()
	status := alice.Status()
	if len(status.Alerts) != 1 || status.HelpTarget != fireID || status.Location == nil || status.Location.Latitude != 51.5 {
		t.Errorf("after the restart: %+v", status)
	}
}

func TestAnAlertThatCannotBeResumedIsAFault(t *testing.T) {
	alice := newUser(t, sim.New(1), "alice")
	alice.Must(api.Command{Method: api.DoRaiseAlert, Target: "fire"})
	alice.Config.Groups = alice.Config.Groups[:1]
	alice.Start()
	health := alice.Status().Health
	if !slices.ContainsFunc(health, func(h api.Health) bool { return h.Code == api.AlertNotResumed }) {
		t.Errorf("the faults are %v", health)
	}
}

func TestOnlyAnEmergencyIsCalledAgainAfterARestart(t *testing.T) {
	for callType, want := range map[api.CallType]bool{api.Basic: false, api.Emergency: true} {
		w, alice := aliceWithBob(t)
		alice.Must(api.Command{Method: api.DoPrivate, Target: "bob", Type: callType})
		alice.Events = nil
		alice.Start()
		w.Sleep(10 * time.Second)
		if got := alice.Last(api.CallEstablished) != nil; got != want {
			t.Errorf("a call of type %s is established again: %v", callType, got)
		}
	}
}
