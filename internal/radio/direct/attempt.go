package direct

import (
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// This file has the attempt: one direct call, as package conversation controls it.

// lateRelease is how long the release of a direct call is held back when a call through the server has replaced it.
// If the direct call rings at the callee, it must go on ringing until the new call has arrived there.
const lateRelease = 3 * time.Second

// attempt is one call on a line. It implements way.Attempt.
type attempt struct {
	line     *line
	listener way.Listener
	// call has the attempt's speech. It is nil until the attempt is established, and after it is dropped.
	call *call.Call

	dialledAt time.Duration  // when it began, or was last set up again
	rings     bool           // our request asks the other radio to ring
	emergency *way.Emergency // the emergency that our request names, or nil
	keyPeriod int64          // the period of the peer's identity keys that our request names, or zero; see way.Key
	location  []byte         // from the caller's request

	// raised says that the call is our user's emergency, and delivered that the peer has confirmed the emergency.
	// Both are as of the machine's last notice.
	raised, delivered bool
	// renewing says that our upgrade repeats an emergency which the peer has confirmed before.
	renewing bool

	over       bool       // the machine has ended it
	dropped    bool       // the listener has dropped it, and is told nothing more
	superseded bool       // it was dropped for a call through the server
	endingFor  api.Reason // why this package has released the call, if the listener did not ask for that

	contact
}

func (l *line) newAttempt(listener way.Listener) *attempt {
	a := &attempt{line: l, listener: listener, dialledAt: l.radio.Now()}
	a.keepalive = l.radio.NewTimer(a.keepaliveDue)
	a.watchedSince = loop.Never
	a.askedAt = loop.Never
	a.lapsedAt = loop.Never
	return a
}

// Via returns api.Direct.
func (a *attempt) Via() api.Via { return api.Direct }

// State translates the machine's state into the terms of package way. An attempt that is over is always in phase Ended.
func (a *attempt) State() way.State {
	l := a.line
	info := l.machine.Info()
	state := way.State{
		Info: info, Phase: way.Ended, Peer: l.user, Duplex: l.duplex,
		Protected: l.keyRing != nil, Verified: l.identity != nil && l.identity.verified,
	}
	if a.over {
		return state
	}
	switch {
	case info.State == callctl.P2:
		state.Phase = way.Calling
	case info.State == callctl.P4:
		state.Phase = way.Established
	case l.machine.Ringing():
		state.Phase = way.Ringing
	case info.State == callctl.P5:
		state.Phase = way.Answering
	}
	state.Responded = state.Phase != way.Calling || l.heardAt > a.dialledAt
	state.RingsThere = state.Phase == way.Calling && a.rings
	state.Raised = l.raised()
	state.Delivered = state.Raised && a.delivered
	return state
}

// RaisedBy reports whether a user is the peer, and has an emergency standing in the call.
func (a *attempt) RaisedBy(user string) bool {
	return !a.over && user == a.line.user && a.line.machine.Raised(user)
}

// Raisers lists the other users whose emergencies stand in the call. That can only be the peer.
func (a *attempt) Raisers() []string {
	if a.RaisedBy(a.line.user) {
		return []string{a.line.user}
	}
	return nil
}

// Accept answers a call that rings here.
func (a *attempt) Accept() error { return a.unlessOver(a.line.machine.Accept) }

// HangUp ends or declines the call as our user's act.
func (a *attempt) HangUp() error { return a.unlessOver(a.line.machine.Release) }

// Release ends the call as the radio's own act.
func (a *attempt) Release() error {
	return a.unlessOver(func() error { return a.line.machine.ReleaseFor(api.ReasonHungUp.Words) })
}

// unlessOver runs act, unless the attempt is over. The machine may by then have the line's next call, which act must not touch.
func (a *attempt) unlessOver(act func() error) error {
	if a.over {
		return callctl.ErrNoCall
	}
	return act()
}

// releaseFor ends the call for a reason that this package has found, and notes the reason for the outcome.
func (a *attempt) releaseFor(why api.Reason) {
	if err := a.Release(); err == nil {
		a.endingFor = why
	}
}

// Drop ends the call, and tells the listener nothing more.
func (a *attempt) Drop(why way.DropCause) {
	a.dropped = true
	a.superseded = why == way.Superseded
	a.call = nil
	if why == way.HungUp {
		_ = a.HangUp() // it may have ended already
	} else {
		_ = a.Release() // it may have ended already
	}
}

// endForNewCall ends an attempt whose place a new call of ours is about to take. The machine gives no notice of that.
func (a *attempt) endForNewCall() {
	if !a.over {
		a.end(way.Outcome{Verdict: way.Failed, Reason: api.ReasonHungUp, Type: a.line.machine.Info().Type})
	}
}

// Raise upgrades the call to an emergency of our user's, or renews the emergency that it has.
func (a *attempt) Raise(e *way.Emergency) error {
	renewing := a.line.raised() && (a.delivered || a.renewing)
	if err := a.unlessOver(a.line.machine.Upgrade); err != nil {
		return err
	}
	a.emergency = e
	a.raised = true
	a.delivered = false
	a.renewing = renewing
	return nil
}

// Lower ends our user's emergency and, unless onlyOwn, the peer's too. On success it calls done at once, without waiting for
// the peer.
func (a *attempt) Lower(onlyOwn bool, done func(error)) error {
	lower := a.line.machine.Downgrade
	if onlyOwn {
		lower = a.line.machine.Withdraw
	}
	if err := a.unlessOver(lower); err != nil {
		return err
	}
	a.raised = false
	a.emergency = nil
	done(nil)
	return nil
}

// sendLater sends a message once the machine has returned, or for a superseded call after lateRelease.
func (a *attempt) sendLater(m monp.Message) {
	send := func() { a.line.send(&m) }
	if a.superseded {
		a.line.radio.NewTimer(send).Start(lateRelease)
	} else {
		a.line.radio.Later(send)
	}
}

// report tells the listener something once the machine has returned, unless the attempt has been dropped by then.
func (a *attempt) report(tell func(way.Listener)) {
	a.line.radio.Later(func() {
		if !a.dropped {
			tell(a.listener)
		}
	})
}

// startMedia asks the listener for the call that is to have the speech, and starts the speech there.
func (a *attempt) startMedia(e callctl.StartMedia) {
	l := a.line
	if a.dropped || a.over {
		return
	}
	a.call = a.listener.Connect()
	if a.call == nil {
		return
	}
	a.call.Peer = l.address
	a.connected()
	a.call.StartMedia(call.Media{
		SDP: e.SDP, Originator: e.Originator, Keys: l.callKeys, Unicast: true, OnlyTalker: l.user,
		Replacing: api.ReasonMediaChanged, NewFloor: a.newFloor, Audience: a,
	})
}

// stopMedia stops the speech, with a reason that tells a call that is being set up again from one that has ended.
func (a *attempt) stopMedia() {
	switch {
	case a.call == nil:
	case !a.over && a.line.in(callctl.P2):
		a.call.StopMedia(api.ReasonPeerSilent)
	case !a.over && a.line.in(callctl.P4): // an upgrade; StartMedia sees whether the media can go on
	default:
		a.call.StopMedia(api.ReasonCallEnded)
	}
}

// newFloor makes the call's floor control, with a queue of one if both radios have asked for queueing.
func (a *attempt) newFloor(description *media.Session, cfg floor.Config) call.Floor {
	settings := a.line.radio.Settings
	cfg.Kind = floor.Private
	cfg.Priority = settings.PrivatePriority
	if settings.PrivateQueueing && description.Queueing {
		cfg.QueueCapacity = 1
	}
	return call.DirectFloor(cfg)
}
