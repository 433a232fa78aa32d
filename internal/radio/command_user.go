package radio

import (
	"fmt"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
)

// This file is the commands that need no call.

func (r *Radio) raiseAlert(cmd *api.Command, reply api.Reply) error {
	return r.changeAlert(cmd.Target, (*callctl.Alert).Raise, reply)
}

// cancelAlert without a group means the alert that is raised, wherever that is.
func (r *Radio) cancelAlert(cmd *api.Command, reply api.Reply) error {
	target := cmd.Target
	for _, g := range r.groups {
		if cmd.Target == "" && g.alerting() && (target == "" || g == r.selected) {
			target = g.cfg.ID
		}
	}
	return r.changeAlert(target, (*callctl.Alert).Cancel, reply)
}

func (r *Radio) changeAlert(target string, change func(*callctl.Alert) error, reply api.Reply) error {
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
	r.afterSaving(reply)(&api.Result{Outcome: api.Done, Target: g.cfg.ID}, nil)
	return nil
}

func (r *Radio) setLocation(cmd *api.Command, reply api.Reply) error {
	r.location = &api.Location{Latitude: *cmd.Latitude, Longitude: *cmd.Longitude, Time: r.host.Clock.Wall().UTC().Round(0)}
	if r.inEmergency() {
		reply = r.afterSaving(reply)
	}
	reply(&api.Result{Outcome: api.Done}, nil)
	return nil
}

func (r *Radio) replay(_ *api.Command, reply api.Reply) error {
	if !r.host.Player.Replay() {
		return fmt.Errorf("nothing has been heard yet")
	}
	reply(&api.Result{Outcome: api.Done}, nil)
	return nil
}

func (r *Radio) setVolume(cmd *api.Command, reply api.Reply) error {
	r.cfg.Volume = *cmd.Percent
	r.host.Player.SetVolume(r.cfg.Volume)
	reply(&api.Result{Outcome: api.Done}, nil)
	return nil
}
