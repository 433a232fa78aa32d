package radio

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/voice"
	"github.com/mcptt-go/mcptt/timers"
)

// This file keeps our user's alerts and emergencies across a restart.

// SavedState is what outlives a restart. Ordinary calls do not: the group holds those.
type SavedState struct {
	Alerts      []string         `json:"alerts"` // IDs of the groups in which our alert is raised
	Location    *Location        `json:"location,omitempty"`
	Emergencies []SavedEmergency `json:"emergencies,omitempty"`
	// HelpTarget is the one of all those to which the button goes.
	HelpTarget string `json:"help_target,omitempty"`
}

// SavedEmergency is the latest that our user raised in a group, or one that stands in a private call.
type SavedEmergency struct {
	Kind     Kind   `json:"kind"`
	Target   string `json:"target"`
	Stamp    int64  `json:"stamp,omitempty"` // its name in a group
	Standing bool   `json:"standing,omitempty"`
	Ended    bool   `json:"ended,omitempty"`
	// SavedAt is in Unix seconds, and zero if no time service vouched for the clock.
	SavedAt int64 `json:"saved_at,omitempty"`
}

const (
	// savePatience bounds the wait for a slow disk. The alert itself is already on its way.
	savePatience = time.Second
	// recallTime is how long after a start we try to get a private emergency back: the network may still be coming up.
	recallTime = 2 * time.Minute
)

// keeper is what has been saved, and what has yet to be taken up again.
type keeper struct {
	emergencies []SavedEmergency // without SavedAt
	owed        []string         // the users with whom a private emergency stood
	giveUp      *timers.Timer
	helpTarget  string // before the restart
}

func (r *Radio) resume(saved SavedState) {
	for _, id := range saved.Alerts {
		if g := r.groupByID(id); g == nil {
			r.setFault("alert_not_resumed", id, "an alert was raised in "+id+", which is no longer configured")
		} else if err := g.alert.Raise(); err != nil && g.alert.State() != callctl.E2 {
			r.setFault("alert_not_resumed", id, "an alert was raised in "+id+": "+err.Error())
		}
	}
	r.kept.giveUp = r.host.Clock.NewTimer(r.giveUpRecall)
	for _, e := range saved.Emergencies {
		if e.Standing && r.lapsedWhileOff(&e) {
			e.Standing = false
		}
		switch g := r.groupByID(e.Target); {
		case e.Kind == Private && e.Standing:
			r.kept.owed = append(r.kept.owed, e.Target)
			r.kept.giveUp.Start(recallTime)
		case e.Kind == Group && g != nil:
			g.resume(callctl.OwnEmergency{Time: e.Stamp, Standing: e.Standing, Ended: e.Ended})
		case e.Standing:
			r.notResumed(e.Target, "that group is no longer configured")
		}
	}
	if g := r.groupByID(saved.HelpTarget); g != nil {
		g.call.noteHelp()
	}
	r.kept.emergencies, r.kept.helpTarget = r.ownEmergencies(), saved.HelpTarget
	r.recall()
}

// lapsedWhileOff believes only a clock that a time service vouched for, both then and now.
func (r *Radio) lapsedWhileOff(e *SavedEmergency) bool {
	limit := r.cfg.Timers.Duration(timers.TFG13)
	if e.Kind == Private {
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
	r.sound(voice.Denied)
	r.setFault("emergency_not_resumed", target, fmt.Sprintf("our emergency with %s could not be taken up again: %s", target, why))
}

// recall places the private emergency calls that a restart has cut off.
func (r *Radio) recall() {
	for _, user := range r.kept.owed {
		if address, _ := r.addressOf(user); address != (netip.Addr{}) && !r.closing {
			// One that fails is tried again when the link changes or the user is found.
			_, _ = r.callPrivate(user, address, &Command{Type: Emergency})
		}
	}
}

// recalled follows any call that is established with a user, whoever placed it.
func (p *private) recalled() {
	k := &p.r.kept
	if i := slices.Index(k.owed, p.target); i >= 0 {
		if k.owed = slices.Delete(k.owed, i, i+1); len(k.owed) == 0 {
			k.giveUp.Stop()
		}
		if !p.raised(p.r.cfg.User) {
			_ = p.machine.Upgrade() // it was permitted before the restart, and the user is told of its outcome
		}
		if p.helpOrder = 0; p.target == k.helpTarget {
			p.noteHelp()
		}
	}
}

func (r *Radio) giveUpRecall() {
	for _, user := range r.kept.owed {
		r.notResumed(user, "that user was not reached")
	}
	r.kept.owed = nil
	r.saveChanges()
}

func (r *Radio) ownEmergencies() (all []SavedEmergency) {
	for _, c := range r.calls() {
		if c.kind == Group {
			if e := c.group.machine.OwnEmergency(); e != (callctl.OwnEmergency{}) {
				all = append(all, SavedEmergency{Kind: Group, Target: c.target, Stamp: e.Time, Standing: e.Standing, Ended: e.Ended})
			}
		} else if c.raised(r.cfg.User) && !r.cfg.Strict && !slices.Contains(r.kept.owed, c.target) {
			all = append(all, SavedEmergency{Kind: Private, Target: c.target, Standing: true})
		}
	}
	for _, user := range r.kept.owed {
		all = append(all, SavedEmergency{Kind: Private, Target: user, Standing: true})
	}
	return all
}

// saveChanges follows whatever may have begun or ended an emergency of ours. What a shutdown ends does not count.
func (r *Radio) saveChanges() {
	if !r.closing && !slices.Equal(r.ownEmergencies(), r.kept.emergencies) {
		r.save(func() {})
	}
}

// save stores the state and then calls done, so that a command which has returned outlives a crash.
func (r *Radio) save(done func()) {
	r.kept.emergencies = r.ownEmergencies()
	state := SavedState{Alerts: []string{}, Emergencies: slices.Clone(r.kept.emergencies)}
	if c := r.helpCall(); c != nil {
		state.HelpTarget = c.target
	}
	for i := range state.Emergencies {
		if r.host.Clock.Synchronised() {
			state.Emergencies[i].SavedAt = r.host.Clock.Wall().Unix()
		}
	}
	for _, g := range r.groups {
		if g.alert.State() == callctl.E2 {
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
func (r *Radio) afterSaving(reply Reply) Reply {
	return func(result *Result, err error) {
		if err != nil || r.closing {
			reply(result, err)
		} else {
			r.save(func() { reply(result, nil) })
		}
	}
}
