package web

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

func inTwoGroups(calls ...api.CallStatus) *api.Status {
	return &api.Status{
		User: "sip:alice@x", Selected: "sip:ops@x", Calls: calls, Audio: api.AudioStatus{Volume: 100},
		Groups: []api.GroupStatus{{ID: "sip:ops@x", Name: "ops"}, {ID: "sip:medics@x", Name: "medics"}},
	}
}

func TestATalkerInAnotherGroupIsNamedButDoesNotTakeTheButton(t *testing.T) {
	v := viewOf(inTwoGroups(api.CallStatus{Kind: api.Group, Target: "sip:medics@x", Talker: "sip:carol@x"}), nil, time.Time{})
	if v.Front.Target != "sip:ops@x" || v.Front.Words != "carol is talking in medics" {
		t.Errorf("%+v", v.Front)
	}
}

func TestThePageShowsHowFarAGroupReachesAndWhoseWordANameIs(t *testing.T) {
	status := inTwoGroups(api.CallStatus{Kind: api.Group, Target: "sip:ops@x", Talker: "sip:carol@x", RelayedBy: "sip:bob@x"})
	status.Groups[0].Reach = api.ReachGateway
	status.Groups[0].Gateway = "sip:dave@x"
	status.Groups[1].CutOff = true
	v := viewOf(status, nil, time.Time{})
	if v.Front.Words != "carol is talking (relayed by bob)" {
		t.Errorf("the button says %q", v.Front.Words)
	}
	for i, want := range []string{"reaches the server through dave", "this link only"} {
		if !strings.HasSuffix(v.Groups[i].Words, want) {
			t.Errorf("group %d says %q, want %q at its end", i, v.Groups[i].Words, want)
		}
	}
}

func TestAnsweringAnAlarmLeavesOnlyAnOrdinaryCall(t *testing.T) {
	private := func(t api.CallType) []api.CallStatus {
		return []api.CallStatus{{Kind: api.Private, Target: "sip:bob@x", Type: t, Originator: "sip:bob@x"}}
	}
	for _, c := range []struct {
		calls []api.CallStatus
		want  []api.Method
	}{
		{nil, []api.Method{api.DoSelect}},
		{private(api.Basic), []api.Method{api.DoHangup, api.DoSelect}},
		{private(api.Emergency), nil},
	} {
		status := inTwoGroups(c.calls...)
		status.Alarms = []api.Alarm{{Kind: api.Group, Target: "sip:medics@x", User: "sip:carol@x"}}
		var got []api.Method
		for _, r := range viewOf(status, nil, time.Time{}).Alarms[0].Answer {
			got = append(got, r.Do)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("in %+v the answer is %v, not %v", c.calls, got, c.want)
		}
	}
}

func TestHelpRaisesAnEmergencyOrEndsOurOwn(t *testing.T) {
	private := api.CallStatus{Kind: api.Private, Target: "sip:bob@x"}
	raised := inTwoGroups(api.CallStatus{Kind: api.Group, Target: "sip:ops@x", RaisedBy: []string{"sip:alice@x"}})
	raised.Alerts = []api.AlertStatus{{Group: "sip:ops@x", User: "sip:alice@x"}}
	for name, c := range map[string]struct {
		status *api.Status
		want   []api.Method
		ends   bool
	}{
		"at rest":           {inTwoGroups(), []api.Method{api.DoRaiseAlert}, false},
		"in a private call": {inTwoGroups(private), []api.Method{api.DoRaiseAlert, api.DoUpgrade}, false},
		"in our emergency":  {raised, []api.Method{api.DoCancelAlert, api.DoDowngrade}, true},
	} {
		v := viewOf(c.status, nil, time.Time{})
		var got []api.Method
		for _, r := range v.Help {
			got = append(got, r.Do)
		}
		if !slices.Equal(got, c.want) || v.Helped != c.ends || len(v.Alarms) != 0 {
			t.Errorf("%s: %v, ends is %v, and the alarms are %v", name, got, v.Helped, v.Alarms)
		}
	}
}

func TestLongNamesThatDifferInTheMiddleLookDifferent(t *testing.T) {
	status := inTwoGroups()
	for i, middle := range []string{"north", "south"} {
		status.Groups[i].Name = "Mountain rescue of the valley, " + middle + " face, second shift of the day"
	}
	if a, b := nameOf(status, "sip:ops@x"), nameOf(status, "sip:medics@x"); a == b || !strings.Contains(a, "north") {
		t.Errorf("they are %q and %q", a, b)
	}
}

func TestWordsHaveNoIDsAndNoCommands(t *testing.T) {
	const said = `the emergency of sip:bob@x stands in sip:ops@x; "mcptt status" lists both; sip:bob@y.org is another.`
	if got := plain(inTwoGroups(), said); got != "the emergency of bob stands in ops; bob@y.org is another." {
		t.Error(got)
	}
}

func TestOurEmergencySaysWhetherAnybodyHasIt(t *testing.T) {
	now := time.Now()
	near := []api.Peer{{ID: "sip:bob@x", LastHeard: api.Time{Time: now}}}
	for _, test := range []struct {
		acknowledgedBy []string
		peers          []api.Peer
		want           ownHelp
	}{
		{nil, nil, ownHelp{Words: "NOBODY is in range to hear it"}},
		{nil, near, ownHelp{Words: "Nobody has confirmed it yet"}},
		{[]string{"sip:bob@x"}, near, ownHelp{Words: "It has reached bob", Heard: true}},
		{[]string{"sip:bob@x"}, nil, ownHelp{Words: "It has reached bob, but NOBODY is heard now"}},
	} {
		status := inTwoGroups()
		status.Alerts = []api.AlertStatus{{Group: "sip:ops@x", User: status.User, AcknowledgedBy: test.acknowledgedBy}}
		if got := viewOf(status, test.peers, now).OwnHelp; *got != test.want {
			t.Errorf("got %+v, want %+v", got, test.want)
		}
	}
}

func TestTheButtonIsSaidToMoveOnlyIfItDoes(t *testing.T) {
	status := inTwoGroups(api.CallStatus{Kind: api.Private, Target: "sip:bob@x"})
	called := &api.Event{Event: api.CallEstablished, Kind: api.Private, Target: "sip:bob@x", User: "sip:bob@x"}
	for helpTarget, moves := range map[string]bool{"": true, "sip:ops@x": false} {
		status.HelpTarget = helpTarget
		var teller teller
		teller.noteCalls(inTwoGroups())
		if words := teller.noticeOf(status, called).Words; strings.Contains(words, "button") != moves {
			t.Errorf("with help wanted in %q: %s", helpTarget, words)
		}
	}
}

func TestACoarseFixGivesNoFalsePrecision(t *testing.T) {
	ours := &api.Location{Latitude: 48, Longitude: 11, AccuracyM: 5000}
	for latitude, want := range map[float64]string{48: "Within 5.0 km", 48.1: "11.1 km ± 5.0 km north (0°)"} {
		if got := distanceAndBearing(ours, &api.Location{Latitude: latitude, Longitude: 11}); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
