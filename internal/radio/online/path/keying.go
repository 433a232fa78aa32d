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

// This file keys speech from end to end, by the rules of a direct call: going through a server never means less.
// The key travels in a=key-mgmt, which the server passes on. In a first-to-answer call the callee is not known
// beforehand, so the offer only says RTP/SAVP, and the key comes with the answer.

const (
	// proofProtocol, in an answer to a radio of ours, shows that the callee has opened the key.
	proofProtocol = "x-mcptt-proof "
	proofText     = "mcptt answer v1"
	// anyCallee stands for the callee in the exchange of a first-to-answer call under a group's key.
	anyCallee = "first-to-answer"
)

// keying is how one session is protected. The zero value is in the clear.
type keying struct {
	keys     secure.Protection
	verified bool

	exchange *secure.Exchange
	// proven, if we have sent a key, takes what may show that the callee has it.
	proven func(proof string)
}

// Protection reports whether speech is keyed, and whether an identity key has proved who is at the other end.
func (m *CallMedia) Protection() (keyed, verified bool) { return m.keys != nil, m.verified }

// UseKey has the call keyed by a preconfigured group's key, for which nothing is exchanged.
func (m *CallMedia) UseKey(key secure.Protection) { m.keys, m.path.Ours.Secure = key, key != nil }

// compute calls done only if the path is still open.
func (m *CallMedia) compute(work, done func()) {
	m.radio.Compute(work, func() {
		if !m.closed {
			done()
		}
	})
}

// OfferKeys completes our offer with the protection that has been chosen. several says that the first to answer has the
// call. Like AnswerKeys and FinishKeys, it gives done the reason for a failure, or none, perhaps at once.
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

func (m *CallMedia) sendKey(period int64, done func(api.Reason)) {
	k, peer := m.radio.Keys, m.Peer
	seal, current := k.PrepareSeal(peer, period, !m.radio.Settings.Strict), k.CheckIdentityCurrent() == nil && period == 0
	var key mikey.Key
	var attribute string
	m.compute(func() { key, attribute = seal() }, func() {
		verify := func() {
			if current && !m.verified {
				m.verified = true
				k.NoteVerified(peer, false)
			}
		}
		m.path.Ours.KeyManagement, m.keys = attribute, k.Vault().CallMedia(keys.CallKey(key), true, verify)
		m.proven = func(proof string) {
			tagged, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(proof, proofProtocol)) // what is left of a bad one does not pass
			if k.Vault().CallRing(keys.CallKey(key)).Verify(tagged) == nil {
				verify()
			}
		}
		done(api.Reason{})
	})
}

// openKey opens the other user's key. With prove, our description then shows that we could.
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
		if m.keys, m.verified = k.Vault().CallMedia(keys.CallKey(key), false, func() {}), e.Current; m.verified {
			k.NoteVerified(peer, false)
		}
		if e.Tags && prove {
			m.path.Ours.KeyManagement = proofProtocol + base64.StdEncoding.EncodeToString(k.Vault().CallRing(keys.CallKey(key)).Tag([]byte(proofText)))
		}
		done(api.Reason{})
	})
}

// AnswerKeys completes our answer.
func (m *CallMedia) AnswerKeys(info *body.Info, done func(api.Reason)) {
	k, user := m.radio.Keys, m.Peer
	several, offered := info.SessionType == body.FirstToAnswer, m.path.Theirs.KeyManagement
	m.path.Ours.Secure = m.path.Theirs.Secure
	switch message, byIdentity := keys.MikeyIn(offered); {
	case byIdentity && m.radio.Settings.Identity != nil:
		m.openKey(message, info.Emergency.Is(), true, done)
	case several && offered == "" && k.ByIdentity(user) && (m.path.Theirs.Secure || !k.MayCallInClear(user)):
		if k.CheckIdentityCurrent() != nil && !info.Emergency.Is() {
			done(api.ReasonKeysExpired)
		} else {
			m.sendKey(0, done)
		}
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

// answerExchange takes any group's key from a user who is known under none.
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
		if m.path.Ours.KeyManagement, m.keys, err = ring.AnswerAs(callee, caller, m.path.Theirs.KeyManagement); err == nil {
			return api.Reason{}
		}
	}
	return api.ReasonKeysRefused
}

// FinishKeys takes the answer.
func (m *CallMedia) FinishKeys(urgent bool, done func(api.Reason)) {
	k, user := m.radio.Keys, m.Peer
	var why api.Reason
	switch message, byIdentity := keys.MikeyIn(m.path.Theirs.KeyManagement); {
	case k.Refused(user):
		why = api.ReasonUserRefused
	case m.proven != nil:
		m.proven(m.path.Theirs.KeyManagement)
	case m.exchange != nil:
		var err error
		if m.keys, err = m.exchange.Finish(m.path.Theirs.KeyManagement); err != nil {
			why = api.ReasonKeysRefused
		}
	case byIdentity && m.radio.Settings.Identity != nil:
		m.openKey(message, urgent, false, done)
		return
	case byIdentity || m.path.Ours.Secure || !k.MayCallInClear(user):
		why = api.ReasonKeysRefused
	}
	done(why)
}
