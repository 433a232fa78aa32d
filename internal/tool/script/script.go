// Package script is the language in which radios are tested, on real daemons or
// in the simulator. docs/scripts.md describes it.
package script

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/google/shlex"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/tool/command"
)

const (
	maxRadios   = 1000
	maxDuration = 30 * 24 * time.Hour
	maxSpeech   = 10 * time.Minute
)

// Script is a checked script.
type Script struct {
	Path   string
	Radios []string
	Seed   *uint64 // if the script sets one

	groups   []string
	servers  []simServer
	settings []setting
	steps    []step
	speech   map[string][]int16 // by file
	expects  map[string]bool    // the radios whose events must be kept
	simOnly  *place             // the first line that needs the simulator
}

type place struct {
	Line int
	Text string
}

// step is one line that does something. One of its pointer fields is set, or else it sleeps.
type step struct {
	place
	radio      string
	request    *command.Request
	background bool
	expect     *expectation
	fault      func(*simStage)
	sleep      time.Duration
}

// Error is a line that cannot be run.
type Error struct {
	Path   string
	Line   int
	Reason string
}

func (e *Error) Error() string { return text.Safe(fmt.Sprintf("%s:%d: %s", e.Path, e.Line, e.Reason)) }

// Load reads and checks a script, and the sound files that it names.
func Load(path string) (*Script, error) {
	content, err := text.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, content)
}

// Parse is Load for text. path is for messages, and for the files that it names.
func Parse(path, content string) (*Script, error) {
	s := &Script{Path: path, groups: []string{"ops"}, speech: map[string][]int16{}, expects: map[string]bool{}}
	for i, line := range strings.Split(content, "\n") {
		if err := s.parseLine(place{i + 1, strings.TrimSpace(line)}); err != nil {
			return nil, &Error{path, i + 1, err.Error()}
		}
	}
	if len(s.steps) == 0 {
		return nil, &Error{path, 1, "the script does nothing"}
	}
	return s, nil
}

func (s *Script) parseLine(at place) error {
	if first, _, _ := strings.Cut(strings.Join(strings.Fields(at.Text), " "), " "); strings.EqualFold(strings.TrimSuffix(first, ":"), "config") {
		return s.parseSetting(at)
	}
	words, err := shlex.Split(at.Text)
	if err != nil {
		return errors.New("a quote is not closed")
	}
	if len(words) == 0 {
		return nil
	}
	at.Text = text.Safe(strings.Join(words, " "))
	if name, rest, ok := strings.Cut(words[0], ":"); ok {
		return s.parseRadioLine(at, name, slices.DeleteFunc(append([]string{rest}, words[1:]...), func(w string) bool { return w == "" }))
	} else if len(words) > 1 && words[1] == ":" {
		return s.parseRadioLine(at, name, words[2:])
	}
	switch keyword, args := strings.ToLower(words[0]), words[1:]; {
	case keyword == "radios":
		return s.parseRadios(args)
	case keyword == "sleep" && len(args) > 0:
		d, err := parseDuration(strings.Join(args, ""))
		s.steps = append(s.steps, step{place: at, sleep: d})
		return err
	case keyword == "sleep":
		return errors.New("sleep needs a duration, such as 500ms")
	default:
		return s.parseSimLine(at, keyword, args)
	}
}

func (s *Script) parseRadios(names []string) error {
	if s.Radios != nil || len(names) == 0 || len(names) > maxRadios {
		return fmt.Errorf("one line names the radios, 1 to %d of them", maxRadios)
	}
	for _, name := range names {
		name = strings.TrimSuffix(name, ",")
		if _, err := ident.Parse(name); err != nil || strings.ContainsAny(name, ":@|>=,") {
			return fmt.Errorf("%q cannot be a radio's name", name)
		}
		if _, err := s.radioNamed(name); err == nil {
			return fmt.Errorf("%s is named twice", name)
		}
		s.Radios = append(s.Radios, name)
	}
	return nil
}

// radioNamed takes a simulated server's name too.
func (s *Script) radioNamed(name string) (string, error) {
	if server := s.serverNamed(name); server != nil {
		return server.name, nil
	}
	if i := slices.IndexFunc(s.Radios, func(r string) bool { return strings.EqualFold(r, name) }); i >= 0 {
		return s.Radios[i], nil
	}
	if s.Radios == nil {
		return "", errors.New(`a line such as "radios alice bob" must come first`)
	}
	return "", fmt.Errorf("unknown radio %q; did you mean %q?", name, text.Nearest(name, s.Radios))
}

func (s *Script) parseRadioLine(at place, name string, words []string) (err error) {
	st := step{place: at}
	if st.radio, err = s.radioNamed(name); err != nil {
		return err
	}
	if st.background = len(words) > 0 && words[len(words)-1] == "&"; st.background {
		words = words[:len(words)-1]
	}
	if len(words) == 0 {
		return errors.New("a command or an expectation must follow the radio's name")
	}
	words[0] = strings.ToLower(words[0])
	if len(words) > 1 && slices.Contains([]string{"ptt", "queue", "alert", "alias", "participants"}, words[0]) {
		words[1] = strings.ToLower(words[1])
	}
	if words[0] == "expect" {
		s.expects[st.radio] = true
		st.expect, err = parseExpectation(words[1:])
	} else if s.serverNamed(name) != nil {
		err = errors.New("a server takes no commands, only expectations")
	} else if st.request, err = command.Parse(words); err == nil && st.request.File != "" {
		st.request.Speech, err = s.loadSpeech(st.request.File)
	}
	s.steps = append(s.steps, st)
	return err
}

func (s *Script) loadSpeech(file string) (samples []int16, err error) {
	if !filepath.IsAbs(file) {
		file = filepath.Join(filepath.Dir(s.Path), file)
	}
	if s.speech[file] == nil {
		s.speech[file], err = wav.ReadFile(file, maxSpeech)
	}
	return s.speech[file], err
}

func parseDuration(word string) (time.Duration, error) {
	d, err := tomlfile.ParseDuration(word)
	if err == nil && (d < 0 || d > maxDuration) {
		err = fmt.Errorf("%s is negative, or longer than 30 days", word)
	}
	return d, err
}
