package body

import (
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
)

// Roster is application/conference-info+xml (RFC 4575): the participants of an ad hoc call, or one page of them.
type Roster struct {
	Group string
	// Criteria is the conference's subject.
	Criteria string
	Version  uint32
	// Continues says that it adds to the one before.
	Continues    bool
	Participants []api.Participant
}

// pageSize is in octets of IDs and reasons, and leaves room in a message for their markup and its escapes.
const pageSize, entrySize = 12000, 40

// Pages splits it into documents that each fit a message, and numbers them from its version on.
func (r Roster) Pages() (pages []*Roster) {
	for rest := r.Participants; pages == nil || len(rest) > 0; {
		count := 0
		for size := 0; count < len(rest) && size < pageSize; count++ {
			size += entrySize + len(rest[count].ID) + len(rest[count].Reason)
			if rest[count].ReasonCode != "" {
				size += absenceSize
			}
		}
		page := r
		page.Version, page.Continues = r.Version+uint32(len(pages)), r.Continues || pages != nil
		page.Participants, rest = rest[:count], rest[count:]
		pages = append(pages, &page)
	}
	return pages
}

var endpointStates = map[api.Presence]string{api.In: "connected", api.Invited: "alerting", api.Gone: "disconnected"}

func (r *Roster) marshal() []byte {
	state := "full"
	if r.Continues {
		state = "partial"
	}
	d := newDocument().put(`<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity="%" state="%" version="%">`, r.Group, state, strconv.FormatUint(uint64(r.Version), 10))
	if r.Criteria != "" {
		d.put("<conference-description><subject>%</subject></conference-description>", r.Criteria)
	}
	d.put(`<users state="%">`, state)
	for _, p := range r.Participants {
		if d.put(`<user entity="%"><endpoint><status>%</status>`, p.ID, endpointStates[p.State]); p.Reason != "" {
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
	r := &Roster{Group: root.attribute("entity"), Criteria: root.first("subject").value(), Version: number(root.attribute("version")), Continues: root.attribute("state") == "partial"}
	users := root.all("user")
	ids, err := parseIDs(users, "entity")
	for i, id := range ids {
		p := api.Participant{ID: id, State: api.In, Reason: users[i].first("reason").value()}
		switch status := users[i].first("status").value(); {
		case slices.Contains([]string{"disconnected", "disconnecting"}, status) || users[i].attribute("state") == "deleted":
			p.State = api.Gone
		case slices.Contains([]string{"alerting", "pending", "dialing-out", "dialing-in"}, status):
			p.State = api.Invited
		}
		p.ReasonCode = api.ReasonCode(users[i].first(absenceElement).value())
		if p.ReasonCode == "" && p.State == api.Gone {
			p.ReasonCode = absenceOf(p.Reason)
		}
		r.Participants = append(r.Participants, p)
	}
	return r, err
}

// Our element in an <endpoint>, which has a participant's reason code. RFC 4575 allows extensions only in another namespace.
const (
	absenceElement     = "x-mcptt-absence"
	extensionNamespace = "urn:x-mcptt"
	absenceSize        = 30 // what the element counts towards pageSize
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
