package group

import (
	"cmp"
	"net/netip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/monp"
)

// This file raises and cancels our user's emergency alert in a group, and shows the alerts of others.
// A twin is another radio that was given our user ID. Its user needs help all the same, so its alerts are shown too.

// RaiseAlert raises our user's alert in the group.
func (g *Group) RaiseAlert() error { return g.ResumeAlert(0) }

// ResumeAlert raises our user's alert with the subject that it had before a restart. With zero it draws a new subject.
func (g *Group) ResumeAlert(subject uint64) error {
	if err := g.alert.Raise(); err != nil {
		return err
	}
	// The first ALERT is only queued so far, and so will bear the subject.
	g.alertSubject = cmp.Or(subject, alerts.NextSubject(g.alertSubject))
	return nil
}

// AlertSubject returns the number that names our user's last alert. It is saved for ResumeAlert.
func (g *Group) AlertSubject() uint64 { return g.alertSubject }

// CancelAlert ends our user's alert in the group.
func (g *Group) CancelAlert() error { return g.alert.Cancel() }

// Alerting reports whether our user's alert is raised in the group.
func (g *Group) Alerting() bool { return g.alert.State() == callctl.E2 }

// Alerts lists the users whose alerts are raised in the group, ours first.
func (g *Group) Alerts() (all []api.AlertStatus) {
	own := g.board.Settings
	if g.Alerting() {
		all = append(all, api.AlertStatus{
			Group:        g.Settings.ID,
			User:         own.User,
			Organization: own.Organization,
			Location:     g.board.Location,
		})
	}
	users := g.alert.Users()
	if g.twinAlert != nil {
		users = append(users, g.twinAlert.Users()...)
	}
	for _, u := range users {
		status := api.AlertStatus{
			Group:        g.Settings.ID,
			User:         text.Safe(u.UserID),
			Organization: text.Safe(u.Organization),
			Location:     api.ParseLocation(u.Location),
			Twin:         u.UserID == own.User,
			RelayedBy:    text.Safe(g.Call.Beyond.RelayedBy(u.UserID)),
		}
		status.VerifiedUser, status.Unverified = g.alertProof(u.UserID)
		all = append(all, status)
	}
	return all
}

// alertProof returns the user if a signature has proved the user's alert; and otherwise whether we expected such proof.
func (g *Group) alertProof(user string) (verifiedUser string, unverified bool) {
	verdict := g.standingNow().verdictOn(user)
	if verdict == keys.Verified {
		return text.Safe(user), false
	}
	return "", verdict == keys.Failed || g.Settings.RequireSignatures
}

// receiveAlert takes any message of the alert protocol.
func (g *Group) receiveAlert(m *monp.Message, from netip.Addr) {
	g.alert.Receive(m)
	if g.isFromTwin(m) {
		g.board.Neighbours.NoteTwin(from)
		g.receiveTwinsAlert(m)
	}
}

// isFromTwin reports whether a message raises or cancels an alert as only our own user would.
func (g *Group) isFromTwin(m *monp.Message) bool {
	own := g.board.Settings.User
	cancelsOwn := m.Type == monp.GroupEmergencyAlertCancel && m.SendingUserID == own
	return m.OriginatingUserID == own && (m.Type == monp.GroupEmergencyAlert || cancelsOwn)
}

// receiveTwinsAlert lists the alert in a second machine, since the group's own ignores alerts in our name.
// The second machine's messages are not sent: the twin would take an acknowledgement in our name for its own.
func (g *Group) receiveTwinsAlert(m *monp.Message) {
	if g.twinAlert == nil {
		const denyNothingMore = 0
		env := g.board.Env(denyNothingMore, func(effect callctl.Effect) {
			if n, ok := effect.(callctl.Notice); ok {
				g.publishAlert(&n, twinsAlert)
			}
		})
		env.UserID = "twin" // anything but ours
		g.twinAlert = callctl.NewAlert(env, callctl.AlertConfig{GroupID: g.Settings.ID})
	}
	g.twinAlert.Receive(m)
}

// handleAlertEffect carries out one effect of the alert machine.
func (g *Group) handleAlertEffect(effect callctl.Effect) {
	switch e := effect.(type) {
	case callctl.Send:
		g.send(g.Call, &e.Message)
	case callctl.Transition:
		g.Call.Trace(&e)
	case callctl.Notice:
		g.publishAlert(&e, ordinaryAlert)
	}
}

var alertEvents = map[callctl.NoticeKind]api.EventName{
	callctl.NoticeAlertRaised:        api.AlertRaised,
	callctl.NoticeAlertAcknowledged:  api.AlertAcknowledged,
	callctl.NoticeAlertCancelled:     api.AlertCancelled,
	callctl.NoticeAlertLost:          api.AlertLost,
	callctl.NoticeAlertCancelIgnored: api.AlertCancelIgnored,
}

// The values of publishAlert's argument ofTwin.
const (
	twinsAlert    = true
	ordinaryAlert = false
)

// publishAlert tells our user what has become of an alert, with the emergency tone if another radio has raised it.
func (g *Group) publishAlert(n *callctl.Notice, ofTwin bool) {
	e := api.Event{
		Event:        alertEvents[n.Kind],
		Target:       g.Settings.ID,
		User:         n.UserID,
		Organization: n.Organization,
		Location:     api.ParseLocation(n.Location),
		RelayedBy:    g.Call.Beyond.RelayedBy(n.UserID),
	}
	if n.Kind == callctl.NoticeAlertRaised && (ofTwin || n.UserID != g.board.Settings.User) {
		g.board.Speech.Sound(speech.Emergency)
		e.VerifiedUser, e.Unverified = g.alertProof(n.UserID)
	}
	if ofTwin {
		e = e.Because(api.ReasonTwin)
	}
	g.board.Publish(e)
}
