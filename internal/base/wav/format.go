package wav

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// This file reads a WAV file's format chunk, and decodes single samples in each encoding that is supported.

// Format tags of the WAVE format chunk.
const (
	tagPCM        = 1
	tagFloat      = 3
	tagALaw       = 6
	tagMuLaw      = 7
	tagExtensible = 0xfffe
)

var compressedTags = map[uint16]string{2: "Microsoft ADPCM", 0x11: "IMA ADPCM", 0x31: "GSM", 0x50: "MPEG", 0x55: "MP3"}

// format is what the format chunk says of the samples.
type format struct {
	tag             uint16
	channels, width int // width is octets for each sample
	rate            int
	order           binary.ByteOrder
	// spare is the bits of a PCM sample that are not valid. The format makes them the low bits, but ALSA's layouts such as
	// S24_LE make them the high bits, and arecord writes those as they are. layout.go tells from the samples which they are.
	spare int
	// padded says that only the block size shows the samples' width. The spare bits are then likelier to be the high ones.
	padded bool
}

// The fields of the format chunk, by offset.
const (
	channelsAt      = 2
	rateAt          = 4
	byteRateAt      = 8
	blockSizeAt     = 12
	bitsAt          = 14
	basicFormatSize = 16
	validBitsAt     = 18 // only with tagExtensible
	subformatAt     = 24 // only with tagExtensible; a GUID, whose first field is the real tag
)

// realTag reads the tag in a subformat. In a big-endian file, writers turn round all four octets of its field, or only the first
// two, or none. All the tags that we read are below 256, which tells these apart.
func realTag(field []byte) uint16 {
	le, be := binary.LittleEndian, binary.BigEndian
	switch {
	case field[0] == 0 && field[1] == 0:
		return be.Uint16(field[2:])
	case field[0] == 0:
		return be.Uint16(field)
	}
	return le.Uint16(field)
}

func parseFormat(b []byte, order binary.ByteOrder) (*format, error) {
	if len(b) < basicFormatSize {
		return nil, errors.New("damaged WAV file: the format chunk is cut short")
	}
	bits := int(order.Uint16(b[bitsAt:]))
	f := &format{
		tag:      order.Uint16(b),
		channels: int(order.Uint16(b[channelsAt:])),
		width:    (bits + 7) / 8,
		rate:     int(order.Uint32(b[rateAt:])),
		order:    order,
	}
	if f.tag == tagExtensible && len(b) >= subformatAt+4 {
		f.tag = realTag(b[subformatAt:])
		validBits := int(order.Uint16(b[validBitsAt:]))
		bits = min(bits, cmp.Or(validBits, bits))
	}
	if f.channels < 1 || f.channels > maxChannels || f.rate < minRate || f.rate > maxRate {
		return nil, fmt.Errorf("unsupported WAV file: %d channels at %d Hz", f.channels, f.rate)
	}
	// 24 bits may sit in 4 octets without saying so, other than in the block size. If the byte rate fits the narrower width,
	// the block size alone is taken to be wrong.
	stride := int(order.Uint16(b[blockSizeAt:])) / f.channels
	if stride > f.width && int(order.Uint32(b[byteRateAt:])) != f.rate*f.channels*f.width {
		f.width = stride
		f.padded = true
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

// aLaw expands an A-law sample, which is a sign, a segment and a step (ITU-T G.711).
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

// muLaw expands a mu-law sample, which is a sign, a segment and a step, all inverted (ITU-T G.711).
func muLaw(b byte) float64 {
	b = ^b
	v := (int(b&0xf)<<3+0x84)<<(b>>4&7) - 0x84
	if b&0x80 != 0 {
		v = -v
	}
	return float64(v)
}
