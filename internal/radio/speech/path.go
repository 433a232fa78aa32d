package speech

// This file defines the Path, and derives from the settings the formats that we offer and can use.

import (
	"errors"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/media"
)

// The dynamic RTP payload types that we offer.
const (
	amrwbPayloadType = 96
	l16PayloadType   = 97
)

// Path is one radio's speech, in all its calls.
type Path struct {
	Microphone Microphone
	Player     *Player

	loop   *loop.Loop
	cfg    *settings.Radio
	codecs Codecs
	encode func(*Job)

	links        links
	depacketizer media.Depacketizer // reused for every packet
}

// NewPath returns a radio's path. encode must run each job away from the loop, and then call the job's Done on the loop.
// If the configured codec is missing, NewPath changes the settings to L16 and reports a fault.
func NewPath(l *loop.Loop, cfg *settings.Radio, codecs Codecs, encode func(*Job), player *Player) *Path {
	p := &Path{Player: player, loop: l, cfg: cfg, codecs: codecs, encode: encode}
	p.Microphone.loop = l
	player.SetVolume(cfg.Volume)
	if err := codecs.Available(cfg.Speech.Codec); err != nil {
		cfg.Speech.Codec = media.L16
		l.SetFault(api.CodecMissing, "", err.Error()+"; our calls use L16, which other vendors' radios cannot play")
	}
	return p
}

// Sound plays a tone, if the user wants tones.
func (p *Path) Sound(t Tone) {
	if p.cfg.Tones && !p.loop.Closing {
		p.Player.Sound(t)
	}
}

// Format returns the format in which we offer a codec.
func (p *Path) Format(codec media.Codec) media.Format {
	if codec == media.L16 {
		return media.Format{Codec: codec, PayloadType: l16PayloadType}
	}
	return media.Format{Codec: codec, PayloadType: amrwbPayloadType, OctetAligned: p.cfg.Speech.OctetAligned, MaxRed: p.MaxRed()}
}

// MaxRed returns for how long our settings let a frame be repeated: max-red of RFC 4867 8.1.
func (p *Path) MaxRed() time.Duration {
	if p.cfg.Strict {
		return 0
	}
	return time.Duration(p.cfg.Speech.MaxRepeats) * media.FrameDuration
}

// RepairWait returns for how long we wait for speech that we have missed. Zero turns repair off.
func (p *Path) RepairWait() time.Duration {
	if p.cfg.Strict {
		return 0
	}
	return p.cfg.Speech.RepairWait
}

// repairs reports whether we ask for speech that we have missed, and keep our own for others who ask.
func (p *Path) repairs() bool { return p.RepairWait() > 0 }

// Usable returns the first of a session's formats that we can run. If there is none, it returns the
// session's first format and the reason. keyed says whether we have a key for the session.
func (p *Path) Usable(s *media.Session, keyed bool) (media.Format, error) {
	if s.Secure && !keyed {
		return s.Formats[0], errors.New("its speech is encrypted, and we have no key")
	}
	for _, f := range s.Formats {
		if p.codecs.Available(f.Codec) == nil {
			return f, nil
		}
	}
	// The reason quotes the peer's name for its codec, and reaches the user in refusals.
	reason := p.codecs.Available(s.Formats[0].Codec)
	return s.Formats[0], errors.New(text.Safe(reason.Error()))
}
