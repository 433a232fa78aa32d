package call

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/timers"
)

// This file stops our user's press, and tells them, when their speech cannot be heard for a reason that floor control does
// not see: a lost link, a dead microphone, a radio that has stood still, or listeners who play something else.

// roamTime is how long the link may be down before our user's press is interrupted.
// In a shorter outage, stopping the user would cost more speech than the outage does.
const roamTime = time.Second

// tellRevoked stops the speech of a press that has the floor, and tells our user why. The press stands.
func (p *press) tellRevoked(why api.Reason) {
	p.Suspend()
	p.c.Tell(api.FloorRevoked, speech.Revoked, why)
}

// revoke ends a press that has the floor, and tells our user why.
func (p *press) revoke(why api.Reason) {
	p.tellRevoked(why)
	p.End("floor revoked: " + why.Words)
}

// interrupt gives the floor up for a fault of our own. A press that is held stands, and asks again once that is over.
func (p *press) interrupt(why api.Reason) {
	s := p.c.session
	if p.c.EndsWithPress || p.button.cmd.Latched {
		p.revoke(why)
		return
	}
	p.tellRevoked(why)
	s.floor.Stop()
	const originator, buttonDown = false, false // the floor starts idle, and reviewPresses asks for it again
	s.floor.Start(originator, buttonDown)
	p.interrupted = true
	p.Forget("floor revoked: " + why.Words)
}

// FaultsChanged must be called when the link or the microphone fails or comes back. A press that began without
// either is left alone: it has had its warning, and may be a script's that needs no sound.
func (b *Board) FaultsChanged() {
	if b.OffAir() == "" {
		b.roaming.Stop()
	} else if !b.roaming.Running() {
		b.roaming.Start(roamTime)
	}
	b.reviewPresses()
}

// reviewPresses interrupts the presses whose microphone has died, and resumes those whose fault is over.
func (b *Board) reviewPresses() {
	for _, p := range b.presses() {
		s := p.c.session
		if s == nil || s.floor.Status().Open {
			continue
		}
		_, hadSound := p.Live()
		deadMicrophone := hadSound && b.HasFault(api.AudioIn)
		switch {
		case p.Sending() && deadMicrophone:
			p.interrupt(api.ReasonMicrophone)
		case p.interrupted && !deadMicrophone && p.c.offAir() == "":
			p.interrupted = false
			s.floor.Press()
		}
	}
}

// linkLost interrupts the presses that depend on the link, once the link has been down for roamTime.
func (b *Board) linkLost() {
	for _, p := range b.presses() {
		if p.Sending() && p.beganOnAir && p.c.offAir() != "" && !p.c.duplex() {
			p.interrupt(api.ReasonLinkDown)
		}
	}
}

// StillHeard is called before each frame is sent, and returns whether to send it. If the listeners have timed us out, or
// have turned to something else, it also stops the press and tells our user.
func (p *press) StillHeard() bool {
	c, b := p.c, p.c.board
	if b.Settings.Strict || c.duplex() {
		return true
	}
	if p.SilentFor() > b.Settings.Timers.Duration(timers.T203) { // the listeners have given us up
		p.interrupt(api.ReasonStoodStill)
		b.Later(b.reviewPresses)
		return false
	}
	why, distracted := c.session.media.Audience.Distracted()
	if distracted {
		p.revoke(why)
	}
	return !distracted
}
