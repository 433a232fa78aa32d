package radio

import (
	"reflect"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/conversation"
	"github.com/mcptt-go/mcptt/timers"
)

// This file decides when the state is saved, and gathers it. resume.go takes it up again.

const (
	// savePatience bounds the wait for a slow disk. The alert itself is already on its way.
	savePatience = time.Second
	// longestOff is how long the radio may have been off for a conversation's emergency to be taken up again.
	longestOff = time.Hour
	// heartbeatGap is how often the state is saved while such an emergency stands, to show that the radio was still on.
	heartbeatGap = time.Minute
	// writeGap is the least time between two writes that saveSoon causes.
	writeGap = time.Second
)

// saver keeps our user's alerts, emergencies and choices across a restart.
type saver struct {
	radio *Radio
	store func(state SavedState, done func())

	configuredVolume int
	saved            []SavedEmergency // as last stored, without SavedAt
	savedOrder       []string         // SavedState.HelpOrder as last stored
	savedDepartures  []conversation.SavedDeparture
	savedReached     []string
	resumed          bool          // what the last run saved has been taken up, so changes are worth storing
	due              bool          // saveSoon has been called since the last write
	throttle         *timers.Timer // runs until saveSoon may cause the next write
	heartbeat        *timers.Timer
}

// saveChanges stores the state at once if our user's emergencies have changed. What a shutdown ends does not count.
func (s *saver) saveChanges() {
	if !s.resumed || s.radio.loop.Closing {
		return
	}
	sameEmergencies := reflect.DeepEqual(s.ownEmergencies(), s.saved) && slices.Equal(s.helpOrder(), s.savedOrder)
	sameDepartures := reflect.DeepEqual(s.radio.conversations.Departures(), s.savedDepartures)
	sameReach := slices.Equal(s.radio.gateways.ReachedWithHelp(), s.savedReached)
	if !sameEmergencies || !sameDepartures || !sameReach {
		s.save(func() {})
	}
}

// saveSoon stores the state within writeGap. It is for what is not urgent: what we learn of others' keys, and our user's
// choices. A crowd that is met all at once then costs one write a second.
func (s *saver) saveSoon() {
	s.due = true
	if !s.throttle.Running() {
		s.throttle.Start(0)
	}
}

func (s *saver) saveIfDue() {
	if s.due && !s.radio.loop.Closing {
		s.save(func() {})
		s.throttle.Start(writeGap)
	}
}

// close stores what is still due before a shutdown.
func (s *saver) close() {
	s.saveIfDue()
	s.heartbeat.Stop()
}

// afterSaving returns a reply that waits for the state to be stored, unless it is a refusal.
func (s *saver) afterSaving(reply api.Reply) api.Reply {
	return func(result *api.Result, err error) {
		if err != nil || s.radio.loop.Closing {
			reply(result, err)
		} else {
			s.save(func() { reply(result, nil) })
		}
	}
}

// save stores the state and then calls done, so that a command which has returned outlives a crash.
// If the disk takes longer than savePatience, done is called then instead.
func (s *saver) save(done func()) {
	s.due = false
	s.saved = s.ownEmergencies()
	s.savedOrder = s.helpOrder()
	s.savedDepartures = s.radio.conversations.Departures()
	s.savedReached = s.radio.gateways.ReachedWithHelp()
	s.heartbeat.Stop()
	if s.hasConversation() {
		s.heartbeat.Start(heartbeatGap)
	}
	patience := s.radio.loop.NewTimer(done)
	patience.Start(savePatience)
	s.store(s.state(), func() {
		if patience.Running() {
			patience.Stop()
			done()
		}
	})
}

// state returns all that is to be stored now.
func (s *saver) state() SavedState {
	r := s.radio
	state := SavedState{
		Alerts: []string{}, Emergencies: slices.Clone(s.saved), HelpOrder: s.savedOrder, Departures: s.savedDepartures,
		Members: r.keys.Members(), CallKeys: r.keys.UsedKeys(), Account: r.online.Saved(), Reached: s.savedReached,
	}
	if asked := r.askedForHelp(); len(asked) > 0 {
		state.HelpTarget = asked[0].Target
	}
	if r.loop.Synchronised() {
		for i := range state.Emergencies {
			state.Emergencies[i].SavedAt = r.loop.Wall().Unix()
		}
	}
	for i, g := range r.groups.All() {
		if g == r.groups.Selected() && i > 0 {
			state.Selected = g.Settings.ID
		}
		if g.Alerting() {
			state.Alerts = append(state.Alerts, g.Settings.ID)
			state.Subjects = append(state.Subjects, g.AlertSubject())
			state.Location = r.board.Location
		}
	}
	if s.hasConversation() { // a position is kept only with a call for help; after any other restart it would be stale
		state.Location = r.board.Location
	}
	if r.cfg.Volume != s.configuredVolume {
		state.Volume = &SavedVolume{Percent: r.cfg.Volume, Configured: s.configuredVolume}
	}
	return state
}

// ownEmergencies lists our user's emergencies as they are to be saved, but without SavedAt.
func (s *saver) ownEmergencies() (all []SavedEmergency) {
	r := s.radio
	for _, g := range r.groups.All() {
		if e := g.OwnEmergency(); e != (callctl.OwnEmergency{}) {
			all = append(all, SavedEmergency{
				Kind: api.Group, Target: g.Settings.ID, Borrowed: g.Call.Borrowed,
				Stamp: e.Time, Standing: e.Standing, Ended: e.Ended,
			})
		}
	}
	for _, c := range slices.Backward(r.conversations.Calls()) {
		if record, worthSaving := r.conversations.Record(c); worthSaving {
			all = append(all, SavedEmergency{
				Kind: c.Kind.Name, Target: c.Target, Borrowed: c.Borrowed, Standing: true, Saved: record,
			})
		}
	}
	return all
}

// hasConversation reports whether any emergency that was last stored is in a conversation.
func (s *saver) hasConversation() bool {
	return slices.ContainsFunc(s.saved, func(e SavedEmergency) bool { return e.Kind != api.Group })
}

// helpOrder returns what SavedState.HelpOrder should be now.
func (s *saver) helpOrder() (targets []string) {
	for _, c := range slices.Backward(s.radio.board.HelpCalls()) {
		if c.HelpOrder > 0 {
			targets = append(targets, c.Target)
		}
	}
	return targets
}
