// Package attention keeps what our user has yet to attend to: which alarms they have silenced, the events that they must not
// miss, who has talked in another group, and who has acknowledged their alert.
//
// It decides nothing about calls. It reads the radio's events, and completes the radio's status, so that every screen shows the
// same and a screen that has been away misses nothing. What it keeps ends with the radio's run.
package attention

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
)

const maxDangers, maxAcknowledgers = 512, 16

// Keeper is one radio's. It is not safe for concurrent use.
type Keeper struct {
	user     string
	selected func() string

	dangers   []*danger
	reminders reminders
	// These are by a group's ID.
	lastTalks     map[string]api.Event
	acknowledgers map[string][]string
	// callers has the user of each call that has rung, by its target, until that call ends.
	callers map[string]string
}

// danger is what the status does not say of an alarm.
type danger struct {
	// raised is the latest event that has told of it.
	raised   api.Event
	silenced bool
}

func (d *danger) isAlert() bool { return d.raised.Event == api.AlertRaised }

// New returns the keeper for a user. selected returns the ID of the selected group.
func New(user string, selected func() string) *Keeper {
	return &Keeper{
		user: user, selected: selected,
		lastTalks: map[string]api.Event{}, acknowledgers: map[string][]string{}, callers: map[string]string{},
	}
}

// Note takes each event of the radio's.
func (k *Keeper) Note(e *api.Event) {
	switch e.Event {
	case api.AlertRaised, api.AlertCancelled, api.AlertLost:
		k.noteAlert(e)
	case api.AlertAcknowledged:
		if known := k.acknowledgers[e.Target]; !slices.Contains(known, e.User) {
			k.acknowledgers[e.Target] = recent.Append(known, e.User, maxAcknowledgers)
		}
	case api.CallIncoming:
		k.callers[e.Target] = e.User
		k.noteType(e)
	case api.CallEstablished, api.CallTypeChanged:
		k.noteType(e)
	case api.CallEnded:
		k.noteEnd(e)
	case api.CallMissed:
		k.reminders.remind(e)
	case api.TransmissionReceived:
		if !e.Kind.Personal() && e.Target != k.selected() {
			k.lastTalks[e.Target] = *e
		}
	case api.GroupSelected:
		delete(k.lastTalks, e.Target)
	}
}

func (k *Keeper) dangerOf(user, target string) *danger {
	fits := func(d *danger) bool { return d.raised.User == user && d.raised.Target == target }
	if i := slices.IndexFunc(k.dangers, fits); i >= 0 {
		return k.dangers[i]
	}
	return nil
}

func (k *Keeper) forget(d *danger) {
	k.dangers = slices.DeleteFunc(k.dangers, func(other *danger) bool { return other == d })
}

// raise takes a new call for help, which sounds even if the same user's last was silenced.
func (k *Keeper) raise(e *api.Event) *danger {
	k.forget(k.dangerOf(e.User, e.Target))
	d := &danger{raised: *e}
	k.dangers = recent.Append(k.dangers, d, maxDangers)
	k.reminders.withdrawEnds(e.User, e.Target)
	return d
}

func (k *Keeper) noteAlert(e *api.Event) {
	if e.User == k.user && e.ReasonCode != api.ReasonTwin.Code {
		delete(k.acknowledgers, e.Target)
		return
	}
	if e.Event == api.AlertRaised {
		k.raise(e)
		return
	}
	d := k.dangerOf(e.User, e.Target)
	wasLost := k.reminders.withdrawEnds(e.User, e.Target)
	if e.Event == api.AlertLost || wasLost || d != nil && !d.silenced {
		k.reminders.remind(e)
	}
	k.forget(d)
}

// noteType takes an event that gives a call's type. An emergency that goes with its user's alert is no second alarm.
func (k *Keeper) noteType(e *api.Event) {
	d := k.dangerOf(e.User, e.Target)
	switch {
	case e.Type != api.Emergency:
		k.endEmergencies(e, false)
	case e.User == k.user || d != nil && d.isAlert():
	case d != nil && e.Event == api.CallEstablished: // it has rung before, or has moved to another way
		d.raised.Location = cmp.Or(e.Location, d.raised.Location)
	default:
		k.raise(e)
	}
}

func (k *Keeper) noteEnd(e *api.Event) {
	defer delete(k.callers, e.Target)
	switch {
	case e.IsMove():
	case e.ReasonCode == api.ReasonMissed.Code || e.ReasonCode == api.ReasonCallerGaveUp.Code:
		missed := *e
		missed.Event = api.CallMissed
		if d := k.dangerOf(e.Target, e.Target); d != nil {
			missed.Type, missed.Location = api.Emergency, d.raised.Location
			k.forget(d)
		}
		missed.User = cmp.Or(k.callers[e.Target], e.Target)
		k.reminders.remind(&missed)
		k.endEmergencies(e, true)
	case e.By == "local" && (e.ReasonCode == api.ReasonHungUp.Code || e.ReasonCode == api.ReasonRejected.Code):
		k.dangers = slices.DeleteFunc(k.dangers, func(d *danger) bool { return d.raised.Target == e.Target && !d.isAlert() })
	default:
		k.endEmergencies(e, e.Kind.Personal())
	}
}

// endEmergencies follows the end of the emergencies in a call. Each leaves a reminder if our user has not seen it, or if its user
// has gone without ending it.
func (k *Keeper) endEmergencies(e *api.Event, hasGone bool) {
	for _, d := range slices.Clone(k.dangers) {
		if d.raised.Target != e.Target || d.isAlert() {
			continue
		}
		if hasGone || !d.silenced {
			end := *e
			end.User = d.raised.User
			end.Location = d.raised.Location
			k.reminders.remind(&end)
		}
		k.forget(d)
	}
}

// Complete adds what is kept here to a status.
func (k *Keeper) Complete(s *api.Status) {
	s.Alarms = k.alarmsIn(s)
	s.Reminders = slices.Clone(k.reminders.all)
	for i, g := range s.Groups {
		s.Groups[i].LastTalker = k.lastTalks[g.ID].User
		s.Groups[i].LastTalked = k.lastTalks[g.ID].Time
	}
	for i, a := range s.Alerts {
		if s.Ours(a) {
			s.Alerts[i].AcknowledgedBy = slices.Clone(k.acknowledgers[a.Group])
		}
	}
}

// alarmsIn lists the alerts of other users, and then the emergency calls of users who have no alert in that group.
func (k *Keeper) alarmsIn(s *api.Status) (alarms []api.Alarm) {
	add := func(a api.Alarm) {
		a.ID = api.AlarmID(a.User, a.Target)
		if d := k.dangerOf(a.User, a.Target); d != nil {
			a.Silenced = d.silenced
			a.Location = cmp.Or(a.Location, d.raised.Location)
		}
		if !slices.ContainsFunc(alarms, func(other api.Alarm) bool { return other.ID == a.ID }) {
			alarms = append(alarms, a)
		}
	}
	for _, a := range s.Alerts {
		if !s.Ours(a) {
			add(api.Alarm{User: a.User, Kind: api.Group, Target: a.Group, Location: a.Location})
		}
	}
	for _, c := range s.Calls {
		for _, user := range usersInDanger(&c) {
			if user != s.User {
				add(api.Alarm{User: user, Kind: c.Kind, Target: c.Target})
			}
		}
	}
	return alarms
}

// usersInDanger lists the users who have raised an emergency in a call, or its originator if an emergency call names nobody.
func usersInDanger(c *api.CallStatus) []string {
	if len(c.RaisedBy) == 0 && c.Type == api.Emergency && !c.Left() {
		return []string{c.Originator}
	}
	return c.RaisedBy
}

// Dismiss silences the alarm with an ID in a completed status, or removes the reminder with that ID.
// One that has gone is no error.
func (k *Keeper) Dismiss(s *api.Status, id string) {
	k.reminders.remove(func(r api.Reminder) bool { return r.ID == id })
	for _, a := range s.Alarms {
		if a.ID != id {
			continue
		}
		d := k.dangerOf(a.User, a.Target)
		if d == nil { // no event has named this user
			d = k.raise(&api.Event{Event: api.CallTypeChanged, User: a.User, Kind: a.Kind, Target: a.Target})
		}
		d.silenced = true
	}
}
