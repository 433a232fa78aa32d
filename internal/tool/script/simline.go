package script

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/shlex"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file reads the lines that only the simulator can carry out.

// setting is a line of TOML for some radios, or for all.
type setting struct {
	line   int
	radios []string // nil for all
	toml   string
}

// requireSimulator notes a line that real daemons cannot carry out.
func (s *Script) requireSimulator(at sourceLine) {
	if s.simOnly == nil {
		s.simOnly = &at
	}
}

// parseSetting reads "config [RADIO...]: KEY = VALUE".
func (s *Script) parseSetting(at sourceLine) error {
	names, toml, ok := strings.Cut(at.Text[len("config"):], ":")
	if !ok || !strings.Contains(toml, "=") || len(s.steps) > 0 {
		return errors.New(`write "config [RADIO...]: KEY = VALUE", before the first step`)
	}
	st := setting{line: at.Line, toml: strings.TrimSpace(toml)}
	words, err := shlex.Split(names)
	if err != nil {
		return errors.New("a quote is not closed")
	}
	st.radios, err = s.radiosNamed(words)
	s.settings = append(s.settings, st)
	s.requireSimulator(at)
	return err
}

func (s *Script) radiosNamed(names []string) (radios []string, err error) {
	for _, name := range names {
		radio, err := s.radioNamed(strings.TrimSuffix(name, ","))
		if err != nil {
			return nil, err
		}
		radios = append(radios, radio)
	}
	return radios, nil
}

// fault is what a line does to the simulated world.
type fault func(*simStage)

// faultParser reads the words after one keyword.
type faultParser struct {
	usage string // is shown if parse returns errUsage
	parse func(s *Script, args []string) (fault, error)
}

var errUsage = errors.New("wrong usage")

var faultParsers = map[string]faultParser{
	"cut":       {parse: parseCut},
	"heal":      {"heal", parseHeal},
	"loss":      {"loss 30% [burst 3-10]", parseLoss},
	"duplicate": {"duplicate 5%", parseDuplicate},
	"delay":     {"delay 20ms [jitter 10ms]", parseDelay},
	"hold":      {"hold 205ms", parseHold},
	"drop":      {"drop RADIO COUNT MESSAGE", parseDrop},
	"kill":      {"kill RADIO", nodeStep((*sim.Node).Kill)},
	"restart":   {"restart RADIO", nodeStep((*sim.Node).Start)},
	"move":      {"move RADIO", nodeStep((*sim.Node).Move)},
	"freeze":    {"freeze RADIO 5s", parseFreeze},
	"clock":     {"clock RADIO +72h", parseClock},
}

// parseSimLine reads any line that is not for a radio, and is not radios, sleep or config.
func (s *Script) parseSimLine(at sourceLine, keyword string, args []string) error {
	parser, known := faultParsers[keyword]
	switch {
	case keyword == "groups" && len(args) > 0 && len(s.steps) == 0:
		s.groups = args // real daemons have their own
		return nil
	case keyword == "seed" && len(args) == 1 && len(s.steps) == 0:
		seed, err := strconv.ParseUint(args[0], 10, 64)
		if err != nil {
			return fmt.Errorf("the seed %q is not a whole number", args[0])
		}
		s.Seed = &seed
		return nil
	case keyword == "server":
		return s.parseServer(at, args)
	case keyword == "standby":
		return s.parseStandby(args)
	case keyword == "groups" || keyword == "seed":
		return fmt.Errorf("%s needs a value, and goes before the first step", keyword)
	case !known:
		if name, err := s.radioNamed(keyword); err == nil {
			return fmt.Errorf("a colon must follow %s", name)
		}
		keywords := slices.Sorted(maps.Keys(faultParsers))
		keywords = append(keywords, "radios", "groups", "server", "standby", "config", "seed", "sleep")
		return fmt.Errorf("unknown step %q; did you mean %q?", keyword, text.Nearest(keyword, keywords))
	}
	apply, err := parser.parse(s, args)
	if errors.Is(err, errUsage) {
		return fmt.Errorf("write %q", parser.usage)
	}
	s.steps = append(s.steps, step{sourceLine: at, fault: apply})
	s.requireSimulator(at)
	return err
}

// parseCut reads "cut A... | B...", which cuts the links between the sides, or "cut A... > B...", which cuts them in one
// direction.
func parseCut(s *Script, args []string) (fault, error) {
	line := strings.Join(args, "\n") // a name may have spaces
	oneWay := strings.Contains(line, ">")
	misuse := errors.New(`write "cut A... | B...", or "cut A... > B..." for one way`)
	var sides [][]string
	for side := range strings.SplitSeq(strings.ReplaceAll(line, ">", "|"), "|") {
		radios, err := s.radiosNamed(strings.FieldsFunc(side, func(r rune) bool { return r == '\n' }))
		if err != nil || len(radios) == 0 {
			return nil, cmp.Or(err, misuse)
		}
		sides = append(sides, radios)
	}
	if len(sides) < 2 || oneWay && len(sides) > 2 {
		return nil, misuse
	}
	return func(st *simStage) {
		for i, from := range sides {
			for j, to := range sides {
				if i < j || i > j && !oneWay {
					st.world.Cut(st.nodesNamed(from), st.nodesNamed(to), true)
				}
			}
		}
	}, nil
}

// parseHeal reads "heal", which restores every link.
func parseHeal(_ *Script, args []string) (fault, error) {
	if len(args) > 0 {
		return nil, errUsage
	}
	return func(st *simStage) { st.world.Heal() }, nil
}

// parsePercent returns a share from 0 to 1. Only zero may go without its sign.
func parsePercent(word string) (float64, error) {
	number, ok := strings.CutSuffix(strings.Replace(word, ",", ".", 1), "%")
	percent, err := strconv.ParseFloat(number, 64)
	inRange := percent >= 0 && percent <= 100 // false for NaN too
	if !ok && number != "0" || err != nil || !inRange {
		return 0, fmt.Errorf("%q is not a share from 0%% to 100%%", word)
	}
	return percent / 100, nil
}

// parseLoss reads "loss 30% [burst 3-10]", which sets the share of datagrams that the network loses.
func parseLoss(_ *Script, args []string) (fault, error) {
	percent, burst, bursty := strings.Cut(strings.ToLower(strings.Join(args, "")), "burst")
	const maxBurst = 1000
	var low, high int
	if bursty {
		_, err := fmt.Sscanf(burst, "%d-%d", &low, &high)
		if err != nil || low < 1 || high < low || high > maxBurst {
			return nil, errUsage
		}
	}
	loss, err := parsePercent(percent)
	return func(st *simStage) {
		st.world.Faults.Loss = loss
		st.world.Faults.MinBurst = low
		st.world.Faults.MaxBurst = high
	}, err
}

// parseDuplicate reads "duplicate 5%", which sets the share of datagrams that arrive twice.
func parseDuplicate(_ *Script, args []string) (fault, error) {
	share, err := parsePercent(strings.Join(args, ""))
	return func(st *simStage) { st.world.Faults.Duplicate = share }, err
}

// parseDelay reads "delay 20ms [jitter 10ms]", which sets the network's delay.
func parseDelay(_ *Script, args []string) (fault, error) {
	fixed, varying, _ := strings.Cut(strings.ToLower(strings.Join(args, "")), "jitter")
	delay, err := parseDuration(fixed)
	jitter, errJitter := parseDuration(cmp.Or(varying, "0"))
	return func(st *simStage) {
		st.world.Faults.Delay = delay
		st.world.Faults.Jitter = jitter
	}, cmp.Or(err, errJitter)
}

// parseHold reads "hold 205ms", which has multicast held back and sent in bunches, as by an access point.
func parseHold(_ *Script, args []string) (fault, error) {
	hold, err := parseDuration(strings.Join(args, ""))
	return func(st *simStage) { st.world.Faults.Hold = hold }, err
}

// parseDrop reads "drop RADIO COUNT MESSAGE", which loses the next so many of that message from the radio.
func parseDrop(s *Script, args []string) (fault, error) {
	if len(args) < 3 {
		return nil, errUsage
	}
	count, err := strconv.Atoi(args[1])
	if err != nil || count < 0 {
		return nil, errUsage
	}
	name, errName := s.radioNamed(args[0])
	message, errMessage := oneOf("message", strings.Join(args[2:], " "), messageNames())
	return func(st *simStage) { st.drops.Set(st.nodes[name], message, count, nil) }, cmp.Or(errName, errMessage)
}

// nodeStep returns the parser of a line whose one argument is a radio, to which action is done.
func nodeStep(action func(*sim.Node)) func(*Script, []string) (fault, error) {
	return func(s *Script, args []string) (fault, error) {
		if len(args) != 1 {
			return nil, errUsage
		}
		name, err := s.radioNamed(args[0])
		return func(st *simStage) { action(st.nodes[name]) }, err
	}
}

// parseClock reads "clock RADIO +72h", which sets how far a radio's calendar clock is wrong.
func parseClock(s *Script, args []string) (fault, error) {
	const century = 100 * 365 * 24 * time.Hour
	if len(args) < 2 {
		return nil, errUsage
	}
	skew, err := tomlfile.ParseDuration(strings.Join(args[1:], ""))
	if err != nil || skew.Abs() > century {
		return nil, cmp.Or(err, errUsage)
	}
	return nodeStep(func(n *sim.Node) { n.SetSkew(skew) })(s, args[:1])
}

// parseFreeze reads "freeze RADIO 5s", which stops a radio for that long.
func parseFreeze(s *Script, args []string) (fault, error) {
	if len(args) < 2 {
		return nil, errUsage
	}
	d, err := parseDuration(strings.Join(args[1:], ""))
	if err != nil {
		return nil, err
	}
	return nodeStep(func(n *sim.Node) { n.Freeze(d) })(s, args[:1])
}
