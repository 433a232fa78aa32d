package render

import (
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestACallIsDescribedInPlainWords(t *testing.T) {
	inCall := func(floor string) api.States { return api.States{Call: "S3", Type: "T1", Floor: floor} }
	for _, c := range []struct {
		call api.CallStatus
		want string
	}{
		{api.CallStatus{States: inCall("O: silence")}, "In the call; nobody is talking"},
		{api.CallStatus{States: inCall("O: has no permission"), Talker: "bob"}, "In the call; bob is talking"},
		{api.CallStatus{States: inCall("O: queued"), Talker: "bob"}, "In the call; bob is talking; we are in the queue"},
		{api.CallStatus{States: inCall("O: pending request")}, "In the call; nobody is talking; we have asked to talk"},
		{
			api.CallStatus{States: inCall("O: has permission"), Transmitting: true, TalkTimeLeftMS: 12_500},
			"In the call; we are talking, 12 s left",
		},
		{api.CallStatus{States: api.States{Call: "P4"}, Duplex: true}, "In the call; our microphone is closed"},
		{api.CallStatus{States: api.States{Call: api.StateEstablished}}, "In the call; nobody is talking"},
		{api.CallStatus{States: api.States{Call: "S2"}}, "We are calling"},
		{api.CallStatus{States: api.States{Call: "S6"}}, "We have left the call"},
		{api.CallStatus{States: api.States{Call: "P5"}, Ringing: true}, "The call is ringing"},
		{api.CallStatus{States: api.States{Call: "P5"}}, "We are answering"},
		{
			api.CallStatus{States: api.States{Call: api.StateEnded}, RaisedBy: []string{"al"}},
			"The other user is to be called again; raised by al",
		},
	} {
		_, afterTitle, _ := strings.Cut(Call(&c.call), ": ")
		got, _, _ := strings.Cut(afterTitle, " (")
		if got != c.want {
			t.Errorf("%+v: got %q, want %q", c.call.States, got, c.want)
		}
	}
}

func TestStatusLeavesOutSectionsThatHaveNothingToSay(t *testing.T) {
	status := &api.Status{
		User:     "sip:alice@north",
		Selected: "sip:ops@north",
		Groups: []api.GroupStatus{
			{Name: "ops", ID: "sip:ops@north", Address: "239.1.1.1", Protected: true, Keys: []string{"aa", "bb"}},
			{Name: "all", ID: "sip:all@north", Address: "239.1.1.2"},
		},
		Calls: []api.CallStatus{
			{Kind: api.Group, Type: api.Emergency, Target: "sip:ops@north", Protected: true, States: api.States{Call: "S3"}},
		},
		Audio:   api.AudioStatus{Out: "headset", OutPeriodMS: 5, Volume: 80},
		Dropped: map[string]uint64{"replay": 2, "malformed": 1},
	}
	const want = `User     sip:alice@north
Sound    out headset with a period of 5 ms, volume 80 %
Groups   ops, sip:ops@north, 239.1.1.1, key aa and bb, selected
         all, sip:all@north, 239.1.1.2, clear
Calls    keyed emergency group sip:ops@north: In the call; nobody is talking (S3)
Health   fine
Dropped  malformed 1, replay 2
`
	if got := Status(status); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestTableLetsNoControlCharacterReachTheTerminal(t *testing.T) {
	got := Table([][]string{{"a\x1b[2J", "b\nc\td"}})
	if strings.ContainsAny(strings.TrimSuffix(got, "\n"), "\x1b\n\t") {
		t.Errorf("got %q", got)
	}
}

func TestPeersSayWhenEachWasHeard(t *testing.T) {
	heard := time.Date(2030, 1, 2, 10, 20, 30, 0, time.UTC)
	loss := 12.4
	peers := []api.Peer{
		{ID: "bob", Address: "192.0.2.2", LossIn: &loss, ClockSkewMS: -5000},
		{ID: "carol", Address: "192.0.2.3", Configured: true},
	}
	peers[0].LastHeard.Time = heard
	const want = `ID     ADDRESS    LAST HEARD  LOSS IN  LOSS OUT  NOTE
bob    192.0.2.2  7 s ago     12 %     -         clock differs by -5s
carol  192.0.2.3  never       -        -         configured
`
	if got := Peers(peers, heard.Add(7*time.Second)); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	if got := Peers(peers, time.Time{}); !strings.Contains(got, "10:20:30") {
		t.Errorf("the time of day is missing:\n%s", got)
	}
}
