package callctl

import (
	"fmt"

	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is private call type control in a running call (11.2.3.4.5, 11.2.3.4.6).

// Upgrade makes the call an emergency. If the peer never answers, the whole call ends.
func (p *Private) Upgrade() error {
	switch {
	case !p.fsm.In(P4):
		return ErrNoCall
	case !p.env.allows(PrivateEmergency):
		return fmt.Errorf("%w to make an emergency private call", ErrNotPermitted)
	case !p.typeFSM.Fire(userEmergency):
		return ErrCallType
	}
	c := &p.call
	c.before = [2]string{c.caller, c.callee}
	c.caller, c.callee, c.mode, c.upgrading, c.raised = p.env.UserID, p.cfg.PeerID, monp.Automatic, true, true
	p.tfp6.Stop()
	p.setType(monp.EmergencyPrivateCall, p.env.UserID, "", nil)
	p.cfp1 = 0
	p.sendSetup()
	return nil
}

func (p *Private) upgradeUnanswered(more bool) {
	if more {
		p.typeFSM.Fire(tfp1Repeat)
		p.sendSetup()
		return
	}
	p.typeFSM.Fire(tfp1Limit)
	p.fail(tfp1Limit, "no response to the upgrade; call again as an emergency")
}

func (p *Private) upgradeAccepted(m *monp.Message) {
	p.typeFSM.Fire(gotAccept)
	p.send(monp.PrivateCallAcceptAck)
	if p.tfp1.Running() {
		p.notify(NoticeConfirmed, p.cfg.PeerID, "")
	}
	p.tfp1.Stop()
	if !p.tfp8.Running() {
		p.startTFP8()
	}
	if m.SDP != p.call.theirs && p.cfg.Negotiator.Renew(m.SDP) == nil {
		p.switchMedia(m.SDP)
	}
}

func (p *Private) upgradeRejected(m *monp.Message) {
	if p.typeFSM.Fire(gotReject) {
		p.call.caller, p.call.callee = p.call.before[0], p.call.before[1]
		p.becomeOrdinary(p.cfg.PeerID, "upgrade rejected: "+inWords(m.Reason))
	}
}

func (p *Private) receiveUpgrade(m *monp.Message) {
	if m.CallType != monp.EmergencyPrivateCall {
		return
	}
	if m.SDP != p.call.theirs && p.cfg.Negotiator.Renew(m.SDP) != nil {
		p.typeFSM.Fire(gotUselessUpgrade)
		p.sendReject(*m, monp.ReasonMediaFailure)
		return
	}
	ordinary := p.typeFSM.In(Q1)
	p.typeFSM.Fire(gotUpgrade)
	p.call.caller, p.call.callee = m.CallerID, m.CalleeID
	p.sendAccept()
	if ordinary {
		p.tfp6.Stop()
		p.startTFP8()
		p.setType(monp.EmergencyPrivateCall, m.CallerID, "", m.UserLocation)
	}
	if m.SDP != p.call.theirs {
		p.switchMedia(m.SDP)
	}
}

// switchMedia follows a peer that describes other media for the emergency. They
// stay in use after it, since the peer has shown that it can receive there.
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
	p.becomeOrdinary(p.env.UserID, "")
	p.cfp6 = 0
	p.sendCancel()
	return nil
}

func (p *Private) sendCancel() {
	p.send(monp.PrivateEmergencyCallCancel)
	p.cfp6++
	p.env.start(p.tfp6, timers.TFP6)
}

func (p *Private) expiredTFP6() {
	if p.cfp6 < p.env.Timers.Limit(timers.CFP6) {
		p.typeFSM.Fire(tfp6Repeat)
		p.sendCancel()
		return
	}
	p.typeFSM.Fire(tfp6Limit)
	p.fail(tfp6Limit, "no response to the downgrade")
}

func (p *Private) receiveCancel() {
	emergency := p.typeFSM.In(Q2)
	if !p.typeFSM.Fire(gotEmergencyCancel) {
		return
	}
	p.send(monp.PrivateEmergencyCallCancelAck)
	if emergency {
		p.becomeOrdinary(p.cfg.PeerID, "")
	}
}

func (p *Private) startTFP8() {
	limit := p.env.Timers.Duration(timers.TFP8)
	p.tfp8.Start(limit)
	p.lapseWarning.Start(limit - min(lapseWarning, limit/2))
}

func (p *Private) expiredTFP8() {
	p.typeFSM.Fire(tfp8Expired)
	p.becomeOrdinary("", reasonLapsed)
}

func (p *Private) becomeOrdinary(user, reason string) {
	timers.Stop(p.tfp1, p.tfp8, p.lapseWarning)
	p.call.raised, p.call.upgrading = false, false
	p.setType(monp.PrivateCall, user, reason, nil)
}

func (p *Private) setType(t monp.CallType, user, reason string, where []byte) {
	p.call.callType = t
	p.env.Emit(Notice{Kind: NoticeType, UserID: user, Type: t, Reason: reason, Location: where})
}
