package direct

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file keeps a private call from outliving its peer, and is the call's call.Audience. None of it applies when strict.

const (
	// A duplex call has no floor requests, so each side sends speech or a sign of life.
	pulseInterval = time.Second
	peerGone      = 10 * time.Second

	// A radio whose user is in danger says so every vouchGap. A peer that has heard that once gives the call up after
	// vouchLapse without a word: the emergency has been ended or lost out of its hearing, or else it will be called again.
	vouchGap, vouchLapse = 2 * time.Second, 20 * time.Second
	// vouchElement is ours: IEI, length and one spare octet. It ends a PRIVATE CALL ACCEPT ACK, which changes nothing at any radio.
	vouchElement = "\x77\x01\x00"

	// A peer that has not shown for contactDoubt that it hears us is asked, every askGap, and after contactLost is out of
	// contact. At 30 % loss each way, that is so of a peer that is there about once in twenty minutes.
	contactDoubt, contactLost = 750 * time.Millisecond, 3 * time.Second
	askGap, slowAskGap        = 150 * time.Millisecond, 550 * time.Millisecond
)

// contact is what an attempt knows of its peer's presence.
type contact struct {
	pulse       *timers.Timer
	connectedAt time.Duration
	ownAddress  netip.Addr // when the media began
	// discovered says that the peer takes part in discovery, and so can be asked whether it hears us.
	discovered            bool
	watchedSince, askedAt time.Duration
	// vouches says that we send vouchElement, and peerVouches that the peer has.
	vouches, peerVouches bool
	// ringings counts the peer's RINGING messages, and repeatedAt is when we last asked for another.
	ringings   int
	repeatedAt time.Duration
}

func (l *line) neighbour() *neighbours.Neighbour { return l.radio.Neighbours.Neighbour(l.user) }

func (a *attempt) connected() {
	l := a.line
	a.connectedAt = l.radio.Now()
	a.call.HeardAt = a.connectedAt
	a.ownAddress = l.radio.Wire.Address(l.address)
	a.discovered = a.discovered || l.neighbour() != nil
	a.keepPulse()
}

func (a *attempt) established() bool { return !a.over && a.call != nil && a.line.in(callctl.P4) }

// silentFor returns the time since any sign of the peer in an established call.
func (a *attempt) silentFor() time.Duration {
	return a.line.radio.Now() - max(a.call.HeardAt, a.line.heardAt)
}

// InContact is way.Attempt's. Its first use gives the peer the benefit of the doubt, since nobody has asked before.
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

// Known is call.Audience's, like the next five.
func (a *attempt) Known() (int, time.Duration) {
	if n := a.line.neighbour(); n != nil {
		return 1, n.HeardUsAt
	}
	return 0, loop.Never
}

// Gone is true of a peer whom discovery has known and lost.
func (a *attempt) Gone() bool {
	return a.discovered && a.line.neighbour() == nil && a.established() && a.silentFor() >= peerGone
}

func (a *attempt) Ask(int)                        { a.line.radio.Neighbours.Ask(a.line.user) }
func (a *attempt) Distracted() (api.Reason, bool) { return api.Reason{}, false }

// GiveUp spares a user in danger, who is only warned, again and again: the link may fail just one way.
func (a *attempt) GiveUp() bool {
	if a.line.strict() || !a.established() || a.call.InDanger(a.line.radio.Settings.User) {
		return false
	}
	a.setUpAgain()
	return true
}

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

// setUpAgain keeps any press, and what has been said into it, for the new call.
func (a *attempt) setUpAgain() {
	l := a.line
	if !a.established() || l.strict() {
		return
	}
	l.address = cmp.Or(l.radio.Neighbours.Address(l.user), l.address)
	a.rings = false
	a.dialledAt = l.radio.Now()
	if l.machine.SetUpAgain() != nil {
		a.endWithoutPeer()
		return
	}
	a.delivered = false
	a.renewing = false
	a.report(way.Listener.Interrupted)
}

func (a *attempt) endWithoutPeer() {
	a.line.radio.Speech.Sound(speech.Revoked)
	a.releaseFor(api.ReasonPeerGone)
}

// keepPulse runs the signs of life for as long as the call needs any, ours or the peer's.
func (a *attempt) keepPulse() {
	l := a.line
	if l.machine.Info().Type != monp.EmergencyPrivateCall {
		a.vouches = false
		a.peerVouches = false
	}
	switch {
	case !a.established() || l.strict() || a.pulse.Running():
	case l.duplex:
		a.pulse.Start(pulseInterval)
	case a.vouches || a.peerVouches:
		a.pulse.Start(vouchGap)
	}
}

func (a *attempt) beat() {
	l := a.line
	a.keepPulse()
	switch {
	case !a.established() || !a.pulse.Running():
	case l.duplex && a.silentFor() >= peerGone, a.peerVouches && !l.raised() && a.silentFor() >= vouchLapse:
		a.endWithoutPeer()
	case (l.duplex || a.vouches) && !a.call.Transmitting():
		l.machine.Reassure()
	}
}

// vouchFor returns what extends a message of ours, or nil.
func (l *line) vouchFor(m *monp.Message) func([]byte) []byte {
	if m.Type != monp.PrivateCallAcceptAck || !l.raised() && !l.attempt.vouches || l.strict() {
		return nil
	}
	l.attempt.vouches = true
	l.radio.Later(l.attempt.keepPulse)
	return func(message []byte) []byte { return append(message, vouchElement...) }
}

// noteVouch sees each message of the present call that has passed its checks.
func (l *line) noteVouch(m *monp.Message, voucher *keys.Voucher) {
	if m.Type == monp.PrivateCallAcceptAck && bytes.HasSuffix(voucher.Message, []byte(vouchElement)) {
		l.attempt.peerVouches = true
		l.radio.Later(l.attempt.keepPulse)
	}
}

// establishedWith returns the call that runs with a user, or nil. A strict radio leaves its calls to the standard's timers.
func (w *Way) establishedWith(user string) *attempt {
	if l := w.lineTo(user); l != nil && l.attempt.established() && !l.strict() {
		return l.attempt
	}
	return nil
}

// NeighbourFound takes a peer who returns after a long silence for one who has restarted.
func (w *Way) NeighbourFound(n *neighbours.Neighbour) {
	if a := w.establishedWith(n.User); a != nil && a.silentFor() >= peerGone {
		w.NeighbourRestarted(n)
	}
}

// NeighbourRestarted leaves an idle, ordinary call for the next press to set up again.
// A duplex call that is young enough to date from after the restart is left to its pulse.
func (w *Way) NeighbourRestarted(n *neighbours.Neighbour) {
	switch a := w.establishedWith(n.User); {
	case a == nil:
	case a.line.duplex && w.radio.Now()-a.connectedAt > 2*neighbours.IntroductionTime:
		a.endWithoutPeer()
	case !a.line.duplex && (a.call.Transmitting() || a.line.raised()):
		a.setUpAgain()
	case a.RaisedBy(n.User): // if the emergency has outlived the restart, a new call will take this one's place
		a.peerVouches = true
		a.keepPulse()
	}
}

// NeighbourLost gives the button back to the group. Our own emergency waits for the peer's return.
func (w *Way) NeighbourLost(n *neighbours.Neighbour) {
	a := w.establishedWith(n.User)
	if a != nil && !a.line.raised() && min(a.silentFor(), w.radio.Now()-n.HeardAt) >= peerGone {
		a.endWithoutPeer()
	}
}

// LinkChanged moves the calls to our new address, if we have one: their peers take nothing from it.
func (w *Way) LinkChanged() {
	for _, l := range slices.Clone(w.lines) {
		a, address := w.establishedWith(l.user), w.radio.Wire.Address(l.address)
		switch {
		case a == nil || !address.IsValid() || address == a.ownAddress:
		case l.duplex:
			a.endWithoutPeer()
		default:
			w.radio.Neighbours.Announce() // a call moves only to where discovery has seen its user
			a.setUpAgain()
		}
	}
}
