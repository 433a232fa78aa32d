package body

import (
	"fmt"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestARosterSurvivesPaging(t *testing.T) {
	for count, several := range map[int]bool{0: false, 3: false, 4 * api.MaxUsers: true} {
		all := Roster{Group: "sip:adhoc-1@x", Criteria: "tag:a&b", Version: 7}
		for i := range count {
			p := []api.Participant{
				{State: api.In},
				{State: api.Invited, ReasonCode: api.AbsenceUnheard},
				{State: api.Gone, Reason: `removed by <"a">`, ReasonCode: api.AbsenceRemoved},
			}[i%3]
			p.ID = fmt.Sprintf("sip:%d@x", i)
			all.Participants = append(all.Participants, p)
		}
		var joined []api.Participant
		pages := all.Pages()
		for i, page := range pages {
			contentType, content := (&Parts{Roster: page}).Marshal()
			got, err := Parse(contentType, content)
			want := &Roster{
				Group: all.Group, Criteria: all.Criteria, Version: uint32(7 + i), Continues: i > 0,
				Participants: page.Participants,
			}
			if diff := cmp.Diff(want, got.Roster); err != nil || diff != "" || len(content) > 48000 {
				t.Fatalf("page %d has %d octets: %v %s", i, len(content), err, diff)
			}
			joined = append(joined, got.Roster.Participants...)
		}
		if !slices.Equal(joined, all.Participants) || len(pages) == 0 || (len(pages) > 1) != several {
			t.Errorf("%d participants became %d, on %d pages", count, len(joined), len(pages))
		}
	}
}

func TestWordsWithoutACodeAreGivenOne(t *testing.T) {
	for words, want := range map[string]api.ReasonCode{
		"": "", "left": api.AbsenceLeft, "declined": api.AbsenceDeclined, "removed by sip:a@x": api.AbsenceRemoved,
		"no longer meets the criteria": api.AbsenceNoLongerMatches, "no answer": api.AbsenceNoAnswer, "busy": api.AbsenceBusy,
		"not registered": api.AbsenceNotRegistered, "not allowed": api.AbsenceRefused,
		"the other radio has gone": api.AbsenceCutOff,
	} {
		sent := Parts{Roster: &Roster{Participants: []api.Participant{{ID: "sip:b@x", State: api.Gone, Reason: words}}}}
		got, err := Parse(sent.Marshal())
		if err != nil || got.Roster.Participants[0].ReasonCode != want {
			t.Errorf("%q: got %+v, %v; want %q", words, got.Roster, err, want)
		}
	}
}
