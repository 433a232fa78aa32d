package group

import (
	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/monp"
)

// This file takes each ALERT and CANCEL through two questions, before the alert machine sees it. The group's ledger says
// whether it is news (package alerts), and signed.go whether it is well enough proved. Package gateway passes on what the
// ledger has.

// KeptAlert is a user's latest alert or cancel. Our own user has one too.
type KeptAlert = alerts.Record[AlertNotes]

// AlertNotes is what a radio remembers with an alert or a cancel.
type AlertNotes struct {
	// Relayed says that it has last come from a gateway or from the server, and not from its sender's radio.
	Relayed bool
	// WasSealed says that it has at some time come as its sender's own datagram, and not only on the server's word.
	WasSealed bool

	isVerified bool
}

// KeptAlerts lists the latest alert or cancel of each user. The caller must not change the list.
func (g *Group) KeptAlerts() []*KeptAlert {
	g.ledger.Expire(g.board.Now())
	return g.ledger.All()
}

// KeptAlertOf returns a raiser's latest alert or cancel, or nil.
func (g *Group) KeptAlertOf(raiser string) *KeptAlert { return g.ledger.Of(raiser) }

// KeepOwnAlert keeps an ALERT or a CANCEL that our radio has sent, and reports whether it is a new one.
func (g *Group) KeepOwnAlert(m *monp.Message, sealed []byte) (isNews bool) {
	_, verdict := g.ledger.Take(alerts.ReportOf(m, sealed, alerts.Arrival{}), g.board.Now())
	return verdict == alerts.News
}

// receiveReport takes an ALERT or a CANCEL, and marks its datagram if that is not to be passed on.
func (g *Group) receiveReport(m *monp.Message, d *wire.Incoming, voucher *keys.Voucher) {
	if d.Relayed && g.isFromTwin(m) { // a gateway has kept it from before our restart
		d.IsStale = true
		return
	}
	heard := g.proofOf(m, voucher)
	if m.OriginatingUserID == g.board.Settings.User { // the ledger has our own word on that user
		if g.screenReport(m, heard) != refused {
			g.receiveAlert(m, d.From)
		}
		return
	}
	report := reportIn(m, d, voucher)
	g.forgetLessProved(report, heard)
	if g.ledger.Judge(report, g.board.Now()) == alerts.Stale {
		d.IsStale = report.Kept // a live one is passed on, for radios that can judge it better
		g.board.Drop("duplicate")
		return
	}
	outcome := g.screenReport(m, heard)
	if outcome == refused {
		return
	}
	if outcome != outranked {
		g.keep(m, report, heard, outcome)
	}
	g.receiveAlert(m, d.From)
}

// reportIn returns what a datagram says of an alert, and how it has come.
func reportIn(m *monp.Message, d *wire.Incoming, voucher *keys.Voucher) *alerts.Report {
	arrival := d.AlertArrival
	if d.Relayed {
		arrival.Via = d.From.String()
	}
	report := alerts.ReportOf(m, voucher.Whole, arrival)
	if voucher.OnServersWord {
		report.Datagram = nil
	}
	return report
}

// forgetLessProved drops a raiser's record if a live ALERT has a signature that the record lacks. The record's stamp may be
// forged, and must not hold the true alert back.
func (g *Group) forgetLessProved(report *alerts.Report, heard alertMessage) {
	if report.Stands() && !report.Kept && heard.verdict == keys.Verified {
		g.ledger.Forget(func(k *KeptAlert) bool { return k.Raiser == report.Raiser && !k.Notes.isVerified })
	}
}

// keep enters a report in the ledger, and tells our user of the news that the alert machine would not see as such.
func (g *Group) keep(m *monp.Message, report *alerts.Report, heard alertMessage, outcome screening) {
	raiser := report.Raiser
	isListed := g.alert.Lists(raiser)
	wasShownAsLost := g.ledger.Stands(raiser) && !isListed

	kept, verdict := g.ledger.Take(report, g.board.Now())
	kept.Notes.Relayed = report.Via != ""
	kept.Notes.WasSealed = kept.Notes.WasSealed || report.Datagram != nil
	kept.Notes.isVerified = kept.Notes.isVerified || heard.verdict == keys.Verified

	switch {
	case report.Stands() && isListed && (verdict == alerts.News || outcome == newlyVerified):
		g.alarmAgain(m)
	case !report.Stands() && wasShownAsLost:
		g.publishAlert(&callctl.Notice{Kind: callctl.NoticeAlertCancelled, UserID: raiser}, ordinaryAlert)
	}
}

// alarmAgain sounds and acknowledges the new alert of a user who is listed already, by an alert whose cancel we have missed
// or by a forgery.
func (g *Group) alarmAgain(m *monp.Message) {
	raiser := m.OriginatingUserID
	raised := callctl.Notice{
		Kind: callctl.NoticeAlertRaised, UserID: raiser, Organization: m.OrganizationName, Location: m.UserLocation,
	}
	g.publishAlert(&raised, ordinaryAlert)
	g.Acknowledge(raiser)
}

// Acknowledge tells a raiser that we have their alert. The alert machine does so only once, when it lists the raiser.
func (g *Group) Acknowledge(raiser string) {
	g.send(g.Call, &monp.Message{
		Type: monp.GroupEmergencyAlertAck, GroupID: g.Settings.ID,
		OriginatingUserID: raiser, SendingUserID: g.board.Settings.User,
	})
}
