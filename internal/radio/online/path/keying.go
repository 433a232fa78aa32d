package path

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

// Protection reports whether speech is keyed, and whether an identity key has proved who is at the other end. A nil path has neither.
func (a *Path) Protection() (keyed, verified bool) {
	return a != nil && a.keys != nil, a != nil && a.verified
}

// UseKey has the call keyed by a preconfigured group's key, for which nothing is exchanged.
func (a *Path) UseKey(key secure.Protection) { a.keys, a.Ours.Secure = key, key != nil }

// Callees is whom a private call of ours is for.
type Callees struct {
	Users []string
	// Several says that the first to answer has it, and Unknown that the server is only asked who holds an alias.
	Several, Unknown bool
	Urgent           bool
	// Period is that of the callee's keys, if its refusal has named one.
	Period int64
}

// Check returns why the call cannot be keyed as it would have to be, or nil.
func (o *Callees) Check(k *keys.Keys) error {
	_, err := o.choose(k)
	return err
}

// choice is how a call of ours is to be keyed.
type choice struct {
	identity bool
	ring     *secure.Ring
}

func (o *Callees) choose(k *keys.Keys) (c choice, _ error) {
	for _, user := range o.Users {
		if k.Refused(user) {
			return c, fmt.Errorf("%s is on the list of refused users", user)
		}
		c.identity, c.ring = c.identity || k.ByIdentity(user), cmp.Or(c.ring, k.RingFor(user))
	}
	needed := slices.ContainsFunc(o.Users, func(user string) bool { return !k.MayCallInClear(user) })
	switch {
	case c.identity && !o.Urgent:
		return c, k.Expired()
	case c.identity || c.ring != nil || !needed:
	case k.Any(): // a user who has never been heard may well be in it
		c.ring = k.Rings()[0]
	default:
		return c, errors.New("we share no key with that user, and clear private calls are not allowed")
	}
	return c, nil
}

// compute calls done only if the path is still open.
func (a *Path) compute(work, done func()) {
	a.board.Compute(work, func() {
		if !a.closed {
			done()
		}
	})
}

// OfferKeys completes our offer. Like the next two, it gives done the reason for a failure, perhaps at once.
func (a *Path) OfferKeys(o *Callees, done func(api.Reason)) {
	c, err := o.choose(a.board.Keys)
	switch {
	case err != nil:
		done(api.Reason{Code: api.ReasonKeysRefused.Code, Words: err.Error()})
		return
	case o.Unknown:
	case c.identity && o.Several:
		a.Ours.Secure = true
	case c.identity:
		a.sendKey(o.Period, done)
		return
	case c.ring != nil:
		callee := a.call.Target
		if o.Several {
			callee = anyCallee
		}
		a.Ours.Secure = true
		a.Ours.KeyManagement, a.exchange = c.ring.Offer(callee)
	}
	done(api.Reason{})
}

func (a *Path) sendKey(period int64, done func(api.Reason)) {
	k, peer := a.board.Keys, a.call.Target
	seal, current := k.Sealing(peer, period, !a.board.Settings.Strict), k.Expired() == nil && period == 0
	var key mikey.Key
	var attribute string
	a.compute(func() { key, attribute = seal() }, func() {
		verify := func() {
			if current && !a.verified {
				a.verified = true
				k.Verified(peer, false)
			}
		}
		a.Ours.KeyManagement, a.keys = attribute, k.Vault().CallMedia(keys.CallKey(key), true, verify)
		a.proven = func(proof string) {
			tagged, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(proof, proofProtocol)) // what is left of a bad one does not pass
			if k.Vault().CallRing(keys.CallKey(key)).Verify(tagged) == nil {
				verify()
			}
		}
		done(api.Reason{})
	})
}

func (a *Path) openKey(message []byte, urgent bool, done func(api.Reason)) {
	k, peer := a.board.Keys, a.call.Target
	e, why := k.Examine(message, keys.Sender{User: peer, Spelling: peer, Ours: urgent, Urgent: urgent})
	if e == nil {
		done(why)
		return
	}
	var key mikey.Key
	var err error
	a.compute(func() { key, err = e.Open() }, func() {
		if err != nil {
			done(keys.ReasonFor(err))
			return
		}
		k.Use(e.Used)
		if a.keys, a.verified = k.Vault().CallMedia(keys.CallKey(key), false, func() {}), e.Current; a.verified {
			k.Verified(peer, false)
		}
		if e.Tags && !a.call.Ours() {
			a.Ours.KeyManagement = proofProtocol + base64.StdEncoding.EncodeToString(k.Vault().CallRing(keys.CallKey(key)).Tag([]byte(proofText)))
		}
		done(api.Reason{})
	})
}

// AnswerKeys completes our answer.
func (a *Path) AnswerKeys(info *body.Info, done func(api.Reason)) {
	k, user := a.board.Keys, a.call.Target
	several, offered := info.SessionType == body.FirstToAnswer, a.Theirs.KeyManagement
	a.Ours.Secure = a.Theirs.Secure
	switch message, byIdentity := keys.MikeyIn(offered); {
	case byIdentity && a.board.Settings.Identity != nil:
		a.openKey(message, info.Emergency.Is(), done)
	case several && offered == "" && k.ByIdentity(user) && (a.Theirs.Secure || !k.MayCallInClear(user)):
		if k.Expired() != nil && !info.Emergency.Is() {
			done(api.ReasonKeysExpired)
		} else {
			a.sendKey(0, done)
		}
	case byIdentity || offered == "" && a.Theirs.Secure:
		done(api.ReasonNoIdentity)
	case k.ByIdentity(user) && (offered != "" || !k.MayCallInClear(user)):
		done(api.ReasonIdentityNeeded)
	case offered != "":
		done(a.answerExchange(several))
	case k.MayCallInClear(user):
		done(api.Reason{})
	default:
		done(api.ReasonKeyNeeded)
	}
}

// answerExchange takes any group's key from a user who is known under none.
func (a *Path) answerExchange(several bool) api.Reason {
	k, caller, callee := a.board.Keys, a.call.Target, a.board.Settings.User
	if several {
		callee = anyCallee
	}
	for _, ring := range k.Rings() {
		if !k.Accepts(ring, caller) {
			continue
		}
		var err error
		if a.Ours.KeyManagement, a.keys, err = ring.AnswerAs(callee, caller, a.Theirs.KeyManagement); err == nil {
			return api.Reason{}
		}
	}
	return api.ReasonKeysRefused
}

// FinishKeys takes the answer.
func (a *Path) FinishKeys(urgent bool, done func(api.Reason)) {
	k, user := a.board.Keys, a.call.Target
	var why api.Reason
	switch message, byIdentity := keys.MikeyIn(a.Theirs.KeyManagement); {
	case k.Refused(user):
		why = api.ReasonUserRefused
	case a.proven != nil:
		a.proven(a.Theirs.KeyManagement)
	case a.exchange != nil:
		var err error
		if a.keys, err = a.exchange.Finish(a.Theirs.KeyManagement); err != nil {
			why = api.ReasonKeysRefused
		}
	case byIdentity && a.board.Settings.Identity != nil:
		a.openKey(message, urgent, done)
		return
	case byIdentity || a.Ours.Secure || !k.MayCallInClear(user):
		why = api.ReasonKeysRefused
	}
	done(why)
}
