package scenario

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// This file tests group calls, broadcasts and alerts with another vendor's radio. The states are those of TS 24.379
// clause 10: S3 is in the call, T1 an emergency call and T2 a basic one.

// Our speech keeps to the ports, payload type, layout, modes and redundancy of a foreign description, which we announce
// unchanged.
func TestForeignDescriptionIsObeyed(t *testing.T) {
	for _, c := range []struct {
		parameters   string
		octetAligned bool
		mode         media.FrameType
		mostFrames   int
	}{
		{"mode-change-capability=2", false, 8, 1},
		{"octet-align=1;mode-set=0,2;max-red=0", true, 2, 1},
		{"mode-set=1;max-red=40", false, 1, 3},
	} {
		t.Run(c.parameters, func(t *testing.T) {
			b := newForeignBench(t)
			format := media.Format{Codec: media.AMRWB, OctetAligned: c.octetAligned}
			announcement := b.announcement(foreignAMRWB + "a=fmtp:104 " + c.parameters + "\r\n")
			// A second radio of ours reports heavy loss, which calls for all the redundancy allowed.
			newMembers(t, b.world, "listener", "")
			b.send(announcement)
			b.world.Faults.Loss = 0.4
			b.talk(10 * time.Second)
			b.world.Faults.Loss = 0

			var depacketizer media.Depacketizer
			mostFrames := 0
			for _, d := range b.sentOf("RTP") {
				var packet rtp.Packet
				if err := packet.Unmarshal(d.Bytes); err != nil || packet.PayloadType != 104 || d.To.Port() != foreignSpeechPort {
					t.Fatalf("sent payload type %d to %v: %v", packet.PayloadType, d.To, err)
				}
				frames, err := depacketizer.Frames(&format, packet.Payload)
				if err != nil || slices.ContainsFunc(frames, func(f media.Frame) bool { return f.Type != c.mode }) {
					t.Fatalf("sent %v, want mode %d: %v", frames, c.mode, err)
				}
				mostFrames = max(mostFrames, len(frames))
			}
			if mostFrames != c.mostFrames {
				t.Errorf("the longest packet has %d frames, want %d", mostFrames, c.mostFrames)
			}
			if taken := b.sentOf(floor.Taken.String()); len(taken) != 1 || taken[0].To.Port() != foreignFloorPort {
				t.Errorf("Floor Taken went as %v, want once to port %d", taken, foreignFloorPort)
			}

			b.speak(format, 25)
			b.world.Sleep(5 * time.Second)
			if e := b.ue.last(api.TransmissionReceived); e == nil || e.Transmission.Frames < 25 {
				t.Errorf("the foreign speech was received as %+v", e)
			}
			b.send(&monp.Message{Type: monp.GroupCallProbe, GroupID: b.group.ID})
			b.world.Intercept = func(*sim.Datagram, *sim.Node) bool { return true } // or the listener might answer for us
			b.world.Sleep(100 * ms)
			if got := b.lastSent(monp.GroupCallAnnouncement); got.SDP != announcement.SDP {
				t.Errorf("the description was announced as %q", got.SDP)
			}
		})
	}
}

// A call in a format that we cannot decode shows as a fault for as long as it lasts, and a press in it is refused.
func TestForeignCallThatCannotBeDecodedIsReported(t *testing.T) {
	for name, c := range map[string]struct {
		codecs     sim.StandIn
		attributes string
	}{
		"no AMR-WB library": {sim.StandIn{NoAMRWB: true}, foreignAMRWB},
		"EVS":               {sim.StandIn{}, foreignEVS},
		"interleaving":      {sim.StandIn{}, foreignAMRWB + "a=fmtp:104 interleaving=4\r\n"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newForeignBench(t, func(w *sim.World, _ *member) { w.Codecs = c.codecs })
			reported := func() bool {
				return slices.ContainsFunc(b.ue.Status().Health, func(h api.Health) bool { return h.Code == "cannot_decode" })
			}
			b.send(b.announcement(c.attributes))
			b.speak(media.Format{Codec: media.AMRWB}, 25)
			if dropped := b.ue.Status().Dropped; !reported() || dropped["cannot_decode"] != 25 {
				t.Errorf("reported: %v; dropped: %v", reported(), dropped)
			}
			b.clearRecords()
			err := b.do(api.Command{Method: api.DoPress})
			if err == nil || len(b.sent) > 0 {
				t.Errorf("a press gave %v and sent %d datagrams", err, len(b.sent))
			}
			err = b.do(api.Command{Method: api.DoHangup})
			if err != nil || reported() {
				t.Errorf("the report outlives the call: %v", err)
			}
		})
	}
}

// Of two changes of a call's type, we keep the one that TS 24.379 10.2.3.4.7.2 says, or within one second our own
// rules.
func TestForeignTypeChanges(t *testing.T) {
	type change struct {
		callType monp.CallType
		time     int64
		user     string
	}
	const basic, peril, emergency = monp.BasicGroupCall, monp.ImminentPerilGroupCall, monp.EmergencyGroupCall
	for name, c := range map[string]struct {
		ours, theirs change
		taken        bool
	}{
		"another user's upgrade, however old":  {change{basic, 100, "a"}, change{emergency, 90, "b"}, true},
		"the same user's later downgrade":      {change{emergency, 110, "a"}, change{basic, 120, "a"}, true},
		"the same user's earlier change":       {change{basic, 120, "a"}, change{emergency, 110, "a"}, false},
		"another user's lower type":            {change{emergency, 110, "a"}, change{basic, 120, "b"}, false},
		"an upgrade in the same second":        {change{basic, 100, "a"}, change{emergency, 100, "a"}, true},
		"the same type, later":                 {change{peril, 100, "a"}, change{peril, 101, "b"}, true},
		"the same type, earlier":               {change{peril, 100, "b"}, change{peril, 99, "a"}, false},
		"the same type and time, a lesser ID":  {change{basic, 100, "b"}, change{basic, 100, "a"}, true},
		"the same type and time, a greater ID": {change{basic, 100, "a"}, change{basic, 100, "b"}, false},
	} {
		t.Run(name, func(t *testing.T) {
			b := newForeignBench(t)
			for _, s := range []change{c.ours, c.theirs} {
				m := b.announcement(foreignAMRWB)
				m.CallType = s.callType
				m.LastCallTypeChangeTime = s.time
				m.LastUserToChangeCallType = s.user
				b.send(m)
			}
			b.world.Sleep(14 * time.Second)
			want, m := c.ours, b.lastSent(monp.GroupCallAnnouncement)
			if c.taken {
				want = c.theirs
			}
			if got := (change{m.CallType, m.LastCallTypeChangeTime, m.LastUserToChangeCallType}); got != want {
				t.Errorf("we announce %v, want %v", got, want)
			}
		})
	}
}

// Of two calls in one group, we end up in the one that TS 24.379 10.2.2.4.6.1 says, whichever we heard first.
func TestForeignMerges(t *testing.T) {
	type call struct {
		callType   monp.CallType
		start      int64
		id         uint16
		originator string
	}
	const basic, peril, emergency = monp.BasicGroupCall, monp.ImminentPerilGroupCall, monp.EmergencyGroupCall
	for name, c := range map[string]struct{ winner, loser call }{
		"type":       {call{emergency, 99, 9, "b"}, call{peril, 50, 1, "a"}},
		"start time": {call{basic, 99, 60000, "b"}, call{basic, 100, 7, "a"}},
		"identifier": {call{basic, 100, 7, "b"}, call{basic, 100, 40000, "a"}},
		"originator": {call{basic, 100, 7, "a"}, call{basic, 100, 7, "b"}},
	} {
		t.Run(name, func(t *testing.T) {
			for _, order := range [][]call{{c.winner, c.loser}, {c.loser, c.winner}} {
				b := newForeignBench(t)
				for _, heard := range order {
					m := b.announcement(foreignAMRWB)
					m.CallType = heard.callType
					m.CallStartTime = heard.start
					m.CallID = heard.id
					m.OriginatingUserID = heard.originator
					b.send(m)
				}
				if got := b.call(); got.ID != c.winner.id || got.Originator != c.winner.originator {
					t.Errorf("after %v we are in %+v", order, got)
				}
			}
		})
	}
}

// When our call merges into a foreign one, our talker is told, and goes on at the foreign call's ports.
func TestForeignMergeMovesTheTalkerToItsPorts(t *testing.T) {
	b := newForeignBench(t)
	do(b.ue.Node, api.DoPress, "")
	b.world.Sleep(time.Second)
	b.send(b.announcement(foreignAMRWB))
	b.sent = nil
	b.world.Sleep(time.Second)
	speech := b.sentOf("RTP")
	elsewhere := slices.ContainsFunc(speech, func(d *sim.Datagram) bool { return d.To.Port() != foreignSpeechPort })
	if b.ue.last(api.FloorRevoked) == nil || len(speech) == 0 || elsewhere {
		t.Errorf("%d packets after the merge; to the old port: %v; events: %d", len(speech), elsewhere, len(b.ue.events))
	}
}

// We repeat a foreign refresh interval of next to nothing in our announcements, but do not announce that often.
func TestForeignRefreshIntervalCannotFlood(t *testing.T) {
	for interval, most := range map[uint16]int{0: 3, 1: 30} {
		b := newForeignBench(t)
		m := b.announcement(foreignAMRWB)
		m.RefreshInterval = interval
		b.send(m)
		b.world.Sleep(20 * time.Second)
		if got := b.lastSent(m.Type).RefreshInterval; got != interval || len(b.sent) > most {
			t.Errorf("an interval of %d ms was announced %d times in 20 s, as %d", interval, len(b.sent), got)
		}
	}
}

// An END ends an emergency only if it has the call's identifier and type, and is not older than the emergency.
func TestForeignEndMustBeOfThisEmergency(t *testing.T) {
	b := newForeignBench(t)
	m := b.announcement(foreignAMRWB)
	m.CallType = monp.EmergencyGroupCall
	b.send(m)
	end := func(t monp.Type, id uint16, time int64) {
		b.send(&monp.Message{
			Type: t, GroupID: b.group.ID, CallID: id, OriginatingUserID: foreignUser,
			LastCallTypeChangeTime: time, LastUserToChangeCallType: userID("other"),
		})
	}
	end(monp.GroupCallEmergencyEnd, foreignCallID+1, 101)
	end(monp.GroupCallEmergencyEnd, foreignCallID, 99)
	end(monp.GroupCallImminentPerilEnd, foreignCallID, 101)
	b.wantStates("S3", "T1")
	end(monp.GroupCallEmergencyEnd, foreignCallID, 101)
	b.wantStates("S3", "T2")
}

// Another user's cancellation of our alert is reported and ignored.
func TestForeignUserCannotCancelOurAlert(t *testing.T) {
	b := newForeignBench(t)
	do(b.ue.Node, api.DoRaiseAlert, "")
	b.send(&monp.Message{
		Type: monp.GroupEmergencyAlertCancel, GroupID: b.group.ID, OriginatingUserID: userID("ue"), SendingUserID: foreignUser,
	})
	if e := b.ue.last(api.AlertCancelIgnored); e == nil || e.User != foreignUser || len(b.ue.Status().Alerts) != 1 {
		t.Errorf("told %+v; alerts: %v", e, b.ue.Status().Alerts)
	}
}

// When another radio has our SSRC, we give the floor back and go on under a new SSRC.
func TestForeignSSRCCollision(t *testing.T) {
	b := newForeignBench(t, func(_ *sim.World, m *member) { m.SSRC = foreignSSRC })
	b.send(b.announcement(foreignAMRWB))
	do(b.ue.Node, api.DoPress, "")
	b.world.Sleep(time.Second)
	b.ue.SSRC = 0
	b.sendFloor(&floor.Message{Type: floor.Request, Sender: foreignSSRC, Fields: floor.FieldUserID, UserID: foreignUser})
	if b.ue.last(api.FloorRevoked) == nil || len(b.sentOf(floor.Release.String())) != 1 ||
		b.ue.Status().Dropped["ssrc_collision"] != 1 {
		t.Fatalf("the floor was not given back; dropped: %v", b.ue.Status().Dropped)
	}
	b.clearRecords()
	b.world.Sleep(time.Second)
	speech := b.sentOf("RTP")
	if len(speech) == 0 {
		t.Fatal("no speech followed")
	}
	var packet rtp.Packet
	err := packet.Unmarshal(speech[0].Bytes)
	if err != nil || packet.SSRC == foreignSSRC {
		t.Errorf("%d packets followed, with SSRC %#x", len(speech), packet.SSRC)
	}
}

// A request for the floor of our broadcast is denied, whatever its priority.
func TestForeignRequestToOurBroadcastIsDenied(t *testing.T) {
	b := newForeignBench(t)
	do(b.ue.Node, api.DoBroadcast, "")
	b.sendBytes(b.group.Address, b.group.BroadcastPort+settings.FloorPortOffset, b.encode(&floor.Message{
		Type: floor.Request, Sender: foreignSSRC, Fields: floor.FieldUserID | floor.FieldPriority, UserID: foreignUser,
		Priority: 255,
	}))
	denials := b.sentOf(floor.Deny.String())
	if len(denials) != 1 {
		t.Fatalf("%d denials", len(denials))
	}
	if got, err := floor.Parse(denials[0].Bytes); err != nil || got[0].Cause != floor.CauseReceiveOnly {
		t.Errorf("denied with %+v, %v", got, err)
	}
}

// Call control, floor control and speech all carry the priority marks of the call's present type.
func TestForeignCallTypeSetsOurMarks(t *testing.T) {
	b := newForeignBench(t)
	marks := b.ue.Config.Marks
	for i, c := range []struct {
		callType monp.CallType
		mark     settings.Mark
	}{
		{monp.BasicGroupCall, marks.Basic}, {monp.ImminentPerilGroupCall, marks.ImminentPeril},
		{monp.EmergencyGroupCall, marks.Emergency}, {monp.BasicGroupCall, marks.Basic},
	} {
		m := b.announcement(foreignAMRWB)
		m.CallType = c.callType
		m.LastCallTypeChangeTime = int64(100 + i)
		b.send(m)
		b.clearRecords()
		b.send(&monp.Message{Type: monp.GroupCallProbe, GroupID: b.group.ID})
		b.talk(300 * ms)
		ports := map[netip.AddrPort]bool{}
		for _, d := range b.sent {
			ports[d.To] = true
			if d.Mark != c.mark {
				t.Fatalf("in a %v, %s has the mark %v, want %v", c.callType, d.Message(), d.Mark, c.mark)
			}
		}
		if len(ports) != 3 {
			t.Errorf("sent to %v, want call control, floor control and speech", ports)
		}
	}
}

// We do not announce a call that another radio keeps announcing (TS 24.379 10.2.2.4.4.2).
func TestForeignAnnouncementsSuppressOurs(t *testing.T) {
	b := newForeignBench(t)
	for range 10 {
		b.send(b.announcement(foreignAMRWB))
		b.world.Sleep(6 * time.Second)
	}
	b.wantStates("S3", "T2")
	if len(b.sent) > 0 {
		t.Errorf("sent %d datagrams", len(b.sent))
	}
}

// Packets that arrive just after their talker's release do not take the floor again.
func TestForeignSpeechThatTrailsItsReleaseLeavesTheFloorIdle(t *testing.T) {
	b := newForeignBench(t)
	format := media.Format{Codec: media.AMRWB}
	b.send(b.announcement(foreignAMRWB))
	b.speak(format, 25)
	b.sendFloor(&floor.Message{Type: floor.Release, Sender: foreignSSRC, Fields: floor.FieldUserID, UserID: foreignUser})
	b.speak(format, 2)
	if got := b.call().States.Floor; got != string(floor.Silence) {
		t.Errorf("the floor is in %q", got)
	}
}

// A radio lists 256 alerts at most, and reports the oldest as lost to make room.
func TestForeignAlertsAreBounded(t *testing.T) {
	b := newForeignBench(t)
	for i := range 257 {
		b.send(&monp.Message{
			Type: monp.GroupEmergencyAlert, GroupID: b.group.ID, OriginatingUserID: userID(strconv.Itoa(i)),
			OrganizationName: "x",
		})
	}
	if e, listed := b.ue.last(api.AlertLost), len(b.ue.Status().Alerts); listed != 256 || e == nil || e.User != userID("0") {
		t.Errorf("%d users are listed; lost %+v", listed, e)
	}
}

// An END that we have applied does not end our own emergency when it comes again. An older release passes an END on
// without the list of what it ended.
func TestForeignEndThatWeKnowEndsNothingMore(t *testing.T) {
	b := newForeignBench(t)
	b.send(b.announcement(foreignAMRWB))
	err := b.do(api.Command{Method: api.DoUpgrade, Type: api.Emergency})
	if err != nil {
		t.Fatal(err)
	}
	b.world.Sleep(10 * time.Second)
	end := &monp.Message{
		Type: monp.GroupCallEmergencyEnd, GroupID: b.group.ID, CallID: foreignCallID, OriginatingUserID: foreignUser,
		LastCallTypeChangeTime:   b.lastSent(monp.GroupCallAnnouncement).LastCallTypeChangeTime + 9,
		LastUserToChangeCallType: userID("other"),
	}
	end.Emergencies = []monp.Emergency{{UserID: foreignUser, Time: end.LastCallTypeChangeTime - 1}}
	b.send(end)
	end.Emergencies = nil
	b.send(end)
	b.wantStates("S3", "T1")
	if m := b.lastSent(monp.GroupCallAnnouncement); m.LastCallTypeChangeTime <= end.LastCallTypeChangeTime {
		t.Errorf("we announce %d, which that radio takes to be over", m.LastCallTypeChangeTime)
	}
}

// A radio that still announces an emergency that we have ended is sent an END with its own call's identifier and a
// later time.
func TestForeignStragglerGetsAnEndThatItCanApply(t *testing.T) {
	b := newForeignBench(t)
	m := b.announcement(foreignAMRWB)
	m.CallType = monp.EmergencyGroupCall
	b.send(m)
	err := b.do(api.Command{Method: api.DoDowngrade})
	if err != nil {
		t.Fatal(err)
	}
	b.world.Sleep(10 * time.Second)
	b.clearRecords()
	m.CallID++ // it has meanwhile merged into another call
	b.send(m)
	b.world.Sleep(time.Second)
	b.wantStates("S3", "T2")
	end := b.lastSent(monp.GroupCallEmergencyEnd)
	if end.CallID != m.CallID || end.LastCallTypeChangeTime != m.LastCallTypeChangeTime+1 {
		t.Errorf("sent %+v", end)
	}
}

// A time of last change that cannot be exceeded does not stop our user raising and ending emergencies.
func TestForeignStampAtTheEndOfTimeStopsNoEmergency(t *testing.T) {
	b := newForeignBench(t)
	m := b.announcement(foreignAMRWB)
	m.LastCallTypeChangeTime = 1<<40 - 1
	b.send(m)
	for range 3 {
		_ = b.do(api.Command{Method: api.DoUpgrade, Type: api.Emergency}) // the states tell
		b.send(b.lastSent(monp.GroupCallAnnouncement))
		b.wantStates("S3", "T1")
		_ = b.do(api.Command{Method: api.DoDowngrade})
		b.wantStates("S3", "T2")
	}
}

// A flood of emergencies leaves a bounded list that fits one datagram, and our own stays in it.
func TestForeignFloodOfEmergenciesIsBoundedAndSparesOurs(t *testing.T) {
	b := newForeignBench(t)
	m := b.announcement(foreignAMRWB)
	b.send(m)
	_ = b.do(api.Command{Method: api.DoUpgrade, Type: api.Emergency}) // the status tells
	for i := range 100 {
		m.CallType = monp.EmergencyGroupCall
		m.LastUserToChangeCallType = userID(fmt.Sprint(i, strings.Repeat("x", 200)))
		b.send(m)
	}
	b.world.Sleep(15 * time.Second)
	announced := b.sentOf(monp.GroupCallAnnouncement.String())
	raisers := b.call().RaisedBy
	if len(raisers) > 32 || !slices.Contains(raisers, userID("ue")) || len(announced[len(announced)-1].Bytes) > 1200 {
		t.Errorf("%d stand, announced in %d octets", len(raisers), len(announced[len(announced)-1].Bytes))
	}
}
