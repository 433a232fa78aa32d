package conversation

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file keeps a conversation's attempts, and takes the ways' reports on them: which attempt carries the call, and which of
// their notices our user is given.

// attempt is one call that a way places or takes for a conversation, with what the conversation knows of that call.
// It is also the way.Listener to which the way reports.
type attempt struct {
	way.Attempt
	c *conversation
	// callee or alias is whom a private attempt of ours is for. Both are nil in any other.
	callee *callee
	alias  *alias
	// asked is the callee whose options and refusals a request through the server has used. For a list it is the first callee,
	// and for an alias a placeholder that has the alias's name.
	asked *callee

	incoming    bool
	mode        way.Mode // the mode that we have asked for, in a request through the server
	startedAt   time.Duration
	particulars api.Particulars
	// askedForFloor says that our request through the server has offered floor control. A phone answers without it.
	askedForFloor bool
	// emergencyRefused says that the other end will not take the attempt as an emergency, so that it goes on as an ordinary
	// call.
	emergencyRefused bool
	// inContact says that the other end has lately shown that it hears us, as of the last review of a call for help.
	inContact bool
	// connectedAt is when the attempt last became the carrier, or loop.Never.
	connectedAt time.Duration
	// deliveredAt is when a review has last found that the other end has our user's emergency.
	deliveredAt time.Duration

	// raisers is the other users in danger, as of the last notice. emergencyID names the emergency that the call came with.
	raisers     []string
	emergencyID string
}

func (c *conversation) newAttempt() *attempt {
	return &attempt{c: c, startedAt: c.board.Now(), inContact: true, connectedAt: loop.Never}
}

// add completes an attempt with the call that its way has begun, and adds it to the conversation.
func (c *conversation) add(a *attempt, begun way.Attempt) {
	a.Attempt = begun
	c.attempts = append(c.attempts, a)
	c.show(c.front())
}

// remove forgets an attempt, and stops its media if it was the carrier.
func (c *conversation) remove(a *attempt) {
	c.attempts = slices.DeleteFunc(c.attempts, func(other *attempt) bool { return other == a })
	if c.carrier == a {
		c.call.StopMedia(api.ReasonPeerSilent)
		c.carrier = nil
	}
}

// dropAttempts removes the attempts that fit, and has their ways end them without a further report.
func (c *conversation) dropAttempts(why way.DropCause, fits func(*attempt) bool) {
	for _, a := range slices.Clone(c.attempts) {
		if fits(a) {
			c.remove(a)
			a.Drop(why)
		}
	}
}

// retire removes the attempts that fit, but leaves their calls up until the end of the next review, so that the review can
// first place the calls that replace them.
func (c *conversation) retire(fits func(*attempt) bool) {
	for _, a := range slices.Clone(c.attempts) {
		if fits(a) {
			c.remove(a)
			c.obsolete = append(c.obsolete, a)
		}
	}
	c.toldWaiting = false
}

func (c *conversation) dropObsolete() {
	for _, a := range c.obsolete {
		a.Drop(way.Superseded)
	}
	c.obsolete = nil
}

// wanted reports whether the attempt is still among its conversation's.
func (a *attempt) wanted() bool { return slices.Contains(a.c.attempts, a) }

// progress orders attempts by how near they are to carrying speech.
func (a *attempt) progress() int {
	switch state := a.State(); {
	case state.Phase == way.Ended:
		return 0
	case state.Phase != way.Calling:
		return 3
	case state.Responded:
		return 2
	}
	return 1
}

// WantsFloor reports whether our user's button is down for the conversation.
func (a *attempt) WantsFloor() bool { return a.c.call.Speaking() }

// Connect makes the attempt the carrier. The attempt that connects last has the call, since that is also how the other
// radio chooses between two.
func (a *attempt) Connect() *call.Call {
	c := a.c
	if !a.wanted() || c.closing {
		return nil
	}
	if c.carrier == a && c.call.HasMedia() { // an upgrade moves the media
		c.board.Later(c.openMicrophone)
		return c.call
	}
	if old := c.carrier; old != nil && old != a {
		c.handOver(old, a)
	}
	c.dropRivals(a)
	c.carrier = a
	a.connectedAt = c.board.Now()
	c.show(a)
	if !c.duplex {
		c.consent = consent{}
	}
	c.kind.connected(a)
	return c.call
}

// handOver takes the call from its carrier, for another attempt.
func (c *conversation) handOver(old, next *attempt) {
	emergency := c.help != nil || len(old.raisers) > 0
	samePerson := old.State().Peer == next.State().Peer
	was := api.TypeOf(old.State().Type)
	if !samePerson || !emergency && next.incoming {
		c.consent = consent{}
	}
	c.remove(old)
	switch {
	case emergency && old.Via() != next.Via():
		c.call.AnnounceMove(was, api.ReasonMoved)
	case emergency || next.Via() == api.Direct:
		c.call.AnnounceMove(was, api.ReasonReplaced)
	}
	if samePerson {
		old.Drop(way.Superseded)
	} else {
		old.Drop(way.NotNeeded)
	}
}

// dropRivals ends the other attempts when one has got through. A request of ours that is still on its way through the
// server is left to run: if it arrives, the other radio will take it in place of a direct call, and we must follow.
func (c *conversation) dropRivals(winner *attempt) {
	isAdhoc := c.call.Kind.Name == api.Adhoc
	samePeer := func(a *attempt) bool { return isAdhoc || a.State().Peer == winner.State().Peer }
	c.dropAttempts(way.Superseded, func(a *attempt) bool {
		onItsWay := a.Via() == api.Server && !a.State().Responded && (winner.Via() == api.Direct || isAdhoc)
		return a != winner && samePeer(a) && !onItsWay
	})
	c.dropAttempts(way.AnsweredElsewhere, func(a *attempt) bool { return !samePeer(a) })
}

// openMicrophone opens the microphone in an established duplex call, if our user has consented to that.
func (c *conversation) openMicrophone() {
	if c.established() && c.State().Mode == speech.Open {
		c.call.OpenMicrophone(c.consent.holder)
	}
}

// Notice passes on to our user what concerns the attempt that is shown, and has a call ring once however it comes.
func (a *attempt) Notice(n *callctl.Notice) {
	c := a.c
	if !a.wanted() {
		return
	}
	c.set.noteRaisers(a, n)
	switch {
	case n.Kind == callctl.NoticeIncoming:
		c.ringsHere(a, n)
	case n.Kind == callctl.NoticeWaiting:
		c.ringsThere(a, n)
	case n.Kind == callctl.NoticeEstablished && a == c.carrier:
		c.announceEstablished(n)
	case n.Kind != callctl.NoticeEstablished && a == c.front():
		c.followOwnEmergency(a)
		c.call.Notice(n)
	}
	c.reviewSoon()
}

// ringsHere makes an incoming attempt the conversation's only one, and tells our user that it rings. Our user is told once for
// each call type, however many ways the call comes by.
func (c *conversation) ringsHere(a *attempt, n *callctl.Notice) {
	if old := c.carrier; old != nil && old != a { // the other user has lost that call
		was := old.State().Type
		c.call.StopMedia(api.ReasonCallEnded)
		c.dropAttempts(way.Superseded, func(other *attempt) bool { return other == old })
		c.announceEnd(way.Outcome{Reason: api.ReasonReplaced, Type: was, Remote: true})
	}
	c.dropAttempts(way.Superseded, func(other *attempt) bool { return other != a })
	c.show(a)
	if t := api.TypeOf(n.Type); t != c.ringsAs {
		c.ringsAs = t
		c.call.Notice(n)
	}
}

// ringsThere tells our user once that the call waits for the callee. A request that nobody has answered counts as failed
// instead, if anything else can be tried.
func (c *conversation) ringsThere(a *attempt, n *callctl.Notice) {
	unanswered := !a.State().Responded // the direct way has sent its request for the last time
	if p, ok := c.kind.(*private); ok && unanswered && (c.isPursued() || p.mayFallBack()) {
		a.giveUpAsSilent()
		return
	}
	if c.carrier != nil || c.companionOnly || c.toldWaiting && c.isPursued() {
		return
	}
	if c.isPursued() && !c.help.round {
		c.help.round = true
		a.candidate().failed = false
	}
	c.toldWaiting = true
	c.show(a)
	c.call.Notice(n)
}

// giveUpAsSilent ends an attempt whose other end does not respond, and has that count as its failure.
func (a *attempt) giveUpAsSilent() {
	was := a.State().Type
	a.Drop(way.Superseded)
	a.Ended(way.Outcome{Verdict: way.Silent, Reason: api.ReasonNoResponse, Type: was})
}

// announceEstablished tells our user that the carrier is established, and starts what has waited for that: the microphone,
// whenDecided, and the steps for any emergency in the call.
func (c *conversation) announceEstablished(n *callctl.Notice) {
	c.announced = true
	c.ringsAs = ""
	c.toldWaiting = false
	c.followOwnEmergency(c.carrier)
	c.set.followEmergencyInto(c)
	if c.call.Kind.Name == api.Adhoc { // joining may have ended an emergency of our user's that the server still had
		n.Type = c.carrier.State().Type
	}
	c.call.Notice(n)
	if c.call.Ringing() {
		c.call.Publish(api.Event{Event: api.CallIncoming, User: c.call.Target}.Because(api.ReasonNotAccepted))
		c.board.Ring()
	}
	c.openMicrophone()
	c.decided(true)
	if c.help != nil {
		c.helpConnected()
	}
	c.set.carryOwnEmergencyInto(c)
}

// Interrupted is called when the way sets an established call up again. It restarts the attempt's head start, the time for
// which the other way is not tried.
func (a *attempt) Interrupted() {
	a.startedAt = a.c.board.Now()
	a.c.reviewSoon()
}

// RosterChanged fetches the roster of an ad hoc call again. During our user's emergency that tells whom the server does not
// reach; otherwise it only updates the plan's members.
func (a *attempt) RosterChanged() {
	c, isAdhoc := a.c.kind.(*adhoc)
	switch {
	case !isAdhoc:
	case c.isPursued():
		c.fetchRoster()
	default:
		c.learnMembers()
	}
}

// Ended removes the attempt. If the conversation is closing, that ends it; otherwise its kind decides what follows.
func (a *attempt) Ended(outcome way.Outcome) {
	c := a.c
	if !a.wanted() {
		return
	}
	if c.carrier == nil || c.carrier == a {
		c.show(a)
	}
	c.remove(a)
	c.set.noteInterruption(a, outcome)
	if c.closing {
		c.end(outcome)
		return
	}
	c.kind.attemptEnded(a, outcome)
	c.reviewSoon()
}

// wasConnected reports whether the attempt has carried the call.
func (a *attempt) wasConnected() bool { return a.connectedAt != loop.Never }

// attemptOver handles the end of an attempt of an ordinary call, when nothing more is to be tried. The conversation ends,
// unless an incoming attempt takes the place of the lost carrier, or other attempts may still succeed.
func (c *conversation) attemptOver(a *attempt, outcome way.Outcome) {
	successor := slices.ContainsFunc(c.attempts, func(other *attempt) bool { return other.incoming })
	switch {
	case a.wasConnected() && successor:
		c.call.AnnounceMove(api.TypeOf(outcome.Type), outcome.Reason)
	case a.wasConnected() || len(c.attempts) == 0 || c.carrier == nil && outcome.Verdict == way.Declined:
		c.soundLoss(a, outcome)
		c.end(outcome)
	}
}

// soundLoss gives the tone for a call through the server that is cut off. The direct way has its own.
func (c *conversation) soundLoss(a *attempt, outcome way.Outcome) {
	if a.wasConnected() && a.Via() == api.Server && outcome.Verdict == way.Failed {
		c.board.Speech.Sound(speech.Revoked)
	}
}
