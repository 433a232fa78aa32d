package media

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// ErrCodecUnavailable is wrapped when a codec is unknown or its library is missing.
var ErrCodecUnavailable = errors.New("codec unavailable")

// Encoder encodes one stream. It is not safe for concurrent use.
type Encoder interface {
	// Encode returns a frame in the given mode, valid until the next call.
	Encode(pcm *PCM, mode FrameType) Frame
	Close()
}

// Decoder decodes one stream. It is not safe for concurrent use.
type Decoder interface {
	// Decode fills pcm. Given a frame of type SpeechLost, it conceals the loss as well as it can.
	Decode(frame Frame, pcm *PCM)
	Close()
}

// Available returns nil if the codec can run on this host, and otherwise why not.
func (c Codec) Available() error {
	switch c {
	case L16:
		return nil
	case AMRWB:
		_, err := loadAMRWB()
		return err
	}
	return fmt.Errorf("%w: %s is not supported", ErrCodecUnavailable, c)
}

// NewEncoder returns an encoder, which must be closed.
func (c Codec) NewEncoder() (Encoder, error) {
	if err := c.Available(); err != nil {
		return nil, err
	}
	if c == L16 {
		return &l16Codec{}, nil
	}
	return newAMRWBEncoder()
}

// NewDecoder returns a decoder, which must be closed.
func (c Codec) NewDecoder() (Decoder, error) {
	if err := c.Available(); err != nil {
		return nil, err
	}
	if c == L16 {
		return &l16Codec{}, nil
	}
	return newAMRWBDecoder()
}

// l16Codec is uncompressed big-endian samples (RFC 3551 4.5.11).
type l16Codec struct{ data [l16Octets]byte }

func (c *l16Codec) Encode(pcm *PCM, _ FrameType) Frame {
	for i, sample := range pcm {
		binary.BigEndian.PutUint16(c.data[2*i:], uint16(sample))
	}
	return Frame{Data: c.data[:]}
}

func (*l16Codec) Decode(frame Frame, pcm *PCM) {
	clear(pcm[:])
	for i := range min(len(frame.Data)/2, len(pcm)) {
		pcm[i] = int16(binary.BigEndian.Uint16(frame.Data[2*i:]))
	}
}

func (*l16Codec) Close() {}
