package floorctl

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func octets(tb testing.TB, text string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

// These were put together by hand from the figures of TS 24.380 8.2.
var vectors = []struct {
	bytes   string
	message Message
}{
	{
		"91cc0007 00000457 4d435054 0102001e 0e060a0b0c0d0000 00020500 0d028400",
		Message{Type: Granted, AckRequired: true, Header: 1111, Duration: 30, SSRC: 0x0a0b0c0d, Priority: 5, Indicator: 0x8400},
	},
	{"8acc0004 000008ae 4d435054 0a020000 0c020100", Message{Type: Ack, Header: 2222, Acknowledged: Granted}},
	{"85cc0004 00000457 4d435054 08020002 0d028400", Message{Type: Idle, Header: 1111, Sequence: 2, Indicator: 0x8400}},
	{
		"86cc0004 00000457 4d435054 02020002 0d028400",
		Message{Type: Revoke, Header: 1111, Cause: revokeTooLong, Indicator: 0x8400},
	},
	{"80cc0004 000008ae 4d435054 00020300 0d021000", Message{Type: Request, Header: 2222, Priority: 3, Indicator: 0x1000}},
	{
		"89cc0004 00000457 4d435054 03020207 0d028400",
		Message{Type: QueuePositionInfo, Header: 1111, Position: 2, Priority: 7, Indicator: 0x8400},
	},
	{
		"82cc000a 00000457 4d435054 0407 7369703a614062 000000 05020001 08020009 0d028000 0e06000000070000",
		Message{
			Type: Taken, Header: 1111, Party: "sip:a@b", Permission: 1, Sequence: 9, Indicator: 0x8000, SSRC: 7,
			Absent: []Field{FieldAlias},
		},
	},
	{"85cc0002 00000457 4d435054", Message{Type: Idle, Header: 1111, Absent: []Field{FieldSequence, FieldIndicator}}},
}

func TestMessagesAreTheirBytes(t *testing.T) {
	for _, v := range vectors {
		want := octets(t, v.bytes)
		if got := v.message.Marshal(); !bytes.Equal(got, want) {
			t.Errorf("%v is written as %x", v.message.Type, got)
		}
		got, err := Parse(want)
		if diff := cmp.Diff([]Message{v.message}, got, cmpopts.EquateEmpty()); err != nil || diff != "" {
			t.Errorf("%v: %v\n%s", v.message.Type, err, diff)
		}
		for size := range len(want) {
			if _, err := Parse(want[:size]); err == nil {
				t.Errorf("%v is read from %d octets", v.message.Type, size)
			}
		}
	}
}

func TestWhatIsUnknownIsPassedOver(t *testing.T) {
	const report, track, long = "80c90001 00000001", "0b020102", "c8 0001 ff"
	got, err := Parse(octets(t, report+"85cc0005 00000457 4d435054"+track+long+"08020002"))
	if err != nil || len(got) != 1 || got[0].Sequence != 2 || got[0].Has(FieldIndicator) {
		t.Errorf("%+v, %v", got, err)
	}
	if _, err := Parse(octets(t, "85cc0003 00000457 4d435054 08090002")); err == nil {
		t.Error("a field that overruns its message is read")
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range vectors {
		f.Add(octets(f, v.bytes))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		messages, _ := Parse(datagram)
		for _, m := range messages {
			if again, err := Parse(m.Marshal()); err != nil || !cmp.Equal(again[0], m, cmpopts.EquateEmpty()) {
				t.Fatalf("%+v comes back as %+v, %v", m, again, err)
			}
		}
	})
}
