package radio

import (
	"fmt"

	"github.com/mcptt-go/mcptt/callctl"
)

// This file is the commands that need no call.

func (r *Radio) raiseAlert(cmd *Command, reply Reply) error {
	return r.changeAlert(cmd.Target, (*callctl.Alert).Raise, reply)
}

// cancelAlert without a group means the alert that is raised, wherever that is.
func (r *Radio) cancelAlert(cmd *Command, reply Reply) error {
	target := cmd.Target
	for _, g := range r.groups {
		if cmd.Target == "" && g.alerting() && (target == "" || g == r.selected) {
			target = g.cfg.ID
		}
	}
	return r.changeAlert(target, (*callctl.Alert).Cancel, reply)
}

func (r *Radio) changeAlert(target string, change func(*callctl.Alert) error, reply Reply) error {
	g, err := r.requireGroup(target)
	if err != nil {
		return err
	}
	if err := change(g.alert); err != nil {
		return err
	}
	if g.alerting() {
		g.call.noteHelp()
	}
	r.afterSaving(reply)(&Result{Outcome: Done, Target: g.cfg.ID}, nil)
	return nil
}

func (r *Radio) setLocation(cmd *Command, reply Reply) error {
	r.location = &Location{*cmd.Latitude, *cmd.Longitude, r.host.Clock.Wall().UTC().Round(0)}
	if r.inEmergency() {
		reply = r.afterSaving(reply)
	}
	reply(&Result{Outcome: Done}, nil)
	return nil
}

func (r *Radio) replay(_ *Command, reply Reply) error {
	if !r.host.Player.Replay() {
		return fmt.Errorf("nothing has been heard yet")
	}
	reply(&Result{Outcome: Done}, nil)
	return nil
}

func (r *Radio) setVolume(cmd *Command, reply Reply) error {
	r.cfg.Volume = *cmd.Percent
	r.host.Player.SetVolume(r.cfg.Volume)
	reply(&Result{Outcome: Done}, nil)
	return nil
}
