package body

import "strings"

// This file writes and reads the body in which a radio tells its server whether it answers calls by itself.

// Settings is application/poc-settings+xml (RFC 4354): how a client answers calls, which it publishes when it logs in.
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
		`<am-settings><answer-mode>%</answer-mode></am-settings>`+
		`<selected-user-profile-index xmlns="urn:3gpp:mcsSettings:1.0"><user-profile-index>0</user-profile-index>`+
		`</selected-user-profile-index></entity></poc-settings>`, s.ClientID, mode).Bytes()
}

func parseSettings(content []byte) (*Settings, error) {
	root, err := parseXML(content, "poc-settings")
	if err != nil {
		return nil, err
	}
	return &Settings{
		ClientID:     root.first("entity").attribute("id"),
		ManualAnswer: strings.EqualFold(root.first("answer-mode").value(), "manual"),
	}, nil
}
