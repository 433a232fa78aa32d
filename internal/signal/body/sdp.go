package body

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/mcptt/media"
)

// This file writes and reads the SDP of a call through a server. Package media does the speech stream, and this file adds
// floor control.

// Media is the session description of a call through a server: a media.Session, with the floor parameters of TS 24.380 14.
type Media struct {
	media.Session
	// Priority is the highest that floor requests may have, or zero. Some clients read only MostPriority of it.
	Priority uint8
	// FullPriority, unless zero, takes its place between radios and servers of ours. Other makes skip it.
	FullPriority uint8
	// ImplicitRequest, in an offer, asks for the floor, and in an answer says that the request is taken.
	ImplicitRequest bool
	// Granted, in an offer, says that the answer may grant the floor, and in an answer does so.
	Granted bool
	// SSRC identifies the client's speech, or is zero: a=ssrc in the client's offer, and mc_ssrc in the answer.
	SSRC uint32
	// FloorSSRC, unless it is zero, belongs in the floor messages that go to whoever made the description.
	FloorSSRC uint32
	// Answers says that the description is an answer, which decides where SSRC is written.
	Answers bool
	// Holds says that the description's maker wants no speech for now, as when it has put the call on hold (RFC 3264 8.4).
	// It is only read. A Negotiation writes the direction that answers it.
	Holds bool
}

// MostPriority is the highest mc_priority that we offer, since its grammar has two digits (TS 24.380 12.1.2.3).
const MostPriority = 99

const fullPriorityPrefix = "a=x-mcptt-priority:"

// HighestPriority returns the highest priority that the description allows, or zero if it names none.
func (m *Media) HighestPriority() uint8 { return cmp.Or(m.FullPriority, m.Priority) }

// SetPriority has the description allow a priority. What is too high for the standard's parameter is written beside that.
func (m *Media) SetPriority(priority uint8) {
	m.Priority = min(priority, MostPriority)
	m.FullPriority = 0
	if priority > MostPriority {
		m.FullPriority = priority
	}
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
	if m.FloorPort != 0 && m.FullPriority != 0 {
		text += fmt.Sprintf("%s%d\r\n", fullPriorityPrefix, m.FullPriority)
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

// maxSDP is the longest description that is read, in octets. It has room for a key message several times over.
const maxSDP = 8192

var speechLine = regexp.MustCompile(`(?m)^m=audio .*$`)

// ParseMedia reads a description, and keeps only the formats that package media can run. It is an error if there are none.
func ParseMedia(text string) (m Media, err error) {
	if len(text) > maxSDP {
		return m, fmt.Errorf("the session description is longer than %d octets", maxSDP)
	}
	m.Session, err = media.ParseSDP(text)
	if err != nil {
		return m, err
	}
	const firstDynamicType = 96
	lacksMap := speechLine.MatchString(text) && !strings.Contains(text, "a=rtpmap:")
	if first := m.Formats[0]; lacksMap && first.PayloadType >= firstDynamicType {
		// Some servers leave the map out, since MCPTT has only one mandatory codec.
		return ParseMedia(speechLine.ReplaceAllString(text, fmt.Sprintf("$0\na=rtpmap:%d AMR-WB/16000", first.PayloadType)))
	}
	m.Formats = slices.DeleteFunc(m.Formats, func(f media.Format) bool { return f.Codec != media.AMRWB && f.Codec != media.L16 })
	if len(m.Formats) == 0 {
		return m, errors.New("the session description has neither AMR-WB nor L16")
	}
	if strings.ContainsFunc(m.KeyManagement, func(r rune) bool { return r < ' ' || r > '~' }) {
		return m, errors.New("a=key-mgmt is not printable")
	}
	m.readOnNetworkLines(text)
	return m, nil
}

// readOnNetworkLines takes what media.ParseSDP passes over: the direction, the SSRC and the floor's parameters.
func (m *Media) readOnNetworkLines(text string) {
	head, streams := splitSDP(text)
	if speech := slices.IndexFunc(streams, func(s stream) bool { return s.kind == "audio" }); speech >= 0 {
		direction := directionOf(head, streams[speech])
		m.Holds = direction == sendOnly || direction == inactive || m.Address.IsUnspecified()
	}
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if ssrc, ok := strings.CutPrefix(line, "a=ssrc:"); ok && m.SSRC == 0 {
			ssrc, _, _ = strings.Cut(ssrc, " ")
			m.SSRC = number(ssrc)
		}
		if priority, ok := strings.CutPrefix(line, fullPriorityPrefix); ok {
			m.FullPriority = uint8(min(number(priority), math.MaxUint8))
		}
		parameters, _ := floorParametersIn(line)
		m.readFloorParameters(parameters)
	}
}

func (m *Media) readFloorParameters(parameters []string) {
	for _, parameter := range parameters {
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
			m.SSRC = number(value)
			m.Answers = true
		case "mc_floor_ssrc":
			m.FloorSSRC = number(value)
		}
	}
}

// number reads a decimal number of 32 bits, and returns zero for any other text.
func number(text string) uint32 {
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0
	}
	return uint32(n)
}
