package groups

import (
	"cmp"
	"encoding/base64"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/exchange"
	"github.com/mcptt-go/mcptt/timers"
)

// This file has the emergency alert by MESSAGE (TS 24.379 12.1.1), for as long as no trunk carries the group.

// alertRetryGap is the wait before a MESSAGE that has had no answer is sent again.
const alertRetryGap = time.Second

// ownAlert is what the server has been told of our user's alert. One MESSAGE is under way at a time.
type ownAlert struct {
	told         *exchange.Alert // our user's alert or cancel, or nil
	toldLocation api.Location
	sending      bool
	retry        *timers.Timer
}

// forget has the alert sent again, since the server may not have it.
func (o *ownAlert) forget() { o.told = nil }

// AlertChanged does nothing. Send looks at our user's alert after each repeat, and the exchange gives the others' to the radio.
func (m *membership) AlertChanged(*exchange.Alert) {}

// deliverOwnAlert sends our user's alert or its cancel, if the server lacks it or has an older position.
func (m *membership) deliverOwnAlert() {
	u, o := m.uplink, &m.ownAlert
	alert := m.exchange.AlertOf(m.user())
	if alert == nil || m.byTrunk || o.sending || o.retry.Running() || !u.account.Available() {
		return
	}
	var location api.Location
	if alert.Location != nil {
		location = *alert.Location
	}
	if alert == o.told && location == o.toldLocation {
		return
	}
	info := body.Info{RequestURI: m.id, Alert: body.FlagOf(alert.Stands()), ClientID: u.account.ClientID()}
	if u.usesTrunk() || alert.IsSigned() {
		info.Datagram = base64.StdEncoding.EncodeToString(alert.Datagram)
	}
	o.sending = true
	content := agent.FromClient(body.Parts{Info: info, Location: alert.Location})
	u.account.Dialog().Send(sip.MESSAGE, content, func(r *agent.Response) {
		o.sending = false
		if r.Unreachable() || r.Is(agent.UserUnknown) || r.Status == agent.Unavailable.Status {
			o.retry.Start(r.WaitForHelp(alertRetryGap))
			u.noteResponse(r)
			return
		}
		o.told = alert
		o.toldLocation = location
		if !r.OK() {
			m.warn(r)
		}
		m.deliverOwnAlert()
	})
}

func (u *Uplink) noteResponse(r *agent.Response) {
	if u.account.Available() {
		u.account.NoteResponse(r)
	}
}

// warn tells our user that the server has refused their call for help, which so stays on the link.
func (m *membership) warn(refusal *agent.Response) {
	m.uplink.Link.Warn(m.exchange.Key(), api.NotPermitted("the server refuses it: "+refusal.Describe()))
}

// takeMessage takes the server's news of a group: another user's alert or cancel, the end of an urgency, or a receipt.
// m is nil if we have not affiliated to that group, or have not had the NOTIFY yet. The server then tries again.
// While the trunk carries the group, only that brings alerts, since a MESSAGE may have been overtaken by its cancel.
func (u *Uplink) takeMessage(in *agent.Incoming, m *membership) {
	info := &in.Body.Info
	if m == nil || m.byTrunk {
		in.Respond(agent.Unavailable)
		return
	}
	in.Respond(agent.OK)
	if info.AlertReceived.Is() || info.EmergencyReceived.Is() {
		return // a receipt says only that the server has it, which the 200 has shown
	}
	if m.isStandard() {
		m.takeUrgency(info)
	}
	m.takeAlert(&in.Body)
}

// takeAlert gives the radio the alert or the cancel in a request of the server's, if it has one.
func (m *membership) takeAlert(parts *body.Parts) {
	info := &parts.Info
	raiser := cmp.Or(info.OriginatedBy, info.CallingUser)
	if info.Alert == "" || raiser == "" || raiser == m.user() {
		return
	}
	sender := raiser
	if !info.Alert.Is() {
		sender = cmp.Or(info.CallingUser, raiser)
	}
	m.exchange.Delegate(sender, info.RelayedBy, parts)
}
