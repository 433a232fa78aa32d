package body

import (
	"fmt"
	"slices"
	"strings"
)

// This file makes each description that we send in a dialog follow from those before it, as the offer/answer model demands
// (RFC 3264 6 and 8). Whoever writes a description then need only say what it wants now.

// Negotiation is what one dialog's descriptions have settled. The zero value is that of a new dialog.
type Negotiation struct {
	// streams has the m= lines of the latest offer. A later offer has the same, in the same order.
	streams []stream
	origin  []string // the fields of our first o= line
	version int
	sent    string // our latest description, without its o= line
	wanted  string // the same, as its writer gave it
}

// stream is one m= line, and the lines that follow it.
type stream struct {
	kind, port, profile, format string
	lines                       []string
}

// splitSDP returns the lines of a description's session level, and its streams.
func splitSDP(sdp string) (head []string, streams []stream) {
	for line := range strings.Lines(sdp) {
		line = strings.TrimSpace(line)
		fields := strings.Fields(strings.TrimPrefix(line, "m="))
		switch {
		case line == "":
		case strings.HasPrefix(line, "m=") && len(fields) >= 4:
			streams = append(streams, stream{fields[0], fields[1], fields[2], fields[3], []string{line}})
		case streams == nil:
			head = append(head, line)
		default:
			last := &streams[len(streams)-1]
			last.lines = append(last.lines, line)
		}
	}
	return head, streams
}

func (s stream) isRefused() bool { return s.port == "0" }

// refused returns the stream with port zero, which keeps its place.
func (s stream) refused() stream {
	s.port = "0"
	s.lines = []string{fmt.Sprintf("m=%s 0 %s %s", s.kind, s.profile, s.format)}
	return s
}

// hasPurposeOf reports whether both streams are speech, or both are floor control.
func (s stream) hasPurposeOf(other stream) bool {
	return s.kind == other.kind && (s.kind == "audio" || strings.EqualFold(s.format, other.format))
}

// Offer returns a description as our next offer. Its streams keep the places that they have had, and new ones come last.
func (n *Negotiation) Offer(sdp string) string {
	head, ours := splitSDP(sdp)
	arranged, added := arrange(ours, n.streams)
	arranged = append(arranged, added...)
	n.wanted = sdp
	return n.finish(head, arranged)
}

// Answer returns a description as our answer to an offer. It has the offer's streams, with port zero for those that we lack.
// Each has the direction that matches the offer's, and only floor parameters that were offered (TS 24.380 14.3).
func (n *Negotiation) Answer(offer, sdp string) string {
	offerHead, offered := splitSDP(offer)
	head, ours := splitSDP(sdp)
	arranged, _ := arrange(ours, offered)
	for i := range arranged {
		s := &arranged[i]
		if offered[i].isRefused() {
			*s = offered[i].refused()
		}
		s.keepFloorParametersOf(offered[i])
		if answer := answerDirections[directionOf(offerHead, offered[i])]; answer != "" && !s.isRefused() {
			s.lines = append(s.lines, answer)
		}
	}
	n.wanted = sdp
	return n.finish(head, arranged)
}

// Current returns our latest description without its requests for the floor, for an offer that changes nothing.
func (n *Negotiation) Current() string {
	head, streams := splitSDP(n.wanted)
	for i := range streams {
		streams[i].keepFloorParameters(func(name string) bool {
			return name != "mc_implicit_request" && name != "mc_granted" && name != "mc_ssrc"
		})
	}
	return joinSDP(head, streams)
}

// arrange puts our streams in the places of a layout, and refuses the places that none of them fits. left has the others.
func arrange(ours, layout []stream) (arranged, left []stream) {
	for _, place := range layout {
		arranged = append(arranged, place.refused())
	}
	for _, s := range ours {
		i := slices.IndexFunc(layout, func(place stream) bool { return place.hasPurposeOf(s) && !place.isRefused() })
		if i < 0 {
			i = slices.IndexFunc(layout, s.hasPurposeOf)
		}
		if i < 0 {
			left = append(left, s)
		} else {
			arranged[i] = s
		}
	}
	return arranged, left
}

// finish returns the text of a description. Its o= line is that of our first, with a higher version if anything has changed.
func (n *Negotiation) finish(head []string, streams []stream) string {
	const originFields, versionField = 6, 2
	n.streams = streams
	at := slices.IndexFunc(head, func(line string) bool {
		return strings.HasPrefix(line, "o=") && len(strings.Fields(line)) == originFields
	})
	if at < 0 {
		return joinSDP(head, streams)
	}
	if n.origin == nil {
		n.origin = strings.Fields(head[at])
	}
	head[at] = ""
	if content := joinSDP(head, streams); content != n.sent {
		n.sent = content
		n.version++
	}
	n.origin[versionField] = fmt.Sprint(n.version)
	head[at] = strings.Join(n.origin, " ")
	return joinSDP(head, streams)
}

func joinSDP(head []string, streams []stream) string {
	lines := slices.Clone(head)
	for _, s := range streams {
		lines = append(lines, s.lines...)
	}
	if lines == nil {
		return ""
	}
	return strings.Join(lines, "\r\n") + "\r\n"
}

const (
	sendAndReceive = "a=sendrecv"
	sendOnly       = "a=sendonly"
	receiveOnly    = "a=recvonly"
	inactive       = "a=inactive"
)

// answerDirections has the answer to each direction but the default (RFC 3264 6.1).
var answerDirections = map[string]string{sendOnly: receiveOnly, receiveOnly: sendOnly, inactive: inactive}

// directionOf returns a stream's own direction, or else that of its session.
func directionOf(head []string, s stream) string {
	for _, line := range slices.Concat(s.lines, head) {
		if line == sendAndReceive || answerDirections[line] != "" {
			return line
		}
	}
	return sendAndReceive
}

const floorParametersPrefix = "a=fmtp:MCPTT"

// floorParametersIn returns the parameters in a line, which may be parted by semicolons or by colons. ok is false for a line of
// another kind.
func floorParametersIn(line string) (parameters []string, ok bool) {
	list, ok := strings.CutPrefix(line, floorParametersPrefix)
	if !ok {
		return nil, false
	}
	return strings.FieldsFunc(list, func(r rune) bool { return strings.ContainsRune(";: ", r) }), true
}

func nameOfParameter(parameter string) string {
	name, _, _ := strings.Cut(parameter, "=")
	return name
}

// keepFloorParametersOf removes the floor parameters that an offer lacks. No offer has mc_ssrc. That came into the standard
// together with mc_floor_ssrc, so a client that knows one knows the other.
func (s *stream) keepFloorParametersOf(offer stream) {
	var offered []string
	for _, line := range offer.lines {
		parameters, _ := floorParametersIn(line)
		for _, parameter := range parameters {
			offered = append(offered, nameOfParameter(parameter))
		}
	}
	s.keepFloorParameters(func(name string) bool {
		return slices.Contains(offered, name) || name == "mc_ssrc" && slices.Contains(offered, "mc_floor_ssrc")
	})
}

// keepFloorParameters removes the floor parameters that are not wanted, and their line if none is left.
func (s *stream) keepFloorParameters(isWanted func(name string) bool) {
	var lines []string
	for _, line := range s.lines {
		parameters, isTheirLine := floorParametersIn(line)
		parameters = slices.DeleteFunc(parameters, func(p string) bool { return !isWanted(nameOfParameter(p)) })
		switch {
		case !isTheirLine:
			lines = append(lines, line)
		case len(parameters) > 0:
			lines = append(lines, floorParametersPrefix+" "+strings.Join(parameters, ";"))
		}
	}
	s.lines = lines
}
