package scenario

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file checks the rules of rules_test.go about the floor: who is granted it, how often, and who may lose it to
// whom.

// onFloorEvent follows a grant, a refusal or the end of a transmission, if it belongs to the press that u holds.
func (w *monitor) onFloorEvent(u *user, target string, e *api.Event) {
	p := u.press
	if e.ReasonCode == "time_up" {
		u.timeUpAt = w.now()
	}
	if p != nil && p.seeksListener && e.Event == api.FloorGranted && p.target != target { // it has found a listener
		p.target = ""
		p.kind = ""
		p.grants = 0
	}
	if p == nil || p.target != "" && p.target != target || p.kind != "" && p.kind != e.Kind {
		return // the event is about an earlier press, whose last words were still to be sent
	}
	switch e.Event {
	case api.FloorGranted:
		w.onGrant(p, target, e)
	case api.TransmissionSent:
		if p.talking {
			w.world.After(0, func() { w.checkStopWasAnnounced(p, target) }) // the revocation may follow in the same instant
		}
	default:
		wasTalking := p.talking
		p.talking = false
		if e.Event == api.FloorRevoked && e.ReasonCode == "no_response" { // the call is set up again for this press
			p.grants = 0
		}
		// A status cannot be asked for from within an event.
		w.world.After(0, func() { w.onRefusal(p, target, e, wasTalking) })
	}
}

// checkStopWasAnnounced checks talkerIsTold in the instant in which the speech of a press has stopped.
func (w *monitor) checkStopWasAnnounced(p *press, target string) {
	grantedAgain := p.grantedAt == w.now()
	stoppedByUser := p.releasedAt != 0 || p.actedAt == w.now()
	w.check(talkerIsTold, !p.talking || p.seeksListener || stoppedByUser || grantedAgain,
		"%s's speech to %s has stopped", p.Name, target)
	p.talking = p.talking && grantedAgain
}

// onGrant checks that a press is granted once and in the right call, and marks the press as talking.
func (w *monitor) onGrant(p *press, target string, e *api.Event) {
	if p.target == "" && p.helpTargets != nil && !slices.Contains(p.helpTargets, target) && w.earlierPressWaits(p) {
		return
	}
	if p.helpTargets != nil && p.grants == 0 && w.steadyFor(settling) {
		w.checkGrantGoesToHelp(p, target, e)
	}
	if (p.target == "" || p.kind == "" && w.isBroadcasting(p.user)) && w.earlierPressWaits(p) {
		return // which press the grant is for shows only in the speech
	}
	p.grants++
	w.check(oneGrant, p.grants == 1, "%s is granted the floor of %s again", p.Name, target)
	p.target = target
	p.kind = e.Kind
	p.talking = true
	p.grantedAt = w.now()
	if peer := w.user(target); peer != nil {
		w.world.After(0, func() { w.checkPeerIsInCall(p, peer, e) })
	}
}

// checkGrantGoesToHelp checks buttonGoesToHelp at the first grant of a press whose user has asked for help.
func (w *monitor) checkGrantGoesToHelp(p *press, target string, e *api.Event) {
	rightCall := p.seeksListener || slices.Contains(p.helpTargets, target)
	ended := p.downgraded || p.emergencies[target] != nil && p.emergencies[target].ended || e.Kind == api.Private
	mayHaveLapsed := w.now()-p.at > grantPatience || w.emergencyLifetime == shortEmergencyLifetime
	w.check(buttonGoesToHelp, rightCall && (e.Type == api.Emergency || ended || mayHaveLapsed),
		"%s has asked for help in %v, and is granted the %s floor of %s", p.Name, p.helpTargets, e.Type, target)
}

// checkPeerIsInCall checks grantHasListener at a grant in a private call.
func (w *monitor) checkPeerIsInCall(p *press, peer *user, e *api.Event) {
	state := peer.call(p.Name).States.Call
	inCall := state == "P3" || state == "P4" || state == "P5" // releasing, in the call, or ringing
	absentFor := w.now() - peer.inCallAt[p.Name]
	// A duplex call has no floor to ask for, so it can only warn, once its peer's signs of life are missed.
	excused := e.Duplex && (p.warnedAt == w.now() || absentFor < 3*time.Second)
	w.check(grantHasListener, excused || inCall || absentFor < grantPatience+pollInterval,
		"%s has no call with %s", peer.Name, p.Name)
}

// isBroadcasting reports whether a user holds a broadcast, or has within the last second.
func (w *monitor) isBroadcasting(u *user) bool {
	return slices.ContainsFunc(w.recentPresses(time.Second), func(o *press) bool {
		return o.user == u && o.kind == api.Broadcast
	})
}

// earlierPressWaits reports whether an earlier press of the same user may still be waiting for its floor.
func (w *monitor) earlierPressWaits(p *press) bool {
	return slices.ContainsFunc(w.recentPresses(talkLimit), func(o *press) bool {
		return o != p && o.user == p.user && o.grantedAt == 0 && p.at-o.releasedAt < 4*time.Second
	})
}

// onRefusal checks a press that has been denied, queued or revoked against dangerKeepsFloor and awayHasLost.
func (w *monitor) onRefusal(p *press, target string, e *api.Event, wasTalking bool) {
	byOthers := e.Kind == api.Group && e.ReasonCode != "time_up" && e.ReasonCode != "turn_missed" && p.actedAt != w.now()
	if byOthers && p.inDanger && p.inDangerIn(target) && !w.hasRivalInDanger(p.user, target) {
		w.check(dangerKeepsFloor, false, "%s is told %s: %s", p.Name, e.Event, e.Reason)
	}
	if !wasTalking || e.ReasonCode != "another_talker" || w.now()-w.healedAt > settling || !w.steadyFor(w.now()-w.healedAt) {
		return
	}
	rivals := slices.DeleteFunc(w.recentPresses(settling), func(o *press) bool {
		return o.user == p.user || o.target != target || o.grantedAt == 0
	})
	if p.away {
		w.timesApplied[awayHasLost]++ // the talker who was away has lost, as the rule says
		return
	}
	lostToReturner := len(rivals) == 1 && rivals[0].away && p.grantedAt < w.healedAt
	if lostToReturner && !w.hasRivalInDanger(p.user, target) && w.hadListener(p) {
		w.check(awayHasLost, false, "%s has cut off %s", rivals[0].Name, p.Name)
	}
}

// hadListener reports whether a talker has lately been heard, or has only just begun. Of two talkers who were both
// alone, either may keep the floor.
func (w *monitor) hadListener(p *press) bool {
	if w.now()-p.grantedAt < settling {
		return true
	}
	return w.now()-p.lonelyAt > settling && slices.ContainsFunc(w.users, func(o *user) bool { return o.hears(p) })
}

// checkGranted checks dangerGetsFloor, once grantPatience has passed since a press.
func (w *monitor) checkGranted(p *press) {
	target := p.target
	if target == "" && len(p.helpTargets) == 1 {
		target = p.helpTargets[0]
	}
	superseded := p.releasedAt != 0 || p.commands != p.commandNumber
	private := w.user(target) != nil
	if superseded || private || !p.inDangerIn(target) || w.hasRivalInDanger(p.user, target) {
		return
	}
	isTransmitting := func(c api.CallStatus) bool { return c.Transmitting }
	talksElsewhere := p.seeksListener && slices.ContainsFunc(p.status().Calls, isTransmitting)
	// Its press may have taken over the floor from the last without a new grant, and with it the talk limit.
	w.check(dangerGetsFloor, p.call(target).Transmitting || talksElsewhere || p.grants > 0 || p.timeUpAt >= p.at,
		"%s is still not heard in %s", p.Name, target)
}

// hasRivalInDanger reports whether some recent talker other than u may be taken to be in danger: by their own radio, or
// by anybody's call with target. On the way it brings the inDangerAt of those talkers up to date.
func (w *monitor) hasRivalInDanger(u *user, target string) bool {
	return slices.ContainsFunc(w.recentPresses(settling+4*time.Second), func(p *press) bool {
		w.noteDanger(p.user)
		return p.user != u && (w.now()-p.inDangerAt < staleAlert || slices.ContainsFunc(w.users, func(o *user) bool {
			return slices.Contains(o.call(target).RaisedBy, p.id)
		}))
	})
}
