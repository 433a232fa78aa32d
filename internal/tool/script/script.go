// Package script is the language in which radios are tested, on real daemons or
// in the simulator. docs/reference/scripts.md describes it.
//
// Load or Parse checks a whole script, and turns its lines into steps: commands, expectations (expect.go), sleeps, and
// faults of the simulator (simline.go). Script.Run or Script.Simulate then takes the steps (run.go) on a "stage", which is
// real daemons (daemonstage.go) or a simulated world (simstage.go). summary.go sums up the reports of several runs.
//
// A "run" is one pass through a script. An "action" is a command or a fault, and the times of expectations count from the last
// action. A "fault" is anything that a line does to the simulated world, such as cutting a link or healing it.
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
	simOnly  *sourceLine        // the first line that needs the simulator
}

// sourceLine is a line of the script, with its number.
type sourceLine struct {
	Line int
	Text string
}

// step is one line that does something. One of its pointer fields is set, or else it sleeps.
type step struct {
	sourceLine
	radio      string // for a request or an expectation
	request    *command.Request
	background bool // the script goes on without the request's outcome
	expect     *expectation
	fault      fault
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

// Parse checks the text of a script. path is for messages, and for finding the files that the script names.
func Parse(path, content string) (*Script, error) {
	s := &Script{Path: path, groups: []string{"ops"}, speech: map[string][]int16{}, expects: map[string]bool{}}
	for i, line := range strings.Split(content, "\n") {
		if err := s.parseLine(sourceLine{i + 1, strings.TrimSpace(line)}); err != nil {
			return nil, &Error{path, i + 1, err.Error()}
		}
	}
	if len(s.steps) == 0 {
		return nil, &Error{path, 1, "the script does nothing"}
	}
	return s, nil
}

// parseLine reads one line, and adds what it declares or does to the script.
func (s *Script) parseLine(at sourceLine) error {
	// A config line holds TOML, whose quotes must stay as they are.
	if fields := strings.Fields(at.Text); len(fields) > 0 && strings.EqualFold(strings.TrimSuffix(fields[0], ":"), "config") {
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
	if name, rest, ok := cutRadioName(words); ok {
		return s.parseRadioLine(at, name, rest)
	}
	keyword := strings.ToLower(words[0])
	switch keyword {
	case "radios":
		return s.parseRadios(words[1:])
	case "sleep":
		return s.parseSleep(at, words[1:])
	}
	return s.parseSimLine(at, keyword, words[1:])
}

// cutRadioName takes "NAME:" from the start of a line. The colon may have a space on either side, or none.
func cutRadioName(words []string) (name string, rest []string, ok bool) {
	if name, attached, ok := strings.Cut(words[0], ":"); ok {
		rest = append([]string{attached}, words[1:]...)
		return name, slices.DeleteFunc(rest, func(w string) bool { return w == "" }), true
	}
	if len(words) > 1 && words[1] == ":" {
		return words[0], words[2:], true
	}
	return "", nil, false
}

func (s *Script) parseSleep(at sourceLine, args []string) error {
	if len(args) == 0 {
		return errors.New("sleep needs a duration, such as 500ms")
	}
	d, err := parseDuration(strings.Join(args, ""))
	if err != nil {
		return err
	}
	s.steps = append(s.steps, step{sourceLine: at, sleep: d})
	return nil
}

// parseRadios reads the names that follow "radios".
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

// radioNamed returns the name of a radio, or of a simulated server, in the case in which it was declared.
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

// parseRadioLine reads the command or the expectation that follows a radio's name.
func (s *Script) parseRadioLine(at sourceLine, name string, words []string) error {
	radio, err := s.radioNamed(name)
	if err != nil {
		return err
	}
	st := step{sourceLine: at, radio: radio}
	if len(words) > 0 && words[len(words)-1] == "&" {
		st.background = true
		words = words[:len(words)-1]
	}
	switch {
	case len(words) == 0:
		return errors.New("a command or an expectation must follow the radio's name")
	case strings.EqualFold(words[0], "expect"):
		s.expects[radio] = true
		st.expect, err = parseExpectation(words[1:])
	case s.serverNamed(name) != nil:
		return errors.New("a server takes no commands, only expectations")
	default:
		st.request, err = s.parseCommand(words)
	}
	s.steps = append(s.steps, st)
	return err
}

// twoWordCommands are followed by a second word of the command, and not by an argument.
var twoWordCommands = []string{"ptt", "queue", "alert", "alias", "participants"}

// parseCommand takes a command's words in any case, and loads the speech that it names.
func (s *Script) parseCommand(words []string) (*command.Request, error) {
	words[0] = strings.ToLower(words[0])
	if len(words) > 1 && slices.Contains(twoWordCommands, words[0]) {
		words[1] = strings.ToLower(words[1])
	}
	request, err := command.Parse(words)
	if err != nil || request.File == "" {
		return request, err
	}
	request.Speech, err = s.loadSpeech(request.File)
	return request, err
}

// loadSpeech reads a WAV file. A relative path counts from the script's folder.
func (s *Script) loadSpeech(file string) (samples []int16, err error) {
	if !filepath.IsAbs(file) {
		file = filepath.Join(filepath.Dir(s.Path), file)
	}
	if s.speech[file] == nil { // each file is read once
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
