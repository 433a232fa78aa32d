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

// This file drives buttons and lights on GPIO lines, through the kernel's character devices.

// consumer is the name under which the kernel shows our lines as used.
const consumer = "mcpttd"

// gpioLine is one line of a GPIO chip.
type gpioLine struct {
	gpiocdev.LineInfo
	chip  string // the chip's name in /dev
	label string // the chip's label
	name  string // the line's own name; or its place, if it has no name or an earlier line has the same name
}

// place returns "LABEL:OFFSET", which names a line by its chip's label and its offset. The chip's number would change with the
// kernel.
func (l *gpioLine) place() string { return fmt.Sprintf("%s:%d", l.label, l.Offset) }

// gpioLines returns the lines of every chip that can be opened, and the error of the first chip that cannot.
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
			l := gpioLine{LineInfo: info, chip: name, label: text.Safe(chip.Label), name: text.Safe(info.Name)}
			isNumber := strings.Trim(l.name, "0123456789") == "" // which the configuration would refuse
			if taken[l.name] || isNumber {
				l.name = l.place()
			}
			taken[l.name] = true
			lines = append(lines, l)
		}
		_ = chip.Close() // it was only read
	}
	return lines, unread
}

// requestLine asks the kernel for a line, which is given by its own name or as "LABEL:OFFSET".
func requestLine(name string, activeLow bool, options ...gpiocdev.LineReqOption) (*gpiocdev.Line, error) {
	lines, unread := gpioLines()
	at := slices.IndexFunc(lines, func(l gpioLine) bool { return l.name == name || l.place() == name })
	if at < 0 {
		return nil, cmp.Or(unread, errors.New(`no GPIO line has that name; "mcptt panel --list" shows them`))
	}
	options = append(options, gpiocdev.WithConsumer(consumer))
	if activeLow {
		options = append(options, gpiocdev.AsActiveLow)
	}
	return gpiocdev.RequestLine(lines[at].chip, lines[at].Offset, options...)
}

// gpioInput is a button on a GPIO line.
type gpioInput struct {
	line    *gpiocdev.Line
	changes chan edge
}

var biases = map[Bias]gpiocdev.LineBias{
	PullUp:   gpiocdev.WithPullUp,
	PullDown: gpiocdev.WithPullDown,
	NoBias:   gpiocdev.WithBiasDisabled,
}

// openGPIO opens a button on a GPIO line.
func openGPIO(b *Button) (_ input, err error) {
	const queuedEdges = 16
	in := &gpioInput{changes: make(chan edge, queuedEdges)}
	in.line, err = requestLine(b.GPIO, b.ActiveLow,
		gpiocdev.AsInput, biases[b.Bias], gpiocdev.WithBothEdges, gpiocdev.WithEventHandler(in.queue))
	return in, err
}

// queue passes an edge from the GPIO library on to the button, without waiting.
func (g *gpioInput) queue(e gpiocdev.LineEvent) {
	select {
	case g.changes <- edge{down: e.Type == gpiocdev.LineEventRisingEdge, at: e.Timestamp}:
	default: // the line is bouncing; its level is read once it has settled
	}
}

func (g *gpioInput) edges() <-chan edge { return g.changes }
func (g *gpioInput) close()             { _ = g.line.Close() } // it may have gone

// level reads the line, and reports whether the button is down.
func (g *gpioInput) level() (bool, error) {
	v, err := g.line.Value()
	return v == 1, err
}

// gpioOutput is a light on a GPIO line.
type gpioOutput struct{ line *gpiocdev.Line }

// openLED opens a light on a GPIO line. The light is off at first.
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

// lineSources lists the GPIO lines, as the configuration can name them. unread is the error of the first chip that cannot be
// opened.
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
