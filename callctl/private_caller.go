package callctl

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the side that calls (11.2.2.4.2).

// Call calls the peer. A mode that is not permitted falls back to manual, and an
// emergency that is not permitted to an ordinary call, with a notice. Unless strict,
// an emergency takes the place of a call with the peer that is not established.
func (p *Private) Call(callType monp.CallType, mode monp.CommencementMode) error {
	mode, err := p.permittedMode(mode)
	urgent := callType == monp.EmergencyPrivateCall || p.cfg.InEmergency != nil && p.cfg.InEmergency()
	callType = monp.PrivateCall
	if urgent && p.env.allows(PrivateEmergency) {
		callType = monp.EmergencyPrivateCall
	}
	switch {
	case err != nil:
		return err
	case p.fsm.In(P2, P3, P5) && callType == monp.EmergencyPrivateCall && !p.env.Strict:
		p.supersede(mode)
		return nil
	case !p.fsm.In(P0, P1):
		return ErrInProgress
	case !p.makeRoomFor(callType):
		return ErrCallLimit
	}
	p.dial(callType, mode)
	if urgent && callType == monp.PrivateCall {
		why := notPermitted("not permitted to make an emergency private call; calling as an ordinary one")
		p.notify(NoticeTypeRefused, "", why)
	}
	return nil
}

// supersede places an emergency call instead of one that is being set up or released. The user is told only of the outcome.
func (p *Private) supersede(mode monp.CommencementMode) {
	if !p.fsm.In(P3) { // otherwise the call is being released already, perhaps by our user
		p.markCutOff()
	}
	ending := p.message(monp.PrivateCallRelease)
	if p.Ringing() {
		ending.Type = monp.PrivateCallReject
		ending.Reason = monp.ReasonFailed
	}
	p.fsm.Fire(userEmergency)
	p.endQuietly()
	p.dial(monp.EmergencyPrivateCall, mode)
	p.call.replaces = &ending
}

// SetUpAgain replaces an established call that the peer no longer seems to be in by
// a new one. The user is told only of the outcome. It is not for a strict radio.
func (p *Private) SetUpAgain() error {
	callType := monp.PrivateCall
	if p.call.raised {
		callType = monp.EmergencyPrivateCall
	}
	mode, err := p.permittedMode(monp.Automatic)
	if p.env.Strict || err != nil {
		return fmt.Errorf("%w to make private calls", ErrNotPermitted)
	}
	if !p.fsm.Fire(peerIsSilent) {
		return ErrNoCall
	}
	p.markCutOff()
	release := p.message(monp.PrivateCallRelease)
	p.endQuietly()
	p.dial(callType, mode)
	p.call.replaces = &release
	return nil
}

// permittedMode returns the mode in which our user may call, or why they may not.
func (p *Private) permittedMode(mode monp.CommencementMode) (monp.CommencementMode, error) {
	if !p.env.allows(AutomaticCommencement) {
		mode = monp.Manual
	}
	switch {
	case !p.env.allows(StartPrivate):
		return mode, fmt.Errorf("%w to make private calls", ErrNotPermitted)
	case mode == monp.Manual && !p.env.allows(ManualCommencement):
		return mode, fmt.Errorf("%w to make a private call that rings", ErrNotPermitted)
	}
	return mode, nil
}

// dial starts a new call of ours.
func (p *Private) dial(callType monp.CallType, mode monp.CommencementMode) {
	id := p.env.newCallID()
	for slices.Contains(p.endedIDs, id) {
		id++
	}
	me := p.env.UserID
	p.call = privateCall{
		id: id, caller: me, callee: p.cfg.PeerID, originator: me, mode: mode, callType: callType,
		ours: p.cfg.Negotiator.Offer(), raised: callType == monp.EmergencyPrivateCall,
	}
	p.typeFSM.Fire(typeChosen)
	p.fsm.Fire(userCalls)
	p.tfp7.Stop()
	p.cfp1 = 0
	p.sendSetup()
}

// sendSetup sends the request for a new call or for an upgrade.
func (p *Private) sendSetup() {
	p.env.send(p.setupRequest())
	p.cfp1++
	p.env.start(p.tfp1, timers.TFP1)
}

func (p *Private) setupRequest() monp.Message {
	m := p.message(monp.PrivateCallSetupRequest)
	m.CommencementMode = p.call.mode
	m.CallType = p.call.callType
	m.SDP = p.call.ours
	if m.CallType == monp.EmergencyPrivateCall {
		m.UserLocation = location(p.cfg.Location)
	}
	return m
}

func (p *Private) expiredTFP1() {
	more := p.mayRepeatSetup()
	switch {
	case p.fsm.In(P4):
		p.upgradeUnanswered(more)
	case more:
		p.fsm.Fire(tfp1Repeat)
		// A standard peer takes no new call until the old one is released. Ours does, and keeps its emergency.
		if old := p.call.replaces; old != nil && p.repeatedFor(p.cfp1, timers.TFP1) >= urgentRepeatTime/2 {
			p.env.send(*old)
		}
		p.sendSetup()
	case p.call.crossed != nil && !p.call.rang && !p.call.redialled:
		p.uncross()
	case p.call.mode == monp.Automatic:
		p.fail(tfp1Limit, reasonNoResponse)
	default:
		p.fsm.Fire(tfp1LimitManual)
		p.env.start(p.tfp9, timers.TFP9)
		if !p.call.rang {
			p.notify(NoticeWaiting, p.cfg.PeerID, reasonCalling)
		}
	}
}

// mayRepeatSetup reports whether our SETUP REQUEST is due again. It is repeated beyond the standard's count
// for an emergency, for a call that replaces another, and where the peer needs long to open the call's keys.
func (p *Private) mayRepeatSetup() bool {
	c := &p.call
	noSignOfPeer := !c.rang && (c.crossed == nil || c.redialled)
	urgent := (c.raised || c.replaces != nil) && (p.fsm.In(P4) || noSignOfPeer)
	slowKeys := p.cfg.SlowKeys != nil && p.cfg.SlowKeys() && p.fsm.In(P2) && !c.rang
	return p.mayRepeat(p.cfp1, timers.CFP1, timers.TFP1, urgent) ||
		slowKeys && p.repeatedFor(p.cfp1, timers.TFP1) < urgentRepeatTime
}

// uncross follows calls that crossed, when the peer has not given way to ours because it does not
// know that rule. The peer's call still waits if it is manual, and has failed if it is automatic.
func (p *Private) uncross() {
	if theirs := p.call.crossed; theirs.CommencementMode == monp.Manual {
		p.takeOver(theirs)
		return
	}
	const soonest, latest = 200 * time.Millisecond, 500 * time.Millisecond // at random, so that the calls do not cross again
	p.redial.Start(p.env.between(soonest, latest))
}

func (p *Private) dialAgain() {
	p.fsm.Fire(tfp1Limit)
	p.endQuietly()
	p.dial(p.call.callType, p.call.mode)
	p.call.redialled = true
}

func (p *Private) expiredTFP9() { p.fail(tfp9Expired, reasonNoAnswer) }

func (p *Private) receiveRinging() {
	if !p.fsm.Fire(gotRinging) {
		return
	}
	if !p.call.rang {
		p.call.rang = true
		p.notify(NoticeWaiting, p.cfg.PeerID, reasonRinging)
	}
}

func (p *Private) receiveAccept(m *monp.Message) {
	switch {
	case p.fsm.In(P2):
		if err := p.cfg.Negotiator.Answered(m.SDP); err != nil {
			p.fsm.Fire(gotUselessAccept)
			p.release(rejection(reasonFor(err)))
			return
		}
		p.fsm.Fire(gotAccept)
		p.call.theirs = m.SDP
		p.send(monp.PrivateCallAcceptAck)
		p.establish(true)
	case p.call.upgrading && p.typeFSM.In(Q2):
		p.upgradeAccepted(m)
	case p.fsm.In(P4) && !p.env.Strict: // our ACK was lost
		p.fsm.Fire(gotAccept)
		p.send(monp.PrivateCallAcceptAck)
	}
}

func (p *Private) receiveReject(m *monp.Message) {
	if p.fsm.Fire(gotReject) {
		p.end(rejection(m.Reason), true)
	} else if p.tfp1.Running() {
		p.upgradeRejected(m)
	}
}

func reasonFor(err error) monp.Reason {
	if errors.Is(err, ErrSecurity) {
		return monp.ReasonSecurityFailure
	}
	return monp.ReasonMediaFailure
}
