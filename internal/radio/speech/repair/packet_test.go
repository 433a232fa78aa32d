package repair

import (
	"encoding/hex"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/pion/rtcp"
)

var vectors = map[string]Packet{
	"80cc0006000000074d435052" + "00000140000003c060010000" + "0000003c": {
		Kind: Offer, SSRC: 7, Burst: Burst{Start: 320, End: 960, PayloadType: 96, Ended: true, Age: 60 * time.Millisecond},
	},
	"81cc0005000000094d435052" + "000000070000028000000003": {Kind: Request, SSRC: 9, Talker: 7, Spans: []Span{{640, 3}}},
	"83cc0004000000074d435052" + "0000000000000005":         {Kind: Subscribe, SSRC: 7, Token: 5},
	"82cc0008000000074d435052" + "00000140000003c06002000200000000" + "00000280f7c00000": {
		Kind: Resend, SSRC: 7, Burst: Burst{Start: 320, End: 960, PayloadType: 96, Crowd: true},
		Timestamp: 640, Payload: []byte{0xf7, 0xc0},
	},
}

func TestPacketsAreAsDocumentedAndValidRTCP(t *testing.T) {
	for want, p := range vectors {
		b := p.Marshal()
		if got := hex.EncodeToString(b); got != want {
			t.Errorf("%v is %s", p.Kind, got)
		}
		if got, err := Parse(b); err != nil || !cmp.Equal(*got, p) {
			t.Errorf("%v is read as %+v, %v", p.Kind, got, err)
		}
		var app rtcp.ApplicationDefined
		if err := app.Unmarshal(b); err != nil || app.Name != AppName || app.SubType != uint8(p.Kind) {
			t.Errorf("%v is %+v to pion, %v", p.Kind, app, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, p := range vectors {
		f.Add(p.Marshal())
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		p, err := Parse(b)
		if err != nil {
			return
		}
		if again, err := Parse(p.Marshal()); err != nil || !cmp.Equal(p, again) {
			t.Errorf("%+v comes back as %+v, %v", p, again, err)
		}
	})
}
