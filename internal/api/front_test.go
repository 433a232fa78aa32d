package api

import "testing"

func TestFront(t *testing.T) {
	var (
		ops       = CallStatus{Kind: Group, Target: "ops"}
		broadcast = CallStatus{Kind: Broadcast, Target: "ops"}
		heard     = CallStatus{Kind: Group, Target: "fire", Talker: "dave"}
		pressed   = CallStatus{Kind: Group, Target: "fire", Transmitting: true}
		private   = CallStatus{Kind: Private, Target: "bob"}
		ended     = CallStatus{Kind: Private, Target: "bob", States: States{Call: StateEnded}}
		abandoned = CallStatus{Kind: Private, Target: "bob", Type: Emergency, Abandoned: true}
		ringing   = CallStatus{Kind: Private, Target: "carol", Ringing: true}
		adhoc     = CallStatus{Kind: Adhoc, Target: "team"}
		urgent    = CallStatus{Kind: Adhoc, Target: "team", Type: Emergency}
	)
	calls := func(all ...CallStatus) []CallStatus { return all }
	for name, c := range map[string]struct {
		status Status
		want   CallStatus
	}{
		"the selected group, with no call":    {Status{}, ops},
		"not a talker in another group":       {Status{Calls: calls(heard)}, ops},
		"a broadcast before its group's call": {Status{Calls: calls(ops, broadcast)}, broadcast},
		"a private call before an ad hoc one": {Status{Calls: calls(ops, adhoc, private)}, private},
		"an emergency before a private call":  {Status{Calls: calls(private, urgent)}, urgent},
		"not a call that has ended":           {Status{Calls: calls(ended)}, ops},
		"not an abandoned emergency":          {Status{Calls: calls(abandoned)}, ops},
		"the call that has the button":        {Status{Calls: calls(private, adhoc), ButtonTarget: "team"}, adhoc},
		"a call that rings before that":       {Status{Calls: calls(adhoc, ringing), ButtonTarget: "team"}, ringing},
		"our call for help before that":       {Status{Calls: calls(ringing, broadcast), HelpTarget: "ops"}, ops},
		"a call borrowed for help":            {Status{Calls: calls(private, ops), HelpTarget: "bob", ButtonTarget: "ops"}, ops},
		"our press before all":                {Status{Calls: calls(ringing, pressed), HelpTarget: "ops"}, pressed},
	} {
		c.status.Selected = "ops"
		if got := c.status.Front(); got.Kind != c.want.Kind || got.Target != c.want.Target {
			t.Errorf("%s: got the %s call of %s", name, got.Kind, got.Target)
		}
	}
}
