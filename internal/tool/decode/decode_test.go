package decode

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket/layers"
	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

func checkSafe(t *testing.T, printed string) {
	t.Helper()
	if flat := strings.ReplaceAll(printed, "\n", ""); flat != text.Safe(flat) {
		t.Errorf("not safe for a terminal: %q", printed)
	}
}

func (r *result) talks() (lines []string) {
	for _, t := range r.transmissions {
		lines = append(lines, fmt.Sprintf("%s>%s %s %d-%d", shortName(t.Talker), shortName(t.Target), t.Codec, t.Packets, t.Lost))
	}
	return lines
}

// The counts of packets are those of "tshark -z rtp,streams".
func TestGroupPrivateAndBroadcastCallsOfRealRadios(t *testing.T) {
	got := decodeAll(t, must(os.ReadFile(conversation)), Options{})
	want := []string{
		"alice>ops AMR-WB 172-0", "bob>ops AMR-WB 97-0",
		"carol>alice AMR-WB 34-0", "alice>carol AMR-WB 75-0",
		"bob>ops AMR-WB 27-0",
	}
	if diff := cmp.Diff(want, got.talks()); diff != "" || got.Malformed+got.Other != 0 {
		t.Fatalf("%v (-want +got):\n%s", got.Totals, diff)
	}
	// A new call waits for TFG1, 150 ms; an idle floor for three times T201, 40 ms.
	for i, least := range []time.Duration{150 * time.Millisecond, 120 * time.Millisecond} {
		if access := got.transmissions[i].Access; access == nil || (*access-least).Abs() > 10*time.Millisecond {
			t.Errorf("want an access time of about %v: %v", least, &got.transmissions[i])
		}
	}
}

func TestCallsAreFoundWithoutTheirSDP(t *testing.T) {
	datagrams := slices.DeleteFunc(recorded(), func(d sent) bool { return d.to.Port() == monp.Port })
	datagrams = append(datagrams, sent{20000, aliceAt, netip.MustParseAddrPort("224.0.0.251:5353"), make([]byte, 40)})
	got := decodeAll(t, pcapngOf(datagrams...), Options{})
	want := []string{"alice> AMR-WB 172-0", "bob> AMR-WB 97-0", "carol> AMR-WB 34-0", "alice> AMR-WB 75-0", "bob> AMR-WB 27-0"}
	if diff := cmp.Diff(want, got.talks()); diff != "" || got.Other != 1 {
		t.Errorf("%v (-want +got):\n%s", got.Totals, diff)
	}
}

func TestLossRepeatsAndReorderingInSummaryAndWAV(t *testing.T) {
	folder := t.TempDir()
	got := decodeAll(t, pcapngOf(
		broadcast(false, l16Format),
		floorMessage(0, aliceAt, floor.Message{Type: floor.Taken, Sender: 1, UserID: "sip:../../\x1b[2Jx@y"}),
		speak(20, 65535, 1, 1), speak(20, 65534, 0, 0), // overtaken
		speak(60, 1, 2, 3), speak(61, 1, 2, 3), // 0 is lost, but its frame is repeated; 1 comes twice
		speak(100, 3, 5, 5), // 2 is lost for good
		speak(160, 4, 8, 8), // after a silence
	), Options{Folder: folder})
	want := "Transmission 1: ../../\ufffd[2Jx to ops, 0.18 s of L16, lost 2 of 7 packets (28.6 %) and 1 frame, 1 duplicate, " +
		"jitter 2.0 ms, longest gap 60 ms, saved as " + filepath.Join(folder, "001-________2Jx.wav")
	if len(got.transmissions) != 1 || got.transmissions[0].String() != want {
		t.Fatalf("got %v\nwant %s", &got.transmissions[0], want)
	}
	var frames []int16
	for frame := range slices.Chunk(must(wav.ReadFile(got.transmissions[0].File, time.Minute)), media.FrameSamples) {
		frames = append(frames, frame[0]/257)
	}
	if want := []int16{1, 2, 3, 4, 0, 6, 0, 0, 9}; !slices.Equal(frames, want) {
		t.Errorf("the file has frames %v, want %v", frames, want)
	}
}

func TestTimestampsAloneDoNotMakeALongWAV(t *testing.T) {
	datagrams := []sent{broadcast(false, l16Format)}
	for i := range 20 {
		datagrams = append(datagrams, speak(i, uint16(i), 400*i, 400*i))
	}
	file := decodeAll(t, pcapngOf(datagrams...), Options{Folder: t.TempDir()}).transmissions[0].File
	if samples := must(wav.ReadFile(file, time.Hour)); len(samples) > 2*media.SampleRate {
		t.Errorf("20 frames became %d samples", len(samples))
	}
}

func TestAccessTime(t *testing.T) {
	own := func(ms int, kind floor.Type) sent {
		return floorMessage(ms, aliceAt, floor.Message{Type: kind, Sender: 1, UserID: alice})
	}
	grant := func(ms int) sent {
		granted := floor.Message{Type: floor.Granted, Sender: 2, UserID: alice, SSRC: 1, Fields: floor.FieldSSRC}
		return floorMessage(ms, bobAt, granted)
	}
	deny := floorMessage(9001, bobAt, floor.Message{Type: floor.Deny, Sender: 2, UserID: alice})
	queued := floorMessage(1, bobAt, floor.Message{
		Type: floor.QueuePositionInfo, Sender: 2, UserID: bob, QueuedUserID: alice, Fields: floor.FieldQueuedUserID,
	})
	for want, before := range map[string][]sent{
		"access 120 ms,":           {own(9000, floor.Request), own(9040, floor.Request), own(9120, floor.Taken)},
		"access 150 ms,":           {probe(0), probe(9000), probe(9040), own(9150, floor.Granted)},
		"access 5 ms,":             {own(9000, floor.Request), deny, own(9100, floor.Request), grant(9105), grant(9185)},
		"access 9000 ms (queued),": {own(0, floor.Request), queued, grant(9000)},
		"access 200 ms,":           {own(9000, floor.Request)}, // Floor Taken is lost
		"of L16, lost":             {own(0, floor.Request), own(9120, floor.Taken)},
	} {
		got := decodeAll(t, pcapngOf(append(before, speak(9200, 0, 0, 0))...), Options{})
		if line := got.transmissions[0].String(); !strings.Contains(line, want) {
			t.Errorf("no %q in %s", want, line)
		}
	}
}

func TestWhereTransmissionsEnd(t *testing.T) {
	own := func(ms int, kind floor.Type) sent {
		return floorMessage(ms, aliceAt, floor.Message{Type: kind, Sender: 1, UserID: alice})
	}
	got := decodeAll(t, pcapngOf(broadcast(false, l16Format),
		speak(0, 0, 0, 0), own(10, floor.Release), speak(20, 1, 1, 1), // trails its release
		own(30, floor.Request), speak(60, 2, 3, 3), // pressed again
		speak(5000, 3, 4, 4), speak(5020, 4, 5, 5), speak(5040, 5, 6, 6), // after T203
		speak(5060, 30000, 7, 7), // restarted
	), Options{})
	want := []string{"alice>ops L16 2-0", "alice>ops L16 1-0", "alice>ops L16 3-0", "alice>ops L16 1-0"}
	if diff := cmp.Diff(want, got.talks()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestSpeechThatCannotBeReadStillShowsItsLoss(t *testing.T) {
	for name, packets := range map[string][][]byte{
		"encrypted": {broadcast(true, l16Format).ip(), speak(0, 0, 0, 0).ip(), speak(0, 2, 2, 2).ip()},
		"snapped":   {broadcast(false, l16Format).ip(), speak(0, 0, 0, 0).ip()[:64], speak(0, 2, 2, 2).ip()[:64]},
	} {
		got := decodeAll(t, pcapOf(layers.LinkTypeRaw, packets...), Options{Folder: t.TempDir()})
		warned := strings.Contains(fmt.Sprint(got.Warnings), "1 transmission not saved")
		if !slices.Equal(got.talks(), []string{"alice>ops  2-1"}) || !warned {
			t.Errorf("%s: %q, %q", name, got.talks(), got.Warnings)
		}
	}
}

func TestFaultsAndOddities(t *testing.T) {
	linkTest := must((&rtcp.ApplicationDefined{SubType: 1, Name: discovery.AppName, Data: make([]byte, 8)}).Marshal())
	hello := must((&discovery.Packet{User: bob, Hello: &discovery.Hello{Wanted: "alice"}}).Marshal())
	short, otherType := speak(0, 0, 0, 0), speak(0, 1, 1, 1)
	short.payload = short.payload[:99]
	otherType.payload[1] = 8
	got := decodeAll(t, pcapngOf(
		broadcast(false, l16Format), sent{0, aliceAt, monpAt, []byte{1, 0, 9}}, sent{0, aliceAt, floorAt, []byte{0, 0, 0, 0}},
		short, otherType,
		sent{0, bobAt, helloAt, hello}, sent{0, bobAt, helloAt, linkTest}, sent{0, bobAt, helloAt, hello[:12]},
		broadcast(true, l16Format), sent{0, aliceAt, floorAt, []byte("\x80\xcc\x00\x0a....ciphertext")},
	), Options{})
	const start = "GROUP CALL BROADCAST (group ops, originator alice)"
	if diff := cmp.Diff([]string{
		start,
		"Malformed MONP: offset 1, MCPTT group ID: a mandatory element is missing or cut short",
		"Malformed floor control: offset 0: the version must be 2 and the padding bit 0",
		"Malformed speech: offset 12: the payload's size does not match its table of contents",
		"Malformed speech: offset 1: payload type 8 is not in the call's SDP",
		"Discovery (hello, looking for alice)", "Link test (subtype 1, 20 octets)",
		"Malformed discovery: offset 8: an RTCP packet must have version 2 and end within its datagram",
		start, "Encrypted (floor control)",
	}, got.labels); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestLadderNamesRadiosThatSpeakLater(t *testing.T) {
	var printed strings.Builder
	ladder := &Ladder{Out: &printed}
	deny := floorMessage(9, bobAt, floor.Message{Type: floor.Deny, UserID: alice})
	deny.to = aliceAt
	file := pcapngOf(probe(0), floorMessage(5, bobAt, floor.Message{Type: floor.Release, UserID: bob}), deny)
	must(Run(must(NewCapture(bytes.NewReader(file))), ladder, Options{}))
	check(ladder.Flush())
	if diff := cmp.Diff(`
#1 is 192.0.2.10, bob is 192.0.2.11
             #1     bob
     0.0 ms  o----->|  GROUP CALL PROBE (group ops)
     5.0 ms  |<-----o  Floor Release
     9.0 ms  |<-----o  Floor Deny (to alice)
`, printed.String()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestManyTalkersAtOnceAreAllReported(t *testing.T) {
	datagrams := []sent{broadcast(false, l16Format)}
	for ssrc := range uint32(maxOpenTalks + 50) {
		d := speak(0, 0, 0, 0)
		binary.BigEndian.PutUint32(d.payload[8:], ssrc)
		datagrams = append(datagrams, d)
	}
	if got := decodeAll(t, pcapngOf(datagrams...), Options{}); len(got.transmissions) != maxOpenTalks+50 {
		t.Errorf("%d transmissions", len(got.transmissions))
	}
}

func TestTableKeepsWhatIsUsedWithinItsBound(t *testing.T) {
	var names table[int, string]
	names.put(-1, "kept")
	for i := range 5 * tableGeneration {
		names.put(i, "passing")
		if names.get(-1) != "kept" {
			t.Fatalf("forgotten after %d others", i)
		}
	}
	if size := len(names.recent) + len(names.old); size > 2*tableGeneration {
		t.Errorf("%d entries", size)
	}
}
