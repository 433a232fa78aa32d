package body

import "strings"

// This file has application/resource-lists+xml (RFC 4826): the users whom a request is for.

// In a list that changes the participants of an ad hoc call, one of these marks follows each ID.
const (
	AddMark    = ";method=INVITE"
	RemoveMark = ";method=BYE"
)

// Marked returns the ID of a list's entry without any mark, and whether the mark asks to remove that user.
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

// parseIDs returns the ID that each node has in an attribute. The result is not nil, even for no nodes.
func parseIDs(nodes []*node, attribute string) ([]string, error) {
	ids := make([]string, len(nodes))
	for i, n := range nodes {
		id, err := parseID(n.attribute(attribute))
		if err != nil {
			return nil, err
		}
		ids[i] = id
	}
	return ids, nil
}
