package panel

import (
	"context"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// Radio is what a panel drives. Its methods may be called on any goroutine.
type Radio interface {
	// Do gives the radio a command. The radio calls the reply with the outcome.
	Do(*api.Command, api.Reply)
	// HolderGone ends the press of a holder (api.Command.Holder), and no other press.
	HolderGone(holder uint64)
	// Holds reports whether a holder's press is still in force.
	Holds(holder uint64) bool
	// WithStatus calls a function with the radio's status.
	WithStatus(func(*api.Status))
	// SetHealth raises a fault of the radio, or clears it if text is empty.
	SetHealth(code api.Fault, text string)
	// Announce publishes an event of the panel's.
	Announce(api.Event)
}

// Panel is one radio's buttons and lights.
type Panel struct {
	cfg     Config
	radio   Radio
	changed chan struct{} // has the lights look at the status again

	pttPressedAt time.Time

	// Tests put fakes in the place of these.
	openInput  func(*Button) (input, error)
	openOutput func(*LED) (output, error)
}

// New returns a panel that does nothing until it runs.
func New(cfg Config, r Radio) *Panel {
	return &Panel{cfg: cfg, radio: r, changed: make(chan struct{}, 1), openInput: openButton, openOutput: openLED}
}

func openButton(b *Button) (input, error) {
	if b.GPIO != "" {
		return openGPIO(b)
	}
	return openKey(b)
}

// Changed says that the radio's status may have changed. It never waits.
func (p *Panel) Changed() {
	select {
	case p.changed <- struct{}{}:
	default:
	}
}

// Run works the panel until ctx ends, and then puts its lights out.
func (p *Panel) Run(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	if p.cfg.PTT != nil {
		b := p.newButton(p.cfg.PTT, pttName, p.ptt)
		b.gone = p.unlatch
		wg.Go(func() { b.run(ctx) })
	}
	if p.cfg.NextGroup != nil {
		b := p.newButton(p.cfg.NextGroup, nextGroupName, p.nextGroup)
		wg.Go(func() { b.run(ctx) })
	}
	if p.cfg.Emergency != nil {
		b := p.newButton(p.cfg.Emergency, emergencyName, p.whenDeliberate(p.cfg.Emergency, p.toggleEmergency))
		wg.Go(func() { b.run(ctx) })
	}
	p.runLights(ctx)
}

// newButton returns a button that calls act for each press and release, and then announces it.
func (p *Panel) newButton(cfg *Button, name string, act func(down bool)) *button {
	changed := func(down bool) {
		act(down)
		state := "up"
		if down {
			state = "down"
		}
		p.radio.Announce(api.Event{Event: api.PanelInput, Code: name, State: state, Text: cfg.String()})
	}
	return &button{Button: cfg, name: name, open: p.openInput, changed: changed, gone: func() {}, fault: p.reporter(name)}
}

// reporter returns the function by which one button or light shows its fault in the radio's health.
// An empty text clears the fault. Only changes reach the radio, so the function may be called often.
func (p *Panel) reporter(name string) func(text string) {
	last := ""
	return func(text string) {
		if text != last {
			last = text
			p.radio.SetHealth(api.PanelFault+api.Fault(name), text)
		}
	}
}

// do gives the radio a command. A panel has no screen, so the radio is asked to sound a tone if it refuses.
func (p *Panel) do(cmd api.Command) {
	cmd.Audible = true
	p.radio.Do(&cmd, func(*api.Result, error) {})
}

func (p *Panel) status() (status *api.Status) {
	p.radio.WithStatus(func(s *api.Status) { status = s })
	return status
}
