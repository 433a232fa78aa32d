package callctl

import (
	"cmp"
	"errors"
	"slices"

	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the side that is called (11.2.2.4.3, 11.2.2.4.4).

// receiveSetup takes a SETUP REQUEST, which may be a new call, a repeat or an upgrade.
func (p *Private) receiveSetup(m *monp.Message) {
	same := m.CallID == p.call.id
	switch {
	case same && p.fsm.In(P4):
		p.receiveUpgrade(m)
	case same && p.tfp4.Running() && m.CallType > p.call.callType && !p.env.Strict:
		// An upgrade proves that the caller has our ACCEPT, and it would take a
		// repeat of that for our answer to the upgrade.
		p.confirmAccept()
		p.receiveUpgrade(m)
	case same && p.fsm.In(P5):
		if p.Ringing() && !p.env.Strict { // our RINGING may be lost
			p.fsm.Fire(setupRepeated)
			p.send(monp.PrivateCallRinging)
		}
	case slices.Contains(p.endedIDs, m.CallID) || same && p.fsm.In(P3): // a late repeat
	case p.fsm.In(P0, P1):
		p.answerOrRing(m, false)
	case p.env.Strict:
	case !p.fsm.In(P2): // the peer has restarted, and no longer knows the old call
		raised := p.Raised(p.env.UserID)
		p.fsm.Fire(setupSupersedes)
		p.end(reasonReplaced, true)
		p.answerOrRing(m, false)
		p.call.upgradeDue = raised
	case p.yieldsTo(m):
		p.takeOver(m)
	default: // the calls have crossed, and the peer should yield to ours
		crossed := *m
		p.call.crossed = &crossed
	}
}

// yieldsTo reports whether our call gives way to the peer's, which has crossed it. In the standard both fail.
// The peer's call prevails also once ours has been sent for the last time, since ours may never have arrived.
func (p *Private) yieldsTo(m *monp.Message) bool {
	return !p.tfp1.Running() || cmp.Or(
		cmp.Compare(p.call.callType, m.CallType),
		cmp.Compare(p.call.id, m.CallID),
		cmp.Compare(p.call.caller, m.CallerID),
	) < 0
}

// takeOver drops our own call for the peer's, and answers it at once: our user wants this call.
func (p *Private) takeOver(m *monp.Message) {
	raised := p.call.raised
	p.fsm.Fire(setupSupersedes)
	p.endQuietly()
	p.answerOrRing(m, true)
	p.call.upgradeDue = raised
}

// answerOrRing answers, rings for or refuses a new call. wanted says that our user was calling the peer, and need not be asked.
func (p *Private) answerOrRing(m *monp.Message, wanted bool) {
	call := privateCall{
		id: m.CallID, caller: m.CallerID, callee: m.CalleeID, originator: m.CallerID,
		mode: m.CommencementMode, callType: m.CallType, theirs: m.SDP,
		peerRaised: m.CallType == monp.EmergencyPrivateCall, peerAskedAt: p.env.Clock.Now(),
	}
	automatic := wanted || call.mode == monp.Automatic
	call.ours, call.keysErr = p.cfg.Negotiator.Answer(m.SDP)
	insecure := errors.Is(call.keysErr, ErrSecurity)
	switch {
	case insecure && automatic: // the identifier is not kept, so each repeat is rejected again
		p.fsm.Fire(setupInsecure)
		p.refuse(m, monp.ReasonSecurityFailure, wanted)
		return
	case call.keysErr != nil && !insecure:
		p.turnAway(m, call, monp.ReasonMediaFailure, wanted)
		return
	case !p.makeRoomFor(call.callType):
		if !p.env.Strict {
			p.turnAway(m, call, monp.ReasonBusy, wanted)
		}
		return
	}
	p.call = call
	p.tfp7.Stop()
	p.typeFSM.Fire(typeChosen)
	if automatic {
		p.fsm.Fire(setupAutomatic)
		p.answer()
		return
	}
	p.fsm.Fire(setupManual)
	p.send(monp.PrivateCallRinging)
	p.env.start(p.tfp2, timers.TFP2)
	p.env.Emit(Notice{Kind: NoticeIncoming, UserID: call.caller, Type: call.callType, Location: m.UserLocation})
}

// turnAway refuses a call and remembers it, so that its repeats are ignored.
func (p *Private) turnAway(m *monp.Message, call privateCall, reason monp.Reason, wanted bool) {
	p.fsm.Fire(setupRefused)
	p.call = call
	p.endQuietly()
	p.refuse(m, reason, wanted)
}

// refuse rejects a call that has never rung, and tells the user.
func (p *Private) refuse(m *monp.Message, reason monp.Reason, wanted bool) {
	p.sendReject(*m, reason)
	kind := NoticeMissed
	if wanted {
		kind = NoticeEnded
	}
	p.env.Emit(Notice{Kind: kind, UserID: m.CallerID, Type: m.CallType}.because(rejection(reason)))
}

// sendReject rejects the call that about names.
func (p *Private) sendReject(about monp.Message, reason monp.Reason) {
	if p.cfg.HideReasons {
		reason = monp.ReasonFailed
	}
	p.env.send(monp.Message{
		Type: monp.PrivateCallReject, CallID: about.CallID, CallerID: about.CallerID, CalleeID: about.CalleeID, Reason: reason,
	})
}

// Accept answers a ringing call.
func (p *Private) Accept() error {
	switch {
	case !p.Ringing():
		return ErrNotRinging
	case p.call.keysErr != nil:
		p.decline(acceptInsecure, monp.ReasonSecurityFailure, rejection(monp.ReasonSecurityFailure))
		return p.call.keysErr
	}
	p.fsm.Fire(userAccepts)
	p.tfp2.Stop()
	p.answer()
	return nil
}

// Reject declines a ringing call.
func (p *Private) Reject() error {
	if !p.Ringing() {
		return ErrNotRinging
	}
	p.decline(userRejects, monp.ReasonReject, reasonRejected)
	return nil
}

func (p *Private) expiredTFP2() { p.decline(tfp2Expired, monp.ReasonFailed, reasonMissed) }

// decline rejects a call that rings.
func (p *Private) decline(event string, toPeer monp.Reason, why reason) {
	p.fsm.Fire(event)
	p.sendReject(p.message(monp.PrivateCallReject), toPeer)
	p.end(why, false)
}

func (p *Private) answer() {
	p.cfp4 = 0
	p.repeatAnswer()
}

func (p *Private) repeatAnswer() {
	p.sendAccept()
	p.cfp4++
	p.env.start(p.tfp4, timers.TFP4)
}

func (p *Private) sendAccept() {
	m := p.message(monp.PrivateCallAccept)
	m.SDP = p.call.ours
	p.env.send(m)
}

func (p *Private) expiredTFP4() {
	if p.mayRepeat(p.cfp4, timers.CFP4, timers.TFP4, p.call.peerRaised || p.call.upgradeDue) {
		p.fsm.Fire(tfp4Repeat)
		p.repeatAnswer()
		return
	}
	p.fail(tfp4Limit, reasonNoResponse)
}

// confirmAccept takes proof that the caller has our ACCEPT.
func (p *Private) confirmAccept() {
	if p.tfp4.Running() && p.fsm.In(P5) {
		p.fsm.Fire(gotAcceptAck)
		p.establish(false)
	}
}
