package group

import (
	"cmp"
	"net/netip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/monp"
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
		g.tellAlert(&e, false)
	}
}

func (g *Group) tellAlert(n *callctl.Notice, twin bool) {
	e := api.Event{Event: alertEvents[n.Kind], Target: g.Settings.ID, User: n.UserID, Organization: n.Organization, Location: api.ParseLocation(n.Location)}
	if n.Kind == callctl.NoticeAlertRaised && (twin || n.UserID != g.board.Settings.User) {
		g.board.Speech.Sound(speech.Emergency)
		e.VerifiedUser, e.Unverified = g.proofOf(n.UserID)
	}
	if twin {
		e = e.Because(api.ReasonTwin)
	}
	g.board.Publish(e)
}

func (g *Group) proofOf(user string) (verifiedUser string, unverified bool) {
	verdict := g.verdictOn(user)
	if verdict == keys.Verified {
		return text.Safe(user), false
	}
	return "", verdict == keys.Failed || g.Settings.RequireSignatures
}

// receiveAlert keeps an alert in our own name apart. It is from a radio that was given our ID, whose user needs help all the same.
func (g *Group) receiveAlert(m *monp.Message, from netip.Addr) {
	own := g.board.Settings.User
	if g.alert.Receive(m); m.OriginatingUserID != own || m.Type != monp.GroupEmergencyAlert && (m.Type != monp.GroupEmergencyAlertCancel || m.SendingUserID != own) {
		return
	}
	g.board.Neighbours.NoteTwin(from)
	if g.twinAlert == nil {
		env := g.board.Env(0, func(effect callctl.Effect) {
			if n, ok := effect.(callctl.Notice); ok { // an acknowledgement in our name would be taken for its own
				g.tellAlert(&n, true)
			}
		})
		env.UserID = "twin"
		g.twinAlert = callctl.NewAlert(env, callctl.AlertConfig{GroupID: g.Settings.ID})
	}
	g.twinAlert.Receive(m)
}

// RaiseAlert raises our user's alert in the group.
func (g *Group) RaiseAlert() error { return g.ResumeAlert(0) }

// ResumeAlert is RaiseAlert for one that had a subject before a restart. With zero it draws one.
func (g *Group) ResumeAlert(subject uint64) error {
	err := g.alert.Raise() // its first message is sent later
	if err == nil {
		g.subject = cmp.Or(subject, secure.NewSubject())
	}
	return err
}

// AlertSubject returns what ResumeAlert takes.
func (g *Group) AlertSubject() uint64 { return g.subject }

// CancelAlert ends it.
func (g *Group) CancelAlert() error { return g.alert.Cancel() }

// Alerting reports whether it is raised.
func (g *Group) Alerting() bool { return g.alert.State() == callctl.E2 }

// Alerts lists the users whose alerts are up in the group, ours first.
func (g *Group) Alerts() (all []api.AlertStatus) {
	if b := g.board; g.Alerting() {
		all = append(all, api.AlertStatus{Group: g.Settings.ID, User: b.Settings.User, Organization: b.Settings.Organization, Location: b.Location})
	}
	users := g.alert.Users()
	if g.twinAlert != nil {
		users = append(users, g.twinAlert.Users()...)
	}
	for _, u := range users {
		verifiedUser, unverified := g.proofOf(u.UserID)
		all = append(all, api.AlertStatus{
			VerifiedUser: verifiedUser, Unverified: unverified,
			Group: g.Settings.ID, User: text.Safe(u.UserID), Organization: text.Safe(u.Organization), Location: api.ParseLocation(u.Location),
			Twin: u.UserID == g.board.Settings.User,
		})
	}
	return all
}
