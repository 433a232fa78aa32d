package wav

import (
	"cmp"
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
	// spare is the bits of a PCM sample that are not valid. The format has them below the rest, but ALSA's
	// layouts such as S24_LE have them above, and arecord writes those as they are; it is likelier if padded.
	spare  int
	padded bool
}

func parseFormat(b []byte, order binary.ByteOrder) (*format, error) {
	if len(b) < 16 {
		return nil, errors.New("damaged WAV file: the format chunk is cut short")
	}
	bits := int(order.Uint16(b[14:]))
	f := &format{tag: order.Uint16(b), channels: int(order.Uint16(b[2:])), width: (bits + 7) / 8, rate: int(order.Uint32(b[4:])), order: order}
	if f.tag == tagExtensible && len(b) >= 26 {
		f.tag, bits = order.Uint16(b[24:]), min(bits, cmp.Or(int(order.Uint16(b[18:])), bits))
	}
	if f.channels < 1 || f.channels > maxChannels || f.rate < minRate || f.rate > maxRate {
		return nil, fmt.Errorf("unsupported WAV file: %d channels at %d Hz", f.channels, f.rate)
	}
	// 24 bits may sit in 4 octets without saying so, other than in the block size.
	if stride := int(order.Uint16(b[12:])) / f.channels; stride > f.width && int(order.Uint32(b[8:])) != f.rate*f.channels*f.width {
		f.width, f.padded = stride, true
	}
	if f.tag == tagPCM && f.width > 1 && bits > 0 {
		f.spare = 8*f.width - bits
	}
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
	return float64(f.word(b)) / 65536
}

// word returns a PCM sample in the top of 32 bits.
func (f *format) word(b []byte) int32 {
	var word [4]byte
	if f.order == binary.BigEndian {
		copy(word[:], b)
	} else {
		copy(word[4-len(b):], b)
	}
	return int32(f.order.Uint32(word[:]))
}

// layout finds out from the samples at which end their spare bits are.
type layout struct {
	notBelow         bool
	samples, misfits int // the latter do not fit in the low bits
	// Some writers call 24 bits in the low three octets 32. That shows only if the top one is always zero, where signed sound would go below it.
	topUsed, wraps bool
	huge           int // floats, which no recorder's headroom explains
}

// integerScale is the bits by which floats are too large that were made from 16-bit samples without scaling.
const integerScale = 15

// seeFloat takes a sample in which 1 is full scale.
func (l *layout) seeFloat(v float64) {
	const headroom = 64
	if l.samples++; math.Abs(v) > headroom {
		l.huge++
	}
}

func (l *layout) see(f *format, word int32) {
	unused := 32 - 8*f.width
	l.notBelow = l.notBelow || word>>unused&(1<<f.spare-1) != 0
	if l.samples++; word<<f.spare>>f.spare != word && uint32(word)>>(32-f.spare) != 0 {
		l.misfits++
	}
	l.topUsed, l.wraps = l.topUsed || word>>24 != 0, l.wraps || word>>20 == 0xf
}

// above returns how many bits lie above the sound in each sample.
func (l *layout) above(f *format) int {
	const damaged = 5000 // one sample in so many may be
	switch {
	case l.huge > l.samples/100:
		return integerScale
	case f.spare > 0 && l.misfits <= l.samples/damaged && (l.notBelow || f.padded):
		return f.spare
	case f.spare == 0 && f.width == 4 && !l.topUsed && l.wraps:
		return 8
	}
	return 0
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
