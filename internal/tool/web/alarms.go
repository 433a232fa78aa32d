package web

import (
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file is the view's part for emergencies: those of other users, and our own user's call for help.

// alarm is another user's alert or emergency call, or one of the radio's reminders.
type alarm struct {
	ID    string `json:"id"`
	Title string `json:"title"`
	Where string `json:"where"`
	// Of is the ID of the alarm whose end a reminder tells of.
	Of string `json:"of,omitempty"`
	// At is when a reminder's event was, for the phone to show in its own time zone.
	At       api.Time `json:"at,omitzero"`
	Grave    bool     `json:"grave"`
	Silenced bool     `json:"silenced"`
	// Answer turns the button to the alarm's group.
	// It is empty if that group is in front, or if our user is in an emergency elsewhere.
	Answer []request `json:"answer"`
}

func alarmsOf(s *api.Status, front *api.CallStatus, peers []api.Peer, now time.Time) []alarm {
	alarms := []alarm{}
	for _, a := range s.Alarms {
		shown := alarm{
			ID:       a.ID,
			Title:    titleOfAlarm(s, &a),
			Where:    whereIs(a.Location, now.Add(clockSkew(peers, a.User)), s.Location, now),
			Grave:    true,
			Silenced: a.Silenced,
			Answer:   answerTo(s, front, a.Target, a.Kind),
		}
		if a.Silenced {
			alarms = append(alarms, shown)
		} else {
			alarms = slices.Insert(alarms, 0, shown)
		}
	}
	return alarms
}

func titleOfAlarm(s *api.Status, a *api.Alarm) string {
	user := nameOf(s, a.User)
	i := slices.IndexFunc(s.Alerts, func(alert api.AlertStatus) bool {
		return alert.User == a.User && alert.Group == a.Target && !s.Ours(alert)
	})
	switch {
	case i >= 0:
		marks := relayMark(s, s.Alerts[i].RelayedBy) + render.When(s.Alerts[i].Unverified, " (unverified)")
		return user + " needs help in " + nameOf(s, a.Target) + marks
	case a.Kind.Personal():
		return user + " has made an emergency call to you"
	}
	return user + " has made an emergency call in " + nameOf(s, a.Target)
}

// remindersOf lists the radio's reminders, the latest first.
func remindersOf(s *api.Status, peers []api.Peer, now time.Time) []alarm {
	reminders := []alarm{}
	for _, r := range slices.Backward(s.Reminders) {
		e := &r.Event
		shown := alarm{ID: r.ID, Of: api.AlarmID(e.User, e.Target), At: e.Time, Silenced: true, Answer: []request{}}
		shown.Title, shown.Grave = titleOfReminder(s, e)
		if e.Location != nil {
			shown.Where = whereIs(e.Location, now.Add(clockSkew(peers, e.User)), s.Location, now)
		}
		reminders = append(reminders, shown)
	}
	return reminders
}

// titleOfReminder also says whether the user may still be in danger.
func titleOfReminder(s *api.Status, e *api.Event) (title string, isGrave bool) {
	user := nameOf(s, e.User)
	withReason := func(what string) string { return render.Words(": ", what, plain(s, e.Reason)) }
	switch {
	case e.Event == api.CallMissed && (e.ReasonCode == api.ReasonMissed.Code || e.ReasonCode == api.ReasonCallerGaveUp.Code):
		return render.Words(" ", "Missed", urgency(e.Type), "call from", user), e.Type == api.Emergency
	case e.Event == api.CallMissed:
		return withReason(render.Words(" ", "Missed", urgency(e.Type), "call from", user)), e.Type == api.Emergency
	case e.Event == api.AlertLost:
		return user + " had raised an alert and is no longer heard", true
	case e.Event == api.AlertCancelled:
		return user + " had raised an alert, which is over", false
	case e.Event == api.CallEnded:
		return withReason(user + " had made an emergency call, which has broken off"), true
	}
	return user + " had made an emergency call, which is over", false
}

// ownHelp says how our user's call for help stands.
type ownHelp struct {
	Words string `json:"words"`
	// Heard says that another radio has shown that it has the call for help, and can still be reached.
	Heard bool `json:"heard"`
}

// ownHelpOf returns nil unless our user's alert or emergency is up. It tells of the one that has got furthest.
func ownHelpOf(s *api.Status, peers []api.Peer, now time.Time) (best *ownHelp) {
	consider := func(h ownHelp) {
		if best == nil || h.Heard && !best.Heard {
			best = &h
		}
	}
	for _, a := range s.Alerts {
		if s.Ours(a) {
			consider(helpInGroup(s, a.Group, a.AcknowledgedBy, peers, now))
		}
	}
	isUnheard := slices.ContainsFunc(s.Health, func(h api.Health) bool { return h.Code == api.EmergencyUnheard })
	for _, c := range s.Calls {
		switch {
		case !slices.Contains(c.RaisedBy, s.User) && (c.Target != s.HelpTarget || !c.Kind.Personal()):
		case !c.Kind.Personal():
			consider(helpInGroup(s, c.Target, nil, peers, now))
		case c.Calling() || c.Over() || isUnheard:
			consider(ownHelp{Words: "NOBODY has been reached yet. The radio keeps calling"})
		default:
			consider(ownHelp{Words: "The call is connected", Heard: true})
		}
	}
	if s.LeftEmergency {
		consider(ownHelp{Words: "You have LEFT its ad hoc call"})
	}
	return best
}

func helpInGroup(s *api.Status, id string, acknowledgedBy []string, peers []api.Peer, now time.Time) ownHelp {
	const (
		maxNames = 3
		// A neighbour announces itself more often than this.
		longestSilence = 35 * time.Second
	)
	var group api.GroupStatus
	if i := slices.IndexFunc(s.Groups, func(g api.GroupStatus) bool { return g.ID == id }); i >= 0 {
		group = s.Groups[i]
	}
	hasNeighbour := slices.ContainsFunc(peers, func(p api.Peer) bool { return now.Sub(p.LastHeard.Time) < longestSilence })
	local := render.When(group.CutOff, ". It reaches this link ONLY")
	var names []string
	for _, user := range acknowledgedBy[:min(len(acknowledgedBy), maxNames)] {
		names = append(names, nameOf(s, user))
	}
	received := "It has reached " + strings.Join(names, ", ") + render.When(len(acknowledgedBy) > maxNames, " and others")
	switch isAlone := !hasNeighbour && !group.ReachesServer(); {
	case isAlone && names == nil:
		return ownHelp{Words: "NOBODY is in range to hear it"}
	case isAlone:
		return ownHelp{Words: received + ", but NOBODY is heard now"}
	case names == nil:
		return ownHelp{Words: "Nobody has confirmed it yet" + local}
	}
	return ownHelp{Words: received + local, Heard: !group.CutOff}
}

// clockSkew returns how far a user's clock is ahead of ours, or zero if that is not known.
func clockSkew(peers []api.Peer, user string) time.Duration {
	if i := slices.IndexFunc(peers, func(p api.Peer) bool { return p.ID == user }); i >= 0 {
		return time.Duration(peers[i].ClockSkewMS) * time.Millisecond
	}
	return 0
}

// answerTo returns the requests that turn the button to a group or a call. They hang up an ordinary private or ad hoc
// call in front, since that would keep the button.
func answerTo(s *api.Status, front *api.CallStatus, target string, kind api.Kind) []request {
	inEmergency := s.HelpTarget != "" || front.Kind.Personal() && front.Type == api.Emergency
	requests := []request{}
	if target == front.Target || inEmergency {
		return requests
	}
	if front.Kind.Personal() {
		requests = append(requests, request{Do: api.DoHangup, Command: api.Command{Target: front.Target}})
	}
	if !kind.Personal() {
		requests = append(requests, request{Do: api.DoSelect, Command: api.Command{Target: target}})
	}
	return requests
}

// helpOf returns the requests of the help button. They end all that our user has raised. If there is nothing to end,
// they raise an alert, and make a private or ad hoc call in front an emergency too, since the group may be out of range.
// The talk button goes to the target of the last request.
func helpOf(s *api.Status, front *api.CallStatus) (requests []request, ends bool) {
	for _, a := range s.Alerts {
		if s.Ours(a) {
			requests = append(requests, request{Do: api.DoCancelAlert, Command: api.Command{Target: a.Group}})
		}
	}
	for _, c := range s.Calls {
		if slices.Contains(c.RaisedBy, s.User) {
			requests = append(requests, request{Do: api.DoDowngrade, Command: api.Command{Target: c.Target, Own: true}})
		}
	}
	if s.LeftEmergency {
		requests = append(requests, request{Do: api.DoDowngrade, Command: api.Command{Own: true}})
	}
	if requests != nil {
		return requests, true
	}
	personal := front.Kind.Personal() && !front.Ringing
	if s.Selected != "" || !personal {
		requests = append(requests, request{Do: api.DoRaiseAlert, Command: api.Command{Target: s.Selected}})
	}
	if personal {
		requests = append(requests, request{Do: api.DoUpgrade, Command: api.Command{Target: front.Target, Type: api.Emergency}})
	}
	return requests, false
}
