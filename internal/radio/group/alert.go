package group

import (
	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

var alertEvents = map[callctl.NoticeKind]api.EventName{
	callctl.NoticeAlertRaised: api.AlertRaised, callctl.NoticeAlertAcknowledged: api.AlertAcknowledged,
	callctl.NoticeAlertCancelled: api.AlertCancelled, callctl.NoticeAlertLost: api.AlertLost, callctl.NoticeAlertCancelIgnored: api.AlertCancelIgnored,
}

func (g *Group) handleAlert(effect callctl.Effect) {
	switch e := effect.(type) {
	case callctl.Send:
		g.send(g.Call, &e.Message)
	case callctl.Transition:
		g.Call.Trace(&e)
	case callctl.Notice:
		if e.Kind == callctl.NoticeAlertRaised && e.UserID != g.board.Settings.User {
			g.board.Speech.Sound(speech.Emergency)
		}
		g.board.Publish(api.Event{
			Event: alertEvents[e.Kind], Target: g.Settings.ID, User: e.UserID, Organization: e.Organization, Location: api.ParseLocation(e.Location),
		})
	}
}

// RaiseAlert raises our user's alert in the group.
func (g *Group) RaiseAlert() error { return g.alert.Raise() }

// CancelAlert ends it.
func (g *Group) CancelAlert() error { return g.alert.Cancel() }

// Alerting reports whether it is raised.
func (g *Group) Alerting() bool { return g.alert.State() == callctl.E2 }

// Alerts lists the users whose alerts are up in the group, ours first.
func (g *Group) Alerts() (all []api.AlertStatus) {
	if b := g.board; g.Alerting() {
		all = append(all, api.AlertStatus{Group: g.Settings.ID, User: b.Settings.User, Organization: b.Settings.Organization, Location: b.Location})
	}
	for _, u := range g.alert.Users() {
		all = append(all, api.AlertStatus{Group: g.Settings.ID, User: text.Safe(u.UserID), Organization: text.Safe(u.Organization), Location: api.ParseLocation(u.Location)})
	}
	return all
}
