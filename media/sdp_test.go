package media

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

const groupSDP = "v=0\r\no=- 1767225600 1 IN IP4 192.0.2.10\r\ns=-\r\nc=IN IP4 239.255.88.9/255\r\nt=0 0\r\n" +
	"m=audio 20000 RTP/AVP 96\r\ni=speech\r\na=rtpmap:96 AMR-WB/16000/1\r\na=fmtp:96 mode-change-capability=2;max-red=0\r\n" +
	"a=ptime:20\r\na=maxptime:240\r\nm=application 20002 udp MCPTT\r\na=fmtp:MCPTT mc_queueing\r\n"

const foreignSDP = "v=0\no=x 1 1 IN IP6 fe80::1\ns=-\nx=unknown\nm=audio 49152 RTP/AVP 100 99 98\nc=IN IP6 ff15::1\nb=AS:38\n" +
	"a=rtpmap:100 EVS/16000\na=rtpmap:99 amr-wb/16000\n" +
	"a=fmtp:99 Octet-Align=1; mode-set=0, 2; max-red=220; mode-change-period=2\n" +
	"a=rtpmap:98 AMR-WB/16000\na=fmtp:98 crc=1\na=maxptime:60\n" +
	"m=application 49153 udp MCPTT\nc=IN IP6 ff15::1\na=fmtp:MCPTT mc_priority=5:mc_queueing:mc_granted"

var addresses = cmpopts.EquateComparable(netip.Addr{})

func TestOurDescription(t *testing.T) {
	want := Session{
		Origin: netip.MustParseAddr("192.0.2.10"), ID: 1767225600, Address: netip.MustParseAddr("239.255.88.9"),
		SpeechPort: 20000, FloorPort: 20002, Queueing: true, Formats: []Format{{Codec: AMRWB, PayloadType: 96}},
	}
	if diff := cmp.Diff(groupSDP, want.SDP()); diff != "" {
		t.Error(diff)
	}
	if got, err := ParseSDP(groupSDP); err != nil || !cmp.Equal(want, got, addresses) {
		t.Errorf("parsed as %+v, %v", got, err)
	}
}

func TestForeignDescription(t *testing.T) {
	want := Session{
		Origin: netip.MustParseAddr("fe80::1"), ID: 1, Address: netip.MustParseAddr("ff15::1"),
		SpeechPort: 49152, FloorPort: 49153, Queueing: true,
		Formats: []Format{
			{Codec: "payload type 100 (EVS/16000)", PayloadType: 100},
			{
				Codec: AMRWB, PayloadType: 99, OctetAligned: true, Modes: 0b101,
				RestrictModeChange: true, MaxRed: 40 * time.Millisecond,
			},
			{Codec: "AMR-WB with crc", PayloadType: 98},
		},
	}
	got, err := ParseSDP(foreignSDP)
	if diff := cmp.Diff(want, got, addresses); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestUnusableDescriptions(t *testing.T) {
	for from, to := range map[string]string{
		"m=audio": "m=video", "20000": "70000", "20002": "20000", "239.255.88.9": "example.org", "AVP 96": "AVP 128",
	} {
		if _, err := ParseSDP(strings.Replace(groupSDP, from, to, 1)); !errors.Is(err, ErrSDP) {
			t.Errorf("with %s: %v", to, err)
		}
	}
}

func TestNearestMode(t *testing.T) {
	for _, c := range []struct {
		set         ModeSet
		asked, want FrameType
	}{{0, 8, 8}, {0b101, 8, 2}, {0b101, 1, 0}, {0b110000000, 2, 7}} {
		if got := c.set.Nearest(c.asked); got != c.want {
			t.Errorf("%b nearest to %d is %d, want %d", c.set, c.asked, got, c.want)
		}
	}
}

func FuzzParseSDP(f *testing.F) {
	f.Add(groupSDP)
	f.Add(foreignSDP)
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := ParseSDP(text); err == nil && (!s.Address.IsValid() || s.SpeechPort == 0 || len(s.Formats) == 0) {
			t.Fatalf("accepted without a speech stream: %+v", s)
		}
	})
}
