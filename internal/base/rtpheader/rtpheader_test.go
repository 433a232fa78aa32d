package rtpheader

import "testing"

func TestFieldsOfAHeaderWrittenByHand(t *testing.T) {
	packet := []byte{0x80, 0xe0, 0x12, 0x34, 0, 0, 0, 0, 0xca, 0xfe, 0xf0, 0x0d}
	SetPayloadType(packet, 99)
	if SSRC(packet) != 0xcafef00d || Sequence(packet) != 0x1234 || !IsMarked(packet) || packet[1] != 0xe3 {
		t.Errorf("the packet is %x", packet)
	}
}
