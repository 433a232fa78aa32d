package group

import (
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// A group's key proves only membership. This file has each member sign what it alone
// may say, and screens such messages of others before a machine sees them.

// signerOf returns the user who must sign a message, or "" for a message that any member may send.
func signerOf(m *monp.Message) string {
	switch m.Type {
	case monp.GroupEmergencyAlert, monp.GroupCallBroadcast, monp.GroupCallBroadcastEnd:
		return m.OriginatingUserID
	case monp.GroupEmergencyAlertAck, monp.GroupEmergencyAlertCancel, monp.GroupEmergencyAlertCancelAck:
		return m.SendingUserID
	case monp.GroupCallEmergencyEnd, monp.GroupCallImminentPerilEnd:
		return m.LastUserToChangeCallType
	}
	return ""
}

// sign returns the encoding of a message with our signature and our alert's subject added, as far as they apply.
func (g *Group) sign(m *monp.Message, encoded []byte) []byte {
	own := g.board.Settings
	signer := signerOf(m)
	additionsOff := own.Strict && !g.Settings.RequireSignatures
	noKeys := own.Identity == nil && g.keys.Ring == nil
	if signer == "" || additionsOff || noKeys {
		return encoded
	}
	// A radio of an earlier release disobeys an outdated signature even where it obeys an unsigned message.
	how := keys.Signing{Signer: signer, AnyPeriod: g.Settings.RequireSignatures && endsSignersCallForHelp(m)}
	if m.Type == monp.GroupEmergencyAlert || m.Type == monp.GroupEmergencyAlertCancel {
		how.Subject = g.alertSubject
	}
	return g.board.Keys.Sign(encoded, how)
}

// endsSignersCallForHelp reports whether a message ends an alert or an emergency of the user who signs it.
func endsSignersCallForHelp(m *monp.Message) bool {
	if m.Type == monp.GroupCallEmergencyEnd {
		return slices.ContainsFunc(m.Emergencies, func(e monp.Emergency) bool { return e.UserID == signerOf(m) })
	}
	return m.Type == monp.GroupEmergencyAlertCancel && !cancelsAnothersAlert(m)
}

// screen reports whether to act on a message, and counts the drop if not.
// It also records the alerts, cancels and broadcasts that it sees.
// An alert is shown whatever its signature, but screen may take its location out.
func (g *Group) screen(m *monp.Message, voucher *keys.Voucher) bool {
	if !g.needsSignature(m) {
		return true
	}
	verdict, subject := g.judge(m, voucher)
	heard := alertMessage{user: m.OriginatingUserID, subject: subject, place: voucher.Place, verdict: verdict, at: g.board.Now()}
	switch {
	case m.Type == monp.GroupEmergencyAlert:
		return g.screenAlert(m, heard)
	case verdict == keys.Failed:
		g.board.Drop("bad_signature")
		return false
	case m.Type == monp.GroupCallBroadcast:
		return g.screenBroadcast(voucher.Place)
	case m.Type == monp.GroupEmergencyAlertCancel:
		return g.screenCancel(m, heard)
	}
	return true
}

// needsSignature reports whether we check a message's signature. Acknowledgements that change nothing here are not checked.
func (g *Group) needsSignature(m *monp.Message) bool {
	acknowledgesAnother := m.Type == monp.GroupEmergencyAlertAck && m.OriginatingUserID != g.board.Settings.User
	return signerOf(m) != "" && m.Type != monp.GroupEmergencyAlertCancelAck && !acknowledgesAnother
}

// judge returns what a message's signature is worth under the group's settings, and the subject that came with it or zero.
// From an END with an outdated signature it removes the emergencies of other users.
func (g *Group) judge(m *monp.Message, voucher *keys.Voucher) (verdict keys.Verdict, subject uint64) {
	signer := signerOf(m)
	verdict, subject = g.board.Keys.CheckSignature(voucher.Message, signer)
	if verdict == keys.Outdated {
		// Expired keys must not keep anyone's call for help standing. Of our own user's we know better.
		if endsSignersCallForHelp(m) && signer != g.board.Settings.User {
			m.Emergencies = slices.DeleteFunc(m.Emergencies, func(e monp.Emergency) bool { return e.UserID != signer })
			return keys.Unsigned, subject
		}
		verdict = keys.Failed
	}
	if verdict == keys.Failed && !g.board.Keys.Refused(signer) {
		g.board.Keys.NoteBadSignature(signer)
		if isOfBroadcast(m) { // a broadcast fares no worse than from a radio without an identity
			verdict = keys.Unsigned
		}
	}
	if g.Settings.RequireSignatures && (verdict == keys.Unsigned || cancelsAnothersAlert(m)) {
		verdict = keys.Failed
	}
	return verdict, subject
}

func cancelsAnothersAlert(m *monp.Message) bool {
	return m.Type == monp.GroupEmergencyAlertCancel && m.SendingUserID != m.OriginatingUserID
}

// screenBroadcast reports whether to act on a GROUP CALL BROADCAST, and if so remembers its place.
// It refuses a recording of an earlier broadcast, which would displace the present broadcast.
func (g *Group) screenBroadcast(place secure.Place) bool {
	if place.Before(g.broadcastPlace) {
		g.board.Drop("replayed")
		return false
	}
	g.broadcastPlace = place
	return true
}

// screenAlert records an ALERT among those that stand, and reports whether the alert machine is to see it.
// It refuses only a late repeat of an alert that has just been cancelled.
func (g *Group) screenAlert(m *monp.Message, heard alertMessage) bool {
	standing := g.standingNow()
	if cancelledAt, cancelled := standing.cancelledAt(heard); cancelled {
		if heard.at-cancelledAt < lateAlertWindow {
			g.board.Drop("replayed")
			return false
		}
		// This is a recording; or its radio could not save the cancel, and someone needs help again.
		// So it is shown, as unverified.
		heard.verdict = keys.Failed
	}
	wasVerified := standing.verdictOn(heard.user) == keys.Verified
	isVerified := heard.verdict == keys.Verified
	if wasVerified && !isVerified { // a forgery must not send help to the wrong place
		m.UserLocation = nil
		return true
	}
	// A forgery must not use up the tone of the real alert, and neither must an alert whose cancel we have missed.
	isNews := isVerified && !wasVerified || standing.isSuperseding(heard)
	standing.raise(heard)
	if isNews && g.alert.Lists(heard.user) {
		raised := callctl.Notice{
			Kind:         callctl.NoticeAlertRaised,
			UserID:       heard.user,
			Organization: m.OrganizationName,
			Location:     m.UserLocation,
		}
		g.publishAlert(&raised, ordinaryAlert)
	}
	return true
}

// screenCancel removes the alerts that a CANCEL ends. It lets the machine see the CANCEL only if its user has none left.
func (g *Group) screenCancel(m *monp.Message, heard alertMessage) bool {
	if cancelsAnothersAlert(m) { // the signature is not that of the user in danger
		heard.verdict = keys.Unsigned
	}
	standing := g.standingNow()
	standing.cancel(heard)
	if standing.has(heard.user) {
		g.board.Drop("another_alert")
		return false
	}
	return true
}

// standingNow returns the others' alerts, rid of those that have lapsed for want of repeats.
func (g *Group) standingNow() *standingAlerts {
	lifetime := g.board.Settings.Timers.Duration(timers.TFE1)
	g.standing.expire(g.board.Now() - lifetime)
	return &g.standing
}
