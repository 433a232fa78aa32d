package config

import (
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
)

// This file reads a configuration's TOML into a Source. The checks of its values begin in resolve.go.

// Source is a configuration that has been read but not yet checked. Flags may change it first.
type Source struct {
	File
	tomlfile.Origin // where each key was set

	guessedLine int // the first line that is not UTF-8; zero if there is none
}

// Load reads a file. With no path it gives the defaults.
func Load(path string) (*Source, error) {
	if path == "" {
		return Parse("", "")
	}
	content, guessedLine, err := text.ReadGuessing(path, text.MaxFileSize)
	if err != nil {
		return nil, err
	}
	s, err := Parse(path, content)
	if err == nil {
		s.guessedLine = guessedLine
	}
	return s, err
}

// Parse reads TOML. path is for messages, and for the files that it names.
func Parse(path, content string) (*Source, error) {
	s := &Source{File: defaults()}
	origin, err := tomlfile.Decode(path, content, &s.File, hint)
	if err != nil {
		return nil, err
	}
	s.Origin = origin
	return s, nil
}

// SetBy records that a flag has overridden a key, so that an error names the flag.
func (s *Source) SetBy(key, flag string) { s.Flags[key] = flag }

// hint returns advice for a key whose value has the wrong type, or an empty string.
// The decoder tells the Go type that it wanted only in the words of its message.
func hint(message, key string) string {
	switch {
	case strings.Contains(message, ".GPIO "):
		return `gpio needs a line's name, such as "GPIO17"; "mcptt panel --list" shows them`
	case strings.HasSuffix(message, "config.Button") || strings.HasSuffix(message, "config.LED"):
		return key + ` is written as {gpio = "GPIO17"}; "mcptt panel --list" shows the choices`
	case strings.HasSuffix(message, "[]string"):
		return key + ` is a list, such as ["alice", "bob"]`
	case strings.HasSuffix(message, "int") && timersTableOf(key) == "timers":
		return key + " belongs in [timers]"
	}
	return ""
}
