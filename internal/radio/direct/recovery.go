package direct

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file deals with an established call whose peer has restarted or gone, or whose own address has changed.
// The call is set up again or ended. None of it applies when strict.

// setUpAgain replaces an established call by a new one within the same attempt. Any press, and what has been said
// into it, is kept for the new call.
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

// endWithoutPeer ends a call whose peer has gone, with a tone for our user.
func (a *attempt) endWithoutPeer() {
	a.line.radio.Speech.Sound(speech.Revoked)
	a.releaseFor(api.ReasonPeerGone)
}

// establishedWith returns the call that runs with a user, or nil. A strict radio leaves its calls to the standard's timers.
func (w *Way) establishedWith(user string) *attempt {
	if l := w.lineTo(user); l != nil && l.attempt.established() && !l.strict() {
		return l.attempt
	}
	return nil
}

// NeighbourFound is called when discovery finds a user. If our call with that user has been silent for peerGone, the peer is
// treated as having restarted.
func (w *Way) NeighbourFound(n *neighbours.Neighbour) {
	if a := w.establishedWith(n.User); a != nil && a.silentFor() >= peerGone {
		w.NeighbourRestarted(n)
	}
}

// NeighbourRestarted sets a call up again if our user is talking or in danger, and otherwise leaves that to the next press.
// It ends a duplex call, unless the call is young enough to date from after the restart. The peer's own call for help
// is left to lapse.
func (w *Way) NeighbourRestarted(n *neighbours.Neighbour) {
	switch a := w.establishedWith(n.User); {
	case a == nil:
	case a.line.duplex && w.radio.Now()-a.connectedAt > 2*neighbours.IntroductionTime:
		a.endWithoutPeer()
	case !a.line.duplex && (a.call.Transmitting() || a.line.raised()):
		a.setUpAgain()
	case a.RaisedBy(n.User): // if the emergency has outlived the restart, a new call will take this one's place
		a.peerConfirmsEmergency = true
		a.planKeepalive()
	}
}

// NeighbourLost ends the call with a peer who has gone, which gives the button back to the group.
// Our own call for help waits for the peer's return.
func (w *Way) NeighbourLost(n *neighbours.Neighbour) {
	a := w.establishedWith(n.User)
	if a != nil && !a.line.raised() && min(a.silentFor(), w.radio.Now()-n.HeardAt) >= peerGone {
		a.endWithoutPeer()
	}
}

// LinkChanged sets the calls up again if our address has changed, since their peers take nothing from the new address.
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
