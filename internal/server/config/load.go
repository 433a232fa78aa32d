package config

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
)

// This file reads the configuration file, and checks its top-level keys and [calls]. network.go and users.go check the rest.

const (
	maxFileSize = 16 << 20
	// defaultService is the user part of a server's public service identity.
	defaultService = "mcptt"
)

// Load reads and checks a file.
func Load(path string) (*Settings, error) {
	content, guessedLine, err := text.ReadGuessing(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	s, err := Parse(path, content)
	if err == nil && guessedLine > 0 {
		s.Warnings = append(s.Warnings, fmt.Sprintf(
			"%s:%d is not UTF-8, and is read as Windows-1252; if a name or a password fails, save the file as UTF-8",
			path, guessedLine))
	}
	return s, err
}

// checker makes Settings of a file. Its methods go on after a fault, and only the first fault is reported.
// In those methods, key is the TOML key that a fault is blamed on, and typed is the value as the file has it.
type checker struct {
	tomlfile.Checker
	file
	out *Settings
}

// Parse checks the content of a file. path is for messages, and for finding the files that the content names.
// Any error is a *tomlfile.Error.
func Parse(path, content string) (*Settings, error) {
	s := &Settings{users: map[string]*User{}, aliases: map[string]string{}, groups: map[string]*Group{}}
	c := &checker{file: defaults(), out: s}
	origin, err := tomlfile.Decode(path, content, &c.file, nil)
	if err != nil {
		return nil, err
	}
	c.Origin = origin

	s.Domain = c.domain("domain", c.Domain)
	s.Service = c.id("service", cmp.Or(c.Service, defaultService), s.Domain)
	s.LogLevel = c.OneOf("log_level", &c.LogLevel, "debug", "info", "warn", "error")
	c.readNetwork()
	c.readCalls()
	c.readPartners()
	c.readUsers()
	c.readGroups()
	if c.Err != nil {
		return nil, c.Err
	}
	s.Warnings = c.Warnings
	return s, nil
}

var domainName = regexp.MustCompile(`^[a-z0-9]([a-z0-9.-]{0,200}[a-z0-9])?$`)

func (c *checker) domain(key, typed string) string {
	domain := strings.ToLower(strings.TrimSpace(typed))
	if domain == "" {
		c.Fail(key, `the domain is missing, as in domain = "example.org"`)
	} else if !domainName.MatchString(domain) {
		c.Fail(key, `%q is not a domain such as "example.org"`, typed)
	}
	return domain
}

// id reads an ID. A bare name is taken to be in domain.
func (c *checker) id(key, typed, domain string) string {
	id, err := ident.ParseIn(typed, domain)
	if err != nil {
		c.Fail(key, "%s: %v", tomlfile.Name(key), err)
	}
	return id
}

func (c *checker) readCalls() {
	t := &c.Calls
	c.out.Calls = Calls{
		PerUser:            c.Within("calls.per_user", t.PerUser, 1, 64),
		MaxParticipants:    c.Within("calls.max_participants", t.MaxParticipants, 0, api.MaxUsers),
		RingTime:           c.DurationWithin("calls.ring_time", t.RingTime, time.Second, 2*time.Minute),
		ForwardAfter:       c.DurationWithin("calls.forward_after", t.ForwardAfter, time.Second, 2*time.Minute),
		MaxDuration:        c.DurationWithin("calls.max_duration", t.MaxDuration, time.Second, 24*time.Hour),
		Inactivity:         c.DurationWithin("calls.inactivity", t.Inactivity, time.Second, 24*time.Hour),
		TalkLimit:          c.DurationWithin("calls.talk_limit", t.TalkLimit, time.Second, time.Hour),
		PreemptivePriority: uint8(c.Within("calls.pre_emptive_priority", t.PreemptivePriority, 1, 255)),
	}
}
