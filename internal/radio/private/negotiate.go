package radio

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/media"
)

// This file makes and judges session descriptions.

const (
	amrwbPayloadType = 96
	l16PayloadType   = 97
)

// newDescription returns what all our descriptions share, for the address family of like.
func (r *Radio) newDescription(like netip.Addr) media.Session {
	origin := r.host.Network.Address(like)
	if !origin.IsValid() { // the link is down; the origin is only informative
		origin = netip.IPv4Unspecified()
	}
	return media.Session{Origin: origin, ID: uint64(max(r.host.Clock.Wall().Unix(), 0)), Formats: []media.Format{r.ownFormat(r.cfg.Speech.Codec)}}
}

func (r *Radio) ownFormat(codec media.Codec) media.Format {
	if codec == media.L16 {
		return media.Format{Codec: codec, PayloadType: l16PayloadType}
	}
	return media.Format{Codec: codec, PayloadType: amrwbPayloadType, OctetAligned: r.cfg.Speech.OctetAligned, MaxRed: r.maxRed()}
}

func (r *Radio) maxRed() time.Duration {
	if r.cfg.Strict {
		return 0
	}
	return time.Duration(r.cfg.Speech.MaxRepeats) * media.FrameDuration
}

// usableFormat returns the first format that we can run, or else the first with the reason why not.
func (r *Radio) usableFormat(s *media.Session, keyed bool) (media.Format, error) {
	if s.Secure && !keyed {
		return s.Formats[0], errors.New("its speech is encrypted, and we have no key")
	}
	for _, f := range s.Formats {
		if r.host.Codecs.Available(f.Codec) == nil {
			return f, nil
		}
	}
	// The reason quotes the peer's name for its codec, and reaches the user in refusals.
	return s.Formats[0], errors.New(text.Safe(r.host.Codecs.Available(s.Formats[0].Codec).Error()))
}

func (p *private) describe() media.Session {
	cfg := &p.r.cfg
	s := p.r.newDescription(p.peer)
	s.Address, s.SpeechPort, s.Secure = s.Origin, cfg.PrivatePort, p.keyRing != nil
	if !p.duplex {
		s.FloorPort, s.Queueing = cfg.PrivatePort+FloorPortOffset, cfg.PrivateQueueing
	}
	return s
}

// Offer adds L16 unless strict, so that a radio without the codec libraries can still be called.
func (p *private) Offer() string {
	s := p.describe()
	if !p.r.cfg.Strict && s.Formats[0].Codec != media.L16 {
		s.Formats = append(s.Formats, p.r.ownFormat(media.L16))
	}
	if p.callKeys, p.exchange = nil, nil; p.keyRing != nil {
		s.KeyManagement, p.exchange = p.keyRing.Offer(p.target)
	}
	return s.SDP()
}

// Answer keeps the offer's payload type and layout (RFC 4867 8.3.1).
func (p *private) Answer(offer string) (string, error) {
	p.keyRing, p.callKeys = p.offeredRing, nil
	theirs, format, err := p.judge(offer)
	if err != nil {
		return "", err
	}
	p.duplex = theirs.FloorPort == 0
	s := p.describe()
	if p.theirKeys = theirs.KeyManagement; p.keyRing != nil {
		if s.KeyManagement, p.callKeys, err = p.keyRing.Answer(p.target, theirs.KeyManagement); err != nil {
			return "", fmt.Errorf("%w: %w", callctl.ErrSecurity, err)
		}
	}
	format.MaxRed = min(format.MaxRed, p.r.maxRed())
	s.Formats, s.Queueing = []media.Format{format}, s.Queueing && theirs.Queueing
	return s.SDP(), nil
}

// Answered takes an answer without a floor line as a duplex call, which then
// waits for our user's consent like any other.
func (p *private) Answered(answer string) error {
	theirs, _, err := p.judge(answer)
	p.duplex = p.duplex || err == nil && theirs.FloorPort == 0
	if p.theirKeys = theirs.KeyManagement; err == nil && p.keyRing != nil {
		if p.callKeys, err = p.exchange.Finish(theirs.KeyManagement); err != nil {
			return fmt.Errorf("%w: %w", callctl.ErrSecurity, err)
		}
	}
	return err
}

// Renew refuses to remove floor control in mid-call, which would open the microphone.
func (p *private) Renew(description string) error {
	theirs, _, err := p.judge(description)
	if err == nil && theirs.FloorPort == 0 && !p.duplex {
		return errors.New("floor control cannot be removed")
	}
	if err == nil && theirs.KeyManagement != p.theirKeys {
		return errors.New("the key cannot be changed")
	}
	return err
}

func (p *private) judge(sdp string) (media.Session, media.Format, error) {
	s, err := media.ParseSDP(sdp)
	switch {
	case err != nil:
		return s, media.Format{}, err
	case s.Address != p.peer || !mediaPort(s.SpeechPort) || s.FloorPort != 0 && !mediaPort(s.FloorPort):
		return s, media.Format{}, errors.New("the media would go to another host or service")
	case s.KeyManagement != "" && p.keyRing == nil:
		return s, media.Format{}, fmt.Errorf("%w: we share no group key, and MIKEY-SAKKE is not supported", callctl.ErrSecurity)
	}
	format, err := p.r.usableFormat(&s, p.keyRing != nil)
	return s, format, err
}
