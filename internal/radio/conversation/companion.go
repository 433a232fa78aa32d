package conversation

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file manages the companions of a call for help: private conversations that carry the same emergency to users whom the
// call itself does not reach. Examples are a member of an ad hoc call who is in range but not in that call, and the user to
// whom an absent callee's calls are forwarded. A press in the leader's call goes into its companions too.

// maxCompanions bounds the companions that are made for one call. Each costs an encoder while our user talks.
// A conversation that exists anyway, as with a member who has called us, becomes a companion even beyond that.
const maxCompanions = 16

// companionship is the state that a conversation has as a companion of others.
type companionship struct {
	// leaders is the conversations whose emergency this conversation carries.
	leaders []*conversation
	// companionOnly says that the conversation was made for a leader, and that our user has not asked for it. It then counts
	// against no limit, ends when its last leader dismisses it, and is shown only once it is established.
	companionOnly bool
	// announced says that our user has been told that the call is established, and not yet that it has ended.
	announced bool
}

// companions lists the conversations that have c as a leader.
func (c *conversation) companions() (all []*conversation) {
	if len(c.call.Companions) == 0 {
		return nil
	}
	for _, other := range c.set.all {
		if slices.Contains(other.leaders, c) {
			all = append(all, other)
		}
	}
	return all
}

// companionFor returns c's companion with a user, or nil.
func (c *conversation) companionFor(user string) *conversation {
	for _, companion := range c.companions() {
		if companion.kind.involves(user) {
			return companion
		}
	}
	return nil
}

// enlist adds a companion that carries c's emergency to the callees of a wish. It uses the conversation that we already have
// with the first callee, or else makes a new one. It returns the companion, or nil if there can be none.
func (c *conversation) enlist(w wish) *conversation {
	s := c.set
	if s.checkMayRaise(api.Private) != nil {
		return nil
	}
	companion := s.with(w.callees[0].user)
	switch {
	case companion == nil:
		const emergency = true
		isFull := len(c.call.Companions) >= maxCompanions || len(s.all) >= maxConversations
		if isFull || s.checkMayCall(&w, emergency) != nil {
			return nil
		}
		companion = s.newPrivate(w).conversation
		companion.companionOnly = true
		companion.startHelp(c.help.emergency, forLeader)
		companion.kind.retryNow()
	case companion == c:
		return nil
	case companion.help == nil:
		if err := companion.raise(c.help.emergency, forLeader); err != nil {
			return nil
		}
	}
	c.lead(companion)
	return companion
}

// lead makes a conversation that has our user's emergency a companion of this one.
func (c *conversation) lead(companion *conversation) {
	companion.leaders = append(companion.leaders, c)
	c.call.Companions = append(c.call.Companions, companion.call)
	companion.reviewSoon()
	c.board.Later(func() {
		if companion.help != nil {
			companion.call.JoinPress(c.call)
		}
	})
}

// unlink undoes lead. The former companion's call and emergency go on.
func (c *conversation) unlink(companion *conversation) {
	companion.leaders = slices.DeleteFunc(companion.leaders, func(leader *conversation) bool { return leader == c })
	c.call.Companions = slices.DeleteFunc(c.call.Companions, func(other *call.Call) bool { return other == companion.call })
}

// LeaderOf returns the call for whose emergency a call was made, or else that call itself, which may be nil.
func (s *Set) LeaderOf(of *call.Call) *call.Call {
	if c := s.of(of); c != nil && c.companionOnly && len(c.leaders) > 0 {
		return c.leaders[0].call
	}
	return of
}

// keepForPeer makes a companion a call in its own right if the other user is in danger there, since ending it would end
// that emergency too.
func (c *conversation) keepForPeer() {
	if c.established() && len(c.carrier.Raisers()) > 0 {
		c.companionOnly = false
	}
}

// dismiss unlinks a companion, and ends our user's emergency in it unless our user has raised it there or it has another
// leader. The companion's call ends too, unless it is an established call in its own right.
func (c *conversation) dismiss(companion *conversation, cause way.DropCause) {
	c.unlink(companion)
	if cause == way.NotNeeded {
		companion.call.LeavePress(c.call)
	}
	peerIsHeardHere := cause != way.HungUp && c.established() && c.Raised(companion.call.Target)
	if !peerIsHeardHere {
		companion.keepForPeer()
	}
	switch {
	case companion.help == nil || companion.help.own || len(companion.leaders) > 0:
	case !companion.companionOnly && companion.established():
		_ = companion.lower(onlyOurUsers, func(error) {}) // cannot fail for an emergency of ours in an established call
	case cause == way.HungUp:
		_ = companion.shutDown((*attempt).HangUp, cause) // it may be ending already
	default:
		_ = companion.Release() // it may be ending already
	}
}

// leaveLeaders unlinks c from its leaders when its emergency has ended. If mayReturn, nobody has turned the leaders' emergency
// down, and they may call the same user again. Otherwise each leader is told that the user has opted out.
func (c *conversation) leaveLeaders(mayReturn bool) {
	for _, leader := range slices.Clone(c.leaders) {
		leader.unlink(c)
		if !c.board.Closing && !mayReturn {
			leader.kind.companionLeft(c)
		}
	}
}

// raiseInCompanions raises c's new emergency in its companions, which still carry the previous one.
func (c *conversation) raiseInCompanions() {
	for _, companion := range c.companions() {
		_ = companion.raise(c.help.emergency, forLeader) // one that fails still has the earlier emergency
	}
}

// lowerInCompanions ends our user's emergency in the established companions that carry it only for c. The companion of a
// private call goes on as an ordinary call. One that was made for an ad hoc call is hung up, since its user belongs in the ad
// hoc call.
func (c *conversation) lowerInCompanions() {
	for _, companion := range c.companions() {
		if !companion.established() || companion.help.own || len(companion.leaders) > 1 {
			continue
		}
		c.unlink(companion)
		companion.keepForPeer()
		_ = companion.lower(onlyOurUsers, func(error) {}) // cannot fail for an emergency of ours in an established call
		if companion.companionOnly && c.call.Kind.Name == api.Adhoc {
			_ = companion.shutDown((*attempt).HangUp, way.HungUp) // it may be ending already
		}
	}
}
