package script

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// This file makes a simulated radio's configuration. It writes a TOML file from the script's config lines, and has
// the daemon's own code read that.

// A config line whose key has one of these prefixes goes into a table: each group of a radio, or its [[user]] at its server.
const (
	groupPrefix   = "group."
	accountPrefix = "account."
)

// ownSettings makes settings of TOML lines that we add ourselves. An error in such a line is blamed on the script's first
// line.
func ownSettings(tomls ...string) (list []setting) {
	for _, toml := range tomls {
		list = append(list, setting{line: 1, toml: toml})
	}
	return list
}

// settingsOf returns the TOML lines for one table of a radio or a server: the defaults, and then those of the script's config
// lines whose keys have the prefix, with the prefix taken off. Of several lines for one key, the last counts.
func (s *Script) settingsOf(name, prefix string, defaults ...string) []setting {
	list := ownSettings(defaults...)
	isRadio := s.serverNamed(name) == nil
	for _, st := range s.settings {
		applies := slices.Contains(st.radios, name) || st.radios == nil && isRadio
		if !applies || st.prefix() != prefix {
			continue
		}
		st.toml = strings.TrimPrefix(st.toml, prefix)
		list = slices.DeleteFunc(list, func(old setting) bool { return old.key() == st.key() })
		list = append(list, st)
	}
	return list
}

// prefix returns groupPrefix or accountPrefix if the setting's key has it, and otherwise "".
func (st setting) prefix() string {
	for _, prefix := range []string{groupPrefix, accountPrefix} {
		if strings.HasPrefix(st.key(), prefix) {
			return prefix
		}
	}
	return ""
}

// parseSettings has parse read some settings as a file. It blames an error on the script's line that the setting is from.
func parseSettings[T any](path string, lines []setting, parse func(path, toml string) (T, error)) (T, error) {
	var toml strings.Builder
	for _, st := range lines {
		toml.WriteString(st.toml + "\n")
	}
	cfg, err := parse(path, toml.String())
	if bad, ok := errors.AsType[*tomlfile.Error](err); ok {
		culprit := lines[min(max(bad.Line, 1), len(lines))-1]
		err = &Error{path, culprit.line, bad.Reason}
	}
	return cfg, err
}

// configure makes a radio's configuration from the script's config lines.
func (s *Script) configure(name string, st *simStage) (settings.Radio, error) {
	defaults := []string{fmt.Sprintf("user = %q", name)}
	if server := s.serverOf(name); server != nil {
		defaults = []string{
			fmt.Sprintf("user = %q", name+"@"+server.domain),
			"server.address = " + s.addressesFor(st, name),
			"server." + simPassword,
		}
	}
	lines := s.settingsOf(name, "", defaults...)
	for _, g := range s.groups {
		lines = append(lines, s.settingsOf(name, groupPrefix, "[[group]]", fmt.Sprintf("name = %q", g))...)
	}
	return parseSettings(s.Path, lines, resolve)
}

func (st setting) key() string {
	key, _, _ := strings.Cut(st.toml, "=")
	return strings.TrimSpace(key)
}

// resolve reads a radio's configuration, and any file that stands for its microphone.
func resolve(path, toml string) (settings.Radio, error) {
	source, err := config.Parse(path, toml)
	if err != nil {
		return settings.Radio{}, err
	}
	parsed, err := source.Resolve()
	if err != nil {
		return settings.Radio{}, err
	}
	if file, ok := strings.CutPrefix(parsed.File.Audio.In, config.FilePrefix); ok {
		parsed.Radio.MicrophoneClip, err = wav.ReadChannel(file, maxSpeech, parsed.File.Audio.Channel)
	} else if parsed.File.Audio.In == "none" {
		parsed.Radio.MicrophoneClip = []int16{} // silence, where nil would give the simulator's phrases
	}
	return parsed.Radio, err
}
