package path

import (
	"net/netip"
	"reflect"
	"testing"

	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/media"
)

func serverDescription() body.Media {
	address := netip.MustParseAddr("198.18.0.1")
	return body.Media{
		Session: media.Session{
			Origin:     address,
			Address:    address,
			SpeechPort: 40000,
			FloorPort:  40001,
			Formats:    []media.Format{{Codec: media.L16, PayloadType: 97}},
		},
	}
}

func TestALaterDescriptionMayOnlyMoveTheMedia(t *testing.T) {
	for _, test := range []struct {
		name    string
		change  func(*body.Media)
		allowed bool
	}{
		{"another port", func(m *body.Media) { m.SpeechPort = 40010 }, true},
		{"another address", func(m *body.Media) { m.Address = netip.MustParseAddr("198.18.0.7") }, true},
		{"no floor control", func(m *body.Media) { m.FloorPort = 0 }, false},
		{"another key", func(m *body.Media) { m.KeyManagement = "mikey AAAA" }, false},
		{"another service's port", func(m *body.Media) { m.SpeechPort = 53 }, false},
		{"a group's address", func(m *body.Media) { m.Address = netip.MustParseAddr("239.0.0.1") }, false},
		{"another version of IP", func(m *body.Media) { m.Address = netip.MustParseAddr("2001:db8::1") }, false},
	} {
		p := &Path{Ours: serverDescription(), Theirs: serverDescription()}
		later := serverDescription()
		test.change(&later)
		err := p.Renew(later.SDP())
		want := serverDescription()
		if test.allowed {
			want = later
		}
		if (err == nil) != test.allowed || !reflect.DeepEqual(p.Theirs, want) {
			t.Errorf("%s: got %v and %+v", test.name, err, p.Theirs)
		}
	}
}
