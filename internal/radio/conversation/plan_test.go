package conversation

import (
	"fmt"
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/online"
)

func requireList(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

func TestARosterReplacesThePlansMembersButKeepsNamesThatTheServerLacks(t *testing.T) {
	plan := Plan{Users: []string{"sip:Bob@x", "sip:medics@x"}}
	plan.takeRoster(&online.Roster{Criteria: "tag:medic", Participants: []api.Participant{
		{ID: "sip:alice@x"},
		{ID: "sip:bob@x"},
		{ID: "sip:carol@x", ReasonCode: api.AbsenceRemoved},
		{ID: "sip:dave@x", ReasonCode: api.AbsenceNoLongerMatches},
		{ID: "sip:erin@x", ReasonCode: api.AbsenceLeft},
	}}, "sip:alice@x")

	requireList(t, "users", plan.Users, "sip:bob@x", "sip:erin@x", "sip:medics@x")
	requireList(t, "removed", plan.Removed, "sip:carol@x")
	if !plan.mixed() {
		t.Error("a plan with both users and criteria is not mixed")
	}
}

func TestAChangeCountsOnlyForThoseWhoWereAllowed(t *testing.T) {
	plan := Plan{Users: []string{"sip:bob@x", "sip:carol@x"}, Removed: []string{"sip:dave@x"}}
	before := plan.Users
	change := online.Change{Add: []string{"sip:dave@x", "sip:erin@x"}, Remove: []string{"sip:bob@x"}}
	plan.takeChange(change, []string{"sip:erin@x"})

	requireList(t, "users", plan.Users, "sip:carol@x", "sip:dave@x")
	requireList(t, "removed", plan.Removed, "sip:bob@x")
	requireList(t, "the list that a saved record may share", before, "sip:bob@x", "sip:carol@x")
}

func TestAPlanNeverOutgrowsOneMessage(t *testing.T) {
	var crowd []string
	for i := range 10 * api.MaxUsers {
		crowd = append(crowd, fmt.Sprintf("sip:a-rather-long-name-%d@example.org", i))
	}
	var plan Plan
	plan.setMembers(crowd, []string{"sip:removed@example.org"})

	all := slices.Concat(plan.Users, plan.Removed)
	if len(plan.Users) == 0 || len(plan.Users) == len(crowd) || online.RoomFor(all) != len(all) {
		t.Errorf("the plan has %d users and %d removed, and a message has room for %d",
			len(plan.Users), len(plan.Removed), online.RoomFor(all))
	}
}
