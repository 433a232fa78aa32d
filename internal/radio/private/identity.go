package private

import (
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// This file is a call whose key the caller sends by MIKEY-SAKKE (TS 33.180 7.2).

const (
	// beingSealed stands in our offer until the key message is ready. It is never sent.
	beingSealed = keys.MikeyProtocol + "being-sealed"
	// A call for help that has been refused, and has had no true answer for so long, is sent for the period that the refusal names.
	refusalPatience = 800 * time.Millisecond
)

type identityCall struct {
	key      mikey.Key
	line     string        // our a=key-mgmt, if we are the caller
	held     *monp.Message // our request, until there is a line for it
	sealedAt time.Duration
	hinted   bool         // it is for the period that a refusal has named
	used     keys.UsedKey // if we are called

	ready        bool // the key is known
	tags         bool // we do
	requiresTags bool // of the peer
	current      bool // the keys are of the present period, by both clocks
	verified     bool
}

func mikeyIn(sdp string) (message []byte, found bool) {
	s, _ := media.ParseSDP(sdp) // one that fails has no key, and is refused later
	return keys.MikeyIn(s.KeyManagement)
}

// standInRing keeps a call from counting as clear before its key is known.
func (s *Set) standInRing() *secure.Ring { return s.board.Keys.Vault().CallRing(secure.NewKey()) }

// seal starts on a fresh key for a call of ours: to the peer's keys of the present, or of a period that it has hinted at.
func (p *private) seal(period int64, hinted bool) {
	b, peer := p.board, p.call.Target
	c := &identityCall{tags: !p.strict(), sealedAt: b.Now(), hinted: hinted}
	p.keying = keying{p.set.standInRing(), c}
	if b.Settings.Identity == nil { // a reload has taken it away, and the call is not made with less
		return
	}
	// Whoever answers discovery is one of ours, and tags.
	c.requiresTags, c.current = c.tags && (hinted || b.Keys.Tags(peer) || p.neighbour() != nil), b.Keys.Expired() == nil && !hinted
	var key mikey.Key
	var line string
	seal := b.Keys.Sealing(peer, period, c.tags)
	b.Compute(func() { key, line = seal() }, func() {
		if c.key, c.line, c.ready = key, line, true; p.identity != c {
			return
		}
		p.keyRing, p.callKeys = b.Keys.Vault().CallRing(keys.CallKey(key)), b.Keys.Vault().CallMedia(keys.CallKey(key), true, func() { p.prove(c, false) })
		if c.held != nil && p.active() {
			p.sendByIdentity(c.held)
		}
	})
}

func (p *private) sendByIdentity(m *monp.Message) {
	if c := p.identity; m.CallType == monp.EmergencyPrivateCall && p.in(callctl.P2) && p.hint != 0 && c.tags && !c.hinted && p.board.Now()-c.sealedAt >= refusalPatience {
		p.seal(p.hint, true)
	}
	c := p.identity
	if !c.ready { // and the peer knows of no call that anything else could be about
		if m.Type == monp.PrivateCallSetupRequest {
			c.held = m
		}
		return
	}
	ring := p.keyRing
	if m.SDP = strings.Replace(m.SDP, beingSealed, c.line, 1); !c.tags {
		ring = nil
	}
	p.call.SendControl(m, p.call.Peer, ring, nil)
}

// useOpenedKey answers a call with the key that it has brought, which no other call may bring again.
func (p *private) useOpenedKey() {
	c := p.identity
	p.board.Keys.Use(c.used)
	p.callKeys = p.board.Keys.Vault().CallMedia(keys.CallKey(c.key), false, func() {})
	p.prove(c, c.tags)
}

// prove takes a sign that the peer has the call's key, which only that user could have signed or opened.
func (p *private) prove(c *identityCall, byTag bool) {
	if c.requiresTags = c.requiresTags || byTag; c.current && (!c.verified || byTag) {
		c.verified = true
		p.board.Keys.Verified(p.call.Target, byTag)
	}
}

// takesByIdentity judges a message of the call. Another make's have no tag, so that anyone can end its call; but nobody else can speak in it.
func (p *private) takesByIdentity(authentic, tagged bool) bool {
	c := p.identity
	if authentic {
		p.prove(c, true)
	}
	return c.ready && (authentic || !tagged && !c.requiresTags)
}
