package online

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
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

// choice is how a call of ours is to be keyed.
type choice struct {
	identity bool
	ring     *secure.Ring
}

func (l *line) chooseKeys() (c choice, _ error) {
	k, o := l.board.Keys, &l.order
	for _, user := range o.list {
		if k.Refused(user) {
			return c, fmt.Errorf("%s is on the list of refused users", user)
		}
		c.identity, c.ring = c.identity || k.ByIdentity(user), cmp.Or(c.ring, k.RingFor(user))
	}
	needed := slices.ContainsFunc(o.list, func(user string) bool { return !k.MayCallInClear(user) })
	switch {
	case c.identity && !l.raised:
		return c, k.Expired()
	case c.identity || c.ring != nil || !needed:
	case k.Any(): // a user who has never been heard may well be in it
		c.ring = k.Rings()[0]
	default:
		return c, errors.New("we share no key with that user, and clear private calls are not allowed")
	}
	return c, nil
}

// compute calls done only if the attempt is still the line's.
func (l *line) compute(work, done func()) {
	a := l.attempt
	l.board.Compute(work, func() {
		if l.attempt == a {
			done()
		}
	})
}

// offerKeys completes our offer. Like the next two, it gives done the reason for a failure, perhaps at once.
func (l *line) offerKeys(done func(api.Reason)) {
	a, o := l.attempt, &l.order
	c, err := l.chooseKeys()
	switch {
	case err != nil:
		done(api.Reason{Code: api.ReasonKeysRefused.Code, Words: err.Error()})
		return
	case o.toAlias && !o.firstToAnswer: // it is only asked who holds it
	case c.identity && o.firstToAnswer:
		a.ours.Secure = true
	case c.identity:
		l.sendKey(o.period, done)
		return
	case c.ring != nil:
		callee := l.call.Target
		if o.firstToAnswer {
			callee = anyCallee
		}
		a.ours.Secure = true
		a.ours.KeyManagement, a.exchange = c.ring.Offer(callee)
	}
	done(api.Reason{})
}

func (l *line) sendKey(period int64, done func(api.Reason)) {
	a, k, peer := l.attempt, l.board.Keys, l.call.Target
	seal, current := k.Sealing(peer, period, !l.board.Settings.Strict), k.Expired() == nil && period == 0
	var key mikey.Key
	var attribute string
	l.compute(func() { key, attribute = seal() }, func() {
		verify := func() {
			if current && !a.verified {
				a.verified = true
				k.Verified(peer, false)
			}
		}
		a.ours.KeyManagement, a.keys = attribute, k.Vault().CallMedia(keys.CallKey(key), true, verify)
		a.proven = func(proof string) {
			tagged, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(proof, proofProtocol)) // what is left of a bad one does not pass
			if k.Vault().CallRing(keys.CallKey(key)).Verify(tagged) == nil {
				verify()
			}
		}
		done(api.Reason{})
	})
}

func (l *line) openKey(message []byte, urgent bool, done func(api.Reason)) {
	a, k, peer := l.attempt, l.board.Keys, l.call.Target
	e, why := k.Examine(message, keys.Sender{User: peer, Spelling: peer, Ours: urgent, Urgent: urgent})
	if e == nil {
		done(why)
		return
	}
	var key mikey.Key
	var err error
	l.compute(func() { key, err = e.Open() }, func() {
		if err != nil {
			done(keys.ReasonFor(err))
			return
		}
		k.Use(e.Used)
		if a.keys, a.verified = k.Vault().CallMedia(keys.CallKey(key), false, func() {}), e.Current; a.verified {
			k.Verified(peer, false)
		}
		if e.Tags && !l.call.Ours() {
			a.ours.KeyManagement = proofProtocol + base64.StdEncoding.EncodeToString(k.Vault().CallRing(keys.CallKey(key)).Tag([]byte(proofText)))
		}
		done(api.Reason{})
	})
}

// answerKeys completes our answer.
func (l *line) answerKeys(info *body.Info, done func(api.Reason)) {
	a, k, user := l.attempt, l.board.Keys, l.call.Target
	several, offered := info.SessionType == body.FirstToAnswer, a.theirs.KeyManagement
	a.ours.Secure = a.theirs.Secure
	switch message, byIdentity := keys.MikeyIn(offered); {
	case byIdentity && l.board.Settings.Identity != nil:
		l.openKey(message, info.Emergency.Is(), done)
	case several && offered == "" && k.ByIdentity(user) && (a.theirs.Secure || !k.MayCallInClear(user)):
		if k.Expired() != nil && !info.Emergency.Is() {
			done(api.ReasonKeysExpired)
		} else {
			l.sendKey(0, done)
		}
	case byIdentity || offered == "" && a.theirs.Secure:
		done(api.ReasonNoIdentity)
	case k.ByIdentity(user) && (offered != "" || !k.MayCallInClear(user)):
		done(api.ReasonIdentityNeeded)
	case offered != "":
		done(l.answerExchange(several))
	case k.MayCallInClear(user):
		done(api.Reason{})
	default:
		done(api.ReasonKeyNeeded)
	}
}

// answerExchange takes any group's key from a user who is known under none.
func (l *line) answerExchange(several bool) api.Reason {
	a, k, caller, callee := l.attempt, l.board.Keys, l.call.Target, l.board.Settings.User
	if several {
		callee = anyCallee
	}
	for _, ring := range k.Rings() {
		if !k.Accepts(ring, caller) {
			continue
		}
		var err error
		if a.ours.KeyManagement, a.keys, err = ring.AnswerAs(callee, caller, a.theirs.KeyManagement); err == nil {
			return api.Reason{}
		}
	}
	return api.ReasonKeysRefused
}

// finishKeys takes the answer.
func (l *line) finishKeys(done func(api.Reason)) {
	a, k, user := l.attempt, l.board.Keys, l.call.Target
	var why api.Reason
	switch message, byIdentity := keys.MikeyIn(a.theirs.KeyManagement); {
	case k.Refused(user):
		why = api.ReasonUserRefused
	case a.proven != nil:
		a.proven(a.theirs.KeyManagement)
	case a.exchange != nil:
		var err error
		if a.keys, err = a.exchange.Finish(a.theirs.KeyManagement); err != nil {
			why = api.ReasonKeysRefused
		}
	case byIdentity && l.board.Settings.Identity != nil:
		l.openKey(message, l.raised, done)
		return
	case byIdentity || a.ours.Secure || !k.MayCallInClear(user):
		why = api.ReasonKeysRefused
	}
	done(why)
}
