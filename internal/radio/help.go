package radio

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/group"
)

// This file decides where the button goes while our user is in danger. It goes where they asked for help. If nobody listens
// there, it borrows any other call that has a listener, and makes that an emergency for as long as the first one stands.

const (
	// warningLasts is how long a call counts as having no listener after a warning, unless someone is heard in it again.
	warningLasts = 30 * time.Second
	// recentlyHeard is how long any traffic in a group counts as a listener, where no member answers discovery.
	recentlyHeard = time.Minute
)

// askedForHelp lists the calls in which our user's own request for help stands, the latest first. It leaves out the calls
// that are borrowed, and those that were made only to carry another call's emergency.
func (r *Radio) askedForHelp() []*call.Call {
	return slices.DeleteFunc(r.board.HelpCalls(), func(c *call.Call) bool {
		return c.Borrowed || r.conversations.LeaderOf(c) != c
	})
}

// lastOwnEmergency returns the call in which our user last raised an emergency that stands, or nil.
func (r *Radio) lastOwnEmergency() *call.Call {
	for _, c := range r.askedForHelp() {
		if c.Raised() {
			return c
		}
	}
	return nil
}

// helpTarget returns the call in which our user's request for help is to be heard, or nil if they have made none. That is the
// latest such call that has a listener, or the latest of all if none has.
func (r *Radio) helpTarget() *call.Call {
	asked := r.askedForHelp()
	if len(asked) == 0 {
		return nil
	}
	return asked[max(slices.IndexFunc(asked, r.hasListener), 0)]
}

// helpCall returns where the button goes while our user is in danger, and nil otherwise. That is helpTarget, unless nobody
// listens there and somebody does in any other call.
func (r *Radio) helpCall() *call.Call {
	return r.helpCallAmong(func(c *call.Call) bool { return c.Established() || c.Ringing() })
}

// helpCallAmong is helpCall, with a test of which other conversations the button may borrow.
func (r *Radio) helpCallAmong(mayBorrow func(*call.Call) bool) *call.Call {
	target := r.helpTarget()
	if target == nil || r.cfg.Strict || r.hasListener(target) {
		return target
	}
	listens := func(c *call.Call) bool { return r.hasListener(c) && mayBorrow(c) }
	if c := call.Best(r.conversations.Standing(), listens); c != nil {
		return r.conversations.LeaderOf(c) // a press in the leader goes into all of its companions
	}
	for _, g := range append([]*group.Group{r.groups.Selected()}, r.groups.All()...) {
		if g != nil && r.hasListener(g.Call) && r.othersInRange(g, r.askedForHelp()) {
			return g.Call
		}
	}
	return target
}

// hasListener reports whether somebody may hear a press in a call, for all we know.
func (r *Radio) hasListener(c *call.Call) bool {
	now, onAir := r.loop.Now(), r.loop.OffAir() == ""
	warned := now-c.WarnedAt < warningLasts && c.HeardAt <= c.WarnedAt
	if g := r.groups.Of(c); g != nil {
		hasRemoteListeners := c.HasOwnUplink() && c.Beyond.Others() > 0
		if warned || !onAir && !hasRemoteListeners {
			return false
		}
		mayHaveNeighbours := !r.neighbours.Discovers() || r.neighbours.Members(g.Settings.Address) > 0
		return hasRemoteListeners || mayHaveNeighbours || now-c.HeardAt < recentlyHeard
	}
	if c.Raised() { // the signalling of an emergency keeps track of whom it reaches
		return !c.Control.State().Unheard
	}
	return !warned && !c.Control.State().Idle && (c.Kind.Relayed || onAir)
}

// othersInRange reports whether a group has a member in range besides the users who may have gone from some calls.
// A group that reaches other sites is taken to have. Without discovery, only the group's own traffic shows that.
func (r *Radio) othersInRange(g *group.Group, unreached []*call.Call) bool {
	if reach, _ := g.Call.Beyond.Reach(); reach == api.ReachGateway || g.Call.Beyond.Others() > 0 {
		return true
	}
	if !r.neighbours.Discovers() {
		return r.loop.Now()-g.Call.HeardAt < recentlyHeard
	}
	return slices.ContainsFunc(r.neighbours.Users(), func(user string) bool {
		mayHaveGone := slices.ContainsFunc(unreached, func(c *call.Call) bool { return r.conversations.MayHaveGone(c, user) })
		return !mayHaveGone && r.neighbours.Neighbour(user) != nil && r.neighbours.ExpectedIn(g.Settings.Address, user)
	})
}

// reviewBorrowed ends the emergencies that the button has carried into other calls, once none is left that our user has
// asked for. Until then, it warns of a press from before the call for help.
func (r *Radio) reviewBorrowed() {
	if r.loop.Closing {
		return
	}
	r.reviewHelpButton()
	if len(r.askedForHelp()) > 0 {
		r.board.TellPressOfDanger(r.helpTarget())
		return
	}
	for _, c := range r.board.Calls() {
		if c.Borrowed && c.AwaitsGrant() {
			c.EndPress("the emergency is over")
		}
		if c.Borrowed && c.Raised() {
			const onlyOwn = true
			_ = c.Urgency.Downgrade(onlyOwn, noReply) // our own emergency can always be ended
		} else {
			c.Borrowed = false
		}
	}
}
