package body

import (
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file writes and reads the roster of an ad hoc call, and splits a long roster into pages of one SIP message each.

// Roster is application/conference-info+xml (RFC 4575): the participants of an ad hoc call, or one page of them.
type Roster struct {
	Group string
	// Criteria choose the call's members. They are carried in the <subject> element.
	Criteria string
	Version  uint32
	// Continues says that this page adds to the page before.
	Continues    bool
	Participants []api.Participant
}

// A page is full at pageSize. An entry counts as the octets of its ID and its reason, plus entrySize, plus absenceSize if it
// has a reason code. That leaves room in a SIP message for the markup, and for escapes.
const (
	pageSize    = 12000
	entrySize   = 40
	absenceSize = 30
)

// Pages splits the roster into at least one document, each of which fits a message. They are numbered from its version on.
func (r Roster) Pages() (pages []*Roster) {
	rest := r.Participants
	for pages == nil || len(rest) > 0 {
		count := countForPage(rest)
		page := r
		page.Version = r.Version + uint32(len(pages))
		page.Continues = r.Continues || pages != nil
		page.Participants = rest[:count]
		pages = append(pages, &page)
		rest = rest[count:]
	}
	return pages
}

// countForPage returns how many of the first participants fill a page.
func countForPage(participants []api.Participant) int {
	size := 0
	for i, p := range participants {
		if size >= pageSize {
			return i
		}
		size += entrySize + len(p.ID) + len(p.Reason)
		if p.ReasonCode != "" {
			size += absenceSize
		}
	}
	return len(participants)
}

var endpointStates = map[api.Presence]string{api.In: "connected", api.Invited: "alerting", api.Gone: "disconnected"}

func (r *Roster) marshal() []byte {
	state := "full"
	if r.Continues {
		state = "partial"
	}
	version := strconv.FormatUint(uint64(r.Version), 10)
	d := newDocument().put(`<conference-info xmlns="urn:ietf:params:xml:ns:conference-info"`)
	d.put(` entity="%" state="%" version="%">`, r.Group, state, version)
	if r.Criteria != "" {
		d.put("<conference-description><subject>%</subject></conference-description>", r.Criteria)
	}
	d.put(`<users state="%">`, state)
	for _, p := range r.Participants {
		d.put(`<user entity="%"><endpoint><status>%</status>`, p.ID, endpointStates[p.State])
		if p.Reason != "" {
			d.put("<disconnection-info><reason>%</reason></disconnection-info>", p.Reason)
		}
		if p.ReasonCode != "" {
			d.put(`<% xmlns="%">%</%>`, absenceElement, extensionNamespace, string(p.ReasonCode), absenceElement)
		}
		d.put("</endpoint></user>")
	}
	return d.put("</users></conference-info>").Bytes()
}

func parseRoster(content []byte) (*Roster, error) {
	root, err := parseXML(content, "conference-info")
	if err != nil {
		return nil, err
	}
	r := &Roster{
		Group:     root.attribute("entity"),
		Criteria:  root.first("subject").value(),
		Version:   number(root.attribute("version")),
		Continues: root.attribute("state") == "partial",
	}
	users := root.all("user")
	ids, err := parseIDs(users, "entity")
	for i, id := range ids {
		r.Participants = append(r.Participants, parseParticipant(id, users[i]))
	}
	return r, err
}

func parseParticipant(id string, user *node) api.Participant {
	p := api.Participant{ID: id, State: api.In, Reason: user.first("reason").value()}
	switch status := user.first("status").value(); {
	case slices.Contains([]string{"disconnected", "disconnecting"}, status) || user.attribute("state") == "deleted":
		p.State = api.Gone
	case slices.Contains([]string{"alerting", "pending", "dialing-out", "dialing-in"}, status):
		p.State = api.Invited
	}
	p.ReasonCode = api.ReasonCode(user.first(absenceElement).value())
	if p.ReasonCode == "" && p.State == api.Gone {
		p.ReasonCode = absenceOf(p.Reason)
	}
	return p
}

// Our element in an <endpoint>, which has a participant's reason code. RFC 4575 allows extensions only in another namespace.
const (
	absenceElement     = "x-mcptt-absence"
	extensionNamespace = "urn:x-mcptt"
)

// absenceOf returns the code for the words of a server that sends no codes, as our own once did.
// Nothing else may decide by those words.
func absenceOf(words string) api.ReasonCode {
	switch words {
	case "":
		return ""
	case "left":
		return api.AbsenceLeft
	case "declined":
		return api.AbsenceDeclined
	case NoLongerMatches:
		return api.AbsenceNoLongerMatches
	case "no answer":
		return api.AbsenceNoAnswer
	case "busy":
		return api.AbsenceBusy
	case "not registered":
		return api.AbsenceNotRegistered
	}
	if strings.HasPrefix(words, RemovedBy) {
		return api.AbsenceRemoved
	}
	for _, sign := range []string{"not allowed", "not authorised", "refuse", "key", "security", "format", "does not know"} {
		if strings.Contains(words, sign) {
			return api.AbsenceRefused
		}
	}
	return api.AbsenceCutOff
}
