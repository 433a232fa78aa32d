package panel

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
)

// This file decides from the radio's status what each light shows, and drives the lights.

// output is a light as the kernel gives it.
type output interface {
	set(on bool) error
	close()
}

// pattern is what a light shows.
type pattern int

const (
	off pattern = iota
	on
	blinking
)

// blinkTime is for how long a blinking light is on, and then off.
const blinkTime = 250 * time.Millisecond

// light is one LED that is fitted.
type light struct {
	*LED
	name    string
	pattern func(*api.Status) pattern
	fault   func(text string) // is given an empty text when all is well
	line    output            // nil while it cannot be opened
}

// readyPattern is steady if the radio can listen and speak in the selected group. Otherwise
// the light blinks rather than goes out, which is left to mean that the daemon does not run.
func readyPattern(s *api.Status) pattern {
	isListening := slices.ContainsFunc(s.Groups, func(g api.GroupStatus) bool { return g.ID == s.Selected && g.Listening })
	if isListening && !hasMicrophoneFault(s) {
		return on
	}
	return blinking
}

func hasMicrophoneFault(s *api.Status) bool {
	return slices.ContainsFunc(s.Health, func(h api.Health) bool { return h.Code == api.AudioIn })
}

// byCalls returns on if lit is true of any call, or else blinking if blinks is true of any call, or else off.
func byCalls(s *api.Status, lit, blinks func(api.CallStatus) bool) pattern {
	switch {
	case slices.ContainsFunc(s.Calls, lit):
		return on
	case slices.ContainsFunc(s.Calls, blinks):
		return blinking
	}
	return off
}

// transmitPattern is steady while we transmit with a working microphone, and blinks while we wait in a floor queue.
func transmitPattern(s *api.Status) pattern {
	isHeard := func(c api.CallStatus) bool { return c.Transmitting && !hasMicrophoneFault(s) }
	return byCalls(s, isHeard, func(c api.CallStatus) bool { return c.Queued() })
}

// receivePattern is steady while another user talks or a duplex call is open, and blinks while a call rings.
func receivePattern(s *api.Status) pattern {
	isReceiving := func(c api.CallStatus) bool { return c.Talker != "" && c.Talker != s.User || c.Duplex && c.Transmitting }
	return byCalls(s, isReceiving, func(c api.CallStatus) bool { return c.Ringing })
}

// emergencyPattern is steady for our own alert, so that the user knows what holding the button will do.
// It blinks for another user's alert, and for an urgent call.
func emergencyPattern(s *api.Status) pattern {
	const ended = string(callctl.P1) // a private call stays in the status for a while afterwards
	isUrgent := func(c api.CallStatus) bool { return c.Type != api.Basic && c.States.Call != ended }
	switch {
	case slices.ContainsFunc(s.Alerts, s.Ours):
		return on
	case len(s.Alerts) > 0 || slices.ContainsFunc(s.Calls, isUrgent):
		return blinking
	}
	return off
}

// reachPattern is steady while the selected group reaches a server, and blinks if it should and does not.
func reachPattern(s *api.Status) pattern {
	i := slices.IndexFunc(s.Groups, func(g api.GroupStatus) bool { return g.ID == s.Selected })
	switch {
	case i < 0:
		return off
	case s.Groups[i].ReachesServer():
		return on
	case s.Groups[i].CutOff || s.Server != nil:
		return blinking
	}
	return off
}

// runLights keeps the lights true to the status until ctx ends, and then puts them out.
func (p *Panel) runLights(ctx context.Context) {
	lights := slices.DeleteFunc([]*light{
		{LED: p.cfg.ReadyLED, name: "ready_led", pattern: readyPattern},
		{LED: p.cfg.TransmitLED, name: "transmit_led", pattern: transmitPattern},
		{LED: p.cfg.ReceiveLED, name: "receive_led", pattern: receivePattern},
		{LED: p.cfg.EmergencyLED, name: "emergency_led", pattern: emergencyPattern},
		{LED: p.cfg.ReachLED, name: "reach_led", pattern: reachPattern},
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
	ticks := 0
	mayReopen := true
	for {
		s := p.status()
		for _, l := range lights {
			if l.line == nil && mayReopen {
				l.open(p.openOutput)
			}
			pattern := l.pattern(s)
			l.show(pattern == on || pattern == blinking && ticks%2 == 0)
		}
		select {
		case <-ctx.Done():
			return
		case <-p.changed:
			mayReopen = false
		case <-tick.C:
			ticks++
			mayReopen = ticks%int(reopenAfter/blinkTime) == 0
		}
	}
}

func (l *light) open(openOutput func(*LED) (output, error)) {
	line, err := openOutput(l.LED)
	if err != nil {
		l.complain(err)
		return
	}
	l.line = line
}

// show sets the light, if its line is open. It closes a line that fails.
func (l *light) show(lit bool) {
	if l.line == nil {
		return
	}
	if err := l.line.set(lit); err != nil {
		l.line.close()
		l.line = nil
		l.complain(err)
		return
	}
	l.fault("")
}

func (l *light) complain(err error) {
	l.fault(fmt.Sprintf("the %s (%s) does not work: %v", l.name, l.GPIO, err))
}

func (l *light) putOut() {
	if l.line != nil {
		_ = l.line.set(false) // nothing more can be done for it
		l.line.close()
	}
}
