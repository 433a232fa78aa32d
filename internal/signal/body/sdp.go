package body

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/mcptt/media"
)

// Media is an on-network session description: the off-network one, with the parameters of TS 24.380 14.
type Media struct {
	media.Session
	// Priority is the highest that floor requests may have, or zero.
	Priority        uint8
	ImplicitRequest bool
	Granted         bool
	// SSRC is that of the client's speech: a=ssrc in its offer, and mc_ssrc in the answer. Zero is none, as for the next.
	SSRC uint32
	// FloorSSRC belongs in the floor messages that go to whoever made the description.
	FloorSSRC uint32
	// Answers puts SSRC where an answer has it.
	Answers bool
	// Refused are the offer's streams that an answer has to repeat with port zero (RFC 3264 6), as "video 0 RTP/AVP 99".
	Refused []string
}

// SDP returns the description as text.
func (m *Media) SDP() string {
	speech := m.Session
	speech.FloorPort = 0
	text := speech.SDP()
	if m.SSRC != 0 && !m.Answers {
		text += fmt.Sprintf("a=ssrc:%d cname:%08x\r\n", m.SSRC, m.SSRC)
	}
	if m.FloorPort != 0 {
		text += fmt.Sprintf("m=application %d udp MCPTT\r\na=fmtp:MCPTT %s\r\n", m.FloorPort, m.floorParameters())
	}
	for _, stream := range m.Refused {
		text += "m=" + stream + "\r\n"
	}
	return text
}

func (m *Media) floorParameters() string {
	var all []string
	add := func(present bool, parameter string) {
		if present {
			all = append(all, parameter)
		}
	}
	add(m.Queueing, "mc_queueing")
	add(m.Priority != 0, fmt.Sprint("mc_priority=", m.Priority))
	add(m.Granted, "mc_granted")
	add(m.ImplicitRequest, "mc_implicit_request")
	add(m.Answers && m.ImplicitRequest && m.SSRC != 0, fmt.Sprint("mc_ssrc=", m.SSRC))
	add(true, fmt.Sprint("mc_floor_ssrc=", m.FloorSSRC))
	return strings.Join(all, ";")
}

// maxSDP has room for a key message several times over.
const maxSDP = 8192

// ParseMedia reads a description, and keeps only the formats that package media can run, if there are any.
func ParseMedia(text string) (m Media, err error) {
	if len(text) > maxSDP {
		return m, fmt.Errorf("the session description is longer than %d octets", maxSDP)
	}
	if m.Session, err = media.ParseSDP(text); err != nil {
		return m, err
	}
	if m.Formats = slices.DeleteFunc(m.Formats, func(f media.Format) bool { return f.Codec != media.AMRWB && f.Codec != media.L16 }); len(m.Formats) == 0 {
		return m, errors.New("the session description has neither AMR-WB nor L16")
	}
	if strings.ContainsFunc(m.KeyManagement, func(r rune) bool { return r < ' ' || r > '~' }) {
		return m, errors.New("a=key-mgmt is not printable")
	}
	var hasSpeech bool
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		fields := strings.Fields(line)
		switch {
		case strings.HasPrefix(line, "a=ssrc:") && m.SSRC == 0:
			m.SSRC = number(strings.TrimPrefix(fields[0], "a=ssrc:"))
		case strings.HasPrefix(line, "a=fmtp:MCPTT"):
			m.readFloorParameters(strings.TrimPrefix(line, "a=fmtp:MCPTT"))
		case !strings.HasPrefix(line, "m=") || len(fields) < 4:
		case fields[0] == "m=audio" && !hasSpeech:
			hasSpeech = true
		case !strings.EqualFold(fields[3], "MCPTT") || m.FloorPort == 0:
			m.Refused = append(m.Refused, fmt.Sprintf("%s 0 %s %s", fields[0][2:], fields[2], fields[3]))
		}
	}
	return m, nil
}

func (m *Media) readFloorParameters(parameters string) {
	for parameter := range strings.FieldsFuncSeq(parameters, func(r rune) bool { return r == ';' || r == ' ' }) {
		switch name, value, _ := strings.Cut(parameter, "="); name {
		case "mc_queueing":
			m.Queueing = true
		case "mc_priority":
			m.Priority = uint8(min(number(value), 255))
		case "mc_granted":
			m.Granted = true
		case "mc_implicit_request":
			m.ImplicitRequest = true
		case "mc_ssrc":
			m.SSRC, m.Answers = number(value), true
		case "mc_floor_ssrc":
			m.FloorSSRC = number(value)
		}
	}
}

// number returns zero for anything else.
func number(text string) uint32 {
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0
	}
	return uint32(n)
}
