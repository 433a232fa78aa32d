package server

import (
	"fmt"
	"maps"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file describes a running server for "mcptt-server status" and for tests.

// Status is the state of a server now, as "mcptt-server status" shows it.
type Status struct {
	Domain   string            `json:"domain"`
	Listen   []string          `json:"listen"`
	Accounts int               `json:"accounts"`
	Users    []UserStatus      `json:"users"`
	Calls    []CallStatus      `json:"calls"`
	Groups   []GroupStatus     `json:"groups,omitempty"`
	Partners []PartnerStatus   `json:"partners"`
	Dropped  map[string]uint64 `json:"dropped"`
	Version  string            `json:"version,omitempty"`
}

// UserStatus is a user who is registered.
type UserStatus struct {
	ID         string        `json:"id"`
	Address    string        `json:"address"`
	Transport  agent.Network `json:"transport,omitempty"` // none while the user's radio has no connection
	Authorised bool          `json:"authorised"`
	Since      time.Time     `json:"since"`
	Aliases    []string      `json:"aliases,omitempty"`
	Location   *api.Location `json:"location,omitempty"`
}

// CallStatus is one call.
type CallStatus struct {
	Kind        string   `json:"kind"`
	Caller      string   `json:"caller"`
	Group       string   `json:"group,omitempty"`
	Criteria    string   `json:"criteria,omitempty"`
	Users       []string `json:"users"`
	Ringing     []string `json:"ringing,omitempty"`
	Established bool     `json:"established"`
	Duplex      bool     `json:"duplex,omitempty"`
	Keyed       bool     `json:"keyed"`
	Talker      string   `json:"talker,omitempty"`
	// RaisedBy lists the users whose emergencies stand, and AbandonedBy those of them who have hung up.
	RaisedBy    []string  `json:"raised_by,omitempty"`
	AbandonedBy []string  `json:"abandoned_by,omitempty"`
	Since       time.Time `json:"since"`
	// ControlledBy is the partner's domain, for a call that we only pass on. That server knows its talker and its emergencies.
	ControlledBy string `json:"controlled_by,omitempty"`
}

// GroupStatus is one configured group.
type GroupStatus struct {
	ID         string   `json:"id"`
	Kind       string   `json:"kind"`
	Affiliated []string `json:"affiliated"`
	// Uplinks lists the users whose radios carry the group's speech: the gateways, and those who have none.
	Uplinks []string `json:"uplinks,omitempty"`
	// Partners lists the domains of the partner servers that have the group too.
	Partners []string `json:"partners,omitempty"`
	// Talker is the user who talks at a site.
	Talker string `json:"talker,omitempty"`
	// RaisedBy lists the users whose emergencies stand.
	RaisedBy []string      `json:"raised_by,omitempty"`
	Alerts   []AlertStatus `json:"alerts,omitempty"`
}

// AlertStatus is an alert that has not been cancelled.
type AlertStatus struct {
	User      string        `json:"user"`
	Location  *api.Location `json:"location,omitempty"`
	RelayedBy string        `json:"relayed_by,omitempty"`
}

// PartnerStatus is one configured partner.
type PartnerStatus struct {
	Domain    string `json:"domain"`
	Address   string `json:"address"`
	Connected bool   `json:"connected"`
	Trouble   string `json:"trouble,omitempty"`
}

// Status returns the state now.
func (s *Server) Status() *Status {
	status := &Status{
		Domain: s.cfg.Domain, Accounts: len(s.cfg.Users), Dropped: maps.Clone(s.dropped),
		Users: []UserStatus{}, Calls: []CallStatus{}, Partners: []PartnerStatus{},
	}
	for _, l := range s.cfg.Listen {
		status.Listen = append(status.Listen, l.String())
	}
	for _, b := range s.registry.All() {
		status.Users = append(status.Users, UserStatus{
			ID: b.User.ID, Address: b.Host.String(), Transport: b.Flow.Network,
			Authorised: b.Authorised, Since: b.Since, Aliases: b.Aliases, Location: b.Location,
		})
	}
	for _, c := range s.calls {
		status.Calls = append(status.Calls, c.status())
	}
	for _, g := range s.groups {
		status.Groups = append(status.Groups, g.status())
	}
	for _, p := range s.partners {
		status.Partners = append(status.Partners, PartnerStatus{
			Domain: p.cfg.Domain, Address: p.cfg.Address.String(),
			Connected: p.uplink.Route().Flow != agent.Flow{}, Trouble: p.trouble,
		})
	}
	return status
}

// Leftovers names the tables that are not empty, for tests. When no call is left and a minute has passed, there should be none.
func (s *Server) Leftovers() (names []string) {
	note := func(name string, count int) {
		if count > 0 {
			names = append(names, fmt.Sprint(count, " ", name))
		}
	}
	note("calls", len(s.calls))
	note("conferences", len(s.conferences))
	note("watches for partners", len(s.watches))
	note("users with legs", len(s.legs))
	trunks := len(s.trunks) // these stand for as long as their radios and partners do
	for _, p := range s.partners {
		note("legs to "+p.cfg.Domain, len(p.legs))
		trunks += p.trunk.client.Sessions()
	}
	note("sessions", s.agent.Sessions()-trunks)
	return names
}
