package body

import (
	"slices"
	"strconv"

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
		r.Participants = append(r.Participants, p)
	}
	return r, err
}
