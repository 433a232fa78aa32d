package path

import (
	"encoding/base64"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file keys speech from end to end, by the same rules as a direct call, so that a call through a server is never less
// protected. The key travels in a=key-mgmt, which the server passes on. In a first-to-answer call the callee is not known
// beforehand, so the offer only says RTP/SAVP, and the key comes with the answer.

const (
	// proofProtocol, in an answer to a radio of ours, shows that the callee has opened the key.
	proofProtocol = "x-mcptt-proof "
	proofText     = "mcptt answer v1"
	// anyCallee stands for the callee in the exchange of a first-to-answer call under a group's key.
	anyCallee = "first-to-answer"
)

// Names for the boolean arguments of the calls below.
const (
	asKeySender, asKeyReceiver = true, false // for Vault.CallMedia
	withProof, withoutProof    = true, false // for openKey
	withoutTags                = false       // for Keys.NoteVerified: call control through a server has no authentication tags
)

// keying is how one call is protected. The zero value is in the clear.
type keying struct {
	keys     secure.Protection
	verified bool // an identity key has proved who is at the other end

	exchange *secure.Exchange // the key exchange that our offer has begun under a group's key, or nil
	sent     *sentKey         // the key that we have sent by MIKEY-SAKKE, or nil
}

// sentKey is a key that we have made and sent to the other user.
type sentKey struct {
	key  secure.Key
	user string // to whom the key is encrypted
	// current says that the key was sent for the present period. Otherwise, opening it does not verify the other user.
	current bool
}

// Protection reports whether speech is keyed, and whether an identity key has proved who is at the other end.
func (m *CallMedia) Protection() (keyed, verified bool) { return m.keys != nil, m.verified }

// UseKey has the call keyed by a preconfigured group's key, for which nothing is exchanged. A nil key leaves it in the clear.
func (m *CallMedia) UseKey(key secure.Protection) {
	m.keys = key
	m.path.Ours.Secure = key != nil
}

// compute does work away from the loop, and then calls done on the loop, unless the call has ended meanwhile.
func (m *CallMedia) compute(work, done func()) {
	m.radio.Compute(work, func() {
		if !m.closed {
			done()
		}
	})
}

// OfferKeys completes our offer with the protection that has been chosen. several says that the call goes to the first
// who answers. Like AnswerKeys and FinishKeys, it gives done the reason for a failure, or none, perhaps at once.
func (m *CallMedia) OfferKeys(key way.Key, several bool, done func(api.Reason)) {
	switch {
	case key.ByIdentity && several:
		m.path.Ours.Secure = true
	case key.ByIdentity:
		m.sendKey(key.Period, done)
		return
	case key.Ring != nil:
		callee := m.Peer
		if several {
			callee = anyCallee
		}
		m.path.Ours.Secure = true
		m.path.Ours.KeyManagement, m.exchange = key.Ring.Offer(callee)
	}
	done(api.Reason{})
}

// sendKey puts a fresh key for the other user into our description.
// period is that user's key period, or zero for the present period.
func (m *CallMedia) sendKey(period int64, done func(api.Reason)) {
	k := m.radio.Keys
	seal := k.PrepareSeal(m.Peer, period, !m.radio.Settings.Strict)
	sent := &sentKey{user: m.Peer, current: k.CheckIdentityCurrent() == nil && period == 0}
	var key mikey.Key
	var attribute string
	m.compute(func() { key, attribute = seal() }, func() {
		sent.key = keys.CallKey(key)
		m.sent = sent
		m.path.Ours.KeyManagement = attribute
		m.keys = k.Vault().CallMedia(sent.key, asKeySender, m.peerHasKey)
		done(api.Reason{})
	})
}

// peerHasKey takes a sign that the other end has opened the key that we have sent, which only its addressee could do.
func (m *CallMedia) peerHasKey() {
	if m.sent.current && !m.verified {
		m.verified = true
		m.radio.Keys.NoteVerified(m.sent.user, withoutTags)
	}
}

// proofOf returns the a=key-mgmt by which an answer shows that we have a key.
func (m *CallMedia) proofOf(key secure.Key) string {
	tagged := m.radio.Keys.Vault().CallRing(key).Tag([]byte(proofText))
	return proofProtocol + base64.StdEncoding.EncodeToString(tagged)
}

// takeProof looks in the answer's a=key-mgmt for the proof that the callee has our key. Another make gives none.
func (m *CallMedia) takeProof(attribute string) {
	// What is left of a bad encoding will not verify.
	tagged, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(attribute, proofProtocol))
	if err := m.radio.Keys.Vault().CallRing(m.sent.key).Verify(tagged); err == nil {
		m.peerHasKey()
	}
}

// openKey opens the key that the other user has sent. urgent says that the call is for help.
// With prove, our description then shows that we could open the key, if its sender is of our make.
func (m *CallMedia) openKey(message []byte, urgent, prove bool, done func(api.Reason)) {
	k, peer := m.radio.Keys, m.Peer
	e, why := k.Examine(message, keys.Sender{User: peer, Spelling: peer, Ours: urgent, Urgent: urgent})
	if e == nil {
		done(why)
		return
	}
	var key mikey.Key
	var err error
	m.compute(func() { key, err = e.Open() }, func() {
		if err != nil {
			done(keys.ReasonFor(err))
			return
		}
		k.NoteUsed(e.Used)
		m.keys = k.Vault().CallMedia(keys.CallKey(key), asKeyReceiver, func() {})
		m.verified = e.Current
		if m.verified {
			k.NoteVerified(peer, withoutTags)
		}
		if e.Tags && prove {
			m.path.Ours.KeyManagement = m.proofOf(keys.CallKey(key))
		}
		done(api.Reason{})
	})
}

// AnswerKeys judges the protection of the caller's offer, and completes our answer to match.
func (m *CallMedia) AnswerKeys(info *body.Info, done func(api.Reason)) {
	k, user := m.radio.Keys, m.Peer
	several, offered := info.SessionType == body.FirstToAnswer, m.path.Theirs.KeyManagement
	m.path.Ours.Secure = m.path.Theirs.Secure
	message, byIdentity := keys.MikeyIn(offered)
	callerWantsOurKey := several && offered == "" && k.ByIdentity(user) && (m.path.Theirs.Secure || !k.MayCallInClear(user))
	switch {
	case byIdentity && m.radio.Settings.Identity != nil:
		m.openKey(message, info.Emergency.Is(), withProof, done)
	case callerWantsOurKey && k.CheckIdentityCurrent() != nil && !info.Emergency.Is():
		done(api.ReasonKeysExpired)
	case callerWantsOurKey:
		m.sendKey(0, done)
	case byIdentity || offered == "" && m.path.Theirs.Secure:
		done(api.ReasonNoIdentity)
	case k.ByIdentity(user) && (offered != "" || !k.MayCallInClear(user)):
		done(api.ReasonIdentityNeeded)
	case offered != "":
		done(m.answerExchange(several))
	case k.MayCallInClear(user):
		done(api.Reason{})
	default:
		done(api.ReasonKeyNeeded)
	}
}

// answerExchange answers an offer under a group's key, by trying each of ours that may key a call with the caller.
func (m *CallMedia) answerExchange(several bool) api.Reason {
	k, caller, callee := m.radio.Keys, m.Peer, m.radio.Settings.User
	if several {
		callee = anyCallee
	}
	for _, ring := range k.Rings() {
		if !k.Accepts(ring, caller) {
			continue
		}
		var err error
		m.path.Ours.KeyManagement, m.keys, err = ring.AnswerAs(callee, caller, m.path.Theirs.KeyManagement)
		if err == nil {
			return api.Reason{}
		}
	}
	return api.ReasonKeysRefused
}

// FinishKeys judges the protection of the answer to our offer. urgent says that the call is for help.
func (m *CallMedia) FinishKeys(urgent bool, done func(api.Reason)) {
	k, user := m.radio.Keys, m.Peer
	var why api.Reason
	switch message, byIdentity := keys.MikeyIn(m.path.Theirs.KeyManagement); {
	case k.Refused(user):
		why = api.ReasonUserRefused
	case m.sent != nil:
		m.takeProof(m.path.Theirs.KeyManagement)
	case m.exchange != nil:
		var err error
		m.keys, err = m.exchange.Finish(m.path.Theirs.KeyManagement)
		if err != nil {
			why = api.ReasonKeysRefused
		}
	case byIdentity && m.radio.Settings.Identity != nil: // the first to answer has sent the key
		m.openKey(message, urgent, withoutProof, done)
		return
	case byIdentity || m.path.Ours.Secure || !k.MayCallInClear(user):
		why = api.ReasonKeysRefused
	}
	done(why)
}
