package agent

import "testing"

func TestNobodyYetGoesByTheCodeOrAnOlderServersWords(t *testing.T) {
	for _, c := range []struct {
		reply Reply
		want  bool
	}{
		{NobodyYet("in other words"), true},
		{NoParticipants.Because("nobody else meets the criteria, or may be called"), true},
		{NoParticipants.Because("give a list or criteria, and not both"), false},
		{NotAllowed(403, "nobody at all"), false},
	} {
		r := &Response{Status: c.reply.Status, Warning: c.reply.Warning}
		r.Body = c.reply.Body
		if got := r.NobodyYet(); got != c.want {
			t.Errorf("%q: got %t", c.reply.Warning.Text, got)
		}
	}
}
