package group

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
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
	// Without keys, a group that stays on its link sends the standard's octets and no more.
	needsNone := own.Identity == nil && g.keys.Ring == nil && !g.Call.Beyond.ExpectsReach()
	if signer == "" || additionsOff || needsNone {
		return encoded
	}
	// A radio of an earlier release disobeys an outdated signature even where it obeys an unsigned message.
	how := keys.Signing{Signer: signer, AnyPeriod: g.Settings.RequireSignatures && endsSignersCallForHelp(m)}
	if alerts.IsReport(m.Type) {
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

// screen reports whether to act on a message other than an ALERT or a CANCEL, and counts the drop if not.
func (g *Group) screen(m *monp.Message, voucher *keys.Voucher) bool {
	if !g.needsSignature(m) {
		return true
	}
	if verdict, _ := g.judge(m, voucher); verdict == keys.Failed {
		g.board.Drop("bad_signature")
		return false
	}
	return m.Type != monp.GroupCallBroadcast || g.screenBroadcast(voucher.Place)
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
func (g *Group) screenBroadcast(place trailer.Place) bool {
	if place.Before(g.broadcastPlace) {
		g.board.Drop("replayed")
		return false
	}
	g.broadcastPlace = place
	return true
}

// screening is what the proof of an ALERT or a CANCEL is worth, against that of the alerts that stand.
type screening uint8

const (
	refused       screening = iota
	outranked               // an unverified ALERT of a user whose verified alert stands; it only keeps that from lapsing
	accepted                // as well proved as what stands
	newlyVerified           // the first verified ALERT of its user. A forgery must not have used up its tone
)

// proofOf checks the signature of an ALERT or a CANCEL.
func (g *Group) proofOf(m *monp.Message, voucher *keys.Voucher) alertMessage {
	verdict, subject := g.judge(m, voucher)
	stamp := alerts.Stamp{Subject: subject, Place: voucher.Place}
	return alertMessage{user: m.OriginatingUserID, Stamp: stamp, verdict: verdict, at: g.board.Now()}
}

// screenReport records an ALERT or a CANCEL among the alerts that stand, and counts the drop if it is refused.
func (g *Group) screenReport(m *monp.Message, heard alertMessage) screening {
	if m.Type == monp.GroupEmergencyAlert {
		return g.screenAlert(m, heard)
	}
	return g.screenCancel(m, heard)
}

// screenAlert refuses only a late repeat of an alert that has just been cancelled. Any other is shown whatever its signature,
// though perhaps without its location.
func (g *Group) screenAlert(m *monp.Message, heard alertMessage) screening {
	standing := g.standingNow()
	if cancelledAt, cancelled := standing.cancelledAt(heard); cancelled {
		if heard.at-cancelledAt < lateAlertWindow {
			g.board.Drop("replayed")
			return refused
		}
		// This is a recording; or its radio could not save the cancel, and someone needs help again.
		// So it is shown, as unverified.
		heard.verdict = keys.Failed
	}
	wasVerified := standing.verdictOn(heard.user) == keys.Verified
	isVerified := heard.verdict == keys.Verified
	if wasVerified && !isVerified { // a forgery must not send help to the wrong place
		m.UserLocation = nil
		return outranked
	}
	standing.raise(heard)
	if isVerified && !wasVerified {
		return newlyVerified
	}
	return accepted
}

// screenCancel removes the alerts that a CANCEL ends. It accepts the CANCEL only if its user has none left.
func (g *Group) screenCancel(m *monp.Message, heard alertMessage) screening {
	if heard.verdict == keys.Failed {
		g.board.Drop("bad_signature")
		return refused
	}
	if cancelsAnothersAlert(m) { // the signature is not that of the user in danger
		heard.verdict = keys.Unsigned
	}
	standing := g.standingNow()
	standing.cancel(heard)
	if standing.has(heard.user) {
		g.board.Drop("another_alert")
		return refused
	}
	return accepted
}

// standingNow returns the others' alerts, rid of those that have lapsed for want of repeats.
func (g *Group) standingNow() *standingAlerts {
	lifetime := g.board.Settings.Timers.Duration(timers.TFE1)
	g.standing.expire(g.board.Now() - lifetime)
	return &g.standing
}
