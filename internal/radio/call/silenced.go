package radio

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/timers"
)

// This file tells a talker of what takes speech off the air without floor control's knowing.

// roamTime is how long the link may be down under a talker, who would only be
// interrupted for longer by being told.
const roamTime = time.Second

// stillSpeaking is how long after its last packet speech counts as going on.
const stillSpeaking = time.Second / 2

// tellRevoked stops the speech of a transmission that has the floor.
func (t *transmission) tellRevoked(why api.Reason) {
	c := t.c
	t.suspend()
	c.r.sound(speech.Revoked)
	c.publish(api.Event{Event: api.FloorRevoked, User: c.r.cfg.User}.Because(why))
}

// revoke also ends the press.
func (t *transmission) revoke(why api.Reason) {
	t.tellRevoked(why)
	t.end("floor revoked: " + why.Words)
}

// interrupt gives the floor up for a fault of our own. The press stands, and asks again once that is over.
func (t *transmission) interrupt(why api.Reason) {
	s := t.c.session
	if t.c.kind == api.Broadcast {
		t.revoke(why)
		return
	}
	t.tellRevoked(why)
	s.floor.Stop()
	s.floor.Start(false, false)
	t.interrupted, t.keep = true, false
	if t.backlog.Clear(); t.until != stillDown {
		t.end("floor revoked: " + why.Words)
	}
}

// faultsChanged follows the link and the microphone. A press that began without
// either is left alone: it has had its warning, and may be a script's that needs no sound.
func (r *Radio) faultsChanged() {
	if r.offAir() == "" {
		r.roaming.Stop()
	}
	for _, t := range slices.Clone(r.microphone.transmissions) {
		s, deadMicrophone := t.c.session, t.live && t.heard && r.hasFault(api.AudioIn)
		switch {
		case s == nil || s.floor == nil:
		case t.burst != nil && deadMicrophone:
			t.interrupt(api.ReasonMicrophone)
		case t.interrupted && !deadMicrophone && r.offAir() == "":
			t.interrupted = false
			s.floor.Press()
		}
	}
}

// linkLost runs roamTime after the link went.
func (r *Radio) linkLost() {
	for _, t := range slices.Clone(r.microphone.transmissions) {
		if t.burst != nil && t.burst.beganOnAir && !t.c.duplex() {
			t.interrupt(api.ReasonLinkDown)
		}
	}
}

// stillHeard is asked before each frame that we send with the floor, and deals with the press if it is not.
func (t *transmission) stillHeard() bool {
	c := t.c
	switch {
	case c.duplex() || c.r.cfg.Strict:
	case c.r.now()-t.burst.sentAt > c.r.cfg.Timers.Duration(timers.T203): // the listeners have given us up
		t.interrupt(api.ReasonStoodStill)
		c.r.later(c.r.faultsChanged)
		return false
	case c.group != nil:
		if why, drowned := c.drownedOut(); drowned {
			t.revoke(why)
			return false
		}
	}
	return true
}

// drownedOut names the group's other call that its loudspeakers play instead of this one, if there is one.
func (c *call) drownedOut() (why api.Reason, drowned bool) {
	g := c.group
	if c.kind == api.Broadcast && g.call.speechRank() > c.rank() && c.r.now()-g.call.speechAt < stillSpeaking {
		return api.ReasonMoreUrgent, true
	}
	for _, b := range g.broadcasts {
		// One that our user has left is still played by the others, for as long as it goes on.
		onAir := b.in(callctl.B2, callctl.B3) || b.in(callctl.B4) && c.r.now()-g.unplayedAt < stillSpeaking
		if b.call == c || !onAir || b.ours() {
			continue
		}
		// Of two broadcasts, listeners play whichever they heard first, so one must stop.
		theirs, ours := b.control.Info(), c.control.Info()
		if cmp.Or(b.rank()-c.rank(), cmp.Compare(theirs.CallID, ours.CallID), cmp.Compare(theirs.Originator, ours.Originator)) > 0 && !c.inDanger(c.r.cfg.User) {
			return api.ReasonBroadcast, true
		}
	}
	return api.Reason{}, false
}
