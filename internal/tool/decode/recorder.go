package decode

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"
	"unicode"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/media"
)

// reorderFrames is how long a frame is waited for, late or as a repeat: 1.28 s. It is a power of two.
const reorderFrames = 64

// recorder puts a transmission's frames in order and writes them as a WAV file.
type recorder struct {
	path    string
	file    *wav.Writer
	decoder media.Decoder
	pcm     media.PCM

	slots     [reorderFrames]slot // a ring, by frame number
	next, end int64               // the numbers of the first frame not yet written, and of the frame after the last held
	written   int64               // frames
	elapsed   time.Duration       // from the transmission's first packet to its latest
}

// slot holds a frame that waits to be written.
type slot struct {
	media.Frame
	filled bool
}

// newRecorder creates the file of a transmission whose first frame has the number given.
func newRecorder(folder string, t *Transmission, first int64) (*recorder, error) {
	decoder, err := t.Codec.NewDecoder()
	if err != nil {
		return nil, err
	}
	path := filepath.Join(folder, fileName(t))
	file, err := wav.Create(path)
	if err != nil {
		decoder.Close()
		return nil, err
	}
	return &recorder{path: path, file: file, decoder: decoder, next: first, end: first}, nil
}

// fileName returns the name of a transmission's WAV file: its number and its talker. A peer chose the talker's name, so only
// letters, digits and hyphens are kept.
func fileName(t *Transmission) string {
	name := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || r == '-' {
			return r
		}
		return '_'
	}, ident.UserPart(t.Talker))
	return fmt.Sprintf("%03d-%.40s.wav", t.Number, cmp.Or(name, fmt.Sprintf("%08x", t.SSRC)))
}

// add takes consecutive frames that arrived when the transmission had run for elapsed.
func (r *recorder) add(first int64, frames []media.Frame, elapsed time.Duration) error {
	r.elapsed = elapsed
	for i, frame := range frames {
		n := first + int64(i)
		if r.written == 0 && n < r.next && r.end-n <= reorderFrames {
			r.next = n // the first packet was overtaken
		}
		if n < r.next || frame.Type == media.NoData || frame.Type == media.SpeechLost {
			continue
		}
		if err := r.writeUpTo(n - reorderFrames + 1); err != nil {
			return err
		}
		if s := &r.slots[n&(reorderFrames-1)]; !s.filled || s.Damaged {
			frame.Data = append(s.Data[:0], frame.Data...)
			*s = slot{frame, true}
		}
		r.end = max(r.end, n+1)
	}
	return nil
}

// writeUpTo writes the frames before the number end, and conceals those that are missing.
func (r *recorder) writeUpTo(end int64) error {
	for ; r.next < end; r.next++ {
		s := &r.slots[r.next&(reorderFrames-1)]
		switch {
		case s.filled:
			r.decoder.Decode(s.Frame, &r.pcm)
		case r.written > int64(r.elapsed/media.FrameDuration)+reorderFrames:
			continue // a timestamp alone must not fill the disk with a gap that took no time
		default:
			r.decoder.Decode(media.Frame{Type: media.SpeechLost}, &r.pcm)
		}
		s.filled = false
		r.written++
		if err := r.file.Write(r.pcm[:]); err != nil {
			return err
		}
	}
	return nil
}

func (r *recorder) close() error {
	defer r.decoder.Close()
	return errors.Join(r.writeUpTo(r.end), r.file.Close())
}
