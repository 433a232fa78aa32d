package conversation

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/direct"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/online"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file has the Set, which holds a radio's conversations, finds them for commands, and passes the radio's news on to them.

const (
	// maxConversations bounds the conversations of a radio, including emergencies that are only being called again.
	maxConversations = 64
	maxAdhocCalls    = 4
)

// Set is the conversations of one radio.
type Set struct {
	board  *call.Board
	direct *direct.Way
	server *online.Way
	all    []*conversation // the oldest first

	memory
	// departures is the ad hoc calls that our user has left, the latest last.
	departures []*departure
	// cutOffAt is when a private call last ended without our user's doing.
	cutOffAt time.Duration
}

// NewSet returns a set with no conversations. UseWays must be called before anything else.
func NewSet(board *call.Board) *Set { return &Set{board: board, cutOffAt: loop.Never} }

// UseWays gives the set its two ways, whose switchboard it is.
func (s *Set) UseWays(direct *direct.Way, server *online.Way) {
	s.direct = direct
	s.server = server
}

// Calls lists the calls of all conversations, the newest first. Some may be ending.
func (s *Set) Calls() (calls []*call.Call) {
	for _, c := range slices.Backward(s.all) {
		calls = append(calls, c.call)
	}
	return calls
}

// Standing lists the calls that run, ring or are being called, the newest first.
// It leaves out a companion that nobody has answered.
func (s *Set) Standing() (calls []*call.Call) {
	for _, c := range slices.Backward(s.all) {
		if !c.closing && (!c.companionOnly || c.announced) {
			calls = append(calls, c.call)
		}
	}
	return calls
}

// Shown reports whether a call is to be listed for our user. Every call is, except a companion that nobody has answered.
func (s *Set) Shown(of *call.Call) bool {
	c := s.of(of)
	return c == nil || !c.companionOnly || c.announced
}

// best returns the best-ranked call that fits, the newest of equals; or nil.
func (s *Set) best(fits func(*conversation) bool) *call.Call {
	return call.Best(s.Calls(), func(c *call.Call) bool { return fits(s.of(c)) })
}

// of returns the conversation of a call, or nil for nil and for a call of another kind.
func (s *Set) of(c *call.Call) *conversation {
	if c == nil {
		return nil
	}
	conversation, _ := c.Control.(*conversation)
	return conversation
}

// with returns the conversation with a user or an ad hoc group, or nil if there is none that is not ending.
func (s *Set) with(target string) *conversation { return s.withOtherThan(target, nil) }

// withOtherThan returns the conversation with a user or an ad hoc group. If several involve the target, it chooses one that has
// an attempt with the target, or else the oldest. It returns nil if there is none, or if the choice is asker.
func (s *Set) withOtherThan(target string, asker *conversation) *conversation {
	var first *conversation
	for _, c := range s.all {
		if c.closing || !c.kind.involves(target) {
			continue
		}
		if slices.ContainsFunc(c.attempts, func(a *attempt) bool { return a.State().Peer == target }) {
			first = c
			break
		}
		first = cmp.Or(first, c)
	}
	if first == asker {
		return nil
	}
	return first
}

// Review has every conversation do what is due. It follows news of the ways: a registration, or a user found nearby.
func (s *Set) Review() {
	for _, c := range s.all {
		c.reviewSoon()
	}
}

// Registered is called when the radio has registered at the server. It starts the attempts and errands that needed a server.
func (s *Set) Registered() {
	s.Review()
	s.runErrands()
}

// EndRefused ends the calls with users who have just been put on the list of refused users.
func (s *Set) EndRefused() {
	for _, c := range slices.Clone(s.all) {
		p, ok := c.kind.(*private)
		refused := func(a *attempt) bool { return s.board.Keys.Refused(a.State().Peer) }
		switch {
		case !ok:
		case c.isPursued() && !p.nobodyLeft():
			if c.carrier != nil && refused(c.carrier) {
				c.call.StopMedia(api.ReasonCallEnded)
				c.announceEnd(way.Outcome{Reason: api.ReasonUserRefused})
			}
			c.dropAttempts(way.NotNeeded, refused)
		case s.board.Keys.Refused(c.call.Target):
			c.call.ReleaseFor(api.ReasonUserRefused)
		}
	}
}

// HolderGone hangs up the duplex calls whose microphone that holder has opened.
func (s *Set) HolderGone(holder uint64) {
	for _, c := range slices.Clone(s.all) {
		if !c.consent.open || c.consent.holder != holder {
			continue
		}
		if front := c.front(); c.isPursued() && front != nil { // the emergency goes on, in a call with a floor
			outcome := way.Outcome{Reason: api.ReasonHungUp, Type: front.State().Type}
			c.call.StopMedia(api.ReasonCallEnded)
			c.dropAttempts(way.NotNeeded, func(*attempt) bool { return true })
			c.announceEnd(outcome)
		} else {
			_ = c.Reject() // it may be ending already
		}
	}
}

// noteEnd records the time at which a private call has ended without our user's doing, for TakeLateHangUp.
func (s *Set) noteEnd(c *conversation, outcome way.Outcome) {
	ourDoing := !outcome.Remote && (outcome.Verdict == way.Declined || outcome.Reason == api.ReasonHungUp)
	neverRan := c.call.Kind.Name == api.Adhoc && c.kind.(*adhoc).plan.Group == ""
	if (c.call.Kind.Name == api.Private || neverRan) && !ourDoing && !c.companionOnly {
		s.NoteFailedCall()
	}
}

// NoteFailedCall records that a call has just failed or could not be placed, for TakeLateHangUp.
func (s *Set) NoteFailedCall() { s.cutOffAt = s.board.Now() }

// lateHangUp is how long after a private call has ended by itself a hang-up is taken to have been meant for that call.
const lateHangUp = 3 * time.Second

// TakeLateHangUp reports whether a hang-up that names no call comes so soon after a private call's end that it was meant
// for that call. It reports so only once, so that a second hang-up is obeyed.
func (s *Set) TakeLateHangUp() bool {
	late := s.board.Now()-s.cutOffAt < lateHangUp
	s.cutOffAt = loop.Never
	return late
}

// isFor reports whether a call, which may be of any kind, is meant for a user.
func (s *Set) isFor(of *call.Call, user string) bool {
	c := s.of(of)
	if c == nil {
		return false
	}
	if a, ok := c.kind.(*adhoc); ok {
		return ident.Index(a.plan.Users, user) >= 0
	}
	return c.kind.(*private).calleeNamed(user) != nil
}

// MayHaveGone reports whether a call is for a user who may have gone out of range, although discovery still lists them.
// That is not so if the call rings at their radio, or if their radio has been heard since the call lost its listeners.
func (s *Set) MayHaveGone(of *call.Call, user string) bool {
	if !s.isFor(of, user) {
		return false
	}
	c := s.of(of)
	ringsThere := func(a *attempt) bool {
		state := a.State()
		return a.Via() == api.Direct && state.Peer == user && state.RingsThere && state.Responded && a.inContact
	}
	n := s.board.Neighbours.Neighbour(user)
	heardSince := n != nil && c.help != nil && c.help.unheard && n.HeardAt > c.help.unheardAt
	return !heardSince && !slices.ContainsFunc(c.attempts, ringsThere)
}

// askWhoIsNear asks the neighbours whom a conversation is for to show that they are still in range; see MayHaveGone.
func (s *Set) askWhoIsNear(c *conversation) {
	const mostAsked = 3 // one is enough for the button to find the group
	near := slices.DeleteFunc(s.board.Neighbours.Users(), func(user string) bool {
		return s.board.Neighbours.Neighbour(user) == nil || !s.isFor(c.call, user)
	})
	for _, user := range near[:min(len(near), mostAsked)] {
		s.board.Neighbours.Ask(user)
	}
}
