package web

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file is the view's part for emergencies: those of other users, and our own user's call for help.

// alarm is another user's alert or emergency call.
type alarm struct {
	Key   string `json:"key"` // the same for as long as the alarm lasts
	Title string `json:"title"`
	Where string `json:"where"`
	// Answer turns the button to the alarm's group.
	// It is empty if that group is in front, or if our user is in an emergency elsewhere.
	Answer []request `json:"answer"`
}

// alarmsOf lists the alerts of other users, and then the emergency calls of users who have no alert in that group.
func alarmsOf(s *api.Status, front *api.CallStatus, peers []api.Peer, now time.Time) []alarm {
	alarms := []alarm{}
	alerting := map[string]bool{} // by an alarm's key
	for _, a := range s.Alerts {
		if s.Ours(a) {
			continue
		}
		key := a.User + " " + a.Group
		alerting[key] = true
		marks := relayMark(s, a.RelayedBy) + render.When(a.Unverified, " (unverified)")
		alarms = append(alarms, alarm{
			Key:    key,
			Title:  nameOf(s, a.User) + " needs help in " + nameOf(s, a.Group) + marks,
			Where:  whereIs(a.Location, now.Add(clockSkew(peers, a.User)), s.Location, now),
			Answer: answerTo(s, front, a.Group, api.Group),
		})
	}
	for _, c := range s.Calls {
		for _, user := range usersInEmergency(&c) {
			key := user + " " + c.Target
			if user == s.User || alerting[key] {
				continue
			}
			alarms = append(alarms, alarm{
				Key:    key,
				Title:  nameOf(s, user) + " has made an emergency call",
				Where:  titleOf(s, &c),
				Answer: answerTo(s, front, c.Target, c.Kind),
			})
		}
	}
	return alarms
}

// clockSkew returns how far a user's clock is ahead of ours, or zero if that is not known.
func clockSkew(peers []api.Peer, user string) time.Duration {
	if i := slices.IndexFunc(peers, func(p api.Peer) bool { return p.ID == user }); i >= 0 {
		return time.Duration(peers[i].ClockSkewMS) * time.Millisecond
	}
	return 0
}

// usersInEmergency lists the users who have raised an emergency in a call. If an emergency call names nobody, it returns the
// call's originator.
func usersInEmergency(c *api.CallStatus) []string {
	if len(c.RaisedBy) == 0 && c.Type == api.Emergency && !c.Left() {
		return []string{c.Originator}
	}
	return c.RaisedBy
}

// answerTo returns the requests that turn the button to an alarm's group. They hang up an ordinary private or ad hoc
// call in front, since that would keep the button.
func answerTo(s *api.Status, front *api.CallStatus, target string, kind api.Kind) []request {
	inEmergency := s.HelpTarget != "" || front.Kind.Personal() && front.Type == api.Emergency
	if target == front.Target || kind.Personal() || inEmergency {
		return []request{}
	}
	selectGroup := request{Do: api.DoSelect, Command: api.Command{Target: target}}
	if front.Kind.Personal() {
		return []request{{Do: api.DoHangup, Command: api.Command{Target: front.Target}}, selectGroup}
	}
	return []request{selectGroup}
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
