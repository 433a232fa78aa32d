package scenario

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/monp"
)

// This file tests datagrams that are misdirected, malformed or hostile, sent from the foreign bench.

// Each datagram that is not for us, or is malformed, is counted under its reason and has no other effect.
func TestForeignStraysChangeNothingAndAreCounted(t *testing.T) {
	b := newForeignBench(t)
	b.send(b.announcement(foreignAMRWB))
	b.send(foreignPrivate(monp.PrivateCallSetupRequest, foreignCallID, foreignSDP(b.address(), foreignAMRWB, foreignFloorPort)))
	b.send(foreignPrivate(monp.PrivateCallAcceptAck, foreignCallID, ""))

	// Each of these would end a call, or win a merge, but for what is changed.
	winner := func(change func(*monp.Message)) []byte {
		m := b.announcement(foreignAMRWB)
		m.CallID = 1
		m.CallType = monp.EmergencyGroupCall
		change(m)
		return b.encode(m)
	}
	release := func(change func(*monp.Message)) []byte {
		m := foreignPrivate(monp.PrivateCallRelease, foreignCallID, "")
		change(m)
		return b.encode(m)
	}
	unchanged := func(*monp.Message) {}
	elsewhere := foreignSDP(b.address(), foreignAMRWB, foreignFloorPort)
	group := netip.AddrPortFrom(b.group.Address, monp.Port)
	us := netip.AddrPortFrom(b.ue.address(), monp.Port)

	for _, c := range []struct {
		name, reason string
		to           netip.AddrPort
		datagram     []byte
	}{
		{"another group", "not_for_us", group, winner(func(m *monp.Message) { m.GroupID = userID("fire") })},
		{"a group's message by unicast", "not_for_us", us, winner(unchanged)},
		{"a private message by multicast", "not_for_us", group, release(unchanged)},
		{"another callee", "not_for_us", us, release(func(m *monp.Message) { m.CalleeID = userID("other") })},
		{"another caller", "no_such_call", us, release(func(m *monp.Message) { m.CallerID = userID("other") })},
		{"another private call", "no_such_call", us, release(func(m *monp.Message) { m.CallID++ })},
		{"speech aimed at a host", "bad_sdp", group, winner(func(m *monp.Message) { m.SDP = elsewhere })},
		{"a broadcast aimed at a host", "bad_sdp", group, winner(func(m *monp.Message) {
			m.Type = monp.GroupCallBroadcast
			m.CallType = monp.BroadcastGroupCall
			m.SDP = elsewhere
		})},
		{"floor control aimed at call control", "bad_sdp", group, winner(func(m *monp.Message) {
			m.SDP = foreignSDP(b.group.Address, foreignAMRWB, monp.Port)
		})},
		{"a group call without floor control", "bad_sdp", group, winner(func(m *monp.Message) {
			m.SDP = foreignSDP(b.group.Address, foreignAMRWB, 0)
		})},
		{"an empty datagram", "too_short", group, nil},
		{"a message cut short", "too_short", group, winner(unchanged)[:9]},
		{"an unknown message", "unknown_message_type", group, []byte{0xee, 0, 0, 0}},
		{"an oversized datagram", "too_long", group, make([]byte, 5000)},
		{"not floor control", "bad_header", netip.AddrPortFrom(b.group.Address, foreignFloorPort), make([]byte, 16)},
		{"not RTP", "bad_rtp", netip.AddrPortFrom(b.group.Address, foreignSpeechPort), make([]byte, 16)},
	} {
		want := b.ue.Status()
		want.Dropped[c.reason]++
		b.clearRecords()
		b.sendBytes(c.to.Addr(), c.to.Port(), c.datagram)
		if diff := cmp.Diff(want, b.ue.Status()); diff != "" || len(b.sent)+len(b.ue.events) > 0 {
			t.Errorf("%s: %d datagrams, %d events; status (-want +got):\n%s", c.name, len(b.sent), len(b.ue.events), diff)
		}
	}
}

// A third host can neither release nor replace a private call in the peer's name.
func TestForeignHostCannotEndAnothersCall(t *testing.T) {
	b := newForeignBench(t)
	b.callUs(foreignCallID, foreignSDP(b.address(), foreignAMRWB, foreignFloorPort))
	b.host = b.world.Add("third", simtest.Configure(t, "third", "", ""))
	b.send(foreignPrivate(monp.PrivateCallRelease, foreignCallID, ""))
	b.send(foreignPrivate(monp.PrivateCallSetupRequest, foreignCallID+1, foreignSDP(b.address(), foreignAMRWB, foreignFloorPort)))
	b.wantStates("P4", "Q1")
	if dropped := b.ue.Status().Dropped; dropped["wrong_source"] != 2 {
		t.Errorf("dropped %v", dropped)
	}
}

// Control characters in names and descriptions from the network appear in no event, status or error.
func TestForeignControlCharactersNeverReachTheUser(t *testing.T) {
	const marker, controls = "odd", "\x1b[2J\a\r\n\u009b"
	name := userID(marker + controls)
	b := newForeignBench(t, func(w *sim.World, _ *member) { w.Codecs = speech.SystemCodecs{} }) // whose errors quote the codec

	m := b.announcement("a=rtpmap:104 " + marker + "\x1b[2J/16000\r\n")
	m.OriginatingUserID = name
	m.LastUserToChangeCallType = name
	b.send(m)
	refusal := b.do(api.Command{Method: api.DoPress})
	b.sendFloor(&floor.Message{Type: floor.Taken, Sender: foreignSSRC, Fields: floor.FieldUserID, UserID: name})
	b.send(&monp.Message{
		Type: monp.GroupEmergencyAlert, GroupID: b.group.ID, OriginatingUserID: name, OrganizationName: marker + controls,
	})
	b.send(&monp.Message{
		Type: monp.GroupCallBroadcast, CallType: monp.BroadcastGroupCall, GroupID: b.group.ID, OriginatingUserID: name,
		SDP: m.SDP,
	})
	setup := foreignPrivate(monp.PrivateCallSetupRequest, foreignCallID,
		foreignSDP(b.address(), "a=rtpmap:104 L16/16000\r\n", foreignFloorPort))
	setup.CallerID = name
	setup.CommencementMode = monp.Manual
	b.send(setup)
	b.world.Sleep(time.Second)

	told := fmt.Sprintf("%+v %v %v", *b.ue.Status(), refusal, b.do(api.Command{Method: api.DoBroadcast}))
	for _, name := range []api.EventName{api.CallEstablished, api.FloorTaken, api.AlertRaised, api.CallIncoming} {
		if e := b.ue.last(name); e == nil || !strings.Contains(e.User, marker) {
			t.Errorf("%s does not name the user: %+v", name, e)
		}
	}
	for _, e := range b.ue.events {
		told += fmt.Sprintf(" %+v", *e)
	}
	if strings.ContainsFunc(told, unicode.IsControl) {
		t.Errorf("the user is told %q", told)
	}
}
