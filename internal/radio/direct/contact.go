package direct

import (
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/timers"
)

// This file tracks whether the peer of a call still hears us. It implements call.Audience, by which a call checks that a talker
// has a listener. A strict radio assumes that the peer hears.

const (
	// peerGone is the silence after which a peer is given up.
	peerGone = 10 * time.Second

	// A peer that has not shown for contactDoubt that it hears us is asked, and after contactLost it is out of contact.
	// At 30 % loss each way, a peer that is there is out of contact about once in twenty minutes.
	contactDoubt = 750 * time.Millisecond
	contactLost  = 3 * time.Second
	// The peer is asked every askGap, or once out of contact every slowAskGap.
	askGap     = 150 * time.Millisecond
	slowAskGap = 550 * time.Millisecond
)

// contact is what an attempt knows of its peer's presence.
type contact struct {
	keepalive   *timers.Timer
	connectedAt time.Duration
	ownAddress  netip.Addr // our address at the time that the media began
	// discovered says that the peer takes part in discovery, and so can be asked whether it hears us.
	discovered bool
	// watchedSince is the first use of InContact, and askedAt when that last asked the peer for a sign.
	watchedSince, askedAt time.Duration
	// confirmsEmergency says that we send confirmElement, and peerConfirmsEmergency that we expect it of the peer.
	confirmsEmergency, peerConfirmsEmergency bool
	// lapsedAt is when the call's emergency lapsed here, or loop.Never if the type has not last changed for that reason.
	lapsedAt time.Duration
	// hasBeenEmergency says that the call has been an emergency here, at any time.
	hasBeenEmergency bool
	// outageAt is when the peer had last been out of contact for peerGone, or zero.
	outageAt time.Duration
	// ringings counts the peer's RINGING messages, and repeatedAt is when we last asked for another.
	ringings   int
	repeatedAt time.Duration
}

func (l *line) neighbour() *neighbours.Neighbour { return l.radio.Neighbours.Neighbour(l.user) }

// connected notes how things stand when the call's media begins.
func (a *attempt) connected() {
	l := a.line
	a.connectedAt = l.radio.Now()
	a.call.HeardAt = a.connectedAt
	a.ownAddress = l.radio.Wire.Address(l.address)
	a.discovered = a.discovered || l.neighbour() != nil
	a.planKeepalive()
}

func (a *attempt) established() bool { return !a.over && a.call != nil && a.line.in(callctl.P4) }

// silentFor returns the time since any sign of the peer in an established call.
func (a *attempt) silentFor() time.Duration {
	return a.line.radio.Now() - max(a.call.HeardAt, a.line.heardAt)
}

// InContact reports whether the peer has shown within contactLost that it hears us, and asks for a sign if one is due. Silence
// counts only from the first use, and a peer without discovery is always in contact. InContact may also end a call that no
// longer rings at the peer, or set up again one that the peer has lost.
func (a *attempt) InContact() bool {
	l, now := a.line, a.line.radio.Now()
	if a.watchedSince == loop.Never {
		a.watchedSince = now
	}
	heardUsAt := max(a.watchedSince, a.connectedAt)
	if n := l.neighbour(); n != nil {
		a.discovered = true
		heardUsAt = max(heardUsAt, n.HeardUsAt)
	}
	a.checkStillRinging()
	if !a.discovered || l.strict() {
		return true
	}
	silence, gap := now-heardUsAt, askGap
	a.checkStillHeld(silence)
	if silence > contactLost {
		gap = slowAskGap
	}
	if silence >= contactDoubt && now-a.askedAt >= gap {
		a.askedAt = now
		l.radio.Neighbours.Ask(l.user)
	}
	return silence <= contactLost
}

// checkStillRinging ends an attempt that no longer rings at the peer, although nothing has told us so: the peer has
// restarted, or its answer was lost and it has given the call up. Otherwise we would wait out the whole ringing time.
func (a *attempt) checkStillRinging() {
	l, now := a.line, a.line.radio.Now()
	if a.over || a.ringings == 0 || !l.in(callctl.P2) {
		return
	}
	silence := now - max(l.heardAt, a.watchedSince)
	answersRepeats := a.discovered || a.ringings > 1 // a radio that keeps to the standard does not
	switch {
	case silence > contactLost && answersRepeats:
		a.releaseFor(api.ReasonNoResponse)
	case silence >= contactDoubt && silence <= contactLost && now-a.repeatedAt >= askGap:
		a.repeatedAt = now
		l.machine.Reassure()
	}
}

// checkStillHeld sets the call up again under a press, if the peer has given no sign in the call since an outage that
// was long enough for giving it up. Otherwise the press would first wait for its requests to go unanswered.
func (a *attempt) checkStillHeld(contactSilence time.Duration) {
	now := a.line.radio.Now()
	if contactSilence >= peerGone {
		a.outageAt = now
	}
	if a.established() && a.call.AwaitsGrant() && a.outageAt > now-a.silentFor() {
		a.line.radio.Later(a.setUpAgain)
	}
}

// Known returns how many listeners can be asked, which is 1 if discovery knows the peer, and when the peer last showed that it
// hears us.
func (a *attempt) Known() (int, time.Duration) {
	if n := a.line.neighbour(); n != nil {
		return 1, n.HeardUsAt
	}
	return 0, loop.Never
}

// Gone reports whether discovery has known the peer and lost it, and the call has been silent for peerGone.
func (a *attempt) Gone() bool {
	return a.discovered && a.line.neighbour() == nil && a.established() && a.silentFor() >= peerGone
}

// Ask asks the peer, through discovery, for a sign that it hears us.
func (a *attempt) Ask(int) { a.line.radio.Neighbours.Ask(a.line.user) }

// Distracted always reports false: we cannot know that a peer is playing another call instead of ours.
func (a *attempt) Distracted() (api.Reason, bool) { return api.Reason{}, false }

// GiveUp is called when the peer has long given no sign to our talking user. It sets the call up again, and reports whether it
// did. A user in danger is only warned, again and again, since the link may have failed in just one direction.
func (a *attempt) GiveUp() bool {
	if a.line.strict() || !a.established() || a.call.InDanger(a.line.radio.Settings.User) {
		return false
	}
	a.setUpAgain()
	return true
}

// Doubt sets the call up again if the peer does not answer the floor's requests, and ends a call that is idle.
func (a *attempt) Doubt(kind floor.NoticeKind) {
	l := a.line
	// An idle emergency is worth the line while its peer is there, and ours always is.
	worthKeeping := l.raised() || a.RaisedBy(l.user) && l.neighbour() != nil
	switch {
	case kind == floor.NoticeUnanswered:
		a.setUpAgain()
	case kind == floor.NoticeInactive && !l.strict() && !worthKeeping:
		a.releaseFor(api.ReasonInactivity)
	}
}
