package conversation

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file has what private and ad hoc conversations share: the state that our user is shown, answering, hanging up, and the
// scheduling of reviews.

// kind is what sets a private conversation apart from an ad hoc one.
type kind interface {
	// involves reports whether a call with a user, or with an ad hoc group, belongs to this conversation.
	involves(target string) bool
	// proceed takes the next step of a call that is not pursued.
	proceed()
	// pursue starts the attempts that are due for an emergency that is pursued.
	pursue()
	// connected is called when an attempt has become the carrier.
	connected(a *attempt)
	// attemptEnded decides what follows the end of an attempt, which has already been removed from the conversation.
	attemptEnded(a *attempt, outcome way.Outcome)
	// askedAgain follows a new emergency of our user's, for which all earlier answers and refusals no longer count.
	askedAgain()
	// retryNow has every candidate tried again at once.
	retryNow()
	// exhausted reports whether every candidate has failed since retryNow.
	exhausted() bool
	// roundFailed is called when every candidate of a round has failed, before our user is told so.
	roundFailed()
	// mayRing reports whether an attempt may be ringing somewhere.
	mayRing() bool
	// companionLeft is called when a person has ended or declined the emergency in a companion.
	companionLeft(companion *conversation)
	// leaving is called when our user hangs up, before the attempts are ended.
	leaving()
	// lowered is called when our user ends their emergency. The caller runs confirmed if the other end confirms the end.
	lowered() (confirmed func())
	// needsKey reports whether the next attempt will be protected.
	needsKey() bool
	// closed is called when the conversation has been removed from the set.
	closed()
	// save adds to a record what it takes to call again after a restart.
	save(record *Saved)
}

// conversation is what a private and an ad hoc conversation share. It is the call.Control of their call.
type conversation struct {
	set   *Set
	board *call.Board
	call  *call.Call
	kind  kind

	attempts []*attempt
	// carrier is the attempt that has the call's media, or had it and is being set up again. It is nil before any has connected.
	carrier *attempt
	// obsolete attempts are dropped at the end of the next review, which may first put new ones in their place.
	obsolete []*attempt

	consent  consent
	duplex   bool // the attempt that is shown has no floor control
	accepted bool // our user has answered a call that rang
	// ringsAs is the type of the ringing call that our user has been told of, by either way; or "".
	ringsAs api.CallType
	// toldWaiting says that our user has been told that the call rings at the other end.
	toldWaiting bool

	// help is our user's emergency in this conversation, or nil if none stands.
	help *help
	// endedHere says that our user is ending their emergency in this conversation, by a downgrade or by hanging up.
	endedHere bool
	companionship

	closing      bool          // the conversation is ending, and waits at most for the other end to confirm that
	forgotten    bool          // the conversation is no longer in the set
	timer        *timers.Timer // starts the next review
	reviewQueued bool
	// whenDecided, if not nil, is told once whether the call was established.
	whenDecided func(established bool)
}

// consent is what our user has allowed the microphone to do in a call without floor control. It is given for one
// person, and for one call: it survives a move of an emergency to another way, and nothing else.
type consent struct {
	open     bool   // our user has asked for, or accepted, an open microphone
	byButton bool   // our user has answered with the button, which opens it only while that is down
	holder   uint64 // the client that has given the consent, if the call is to end with that client
}

// newConversation adds a conversation to the set. The caller must set its kind.
func (s *Set) newConversation(callKind call.Kind, target string) *conversation {
	c := &conversation{set: s, board: s.board}
	c.call = s.board.NewCall(callKind, target, c, c)
	c.timer = s.board.NewTimer(c.review)
	s.all = append(s.all, c)
	return c
}

// user returns the ID of our own user.
func (c *conversation) user() string { return c.board.Settings.User }

// front returns the attempt that our user is shown, or nil if there is none.
func (c *conversation) front() *attempt {
	if c.carrier != nil {
		return c.carrier
	}
	var front *attempt
	for _, a := range c.attempts {
		if front == nil || a.progress() > front.progress() {
			front = a
		}
	}
	return front
}

// show copies an attempt's peer, way and particulars into the call, where our user sees them. It does nothing for nil.
func (c *conversation) show(a *attempt) {
	if a == nil {
		return
	}
	state := a.State()
	c.call.Kind.Relayed = a.Via() == api.Server
	c.call.Target = state.Peer
	c.call.Particulars = a.particulars
	c.call.CalledAlias = cmp.Or(state.CalledAlias, a.particulars.CalledAlias)
	c.duplex = state.Duplex
}

func (c *conversation) established() bool {
	return c.carrier != nil && c.carrier.State().Phase == way.Established
}

// State returns how the conversation stands, as our user is shown it. A call without floor control that was answered
// automatically counts as ringing: such a call is receive-only until our user accepts. If it carries our user's call for help,
// or we had asked for floor control, the button opens the microphone without that.
func (c *conversation) State() call.State {
	front := c.front()
	byButton := c.consent.byButton || c.isPursued() || front != nil && front.askedForFloor
	state := call.State{Idle: c.forgotten, Mode: speech.ModeOf(c.duplex, c.consent.open, byButton)}
	state.Unheard = c.isUnheard()
	if front == nil {
		state.Info = callctl.Info{State: api.StateCalling, Type: c.typeWithoutAttempt(), Originator: c.user()}
		if c.closing || c.isPursued() && !c.help.round {
			state.State = api.StateEnded
		}
		state.Redialling = c.isPursued()
		state.Protected = c.kind.needsKey()
		return state
	}
	attempt := front.State()
	state.Info = attempt.Info
	state.Established = front == c.carrier && attempt.Phase == way.Established
	state.Ringing = attempt.Phase == way.Ringing || state.Established && state.Mode == speech.Shut
	state.Waiting = attempt.RingsThere
	state.Responded = attempt.Responded
	state.Protected = attempt.Protected
	state.Verified = attempt.Verified
	state.Abandoned = attempt.Abandoned
	return state
}

// typeWithoutAttempt returns the call type to report when there is no attempt to take it from.
func (c *conversation) typeWithoutAttempt() monp.CallType {
	if c.help != nil {
		return monp.EmergencyPrivateCall
	}
	return monp.PrivateCall
}

// PrepareToTalk is called when our user presses the button. It answers a call that rings. If nobody hears our user's emergency,
// it has every candidate tried again at once.
func (c *conversation) PrepareToTalk() error {
	if c.call.Ringing() {
		c.consent.byButton = c.duplex
		if err := c.answer(); err != nil {
			return err
		}
	}
	if c.isPursued() {
		c.help.resendAt = 0
		if !c.help.reached {
			c.startRound()
		}
		c.review()
	}
	return nil
}

// Accept answers for our user, which in a call without floor control is the consent to an open microphone.
func (c *conversation) Accept(holder uint64) error {
	if state := c.State(); !state.Ringing && state.Mode != speech.ByButton {
		return callctl.ErrNotRinging
	}
	c.consent.open = c.duplex
	c.consent.holder = holder
	c.call.UsedAt = c.board.Now()
	if c.established() {
		c.call.OpenMicrophone(holder)
	}
	return c.answer()
}

// answer accepts the attempt that rings here, if one does.
func (c *conversation) answer() error {
	front := c.front()
	if front == nil || front.State().Phase != way.Ringing {
		return nil
	}
	c.accepted = true
	return front.Accept()
}

// Reject declines or ends the call as our user's act.
func (c *conversation) Reject() error { return c.hangUp((*attempt).HangUp) }

// Hangup ends the call as Reject does, and replies to our user's command once the call has ended.
func (c *conversation) Hangup(reply api.Reply) error { return c.call.End(c.Reject, reply) }

// hangUp ends the conversation as our user's act. endFront ends the attempt that is shown.
func (c *conversation) hangUp(endFront func(*attempt) error) error {
	if c.closing {
		return callctl.ErrNoCall
	}
	c.set.noteTurnedDown(c)
	if call, isAdhoc := c.kind.(*adhoc); isAdhoc && call.cancelsByLeaving() {
		endFront = (*attempt).withdraw
	}
	c.endedHere = c.help != nil
	c.kind.leaving()
	return c.shutDown(endFront, way.HungUp)
}

// Release ends the call as the radio's own act, so that the other end does not take it for our user's hanging up.
func (c *conversation) Release() error { return c.shutDown((*attempt).Release, way.NotNeeded) }

// shutDown begins to end the conversation. It ends the front attempt with endFront, and drops the other attempts and the
// companions for the cause others. Our user is told once the front attempt has ended.
func (c *conversation) shutDown(endFront func(*attempt) error, others way.DropCause) error {
	if c.closing {
		return callctl.ErrNoCall
	}
	front := c.front()
	if front == nil {
		outcome := way.Outcome{Reason: api.ReasonHungUp, Type: c.typeWithoutAttempt()}
		c.board.Later(func() { c.end(outcome) })
	} else if front.State().Phase != way.Ended {
		if err := endFront(front); err != nil {
			return err
		}
	}
	c.closing = true
	c.dropAttempts(others, func(a *attempt) bool { return a != front })
	c.stopHelp(others)
	return nil
}

// end tells our user that the conversation is over, and forgets it.
func (c *conversation) end(outcome way.Outcome) {
	if c.forgotten {
		return
	}
	c.closing = true
	c.call.StopMedia(api.ReasonCallEnded)
	c.discard()
	c.announceEnd(outcome)
	c.set.noteEnd(c, outcome)
}

// discard forgets the conversation without a word to our user.
func (c *conversation) discard() {
	c.closing = true
	c.forgotten = true
	c.timer.Stop()
	c.dropAttempts(way.NotNeeded, func(*attempt) bool { return true })
	c.dropObsolete()
	c.stopHelp(way.HungUp)
	c.set.all = slices.DeleteFunc(c.set.all, func(other *conversation) bool { return other == c })
	c.kind.closed()
}

// announceEnd tells our user that the call is down, which ends any press and fails the commands that wait.
// A companion of which our user has never been told goes quietly.
func (c *conversation) announceEnd(outcome way.Outcome) {
	if c.companionOnly && !c.announced {
		c.call.EndQuietly(outcome.Reason)
	} else {
		c.call.Notice(&callctl.Notice{
			Kind: callctl.NoticeEnded, Type: cmp.Or(outcome.Type, c.typeWithoutAttempt()), Remote: outcome.Remote,
			Code: callctl.Code(outcome.Reason.Code), Reason: outcome.Reason.Words,
		})
	}
	c.announced = false
	c.consent = consent{}
	c.duplex = false
	c.accepted = false
	c.ringsAs = ""
	c.toldWaiting = false
	c.decided(false)
}

// decided calls whenDecided, if that is set, and clears it.
func (c *conversation) decided(established bool) {
	if tell := c.whenDecided; tell != nil {
		c.whenDecided = nil
		tell(established)
	}
}

// reviewSoon has the conversation reviewed once all that the present event has set off has been reported.
func (c *conversation) reviewSoon() {
	if c.reviewQueued {
		return
	}
	c.reviewQueued = true
	c.board.Later(func() {
		c.reviewQueued = false
		c.review()
	})
}

// reviewIn has the conversation reviewed after a time at the latest.
func (c *conversation) reviewIn(d time.Duration) {
	if !c.timer.Running() || d < c.timer.Remaining() {
		c.timer.Start(d)
	}
}

// review does whatever is due. It may be called at any time.
func (c *conversation) review() {
	switch {
	case c.closing:
	case c.isPursued():
		c.reviewHelp()
	default:
		c.kind.proceed()
	}
	c.dropObsolete()
	c.show(c.front())
}
