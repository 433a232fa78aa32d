package discovery

import (
	"encoding/hex"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/internal/base/ident"
)

func FuzzParse(f *testing.F) {
	for _, p := range []Packet{
		{
			SSRC: 1, User: "sip:alice@example.org",
			Hello: &Hello{Sequence: 9, Newcomer: true, Clock: time.UnixMilli(1 << 40), Call: 7, Wanted: "bob"},
		},
		{SSRC: 2, User: "sip:bob@example.org", Talking: []uint32{3}, Reports: []rtcp.ReceptionReport{{SSRC: 4, FractionLost: 7}}},
		{SSRC: 5, User: "sip:carol@example.org", Leaving: true},
	} {
		datagram, err := p.Marshal()
		if err == nil {
			_, err = Parse(datagram)
		}
		if err != nil {
			f.Fatal(err)
		}
		f.Add(datagram)
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if p, err := Parse(datagram); err == nil && (p.User == "" || len(p.User) > ident.MaxLength) {
			t.Errorf("it is taken to be from %q", p.User)
		}
	})
}

// The bytes follow the table in docs/specification/off-network.md.
func TestAHelloWithEveryOptionMatchesItsBytes(t *testing.T) {
	p := &Packet{
		SSRC: 1, User: "sip:a",
		Reports:   []rtcp.ReceptionReport{{SSRC: 2, FractionLost: 0x40, LastSequenceNumber: 7}},
		Scattered: []uint8{0x20},
		Hello: &Hello{
			Sequence: 9, Newcomer: true, Repairs: true, Clock: time.UnixMilli(1 << 40), Call: 7, Wanted: "bob",
			Shared: netip.MustParseAddr("192.0.2.1"), KeyedGroups: []uint16{0xaaaa, 0xbbbb},
		},
	}
	const (
		report = "81c90008 00000001 00000002 40000000 00000007 00000000 00000000 00000000 f0010020"
		names  = "81ca0003 00000001 0105 7369703a61 00"
		hello  = "80cc000d 00000001 4d435044 0009 0f 03 0000010000000000 00000007 626f6200"
		shared = "00000000 00000000 0000ffff c0000201"
		groups = "0002 aaaa bbbb 0000"
	)
	want := strings.ReplaceAll(report+names+hello+shared+groups, " ", "")
	datagram, err := p.Marshal()
	if got := hex.EncodeToString(datagram); err != nil || got != want {
		t.Fatalf("got\n%s, %v, want\n%s", got, err, want)
	}
	if got, err := Parse(datagram); err != nil || !reflect.DeepEqual(got, p) {
		t.Errorf("it reads as %+v, %v", got, err)
	}
}
