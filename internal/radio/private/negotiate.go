package private

import (
	"errors"
	"fmt"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// This file makes and judges session descriptions.

func (p *private) describe() media.Session {
	cfg := p.board.Settings
	s := p.board.Describe(p.call.Peer)
	s.Address, s.SpeechPort, s.Secure = s.Origin, cfg.PrivatePort, p.keyRing != nil && p.identity == nil // the standard says RTP/AVP
	if !p.duplex {
		s.FloorPort, s.Queueing = cfg.PrivatePort+settings.FloorPortOffset, cfg.PrivateQueueing
	}
	return s
}

// Offer adds L16 unless strict, so that a radio without the codec libraries can still be called.
func (p *private) Offer() string {
	s := p.describe()
	if !p.strict() && s.Formats[0].Codec != media.L16 {
		s.Formats = append(s.Formats, p.board.Speech.Format(media.L16))
	}
	if p.callKeys, p.exchange = nil, nil; p.identity != nil {
		p.hint = 0
		p.seal(0, false)
		s.KeyManagement = beingSealed
	} else if p.keyRing != nil {
		s.KeyManagement, p.exchange = p.keyRing.Offer(p.call.Target)
	}
	return s.SDP()
}

// Answer keeps the offer's payload type and layout (RFC 4867 8.3.1).
func (p *private) Answer(offer string) (string, error) {
	if p.keying, p.callKeys = p.offered, nil; p.identity != nil {
		p.useOpenedKey()
	}
	theirs, format, err := p.judge(offer)
	if err != nil {
		return "", err
	}
	p.duplex = theirs.FloorPort == 0
	s := p.describe()
	if p.theirKeys = theirs.KeyManagement; p.keyRing != nil && p.identity == nil {
		if s.KeyManagement, p.callKeys, err = p.keyRing.Answer(p.call.Target, theirs.KeyManagement); err != nil {
			return "", fmt.Errorf("%w: %w", callctl.ErrSecurity, err)
		}
	}
	format.MaxRed = min(format.MaxRed, p.board.Speech.MaxRed())
	s.Formats, s.Queueing = []media.Format{format}, s.Queueing && theirs.Queueing
	return s.SDP(), nil
}

// Answered takes an answer without a floor line as a duplex call, which then
// waits for our user's consent like any other.
func (p *private) Answered(answer string) error {
	theirs, _, err := p.judge(answer)
	p.duplex = p.duplex || err == nil && theirs.FloorPort == 0
	if p.theirKeys = theirs.KeyManagement; err == nil && p.exchange != nil {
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
	case s.Address != p.call.Peer || !wire.MediaPort(s.SpeechPort) || s.FloorPort != 0 && !wire.MediaPort(s.FloorPort):
		return s, media.Format{}, errors.New("the media would go to another host or service")
	case s.KeyManagement != "" && p.keyRing == nil:
		return s, media.Format{}, fmt.Errorf("%w: we share no key", callctl.ErrSecurity)
	}
	format, err := p.board.Speech.Usable(&s, p.keyRing != nil)
	return s, format, err
}
