package direct

import (
	"bytes"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/monp"
)

// This file sends and expects signs of life, in the two kinds of call that must not outlive their peer unnoticed: a duplex
// call, and a call for help. The sign is a PRIVATE CALL ACCEPT ACK, which changes nothing at any radio.
// None of it applies when strict.

const (
	// duplexKeepaliveGap is for a duplex call, which has no floor requests. Each side sends speech or a sign of life.
	duplexKeepaliveGap = time.Second

	// A radio whose user is in danger confirms that every confirmGap. A peer that has heard one confirmation gives the call
	// up after confirmLapse without a word. The emergency has then been ended or lost out of the peer's hearing,
	// or else the peer will be called again.
	confirmGap   = 2 * time.Second
	confirmLapse = 20 * time.Second
	// confirmElement is an element that we have added to the standard: IEI, length and one spare octet. At the end of a sign of
	// life, it confirms that the sender's emergency still stands.
	confirmElement = "\x77\x01\x00"
)

// planKeepalive keeps the timer running for as long as the call needs signs of life, ours or the peer's.
func (a *attempt) planKeepalive() {
	l := a.line
	if l.machine.Info().Type != monp.EmergencyPrivateCall {
		a.confirmsEmergency = false
		a.peerConfirmsEmergency = false
	}
	switch {
	case !a.established() || l.strict() || a.keepalive.Running():
	case l.duplex:
		a.keepalive.Start(duplexKeepaliveGap)
	case a.confirmsEmergency || a.peerConfirmsEmergency:
		a.keepalive.Start(confirmGap)
	}
}

// keepaliveDue ends the call if the peer has been silent for too long, and otherwise sends a sign of life if one is needed.
func (a *attempt) keepaliveDue() {
	l := a.line
	a.planKeepalive()
	if !a.established() || !a.keepalive.Running() {
		return
	}
	silence := a.silentFor()
	switch {
	case l.duplex && silence >= peerGone:
		a.endWithoutPeer()
	case a.peerConfirmsEmergency && !l.raised() && silence >= confirmLapse:
		a.endWithoutPeer()
	case (l.duplex || a.confirmsEmergency) && !a.call.Transmitting():
		l.machine.Reassure()
	}
}

// confirmationFor returns what appends confirmElement to a message of ours, or nil if the message is not to have it.
// The first confirmation starts the regular ones. An upgrade is one too, since we may be cut off before its answer.
func (l *line) confirmationFor(m *monp.Message) func([]byte) []byte {
	isUpgrade := m.Type == monp.PrivateCallSetupRequest && l.in(callctl.P4)
	isSignOfLife := m.Type == monp.PrivateCallAcceptAck
	if !isUpgrade && !isSignOfLife || !l.raised() && !l.attempt.confirmsEmergency || l.strict() {
		return nil
	}
	l.attempt.confirmsEmergency = true
	l.radio.Later(l.attempt.planKeepalive)
	return func(message []byte) []byte { return append(message, confirmElement...) }
}

// noteConfirmation looks for confirmElement in a message of the present call that has passed its checks.
func (l *line) noteConfirmation(m *monp.Message, voucher *keys.Voucher) {
	mayConfirm := m.Type == monp.PrivateCallAcceptAck || m.Type == monp.PrivateCallSetupRequest
	confirms := mayConfirm && bytes.HasSuffix(voucher.Message, []byte(confirmElement))
	if confirms {
		l.attempt.peerConfirmsEmergency = true
		l.radio.Later(l.attempt.planKeepalive)
	}
	if confirms && m.Type == monp.PrivateCallAcceptAck {
		l.radio.Later(l.attempt.recoverEmergency)
	}
}

// recoverEmergency sets the call up again if the peer confirms an emergency that the call does not have here, so that the peer
// raises it in the new call. The emergency may have lapsed here first, if the peer's timer is longer than ours. Or its upgrade
// was lost, and the peer has taken a repeat of our first ACCEPT for the answer.
func (a *attempt) recoverEmergency() {
	lapsedEarly := a.lapsedAt != loop.Never && a.line.radio.Now()-a.lapsedAt > confirmGap/2
	if lapsedEarly || !a.hasBeenEmergency {
		a.lapsedAt = loop.Never
		a.setUpAgain()
	}
}
