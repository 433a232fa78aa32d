package radio

import (
	"reflect"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/conversation"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/online/account"
	"github.com/mcptt-go/mcptt/timers"
)

// SavedState is what outlives a restart. Ordinary calls do not: the group holds those.
type SavedState struct {
	Alerts      []string         `json:"alerts"` // IDs of the groups in which our alert is raised
	Location    *api.Location    `json:"location,omitempty"`
	Emergencies []SavedEmergency `json:"emergencies,omitempty"`
	// HelpOrder lists the targets of all those in which our user has asked for help, the one asked for last at its end.
	// HelpTarget is that last one, and is all that older files have.
	HelpOrder  []string `json:"help_order,omitempty"`
	HelpTarget string   `json:"help_target,omitempty"`
	// Subjects are those of the alerts, in their order.
	Subjects []uint64 `json:"alert_subjects,omitempty"`

	// Selected is the ID of the group that our user has selected, unless that is the configuration's first.
	Selected string       `json:"selected,omitempty"`
	Volume   *SavedVolume `json:"volume,omitempty"`

	Members  []keys.Member `json:"members,omitempty"`
	CallKeys keys.UsedKeys `json:"used_call_keys,omitzero"`
	Account  account.Saved `json:"server,omitzero"`
}

// SavedVolume is what our user has set. It gives way to the configuration's once that is no longer Configured.
type SavedVolume struct {
	Percent    int `json:"percent"`
	Configured int `json:"configured"`
}

// SavedEmergency is the latest that our user raised in a group, or one that stands in a conversation.
type SavedEmergency struct {
	Kind     api.Kind `json:"kind"`
	Target   string   `json:"target"`
	Stamp    int64    `json:"stamp,omitempty"` // its name in a group
	Standing bool     `json:"standing,omitempty"`
	Ended    bool     `json:"ended,omitempty"`
	// Borrowed is call.Call's.
	Borrowed bool `json:"borrowed,omitempty"`
	conversation.Saved
	// SavedAt is in Unix seconds, and zero if no time service vouched for the clock.
	SavedAt int64 `json:"saved_at,omitempty"`
}

const (
	// savePatience bounds the wait for a slow disk. The alert itself is already on its way.
	savePatience = time.Second
	// A conversation's emergency is taken up again unless the radio has been off for longestOff. While one stands, the
	// state is saved every heartbeatGap, which shows that the radio was still on.
	longestOff, heartbeatGap = time.Hour, time.Minute
)

// saver keeps our user's alerts, emergencies and choices across a restart.
type saver struct {
	radio *Radio
	store func(state SavedState, done func())

	configuredVolume int
	saved            []SavedEmergency // as last stored, without SavedAt
	savedOrder       []string
	resumed          bool          // nothing is stored until what was saved has been taken up
	rest             *timers.Timer // runs after what was learnt has been stored
	due              bool          // more has been learnt meanwhile
	heartbeat        *timers.Timer
}

// start comes before any other part of the radio is made.
func (s *saver) start(saved SavedState) {
	r := s.radio
	s.rest = r.loop.NewTimer(s.rested)
	s.heartbeat = r.loop.NewTimer(func() { s.save(func() {}) })
	s.configuredVolume = r.cfg.Volume
	if v := saved.Volume; v != nil && v.Configured == r.cfg.Volume && v.Percent >= 0 && v.Percent <= api.MaxVolume {
		r.cfg.Volume = v.Percent
	}
}

func (s *saver) resume(saved SavedState) {
	r := s.radio
	if g := r.groups.ByID(saved.Selected); g != nil {
		r.groups.Select(g)
	}
	s.resumeAlerts(saved)
	// The one that has the button comes first, since there may not be room for all.
	emergencies := slices.Clone(saved.Emergencies)
	if i := slices.IndexFunc(emergencies, func(e SavedEmergency) bool { return e.Target == saved.HelpTarget }); i > 0 {
		emergencies[0], emergencies[i] = emergencies[i], emergencies[0]
	}
	calls := map[string]*call.Call{}
	for _, g := range r.groups.All() {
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
	order := saved.HelpOrder
	if order == nil {
		order = []string{saved.HelpTarget}
	}
	for _, target := range order {
		if c := calls[target]; c != nil {
			c.NoteHelp()
		}
	}
	s.saved = s.ownEmergencies()
	s.savedOrder = s.helpOrder()
	s.resumed = true
	r.helpChanged.Start(0)
	if s.hasConversation() || len(s.saved) != len(saved.Emergencies) {
		s.saveSoon()
	}
}

func (s *saver) resumeAlerts(saved SavedState) {
	r := s.radio
	for i, id := range saved.Alerts {
		var subject uint64
		if i < len(saved.Subjects) {
			subject = saved.Subjects[i]
		}
		if g := r.groups.ByID(id); g == nil {
			r.loop.SetFault(api.AlertNotResumed, id, "an alert was raised in "+id+", which is no longer configured")
		} else if err := g.ResumeAlert(subject); err != nil && !g.Alerting() {
			r.loop.SetFault(api.AlertNotResumed, id, "an alert was raised in "+id+": "+err.Error())
		}
	}
}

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

// resumeConversation returns nil if the emergency is not taken up again, of which our user is then told.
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

func (s *saver) ownEmergencies() (all []SavedEmergency) {
	r := s.radio
	for _, g := range r.groups.All() {
		if e := g.OwnEmergency(); e != (callctl.OwnEmergency{}) {
			all = append(all, SavedEmergency{
				Kind: api.Group, Target: g.Settings.ID, Stamp: e.Time, Standing: e.Standing, Ended: e.Ended, Borrowed: g.Call.Borrowed,
			})
		}
	}
	for _, c := range slices.Backward(r.conversations.Calls()) {
		if record, worthSaving := r.conversations.Record(c); worthSaving {
			all = append(all, SavedEmergency{Kind: c.Kind.Name, Target: c.Target, Standing: true, Borrowed: c.Borrowed, Saved: record})
		}
	}
	return all
}

func (s *saver) hasConversation() bool {
	return slices.ContainsFunc(s.saved, func(e SavedEmergency) bool { return e.Kind != api.Group })
}

func (s *saver) helpOrder() (targets []string) {
	for _, c := range slices.Backward(s.radio.board.HelpCalls()) {
		if c.HelpOrder > 0 {
			targets = append(targets, c.Target)
		}
	}
	return targets
}

// saveChanges follows whatever may have begun, changed or ended an emergency of ours. What a shutdown ends does not count.
func (s *saver) saveChanges() {
	if !s.resumed || s.radio.loop.Closing {
		return
	}
	if !reflect.DeepEqual(s.ownEmergencies(), s.saved) || !slices.Equal(s.helpOrder(), s.savedOrder) {
		s.save(func() {})
	}
}

// saveSoon follows what is learnt of others' keys, and our user's choices. A crowd that is met all at once costs one write a second.
func (s *saver) saveSoon() {
	s.due = true
	if !s.rest.Running() {
		s.rest.Start(0)
	}
}

func (s *saver) rested() {
	if s.due && !s.radio.loop.Closing {
		s.save(func() {})
		s.rest.Start(time.Second)
	}
}

// close stores what is still due before a shutdown.
func (s *saver) close() {
	s.rested()
	s.heartbeat.Stop()
}

// save stores the state and then calls done, so that a command which has returned outlives a crash.
func (s *saver) save(done func()) {
	s.due = false
	s.saved = s.ownEmergencies()
	s.savedOrder = s.helpOrder()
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

func (s *saver) state() SavedState {
	r := s.radio
	state := SavedState{
		Alerts: []string{}, Emergencies: slices.Clone(s.saved), HelpOrder: s.savedOrder,
		Members: r.keys.Members(), CallKeys: r.keys.UsedKeys(), Account: r.online.Saved(),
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
