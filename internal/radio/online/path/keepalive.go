package path

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file sends keepalives, and takes their echoes.
//
// A keepalive is an empty datagram to each of the server's ports, which keeps a NAT open. Our own make of server echoes
// it: at the speech port always, and at the floor port only while someone else is there to listen.
// A keepalive of one zero octet says that we no longer hear the server, and so are not listening. agent.PulseHearing says
// that we hear the talker. The server calls all of these pulses.

const (
	keepaliveGap = time.Second
	// The firstKeepalives are only firstGap apart until one is echoed, since the first word may be on its way to us.
	firstKeepalives = 4
	firstGap        = 100 * time.Millisecond
	// When another user takes the floor, hurriedKeepalives go hurriedGap apart, so that the talker soon learns that we listen.
	hurriedKeepalives = 3
	hurriedGap        = 150 * time.Millisecond
	// deafAfter is a silence of the server's that is long enough for an echo to have been missed.
	deafAfter = 1500 * time.Millisecond
	// hearingLasts is how long after a talker's grant or speech our keepalives say that we hear that talker.
	hearingLasts = 400 * time.Millisecond
)

// keepaliveDue sends a keepalive, and plans the next.
func (p *Path) keepaliveDue() {
	p.sendKeepalive()
	p.keepalivesSent++
	p.hurriedLeft = max(p.hurriedLeft-1, 0)
	switch {
	case p.keepalivesSent < firstKeepalives && p.speechEchoAt == loop.Never:
		p.keepalive.Start(firstGap)
	case p.hurriedLeft > 0:
		p.keepalive.Start(hurriedGap)
	default:
		p.keepalive.Start(keepaliveGap)
	}
}

// hurryKeepalives sends the next few keepalives at once. That is of use only with a server that echoes.
func (p *Path) hurryKeepalives() {
	if p.serverEchoes() && !p.closed {
		p.hurriedLeft = hurriedKeepalives
		p.keepaliveDue()
	}
}

// serverEchoes reports whether a server of our make has echoed any keepalive. What looks like an echo from another make is the
// keepalive of another radio, which that server has passed on.
func (p *Path) serverEchoes() bool {
	return p.uplink.Ours() && (p.speechEchoAt != loop.Never || p.floorEchoAt != loop.Never)
}

// sendKeepalive sends one keepalive to each of the server's ports. Its content says what we hear.
func (p *Path) sendKeepalive() {
	var keepalive []byte
	switch {
	case p.serverEchoes() && p.speechEchoAt != loop.Never && p.radio.Now()-p.heardAt > deafAfter:
		keepalive = []byte{0}
	case p.serverAsksForHearing && p.hearsTalker() && p.talkerIsUnknown():
		keepalive = []byte(agent.PulseWhoTalks)
	case p.serverAsksForHearing && p.hearsTalker():
		keepalive = []byte(agent.PulseHearing)
	}
	_ = p.send(toSpeechPort, p.mark(), keepalive) // a keepalive that cannot be sent shows as a missing echo
	if p.Theirs.FloorPort != 0 {
		_ = p.send(toFloorPort, p.mark(), keepalive)
	}
}

func (p *Path) hearsTalker() bool { return p.radio.Now()-p.talkerHeardAt < hearingLasts }

// talkerIsUnknown reports whether speech comes that the server has not announced.
func (p *Path) talkerIsUnknown() bool {
	if p.media == nil || p.media.floor == nil {
		return false
	}
	talker, taken := p.media.floor.Talker()
	return taken && talker.UserID == ""
}

// talkerBegins follows the server's word that another user has the floor.
func (p *Path) talkerBegins() {
	p.talkerHeardAt = p.radio.Now()
	p.hurryKeepalives()
}

// hearingAskedFor takes the echo by which a server says that it knows agent.PulseHearing.
func (p *Path) hearingAskedFor() {
	isNews := !p.serverAsksForHearing
	p.serverAsksForHearing = true
	if isNews && p.hearsTalker() {
		p.hurryKeepalives()
	}
}

// echoed takes an echo at one of the ports. In a call without floor control, an echo at the speech port stands for both.
func (p *Path) echoed(speech bool) {
	now := p.radio.Now()
	if !p.uplink.Ours() && !p.uplink.IsForeign() && p.speechEchoAt == loop.Never { // an earlier release shows its make only so
		p.uplink.Check()
	}
	if speech {
		p.speechEchoAt = now
	}
	if speech && p.Theirs.FloorPort != 0 {
		return
	}
	p.floorEchoAt = now
	if p.media != nil {
		p.media.call.HeardAt = now
	}
}
