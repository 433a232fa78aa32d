package direct

import (
	"cmp"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// This file keys a call by identity: the caller makes a key, and seals it to the callee by MIKEY-SAKKE (TS 33.180 7.2).
// Sealing is slow, and is done away from the loop while our request is held back. The callee's part is in opener.go.

const (
	// beingSealed stands in our offer until the key message is ready. It is never sent.
	beingSealed = keys.MikeyProtocol + "being-sealed"
	// resealAfter is how long a call for help waits for a true answer, once it has had a refusal that anyone could have
	// sent. Then its key is sealed again, for the period that the refusal has named.
	resealAfter = 800 * time.Millisecond
)

// The values of the argument caller of Vault.CallMedia.
const asCaller, asCallee = true, false

// The values of the argument byTag of notePeerHasKey.
const shownByTag, shownByMedia = true, false

// identityCall is the state of a call that is keyed by identity.
type identityCall struct {
	key   mikey.Key
	ready bool // key has been made or opened

	tags         bool // we tag our messages
	requiresTags bool // the peer's messages count only with a tag
	current      bool // the identity keys are of the present period, by both clocks
	verified     bool // the peer has shown that it has the key, and current is true

	// These fields are used only in a call that we place.
	attribute string        // the a=key-mgmt that carries key
	held      *monp.Message // our request, while it waits for attribute
	sealedAt  time.Duration
	period    int64 // of the peer's keys, for which the key is sealed; zero for the present period
	resealed  bool  // the key has taken the place of one that was refused

	// used is set only in a call to us. It is given to Keys.NoteUsed when we answer, so that the key cannot be replayed.
	used keys.UsedKey
}

// mikeyIn returns the key message in a session description, if there is one.
func mikeyIn(sdp string) (message []byte, found bool) {
	s, _ := media.ParseSDP(sdp) // one that fails has no key, and is refused later
	return keys.MikeyIn(s.KeyManagement)
}

// placeholderRing returns a ring with a random key, which keeps a call from counting as clear before its key is known.
func (w *Way) placeholderRing() *secure.Ring { return w.radio.Keys.Vault().CallRing(secure.NewKey()) }

// seal starts on a fresh key for a call of ours. period is the peer's key period, or zero for the present period.
func (l *line) seal(period int64) {
	k := l.radio.Keys
	c := &identityCall{tags: !l.strict(), sealedAt: l.radio.Now(), period: period}
	l.keying = keying{keyRing: l.way.placeholderRing(), identity: c}
	if l.radio.Settings.Identity == nil { // a reload has taken it away, and the call is not made with less
		return
	}
	// Only a radio of our make names a period or answers discovery.
	peerTags := period != 0 || k.IsKnownToTag(l.user) || l.neighbour() != nil
	c.requiresTags = c.tags && peerTags
	c.current = k.CheckIdentityCurrent() == nil && period == 0
	var key mikey.Key
	var attribute string
	seal := k.PrepareSeal(l.user, period, c.tags)
	l.radio.Compute(func() { key, attribute = seal() }, func() { l.sealed(c, key, attribute) })
}

// sealed takes a call's key once it has been made, and sends the request that has waited for it.
func (l *line) sealed(c *identityCall, key mikey.Key, attribute string) {
	c.key = key
	c.attribute = attribute
	c.ready = true
	if l.identity != c { // another call has taken the line meanwhile
		return
	}
	vault := l.radio.Keys.Vault()
	l.keyRing = vault.CallRing(keys.CallKey(key))
	l.callKeys = vault.CallMedia(keys.CallKey(key), asCaller, func() { l.notePeerHasKey(c, shownByMedia) })
	if c.held != nil && l.active() {
		l.sendByIdentity(c.held)
	}
}

// resealIsDue reports whether our call for help should now be sealed for the period that a refusal has named.
func (l *line) resealIsDue() bool {
	c := l.identity
	otherPeriod := l.peerPeriod != 0 && l.peerPeriod != c.period
	return l.in(callctl.P2) && otherPeriod && c.tags && !c.resealed && l.radio.Now()-c.sealedAt >= resealAfter
}

// sendByIdentity sends a message once the key is ready. Until then it holds our request, and discards anything else:
// the peer knows of no call that another message could be about.
func (l *line) sendByIdentity(m *monp.Message) {
	if m.CallType == monp.EmergencyPrivateCall && l.resealIsDue() {
		l.seal(l.peerPeriod)
		l.identity.resealed = true
	}
	c := l.identity
	if !c.ready {
		if m.Type == monp.PrivateCallSetupRequest {
			c.held = m
		}
		return
	}
	m.SDP = strings.Replace(m.SDP, beingSealed, c.attribute, 1)
	if c.tags {
		l.sendTagged(m, l.keyRing)
	} else {
		l.sendTagged(m, nil)
	}
}

// useOpenedKey answers a call with the key that it has brought, which no other call may bring again.
func (l *line) useOpenedKey() {
	c := l.identity
	l.radio.Keys.NoteUsed(c.used)
	l.callKeys = l.radio.Keys.Vault().CallMedia(keys.CallKey(c.key), asCallee, func() {})
	l.notePeerHasKey(c, c.tags)
}

// notePeerHasKey takes a sign that the peer has the call's key, which only that user could have signed or opened.
// byTag says that the sign is a tag, after which the peer's messages need one.
func (l *line) notePeerHasKey(c *identityCall, byTag bool) {
	c.requiresTags = c.requiresTags || byTag
	if c.current && (!c.verified || byTag) {
		c.verified = true
		l.radio.Keys.NoteVerified(l.user, byTag)
	}
}

// admitByIdentity returns why a message of the call is to be dropped, or nil. tagErr is the result of checking its tag.
// Another make's messages have no tag, so anyone can end a call with such a radio; but nobody else can speak in it.
func (l *line) admitByIdentity(tagErr error, tagged bool) error {
	c := l.identity
	if tagErr == nil {
		l.notePeerHasKey(c, shownByTag)
	}
	if c.ready && (tagErr == nil || !tagged && !c.requiresTags) {
		return nil
	}
	return cmp.Or(tagErr, secure.ErrUnknownKey)
}
