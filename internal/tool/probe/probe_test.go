package probe

import "testing"

func TestARoundListsEachMemberOnceAndShowsASplit(t *testing.T) {
	var r Round
	r.add(Answer{From: "192.0.2.1", CallID: 1, Originator: "alice"})
	r.add(Answer{From: "192.0.2.1", CallID: 1, Originator: "alice", TimeMS: 150})
	r.add(Answer{From: "192.0.2.2", CallID: 1, Originator: "alice"})
	if len(r.Answers) != 2 || r.Split {
		t.Errorf("of one call: %+v", r)
	}
	r.add(Answer{From: "192.0.2.2", CallID: 1, Originator: "bob"})
	if len(r.Answers) != 3 || !r.Split {
		t.Errorf("of two calls: %+v", r)
	}
}
