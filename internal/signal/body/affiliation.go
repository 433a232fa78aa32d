package body

import (
	"bytes"
	"errors"
)

// This file writes and reads the body in which a radio publishes the groups that it wants, and a server confirms them.

// Affiliation is application/pidf+xml about groups (TS 24.379 9.3.1): all the groups that a user wants, or is affiliated to.
type Affiliation struct {
	User, ClientID string
	// Groups leaves out any group that another make's server lists as being on its way in or out.
	Groups []string
	// Confirmed marks the groups as affiliated, as only a server does.
	Confirmed bool
	// Request is p-id, which names a client's request. The server echoes it.
	Request string
}

const affiliationNamespace = "urn:3gpp:ns:mcpttPresInfo:1.0"

// isAboutGroups tells an affiliation from a list of functional aliases, which has the same media type. Either may be empty,
// and then only the namespace tells.
func isAboutGroups(content []byte) bool {
	has := func(text string) bool { return bytes.Contains(content, []byte(text)) }
	if has("functionalAlias") || has("p-id-fa") {
		return false
	}
	return has(affiliationNamespace) || has("affiliation ")
}

func (a *Affiliation) marshal() []byte {
	d := newDocument()
	d.put(`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="%" entity="%">`, affiliationNamespace, a.User)
	d.put(`<tuple id="%"><status>`, a.ClientID)
	for _, id := range a.Groups {
		d.put(`<m:affiliation group="%"`, id)
		if a.Confirmed {
			d.put(` status="affiliated"`)
		}
		d.put("/>")
	}
	d.put("</status></tuple>")
	if a.Request != "" {
		d.put("<m:p-id>%</m:p-id>", a.Request)
	}
	return d.put("</presence>").Bytes()
}

func parseAffiliation(content []byte) (*Affiliation, error) {
	root, err := parseXML(content, "presence")
	if err != nil {
		return nil, err
	}
	a := &Affiliation{
		User:     root.attribute("entity"),
		ClientID: root.first("tuple").attribute("id"),
		Request:  root.first("p-id").value(),
	}
	if len(a.Request) > maxValue {
		return nil, errors.New("<p-id> is too long")
	}
	var settled []*node
	for _, n := range root.all("affiliation") {
		if status := n.attribute("status"); status == "" || status == "affiliated" {
			settled = append(settled, n)
			a.Confirmed = status != ""
		}
	}
	a.Groups, err = parseIDs(settled, "group")
	return a, err
}
