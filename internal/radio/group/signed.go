package group

import (
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/monp"
)

// A group's key proves only membership. This file has each member sign what it alone may say.

// signerOf returns who must sign a message, or "" for one that any member may send.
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

func (g *Group) sign(m *monp.Message, message []byte) []byte {
	b, signer := g.board, signerOf(m)
	if signer == "" || b.Settings.Strict && !g.Settings.RequireSignatures || b.Settings.Identity == nil && g.keys.Ring == nil {
		return message
	}
	var subject uint64
	if m.Type == monp.GroupEmergencyAlert || m.Type == monp.GroupEmergencyAlertCancel {
		subject = g.subject
	}
	return b.Keys.Sign(message, signer, subject)
}

// believes reports whether to act on a message. An alert is shown whatever its signature, but may lose its location.
func (g *Group) believes(m *monp.Message, voucher *keys.Voucher) bool {
	b, signer := g.board, signerOf(m)
	if signer == "" || m.Type == monp.GroupEmergencyAlertCancelAck || m.Type == monp.GroupEmergencyAlertAck && m.OriginatingUserID != b.Settings.User {
		return true // it changes nothing here
	}
	verdict, subject := b.Keys.Judge(voucher.Message, signer)
	if verdict == keys.Failed && !b.Keys.Refused(signer) {
		b.Keys.NoteBadSignature(signer)
	}
	broadcast := m.Type == monp.GroupCallBroadcast || m.Type == monp.GroupCallBroadcastEnd
	if broadcast && verdict == keys.Failed && !b.Keys.Refused(signer) { // it fares no worse than one from a radio without an identity
		verdict = keys.Unsigned
	}
	forAnother := m.Type == monp.GroupEmergencyAlertCancel && signer != m.OriginatingUserID
	if g.Settings.RequireSignatures && (verdict == keys.Unsigned || forAnother) {
		verdict = keys.Failed
	}
	heard := hearing{user: m.OriginatingUserID, subject: subject, place: voucher.Place, verdict: verdict, at: b.Now()}
	switch {
	case m.Type == monp.GroupEmergencyAlert:
		return g.believesAlert(m, heard)
	case verdict == keys.Failed:
		b.Drop("bad_signature")
		return false
	case m.Type == monp.GroupCallBroadcast && voucher.Place.Before(g.broadcastPlace): // it would take the place of the present one
		b.Drop("replayed")
		return false
	case m.Type == monp.GroupCallBroadcast:
		g.broadcastPlace = voucher.Place
	case m.Type == monp.GroupEmergencyAlertCancel:
		if forAnother {
			heard.verdict = keys.Unsigned
		}
		return g.believesCancel(heard)
	}
	return true
}
