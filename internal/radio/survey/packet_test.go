package survey

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/timers"
)

var testGroup = netip.MustParseAddr("239.255.77.1")

type vector struct {
	body body
	hex  string
}

// vectors follow the tables in docs/specification/off-network.md.
func vectors() []vector {
	const ids = "00000001 4d435044 00000002"
	zeros := func(n int) string { return strings.Repeat("00", n) }
	heard := emptyBlock(7, 3)
	heard.Delays[0] = -4
	return []vector{
		{
			&invite{
				Stamp: 1000, Rounds: 10, Flags: invitePaused, Seated: 1, Group: testGroup.As16(),
				Seats: [MaxRadios]seat{{7, 3, seatReportToGroup}},
			},
			"81cc0045" + ids + "000003e8 000a 01 01" + zeros(10) + "ffff efff4d01 00000007 0003 0001" + zeros(15*8+112),
		},
		{
			&answer{answerHead{Stamp: 1000, Flags: answerHeardUnicast, Length: 5}, "sip:a"},
			"82cc0007" + ids + "000003e8 00 04 00 05 7369703a61 000000",
		},
		{&probe{Slot: 51}, "83cc0012" + ids + "00000033" + zeros(56)},
		{
			&report{reportHead{3, 4}, []block{heard}},
			"84cc001f" + ids + "0003 0004 00000007 0003 0000 fffc" + strings.Repeat("8000", 49),
		},
	}
}

func (v vector) bytes(tb testing.TB) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(v.hex, " ", ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

func TestPacketsMatchTheirBytes(t *testing.T) {
	for _, v := range vectors() {
		want, datagram := &Packet{1, 2, v.body}, v.bytes(t)
		if got := want.marshal(); !bytes.Equal(got, datagram) {
			t.Errorf("%T is\n%x, want\n%x", v.body, got, datagram)
		}
		if got, err := Parse(datagram); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%T reads as %+v, %v", v.body, got, err)
		}
		for size := range datagram {
			if _, err := Parse(datagram[:size]); err == nil {
				t.Errorf("%T cut to %d octets was accepted", v.body, size)
			}
		}
	}
}

func TestNoAnswerIsLargerThanAnInvitation(t *testing.T) {
	longest, invitation := Packet{body: &answer{user: strings.Repeat("x", ident.MaxLength)}}, Packet{body: &invite{}}
	if a, i := len(longest.marshal()), len(invitation.marshal()); a > i {
		t.Errorf("%d octets answer %d", a, i)
	}
}

// FuzzParse also gives each packet to a leader and to a guest, as part of their survey.
func FuzzParse(f *testing.F) {
	for _, v := range vectors() {
		f.Add(v.bytes(f))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		p, err := Parse(datagram)
		if err != nil {
			return
		}
		if _, err := Parse(p.marshal()); err != nil {
			t.Fatalf("%+v does not survive being written: %v", p.body, err)
		}
		clock, from := &timers.Clock{}, netip.MustParseAddr("192.0.2.1")
		cfg := Config{
			User: "sip:a@b", Clock: clock, Rand: rand.New(rand.NewPCG(1, 2)), Send: func(_, _ netip.Addr, _ []byte) {},
			InCall: func() bool { return false }, Drop: func(string) {}, Listens: func(netip.AddrPort) bool { return true },
		}
		leader, guest := New(cfg), New(cfg)
		ours := func(group netip.Addr) bool { return group == testGroup }
		if _, err := leader.Lead(Plan{Group: testGroup, Duration: MinDuration}, func(r *Record) { r.Result() }); err != nil {
			t.Fatal(err)
		}
		p.Survey = leader.leader.survey
		leader.Receive(&Packet{p.SSRC, p.Survey, &answer{user: "sip:c@d"}}, from, testGroup, ours)
		guest.Receive(&Packet{1, p.Survey, &invite{Rounds: 5, Group: testGroup.As16()}}, from, testGroup, ours)
		if i, ok := p.body.(*invite); ok {
			i.Seats[0].SSRC = guest.guest.ssrc
		}
		for _, until := range []time.Duration{time.Second, 3 * time.Second, 2 * time.Minute} {
			leader.Receive(p, from, testGroup, ours)
			guest.Receive(p, from, from, ours)
			for more := true; more; {
				more = clock.Step(until)
			}
		}
		if leader.leader != nil || guest.guest != nil || clock.Running() > 0 {
			t.Errorf("after two minutes, %d timers run", clock.Running())
		}
	})
}
