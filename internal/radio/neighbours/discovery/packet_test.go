package discovery

import (
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/internal/base/ident"
)

func FuzzParse(f *testing.F) {
	for _, p := range []Packet{
		{SSRC: 1, User: "sip:alice@example.org", Hello: &Hello{Sequence: 9, Newcomer: true, Clock: time.UnixMilli(1 << 40), Call: 7, Wanted: "bob"}},
		{SSRC: 2, User: "sip:bob@example.org", Talking: []uint32{3}, Reports: []rtcp.ReceptionReport{{SSRC: 4, FractionLost: 77}}},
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
