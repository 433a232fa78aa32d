package attention

import (
	"slices"
	"strconv"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file is the list of reminders.

const maxReminders = 32

type reminders struct {
	all   []api.Reminder // the oldest first
	count int            // of all that there have been
}

// remind adds a reminder, in the place of an earlier one that says the same. Past the limit an ordinary missed call goes first.
func (r *reminders) remind(e *api.Event) {
	r.remove(func(old api.Reminder) bool {
		return old.Event.Event == e.Event && old.Event.User == e.User && old.Event.Target == e.Target && old.Event.Type == e.Type
	})
	r.count++
	r.all = append(r.all, api.Reminder{ID: strconv.Itoa(r.count), Event: *e})
	if len(r.all) > maxReminders {
		isOrdinary := func(one api.Reminder) bool {
			return one.Event.Event == api.CallMissed && one.Event.Type != api.Emergency
		}
		i := max(slices.IndexFunc(r.all, isOrdinary), 0)
		r.all = slices.Delete(r.all, i, i+1)
	}
}

// withdrawEnds removes the reminders that a user's call for help has ended or been lost, and reports whether there were any.
func (r *reminders) withdrawEnds(user, target string) bool {
	before := len(r.all)
	r.remove(func(old api.Reminder) bool {
		return old.Event.Event != api.CallMissed && old.Event.User == user && old.Event.Target == target
	})
	return len(r.all) < before
}

func (r *reminders) remove(fits func(api.Reminder) bool) { r.all = slices.DeleteFunc(r.all, fits) }
