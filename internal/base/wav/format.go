package wav

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// Format tags of the WAVE format chunk.
const (
	tagPCM        = 1
	tagFloat      = 3
	tagALaw       = 6
	tagMuLaw      = 7
	tagExtensible = 0xfffe
)

var compressedTags = map[uint16]string{2: "Microsoft ADPCM", 0x11: "IMA ADPCM", 0x31: "GSM", 0x50: "MPEG", 0x55: "MP3"}

type format struct {
	tag             uint16
	channels, width int // width is octets for each sample
	rate            int
	order           binary.ByteOrder
}

func parseFormat(b []byte, order binary.ByteOrder) (*format, error) {
	if len(b) < 16 {
		return nil, errors.New("damaged WAV file: the format chunk is cut short")
	}
	f := &format{order.Uint16(b), int(order.Uint16(b[2:])), (int(order.Uint16(b[14:])) + 7) / 8, int(order.Uint32(b[4:])), order}
	if f.tag == tagExtensible && len(b) >= 26 {
		f.tag = order.Uint16(b[24:])
	}
	if f.channels < 1 || f.channels > maxChannels || f.rate < minRate || f.rate > maxRate {
		return nil, fmt.Errorf("unsupported WAV file: %d channels at %d Hz", f.channels, f.rate)
	}
	// 24 bits may sit in 4 octets without saying so, other than in the block size.
	f.width = max(f.width, int(order.Uint16(b[12:]))/f.channels)
	switch {
	case f.tag == tagPCM && f.width >= 1 && f.width <= 4,
		f.tag == tagFloat && (f.width == 4 || f.width == 8),
		(f.tag == tagALaw || f.tag == tagMuLaw) && f.width == 1:
		return f, nil
	case compressedTags[f.tag] != "":
		return nil, fmt.Errorf("unsupported WAV encoding %s; convert it to PCM with sox or ffmpeg", compressedTags[f.tag])
	}
	return nil, fmt.Errorf("unsupported WAV encoding %#04x with %d bits", f.tag, 8*f.width)
}

// sample returns one sample on the scale of 16 bits.
func (f *format) sample(b []byte) float64 {
	switch {
	case f.tag == tagALaw:
		return aLaw(b[0])
	case f.tag == tagMuLaw:
		return muLaw(b[0])
	case f.tag == tagFloat && f.width == 4:
		return float64(math.Float32frombits(f.order.Uint32(b))) * 32768
	case f.tag == tagFloat:
		return math.Float64frombits(f.order.Uint64(b)) * 32768
	case f.width == 1:
		return float64(int(b[0])-128) * 256
	}
	var word [4]byte
	if f.order == binary.BigEndian {
		copy(word[:], b)
	} else {
		copy(word[4-len(b):], b)
	}
	return float64(int32(f.order.Uint32(word[:]))) / 65536
}

// aLaw and muLaw expand a sample as ITU-T G.711 does: sign, segment, step.

func aLaw(b byte) float64 {
	b ^= 0x55
	segment, v := b>>4&7, int(b&0xf)<<4+8
	if segment > 0 {
		v = (v + 0x100) << (segment - 1)
	}
	if b&0x80 == 0 {
		v = -v
	}
	return float64(v)
}

func muLaw(b byte) float64 {
	b = ^b
	v := (int(b&0xf)<<3+0x84)<<(b>>4&7) - 0x84
	if b&0x80 != 0 {
		v = -v
	}
	return float64(v)
}
