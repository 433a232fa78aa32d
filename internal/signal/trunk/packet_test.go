package trunk

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func fromHex(t testing.TB, digits string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// header is that of a relayed, kept message of call control, as the specification lays it out.
const header = "0102030405060708 02 11 a59f4a08 2269 0000002a "

func TestPacketHasTheLayoutOfTheSpecification(t *testing.T) {
	want := fromHex(t, header+"01 0001 61  02 0001 62  03 0001 63  05 0004 000005dc  00 beef")
	p := Packet{
		Kind: CallControl, Group: KeyOf("sip:ops@mcptt.local"), Port: 8809, SSRC: 42, Relayed: true,
		Kept: true, Age: 1500 * time.Millisecond, User: "a", RelayedBy: "b", Denied: []string{"c"}, Datagram: []byte{0xbe, 0xef},
	}
	if diff := cmp.Diff(want, p.Append(nil, 0x0102030405060708)); diff != "" {
		t.Error(diff)
	}
	got, token, err := Parse(want)
	if diff := cmp.Diff(p, got); diff != "" || token != 0x0102030405060708 || err != nil {
		t.Error(token, err, diff)
	}
}

func TestUnknownElementIsSkipped(t *testing.T) {
	p, _, err := Parse(fromHex(t, header+"7f 0002 ffff  01 0001 61  00 beef"))
	if err != nil || p.User != "a" || len(p.Datagram) != 2 {
		t.Errorf("%+v, %v", p, err)
	}
}

func TestMalformedPacketsAreRefused(t *testing.T) {
	for name, digits := range map[string]string{
		"only a header":            header,
		"an unknown kind":          strings.Replace(header, " 02 ", " 08 ", 1) + "00",
		"no end of the elements":   header + "01 0001 61",
		"an element that overruns": header + "01 0009 61 00",
		"a name that is too long":  header + "01 0100" + strings.Repeat("61", 256) + "00",
		"too many denied users":    header + strings.Repeat("03 0001 63", maxDenied+1) + "00",
		"too long":                 header + strings.Repeat("00", MaxSize),
	} {
		if _, _, err := Parse(fromHex(t, digits)); err == nil {
			t.Errorf("%s: it was taken", name)
		}
	}
}

func TestPulseListsItsGroups(t *testing.T) {
	groups := []GroupState{{Group: 1, WantsMedia: true, Keyed: true}, {Group: 2, MayRelay: true, IsNew: true, Others: 300}}
	pulse := NewPulse(groups)
	if diff := cmp.Diff(fromHex(t, "00000001 03 0000  00000002 0c 012c"), pulse.Datagram); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff(groups, pulse.Groups()); diff != "" {
		t.Error(diff)
	}
}

func TestAnswerCannotTurnTheTrunkAgainstAGroupOrAService(t *testing.T) {
	for at, isTaken := range map[string]bool{
		"192.0.2.9:10000": true, "[2001:db8::9]:10000": true, "239.255.77.1:10000": false, "192.0.2.9:53": false,
	} {
		sent := Description{At: netip.MustParseAddrPort(at), Token: 7}
		got, err := parseAnswer(sent.SDP())
		if isTaken && got != sent || isTaken != (err == nil) {
			t.Errorf("%s: %+v, %v", at, got, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(fromHex(f, header+"01 0001 61  04 0001 00  05 0004 000005dc  00 beef"))
	f.Fuzz(func(t *testing.T, b []byte) {
		p, token, err := Parse(b)
		if err != nil {
			return
		}
		p.Groups()
		p.Report()
		again, _, err := Parse(p.Append(nil, token))
		if err == nil && (again.Kind != p.Kind || again.User != p.User || string(again.Datagram) != string(p.Datagram)) {
			t.Errorf("%+v came back as %+v", p, again)
		}
	})
}
