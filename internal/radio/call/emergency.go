package radio

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file knows who is in danger, and keeps our own user's way to help open.

// raised reports whether an emergency that a user raised stands in the call.
func (c *call) raised(user string) bool {
	switch c.kind {
	case api.Group:
		return c.group.machine.Raised(user)
	case api.Private:
		return c.private.machine.Raised(user)
	}
	return false
}

// inDanger also counts a user who speaks in an emergency with an alert up. Ours
// keeps that standing to the end of a press, even if someone ends the emergency meanwhile.
func (c *call) inDanger(user string) bool {
	switch {
	case c.raised(user):
		return true
	case user == c.r.cfg.User:
		return c.r.inEmergency() && (c.callType() == api.Emergency || c.transmission != nil && c.transmission.emergency)
	}
	return c.kind == api.Group && c.callType() == api.Emergency && c.group.alert.Lists(user)
}

// callsForHelp reports whether our user's alert or emergency is up in the call.
func (c *call) callsForHelp() bool {
	return c.raised(c.r.cfg.User) || c.kind == api.Group && c.group.alerting() || c.kind == api.Private && c.private.owed()
}

// helpCall returns the call in which our user last asked for help, or nil. A call
// that is an emergency only because an alert is up elsewhere comes after that one.
func (r *Radio) helpCall() (best *call) {
	weight := func(c *call) (w int) {
		if c.kind == api.Group && c.group.alerting() {
			w += 2
		}
		if c.group == r.selected {
			w++
		}
		return w
	}
	for _, c := range r.calls() {
		if c.callsForHelp() && (best == nil || cmp.Or(cmp.Compare(c.helpOrder, best.helpOrder), weight(c)-weight(best)) > 0) {
			best = c
		}
	}
	return best
}

// askForHelp runs a command by which our user may raise an emergency in the call,
// which then makes room for itself even among other users' emergencies.
func (c *call) askForHelp(t api.CallType, command func() error) error {
	r := c.r
	r.helpWanted = t == api.Emergency || r.inEmergency()
	defer func() { r.helpWanted = false }()
	err := command()
	if err == nil && t == api.Emergency {
		c.noteHelp()
	}
	return err
}

func (c *call) noteHelp() {
	c.r.helpCount++
	c.helpOrder = c.r.helpCount
}

// escalate makes a press with our alert up an emergency, as it would be if it had to start the call.
func (c *call) escalate() {
	r := c.r
	if !r.inEmergency() || !c.established() || c.kind == api.Broadcast || c.raised(r.cfg.User) || r.cfg.Strict && c.callType() == api.Emergency {
		return
	}
	if err := c.upgrade(api.Emergency); err != nil && c.callType() != api.Emergency {
		c.warn(api.Reason{Code: "not_permitted", Words: err.Error()})
	}
}

// upgradeAsAsked is upgrade at our user's word, which counts as a request for help.
func (c *call) upgradeAsAsked(t api.CallType) error {
	return c.askForHelp(t, func() error { return c.upgrade(t) })
}

func (c *call) upgrade(t api.CallType) error {
	if c.kind == api.Private {
		return c.private.machine.Upgrade()
	}
	return c.group.machine.Upgrade(groupCallType(t))
}

// raisers lists the users whose emergencies stand in the call.
func (c *call) raisers() []string {
	switch c.kind {
	case api.Group:
		return c.group.machine.Raisers()
	case api.Private:
		return slices.DeleteFunc([]string{c.r.cfg.User, c.target}, func(user string) bool { return !c.raised(user) && (user == c.target || !c.private.owed()) })
	}
	return nil
}
