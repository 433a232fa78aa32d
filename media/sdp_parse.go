package media

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// ErrSDP is wrapped by every error of ParseSDP.
var ErrSDP = errors.New("unusable session description")

const (
	maxFormats       = 16
	maxEncodingName  = 40
	defaultMaxPacket = MaxPacketFrames * FrameDuration
)

// sdpSection is the session level, or one m= line, with the lines that follow it.
type sdpSection struct {
	media      []string // the fields of m=: the kind, the port, the profile, and then the formats
	address    netip.Addr
	attributes []string
}

// ParseSDP reads a description. It takes either line end, and skips lines and
// parameters that it does not know. (pion/sdp cannot read these descriptions: it
// refuses the floor line's "udp".)
func ParseSDP(text string) (Session, error) {
	var s Session
	top := &sdpSection{}
	var speech, floor *sdpSection
	section := top
	for line := range strings.Lines(text) {
		kind, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		fields := strings.Fields(value)
		switch {
		case kind == "o" && len(fields) == 6:
			s.ID, _ = strconv.ParseUint(fields[1], 10, 64) // informative only, like the origin
			s.Origin, _ = netip.ParseAddr(fields[5])
		case kind == "c" && len(fields) == 3:
			host, _, _ := strings.Cut(fields[2], "/")
			address, err := netip.ParseAddr(host)
			if err != nil {
				return Session{}, fmt.Errorf("%w: c= has no IP address", ErrSDP)
			}
			section.address = address.WithZone("").Unmap()
		case kind == "a":
			section.attributes = append(section.attributes, value)
		case kind == "m":
			section = &sdpSection{media: fields, address: top.address}
			if len(fields) >= 4 && fields[0] == "audio" {
				speech = cmp.Or(speech, section)
			} else if len(fields) >= 4 && fields[0] == "application" && strings.EqualFold(fields[3], "MCPTT") {
				floor = cmp.Or(floor, section)
			}
		}
	}
	if err := s.readStreams(speech, floor); err != nil {
		return Session{}, fmt.Errorf("%w: %w", ErrSDP, err)
	}
	s.KeyManagement = cmp.Or(speech.attribute("key-mgmt:"), top.attribute("key-mgmt:"))
	return s, nil
}

func (s *Session) readStreams(speech, floor *sdpSection) (err error) {
	if speech == nil || !speech.address.IsValid() {
		return errors.New("no m=audio line with an address")
	}
	s.Address = speech.address
	s.Secure = strings.Contains(speech.media[2], "SAVP")
	s.SpeechPort, err = speech.port()
	if err != nil || s.SpeechPort == 0 {
		return errors.New("m=audio has no port")
	}
	for _, number := range speech.media[3:min(len(speech.media), 3+maxFormats)] {
		payloadType, err := strconv.ParseUint(number, 10, 7)
		if err != nil {
			return errors.New("m=audio has a payload type outside 0 to 127")
		}
		s.Formats = append(s.Formats, speech.format(uint8(payloadType)))
	}
	if floor == nil {
		return nil
	}
	s.FloorPort, err = floor.port()
	if err != nil || s.FloorPort == s.SpeechPort {
		return errors.New("m=application has no port of its own")
	}
	if s.FloorPort != 0 && floor.address != s.Address {
		return errors.New("speech and floor control have different addresses")
	}
	for name := range strings.FieldsFuncSeq(floor.attribute("fmtp:MCPTT"), func(r rune) bool { return r == ';' || r == ':' }) {
		s.Queueing = s.Queueing || strings.TrimSpace(name) == "mc_queueing"
	}
	return nil
}

func (s *sdpSection) port() (uint16, error) {
	number, _, _ := strings.Cut(s.media[1], "/")
	port, err := strconv.ParseUint(number, 10, 16)
	return uint16(port), err
}

// attribute returns what follows prefix in the first attribute that has it.
func (s *sdpSection) attribute(prefix string) string {
	for _, a := range s.attributes {
		if rest, ok := strings.CutPrefix(a, prefix); ok {
			return strings.TrimSpace(rest)
		}
	}
	return ""
}

func (s *sdpSection) format(payloadType uint8) Format {
	f := Format{PayloadType: payloadType}
	encoding := s.attribute(fmt.Sprintf("rtpmap:%d ", payloadType))
	switch strings.TrimSuffix(strings.ToUpper(encoding), "/1") {
	case "AMR-WB/16000":
		f.Codec = AMRWB
		f.readParameters(s.attribute(fmt.Sprintf("fmtp:%d ", payloadType)))
	case "L16/16000":
		f.Codec = L16
	default:
		f.Codec = Codec(fmt.Sprintf("payload type %d (%.*s)", payloadType, maxEncodingName, encoding))
	}
	// Repeats share a packet with the new frame, so maxptime bounds them too.
	longest := cmp.Or(milliseconds(s.attribute("maxptime:")), defaultMaxPacket)
	f.MaxRed = max(min(f.MaxRed, longest-FrameDuration), 0)
	return f
}

func (f *Format) readParameters(parameters string) {
	for parameter := range strings.SplitSeq(strings.ToLower(parameters), ";") {
		name, value, _ := strings.Cut(parameter, "=")
		name = strings.TrimSpace(name)
		value = strings.TrimSpace(value)
		switch {
		case name == "octet-align":
			f.OctetAligned = value == "1"
		case name == "max-red":
			f.MaxRed = milliseconds(value)
		case name == "mode-set":
			for number := range strings.SplitSeq(value, ",") {
				mode, err := strconv.ParseUint(strings.TrimSpace(number), 10, 8)
				if err == nil && FrameType(mode) <= HighestMode {
					f.Modes |= 1 << mode
				}
			}
		case name == "mode-change-period" && value != "1", name == "mode-change-neighbor" && value == "1":
			f.RestrictModeChange = true
		case name == "interleaving", (name == "crc" || name == "robust-sorting") && value == "1":
			f.Codec = Codec("AMR-WB with " + name)
		}
	}
}

// milliseconds returns zero for anything but a number.
func milliseconds(text string) time.Duration {
	n, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return 0
	}
	return time.Duration(n) * time.Millisecond
}
