package scenario

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file tests what the members of an ad hoc call hear and are shown: its keys, its first words and its roster.

// An ad hoc call is encrypted with a group's key or not at all, also for late members, and radios and servers show
// which.
func TestAnAdhocCallIsKeyedOrSaysThatItIsNot(t *testing.T) {
	key := withGroupKey(secure.NewKey())
	for name, c := range map[string]struct {
		prepare func(*member)
		named   string
		keyed   bool
	}{
		"the selected group's key": {key, "", true},
		"a named group's key":      {key, "ops", true},
		"no key":                   {func(*member) {}, "", false},
		"a key that is not used": {func(m *member) {
			key(m)
			m.Config.AllowClear = true
		}, "none", false},
	} {
		t.Run(name, func(t *testing.T) {
			i := newIncident(t, 1, silentInL16, inOneGroup, c.prepare)
			cmd := byList("bob dave@south")
			cmd.Key = c.named
			i.startCall(cmd)
			invitation, _ := i.transaction("south", "dave", "INVITE", "")
			if c.keyed {
				wantTexts(t, invitation, "<end-to-end-security>true</end-to-end-security>",
					"<preconfigured-group-id>sip:ops@north</preconfigured-group-id>")
			} else {
				wantTexts(t, invitation, "!<end-to-end-security>true", "!preconfigured-group-id")
			}
			clearPackets := watchForClearSpeech(i.World)
			i.wantHeardBy("alice", "bob dave")
			i.mustDo("alice", adding("erin@south"))
			i.mustDo("bob", api.Command{Method: api.DoHangup})
			i.mustDo("bob", api.Command{Method: api.DoAdhoc, Rejoin: true})
			i.wantHeardBy("erin", "alice bob dave")
			i.wantHeardBy("bob", "alice dave erin")
			for name := range strings.FieldsSeq(i.inCall()) {
				if call := i.radio(name).adhocCall(); call.Protected != c.keyed {
					t.Errorf("%s shows %+v", name, call)
				}
			}
			if (*clearPackets == 0) != c.keyed {
				t.Errorf("%d packets were clear", *clearPackets)
			}
			for _, x := range []*simServer{i.north, i.south} {
				if call := x.status().Calls[0]; call.Keyed != c.keyed {
					t.Errorf("%s shows %+v", x.domain, call)
				}
			}
		})
	}
}

// inOneGroup gives the radios of both domains the same preconfigured group.
func inOneGroup(m *member) { m.Config.Groups[0].ID = "sip:ops@north" }

// A user who lacks the call's key stays out of it, both ends are told why, and nothing is sent in the clear.
func TestAMemberWithoutTheKeyStaysOutOfAnAdhocCall(t *testing.T) {
	keyless := func(m *member) { m.Config.Groups[0].Keys = nil }
	i := newIncident(t, 1, silentInL16, inOneGroup, withGroupKey(secure.NewKey()), only("carol", keyless), only("dave", keyless),
		only("erin", withGroupKey(secure.NewKey())))
	clearPackets := watchForClearSpeech(i.World)
	_, err := ask(i.World, i.radio("alice"), byList("carol"))
	if err == nil || !strings.Contains(err.Error(), "lacks the group key") {
		t.Error("a call to her alone:", err)
	}
	_, err = ask(i.World, i.radio("carol"), byList("alice"))
	if err == nil || !strings.Contains(err.Error(), "takes no call without a key") {
		t.Error("a call of hers:", err)
	}
	i.mustDo("alice", byList("bob carol dave@south erin@south"))
	for _, name := range []string{"carol", "dave", "erin"} { // who has another key for the group
		if e := i.radio(name).last(api.CallMissed); e == nil || e.ReasonCode != "no_group_key" {
			t.Errorf("%s is told %+v", name, e)
		}
	}
	i.wantHeardBy("alice", "bob")
	for _, p := range i.mustDo("alice", api.Command{Method: api.DoParticipants}).Participants[2:] {
		if p.State != api.Gone || !strings.Contains(p.Reason, "key") {
			t.Errorf("the caller is shown %+v", p)
		}
	}
	if *clearPackets > 0 {
		t.Errorf("%d packets were clear", *clearPackets)
	}
}

// Every member hears the caller from her first word. A partner's user is invited only after the exchange about
// criteria, and so answers when the caller is well into her speech.
func TestTheCallersFirstWordReachesFirstAndLaterAnswerers(t *testing.T) {
	for name, prepare := range map[string]func(*member){"clear": func(*member) {}, "keyed": withGroupKey(secure.NewKey())} {
		t.Run(name, func(t *testing.T) {
			i := newIncident(t, 1, inOneGroup, prepare)
			i.Faults.Delay = 30 * ms
			alice, speech := i.radio("alice"), sim.Phrases()[:2*media.SampleRate]
			alice.Do(new(byCriteria("tag:medic")), ignoreOutcome)
			_, err := ask(i.World, alice, api.Command{Method: api.DoSay, Target: "adhoc", Speech: speech})
			if err != nil {
				t.Fatal(err)
			}
			i.Sleep(4 * time.Second)
			for _, name := range []string{"bob", "dave"} {
				if frames := i.radio(name).framesHeard(); frames < len(speech)/media.FrameSamples {
					t.Errorf("%s has heard %d frames", name, frames)
				}
			}
		})
	}
}

// Members at either server are shown the same roster, with the reason for each absence.
func TestTheRosterShowsWhoIsInRingingAndGone(t *testing.T) {
	rings := func(m *member) { m.Config.ManualAnswer = true }
	i := newIncident(t, 1, only("carol", rings), only("erin", rings))
	i.mustDo("alice", byList("bob carol dave@south erin@south"))
	i.mustDo("bob", api.Command{Method: api.DoHangup})
	i.mustDo("erin", api.Command{Method: api.DoReject})
	want := []api.Participant{
		{ID: "sip:alice@north", State: api.In},
		{ID: "sip:bob@north", State: api.Gone, Reason: "left", ReasonCode: api.AbsenceLeft},
		{ID: "sip:carol@north", State: api.Invited},
		{ID: "sip:dave@south", State: api.In},
		{ID: "sip:erin@south", State: api.Gone, Reason: "declined", ReasonCode: api.AbsenceDeclined},
	}
	for _, name := range []string{"alice", "dave"} {
		got := i.mustDo(name, api.Command{Method: api.DoParticipants}).Participants
		if !slices.Equal(got, want) {
			t.Errorf("%s is shown %v", name, got)
		}
	}
}
