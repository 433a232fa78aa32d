package callctl

import (
	"fmt"

	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is private call type control in a running call (11.2.3.4.5, 11.2.3.4.6).

// Upgrade makes the call an emergency. When strict, the whole call ends if the peer
// never answers. Otherwise the call stays as it was, and an emergency can be raised anew,
// or raised in a call that we have answered, where it is sent once the caller has confirmed that.
func (p *Private) Upgrade() error {
	answered := p.tfp4.Running() && !p.env.Strict
	switch {
	case !p.fsm.In(P4) && !answered:
		return ErrNoCall
	case !p.env.allows(PrivateEmergency):
		return fmt.Errorf("%w to make an emergency private call", ErrNotPermitted)
	case p.env.Strict && p.typeFSM.In(Q2):
		return ErrCallType
	case answered:
		p.call.raised = true
		p.call.upgradeDue = true
		return nil
	}
	c := &p.call
	c.renewing = p.typeFSM.In(Q2) && (c.renewing || !p.tfp1.Running())
	p.typeFSM.Fire(userEmergency)
	c.callerBefore = c.caller
	c.calleeBefore = c.callee
	c.caller = p.env.UserID
	c.callee = p.cfg.PeerID
	c.mode = monp.Automatic
	c.upgrading = true
	c.raised = true
	p.tfp6.Stop()
	p.setType(monp.EmergencyPrivateCall, p.env.UserID, noReason, nil)
	p.cfp1 = 0
	p.sendSetup()
	return nil
}

// upgradeUnanswered repeats our upgrade if more says so, and otherwise gives it up.
func (p *Private) upgradeUnanswered(more bool) {
	if more {
		p.typeFSM.Fire(tfp1Repeat)
		p.sendSetup()
		return
	}
	if !p.env.Strict {
		p.upgradeFailed(upgradeGivenUp, "", reason{NoResponse, "no response to the upgrade"})
		return
	}
	p.typeFSM.Fire(tfp1Limit)
	p.fail(tfp1Limit, reason{NoResponse, "no response to the upgrade; call again as an emergency"})
}

// upgradeFailed makes the call ordinary again, unless it was an emergency before or the peer has raised one meanwhile.
func (p *Private) upgradeFailed(event, user string, why reason) {
	if !p.env.Strict && (p.call.renewing || p.call.peerRaised) {
		p.tfp1.Stop()
		if !p.tfp8.Running() {
			p.startTFP8()
		}
		p.setType(monp.EmergencyPrivateCall, user, why, nil)
	} else if p.typeFSM.Fire(event) {
		p.call.caller = p.call.callerBefore
		p.call.callee = p.call.calleeBefore
		p.becomeOrdinary(user, why)
	}
}

func (p *Private) upgradeAccepted(m *monp.Message) {
	p.typeFSM.Fire(gotAccept)
	p.send(monp.PrivateCallAcceptAck)
	if !p.tfp8.Running() || p.tfp1.Running() && !p.env.Strict {
		p.startTFP8()
	}
	if p.tfp1.Running() {
		p.notify(NoticeConfirmed, p.cfg.PeerID, noReason)
	}
	p.tfp1.Stop()
	if m.SDP == p.call.theirs {
		return
	}
	if err := p.cfg.Negotiator.Renew(m.SDP); err == nil {
		p.switchMedia(m.SDP)
	}
}

func (p *Private) upgradeRejected(m *monp.Message) {
	why := rejection(m.Reason)
	p.upgradeFailed(gotReject, p.cfg.PeerID, reason{why.code, "upgrade rejected: " + why.words})
}

func (p *Private) receiveUpgrade(m *monp.Message) {
	if m.CallType != monp.EmergencyPrivateCall {
		return
	}
	if m.SDP != p.call.theirs {
		if err := p.cfg.Negotiator.Renew(m.SDP); err != nil {
			p.typeFSM.Fire(gotUselessUpgrade)
			p.sendReject(*m, monp.ReasonMediaFailure)
			return
		}
	}
	now := p.env.Clock.Now()
	news := p.typeFSM.In(Q1) || !p.env.Strict && (!p.call.peerRaised || now-p.call.peerAskedAt > urgentRepeatTime)
	p.call.peerRaised = true
	p.call.peerAskedAt = now
	p.typeFSM.Fire(gotUpgrade)
	p.call.caller = m.CallerID
	p.call.callee = m.CalleeID
	p.sendAccept()
	if news {
		p.tfp6.Stop()
		p.startTFP8()
		p.setType(monp.EmergencyPrivateCall, m.CallerID, noReason, m.UserLocation)
	}
	if m.SDP != p.call.theirs {
		p.switchMedia(m.SDP)
	}
}

// switchMedia follows a peer that describes other media for the emergency. Those media stay
// in use after the emergency, since the peer has shown that it can receive there.
func (p *Private) switchMedia(description string) {
	p.call.theirs = description
	p.env.Emit(StopMedia{})
	p.env.Emit(StartMedia{description, false, p.call.callType})
}

// Downgrade ends the emergency. If the peer never answers, the whole call ends.
func (p *Private) Downgrade() error {
	switch {
	case !p.fsm.In(P4):
		return ErrNoCall
	case !p.typeFSM.In(Q2):
		return ErrCallType
	case !p.call.raised && !p.env.allows(CancelPrivateEmergency):
		return fmt.Errorf("%w to end the other user's emergency", ErrNotPermitted)
	}
	p.typeFSM.Fire(userDowngrades)
	p.becomeOrdinary(p.env.UserID, noReason)
	p.cfp6 = 0
	p.sendCancel()
	return nil
}

// Withdraw ends our user's own emergency. If the peer has raised one too, the call stays an emergency.
// Unless strict, the peer is told of that at once, and again by every Reassure.
func (p *Private) Withdraw() error {
	switch {
	case !p.fsm.In(P4) || !p.call.raised:
		return ErrNotRaised
	case !p.call.peerRaised:
		return p.Downgrade()
	}
	p.call.raised = false
	p.call.withdrawn = true
	p.tfp1.Stop()
	p.Reassure()
	return nil
}

// receiveWithdrawal takes an ACCEPT ACK that names our user's emergency as the only one: the peer has ended its own.
// The standard's CANCEL could not say that, since it ends both.
func (p *Private) receiveWithdrawal() {
	mayBeOlderThanTheEmergency := p.env.Clock.Now()-p.call.peerAskedAt < urgentRepeatTime/2
	if p.env.Strict || !p.fsm.In(P4) || !p.call.peerRaised || mayBeOlderThanTheEmergency {
		return
	}
	p.call.peerRaised = false
	if !p.call.raised { // both users have withdrawn at the same moment
		p.receiveCancel()
	}
}

func (p *Private) sendCancel() {
	p.send(monp.PrivateEmergencyCallCancel)
	p.cfp6++
	p.env.start(p.tfp6, timers.TFP6)
}

func (p *Private) expiredTFP6() {
	if p.mayRepeat(p.cfp6, timers.CFP6, timers.TFP6, true) {
		p.typeFSM.Fire(tfp6Repeat)
		p.sendCancel()
		return
	}
	p.typeFSM.Fire(tfp6Limit)
	p.fail(tfp6Limit, reason{NoResponse, "no response to the downgrade"})
}

func (p *Private) receiveCancel() {
	emergency, now := p.typeFSM.In(Q2), p.env.Clock.Now()
	// A CANCEL names no emergency. A CANCEL that crosses our upgrade, or repeats a CANCEL from before the upgrade,
	// was meant for the earlier emergency. If it is meant for this one, the peer repeats it for longer than we ignore it.
	if !p.env.Strict && p.call.raised && (p.tfp1.Running() || now-p.cancelledAt < urgentRepeatTime/2) {
		return
	}
	p.cancelledAt = now
	if !p.typeFSM.Fire(gotEmergencyCancel) {
		return
	}
	p.send(monp.PrivateEmergencyCallCancelAck)
	if emergency {
		p.becomeOrdinary(p.cfg.PeerID, noReason)
	}
}

func (p *Private) startTFP8() {
	limit := p.env.Timers.Duration(timers.TFP8)
	p.tfp8.Start(limit)
	p.lapseWarning.Start(limit - min(lapseWarning, limit/2))
	if !p.env.Strict && p.tfp5.Remaining() < limit { // the call's own limit must not cut an emergency short
		p.limitCall(limit)
	}
}

func (p *Private) expiredTFP8() {
	p.typeFSM.Fire(tfp8Expired)
	p.becomeOrdinary("", reasonLapsed)
}

func (p *Private) becomeOrdinary(user string, why reason) {
	timers.Stop(p.tfp1, p.tfp8, p.lapseWarning)
	p.call.raised = false
	p.call.peerRaised = false
	p.call.withdrawn = false
	p.call.upgrading = false
	p.call.renewing = false
	p.setType(monp.PrivateCall, user, why, nil)
}

func (p *Private) setType(t monp.CallType, user string, why reason, where []byte) {
	p.call.callType = t
	p.env.Emit(Notice{Kind: NoticeType, UserID: user, Type: t, Location: where}.because(why))
}
