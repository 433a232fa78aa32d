// Package config reads a server's configuration file, checks it and fills in the defaults.
// Load returns the result as Settings, which also finds users, aliases and partners by name, and knows each user's rights.
package config

import "github.com/mcptt-go/mcptt/internal/base/tomlfile"

// This file has the layout of the TOML file, and the defaults.

// file is the configuration as TOML has it. docs/reference/server-settings.md describes each key.
type file struct {
	Domain          string   `toml:"domain"`
	Service         string   `toml:"service"`
	Listen          []string `toml:"listen"`
	CertificateFile string   `toml:"certificate_file"`
	KeyFile         string   `toml:"key_file"`
	PublicAddress   string   `toml:"public_address"`
	MediaPorts      string   `toml:"media_ports"`
	Proxies         []string `toml:"proxies"`
	LogLevel        string   `toml:"log_level"`

	Calls    callsTable     `toml:"calls"`
	Users    []userTable    `toml:"user"`
	Groups   []groupTable   `toml:"group"`
	Partners []partnerTable `toml:"partner"`
}

type callsTable struct {
	PerUser            int             `toml:"per_user"`
	RingTime           tomlfile.Scalar `toml:"ring_time"`
	ForwardAfter       tomlfile.Scalar `toml:"forward_after"`
	MaxDuration        tomlfile.Scalar `toml:"max_duration"`
	Inactivity         tomlfile.Scalar `toml:"inactivity"`
	TalkLimit          tomlfile.Scalar `toml:"talk_limit"`
	MaxParticipants    int             `toml:"max_participants"`
	PreemptivePriority int             `toml:"pre_emptive_priority"`
}

type userTable struct {
	ID           string `toml:"id"`
	Password     string `toml:"password"`
	PasswordFile string `toml:"password_file"`
	Token        string `toml:"token"`
	Digest       string `toml:"digest"`
	SIPPhone     bool   `toml:"sip_phone"`

	Groups   []string `toml:"groups"`
	Aliases  []string `toml:"aliases"`
	Tags     []string `toml:"tags"`
	Priority *int     `toml:"priority"`
	Allow    []string `toml:"allow"`
	Deny     []string `toml:"deny"`
	Callees  []string `toml:"callees"`
	Callers  []string `toml:"callers"`

	ForwardAlways     string `toml:"forward_always"`
	ForwardUnanswered string `toml:"forward_unanswered"`
}

type groupTable struct {
	ID       string   `toml:"id"`
	Kind     string   `toml:"kind"`
	Partners []string `toml:"partners"`
}

type partnerTable struct {
	Domain       string `toml:"domain"`
	Service      string `toml:"service"`
	Address      string `toml:"address"`
	Password     string `toml:"password"`
	PasswordFile string `toml:"password_file"`
	CAFile       string `toml:"ca_file"`
}

// defaults returns what holds for the keys that a file leaves out.
func defaults() file {
	return file{
		MediaPorts: "10000-29999",
		LogLevel:   "info",
		Calls: callsTable{
			PerUser:            4,
			RingTime:           "30s",
			ForwardAfter:       "20s",
			MaxDuration:        "1h",
			Inactivity:         "10m",
			TalkLimit:          "30s",
			MaxParticipants:    500,
			PreemptivePriority: 1,
		},
	}
}
