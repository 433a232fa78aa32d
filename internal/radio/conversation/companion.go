package conversation

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file is the companions of a call for help: private conversations that carry the same emergency to users whom the
// call itself does not reach. They are the members of an ad hoc call who are in range but not in it, and the relief
// of a desk that is off. A press in the leading call goes into its companions too.

// maxCompanions bounds those of one call. Each costs an encoder while our user talks.
const maxCompanions = 16

// companionship is a conversation's part as a companion.
type companionship struct {
	// leaders is the conversations whose emergency it carries.
	leaders []*conversation
	// spawned says that it was made for a leader, and that our user has not asked for it. It then counts against no
	// limit, goes with its last leader, and is announced only once it is established.
	spawned   bool
	announced bool
}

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

func (c *conversation) companionFor(user string) *conversation {
	for _, companion := range c.companions() {
		if companion.kind.involves(user) {
			return companion
		}
	}
	return nil
}

// enlist has the emergency carried to a wish's callees: by the conversation that we have with the first, or else by a new one.
// It returns that conversation, or nil if there can be none.
func (c *conversation) enlist(w wish) *conversation {
	s := c.set
	if len(c.call.Companions) >= maxCompanions || s.checkMayRaise(api.Private) != nil {
		return nil
	}
	companion := s.with(w.callees[0].user)
	switch {
	case companion == nil:
		if s.checkMayCall(&w, true) != nil || len(s.all) >= maxConversations {
			return nil
		}
		companion = s.newPrivate(w).conversation
		companion.spawned = true
		companion.startHelp(c.help.emergency, false)
		companion.kind.retryNow()
	case companion == c:
		return nil
	case companion.help == nil:
		if err := companion.raise(c.help.emergency, false); err != nil {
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

func (c *conversation) unlink(companion *conversation) {
	companion.leaders = slices.DeleteFunc(companion.leaders, func(leader *conversation) bool { return leader == c })
	c.call.Companions = slices.DeleteFunc(c.call.Companions, func(other *call.Call) bool { return other == companion.call })
}

// LeaderOf returns the call for whose emergency a call was made, or else that call itself, which may be nil.
func (s *Set) LeaderOf(of *call.Call) *call.Call {
	if c := s.of(of); c != nil && c.spawned && len(c.leaders) > 0 {
		return c.leaders[0].call
	}
	return of
}

// keepForPeer makes a companion a call in its own right if the other user is in danger there, since ending it would end
// that emergency too.
func (c *conversation) keepForPeer() {
	if c.established() && len(c.carrier.Raisers()) > 0 {
		c.spawned = false
	}
}

// dismiss lets a companion go. Unless something else keeps its emergency up, that ends: with the call, if it was made for it.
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
	case !companion.spawned && companion.established():
		_ = companion.lower(true, func(error) {}) // cannot fail for an emergency of ours in an established call
	case cause == way.HungUp:
		_ = companion.shutDown((*attempt).HangUp, cause) // it may be ending already
	default:
		_ = companion.Release() // it may be ending already
	}
}

// leaveLeaders follows the end of a companion's emergency by anyone but its leaders. If mayReturn, nobody has turned the
// leaders' emergency down, and they call the same user again.
func (c *conversation) leaveLeaders(mayReturn bool) {
	for _, leader := range slices.Clone(c.leaders) {
		leader.unlink(c)
		if !c.board.Closing && !mayReturn {
			leader.kind.companionLeft(c)
		}
	}
}

// raiseInCompanions has a new emergency announced in the calls that carry the last.
func (c *conversation) raiseInCompanions() {
	for _, companion := range c.companions() {
		_ = companion.raise(c.help.emergency, false) // one that fails still has the earlier emergency
	}
}

// lowerInCompanions tells those who hear our user's emergency in a companion that it is over. The relief of a desk
// is then simply in a call with our user; an ad hoc call's members are hung up on, since their call is another.
func (c *conversation) lowerInCompanions() {
	for _, companion := range c.companions() {
		if !companion.established() || companion.help.own || len(companion.leaders) > 1 {
			continue
		}
		c.unlink(companion)
		companion.keepForPeer()
		_ = companion.lower(true, func(error) {}) // cannot fail for an emergency of ours in an established call
		if companion.spawned && c.call.Kind.Name == api.Adhoc {
			_ = companion.shutDown((*attempt).HangUp, way.HungUp) // it may be ending already
		}
	}
}
