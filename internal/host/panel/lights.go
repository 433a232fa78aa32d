package panel

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

type output interface {
	set(on bool) error
	close()
}

type pattern int

const (
	off pattern = iota
	on
	blinking
)

const blinkTime = 250 * time.Millisecond

type light struct {
	*LED
	name    string
	pattern func(*api.Status) pattern
	fault   func(string)
	line    output // nil while it cannot be opened
}

// readyPattern blinks rather than goes out, which is left to mean that the daemon does not run.
func readyPattern(s *api.Status) pattern {
	if !mute(s) && slices.ContainsFunc(s.Groups, func(g api.GroupStatus) bool { return g.ID == s.Selected && g.Listening }) {
		return on
	}
	return blinking
}

func mute(s *api.Status) bool {
	return slices.ContainsFunc(s.Health, func(h api.Health) bool { return h.Code == api.AudioIn })
}

func byCalls(lit, blinks func(*api.Status, *api.CallStatus) bool) func(*api.Status) pattern {
	return func(s *api.Status) (p pattern) {
		for i := range s.Calls {
			if lit(s, &s.Calls[i]) {
				return on
			} else if blinks(s, &s.Calls[i]) {
				p = blinking
			}
		}
		return p
	}
}

var transmitPattern = byCalls(
	func(s *api.Status, c *api.CallStatus) bool { return c.Transmitting && !mute(s) },
	func(_ *api.Status, c *api.CallStatus) bool { return c.Queued() })

var receivePattern = byCalls(
	func(s *api.Status, c *api.CallStatus) bool {
		return c.Talker != "" && c.Talker != s.User || c.Duplex && c.Transmitting
	},
	func(_ *api.Status, c *api.CallStatus) bool { return c.Ringing })

// emergencyPattern is steady for our own alert, so that the user knows what holding the button will do.
func emergencyPattern(s *api.Status) pattern {
	switch {
	case slices.ContainsFunc(s.Alerts, s.Ours):
		return on
	case len(s.Alerts) > 0 || slices.ContainsFunc(s.Calls, func(c api.CallStatus) bool { return c.Type != api.Basic && c.States.Call != "P1" }):
		return blinking
	}
	return off
}

func (p *Panel) runLights(ctx context.Context) {
	lights := slices.DeleteFunc([]*light{
		{LED: p.cfg.ReadyLED, name: "ready_led", pattern: readyPattern},
		{LED: p.cfg.TransmitLED, name: "transmit_led", pattern: transmitPattern},
		{LED: p.cfg.ReceiveLED, name: "receive_led", pattern: receivePattern},
		{LED: p.cfg.EmergencyLED, name: "emergency_led", pattern: emergencyPattern},
	}, func(l *light) bool { return l.LED == nil })
	if len(lights) == 0 {
		return
	}
	for _, l := range lights {
		l.fault = p.reporter(l.name)
		defer l.putOut()
	}
	// The tick also catches what changes without an event, such as the volume.
	tick := time.NewTicker(blinkTime)
	defer tick.Stop()
	for ticks, retry := 0, true; ; {
		s := p.status()
		for _, l := range lights {
			pattern := l.pattern(s)
			l.show(pattern == on || pattern == blinking && ticks%2 == 0, retry, p.openOutput)
		}
		select {
		case <-ctx.Done():
			return
		case <-p.changed:
			retry = false
		case <-tick.C:
			ticks++
			retry = ticks%int(reopenAfter/blinkTime) == 0
		}
	}
}

func (l *light) show(lit, retry bool, open func(*LED) (output, error)) {
	if l.line == nil && !retry {
		return
	}
	line, err := l.line, error(nil)
	if line == nil {
		line, err = open(l.LED)
	}
	if err == nil {
		if err = line.set(lit); err != nil {
			line.close()
		}
	}
	if l.line = line; err != nil {
		l.line = nil
		l.fault(fmt.Sprintf("the %s (%s) does not work: %v", l.name, l.GPIO, err))
	} else {
		l.fault("")
	}
}

func (l *light) putOut() {
	if l.line != nil {
		_ = l.line.set(false) // nothing more can be done for it
		l.line.close()
	}
}
