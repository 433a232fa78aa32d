package wav

import (
	"encoding/binary"
	"errors"
	"os"

	"github.com/mcptt-go/mcptt/media"
)

// This file writes WAV files, and converts samples to and from little-endian octets.

const (
	headerSize = 44
	maxSize    = 1<<31 - 1<<16 // 18 hours; some readers take the sizes as signed
)

// Writer records 16 kHz mono. The header follows every write, so the file is
// valid whenever it is read, and however the process ends.
type Writer struct {
	file   *os.File
	size   int
	buffer []byte
}

// Create starts an empty recording.
func Create(path string) (*Writer, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	w := &Writer{file: file}
	if err := w.writeHeader(); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return w, nil
}

// Write appends samples. After an error, a later call carries on from the last good one.
func (w *Writer) Write(samples []int16) error {
	if w.size+2*len(samples) > maxSize {
		return errors.New("the recording has reached 2 GiB, the limit of a WAV file")
	}
	w.buffer = AppendSamples(w.buffer[:0], samples)
	if _, err := w.file.WriteAt(w.buffer, int64(headerSize+w.size)); err != nil {
		return err
	}
	w.size += len(w.buffer)
	return w.writeHeader()
}

func (w *Writer) writeHeader() error {
	const channels, sampleOctets = 1, 2
	le := binary.LittleEndian
	b := w.buffer[:0]
	b = append(b, "RIFF"...)
	b = le.AppendUint32(b, uint32(headerSize-8+w.size)) // all that follows this field
	b = append(b, "WAVEfmt "...)
	b = le.AppendUint32(b, basicFormatSize)
	b = le.AppendUint16(b, tagPCM)
	b = le.AppendUint16(b, channels)
	b = le.AppendUint32(b, media.SampleRate)
	b = le.AppendUint32(b, sampleOctets*media.SampleRate) // octets a second
	b = le.AppendUint16(b, sampleOctets)
	b = le.AppendUint16(b, 8*sampleOctets)
	b = append(b, "data"...)
	w.buffer = le.AppendUint32(b, uint32(w.size))
	_, err := w.file.WriteAt(w.buffer, 0)
	return err
}

// Close closes the file.
func (w *Writer) Close() error { return w.file.Close() }

// WriteFile writes a whole recording.
func WriteFile(path string, samples []int16) error {
	w, err := Create(path)
	if err != nil {
		return err
	}
	return errors.Join(w.Write(samples), w.Close())
}

// AppendSamples appends samples as 16-bit little-endian numbers.
func AppendSamples(b []byte, samples []int16) []byte {
	for _, sample := range samples {
		b = binary.LittleEndian.AppendUint16(b, uint16(sample))
	}
	return b
}

// AppendDecoded is the reverse of AppendSamples.
func AppendDecoded(samples []int16, b []byte) []int16 {
	for ; len(b) >= 2; b = b[2:] {
		samples = append(samples, int16(binary.LittleEndian.Uint16(b)))
	}
	return samples
}
