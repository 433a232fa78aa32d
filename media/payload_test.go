package media

import (
	"bytes"
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"
)

var (
	efficient = &Format{Codec: AMRWB}
	aligned   = &Format{Codec: AMRWB, OctetAligned: true}
)

func zeroFrame(t FrameType) Frame { return Frame{Type: t, Data: make([]byte, AMRWB.FrameOctets(t))} }

func TestPayloadBytes(t *testing.T) {
	sid := Frame{Type: ComfortNoise, Data: []byte{0xff, 0x00, 0xaa, 0x55, 0x81}}
	for name, c := range map[string]struct {
		format *Format
		frames []Frame
		start  []byte
		size   int
	}{
		"one frame":          {efficient, []Frame{zeroFrame(2)}, []byte{0xf1, 0x40}, 33},
		"two frames":         {efficient, []Frame{zeroFrame(2), zeroFrame(2)}, []byte{0xf9, 0x45, 0x00}, 66},
		"one frame, aligned": {aligned, []Frame{zeroFrame(2)}, []byte{0xf0, 0x14}, 34},
		"highest mode":       {efficient, []Frame{zeroFrame(8)}, []byte{0xf4, 0x40}, 61},
		"bits shifted by 2":  {efficient, []Frame{sid}, []byte{0xf4, 0xff, 0xc0, 0x2a, 0x95, 0x60, 0x40}, 7},
		"gap then noise":     {aligned, []Frame{{Type: NoData}, sid}, []byte{0xf0, 0xfc, 0x4c, 0xff, 0x00, 0xaa, 0x55, 0x81}, 8},
	} {
		if got := c.format.AppendPayload(nil, c.frames); !bytes.HasPrefix(got, c.start) || len(got) != c.size {
			t.Errorf("%s: %x, want %d octets starting %x", name, got, c.size, c.start)
		}
	}
}

func TestAnyFramesSurviveEitherLayout(t *testing.T) {
	frame := rapid.Custom(func(t *rapid.T) Frame {
		kind := rapid.SampledFrom([]FrameType{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 14, 15}).Draw(t, "type")
		size := AMRWB.FrameOctets(kind)
		data := rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "data")
		if size > 0 {
			data[size-1] &= 0xff << (8*size - frameBits[kind])
		}
		return Frame{kind, rapid.Bool().Draw(t, "damaged"), data}
	})
	var d Depacketizer
	for seed := range 200 {
		want := rapid.SliceOfN(frame, 1, MaxPacketFrames).Example(seed)
		for _, format := range []*Format{efficient, aligned} {
			payload := format.AppendPayload(nil, want)
			got, err := d.Frames(format, payload)
			if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); err != nil || diff != "" {
				t.Fatalf("seed %d: %v\n%s", seed, err, diff)
			}
			if _, err := d.Frames(format, payload[:len(payload)-1]); !errors.Is(err, ErrPayloadSize) {
				t.Fatalf("seed %d, one octet short: %v", seed, err)
			}
		}
	}
}

func TestBadPayloads(t *testing.T) {
	var d Depacketizer
	for want, payload := range map[error][]byte{
		ErrFrameType:   {0xf0, 10<<3 | 4},
		ErrFrameCount:  append([]byte{0xf0}, bytes.Repeat([]byte{0xfc}, 14)...),
		ErrPayloadSize: {0xf0, 0x7c, 0x00},
	} {
		if _, err := d.Frames(aligned, payload); !errors.Is(err, want) {
			t.Errorf("%x: got %v, want %v", payload, err, want)
		}
	}
}

func FuzzPayload(f *testing.F) {
	f.Add(efficient.AppendPayload(nil, []Frame{zeroFrame(2), {Type: NoData}, zeroFrame(8)}), false)
	f.Add(aligned.AppendPayload(nil, []Frame{zeroFrame(0)}), true)
	f.Fuzz(func(t *testing.T, payload []byte, octetAligned bool) {
		format := &Format{Codec: AMRWB, OctetAligned: octetAligned}
		var d Depacketizer
		if frames, err := d.Frames(format, payload); err == nil && len(format.AppendPayload(nil, frames)) != len(payload) {
			t.Fatal("the frames do not fill the payload")
		}
	})
}
