package scenario

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file checks the rules of rules_test.go about emergencies in a group: each spreads to everyone, and none ends
// unless somebody meant it to.

// raisedEmergency is an emergency that a user has raised in a group.
type raisedEmergency struct {
	at    time.Duration
	ended bool // by someone who knew of it, or perhaps so
}

// onEmergencyEvent notes that a user has been told of an emergency in a group. If the user has just raised it, a
// checkSpread is set for each radio that it should reach.
func (w *monitor) onEmergencyEvent(u *user, group string, e *api.Event) {
	now := w.now()
	if e.Event == api.CallTypeChanged {
		u.toldAt[group+e.User] = now
	} else {
		u.toldAt[group] = now
	}
	// A raising shows as an event in the user's own name, soon after a command.
	inOwnName := e.User == u.id && (e.Event == api.CallTypeChanged || e.Event == api.CallEstablished)
	justAsked := now-u.askedForHelpAt <= 200*ms && u.askedForHelpAt >= u.restartedAt
	if !inOwnName || !justAsked {
		return
	}
	if e.Event == api.CallEstablished && (u.emergencies[group] != nil || u.actedAt == now || now-u.restartedAt < 200*ms) {
		return // a call that was started before, or is taken up again
	}
	r := &raisedEmergency{at: now}
	u.emergencies[group] = r
	w.world.After(0, func() {
		if !u.inDangerIn(group) && u.emergencies[group] == r {
			delete(u.emergencies, group)
			return
		}
		hops := w.hopsFrom(u)
		for _, other := range w.users {
			if hops[other] > 0 {
				w.world.After(time.Duration(hops[other])*time.Second, func() { w.checkSpread(u, other, group, r) })
			}
		}
	})
}

// hopsFrom returns how many hops away from u each user is who can be reached at all.
func (w *monitor) hopsFrom(u *user) map[*user]int {
	hops := map[*user]int{u: 0}
	for reached := []*user{u}; len(reached) > 0; reached = reached[1:] {
		for _, next := range w.users {
			if _, known := hops[next]; !known && w.reaches(reached[0], next) {
				hops[next] = hops[reached[0]] + 1
				reached = append(reached, next)
			}
		}
	}
	return hops
}

// checkSpread checks emergencySpreads at u, unless the network or a user has done something since the emergency was
// raised.
func (w *monitor) checkSpread(raiser, u *user, group string, r *raisedEmergency) {
	undisturbed := !slices.ContainsFunc(w.users, func(o *user) bool {
		return o.actedAt > r.at || o != raiser && o.actedAt == r.at
	})
	if w.steadyFor(w.now()-r.at+1) && undisturbed && !r.ended && raiser.emergencies[group] == r {
		w.check(emergencySpreads, u.knows(raiser, group, r),
			"%s has not been told of %s's emergency in %s", u.Name, raiser.Name, group)
	}
}

// knows reports whether the user has been told of an emergency since it was raised, and still sees it.
func (u *user) knows(raiser *user, group string, r *raisedEmergency) bool {
	return max(u.toldAt[group], u.toldAt[group+raiser.id]) >= r.at && slices.Contains(u.call(group).RaisedBy, raiser.id)
}

// allowEnd follows a command by which a user gives up their own emergency. With all, it may also end every emergency
// that the user knows of.
func (w *monitor) allowEnd(u *user, target string, all bool) {
	for _, raiser := range w.users {
		for group, r := range raiser.emergencies {
			if (target == "" || target == group) && (raiser == u || all && u.knows(raiser, group, r)) {
				r.ended = true
			}
		}
	}
}

// checkEmergencies checks endedKnowingly for a user's own emergencies, and forgets those that are over.
func (w *monitor) checkEmergencies(u *user) {
	for _, group := range []string{"ops", "fire"} {
		r := u.emergencies[group]
		if r == nil {
			continue
		}
		stands := u.inDangerIn(group)
		w.check(endedKnowingly, stands || r.ended || w.now()-r.at >= w.emergencyLifetime,
			"%s's emergency in %s is over after %v", u.Name, group, w.now()-r.at)
		if !stands {
			delete(u.emergencies, group)
		}
	}
}
