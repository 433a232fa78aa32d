package e2e

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// GStreamer opens no socket in these tests. It reads and writes RTP packets in
// files, each after its length (RFC 4571), and the test carries them to and from lo.

func needGStreamer(t *testing.T) {
	t.Helper()
	testenv.NeedPrograms(t, "gst-launch-1.0", "gst-inspect-1.0")
	testenv.Need(t, speech.SystemCodecs{}.Available(media.AMRWB))
	for _, element := range []string{"rawaudioparse", "rtpamrpay", "voamrwbenc", "amrwbdec"} { // one of each package
		if err := exec.Command("gst-inspect-1.0", "--exists", element).Run(); err != nil {
			testenv.Need(t, fmt.Errorf("GStreamer's %s: %w", element, err))
		}
	}
}

func (s *site) gstreamer(pipeline string) {
	s.Helper()
	s.run(append([]string{"gst-launch-1.0", "-q"}, strings.Fields(pipeline)...)...)
}

func TestGStreamerPlaysOurOctetAlignedSpeech(t *testing.T) {
	needGStreamer(t)
	s := newSite(t)
	var stream []byte
	// rtpamrdepay would play repeats as new speech.
	for _, d := range s.spoken("audio.octet_align = true\naudio.redundancy = 0\n", "reply") {
		stream = append(binary.BigEndian.AppendUint16(stream, uint16(len(d.bytes))), d.bytes...)
	}
	s.Must(os.WriteFile(s.Path("ours.rtp"), stream, 0o600))
	s.gstreamer(`filesrc location=ours.rtp
		! application/x-rtp-stream,media=audio,clock-rate=16000,encoding-name=AMR-WB,` +
		`encoding-params=(string)1,octet-align=(string)1,payload=96
		! rtpstreamdepay ! rtpamrdepay ! amrwbdec ! wavenc ! filesink location=played.wav`)
	if got := share(s.readWAV(s.Path("played.wav")), "reply"); got < 0.9 {
		t.Errorf("GStreamer played %.0f %% of it", 100*got)
	}
}

// gstreamerPackets returns a sample as GStreamer sends it, in payload type 104 at 12.65 kbit/s.
func (s *site) gstreamerPackets(sample string, framesEach int) (packets [][]byte) {
	s.Helper()
	s.sample(sample)
	s.gstreamer("filesrc location=" + sample + ".wav ! wavparse ! voamrwbenc band-mode=2 ! filesink location=frames")
	// rtpamrpay makes a packet of each buffer, and only raw sound can be cut into
	// buffers of a given duration; so the frames pass for that on the way.
	const frameOctets = 33
	s.gstreamer(fmt.Sprintf(`filesrc location=frames ! rawaudioparse pcm-format=u8 num-channels=1 sample-rate=%d
		! audiobuffersplit output-buffer-duration=%d/50
		! capssetter replace=true join=false caps=audio/AMR-WB,rate=16000,channels=1
		! rtpamrpay pt=104 ! rtpstreampay ! filesink location=theirs.rtp`, 50*frameOctets, framesEach))
	stream, err := os.ReadFile(s.Path("theirs.rtp"))
	s.Must(err)
	for len(stream) > 0 {
		end := 2 + int(binary.BigEndian.Uint16(stream))
		packets, stream = append(packets, stream[2:end]), stream[end:]
	}
	if headers := 12 + 1; len(packets) == 0 || len(packets[0]) != headers+framesEach*frameOctets {
		s.Fatalf("GStreamer did not make packets of %d frames", framesEach)
	}
	return packets
}

func TestWePlayGStreamersSpeech(t *testing.T) {
	needGStreamer(t)
	for _, framesEach := range []int{1, 4, media.MaxPacketFrames} {
		t.Run(fmt.Sprint(framesEach, " frames a packet"), func(t *testing.T) {
			s := newSite(t)
			packets := s.gstreamerPackets("reply", framesEach)
			bob := s.start("bob", s.ops())
			address, send := s.foreignHost()
			group, now := s.speechAt.Addr(), time.Now().Unix()
			const speechPort, floorPort = 19000, 19010 // no group's by default
			announcement, err := (&monp.Message{
				Type: monp.GroupCallAnnouncement, GroupID: s.group, CallID: 7,
				CallType: monp.BasicGroupCall, RefreshInterval: 10000,
				CallStartTime: now, LastCallTypeChangeTime: now, OriginatingUserID: rigtest.ID("vendor"),
				LastUserToChangeCallType: rigtest.ID("vendor"),
				SDP: fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 %s\r\ns=-\r\nc=IN IP4 %v/255\r\nt=0 0\r\nm=audio %d RTP/AVP 104\r\n"+
					"a=rtpmap:104 AMR-WB/16000\r\na=fmtp:104 octet-align=1\r\nm=application %d udp MCPTT\r\n",
					address, group, speechPort, floorPort),
			}).AppendBinary(nil)
			s.Must(err)
			send(netip.AddrPortFrom(group, monp.Port), announcement)
			bob.Expect(api.CallEstablished)
			bob.Shown() // it is answered after the call's ports are open

			start := time.Now()
			for i, packet := range packets {
				time.Sleep(time.Until(start.Add(time.Duration(i*framesEach) * media.FrameDuration)))
				send(netip.AddrPortFrom(group, speechPort), packet)
			}
			bob.hears("reply", 0)
		})
	}
}
