package scenario

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// rule is something that a user can count on. The numbers are those of docs/concepts/call-for-help.md.
type rule string

const (
	buttonGoesToHelp rule = "1: a press with no target goes to our own emergency, as one"
	dangerGetsFloor  rule = "2: a user in danger gets the floor"
	dangerKeepsFloor rule = "2: a user in danger does not lose the floor to ordinary speech"
	dangerIsPlayed   rule = "2: everyone in range plays the user in danger"
	endedKnowingly   rule = "3: an emergency ends only by its own full time, or by someone who knew of it"
	noTimerDeafens   rule = "4: no timer ends a group call"
	microphoneShut   rule = "5: only what is said into a press is sent, and only where it was meant"
	duplexEnds       rule = "5: a duplex call ends when its peer has gone"
	talkerIsHeard    rule = "6: a talker who has not been told otherwise is heard"
	talkerIsTold     rule = "6: speech does not stop under a held button unannounced"
	grantHasListener rule = "6: a private call grants the floor only with its peer in it"
	aloneIsWarned    rule = "6: a talker out of everyone's range is warned"
	oneGrant         rule = "7: a press is granted once, and for the talk limit at most"
	awayHasLost      rule = "7: a talker who was away does not cut off the present one"
	emergencySpreads rule = "3, 8: everyone learns of a new emergency, within a second a hop"
	groupAgrees      rule = "a whole network agrees on one call, its type and its emergencies"
	nothingIsLeft    rule = "nothing is left of calls that are over"
)

var rules = []rule{
	buttonGoesToHelp, dangerGetsFloor, dangerKeepsFloor, dangerIsPlayed, endedKnowingly, noTimerDeafens, microphoneShut, duplexEnds, talkerIsHeard,
	talkerIsTold, grantHasListener, aloneIsWarned, oneGrant, awayHasLost, emergencySpreads, groupAgrees, nothingIsLeft,
}

const (
	grantPatience = time.Second      // how long a user in danger may wait for the floor
	settling      = 3 * time.Second  // for rivals to be told apart, and for speech on its way to be played out
	repairWait    = 2 * time.Second  // by which a fade may have delayed that speech besides
	talkLimit     = 30 * time.Second // the longest that one press may hold the floor
	// staleAlert is how long others may go on listing an alert whose cancellation they missed.
	staleAlert = 31 * time.Second
)

// inDangerIn reports whether the user's status shows an emergency of theirs in a call.
func (u *user) inDangerIn(target string) bool { return slices.Contains(u.call(target).RaisedBy, u.id) }

// hasRivalInDanger reports whether some other user who presses may be taken to be in danger: by their own radio, or by u's.
func (w *monitor) hasRivalInDanger(u *user, target string) bool {
	return slices.ContainsFunc(w.recentPresses(settling+4*time.Second), func(p *press) bool {
		w.noteDanger(p.user)
		return p.user != u && (w.now()-p.inDangerAt < staleAlert || slices.ContainsFunc(w.users, func(o *user) bool {
			return slices.Contains(o.call(target).RaisedBy, p.id)
		}))
	})
}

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

func (w *monitor) isBroadcasting(u *user) bool {
	return slices.ContainsFunc(w.recentPresses(time.Second), func(o *press) bool { return o.user == u && o.kind == api.Broadcast })
}

// earlierPressWaits reports whether an earlier press of the same user may still be waiting for its floor.
func (w *monitor) earlierPressWaits(p *press) bool {
	return slices.ContainsFunc(w.recentPresses(talkLimit), func(o *press) bool {
		return o != p && o.user == p.user && o.grantedAt == 0 && p.at-o.releasedAt < 4*time.Second
	})
}

func (w *monitor) onRefusal(p *press, target string, e *api.Event, wasTalking bool) {
	byOthers := e.Kind == api.Group && e.ReasonCode != "time_up" && e.ReasonCode != "turn_missed" && p.actedAt != w.now()
	if byOthers && p.inDanger && p.inDangerIn(target) && !w.hasRivalInDanger(p.user, target) {
		w.check(dangerKeepsFloor, false, "%s is told %s: %s", p.Name, e.Event, e.Reason)
	}
	if !wasTalking || e.ReasonCode != "another_talker" || w.now()-w.healedAt > settling || !w.steadyFor(w.now()-w.healedAt) {
		return
	}
	rivals := slices.DeleteFunc(w.recentPresses(settling), func(o *press) bool { return o.user == p.user || o.target != target || o.grantedAt == 0 })
	if p.away {
		w.timesApplied[awayHasLost]++
	} else if len(rivals) == 1 && rivals[0].away && p.grantedAt < w.healedAt && !w.hasRivalInDanger(p.user, target) && w.hadListener(p) {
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

// hears reports whether the user's loudspeaker has played a press within the last second.
func (u *user) hears(p *press) bool { return u.playing[p.value] > u.world.Now()-time.Second }

func (w *monitor) checkGranted(p *press) {
	target := p.target
	if target == "" && len(p.helpTargets) == 1 {
		target = p.helpTargets[0]
	}
	if p.releasedAt != 0 || p.commands != p.commandNumber || w.user(target) != nil || !p.inDangerIn(target) || w.hasRivalInDanger(p.user, target) {
		return
	}
	// Its press may have taken over the floor from the last without a new grant, and with it the talk limit.
	w.check(dangerGetsFloor, p.call(target).Transmitting || p.grants > 0 || p.timeUpAt >= p.at, "%s is still not heard in %s", p.Name, target)
}

// poll judges what lasts.
func (w *monitor) poll() {
	for _, u := range w.users {
		w.noteDanger(u)
		w.checkEmergencies(u)
		w.checkPrivateCalls(u)
		p := u.press
		if p == nil || p.target == "" {
			continue
		}
		p.inDanger = p.kind != api.Broadcast && u.inDangerIn(p.target)
		if !p.talking {
			continue
		}
		w.check(oneGrant, w.now()-p.grantedAt <= talkLimit || u.consents[p.target], "%s talks on", u.Name)
		if w.user(p.target) == nil {
			w.checkAlone(p)
			w.checkHeard(p)
		}
	}
}

func (w *monitor) checkAlone(p *press) {
	if p.isolatedAt == 0 {
		return
	}
	alone := w.now() - max(p.isolatedAt, p.grantedAt)
	if alone > 2*time.Second { // with the wait between reports, its radio may take that for T203
		p.lonelyAt = w.now()
	}
	// One who has met nobody by discovery takes any traffic for company, for a minute.
	p.away = p.away || alone > 4500*ms
	if alone > 8*time.Second && (p.hasMetNeighbour || w.now()-p.isolatedAt > 62*time.Second) {
		w.check(aloneIsWarned, p.warnedAt >= p.grantedAt, "%s has talked to nobody for %v", p.Name, alone)
	}
}

func (w *monitor) checkHeard(p *press) {
	if !w.steadyFor(settling) || w.now()-p.grantedAt < settling {
		return
	}
	others := slices.DeleteFunc(w.recentPresses(settling+repairWait), func(o *press) bool { return o == p })
	danger := p.inDanger && !w.hasRivalInDanger(p.user, p.target) && w.now()-p.raisedAt() > settling
	if danger {
		w.timesApplied[dangerKeepsFloor]++
	}
	// Otherwise a listener may rightly play another call, or a talker whom this one's listeners do not all hear.
	competes := func(o *press) bool { return o.target != p.target || o.at > w.now()-settling || o.releasedAt != 0 }
	ordinary := !slices.ContainsFunc(others, competes) && w.fullyConnected()
	for _, listener := range w.users {
		if listener == p.user || !w.reaches(p.user, listener) || !listener.listensTo(p, w.now()-settling) {
			continue
		}
		heard := listener.hears(p)
		if danger && !w.hasRivalInDanger(p.user, "ops") && !w.hasRivalInDanger(p.user, "fire") {
			w.check(dangerIsPlayed, heard, "%s does not hear %s in %s", listener.Name, p.Name, p.target)
		} else if ordinary && !listener.inDuplex() {
			w.check(talkerIsHeard, heard, "%s does not hear %s in %s", listener.Name, p.Name, p.target)
		}
	}
}

func (p *press) raisedAt() time.Duration {
	if r := p.emergencies[p.target]; r != nil {
		return r.at
	}
	return p.at
}

func (w *monitor) fullyConnected() bool {
	for _, a := range w.users {
		if slices.ContainsFunc(w.users, func(b *user) bool { return !w.reaches(a, b) }) {
			return false
		}
	}
	return true
}

// listensTo reports whether the user has been in a press's call since some time.
func (u *user) listensTo(p *press, since time.Duration) bool {
	return u.enteredAt[p.target] < since && slices.ContainsFunc(u.status().Calls, func(c api.CallStatus) bool {
		return c.Kind == p.kind && ident.UserPart(c.Target) == p.target && c.Codec != "" && (c.Kind == api.Group || c.Originator == p.id)
	})
}

func (u *user) inDuplex() bool {
	return slices.ContainsFunc(u.status().Calls, func(c api.CallStatus) bool { return c.Duplex })
}

func (w *monitor) checkPrivateCalls(u *user) {
	for _, peer := range w.users {
		c := u.call(peer.Name)
		if c.Codec != "" || c.States.Call == "P5" {
			u.inCallAt[peer.Name] = w.now()
		}
		if !c.Duplex || c.Codec == "" || w.reaches(peer, u) && peer.isIn(u.Name) {
			delete(u.lostSince, peer.Name)
			continue
		}
		u.lostSince[peer.Name] = cmp.Or(u.lostSince[peer.Name], w.now())
		w.check(duplexEnds, w.now()-u.lostSince[peer.Name] < 15*time.Second, "%s is still in a call with %s", u.Name, peer.Name)
	}
}

func (w *monitor) onEmergencyEvent(u *user, group string, e *api.Event) {
	now := w.now()
	if e.Event == api.CallTypeChanged {
		u.toldAt[group+e.User] = now
	} else {
		u.toldAt[group] = now
	}
	// A raising shows as an event in the user's own name, soon after a command.
	inOwnName := e.User == u.id && (e.Event == api.CallTypeChanged || e.Event == api.CallEstablished)
	justAsked := now-u.askedForHelpAt <= 200*ms && u.askedForHelpAt >= u.restartedAt
	if !inOwnName || !justAsked {
		return
	}
	if e.Event == api.CallEstablished && (u.emergencies[group] != nil || u.actedAt == now || now-u.restartedAt < 200*ms) {
		return // a call that was started before, or is taken up again
	}
	r := &raisedEmergency{at: now}
	u.emergencies[group] = r
	w.world.After(0, func() {
		if !u.inDangerIn(group) && u.emergencies[group] == r {
			delete(u.emergencies, group)
			return
		}
		hops := w.hopsFrom(u)
		for _, other := range w.users {
			if hops[other] > 0 {
				w.world.After(time.Duration(hops[other])*time.Second, func() { w.checkSpread(u, other, group, r) })
			}
		}
	})
}

func (w *monitor) hopsFrom(u *user) map[*user]int {
	hops := map[*user]int{u: 0}
	for reached := []*user{u}; len(reached) > 0; reached = reached[1:] {
		for _, next := range w.users {
			if _, known := hops[next]; !known && w.reaches(reached[0], next) {
				hops[next] = hops[reached[0]] + 1
				reached = append(reached, next)
			}
		}
	}
	return hops
}

func (w *monitor) checkSpread(raiser, u *user, group string, r *raisedEmergency) {
	undisturbed := !slices.ContainsFunc(w.users, func(o *user) bool { return o.actedAt > r.at || o != raiser && o.actedAt == r.at })
	if w.steadyFor(w.now()-r.at+1) && undisturbed && !r.ended && raiser.emergencies[group] == r {
		w.check(emergencySpreads, u.knows(raiser, group, r), "%s has not been told of %s's emergency in %s", u.Name, raiser.Name, group)
	}
}

// knows reports whether the user has been told of an emergency since it was raised, and still sees it.
func (u *user) knows(raiser *user, group string, r *raisedEmergency) bool {
	return max(u.toldAt[group], u.toldAt[group+raiser.id]) >= r.at && slices.Contains(u.call(group).RaisedBy, raiser.id)
}

// allowEnd follows a command by which a user gives up their own emergency, and perhaps ends all that they know of.
func (w *monitor) allowEnd(u *user, target string, all bool) {
	for _, raiser := range w.users {
		for group, r := range raiser.emergencies {
			if (target == "" || target == group) && (raiser == u || all && u.knows(raiser, group, r)) {
				r.ended = true
			}
		}
	}
}

func (w *monitor) checkEmergencies(u *user) {
	for _, group := range []string{"ops", "fire"} {
		r := u.emergencies[group]
		if r == nil {
			continue
		}
		stands := u.inDangerIn(group)
		w.check(endedKnowingly, stands || r.ended || w.now()-r.at >= w.emergencyLifetime, "%s's emergency in %s is over after %v", u.Name, group, w.now()-r.at)
		if !stands {
			delete(u.emergencies, group)
		}
	}
}

func (w *monitor) onDatagram(d *sim.Datagram) {
	if d.Message() != "RTP" {
		return
	}
	u, to := w.user(d.Sender.Name), w.nameAt(d.Sender, d.To.Addr())
	if u.consents[to] {
		return
	}
	datagram := d.Bytes
	if keys := d.Sender.Config.Groups[0].Keys; keys != nil {
		if !d.To.Addr().IsMulticast() { // only its two ends can read a keyed private call
			return
		}
		w.ring = cmp.Or(w.ring, secure.NewVault("observer").Ring(keys))
		datagram, _ = w.ring.Open(datagram, true) // nothing, if it fails, is no RTP
	}
	var packet rtp.Packet
	err := packet.Unmarshal(datagram)
	frames, errFrames := w.depacketizer.Frames(&media.Format{Codec: media.AMRWB}, packet.Payload)
	if err != nil || errFrames != nil {
		w.check(microphoneShut, false, "%v", cmp.Or(err, errFrames))
	}
	for _, frame := range frames {
		switch v := sim.FrameValue(frame); v {
		case 0:
		case buttonUp:
			w.check(microphoneShut, false, "%s sent %s what was said with the button up", u.Name, to)
		default:
			w.checkDestination(v, to)
		}
	}
}

func (w *monitor) checkDestination(value int16, to string) {
	// Sample values go round after pressRange presses, so take the latest press that has this value.
	last := len(w.presses) - 1
	pressesSince := (last + pressRange - int(value-firstPress)) % pressRange
	p := w.presses[last-pressesSince]
	if p.seeksListener {
		return
	}
	if p.helpTargets != nil && !slices.Contains(p.helpTargets, to) {
		w.check(buttonGoesToHelp, false, "%s has asked for help in %v, and speaks to %s", p.Name, p.helpTargets, to)
	}
	p.target = cmp.Or(p.target, to)
	if p.target != to {
		w.check(microphoneShut, false, "%s sent %s what was spoken to %s", p.Name, to, p.target)
	}
	w.timesApplied[microphoneShut]++
}

func (w *monitor) nameAt(sender *sim.Node, address netip.Addr) string {
	for _, g := range sender.Config.Groups {
		if g.Address == address {
			return g.Name
		}
	}
	return w.users[slices.IndexFunc(w.users, func(u *user) bool { return u.Address(address) == address })].Name
}

func (w *monitor) checkAgreement() {
	for _, group := range []string{"ops", "fire"} {
		var first api.CallStatus
		talkers := 0
		for _, u := range w.users {
			c := u.call(group)
			if c.Codec == "" {
				continue
			}
			if first.Codec == "" {
				first = c
			}
			if c.Transmitting {
				talkers++
			}
			same := c.ID == first.ID && c.Originator == first.Originator && c.Type == first.Type && slices.Equal(c.RaisedBy, first.RaisedBy)
			w.check(groupAgrees, same && talkers <= 1, "%s is in %+v, and another member in %+v; %d talk", u.Name, c, first, talkers)
		}
	}
}

// checkLeftovers allows only discovery's one timer for each group, and one for an identity's expiry.
func (w *monitor) checkLeftovers() {
	for _, u := range w.users {
		u.With(func(r *radio.Radio) {
			left := r.Leftovers()
			w.check(nothingIsLeft, len(left) == 0, "%s still has %s", u.Name, strings.Join(left, ", "))
		})
		timers := len(u.Config.Groups)
		if u.Config.Identity != nil {
			timers++
		}
		w.check(nothingIsLeft, u.Timers() == timers, "%s runs %d timers", u.Name, u.Timers())
	}
}
