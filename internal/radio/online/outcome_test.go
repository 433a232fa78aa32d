package online

import (
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

func TestEachRefusalSaysWhetherToTryAgain(t *testing.T) {
	for _, test := range []struct {
		reply     agent.Reply
		verdict   way.Verdict
		objection way.Objection
	}{
		{agent.Busy, way.Failed, way.ToCall},
		{agent.NoSettings, way.Failed, way.ToCall},
		{agent.UserUnknown, way.Failed, way.ToCall},
		{agent.Reply{Status: 503}, way.Failed, way.ToCall},
		{agent.Declined, way.Declined, way.ToCall},
		{agent.Forwarded, way.Forwarded, way.ToCall},
		{agent.MayNotForce, way.Refused, way.ToMode},
		{agent.Reply{Status: 404}, way.Refused, way.ToName},
		{agent.Reply{Status: 488}, way.Refused, way.ToCall},
	} {
		if got := outcomeOfRefusal(responseWith(test.reply)); got.Verdict != test.verdict || got.Objection != test.objection {
			t.Errorf("%+v gives %+v", test.reply, got)
		}
	}
}

func responseWith(reply agent.Reply) *agent.Response {
	return &agent.Response{Status: reply.Status, Warning: reply.Warning}
}

func TestARefusalOfKeysCarriesItsCauseAndPeriod(t *testing.T) {
	const period = 1533
	for _, why := range api.KeyRefusals {
		got := outcomeOfRefusal(responseWith(keyRefusal(why, period)))
		if got.Verdict != way.Refused || got.Reason != why || got.KeyPeriod != period {
			t.Errorf("%v gives %+v", why, got)
		}
	}
}

func TestOnlyAPersonsFarewellCountsAsAPersonsAct(t *testing.T) {
	for _, test := range []struct {
		end  agent.End
		want way.Verdict
	}{
		{agent.End{Said: true}, way.EndedByPerson},
		{agent.End{Said: true, Reason: agent.EndedForAll}, way.EndedByPerson},
		{agent.End{}, way.Failed},
		{agent.End{Said: true, Reason: agent.Released}, way.Failed},
		{agent.End{Said: true, Reason: agent.Inactivity}, way.Failed},
		{agent.End{Said: true, Reason: agent.ShuttingDown}, way.Failed},
		{agent.End{Said: true, Reason: agent.PeerGone}, way.Failed},
	} {
		if got := outcomeOfEnd(&test.end, api.Private); got.Verdict != test.want {
			t.Errorf("%+v gives %+v", test.end, got)
		}
	}
}
