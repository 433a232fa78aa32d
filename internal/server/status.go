package server

import (
	"fmt"
	"maps"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/server/exchange"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// Status is the state of a server now. docs/server.md describes it.
type Status struct {
	Domain   string                `json:"domain"`
	Listen   []string              `json:"listen"`
	Accounts int                   `json:"accounts"`
	Users    []UserStatus          `json:"users"`
	Calls    []exchange.CallStatus `json:"calls"`
	Partners []PartnerStatus       `json:"partners"`
	Dropped  map[string]uint64     `json:"dropped"`
	Version  string                `json:"version,omitempty"`
}

// UserStatus is a user who is registered.
type UserStatus struct {
	ID         string        `json:"id"`
	Address    string        `json:"address"`
	Transport  agent.Network `json:"transport,omitempty"` // none while it has no connection
	Authorised bool          `json:"authorised"`
	Since      time.Time     `json:"since"`
	Aliases    []string      `json:"aliases,omitempty"`
	Location   *api.Location `json:"location,omitempty"`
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
	status := &Status{Domain: s.Cfg.Domain, Accounts: len(s.Cfg.Users), Users: []UserStatus{}, Calls: []exchange.CallStatus{}, Partners: []PartnerStatus{}, Dropped: maps.Clone(s.Dropped)}
	for _, l := range s.Cfg.Listen {
		status.Listen = append(status.Listen, l.String())
	}
	for _, b := range s.Registry.All() {
		status.Users = append(status.Users, UserStatus{b.User.ID, b.Host.String(), b.Flow.Network, b.Authorised, b.Since, b.Aliases, b.Location})
	}
	for _, c := range s.Calls {
		status.Calls = append(status.Calls, c.Status())
	}
	for _, p := range s.Partners {
		status.Partners = append(status.Partners, PartnerStatus{p.Cfg.Domain, p.Cfg.Address.String(), p.Uplink.Route().Flow != agent.Flow{}, p.Trouble})
	}
	return status
}

// Leftovers names the tables that are not empty. When no call is left and a minute has passed, there should be none.
func (s *Server) Leftovers() (names []string) {
	note := func(name string, count int) {
		if count > 0 {
			names = append(names, fmt.Sprint(count, " ", name))
		}
	}
	note("calls", len(s.Calls))
	note("ad hoc groups", len(s.adhocs))
	note("watches for partners", len(s.watches))
	note("users with legs", len(s.Legs))
	note("sessions", s.Agent.Sessions())
	for _, p := range s.Partners {
		note("legs to "+p.Cfg.Domain, len(p.Legs))
	}
	return names
}
