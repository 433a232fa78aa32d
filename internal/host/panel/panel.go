package panel

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// Radio is what a panel drives. Its methods may be called on any goroutine.
type Radio interface {
	Do(*api.Command, api.Reply)
	HolderGone(holder uint64)
	// Holds reports whether that holder's press still stands.
	Holds(holder uint64) bool
	WithStatus(func(*api.Status))
	SetHealth(code api.Fault, text string)
	// Announce publishes an event of the panel's.
	Announce(api.Event)
}

// holder ties a press to the PTT button, so that letting go of it ends no client's press.
const holder = math.MaxUint64

// Panel is one radio's buttons and lights.
type Panel struct {
	cfg        Config
	radio      Radio
	changed    chan struct{}
	openInput  func(*Button) (input, error)
	openOutput func(*LED) (output, error)
	pressedAt  time.Time // of the talk button
}

// New returns a panel that does nothing until it runs.
func New(cfg Config, r Radio) *Panel {
	return &Panel{cfg, r, make(chan struct{}, 1), func(b *Button) (input, error) {
		if b.GPIO != "" {
			return openGPIO(b)
		}
		return openKey(b)
	}, openLED, time.Time{}}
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
	for _, b := range []struct {
		*Button
		name string
		act  func(down bool)
		gone func()
	}{
		{p.cfg.PTT, "ptt", p.ptt, p.unlatch},
		{p.cfg.NextGroup, "next_group", p.nextGroup, func() {}},
		{p.cfg.Emergency, "emergency", p.deliberate(p.cfg.Emergency, p.toggleEmergency), func() {}},
	} {
		if b.Button == nil {
			continue
		}
		fitted := &button{Button: b.Button, name: b.name, open: p.openInput, gone: b.gone, fault: p.reporter(b.name), changed: func(down bool) {
			b.act(down)
			p.radio.Announce(api.Event{Event: api.PanelInput, Code: b.name, State: map[bool]string{true: "down", false: "up"}[down], Text: b.String()})
		}}
		wg.Go(func() { fitted.run(ctx) })
	}
	p.runLights(ctx)
}

func (p *Panel) reporter(name string) func(text string) {
	last := ""
	return func(text string) {
		if text != last {
			last = text
			p.radio.SetHealth(api.PanelFault+api.Fault(name), text)
		}
	}
}

// do has no one to tell of a refusal but the user, by ear.
func (p *Panel) do(cmd api.Command) {
	cmd.Audible = true
	p.radio.Do(&cmd, func(*api.Result, error) {})
}

func (p *Panel) status() (status *api.Status) {
	p.radio.WithStatus(func(s *api.Status) { status = s })
	return status
}

// ptt also answers a ringing call, as any press does. A toggle goes by the radio's
// state, because the talk limit, a denial or the call's end may have ended its press.
func (p *Panel) ptt(down bool) {
	toggle := p.cfg.PTT.Toggle
	switch {
	case down && p.secondTap() && p.status().HelpTarget == "" && p.hangUp(func(c *api.CallStatus) bool { return c.Duplex && !c.Ringing }):
	case toggle && !down:
	case !down, toggle && p.radio.Holds(holder):
		p.radio.HolderGone(holder)
	default:
		p.do(api.Command{Method: api.DoPress, Holder: holder, Latched: toggle})
	}
}

// doubleTap is the longest time between two presses that hang up a duplex call. It is too short to say anything in.
const doubleTap = 400 * time.Millisecond

func (p *Panel) secondTap() bool {
	last := p.pressedAt
	p.pressedAt = time.Now()
	return p.pressedAt.Sub(last) <= doubleTap
}

// hangUp ends or declines a private or ad hoc call that fits, and reports whether there was one.
// It leaves our own emergency alone.
func (p *Panel) hangUp(fits func(*api.CallStatus) bool) bool {
	s := p.status()
	for _, c := range s.Calls {
		if c.Kind.Personal() && !c.Over() && !slices.Contains(c.RaisedBy, s.User) && fits(&c) {
			p.do(api.Command{Method: api.DoHangup, Target: c.Target})
			return true
		}
	}
	return false
}

// unlatch ends a press that no finger is keeping up.
func (p *Panel) unlatch() {
	if p.cfg.PTT != nil && p.cfg.PTT.Toggle {
		p.radio.HolderGone(holder)
	}
}

// nextGroup first ends a private call, which would keep the talk button from any group.
func (p *Panel) nextGroup(down bool) {
	if !down || p.hangUp(func(*api.CallStatus) bool { return true }) {
		return
	}
	if s := p.status(); len(s.Groups) > 0 {
		p.unlatch() // what is said next is not meant for the old group
		at := slices.IndexFunc(s.Groups, func(g api.GroupStatus) bool { return g.ID == s.Selected })
		p.do(api.Command{Method: api.DoSelect, Target: s.Groups[(at+1)%len(s.Groups)].ID})
	}
}

// toggleEmergency goes by the radio's state, not by a memory of its own, which a restart would lose.
func (p *Panel) toggleEmergency() {
	s, cancelled := p.status(), false
	for _, a := range s.Alerts {
		if s.Ours(a) {
			cancelled = true
			p.do(api.Command{Method: api.DoCancelAlert, Target: a.Group})
		}
	}
	for _, c := range s.Calls { // with the alert up, any press has raised one
		if cancelled && slices.Contains(c.RaisedBy, s.User) {
			p.do(api.Command{Method: api.DoDowngrade, Target: c.Target, Own: true})
		}
	}
	if !cancelled {
		p.do(api.Command{Method: api.DoRaiseAlert})
		p.do(api.Command{Method: api.DoCall, Type: api.Emergency})
	}
}
