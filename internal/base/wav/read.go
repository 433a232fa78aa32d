// Package wav reads WAV files as people have them, and writes ones that are valid
// at every moment. No maintained Go library reads companded, extensible and
// unfinished files alike.
package wav

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/media"
)

// ErrTooLong is wrapped when a recording is longer than its reader allows.
var ErrTooLong = errors.New("the recording is too long")

// ErrEmpty is wrapped for a valid file without a sample.
var ErrEmpty = errors.New("the file holds no sound")

const (
	minRate       = 1000
	maxRate       = 768000
	maxChannels   = 64
	maxHeaderSize = 64 << 20 // all chunks before the samples
)

// ReadFile returns a recording of at most limit as 16 kHz mono.
func ReadFile(path string, limit time.Duration) ([]int16, error) { return ReadChannel(path, limit, 0) }

// ReadChannel is ReadFile for one channel, counted from 1. Zero mixes them all.
func ReadChannel(path string, limit time.Duration, channel int) ([]int16, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	samples, err := read(f, limit, channel)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return samples, nil
}

// Read is ReadFile for a stream.
func Read(source io.Reader, limit time.Duration) ([]int16, error) { return read(source, limit, 0) }

// reading is one interpretation of a file's samples, and the sound that it gives. above is how many unused bits lie above the
// sound in each PCM sample. For floats, an above that is not zero means that they are on the scale of integers.
type reading struct {
	above   int
	mixer   *resample.Mixer
	samples []float64
	mono    []int16
}

// read decodes a WAV stream to 16 kHz mono. Where the header leaves the samples' layout in doubt, it decodes both readings and
// then picks one.
func read(source io.Reader, limit time.Duration, channel int) ([]int16, error) {
	r := bufio.NewReader(source)
	f, size, err := readHeader(r)
	if err != nil {
		return nil, err
	}
	if channel > f.channels {
		return nil, fmt.Errorf("it has no channel %d, but only %d", channel, f.channels)
	}
	// Only the last sample may settle which reading is right.
	readings := []*reading{{mixer: resample.NewMixer(f.channels, f.rate, channel)}}
	if f.tag == tagPCM && (f.spare > 0 || f.width == 4) {
		readings = append(readings, &reading{above: cmp.Or(f.spare, 8), mixer: resample.NewMixer(f.channels, f.rate, channel)})
	}
	if f.tag == tagFloat {
		readings = append(readings, &reading{above: integerScale, mixer: resample.NewMixer(f.channels, f.rate, channel)})
	}
	var found layout
	const blocksPerSecond = 50
	frame := f.channels * f.width
	most := int(limit.Seconds() * float64(f.rate))
	block := make([]byte, frame*max(f.rate/blocksPerSecond, 1))
	data := &samples{r: r, left: size, padded: size%2 == 1}
	for err == nil {
		var n int
		n, err = io.ReadFull(data, block)
		for _, each := range readings {
			each.add(f, block[:n-n%frame], &found)
		}
		if len(readings[0].mono) > most {
			return nil, fmt.Errorf("%w: the limit is %v", ErrTooLong, limit)
		}
	}
	// A recorder that was killed leaves less than it promised.
	if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, err
	}
	mono := readings[0].mono
	if len(readings) > 1 && found.above(f) > 0 {
		mono = readings[1].mono
	}
	mono = resample.All(mono, f.rate, media.SampleRate)
	if len(mono) == 0 {
		return nil, ErrEmpty
	}
	return mono, nil
}

// add decodes a block of whole frames in this reading. A reading whose above is not zero also gives found its evidence.
func (r *reading) add(f *format, block []byte, found *layout) {
	r.samples = r.samples[:0]
	for b := range slices.Chunk(block, f.width) {
		if r.above == 0 {
			r.samples = append(r.samples, f.sample(b))
			continue
		}
		if f.tag == tagFloat {
			v := f.sample(b) / (1 << integerScale)
			found.seeFloat(v)
			r.samples = append(r.samples, v)
			continue
		}
		word := f.word(b)
		found.see(f, word)
		r.samples = append(r.samples, float64(word<<r.above)/65536)
	}
	r.mono = resample.Mix(r.mixer, r.mono, r.samples)
}

// samples reads a data chunk. A recorder that mends its header only now and then, and is
// killed, leaves more than the header says: so what follows is sound too, unless it is a chunk or a tag.
type samples struct {
	r      *bufio.Reader
	left   int64
	padded bool // the chunk's size is odd, so a spare octet may follow it
}

func (s *samples) Read(p []byte) (int, error) {
	if s.left == 0 {
		const padAndHeader = 1 + 8
		next, _ := s.r.Peek(padAndHeader) // less is no sound worth having
		if len(next) < padAndHeader || beginsChunk(next) || s.padded && beginsChunk(next[1:]) {
			return 0, io.EOF
		}
		s.left = math.MaxInt64
	}
	n, err := s.r.Read(p[:min(int64(len(p)), s.left)])
	s.left -= int64(n)
	return n, err
}

// chunkStart matches the start of a chunk or a tag, and padding with zeros.
var chunkStart = regexp.MustCompile(`^(?:[A-Za-z_][\w -]{3}|ID3|TAG|\x00{8})`)

func beginsChunk(b []byte) bool { return chunkStart.Match(b) }

// readHeader reads up to the samples, and returns their size in octets.
func readHeader(r *bufio.Reader) (f *format, size int64, err error) {
	start, err := r.Peek(12)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, 0, err
	}
	if len(start) < 12 || string(start[8:]) != "WAVE" {
		return nil, 0, notWAV(start)
	}
	var order binary.ByteOrder = binary.LittleEndian
	if string(start[:4]) == "RIFX" {
		order = binary.BigEndian
	}
	for skip, total := int64(12), int64(0); total <= maxHeaderSize; total += 8 + skip {
		var chunk [8]byte
		_, err = io.CopyN(io.Discard, r, skip)
		if err == nil {
			_, err = io.ReadFull(r, chunk[:])
		}
		if err != nil {
			break
		}
		size = int64(order.Uint32(chunk[4:]))
		skip = size + size%2
		switch string(chunk[:4]) {
		case "fmt ":
			body, _ := r.Peek(int(min(size, 40))) // a short one fails below
			f, err = parseFormat(body, order)
			if err != nil {
				return nil, 0, err
			}
		case "data":
			if f == nil {
				return nil, 0, errors.New("damaged WAV file: no format chunk before the samples")
			}
			if size == 0 || size == math.MaxUint32 { // never filled in
				size = math.MaxInt64
			}
			return f, size, nil
		}
	}
	return nil, 0, errors.New("damaged WAV file: no data chunk")
}

func notWAV(start []byte) error {
	if len(start) == 0 {
		return errors.New("the file is empty")
	}
	for mark, name := range map[string]string{
		"ID3": "MP3", "\xff\xfb": "MP3", "\xff\xf3": "MP3", "OggS": "Ogg", "fLaC": "FLAC",
		"FORM": "AIFF", "#!AMR": "AMR", ".snd": "Sun audio", "\x1aE\xdf\xa3": "WebM", "\x00\x00\x00": "MP4",
	} {
		if bytes.HasPrefix(start, []byte(mark)) {
			return fmt.Errorf("this is %s, not WAV; convert it with sox or ffmpeg", name)
		}
	}
	return errors.New("not a WAV file")
}
