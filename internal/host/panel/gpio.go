package panel

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/warthog618/go-gpiocdev"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

const consumer = "mcpttd"

type gpioLine struct {
	gpiocdev.LineInfo
	chip, label string
	name        string // its own, unless it has none or an earlier line has the same; then its place
}

// place goes by the chip's label, because its number changes with the kernel.
func (l *gpioLine) place() string { return fmt.Sprintf("%s:%d", l.label, l.Offset) }

// gpioLines returns those of every chip that can be opened, and says why any other cannot.
func gpioLines() (lines []gpioLine, unread error) {
	taken := map[string]bool{"": true}
	for _, name := range gpiocdev.Chips() {
		chip, err := gpiocdev.NewChip(name)
		if err != nil {
			unread = cmp.Or(unread, err)
			continue
		}
		for offset := range chip.Lines() {
			info, err := chip.LineInfo(offset)
			if err != nil {
				continue
			}
			l := gpioLine{info, name, text.Safe(chip.Label), text.Safe(info.Name)}
			if taken[l.name] || strings.Trim(l.name, "0123456789") == "" {
				l.name = l.place()
			}
			lines, taken[l.name] = append(lines, l), true
		}
		_ = chip.Close() // it was only read
	}
	return lines, unread
}

func requestLine(name string, activeLow bool, options ...gpiocdev.LineReqOption) (*gpiocdev.Line, error) {
	lines, unread := gpioLines()
	at := slices.IndexFunc(lines, func(l gpioLine) bool { return l.name == name || l.place() == name })
	if at < 0 {
		return nil, cmp.Or(unread, errors.New(`no GPIO line has that name; "mcptt panel --list" shows them`))
	}
	if options = append(options, gpiocdev.WithConsumer(consumer)); activeLow {
		options = append(options, gpiocdev.AsActiveLow)
	}
	return gpiocdev.RequestLine(lines[at].chip, lines[at].Offset, options...)
}

type gpioInput struct {
	line    *gpiocdev.Line
	changes chan edge
}

func openGPIO(b *Button) (_ input, err error) {
	in := &gpioInput{changes: make(chan edge, 16)}
	bias := map[Bias]gpiocdev.LineBias{PullUp: gpiocdev.WithPullUp, PullDown: gpiocdev.WithPullDown, NoBias: gpiocdev.WithBiasDisabled}[b.Bias]
	in.line, err = requestLine(b.GPIO, b.ActiveLow, gpiocdev.AsInput, bias, gpiocdev.WithBothEdges,
		gpiocdev.WithEventHandler(func(e gpiocdev.LineEvent) {
			select {
			case in.changes <- edge{e.Type == gpiocdev.LineEventRisingEdge, e.Timestamp}:
			default: // it bounces; the level is read once it has settled
			}
		}))
	return in, err
}

func (g *gpioInput) edges() <-chan edge { return g.changes }
func (g *gpioInput) close()             { _ = g.line.Close() } // it may have gone

func (g *gpioInput) level() (bool, error) {
	v, err := g.line.Value()
	return v == 1, err
}

type gpioOutput struct{ line *gpiocdev.Line }

func openLED(l *LED) (output, error) {
	line, err := requestLine(l.GPIO, l.ActiveLow, gpiocdev.AsOutput(0))
	return gpioOutput{line}, err
}

func (g gpioOutput) close() { _ = g.line.Close() } // it may have gone

func (g gpioOutput) set(on bool) error {
	if on {
		return g.line.SetValue(1)
	}
	return g.line.SetValue(0)
}

func lineSources() (sources []Source, unread error) {
	lines, unread := gpioLines()
	for _, l := range lines {
		s := Source{Kind: "gpio", Name: l.name, Chip: l.label}
		if l.Used {
			s.Note = fmt.Sprintf("used by %q", l.Consumer)
		}
		sources = append(sources, s)
	}
	return sources, unread
}
