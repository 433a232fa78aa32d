package scenario

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
)

// This file lists the rules to which the monitor holds the radios of a random script, and checks those that concern
// calls as a whole. The others are checked in rules_floor_test.go, rules_speech_test.go and rules_emergency_test.go.

// rule is something that a user can count on. docs/concepts/call-for-help.md has them in full.
type rule string

const (
	buttonGoesToHelp rule = "a press with no target goes to our own emergency, as one"
	dangerGetsFloor  rule = "a user in danger gets the floor"
	dangerKeepsFloor rule = "a user in danger does not lose the floor to ordinary speech"
	dangerIsPlayed   rule = "everyone in range plays the user in danger"
	endedKnowingly   rule = "an emergency ends only by its own full time, or by someone who knew of it"
	noTimerDeafens   rule = "no timer ends a group call"
	microphoneShut   rule = "only what is said into a press is sent, and only where it was meant"
	duplexEnds       rule = "a duplex call ends when its peer has gone"
	talkerIsHeard    rule = "a talker who has not been told otherwise is heard"
	talkerIsTold     rule = "speech does not stop under a held button unannounced"
	grantHasListener rule = "a private call grants the floor only with its peer in it"
	aloneIsWarned    rule = "a talker out of everyone's range is warned"
	oneGrant         rule = "a press is granted once, and for the talk limit at most"
	awayHasLost      rule = "a talker who was away does not cut off the present one"
	emergencySpreads rule = "everyone learns of a new emergency, within a second a hop"
	groupAgrees      rule = "a whole network agrees on one call, its type and its emergencies"
	nothingIsLeft    rule = "nothing is left of calls that are over"
)

// rules lists every rule, so that one that never applies is noticed.
var rules = []rule{
	buttonGoesToHelp,
	dangerGetsFloor, dangerKeepsFloor, dangerIsPlayed,
	endedKnowingly,
	noTimerDeafens,
	microphoneShut, duplexEnds,
	talkerIsHeard, talkerIsTold, grantHasListener, aloneIsWarned,
	oneGrant, awayHasLost,
	emergencySpreads, groupAgrees, nothingIsLeft,
}

const (
	grantPatience = time.Second      // how long a user in danger may wait for the floor
	settling      = 3 * time.Second  // for rivals to be told apart, and for speech on its way to be played out
	repairWait    = 2 * time.Second  // by which a fade may have delayed that speech besides
	talkLimit     = 30 * time.Second // the longest that one press may hold the floor
	// staleAlert is how long others may go on listing an alert whose cancellation they missed.
	staleAlert = 31 * time.Second
)

// poll checks the rules that concern a lasting state and no single event. It runs every pollInterval.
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

// checkPrivateCalls notes with whom a user is in a private call, and checks duplexEnds.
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

// checkAgreement checks groupAgrees, once the network has been whole for a while.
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
			sameCall := c.ID == first.ID && c.Originator == first.Originator
			sameType := c.Type == first.Type && slices.Equal(c.RaisedBy, first.RaisedBy)
			w.check(groupAgrees, sameCall && sameType && talkers <= 1,
				"%s is in %+v, and another member in %+v; %d talk", u.Name, c, first, talkers)
		}
	}
}

// checkLeftovers checks nothingIsLeft. It allows only discovery's one timer for each group, and one for an identity's
// expiry.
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
