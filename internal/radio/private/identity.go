package private

import (
	"encoding/base64"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// This file is a call whose key the caller sends by MIKEY-SAKKE (TS 33.180 7.2).

const (
	mikeyProtocol = "mikey "
	// beingSealed stands in our offer until the key message is ready. It is never sent.
	beingSealed = mikeyProtocol + "being-sealed"
	// tagsMark, as the fraction of a key message's time, promises that the caller tags the call's control under its key.
	// The standard authenticates none of that, and the signature keeps anyone from taking the promise away.
	// Its low half is changed by how many periods later the caller's own keys are, which is none but in a call for help.
	tagsMark = 0x4d435054
	// A call for help that has been refused, and has had no true answer for so long, is sent for the period that the refusal names.
	refusalPatience = 800 * time.Millisecond
)

type identityCall struct {
	key      mikey.Key
	line     string        // our a=key-mgmt, if we are the caller
	held     *monp.Message // our request, until there is a line for it
	sealedAt time.Duration
	hinted   bool    // it is for the period that a refusal has named
	used     UsedKey // if we are called

	ready        bool // the key is known
	tags         bool // we do
	requiresTags bool // of the peer
	current      bool // the keys are of the present period, by both clocks
	verified     bool
}

func mikeyIn(sdp string) (message []byte, found bool) {
	s, _ := media.ParseSDP(sdp) // one that fails has no key, and is refused later
	protocol, encoded, _ := strings.Cut(s.KeyManagement, " ")
	if !strings.EqualFold(protocol+" ", mikeyProtocol) {
		return nil, false
	}
	message, _ = base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "= ")) // what is left of a bad one does not parse
	return message, true
}

// standInRing keeps a call from counting as clear before its key is known.
func (s *Set) standInRing() *secure.Ring { return s.board.Keys.Vault().CallRing(secure.NewKey()) }

func callKey(k mikey.Key) secure.Key { return secure.CallKey(k.ID, k.Secret, k.Rand) }

// seal starts on a fresh key for a call of ours: to the peer's keys of the present, or of a period that it has hinted at.
func (p *private) seal(period int64, hinted bool) {
	b, peer := p.board, p.call.Target
	id, at := b.Settings.Identity, b.Wall()
	c := &identityCall{tags: !p.strict(), sealedAt: b.Now(), hinted: hinted}
	p.keying = keying{p.set.standInRing(), c}
	if id == nil { // a reload has taken it away, and the call is not made with less
		return
	}
	if at = id.Nearest(at); hinted { // only a call for help gets this far without keys for the present
		at = id.Start(period)
	}
	// Whoever answers discovery is one of ours, and tags.
	c.requiresTags, c.current = c.tags && (hinted || b.Keys.Tags(peer) || p.neighbour() != nil), b.Keys.Expired() == nil && !hinted
	var mark uint32
	if c.tags {
		mark = tagsMark ^ uint32(uint16(id.PeriodAt(id.Nearest(at))-id.PeriodAt(at)))
	}
	var key mikey.Key
	var message []byte
	b.Compute(func() { key, message = id.Seal(peer, secure.NewCallKeyID(), at, mark) }, func() {
		if c.key, c.line, c.ready = key, mikeyProtocol+base64.StdEncoding.EncodeToString(message), true; p.identity != c {
			return
		}
		p.keyRing, p.callKeys = b.Keys.Vault().CallRing(callKey(key)), b.Keys.Vault().CallMedia(callKey(key), true, func() { p.prove(c, false) })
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
	p.set.opener.use(c.used)
	p.callKeys = p.board.Keys.Vault().CallMedia(callKey(c.key), false, func() {})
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
