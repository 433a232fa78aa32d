package attention_test

import (
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
)

func pair(t *testing.T) (site *simtest.Site, alice, bob *simtest.User) {
	site = simtest.NewSite(t)
	alice, bob = site.Join("alice"), site.Join("bob")
	bob.Must(api.Command{Method: api.DoLocation, Latitude: new(48.0), Longitude: new(11.0), AccuracyM: 30})
	return site, alice, bob
}

// expect requires the number of alarms that sound and that are silenced, and the events of the reminders.
func expect(t *testing.T, u *simtest.User, loud, silenced int, reminders ...api.EventName) *api.Status {
	t.Helper()
	s := u.Status()
	counts := map[bool]int{}
	for _, a := range s.Alarms {
		counts[a.Silenced]++
	}
	fits := counts[false] == loud && counts[true] == silenced && len(s.Reminders) == len(reminders)
	for i := 0; fits && i < len(reminders); i++ {
		fits = s.Reminders[i].Event.Event == reminders[i]
	}
	if !fits {
		t.Fatalf("the alarms are %+v, and the reminders %+v", s.Alarms, s.Reminders)
	}
	return s
}

func TestSilenceLastsAsLongAsItsAlert(t *testing.T) {
	site, alice, bob := pair(t)
	does := func(method api.Method) {
		bob.Must(api.Command{Method: method})
		site.Sleep(10 * time.Second)
	}
	does(api.DoRaiseAlert)
	if got := bob.Status().Alerts[0].AcknowledgedBy; len(got) != 1 {
		t.Errorf("it is acknowledged by %q", got)
	}
	alice.Must(api.Command{Method: api.DoDismiss, Target: expect(t, alice, 1, 0).Alarms[0].ID})
	does(api.DoPress)
	does(api.DoRelease)
	expect(t, alice, 0, 1)
	does(api.DoDowngrade)
	does(api.DoCancelAlert)
	expect(t, alice, 0, 0)

	does(api.DoRaiseAlert)
	expect(t, alice, 1, 0)
	does(api.DoCancelAlert)
	alice.Must(api.Command{Method: api.DoDismiss, Target: expect(t, alice, 0, 0, api.AlertCancelled).Reminders[0].ID})
	expect(t, alice, 0, 0)
}

func TestALostAlertIsRememberedUntilItIsHeardAgain(t *testing.T) {
	site, alice, bob := pair(t)
	bob.Must(api.Command{Method: api.DoRaiseAlert})
	site.Sleep(time.Second)
	alice.Must(api.Command{Method: api.DoDismiss, Target: expect(t, alice, 1, 0).Alarms[0].ID})
	site.Part(alice.Node, bob.Node)
	site.Sleep(time.Hour)
	expect(t, alice, 0, 0, api.AlertLost)
	site.Heal()
	site.Sleep(10 * time.Second)
	expect(t, alice, 1, 0)
}

func TestAPrivateEmergencyHasItsCallersPositionAndIsRememberedWhenTheyGo(t *testing.T) {
	site, alice, bob := pair(t)
	bob.Must(api.Command{Method: api.DoPrivate, Target: "alice", Type: api.Emergency})
	site.Sleep(time.Second)
	alarm := expect(t, alice, 1, 0).Alarms[0]
	if alarm.Location == nil || alarm.Location.AccuracyM != 30 {
		t.Errorf("the alarm is %+v", alarm)
	}
	alice.Must(api.Command{Method: api.DoDismiss, Target: alarm.ID})
	bob.Kill()
	site.Sleep(2 * time.Hour)
	if e := expect(t, alice, 0, 0, api.CallEnded).Reminders[0].Event; e.Location == nil || e.User != alarm.User {
		t.Errorf("the reminder is %+v", e)
	}
}

func TestMissedCallsOfOneUserAreOneReminder(t *testing.T) {
	site, alice, bob := pair(t)
	for range 2 {
		bob.Must(api.Command{Method: api.DoPrivate, Target: "alice", Manual: true})
		site.Sleep(time.Minute)
	}
	expect(t, alice, 0, 0, api.CallMissed)
}
