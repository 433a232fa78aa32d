package conversation

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file keeps our user's emergency in a conversation, from its raising until a person ends it.

const (
	// reviewGap is the longest time between two reviews of a pursued conversation.
	reviewGap = 200 * time.Millisecond
	// A candidate is tried again retryGap after a failure, and refusedGap after a refusal.
	retryGap, refusedGap = 2 * time.Second, 4 * time.Second
	// deliveryPatience is how long an upgrade may go unconfirmed before the other way is tried too.
	deliveryPatience = 500 * time.Millisecond
	// justAskedFor is how long a new emergency keeps the button although nobody has responded.
	justAskedFor = 2500 * time.Millisecond
	// answerTime is how long it keeps the button while it only rings. What is said meanwhile is heard by nobody.
	answerTime = 5 * time.Second
	// moveTime is how long an emergency keeps the button after losing its listener, since another way may be about to take over.
	moveTime = time.Second
	// Our user is reminded after firstReminder without a listener, and then every reminderGap.
	firstReminder, reminderGap = 10 * time.Second, 20 * time.Second
	// renewalLead is how long before the standard's lapse a direct emergency is raised again. Its warning comes a minute before.
	renewalLead = 90 * time.Second
)

// The values of the argument own of startHelp and raise.
const (
	asOwn     = true  // our user raises the emergency in this conversation
	forLeader = false // this conversation carries the emergency as a companion
)

// help is our user's emergency in one conversation.
type help struct {
	emergency way.Emergency
	// own says that our user has raised the emergency in this conversation, and not only in one of its leaders.
	own bool
	// beside is the ID of the other user's emergency that the call had come with when ours was raised in it, or "".
	beside string
	// delivered says that the other end has confirmed the emergency at some time.
	delivered bool
	askedAt   time.Duration // when our user asked for help

	// raisedAt is when the carrier was last told. If resend is set, it is to be told again at resendAt.
	raisedAt, resendAt time.Duration
	resend             bool

	// round is set from a request, a press or a loss until every candidate has failed or one has got through. Only the
	// end of a round is announced, with the latest failure.
	round   bool
	failure way.Outcome

	// As of the last review: reached says that somebody hears us, and unheard that nobody is even about to.
	reached, unheard bool
	unheardAt        time.Duration // when unheard last became true
	// reachedAt is when somebody last heard us, and remindAt when our user is next warned that nobody does.
	reachedAt, remindAt time.Duration
	// reminded says that the fault api.EmergencyUnheard is set for this conversation.
	reminded bool
}

// isPursued reports whether the radio keeps calling for our user's emergency in this conversation. It does if our user has
// asked for help here, if the emergency has once been delivered, or if this is a companion. It does not for an undelivered call
// that is an emergency only because our user's alert is on, nor when the radio keeps strictly to the standard.
func (c *conversation) isPursued() bool {
	h := c.help
	return h != nil && !c.board.Settings.Strict && (c.call.HelpOrder > 0 || h.delivered || len(c.leaders) > 0)
}

func (s *Set) newEmergency() way.Emergency {
	return way.Emergency{ID: fmt.Sprintf("%016x", s.board.Rand.Uint64())}
}

// startHelp makes an emergency the conversation's, in place of any earlier one.
func (c *conversation) startHelp(e way.Emergency, own bool) {
	now := c.board.Now()
	next := &help{
		emergency: e, own: own, round: true,
		askedAt: now, raisedAt: now, reachedAt: loop.Never, remindAt: now + firstReminder,
	}
	if c.carrier != nil {
		next.beside = c.carrier.emergencyID
	}
	if earlier := c.help; earlier != nil {
		next.own = own || earlier.own
		next.delivered = earlier.delivered
		next.reminded = earlier.reminded
	}
	c.help = next
	c.board.Later(c.board.Changed)
}

// raise puts a new emergency into the conversation, whatever state that is in. A call that rings here is answered for it.
func (c *conversation) raise(e way.Emergency, own bool) error {
	strict := c.board.Settings.Strict
	if err := c.set.checkMayRaise(c.call.Kind.Name); err != nil {
		return err
	}
	if !strict {
		if err := c.answer(); err != nil {
			return err
		}
	}
	front := c.front()
	switch {
	case c.closing:
		return callctl.ErrNoCall
	case front != nil && (front.State().Phase == way.Established || front.State().Phase == way.Answering):
		if err := front.Raise(&e); err != nil {
			return err
		}
		front.emergencyRefused = false
	case strict:
		return callctl.ErrNoCall
	default:
		c.retire(func(a *attempt) bool { return !a.State().Raised })
		c.board.Later(func() {
			c.call.Notice(&callctl.Notice{Kind: callctl.NoticeType, UserID: c.user(), Type: monp.EmergencyPrivateCall})
		})
	}
	c.startHelp(e, own)
	c.kind.askedAgain()
	c.kind.retryNow()
	c.raiseInCompanions()
	c.reviewSoon()
	return nil
}

// stopHelp forgets our user's emergency, and dismisses the companions for that cause.
func (c *conversation) stopHelp(cause way.DropCause) {
	if c.help == nil {
		return
	}
	// A user who ends an emergency of this call's own has not thereby ended the others that the call carries.
	endsOnlyItsOwn := c.help.own && c.endedHere
	c.help = nil
	c.endedHere = false
	c.call.HelpOrder = 0
	c.board.ClearFault(api.EmergencyUnheard, c.faultSubject())
	c.dropAttempts(cause, func(a *attempt) bool { return c.carrier != nil && a != c.carrier && !a.incoming })
	for _, companion := range c.companions() {
		c.dismiss(companion, cause)
	}
	c.leaveLeaders(endsOnlyItsOwn)
	c.board.Later(c.board.Changed)
}

// faultSubject returns the key that tells this conversation's fault from the same fault of another conversation.
func (c *conversation) faultSubject() string { return fmt.Sprintf("%p", c) }

// followOwnEmergency takes up an emergency of our user's that the server has kept from an earlier call, and notes a delivery.
func (c *conversation) followOwnEmergency(a *attempt) {
	state := a.State()
	if c.help == nil && state.Delivered && !c.closing {
		e := c.set.newEmergency()
		e.ID = cmp.Or(a.emergencyID, e.ID)
		c.startHelp(e, asOwn)
	}
	if c.help != nil && state.Delivered {
		c.help.delivered = true
	}
}

// helpConnected ends the round when a call is established in which our user's emergency stands. It makes room for that call,
// and lets it join any press in its leaders.
func (c *conversation) helpConnected() {
	c.help.round = false
	c.help.noteReached(c.board.Now())
	c.help.raisedAt = c.board.Now()
	c.help.resendAt = 0
	if c.isPursued() && !c.companionOnly {
		c.set.displaceFor(c)
	}
	for _, leader := range c.leaders {
		leader.help.noteReached(c.board.Now())
		c.call.JoinPress(leader.call)
		leader.reviewSoon()
	}
	c.board.Changed()
}

// noteReached takes a call that has just been established for a listener, until the next reviews know better.
func (h *help) noteReached(now time.Duration) {
	h.unheard = false
	h.reachedAt = now
}

// startRound has everything tried again at once, and our user told if it all fails.
func (c *conversation) startRound() {
	c.help.round = !c.established()
	c.kind.retryNow()
}

// helpFailed records the failure of an attempt while the emergency still stands. If the attempt had carried the call, our user
// is told: that the call moves, if moves says that another way may take over at once, and otherwise that it is down.
func (c *conversation) helpFailed(a *attempt, outcome way.Outcome, moves bool) {
	h := c.help
	h.failure = outcome
	if !a.wasConnected() {
		return
	}
	c.soundLoss(a, outcome)
	h.round = moves
	if moves {
		c.call.AnnounceMove(api.TypeOf(outcome.Type), outcome.Reason)
	} else {
		c.announceDown(outcome)
	}
}

// announceDown tells our user that the call is down while their emergency stands. That ends their consent to an open
// microphone, so a duplex call that we are placing is placed again with floor control.
func (c *conversation) announceDown(outcome way.Outcome) {
	c.noteUnheard()
	c.help.reachedAt = loop.Never
	c.announceEnd(outcome)
	c.retire(func(a *attempt) bool { return !a.incoming && a != c.carrier && a.State().Duplex })
}

// reviewHelp is the review of a conversation that is pursued. It sets the timer for the next.
func (c *conversation) reviewHelp() {
	c.reviewIn(reviewGap)
	for _, a := range c.attempts {
		if a.State().Responded {
			a.inContact = a.InContact()
		}
		if a.State().Delivered {
			a.deliveredAt = c.board.Now()
		}
	}
	c.keepRaised()
	c.kind.pursue()
	if c.isPursued() { // pursuing it may have found that nobody is left to call
		c.checkListeners()
	}
}

// keepRaised tells the carrier of the emergency if it does not have it. A direct emergency is also raised again before
// the standard would let it lapse, if there is a server, through which it would not lapse. If its callee is out of
// reach at that time, the call is given up and placed again, since no timer may end the search for a listener.
func (c *conversation) keepRaised() {
	h, a, now := c.help, c.carrier, c.board.Now()
	if !c.established() || a.emergencyRefused || now < h.resendAt {
		return
	}
	lapse := c.board.Settings.Timers.Duration(timers.TFP8)
	aboutToLapse := a.Via() == api.Direct && now-h.raisedAt >= max(lapse-renewalLead, lapse/3)
	if aboutToLapse && !a.inContact {
		a.giveUpAsSilent()
		return
	}
	renew := aboutToLapse && c.hasWayThroughServer()
	if a.State().Raised && !h.resend && !renew {
		return
	}
	h.raisedAt = now
	h.resend = false
	a.emergencyRefused = a.Raise(&h.emergency) != nil
}

// hasWayThroughServer reports whether a private emergency could go through a server now, and so must not lapse.
func (c *conversation) hasWayThroughServer() bool {
	p, isPrivate := c.kind.(*private)
	return isPrivate && c.set.server.Available() && (p.via != api.Direct || c.companionOnly)
}

// serves reports whether an attempt has got through to its user with the emergency, or is about to, so that no other is needed.
func (a *attempt) serves() bool {
	state, h := a.State(), a.c.help
	switch {
	case !state.Responded || !a.inContact || a.emergencyRefused:
		return false
	case state.Phase == way.Established:
		return state.Delivered || state.Raised && a.c.board.Now()-h.raisedAt < deliveryPatience
	}
	return state.Phase != way.Ended
}

// isPutOff reports whether the server has long neither taken the emergency nor refused it for good. Nobody is alarmed then.
func (a *attempt) isPutOff() bool {
	const patience = 5 * time.Second
	dueSince := max(a.c.help.askedAt, a.connectedAt, a.deliveredAt)
	return a.Via() == api.Server && !a.emergencyRefused && a.c.board.Now()-dueSince > patience
}

// checkListeners sees whether anybody hears us, and tells our user if not.
func (c *conversation) checkListeners() {
	h := c.help
	h.reached = c.established() && c.carrier.inContact && !c.carrier.isPutOff()
	companionStillCalls := false
	rings := c.ringsAtCallee()
	for _, companion := range c.companions() {
		companionStillCalls = companionStillCalls || companion.help.round
		rings = rings || companion.ringsAtCallee()
		if companion.established() && companion.carrier.inContact {
			h.reached = true
			h.round = false
			c.call.ReachedBy(companion.call)
		}
	}
	if h.round && c.carrier == nil && !companionStillCalls && c.kind.exhausted() {
		c.endRound()
	}
	if h.reached {
		h.reachedAt = c.board.Now()
	}
	mayBeAnsweredSoon := rings && c.board.Now()-max(h.askedAt, h.reachedAt) < answerTime
	if c.board.Now()-h.reachedAt <= moveTime || c.isJustAsked() || mayBeAnsweredSoon {
		h.unheard = false
	} else if !h.unheard {
		c.noteUnheard()
		c.call.ListenersLost()
	}
	if c.carrier == nil && !h.round && !c.kind.mayRing() && c.board.Pressed() != c.call {
		c.call.EndPress("nobody has been reached") // its words are not to come out at some later time
	}
	c.remind()
}

// noteUnheard records that nobody hears our user's emergency in this conversation.
func (c *conversation) noteUnheard() {
	if !c.help.unheard {
		c.help.unheard = true
		c.help.unheardAt = c.board.Now()
		c.set.askWhoIsNear(c)
	}
}

// isUnheard reports whether our user's emergency has no listener in this conversation, and is not about to have one.
// An emergency that is not pursued is not reviewed either, and has justAskedFor in which to be delivered.
func (c *conversation) isUnheard() bool {
	switch {
	case c.help == nil || c.board.Settings.Strict:
		return false
	case c.isPursued():
		return c.help.unheard
	}
	return c.board.Now()-c.help.askedAt >= justAskedFor
}

// ringsAtCallee reports whether a private call has got through to a callee, who has not answered yet.
func (c *conversation) ringsAtCallee() bool {
	return c.call.Kind.Name == api.Private && c.carrier == nil && c.kind.mayRing()
}

// isJustAsked reports whether our user has only just asked for help, and nothing has failed for good yet.
func (c *conversation) isJustAsked() bool {
	return c.help.round && c.carrier == nil && c.board.Now()-c.help.askedAt < justAskedFor
}

// endRound tells our user that every candidate has failed. They are all tried again, without further announcements.
func (c *conversation) endRound() {
	h := c.help
	h.round = false
	c.kind.roundFailed()
	h.failure.Type = monp.EmergencyPrivateCall
	c.announceDown(h.failure)
	if !h.reminded {
		h.remindAt = c.board.Now()
	}
}

// remind warns our user, from time to time, for as long as nobody hears their emergency.
func (c *conversation) remind() {
	h, now := c.help, c.board.Now()
	switch {
	case h.reached:
		h.remindAt = now + firstReminder
		if h.reminded {
			h.reminded = false
			c.board.ClearFault(api.EmergencyUnheard, c.faultSubject())
		}
	case now >= h.remindAt && h.own:
		h.remindAt = now + reminderGap
		if !h.reminded {
			h.reminded = true
			words := "nobody hears our emergency with " + c.call.Target + "; the radio keeps calling until you hang up"
			c.board.SetFault(api.EmergencyUnheard, c.faultSubject(), words)
		}
		c.call.Warn(api.ReasonNotReached)
	}
}

// EmergencyFailed has our user's emergency sent again later. If it is refused, the attempt goes on as an ordinary call.
func (a *attempt) EmergencyFailed(outcome way.Outcome) {
	c := a.c
	switch {
	case !a.wanted() || c.help == nil:
	case !c.isPursued():
		c.stopHelp(way.NotNeeded)
	case outcome.Verdict == way.Refused:
		a.emergencyRefused = true
	default:
		c.help.resend = true
		c.help.resendAt = c.board.Now() + retryGap
	}
}

// EmergencyOver stops the pursuit: another user has ended our user's emergency, or it has lapsed.
// A member who hears an ad hoc emergency by a companion ends it for all, as in the ad hoc call itself.
func (a *attempt) EmergencyOver(ender string) {
	c := a.c
	if !a.wanted() {
		return
	}
	if ender == "" && c.isPursued() && c.hasWayThroughServer() { // its renewal has gone unanswered
		c.help.resend = true
		return
	}
	isAdhoc := func(leader *conversation) bool { return leader.call.Kind.Name == api.Adhoc }
	leaders := slices.DeleteFunc(slices.Clone(c.leaders), func(leader *conversation) bool { return !isAdhoc(leader) })
	if ender == "" { // an ad hoc emergency does not lapse, and is raised here again
		for _, leader := range leaders {
			leader.unlink(c)
		}
		leaders = nil
	}
	c.stopHelp(way.HungUp)
	c.companionOnly = false // the call goes on, as an ordinary one
	for _, leader := range leaders {
		_ = leader.Downgrade(onlyOurUsers, func(*api.Result, error) {}) // our own can always be ended
	}
}
