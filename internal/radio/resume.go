package radio

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/timers"
)

// This file takes up, as a radio starts, what its last run has saved. Our user is told of whatever cannot be taken up.

// start restores the saved volume. It must run before the radio's other parts are made, since they read the volume.
func (s *saver) start(saved SavedState) {
	r := s.radio
	s.throttle = r.loop.NewTimer(s.saveIfDue)
	s.heartbeat = r.loop.NewTimer(func() { s.save(func() {}) })
	s.configuredVolume = r.cfg.Volume
	if v := saved.Volume; v != nil && v.Configured == r.cfg.Volume && v.Percent >= 0 && v.Percent <= api.MaxVolume {
		r.cfg.Volume = v.Percent
	}
}

// resume takes up the saved selection, alerts and emergencies, once the radio's parts have been made.
func (s *saver) resume(saved SavedState) {
	r := s.radio
	if g := r.groups.ByID(saved.Selected); g != nil {
		r.groups.Select(g)
	}
	s.resumeAlerts(saved)
	r.conversations.ResumeDepartures(saved.Departures)
	s.savedDepartures = r.conversations.Departures()
	calls := s.resumeEmergencies(saved)
	resumeHelpOrder(saved, calls)
	r.gateways.ResumeReach(saved.Reached)
	s.savedReached = r.gateways.ReachedWithHelp()
	s.saved = s.ownEmergencies()
	s.savedOrder = s.helpOrder()
	s.resumed = true
	r.helpChanged.Start(0)
	if s.hasConversation() || len(s.saved) != len(saved.Emergencies) { // to start the heartbeat, or to forget what has lapsed
		s.saveSoon()
	}
}

// resumeAlerts raises the saved alerts again, and sets a fault for each that cannot be raised.
func (s *saver) resumeAlerts(saved SavedState) {
	r := s.radio
	for i, id := range saved.Alerts {
		var subject uint64
		if i < len(saved.Subjects) {
			subject = saved.Subjects[i]
		}
		g := r.groups.ByID(id)
		if g == nil {
			r.loop.SetFault(api.AlertNotResumed, id, "an alert was raised in "+id+", which is no longer configured")
			continue
		}
		err := g.ResumeAlert(subject)
		if err != nil && !g.Alerting() {
			r.loop.SetFault(api.AlertNotResumed, id, "an alert was raised in "+id+": "+err.Error())
		}
	}
}

// resumeEmergencies returns, by target, the calls of all groups and of the conversations that it has taken up again.
func (s *saver) resumeEmergencies(saved SavedState) map[string]*call.Call {
	// The emergency that has the button comes first, since there may not be room for all.
	emergencies := slices.Clone(saved.Emergencies)
	if i := slices.IndexFunc(emergencies, func(e SavedEmergency) bool { return e.Target == saved.HelpTarget }); i > 0 {
		emergencies[0], emergencies[i] = emergencies[i], emergencies[0]
	}
	calls := map[string]*call.Call{}
	for _, g := range s.radio.groups.All() {
		calls[g.Settings.ID] = g.Call
	}
	for _, e := range emergencies {
		if e.Kind == api.Group {
			s.resumeInGroup(e)
		} else if e.Standing {
			calls[e.Target] = s.resumeConversation(e)
		}
		if c := calls[e.Target]; c != nil {
			c.Borrowed = e.Borrowed
		}
	}
	return calls
}

// resumeInGroup gives a group our user's latest emergency there. One that has outlived TFG13 no longer stands.
func (s *saver) resumeInGroup(e SavedEmergency) {
	r := s.radio
	if e.Standing && s.offFor(&e) > r.cfg.Timers.Duration(timers.TFG13) {
		e.Standing = false
		r.board.NotResumed(e.Target, "it has lapsed while the radio was off")
	}
	if g := r.groups.ByID(e.Target); g != nil {
		g.Resume(callctl.OwnEmergency{Time: e.Stamp, Standing: e.Standing, Ended: e.Ended})
	} else if e.Standing {
		r.board.NotResumed(e.Target, "that group is no longer configured")
	}
}

// resumeConversation calls again for an emergency, and returns the call. If it cannot, it tells our user and returns nil.
func (s *saver) resumeConversation(e SavedEmergency) *call.Call {
	r := s.radio
	if s.offFor(&e) > longestOff+heartbeatGap {
		r.board.NotResumed(e.Target, "the radio has been off for more than an hour")
		return nil
	}
	c, err := r.conversations.Resume(e.Kind, e.Target, e.Saved)
	if err != nil {
		r.board.NotResumed(e.Target, err.Error())
	}
	return c
}

// offFor returns the time since an emergency was saved. It believes only a clock that a time service has vouched for,
// both then and now, and is zero otherwise.
func (s *saver) offFor(e *SavedEmergency) time.Duration {
	clock := s.radio.loop
	if e.SavedAt == 0 || !clock.Synchronised() {
		return 0
	}
	return clock.Wall().Sub(time.Unix(e.SavedAt, 0))
}

// resumeHelpOrder restores the order in which our user asked for help, so that the button goes where it went before.
func resumeHelpOrder(saved SavedState, calls map[string]*call.Call) {
	order := saved.HelpOrder
	if order == nil {
		order = []string{saved.HelpTarget}
	}
	for _, target := range order {
		if c := calls[target]; c != nil {
			c.NoteHelp()
		}
	}
}
