package callctl

import (
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file ends a private call: at either user's word, or on a timer.

// Release hangs up, gives up calling, or declines a call that rings.
func (p *Private) Release() error { return p.releaseFor(reasonHungUp) }

// ReleaseFor is Release for a reason of the radio's own, which the user is told. Its notice has no code.
// Unless strict, a peer whose emergency is cut off by it is told that no user has ended that.
func (p *Private) ReleaseFor(words string) error {
	p.markCutOff()
	if p.call.cutsOff && p.Ringing() {
		p.decline(userRejects, monp.ReasonBusy, reason{words: words})
		return nil
	}
	return p.releaseFor(reason{words: words})
}

// markCutOff has our RELEASE tell a peer in danger that the radio has ended the call, and not its user.
func (p *Private) markCutOff() {
	p.call.cutsOff = !p.env.Strict && p.Raised(p.cfg.PeerID)
}

func (p *Private) releaseFor(why reason) error {
	if p.Ringing() {
		return p.Reject()
	}
	if p.env.Strict && p.fsm.In(P5) { // the standard has no release between ACCEPT and its ACK
		return ErrInProgress
	}
	if !p.fsm.Fire(userReleases) {
		return ErrNoCall
	}
	p.release(why)
	return nil
}

// release is the entry to P3. The media stop now rather than on the ACK, so that
// the microphone shuts when the user hangs up.
func (p *Private) release(why reason) {
	p.stop()
	p.call.endReason = why
	p.cfp3 = 0
	p.sendRelease()
}

func (p *Private) sendRelease() {
	p.send(monp.PrivateCallRelease)
	p.cfp3++
	p.env.start(p.tfp3, timers.TFP3)
}

func (p *Private) expiredTFP3() {
	if p.cfp3 < p.env.Timers.Limit(timers.CFP3) {
		p.fsm.Fire(tfp3Repeat)
		p.sendRelease()
		return
	}
	p.fsm.Fire(tfp3Limit)
	p.end(p.call.endReason, false)
	p.rememberUnreleased()
}

// rememberUnreleased stays in P1 for as long as the peer could talk on into the call without a new press.
func (p *Private) rememberUnreleased() {
	if !p.env.Strict {
		p.call.unreleased = true
		p.tfp7.Start(p.tfp7.Remaining() + p.env.Timers.Duration(timers.T206) + p.env.Timers.Duration(timers.T207))
	}
}

func (p *Private) receiveReleaseAck() {
	switch {
	case p.fsm.In(P3):
		p.fsm.Fire(gotReleaseAck)
		p.end(p.call.endReason, false)
	case p.call.unreleased:
		p.call.unreleased = false
		p.env.start(p.tfp7, timers.TFP7)
	}
}

func (p *Private) receiveRelease(m *monp.Message) {
	before := p.fsm.State()
	if before == P3 && p.env.Strict {
		return
	}
	if !p.fsm.Fire(gotRelease) {
		return
	}
	p.send(monp.PrivateCallReleaseAck)
	switch {
	case before == P3:
		p.end(p.call.endReason, false)
	case before == P4 && len(m.Emergencies) > 0 && !p.env.Strict:
		p.end(reasonCutOff, true)
	case before == P4:
		p.end(reasonHungUp, true)
	case before == P5:
		p.end(reasonGaveUp, true)
	}
}

func (p *Private) expiredTFP5() { p.fail(tfp5Expired, reasonTimeLimit) }

// fail ends the call on a timer. The standard sends nothing, and leaves the peer
// ringing or in a dead call; unless strict, one RELEASE tells it. A peer in danger learns that no user has ended the call.
func (p *Private) fail(event string, why reason) {
	established := p.fsm.In(P4)
	p.markCutOff()
	p.fsm.Fire(event)
	p.end(why, false)
	if !p.env.Strict {
		p.send(monp.PrivateCallRelease)
	}
	if established {
		p.rememberUnreleased()
	}
}

// stop ends the call's media, its type control and all its timers.
func (p *Private) stop() {
	timers.Stop(p.tfp1, p.tfp2, p.tfp3, p.tfp4, p.tfp5, p.tfp6, p.tfp8, p.tfp9, p.endWarning, p.lapseWarning, p.redial)
	p.typeFSM.Fire(callEnds)
	p.env.Emit(StopMedia{})
}

// end is the entry to P1.
func (p *Private) end(why reason, remote bool) {
	p.endQuietly()
	p.env.Emit(Notice{Kind: NoticeEnded, Type: p.call.callType, Remote: remote}.because(why))
}

// endQuietly is the entry to P1 without a word to the user.
func (p *Private) endQuietly() {
	p.stop()
	p.endedIDs = recent.Append(p.endedIDs, p.call.id, endedCallsKept)
	p.env.start(p.tfp7, timers.TFP7)
}

func (p *Private) expiredTFP7() {
	p.fsm.Fire(tfp7Expired)
	p.call = privateCall{}
	p.endedIDs = nil
}
