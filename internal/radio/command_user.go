package radio

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/group"
)

// This file is the commands that need no call.

func (r *Radio) raiseAlert(cmd *api.Command, reply api.Reply) error {
	return r.changeAlert(cmd.Target, (*group.Group).RaiseAlert, reply)
}

func (r *Radio) cancelAlert(cmd *api.Command, reply api.Reply) error {
	return r.changeAlert(cmp.Or(cmd.Target, r.alertingGroup()), (*group.Group).CancelAlert, reply)
}

// alertingGroup returns the ID of a group in which our user's alert is up, by preference the selected one; or "".
func (r *Radio) alertingGroup() (id string) {
	for _, g := range r.groups.All() {
		if g.Alerting() && (id == "" || g == r.groups.Selected()) {
			id = g.Settings.ID
		}
	}
	return id
}

// changeAlert raises or cancels the alert in a group, and replies once the change has been saved.
func (r *Radio) changeAlert(target string, change func(*group.Group) error, reply api.Reply) error {
	g, err := r.groups.Require(target)
	if err != nil {
		return err
	}
	if err := change(g); err != nil {
		return err
	}
	if g.Alerting() {
		g.Call.NoteHelp()
		r.helpChanged.Start(0)
	}
	reply = r.saver.afterSaving(reply)
	reply(&api.Result{Outcome: api.Done, Target: g.Settings.ID}, nil)
	return nil
}

// setLocation takes our user's position. With an alert up it is saved too, since a resumed alert must carry it.
func (r *Radio) setLocation(cmd *api.Command, reply api.Reply) error {
	takenAt := cmd.TakenAt
	if takenAt.IsZero() {
		takenAt = r.loop.Wall()
	}
	r.board.Location = &api.Location{
		Latitude: *cmd.Latitude, Longitude: *cmd.Longitude, Time: takenAt.UTC().Round(0), AccuracyM: cmd.AccuracyM,
	}
	r.online.ReportLocation()
	if r.groups.Alerting() {
		reply = r.saver.afterSaving(reply)
	}
	reply(&api.Result{Outcome: api.Done}, nil)
	return nil
}

func (r *Radio) dismiss(cmd *api.Command, reply api.Reply) error {
	r.attention.Dismiss(r.Status(), cmd.Target)
	reply(&api.Result{Outcome: api.Done}, nil)
	return nil
}

func (r *Radio) replay(cmd *api.Command, reply api.Reply) error {
	if cmd.Stop {
		r.speech.Player.StopReplay()
	} else if replaying := r.speech.Player.Replay(); !replaying {
		return errors.New("nothing has been heard yet")
	}
	reply(&api.Result{Outcome: api.Done}, nil)
	return nil
}

func (r *Radio) setVolume(cmd *api.Command, reply api.Reply) error {
	r.cfg.Volume = *cmd.Percent
	r.speech.Player.SetVolume(r.cfg.Volume)
	r.saver.saveSoon()
	reply(&api.Result{Outcome: api.Done}, nil)
	return nil
}

// forget drops what is remembered of a user's keys. The target may be any short form of the ID that fits only one user.
func (r *Radio) forget(cmd *api.Command, reply api.Reply) error {
	var known []string
	for _, m := range r.keys.Members() {
		known = append(known, m.User)
	}
	switch meant := ident.Meant(known, cmd.Target); len(meant) {
	case 0:
		return fmt.Errorf("no key is remembered for %s", cmd.Target)
	case 1:
		r.keys.Forget(meant[0])
		reply = r.saver.afterSaving(reply)
		reply(&api.Result{Outcome: api.Done, Target: meant[0]}, nil)
		return nil
	default:
		return fmt.Errorf("%s could be %s; give the whole ID", cmd.Target, text.Safe(strings.Join(meant, " or ")))
	}
}

func (r *Radio) changeAlias(cmd *api.Command, reply api.Reply) error {
	return r.online.ChangeAlias(cmd.Alias, cmd.Method == api.DoActivateAlias, r.saver.afterSaving(reply))
}
