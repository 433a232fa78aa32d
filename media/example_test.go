package media_test

import (
	"fmt"

	"github.com/mcptt-go/mcptt/media"
)

// A call's description gives the format in which its RTP payloads are made and read.
func Example() {
	session, err := media.ParseSDP("v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 239.255.0.1\r\nt=0 0\r\n" +
		"m=audio 20000 RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\na=fmtp:96 octet-align=1\r\nm=application 20002 udp MCPTT\r\n")
	if err != nil {
		fmt.Println(err)
		return
	}
	format := &session.Formats[0]
	fmt.Println(format.Codec, "to", session.Address, "port", session.SpeechPort)

	const mode = 2 // 12.65 kbit/s
	payload := format.AppendPayload(nil, []media.Frame{{Type: mode, Data: make([]byte, format.Codec.FrameOctets(mode))}})
	var depacketizer media.Depacketizer
	frames, err := depacketizer.Frames(format, payload)
	fmt.Printf("%d octets beginning % x hold %d frame; %v\n", len(payload), payload[:2], len(frames), err)
	// Output:
	// AMR-WB to 239.255.0.1 port 20000
	// 34 octets beginning f0 14 hold 1 frame; <nil>
}
