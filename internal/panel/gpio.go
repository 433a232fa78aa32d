package panel

import (
	"errors"
	"fmt"

	"github.com/warthog618/go-gpiocdev"
)

const consumer = "mcpttd"

func requestLine(name string, activeLow bool, options ...gpiocdev.LineReqOption) (*gpiocdev.Line, error) {
	chip, offset, err := gpiocdev.FindLine(name)
	if err != nil {
		return nil, errors.New(`no GPIO line that we may use has that name; "mcptt panel --list" shows them`)
	}
	if options = append(options, gpiocdev.WithConsumer(consumer)); activeLow {
		options = append(options, gpiocdev.AsActiveLow)
	}
	return gpiocdev.RequestLine(chip, offset, options...)
}

type gpioInput struct {
	line    *gpiocdev.Line
	changes chan bool
}

func openGPIO(b *Button) (_ input, err error) {
	in := &gpioInput{changes: make(chan bool, 16)}
	bias := map[Bias]gpiocdev.LineBias{PullUp: gpiocdev.WithPullUp, PullDown: gpiocdev.WithPullDown, NoBias: gpiocdev.WithBiasDisabled}[b.Bias]
	in.line, err = requestLine(b.GPIO, b.ActiveLow, gpiocdev.AsInput, bias, gpiocdev.WithBothEdges,
		gpiocdev.WithEventHandler(func(e gpiocdev.LineEvent) {
			select {
			case in.changes <- e.Type == gpiocdev.LineEventRisingEdge:
			default: // it bounces; the level is read once it has settled
			}
		}))
	return in, err
}

func (g *gpioInput) edges() <-chan bool { return g.changes }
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

// Source is something that a button can be.
type Source struct {
	Kind string `json:"kind"` // "gpio" or "device"
	Name string `json:"name"`
	Note string `json:"note,omitempty"`
}

// Sources lists the named GPIO lines and the input devices.
func Sources() []Source {
	sources := []Source{}
	for _, name := range gpiocdev.Chips() {
		chip, err := gpiocdev.NewChip(name)
		if err != nil {
			continue
		}
		for offset := range chip.Lines() {
			if info, err := chip.LineInfo(offset); err == nil && info.Name != "" && info.Used {
				sources = append(sources, Source{"gpio", info.Name, fmt.Sprintf("used by %q", info.Consumer)})
			} else if err == nil && info.Name != "" {
				sources = append(sources, Source{Kind: "gpio", Name: info.Name})
			}
		}
		_ = chip.Close() // it was only read
	}
	for _, d := range inputDevices() {
		sources = append(sources, Source{"device", d.name, d.path})
	}
	return sources
}
