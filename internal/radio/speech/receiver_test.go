package speech

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/media"
)

func TestAConnectedSinkGetsWhatThePlayerGetsWithItsTalker(t *testing.T) {
	r, call, sink := newRig(t), &fakeCall{}, &fakeSink{}
	receiver := r.NewReceiver(call, false, 0)
	receiver.Connect(sink)
	for number, mark := range []int16{1000, 2000, 3000} {
		r.deliver(receiver, otherSSRC, 7+number, 1, mark)
		r.wait(1)
	}
	call.name = otherUser // it is learnt late
	receiver.FloorFree()
	r.wait(framesIn(drainLimit))

	r.expect("played", r.played, 1000, 2000, 3000)
	r.expect("written", sink.marks, 1000, 2000, 3000)
	want := Origin{ID: TransmissionID{SSRC: otherSSRC, Start: 7 * media.FrameSamples}, Codec: media.L16}
	if !slices.Equal(sink.origins, []Origin{want}) || !slices.Equal(sink.endings, []Ending{{Talker: otherUser}}) {
		t.Errorf("opened %+v, closed %+v", sink.origins, sink.endings)
	}
	if !slices.Equal(call.received, []string{otherUser}) {
		t.Errorf("summed up the transmissions of %q", call.received)
	}
}

func TestOneCallsSourceFeedsAnothersSinkEachFrameOnce(t *testing.T) {
	r, from, to := newRig(t), &fakeCall{talker: otherUser}, &fakeCall{}
	sender := r.NewSender(l16, to)
	sender.SetSSRC(ourSSRC)
	receiver := r.NewReceiver(from, false, 0)
	receiver.Connect(sender)

	r.deliver(receiver, otherSSRC, 0, 1, 1000)
	r.deliver(receiver, otherSSRC, 0, 1, 1000, 2000) // with a repeat
	r.deliver(receiver, otherSSRC, 3, 1, 4000)       // after a gap
	r.deliver(receiver, otherSSRC, 2, 1, 3000)       // too late

	var relayed []int16
	for _, packet := range to.parsePackets(t) {
		relayed = append(relayed, markOf(media.Frame{Data: packet.Payload}))
	}
	r.expect("relayed", relayed, 1000, 2000, 4000)
}

func TestOnlyTheHigherRankIsPlayedButASinkGetsTheOther(t *testing.T) {
	r, sink := newRig(t), &fakeSink{}
	routine, urgent := r.NewReceiver(&fakeCall{}, false, 0), r.NewReceiver(&fakeCall{}, false, 0)
	routine.Connect(sink)
	for number := range 2 {
		r.deliver(routine, otherSSRC, number, 1, 1000)
		r.deliver(urgent, otherSSRC+1, number, 2, 2000)
		r.wait(1)
	}
	r.expect("played", r.played, 2000, 2000)
	r.expect("written", sink.marks, 1000, 1000)
}

func TestReplayPlaysTheLastTransmissionThatHadSound(t *testing.T) {
	r := newRig(t)
	if r.Player.Replay() {
		t.Error("there is a replay before any speech")
	}
	receiver := r.NewReceiver(&fakeCall{}, false, 0)
	for _, mark := range []int16{1000, 2000, 0} {
		r.deliver(receiver, otherSSRC, 0, 1, mark)
		receiver.FloorFree()
		r.wait(framesIn(drainLimit))
	}
	r.Player.Replay()
	r.wait(5)
	r.expect("played", r.played, 1000, 2000, 2000)
}

func TestL16IsReadInEitherByteOrder(t *testing.T) {
	sine := func(order binary.AppendByteOrder) (payload []byte) {
		for i := range media.FrameSamples {
			payload = order.AppendUint16(payload, uint16(int16(5000*math.Sin(float64(i)/10))))
		}
		return payload
	}
	receiver := newRig(t).NewReceiver(&fakeCall{}, false, 0)
	for _, order := range []binary.AppendByteOrder{binary.BigEndian, binary.LittleEndian, binary.BigEndian} {
		frames, err := receiver.Frames(l16, &rtp.Packet{Payload: sine(order)})
		if err != nil || len(frames) != 1 || !slices.Equal(frames[0].Data, sine(binary.BigEndian)) {
			t.Errorf("%v is misread: %d frames, %v", order, len(frames), err)
		}
	}
}
