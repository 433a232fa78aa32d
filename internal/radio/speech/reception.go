package radio

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	maxReceptions = 4 // in one call: all but the newest are draining
	// lingering lets the last packets arrive after the floor is given up.
	lingering = 120 * time.Millisecond
	// drainLimit ends a reception that a stalled loudspeaker does not drain.
	drainLimit = 3 * time.Second
)

// reception is one transmission that we receive.
type reception struct {
	s      *session
	ssrc   uint32
	user   string
	format media.Format
	start  uint32 // the first timestamp

	buffer  *media.JitterBuffer
	stream  *speech.Stream
	endedAt time.Duration
	drained bool
	closing *timers.Timer // runs once the talker has given the floor up
}

func (s *session) receiveSpeech(from netip.Addr, datagram []byte, arrival time.Duration) {
	r, packet := s.r, &s.r.packet
	if !isRTP(datagram) || packet.Unmarshal(datagram) != nil {
		r.Drop("bad_rtp")
		return
	}
	i := slices.IndexFunc(s.description.Formats, func(f media.Format) bool { return f.PayloadType == packet.PayloadType })
	if i < 0 {
		r.Drop("wrong_payload_type")
		return
	}
	format := &s.description.Formats[i]
	var frames []media.Frame
	if s.unusable == nil && r.host.Codecs.Available(format.Codec) == nil {
		var err error
		if frames, err = r.depacketizer.Frames(format, packet.Payload); err != nil {
			r.dropFor(err)
			return
		}
	}
	switch {
	case packet.SSRC == s.ssrc:
		s.collide()
		return
	case s.floor != nil && !s.floor.ClaimedSpeech(packet.SSRC, speech.ClaimOf(&packet.Header)):
		if talker, known := s.floor.Talker(); known && talker.SSRC == packet.SSRC { // we have just given way to it
			s.speechFrom = from
		}
		r.Drop("not_the_talker")
		return
	}
	s.heardSpeech(from, &packet.Header)
	if frames == nil {
		r.Drop("cannot_decode")
	} else if rx := s.receptionFor(&packet.Header, format); rx != nil {
		rx.buffer.Put(packet.SequenceNumber, packet.Timestamp, frames, arrival)
		r.host.Player.Heard(rx.stream, s.speechRank(), r.now())
	}
}

func (s *session) heardSpeech(from netip.Addr, header *rtp.Header) {
	s.speechFrom, s.speechAt = from, s.r.now()
	if s.r.discovery != nil {
		s.r.discovery.HearSpeech(header.SSRC, header.SequenceNumber, from, s.description.Address)
	}
	if s.kind != api.Broadcast {
		return
	}
	for _, b := range s.group.broadcasts {
		if b.call == s.call {
			b.machine.HearSpeech()
		}
	}
}

func (s *session) receptionFor(header *rtp.Header, format *media.Format) *reception {
	talking := s.floor == nil
	user := ""
	if !talking {
		talker, known := s.floor.Talker()
		if talking = known && talker.SSRC == header.SSRC; talking {
			user = talker.UserID
		}
	}
	for _, rx := range slices.Backward(s.receptions) {
		if rx.ssrc != header.SSRC || rx.format != *format {
			continue
		}
		if !rx.closing.Running() || !talking {
			return rx
		}
		if header.Marker && header.Timestamp != rx.start {
			break // the same talker again
		}
		rx.closing.Stop() // the floor only seemed idle
		s.r.host.Player.End(rx.stream, false)
		return rx
	}
	return s.openReception(header, format, cmp.Or(user, s.nameOf(header.SSRC)), talking)
}

func (s *session) openReception(header *rtp.Header, format *media.Format, user string, talking bool) *reception {
	r := s.r
	decoder, err := r.host.Codecs.NewDecoder(format.Codec)
	if err != nil {
		r.Drop("cannot_decode")
		return nil
	}
	if len(s.receptions) == maxReceptions {
		s.receptions[0].close()
	}
	rx := &reception{s: s, ssrc: header.SSRC, user: user, format: *format, start: header.Timestamp}
	rx.buffer = media.NewJitterBuffer(format.Codec, decoder, r.links.from(s.speechFrom, s.kind == api.Private, r.now()))
	rx.stream, rx.closing = r.host.Player.Open(rx.buffer), r.host.Clock.NewTimer(rx.closeIfDrained)
	if talking {
		s.endReceptions()
	} else {
		rx.end()
	}
	s.receptions = append(s.receptions, rx)
	return rx
}

// follow ends the receptions of everyone but the new talker.
func (s *session) follow(ssrc uint32) {
	for _, rx := range s.receptions {
		if rx.ssrc != ssrc {
			rx.end()
		}
	}
}

func (s *session) endReceptions() {
	for _, rx := range s.receptions {
		rx.end()
	}
}

func (rx *reception) end() {
	if !rx.closing.Running() {
		rx.endedAt, rx.drained = rx.s.r.now(), false
		rx.s.r.host.Player.End(rx.stream, true)
		rx.closing.Start(lingering)
	}
}

// closeIfDrained looks twice, since the last frame takes time to play after it has left the buffer.
func (rx *reception) closeIfDrained() {
	left := rx.buffer.Buffered()
	if left == 0 && rx.drained || rx.s.r.now()-rx.endedAt > drainLimit {
		rx.close()
		return
	}
	rx.drained = left == 0
	rx.closing.Start(left + media.FrameDuration)
}

func (rx *reception) close() {
	s, stats := rx.s, rx.buffer.Stats()
	rx.closing.Stop()
	s.r.host.Player.Remove(rx.stream)
	s.receptions = slices.DeleteFunc(s.receptions, func(other *reception) bool { return other == rx })
	s.publish(api.Event{Event: api.TransmissionReceived, User: cmp.Or(rx.user, s.nameOf(rx.ssrc), api.UnknownTalker), Transmission: summarise(stats)})
}

func summarise(s media.Stats) *api.Transmission {
	tenths := func(v float64) float64 { return math.Round(10*v) / 10 }
	return &api.Transmission{
		DurationMS: int64(s.Frames) * media.FrameDuration.Milliseconds(), Frames: s.Frames,
		LostFrames: s.Lost, LossPercent: tenths(100 * float64(s.Lost) / float64(max(s.Frames, 1))), RecoveredFrames: s.Recovered,
		BufferMS: tenths(s.Delay.Seconds() * 1000), GapsMS: s.Gaps.Milliseconds(),
	}
}
