package scenario

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file tests streams of speech that bend the rules of RTP or of their own description, as other vendors' do.

// stream sends the group 100 packets of speech, each completed by fill, and waits for the transmission to end.
func (b *foreignBench) stream(fill func(i int, p *rtp.Packet)) {
	b.Helper()
	for i := range 100 {
		packet := rtp.Packet{Header: foreignRTPHeader(i)}
		fill(i, &packet)
		datagram, err := packet.Marshal()
		if err != nil {
			b.Fatal(err)
		}
		b.sendBytes(b.group.Address, foreignSpeechPort, datagram)
		b.world.Sleep(15 * ms)
	}
	b.world.Sleep(5 * time.Second)
}

// AMR-WB is played in every mode, also when it has the other layout than its description says.
func TestEitherLayoutIsPlayedWhateverTheDescriptionSays(t *testing.T) {
	for described, octetAligned := range map[string]bool{"": true, "a=fmtp:104 octet-align=1\r\n": false} {
		for mode := range media.HighestMode + 1 {
			b := newForeignBench(t)
			b.send(b.announcement(foreignAMRWB + described))
			b.stream(func(_ int, p *rtp.Packet) { p.Payload = amrPayload(octetAligned, mode) })
			if heard := b.ue.framesHeard(); heard != 100 {
				t.Errorf("mode %d, described as %q: %d frames", mode, described, heard)
			}
		}
	}
}

// A stream of which no packet can be read shows as a fault that names the cause. A stream of which half can be read
// does not.
func TestSpeechThatCannotBeReadIsAFaultUntilSomeCan(t *testing.T) {
	for words, spoil := range map[string]func(*rtp.Packet){
		"is not the AMR-WB": func(p *rtp.Packet) { p.Payload = append(p.Payload, 1, 2, 3, 4, 5) },
		"marks as damaged":  func(p *rtp.Packet) { p.Payload[1] &^= 0x40 },
		"payload type 97":   func(p *rtp.Packet) { p.PayloadType = 97 },
	} {
		b := newForeignBench(t)
		b.send(b.announcement(foreignAMRWB))
		for _, every := range []int{1, 2} {
			b.stream(func(i int, p *rtp.Packet) {
				p.Payload = amrPayload(false, 2)
				if i%every == 0 {
					spoil(p)
				}
			})
			health := b.ue.Status().Health
			named := len(health) == 1 && health[0].Code == api.CannotDecode && strings.Contains(health[0].Text, words)
			if named != (every == 1) {
				t.Errorf("with one packet in %d spoilt: %+v", every, health)
			}
		}
	}
}

// A stream whose sequence numbers and timestamps jump back is played on.
func TestStreamThatStartsItsNumbersAgainIsPlayedOn(t *testing.T) {
	b := newForeignBench(t)
	b.send(b.announcement(foreignAMRWB))
	b.stream(func(i int, p *rtp.Packet) {
		p.Payload = amrPayload(false, 2)
		if i >= 46 {
			p.SequenceNumber -= 20000
			p.Timestamp -= 60 * media.SampleRate
		}
	})
	if got := b.ue.last(api.TransmissionReceived).Transmission; got.Frames != 100 || got.LostFrames != 1 {
		t.Errorf("%+v", got)
	}
}

// We send the mode that a peer asks for, ignore a request for no valid mode, and return to our own after request 15.
func TestCodecModeRequestIsObeyedUntilItIsWithdrawn(t *testing.T) {
	b := newForeignBench(t)
	b.send(b.announcement(foreignAMRWB))
	for _, c := range []struct{ request, want byte }{{1, 1}, {11, 1}, {4, 4}, {15, 8}} {
		b.stream(func(_ int, p *rtp.Packet) {
			p.Payload = amrPayload(false, 2)
			p.Payload[0] = p.Payload[0]&0xf | c.request<<4
		})
		b.clearRecords()
		b.talk(time.Second)
		var packet rtp.Packet
		if err := packet.Unmarshal(b.sentOf("RTP")[10].Bytes); err != nil {
			t.Fatal(err)
		}
		if mode := packet.Payload[0]&7<<1 | packet.Payload[1]>>7; mode != c.want {
			t.Errorf("after a request for %d we send mode %d", c.request, mode)
		}
	}
}

// A talker whose SSRC changes is played on under the same name.
func TestTalkerWhoChangesItsSSRCIsPlayedOn(t *testing.T) {
	for name, change := range map[string]func(i uint32, p *rtp.Packet){
		"with its numbers": func(i uint32, p *rtp.Packet) {
			p.SSRC += i / 50
			p.SequenceNumber += uint16(i / 50 * 12345)
			p.Timestamp += i / 50 * 987654321
		},
		"in each packet":         func(i uint32, p *rtp.Packet) { p.SSRC += i },
		"after taking the floor": func(_ uint32, p *rtp.Packet) { p.SSRC++ },
	} {
		b := newForeignBench(t)
		b.send(b.announcement(foreignAMRWB))
		b.sendFloor(&floor.Message{Type: floor.Taken, Sender: foreignSSRC, Fields: floor.FieldUserID, UserID: foreignUser})
		b.stream(func(i int, p *rtp.Packet) {
			p.Payload = amrPayload(false, 2)
			change(uint32(i), p)
		})
		if heard := b.ue.framesHeard(); heard < 98 || b.ue.last(api.TransmissionReceived).User != foreignUser {
			t.Errorf("%s: %d frames", name, heard)
		}
	}
}

// A stream whose timestamps run at another rate than 16 kHz is played without gaps.
func TestTimestampsOfAnotherClockAreFollowed(t *testing.T) {
	for _, ticks := range []uint32{160, 640, 882, 960} {
		b := newForeignBench(t)
		b.send(b.announcement(foreignAMRWB))
		b.stream(func(i int, p *rtp.Packet) {
			p.Payload = amrPayload(false, 2)
			p.Timestamp = uint32(i) * ticks
		})
		if got := b.ue.last(api.TransmissionReceived).Transmission; got.Frames < 98 || got.Frames > 102 || got.LostFrames > 0 {
			t.Errorf("%d a frame: %+v", ticks, got)
		}
	}
}

// Two presses in a row from which no speech arrives show as blocked ports, until speech does arrive.
func TestPressesWithoutSpeechNameThePorts(t *testing.T) {
	b := newForeignBench(t)
	b.send(b.announcement(foreignAMRWB))
	for press := range 2 {
		for _, m := range []floor.Type{floor.Taken, floor.Release} {
			b.sendFloor(&floor.Message{Type: m, Sender: foreignSSRC, Fields: floor.FieldUserID, UserID: foreignUser})
			b.world.Sleep(2 * time.Second)
		}
		if hasFault(b.ue, api.PortsBlocked) != (press == 1) {
			t.Errorf("after press %d: %+v", press+1, b.ue.Status().Health)
		}
	}
	b.stream(func(_ int, p *rtp.Packet) { p.Payload = amrPayload(false, 2) })
	if hasFault(b.ue, api.PortsBlocked) {
		t.Error("the fault outlasts speech")
	}
}

// Uncompressed speech is played at its true level in either byte order.
func TestL16IsPlayedInEitherByteOrder(t *testing.T) {
	for _, order := range []binary.AppendByteOrder{binary.BigEndian, binary.LittleEndian} {
		for _, step := range []int16{1, 256} { // the second is sound of 8 bits
			if step > 1 && order == binary.LittleEndian {
				continue // it is the same octets as faint sound in the other order
			}
			var peak int16
			b := newForeignBench(t, func(_ *sim.World, m *member) {
				m.Config.Tones = false
				m.Loudspeaker = func(samples []int16) { peak = max(peak, slices.Max(samples)) }
			})
			b.send(b.announcement("a=rtpmap:104 L16/16000\r\n"))
			b.stream(func(_ int, p *rtp.Packet) {
				for i := range media.FrameSamples {
					p.Payload = order.AppendUint16(p.Payload, uint16(int16(5200*math.Sin(2*math.Pi*float64(i)/80))/step*step))
				}
			})
			if peak < 5000 || peak > 5300 {
				t.Errorf("%v, in steps of %d: the peak is %d", order, step, peak)
			}
		}
	}
}

// Speech is shown under the name that goes with its SSRC, and not under the last talker's. Another vendor's radios take
// no part in discovery, and here they share an address, as behind a relay.
func TestSpeechOfAKnownUserIsNotShownUnderTheLastTalkersName(t *testing.T) {
	const vanishedSSRC = foreignSSRC + 1
	b := newForeignBench(t)
	b.send(b.announcement(foreignAMRWB))
	b.sendFloor(&floor.Message{Type: floor.Request, Sender: foreignSSRC, Fields: floor.FieldUserID, UserID: foreignUser})
	b.sendFloor(&floor.Message{Type: floor.Taken, Sender: vanishedSSRC, Fields: floor.FieldUserID, UserID: userID("vanished")})
	b.speak(media.Format{Codec: media.AMRWB}, 50)
	if talker := b.call().Talker; talker != foreignUser {
		t.Errorf("the talker is shown as %q", talker)
	}
	b.world.Sleep(5 * time.Second)
	if heard := b.ue.last(api.TransmissionReceived); heard == nil || heard.User != foreignUser {
		t.Errorf("the transmission is reported as %+v", heard)
	}
}
