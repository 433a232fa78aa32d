package direct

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
func (w *Way) standInRing() *secure.Ring { return w.radio.Keys.Vault().CallRing(secure.NewKey()) }

// seal starts on a fresh key for a call of ours: to the peer's keys of the present, or of a period that it has hinted at.
func (l *line) seal(period int64, hinted bool) {
	b, peer := l.radio, l.user
	c := &identityCall{tags: !l.strict(), sealedAt: b.Now(), hinted: hinted}
	l.keying = keying{l.way.standInRing(), c}
	if b.Settings.Identity == nil { // a reload has taken it away, and the call is not made with less
		return
	}
	// Whoever answers discovery is one of ours, and tags.
	c.requiresTags, c.current = c.tags && (hinted || b.Keys.IsKnownToTag(peer) || l.neighbour() != nil), b.Keys.CheckIdentityCurrent() == nil && !hinted
	var key mikey.Key
	var line string
	seal := b.Keys.PrepareSeal(peer, period, c.tags)
	b.Compute(func() { key, line = seal() }, func() {
		if c.key, c.line, c.ready = key, line, true; l.identity != c {
			return
		}
		l.keyRing, l.callKeys = b.Keys.Vault().CallRing(keys.CallKey(key)), b.Keys.Vault().CallMedia(keys.CallKey(key), true, func() { l.prove(c, false) })
		if c.held != nil && l.active() {
			l.sendByIdentity(c.held)
		}
	})
}

func (l *line) sendByIdentity(m *monp.Message) {
	if c := l.identity; m.CallType == monp.EmergencyPrivateCall && l.in(callctl.P2) && l.hint != 0 && c.tags && !c.hinted && l.radio.Now()-c.sealedAt >= refusalPatience {
		l.seal(l.hint, true)
	}
	c := l.identity
	if !c.ready { // and the peer knows of no call that anything else could be about
		if m.Type == monp.PrivateCallSetupRequest {
			c.held = m
		}
		return
	}
	ring := l.keyRing
	if m.SDP = strings.Replace(m.SDP, beingSealed, c.line, 1); !c.tags {
		ring = nil
	}
	l.sendTagged(m, ring)
}

// useOpenedKey answers a call with the key that it has brought, which no other call may bring again.
func (l *line) useOpenedKey() {
	c := l.identity
	l.radio.Keys.NoteUsed(c.used)
	l.callKeys = l.radio.Keys.Vault().CallMedia(keys.CallKey(c.key), false, func() {})
	l.prove(c, c.tags)
}

// prove takes a sign that the peer has the call's key, which only that user could have signed or opened.
func (l *line) prove(c *identityCall, byTag bool) {
	if c.requiresTags = c.requiresTags || byTag; c.current && (!c.verified || byTag) {
		c.verified = true
		l.radio.Keys.NoteVerified(l.user, byTag)
	}
}

// takesByIdentity judges a message of the call. Another make's have no tag, so that anyone can end its call; but nobody else can speak in it.
func (l *line) takesByIdentity(authentic, tagged bool) bool {
	c := l.identity
	if authentic {
		l.prove(c, true)
	}
	return c.ready && (authentic || !tagged && !c.requiresTags)
}
