package direct

import (
	"errors"
	"fmt"
	"strings"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// This file makes and judges session descriptions. Its exported methods implement callctl.Negotiator, by which the machine asks
// for them.

// describe returns what our offers and answers have in common.
func (l *line) describe() media.Session {
	cfg := l.radio.Settings
	s := l.radio.Describe(l.address)
	s.Address = s.Origin
	s.SpeechPort = cfg.PrivatePort
	s.Secure = l.underGroupKey() // for a call keyed by identity, the standard says RTP/AVP
	if !l.duplex {
		s.FloorPort = cfg.PrivatePort + settings.FloorPortOffset
		s.Queueing = cfg.PrivateQueueing
	}
	return s
}

// Offer returns the offer for a call of ours, and starts on the call's key. Unless strict it adds L16,
// so that a radio without the codec libraries can still be called.
func (l *line) Offer() string {
	s := l.describe()
	if !l.strict() && s.Formats[0].Codec != media.L16 {
		s.Formats = append(s.Formats, l.radio.Speech.Format(media.L16))
	}
	l.callKeys = nil
	l.exchange = nil
	if l.identity != nil {
		l.peerPeriod = 0
		l.seal(l.attempt.keyPeriod)
		s.KeyManagement = beingSealed
	} else if l.keyRing != nil {
		s.KeyManagement, l.exchange = l.keyRing.Offer(l.user)
	}
	if emergency := l.attempt.emergency; emergency != nil && !l.strict() {
		return s.SDP() + emergencyAttribute + emergency.ID + "\r\n"
	}
	return s.SDP()
}

// emergencyAttribute is an SDP attribute that we have added to the standard. It ends the offer of a call for help, and names
// that emergency, so that the called radio knows it again by whichever way it comes.
const emergencyAttribute = "a=x-mcptt-emergency:"

// emergencyIn returns the emergency that an offer names, or "".
func emergencyIn(offer string) string {
	const maxLength = 64
	_, rest, _ := strings.Cut(offer, "\n"+emergencyAttribute)
	id, _, _ := strings.Cut(rest, "\r")
	return strings.Clone(id[:min(len(id), maxLength)])
}

// Answer returns our answer to a caller, and takes up the keying that its request was admitted with.
// It keeps the offer's payload type and layout (RFC 4867 8.3.1).
func (l *line) Answer(offer string) (string, error) {
	l.keying = l.offered
	l.callKeys = nil
	if l.identity != nil {
		l.useOpenedKey()
	}
	theirs, format, err := l.checkDescription(offer)
	if err != nil {
		return "", err
	}
	l.duplex = theirs.FloorPort == 0
	s := l.describe()
	l.theirKeys = theirs.KeyManagement
	if l.underGroupKey() {
		s.KeyManagement, l.callKeys, err = l.keyRing.Answer(l.user, theirs.KeyManagement)
		if err != nil {
			return "", fmt.Errorf("%w: %w", callctl.ErrSecurity, err)
		}
	}
	format.MaxRed = min(format.MaxRed, l.radio.Speech.MaxRed())
	s.Formats = []media.Format{format}
	s.Queueing = s.Queueing && theirs.Queueing
	return s.SDP(), nil
}

// Answered judges the answer to our offer. An answer without floor control makes a duplex call, which then
// waits for our user's consent like any other.
func (l *line) Answered(answer string) error {
	theirs, _, err := l.checkDescription(answer)
	l.theirKeys = theirs.KeyManagement
	if err != nil {
		return err
	}
	l.duplex = l.duplex || theirs.FloorPort == 0
	if l.exchange != nil {
		l.callKeys, err = l.exchange.Finish(theirs.KeyManagement)
		if err != nil {
			return fmt.Errorf("%w: %w", callctl.ErrSecurity, err)
		}
	}
	return nil
}

// Renew judges the peer's description in an upgrade. It refuses to change the key, or to remove floor control,
// which would open the microphone.
func (l *line) Renew(description string) error {
	theirs, _, err := l.checkDescription(description)
	switch {
	case err != nil:
		return err
	case theirs.FloorPort == 0 && !l.duplex:
		return errors.New("floor control cannot be removed")
	case theirs.KeyManagement != l.theirKeys:
		return errors.New("the key cannot be changed")
	}
	return nil
}

// checkDescription reads a description of the peer's, and returns it with the format to use if we can accept it.
func (l *line) checkDescription(sdp string) (media.Session, media.Format, error) {
	s, err := media.ParseSDP(sdp)
	switch {
	case err != nil:
		return s, media.Format{}, err
	case s.Address != l.address || !wire.MediaPort(s.SpeechPort) || s.FloorPort != 0 && !wire.MediaPort(s.FloorPort):
		return s, media.Format{}, errors.New("the media would go to another host or service")
	case s.KeyManagement != "" && l.keyRing == nil:
		return s, media.Format{}, fmt.Errorf("%w: we share no key", callctl.ErrSecurity)
	}
	format, err := l.radio.Speech.Usable(&s, l.keyRing != nil)
	return s, format, err
}
