// Package wav reads WAV files as people have them, and writes ones that are valid
// at every moment. No maintained Go library reads companded, extensible and
// unfinished files alike.
package wav

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/media"
)

// ErrTooLong is wrapped when a recording is longer than its reader allows.
var ErrTooLong = errors.New("the recording is too long")

// ErrEmpty is wrapped for a valid file without a sample.
var ErrEmpty = errors.New("the file holds no sound")

const (
	minRate, maxRate = 1000, 768000
	maxChannels      = 64
	maxHeaderSize    = 64 << 20 // all chunks before the samples
)

// ReadFile returns a recording of at most limit as 16 kHz mono.
func ReadFile(path string, limit time.Duration) ([]int16, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	samples, err := Read(f, limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return samples, nil
}

// Read is ReadFile for a stream.
func Read(source io.Reader, limit time.Duration) ([]int16, error) {
	r := bufio.NewReader(source)
	f, size, err := readHeader(r)
	if err != nil {
		return nil, err
	}
	most := int(limit.Seconds() * float64(f.rate))
	var mono []int16
	block := make([]byte, f.channels*f.width)
	for ; size >= int64(len(block)); size -= int64(len(block)) {
		if _, err := io.ReadFull(r, block); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			break // a recorder that was killed
		} else if err != nil {
			return nil, err
		}
		if len(mono) == most {
			return nil, fmt.Errorf("%w: the limit is %v", ErrTooLong, limit)
		}
		var sum float64
		for c := range f.channels {
			sum += f.sample(block[c*f.width:][:f.width])
		}
		mono = append(mono, resample.Clip(sum/float64(f.channels)))
	}
	if mono = resample.All(mono, f.rate, media.SampleRate); len(mono) == 0 {
		return nil, ErrEmpty
	}
	return mono, nil
}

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
		if _, err = io.CopyN(io.Discard, r, skip); err == nil {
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
			if f, err = parseFormat(body, order); err != nil {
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
