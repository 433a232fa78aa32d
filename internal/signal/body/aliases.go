package body

import "errors"

// This file writes and reads the body in which a radio publishes its functional aliases, and a server confirms them.

// Aliases is application/pidf+xml about functional aliases (TS 24.379 9A.3.1): all the aliases that a user wants, or has.
type Aliases struct {
	User, ClientID string
	// IDs leaves out any alias that another make's server lists as being on its way in or out.
	IDs []string
	// Confirmed marks the aliases as activated, as only a server does.
	Confirmed bool
	// Request is p-id-fa, which names a client's request. The server echoes it.
	Request string
}

func (a *Aliases) marshal() []byte {
	d := newDocument()
	d.put(`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:fa="urn:3gpp:ns:mcpttPresInfoFA:1.0" entity="%">`, a.User)
	d.put(`<tuple id="%"><status>`, a.ClientID)
	for _, id := range a.IDs {
		d.put(`<fa:functionalAlias functionalAliasID="%"`, id)
		if a.Confirmed {
			d.put(` status="activated"`)
		}
		d.put("/>")
	}
	d.put("</status></tuple>")
	if a.Request != "" {
		d.put("<fa:p-id-fa>%</fa:p-id-fa>", a.Request)
	}
	return d.put("</presence>").Bytes()
}

func parseAliases(content []byte) (*Aliases, error) {
	root, err := parseXML(content, "presence")
	if err != nil {
		return nil, err
	}
	a := &Aliases{
		User:     root.attribute("entity"),
		ClientID: root.first("tuple").attribute("id"),
		Request:  root.first("p-id-fa").value(),
	}
	if len(a.Request) > maxValue {
		return nil, errors.New("<p-id-fa> is too long")
	}
	var settled []*node
	for _, n := range root.all("functionalAlias") {
		if status := n.attribute("status"); status == "" || status == "activated" {
			settled = append(settled, n)
			a.Confirmed = status != ""
		}
	}
	a.IDs, err = parseIDs(settled, "functionalAliasID")
	return a, err
}
