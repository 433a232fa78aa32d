package radio

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/timers"
)

// This file keeps our user's alerts and emergencies across a restart.

// SavedState is what outlives a restart. Ordinary calls do not: the group holds those.
type SavedState struct {
	Alerts      []string         `json:"alerts"` // IDs of the groups in which our alert is raised
	Location    *api.Location    `json:"location,omitempty"`
	Emergencies []SavedEmergency `json:"emergencies,omitempty"`
	// HelpTarget is the one of all those to which the button goes.
	HelpTarget string `json:"help_target,omitempty"`
}

// SavedEmergency is the latest that our user raised in a group, or one that stands in a private call.
type SavedEmergency struct {
	Kind     api.Kind `json:"kind"`
	Target   string   `json:"target"`
	Stamp    int64    `json:"stamp,omitempty"` // its name in a group
	Standing bool     `json:"standing,omitempty"`
	Ended    bool     `json:"ended,omitempty"`
	// SavedAt is in Unix seconds, and zero if no time service vouched for the clock.
	SavedAt int64 `json:"saved_at,omitempty"`
}

// savePatience bounds the wait for a slow disk. The alert itself is already on its way.
const savePatience = time.Second

func (r *Radio) resume(saved SavedState) {
	for _, id := range saved.Alerts {
		if g := r.groupByID(id); g == nil {
			r.setFault(api.AlertNotResumed, id, "an alert was raised in "+id+", which is no longer configured")
		} else if err := g.alert.Raise(); err != nil && !g.alerting() {
			r.setFault(api.AlertNotResumed, id, "an alert was raised in "+id+": "+err.Error())
		}
	}
	for _, e := range saved.Emergencies {
		if e.Standing && r.lapsedWhileOff(&e) {
			e.Standing = false
		}
		switch g := r.groupByID(e.Target); {
		case e.Kind == api.Private && e.Standing:
			r.resumePrivate(e.Target, e.Target == saved.HelpTarget)
		case e.Kind == api.Group && g != nil:
			g.resume(callctl.OwnEmergency{Time: e.Stamp, Standing: e.Standing, Ended: e.Ended})
		case e.Standing:
			r.notResumed(e.Target, "that group is no longer configured")
		}
	}
	if g := r.groupByID(saved.HelpTarget); g != nil {
		g.call.noteHelp()
	}
	r.saved = r.ownEmergencies()
}

func (r *Radio) resumePrivate(user string, hasButton bool) {
	if r.cfg.Strict || r.privateWith(user) != nil || len(r.privates) == maxPrivatePeers {
		return
	}
	p := r.newPrivate(user)
	if p.reached = true; hasButton {
		p.noteHelp()
	}
	p.owe()
	p.again.Start(0)
}

// lapsedWhileOff believes only a clock that a time service vouched for, both then and now.
func (r *Radio) lapsedWhileOff(e *SavedEmergency) bool {
	limit := r.cfg.Timers.Duration(timers.TFG13)
	if e.Kind == api.Private {
		limit = r.cfg.Timers.Duration(timers.TFP8)
	}
	return e.SavedAt != 0 && r.host.Clock.Synchronised() && r.host.Clock.Wall().Unix()-e.SavedAt > int64(limit/time.Second)
}

func (g *group) resume(e callctl.OwnEmergency) {
	if err := g.machine.Resume(e); err != nil {
		g.r.notResumed(g.cfg.ID, err.Error())
	}
}

func (r *Radio) notResumed(target, why string) {
	r.sound(speech.Denied)
	r.setFault(api.EmergencyNotResumed, target, fmt.Sprintf("our emergency with %s could not be taken up again: %s", target, why))
}

func (r *Radio) ownEmergencies() (all []SavedEmergency) {
	for _, c := range r.calls() {
		if c.kind == api.Group {
			if e := c.group.machine.OwnEmergency(); e != (callctl.OwnEmergency{}) {
				all = append(all, SavedEmergency{Kind: api.Group, Target: c.target, Stamp: e.Time, Standing: e.Standing, Ended: e.Ended})
			}
		} else if c.callsForHelp() && !r.cfg.Strict {
			all = append(all, SavedEmergency{Kind: api.Private, Target: c.target, Standing: true})
		}
	}
	return all
}

// saveChanges follows whatever may have begun or ended an emergency of ours. What a shutdown ends does not count.
func (r *Radio) saveChanges() {
	if !r.closing && !slices.Equal(r.ownEmergencies(), r.saved) {
		r.save(func() {})
	}
}

// save stores the state and then calls done, so that a command which has returned outlives a crash.
func (r *Radio) save(done func()) {
	r.saved = r.ownEmergencies()
	state := SavedState{Alerts: []string{}, Emergencies: slices.Clone(r.saved)}
	if c := r.helpCall(); c != nil {
		state.HelpTarget = c.target
	}
	if len(state.Emergencies) > 0 && r.host.Clock.Synchronised() {
		now := r.host.Clock.Wall().Unix()
		for i := range state.Emergencies {
			state.Emergencies[i].SavedAt = now
		}
	}
	for _, g := range r.groups {
		if g.alerting() {
			// A position is kept only with an alert; after any other restart it would be stale.
			state.Alerts, state.Location = append(state.Alerts, g.cfg.ID), r.location
		}
	}
	patience := r.host.Clock.NewTimer(done)
	patience.Start(savePatience)
	r.host.Save(state, func() {
		if patience.Running() {
			patience.Stop()
			done()
		}
	})
}

// afterSaving returns a reply that waits for the state to be stored, unless it is a refusal.
func (r *Radio) afterSaving(reply api.Reply) api.Reply {
	return func(result *api.Result, err error) {
		if err != nil || r.closing {
			reply(result, err)
		} else {
			r.save(func() { reply(result, nil) })
		}
	}
}
