package callctl

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// States of the emergency alert (12.2.2).
const (
	E1 State = "E1" // our user is not in emergency
	E2 State = "E2" // our user is in emergency
)

const (
	userRaises    = "user raises alert"
	userCancels   = "user cancels alert"
	gotNewAlert   = "ALERT, new user"
	gotAlertAgain = "ALERT, listed user"
	gotCancel     = "ALERT CANCEL"
	tfe1Expired   = "TFE1"
	tfe2Expired   = "TFE2"
)

var alertTable = statetable.Define("alert", "Emergency alert (TS 24.379 12.2)",
	on(E1, userRaises, E2, "12.2.3.1"),
	on(E1, gotNewAlert, E1, "12.2.3.3"),
	on(E1, gotAlertAgain, E1, "12.2.3.4"),
	on(E1, gotCancel, E1, "12.2.3.6"),
	on(E1, tfe1Expired, E1, "12.2.3.7"),

	on(E2, tfe2Expired, E2, "12.2.3.2"),
	on(E2, gotNewAlert, E2, "12.2.3.3"),
	on(E2, gotAlertAgain, E2, "12.2.3.4"),
	on(E2, userCancels, E1, "12.2.3.5"),
	on(E2, gotCancel, E2, "12.2.3.6"),
	on(E2, tfe1Expired, E2, "12.2.3.7"),
)

const (
	maxAlertingUsers = 256
	cancelRepeated   = 850 * time.Millisecond // by then a CANCEL's urgentRepeats have all gone
	ackMemory        = time.Second
	ackSpread        = 100 * time.Millisecond // keeps every member's ACK from colliding
)

// AlertConfig describes our alerts in one group.
type AlertConfig struct {
	GroupID      string
	Organization string // not empty
	// Location returns the User location IE, or nothing. Nil means never known.
	Location func() []byte
}

// AlertingUser is another user who is in emergency.
type AlertingUser struct {
	UserID       string
	Organization string
	Location     []byte // the last one given
}

// Alert is the emergency alert machine of one group (12.2). It needs no call and starts none.
type Alert struct {
	env     Env
	cfg     AlertConfig
	fsm     *statetable.Machine[State]
	users   []*listedUser // least recently heard first
	tfe2    *timers.Timer
	repeats *repeater
	acks    []ack // of our alert, within ackMemory
}

type ack struct {
	member string
	at     time.Duration
}

type listedUser struct {
	AlertingUser
	tfe1, ack *timers.Timer
}

// NewAlert returns a machine in E1.
func NewAlert(env Env, cfg AlertConfig) *Alert {
	a := &Alert{env: env, cfg: cfg}
	a.fsm = a.env.machine(alertTable)
	a.repeats = newRepeater(&a.env)
	a.tfe2 = env.Clock.NewTimer(a.expiredTFE2)
	return a
}

// State returns E2 while our alert is raised, else E1.
func (a *Alert) State() State { return a.fsm.State() }

// Users lists the other users who are in emergency.
func (a *Alert) Users() []AlertingUser {
	users := make([]AlertingUser, len(a.users))
	for i, u := range a.users {
		users[i] = u.AlertingUser
	}
	return users
}

// Lists reports whether another user is in emergency.
func (a *Alert) Lists(userID string) bool {
	return slices.ContainsFunc(a.users, func(u *listedUser) bool { return u.UserID == userID })
}

// Raise starts our alert, which repeats until cancelled.
func (a *Alert) Raise() error {
	if !a.env.allows(RaiseAlert) {
		return fmt.Errorf("%w to raise an alert", ErrNotPermitted)
	}
	if !a.fsm.Fire(userRaises) {
		return ErrAlertRaised
	}
	a.acks = nil
	a.repeats.start(urgentRepeats, a.sendAlert)
	a.env.start(a.tfe2, timers.TFE2)
	a.notify(NoticeAlertRaised, AlertingUser{a.env.UserID, a.cfg.Organization, location(a.cfg.Location)})
	return nil
}

// Cancel ends our alert.
func (a *Alert) Cancel() error {
	if a.fsm.In(E2) && !a.env.allows(CancelAlert) {
		return fmt.Errorf("%w to cancel an alert", ErrNotPermitted)
	}
	if !a.fsm.Fire(userCancels) {
		return ErrNoAlert
	}
	a.tfe2.Stop()
	a.repeats.start(urgentRepeats, func() { a.sendAbout(monp.GroupEmergencyAlertCancel, a.env.UserID) })
	a.notify(NoticeAlertCancelled, AlertingUser{UserID: a.env.UserID})
	return nil
}

// Receive takes a message for this group. An ACK does not stop the repeats, and no other
// user can cancel our alert: unless strict, the alert is sent again after such an attempt.
func (a *Alert) Receive(m *monp.Message) {
	switch {
	case m.OriginatingUserID == a.env.UserID:
		if a.fsm.In(E2) {
			a.receiveAboutOurs(m)
		}
	case m.SendingUserID == a.env.UserID:
	case m.Type == monp.GroupEmergencyAlert:
		a.receiveAlert(m)
	case m.Type == monp.GroupEmergencyAlertCancel:
		u := a.unlist(m.OriginatingUserID)
		if u != nil {
			a.drop(u, gotCancel, NoticeAlertCancelled)
			a.sendAbout(monp.GroupEmergencyAlertCancelAck, u.UserID)
		}
	}
}

// receiveAboutOurs takes a message about our user while our alert is raised.
func (a *Alert) receiveAboutOurs(m *monp.Message) {
	if m.Type == monp.GroupEmergencyAlertCancel && !a.env.Strict && !a.repeats.timer.Running() {
		a.repeats.startAfter(cancelRepeated, fewRepeats, a.sendAlert) // the listeners have obeyed the CANCEL
	}
	switch {
	case m.SendingUserID == a.env.UserID:
	case m.Type == monp.GroupEmergencyAlertAck:
		a.receiveAck(m.SendingUserID)
	case m.Type == monp.GroupEmergencyAlertCancel:
		a.notify(NoticeAlertCancelIgnored, AlertingUser{UserID: m.SendingUserID})
	}
}

// receiveAck tells the user of each member once, though the network may bring that member's ACK twice.
// An ACK that comes much later is from a member who had lost the alert.
func (a *Alert) receiveAck(member string) {
	now := a.env.Clock.Now()
	a.acks = slices.DeleteFunc(a.acks, func(k ack) bool { return now-k.at > ackMemory })
	if slices.ContainsFunc(a.acks, func(k ack) bool { return k.member == member }) {
		return
	}
	if len(a.acks) < maxAlertingUsers {
		a.acks = append(a.acks, ack{member, now})
	}
	a.notify(NoticeAlertAcknowledged, AlertingUser{UserID: member})
}

func (a *Alert) receiveAlert(m *monp.Message) {
	u := a.unlist(m.OriginatingUserID)
	if u != nil {
		a.fsm.Fire(gotAlertAgain)
		if len(m.UserLocation) > 0 {
			u.Location = bytes.Clone(m.UserLocation)
		}
	} else {
		if len(a.users) == maxAlertingUsers {
			a.lose(a.users[0].UserID)
		}
		u = a.list(AlertingUser{m.OriginatingUserID, m.OrganizationName, bytes.Clone(m.UserLocation)})
	}
	a.users = append(a.users, u)
	a.env.start(u.tfe1, timers.TFE1)
}

// list acknowledges another user's new alert, tells our user, and returns the record to add to the list.
func (a *Alert) list(user AlertingUser) *listedUser {
	a.fsm.Fire(gotNewAlert)
	acknowledge := func() { a.sendAbout(monp.GroupEmergencyAlertAck, user.UserID) }
	u := &listedUser{
		AlertingUser: user,
		tfe1:         a.env.Clock.NewTimer(func() { a.lose(user.UserID) }),
		ack:          a.env.Clock.NewTimer(acknowledge),
	}
	if a.env.Strict {
		acknowledge()
	} else {
		u.ack.Start(a.env.between(0, ackSpread))
	}
	a.notify(NoticeAlertRaised, user)
	return u
}

// unlist takes a user out of the list, and returns the record or nil.
func (a *Alert) unlist(userID string) *listedUser {
	i := slices.IndexFunc(a.users, func(u *listedUser) bool { return u.UserID == userID })
	if i < 0 {
		return nil
	}
	u := a.users[i]
	a.users = slices.Delete(a.users, i, i+1)
	return u
}

// lose ends an alert that is no longer heard.
func (a *Alert) lose(userID string) { a.drop(a.unlist(userID), tfe1Expired, NoticeAlertLost) }

// drop ends the alert of a user who has been unlisted.
func (a *Alert) drop(u *listedUser, event string, kind NoticeKind) {
	a.fsm.Fire(event)
	timers.Stop(u.tfe1, u.ack)
	a.notify(kind, u.AlertingUser)
}

func (a *Alert) expiredTFE2() {
	a.fsm.Fire(tfe2Expired)
	a.sendAlert()
	a.env.start(a.tfe2, timers.TFE2)
}

func (a *Alert) sendAlert() {
	a.env.send(monp.Message{
		Type: monp.GroupEmergencyAlert, GroupID: a.cfg.GroupID, OriginatingUserID: a.env.UserID,
		OrganizationName: a.cfg.Organization, UserLocation: location(a.cfg.Location),
	})
}

func (a *Alert) sendAbout(t monp.Type, userInEmergency string) {
	a.env.send(monp.Message{Type: t, GroupID: a.cfg.GroupID, OriginatingUserID: userInEmergency, SendingUserID: a.env.UserID})
}

func (a *Alert) notify(kind NoticeKind, u AlertingUser) {
	a.env.Emit(Notice{Kind: kind, UserID: u.UserID, Organization: u.Organization, Location: u.Location})
}

func location(source func() []byte) []byte {
	if source == nil {
		return nil
	}
	return source()
}
