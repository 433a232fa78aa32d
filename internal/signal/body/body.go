// Package body is what MCPTT's SIP messages carry (TS 24.379 annex F), to and from bytes. Radio and server both use it.
//
// Parts is the whole body of one message: Marshal writes it and Parse reads it. Each kind of part has a file of its own.
// The session description stays text in Parts, and ParseMedia reads that when a call needs it.
//
// An element that is "our own" is this project's addition to the standard. The raiser of an emergency is the user who has
// called for help. A roster lists the participants of an ad hoc call, which is a group call among users whom the caller chooses.
//
// Reading is lenient about how other makers spell things, and strict about sizes. Writing escapes all that a user has typed.
package body

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/textproto"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// The media types.
const (
	typeSDP      = "application/sdp"
	typeInfo     = "application/vnd.3gpp.mcptt-info+xml"
	typeList     = "application/resource-lists+xml"
	typeLocation = "application/vnd.3gpp.mcptt-location-info+xml"
	typeSettings = "application/poc-settings+xml"
	TypePresence = "application/pidf+xml"
	TypeRoster   = "application/conference-info+xml"
)

// Accepted is the value of an Accept header that lists the types which Parse reads.
const Accepted = typeSDP + ", multipart/mixed, " + typeInfo + ", " + typeList + ", " + typeLocation + ", " + typeSettings + ", " +
	TypePresence + ", " + TypeRoster

// IsUnknownType reports whether a whole body of a media type would mean nothing to Parse.
// A missing type is a fault, and not that.
func IsUnknownType(mediaType string) bool {
	isKnown := slices.Contains(strings.Split(Accepted, ", "), mediaType) || strings.HasPrefix(mediaType, "multipart/")
	return mediaType != "" && !isKnown
}

// maxParts is the most parts that a multipart body may have.
const maxParts = 8

// Parts is the body of one message. A field that is zero is an absent part.
type Parts struct {
	SDP      string
	Info     Info
	List     []string
	Location *api.Location
	Settings *Settings
	Aliases  *Aliases
	Roster   *Roster

	Affiliation *Affiliation
	// LocationAge stands for Location.Time on the wire, since the two ends' clocks may differ. It is our own, and may be nil.
	// Package agent turns one into the other.
	LocationAge *time.Duration
}

type part struct {
	mediaType string
	content   []byte
}

func (p *Parts) parts() (all []part) {
	if p.SDP != "" {
		all = append(all, part{typeSDP, []byte(p.SDP)})
	}
	if p.Info != (Info{}) {
		all = append(all, part{typeInfo, p.Info.marshal()})
	}
	if p.List != nil {
		all = append(all, part{typeList, marshalList(p.List)})
	}
	if p.Location != nil {
		isEmergency := p.Info.Emergency.Is() || p.Info.Alert.Is()
		all = append(all, part{typeLocation, marshalLocation(p.Location, p.LocationAge, isEmergency)})
	}
	if p.Settings != nil {
		all = append(all, part{typeSettings, p.Settings.marshal()})
	}
	if p.Aliases != nil {
		all = append(all, part{TypePresence, p.Aliases.marshal()})
	}
	if p.Affiliation != nil {
		all = append(all, part{TypePresence, p.Affiliation.marshal()})
	}
	if p.Roster != nil {
		all = append(all, part{TypeRoster, p.Roster.marshal()})
	}
	return all
}

// Marshal returns a body with one part as that part alone, and a body with several as multipart/mixed.
func (p *Parts) Marshal() (contentType string, content []byte) {
	all := p.parts()
	switch len(all) {
	case 0:
		return "", nil
	case 1:
		return all[0].mediaType, all[0].content
	}
	// A fixed boundary is safe. A delimiter must begin a line, and no text of a user's does: XML escapes line ends,
	// and an SDP has none inside a value.
	const boundary = "mcptt-part"
	var out bytes.Buffer
	w := multipart.NewWriter(&out)
	_ = w.SetBoundary(boundary) // it is valid, and a buffer does not fail
	for _, part := range all {
		header := textproto.MIMEHeader{"Content-Type": {part.mediaType}}
		if part.mediaType == typeList {
			header.Set("Content-Disposition", "recipient-list") // RFC 5366
		}
		to, _ := w.CreatePart(header)
		_, _ = to.Write(part.content)
	}
	_ = w.Close()
	return "multipart/mixed;boundary=" + boundary, out.Bytes()
}

// Parse reads a body, and passes over parts of other types.
func Parse(contentType string, content []byte) (p Parts, _ error) {
	if len(bytes.TrimSpace(content)) == 0 {
		return p, nil
	}
	mediaType, parameters, err := mime.ParseMediaType(contentType)
	if err != nil {
		return p, fmt.Errorf("Content-Type: %w", err)
	}
	if !strings.HasPrefix(mediaType, "multipart/") {
		err = p.read(mediaType, content)
		return p, err
	}
	return parseMultipart(multipart.NewReader(bytes.NewReader(content), parameters["boundary"]))
}

func parseMultipart(r *multipart.Reader) (p Parts, _ error) {
	for range maxParts + 1 { // the last round finds the end
		next, err := r.NextRawPart()
		if err == io.EOF { //nolint:errorlint // a body that is cut short wraps it
			return p, nil
		}
		if err != nil {
			return Parts{}, err
		}
		content, err := io.ReadAll(next)
		if err != nil {
			return Parts{}, err
		}
		mediaType, _, _ := mime.ParseMediaType(next.Header.Get("Content-Type")) // a part without a type is plain text
		if err := p.read(mediaType, content); err != nil {
			return Parts{}, err
		}
	}
	return Parts{}, errors.New("the body has too many parts")
}

// read takes one part into its field.
func (p *Parts) read(mediaType string, content []byte) (err error) {
	switch mediaType {
	case typeSDP:
		p.SDP = string(content)
	case typeInfo:
		err = p.Info.unmarshal(content)
	case typeList:
		p.List, err = parseList(content)
	case typeLocation:
		p.Location, p.LocationAge = parseLocation(content)
	case typeSettings:
		p.Settings, err = parseSettings(content)
	case TypeRoster:
		p.Roster, err = parseRoster(content)
	case TypePresence:
		if isAboutGroups(content) {
			p.Affiliation, err = parseAffiliation(content)
		} else {
			p.Aliases, err = parseAliases(content)
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", mediaType, err)
	}
	return nil
}
