package radio

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/group"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/online"
	"github.com/mcptt-go/mcptt/internal/radio/online/account"
	"github.com/mcptt-go/mcptt/internal/radio/online/adhoc"
	"github.com/mcptt-go/mcptt/internal/radio/private"
	"github.com/mcptt-go/mcptt/timers"
)

// SavedState is what outlives a restart. Ordinary calls do not: the group holds those.
type SavedState struct {
	Alerts      []string         `json:"alerts"` // IDs of the groups in which our alert is raised
	Location    *api.Location    `json:"location,omitempty"`
	Emergencies []SavedEmergency `json:"emergencies,omitempty"`
	// HelpTarget is the one of all those to which the button goes.
	HelpTarget string `json:"help_target,omitempty"`
	// Subjects are those of the alerts, in their order.
	Subjects []uint64 `json:"alert_subjects,omitempty"`

	Members  []keys.Member `json:"members,omitempty"`
	CallKeys keys.UsedKeys `json:"used_call_keys,omitzero"`
	Account  account.Saved `json:"server,omitzero"`
}

// SavedEmergency is the latest that our user raised in a group, or one that stands in a private call.
type SavedEmergency struct {
	Kind     api.Kind `json:"kind"`
	Target   string   `json:"target"`
	Stamp    int64    `json:"stamp,omitempty"` // its name in a group
	Standing bool     `json:"standing,omitempty"`
	Ended    bool     `json:"ended,omitempty"`
	// Adhoc is how to return to a call of that kind.
	Adhoc *adhoc.Plan `json:"adhoc,omitempty"`
	// Choice is whom else a private one was meant for.
	Choice *online.Choice `json:"choice,omitempty"`
	// SavedAt is in Unix seconds, and zero if no time service vouched for the clock.
	SavedAt int64 `json:"saved_at,omitempty"`
}

// savePatience bounds the wait for a slow disk. The alert itself is already on its way.
const savePatience = time.Second

// saver keeps our user's alerts and emergencies across a restart.
type saver struct {
	board    *call.Board
	groups   *group.Set
	privates *private.Set
	online   *online.Client
	store    func(state SavedState, done func())
	saved    []SavedEmergency // as last stored, without SavedAt
	rest     *timers.Timer    // runs after what was learnt has been stored
	due      bool             // more has been learnt meanwhile
}

func (s *saver) resume(saved SavedState) {
	for i, id := range saved.Alerts {
		var subject uint64
		if i < len(saved.Subjects) {
			subject = saved.Subjects[i]
		}
		if g := s.groups.ByID(id); g == nil {
			s.board.SetFault(api.AlertNotResumed, id, "an alert was raised in "+id+", which is no longer configured")
		} else if err := g.ResumeAlert(subject); err != nil && !g.Alerting() {
			s.board.SetFault(api.AlertNotResumed, id, "an alert was raised in "+id+": "+err.Error())
		}
	}
	// The one that has the button comes first, since there may not be room for all.
	emergencies := slices.Clone(saved.Emergencies)
	if i := slices.IndexFunc(emergencies, func(e SavedEmergency) bool { return e.Target == saved.HelpTarget }); i > 0 {
		emergencies[0], emergencies[i] = emergencies[i], emergencies[0]
	}
	for _, e := range emergencies {
		if e.Standing && s.lapsedWhileOff(&e) {
			e.Standing = false
		}
		switch g := s.groups.ByID(e.Target); {
		case e.Kind == api.Private && e.Standing && e.Choice != nil && s.board.Settings.Server != nil:
			s.online.ResumeChoice(*e.Choice, e.Target == saved.HelpTarget)
		case e.Kind == api.Private && e.Standing:
			s.privates.Resume(e.Target, e.Target == saved.HelpTarget)
		case e.Kind == api.Adhoc && e.Standing && e.Adhoc != nil && s.board.Settings.Server != nil:
			s.online.ResumeAdhoc(*e.Adhoc, e.Target == saved.HelpTarget)
		case e.Kind == api.Group && g != nil:
			g.Resume(callctl.OwnEmergency{Time: e.Stamp, Standing: e.Standing, Ended: e.Ended})
		case e.Standing:
			s.board.NotResumed(e.Target, "that group is no longer configured")
		}
	}
	if g := s.groups.ByID(saved.HelpTarget); g != nil {
		g.Call.NoteHelp()
	}
	s.saved = s.ownEmergencies()
}

// lapsedWhileOff believes only a clock that a time service vouched for, both then and now.
func (s *saver) lapsedWhileOff(e *SavedEmergency) bool {
	limit := s.board.Settings.Timers.Duration(timers.TFG13)
	if e.Kind == api.Private {
		limit = s.board.Settings.Timers.Duration(timers.TFP8)
	}
	return e.SavedAt != 0 && s.board.Synchronised() && s.board.Wall().Unix()-e.SavedAt > int64(limit/time.Second)
}

func (s *saver) ownEmergencies() (all []SavedEmergency) {
	for _, g := range s.groups.All() {
		if e := g.OwnEmergency(); e != (callctl.OwnEmergency{}) {
			all = append(all, SavedEmergency{Kind: api.Group, Target: g.Settings.ID, Stamp: e.Time, Standing: e.Standing, Ended: e.Ended})
		}
	}
	for _, c := range append(s.privates.Calls(), s.online.Calls()...) {
		if c.CallsForHelp() && !s.board.Settings.Strict {
			all = append(all, SavedEmergency{Kind: c.Kind.Name, Target: c.Target, Standing: true, Adhoc: s.online.AdhocOf(c), Choice: s.online.ChoiceOf(c)})
		}
	}
	return all
}

// saveChanges follows whatever may have begun or ended an emergency of ours. What a shutdown ends does not count.
func (s *saver) saveChanges() {
	if !s.board.Closing && !slices.Equal(s.ownEmergencies(), s.saved) {
		s.save(func() {})
	}
}

// saveSoon follows what is learnt of others' keys. A crowd that is met all at once costs one write a second.
func (s *saver) saveSoon() {
	if s.due = true; !s.rest.Running() {
		s.rest.Start(0)
	}
}

func (s *saver) rested() {
	if s.due && !s.board.Closing {
		s.due = false
		s.save(func() {})
		s.rest.Start(time.Second)
	}
}

// save stores the state and then calls done, so that a command which has returned outlives a crash.
func (s *saver) save(done func()) {
	s.saved = s.ownEmergencies()
	state := SavedState{Alerts: []string{}, Emergencies: slices.Clone(s.saved), Members: s.board.Keys.Members(), CallKeys: s.board.Keys.UsedKeys(), Account: s.online.Saved()}
	if c := s.board.HelpCall(); c != nil {
		state.HelpTarget = c.Target
	}
	if len(state.Emergencies) > 0 && s.board.Synchronised() {
		now := s.board.Wall().Unix()
		for i := range state.Emergencies {
			state.Emergencies[i].SavedAt = now
		}
	}
	for i, e := range state.Emergencies {
		if e.Adhoc != nil { // it is stored away from the loop
			state.Emergencies[i].Adhoc = new(*e.Adhoc)
		}
	}
	for _, g := range s.groups.All() {
		if g.Alerting() {
			// A position is kept only with an alert; after any other restart it would be stale.
			state.Alerts, state.Location = append(state.Alerts, g.Settings.ID), s.board.Location
			state.Subjects = append(state.Subjects, g.AlertSubject())
		}
	}
	patience := s.board.NewTimer(done)
	patience.Start(savePatience)
	s.store(state, func() {
		if patience.Running() {
			patience.Stop()
			done()
		}
	})
}

// afterSaving returns a reply that waits for the state to be stored, unless it is a refusal.
func (s *saver) afterSaving(reply api.Reply) api.Reply {
	return func(result *api.Result, err error) {
		if err != nil || s.board.Closing {
			reply(result, err)
		} else {
			s.save(func() { reply(result, nil) })
		}
	}
}
