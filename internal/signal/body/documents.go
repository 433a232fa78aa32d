package body

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file has the small documents.

// A list that changes an ad hoc call's participants has one of these after each ID.
const (
	AddMark    = ";method=INVITE"
	RemoveMark = ";method=BYE"
)

// Marked returns the ID of such an entry, and whether it is to be removed.
func Marked(entry string) (id string, remove bool) {
	if at := strings.LastIndex(strings.ToLower(entry), ";method="); at > strings.LastIndexByte(entry, '@') {
		return entry[:at], strings.EqualFold(entry[at:], RemoveMark)
	}
	return entry, false
}

func marshalList(list []string) []byte {
	d := newDocument().put(`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>`)
	for _, uri := range list {
		d.put(`<entry uri="%"/>`, uri)
	}
	return d.put("</list></resource-lists>").Bytes()
}

func parseList(content []byte) ([]string, error) {
	root, err := parseXML(content, "resource-lists")
	if err != nil {
		return nil, err
	}
	return parseIDs(root.all("entry"), "uri")
}

func parseIDs(nodes []*node, attribute string) (ids []string, err error) {
	ids = make([]string, len(nodes))
	for i, n := range nodes {
		if ids[i], err = parseID(n.attribute(attribute)); err != nil {
			return nil, err
		}
	}
	return ids, nil
}

// Coordinates have 24 bits (TS 23.032 6.1): a latitude its sign and size, a longitude two's complement.
const signBit = 1 << 23

func marshalLocation(l *api.Location, emergency bool) []byte {
	latitude := min(int(math.Abs(l.Latitude)*signBit/90), signBit-1)
	if l.Latitude < 0 {
		latitude |= signBit
	}
	longitude, report := int(math.Floor(l.Longitude*signBit/180))&(2*signBit-1), "NonEmergency"
	if emergency {
		report = "Emergency"
	}
	return newDocument().put(`<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="%"><CurrentLocation><CurrentCoordinate>`+
		`<longitude type="Normal"><threebytes>%</threebytes></longitude><latitude type="Normal"><threebytes>%</threebytes></latitude>`+
		`</CurrentCoordinate></CurrentLocation></Report></location-info>`, report, strconv.Itoa(longitude), strconv.Itoa(latitude)).Bytes()
}

// parseLocation returns nil for a report that has no position, or none that can be read: that must not fail a call for help.
// A position is the middle of its cell, so that writing it again changes nothing.
func parseLocation(content []byte) *api.Location {
	root, _ := parseXML(content, "location-info")
	point := root.first("CurrentCoordinate")
	latitude, errLatitude := strconv.ParseUint(point.first("latitude").value(), 10, 24)
	longitude, errLongitude := strconv.ParseUint(point.first("longitude").value(), 10, 24)
	if errLatitude != nil || errLongitude != nil {
		return nil
	}
	l := &api.Location{Latitude: (float64(latitude&^signBit) + 0.5) * 90 / signBit, Longitude: (float64(int32(longitude)<<8>>8) + 0.5) * 180 / signBit}
	if latitude&signBit != 0 {
		l.Latitude = -l.Latitude
	}
	return l
}

// Settings is application/poc-settings+xml (RFC 4354).
type Settings struct {
	ClientID     string
	ManualAnswer bool
}

func (s *Settings) marshal() []byte {
	mode := "automatic"
	if s.ManualAnswer {
		mode = "manual"
	}
	return newDocument().put(`<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="%">`+
		`<am-settings><answer-mode>%</answer-mode></am-settings></entity></poc-settings>`, s.ClientID, mode).Bytes()
}

func parseSettings(content []byte) (*Settings, error) {
	root, err := parseXML(content, "poc-settings")
	if err != nil {
		return nil, err
	}
	return &Settings{root.first("entity").attribute("id"), strings.EqualFold(root.first("answer-mode").value(), "manual")}, nil
}

// Aliases is application/pidf+xml about functional aliases (TS 24.379 9A.3.1): all that a user wants, or has.
type Aliases struct {
	User, ClientID string
	IDs            []string
	// Confirmed marks them as activated, as only a server does. Those that are on their way in or out are not read.
	Confirmed bool
	// Request is p-id-fa, which the server echoes.
	Request string
}

func (a *Aliases) marshal() []byte {
	d := newDocument().put(`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:fa="urn:3gpp:ns:mcpttPresInfoFA:1.0" entity="%"><tuple id="%"><status>`, a.User, a.ClientID)
	for _, id := range a.IDs {
		if d.put(`<fa:functionalAlias functionalAliasID="%"`, id); a.Confirmed {
			d.put(` status="activated"`)
		}
		d.put("/>")
	}
	if d.put("</status></tuple>"); a.Request != "" {
		d.put("<fa:p-id-fa>%</fa:p-id-fa>", a.Request)
	}
	return d.put("</presence>").Bytes()
}

func parseAliases(content []byte) (*Aliases, error) {
	root, err := parseXML(content, "presence")
	if err != nil {
		return nil, err
	}
	a := &Aliases{User: root.attribute("entity"), ClientID: root.first("tuple").attribute("id"), Request: root.first("p-id-fa").value()}
	if len(a.Request) > maxValue {
		return nil, errors.New("<p-id-fa> is too long")
	}
	var settled []*node
	for _, n := range root.all("functionalAlias") {
		if status := n.attribute("status"); status == "" || status == "activated" {
			settled, a.Confirmed = append(settled, n), status != ""
		}
	}
	a.IDs, err = parseIDs(settled, "functionalAliasID")
	return a, err
}
