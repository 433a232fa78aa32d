package radio

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/group"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
)

// This file decides where a press goes that names no call.

const (
	// justHeard is how long after the last words of a person in danger the button answers that person.
	justHeard = 30 * time.Second
	// inConversation is how long after the last words in a call in which our user takes part the button stays there.
	inConversation = 10 * time.Second
	// warningLasts is how long a call counts as having no listener after a warning, unless someone is heard in it again.
	warningLasts = 30 * time.Second
	// recentlyHeard is how long any traffic in a group counts as a listener, where no member answers discovery.
	recentlyHeard = time.Minute
)

// callToTalkIn is callNamed for the button.
func (r *Radio) callToTalkIn(target string) *call.Call {
	c := r.callNamed(target)
	if target == "" {
		if help := r.helpCall(); help != nil {
			return help
		}
		c = cmp.Or(r.board.Pressed(), r.callToAnswer(), r.groupCallInFront())
	}
	if c != nil && c.Principal().CallsForHelp() { // not even our own broadcast, which an answer would cut off
		return c.Principal()
	}
	return c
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

// helpTarget returns the call that stands for our user's being in danger, or nil: where help was last asked for, or where
// it was asked for before if somebody listens only there.
func (r *Radio) helpTarget() *call.Call {
	asked := r.askedForHelp()
	if len(asked) == 0 {
		return nil
	}
	return asked[max(slices.IndexFunc(asked, r.hasListener), 0)]
}

func (r *Radio) askedForHelp() []*call.Call {
	return slices.DeleteFunc(r.board.HelpCalls(), func(c *call.Call) bool { return c.Borrowed })
}

// helpCall returns where the button goes while our user is in danger, or else nil. That is helpTarget, unless nobody
// listens there and somebody does in any other call.
func (r *Radio) helpCall() *call.Call {
	target := r.helpTarget()
	if target == nil || r.cfg.Strict || r.hasListener(target) {
		return target
	}
	listens := func(c *call.Call) bool { return r.hasListener(c) && (c.Established() || c.Ringing()) }
	if c := call.Best(r.conversations.Standing(), listens); c != nil {
		return c
	}
	for _, g := range append([]*group.Group{r.groups.Selected()}, r.groups.All()...) {
		if g != nil && r.hasListener(g.Call) && r.othersInRange(g, r.askedForHelp()) {
			return g.Call
		}
	}
	return target
}

// reviewBorrowed ends the emergencies that the button has carried into other calls, once none is left that our user has
// asked for. Until then, it brings a held press back as soon as somebody listens where help was asked for.
func (r *Radio) reviewBorrowed() {
	if r.loop.Closing {
		return
	}
	if len(r.askedForHelp()) > 0 {
		if pressed := r.board.Pressed(); pressed != nil && pressed.Borrowed {
			r.followListeners()
		}
		return
	}
	for _, c := range r.board.Calls() {
		if c.Borrowed && c.Raised() {
			_ = c.Urgency.Downgrade(true, func(*api.Result, error) {}) // our own can always be ended
		} else {
			c.Borrowed = false
		}
	}
}

// hasListener reports whether somebody may hear a press in a call, for all we know.
func (r *Radio) hasListener(c *call.Call) bool {
	warned := r.loop.Now()-c.WarnedAt < warningLasts && c.HeardAt <= c.WarnedAt
	g := r.groups.Of(c)
	switch {
	case g == nil && c.Raised():
		return !c.Control.State().Unheard
	case g == nil:
		return !warned && (c.Kind.Relayed || r.loop.OffAir() == "")
	case warned || r.loop.OffAir() != "":
		return false
	}
	return !r.neighbours.Discovers() || r.neighbours.Members(g.Settings.Address) > 0 || r.loop.Now()-c.HeardAt < recentlyHeard
}

// othersInRange reports whether a group has a member in range besides the users whom some calls do not reach.
func (r *Radio) othersInRange(g *group.Group, unreached []*call.Call) bool {
	return slices.ContainsFunc(r.neighbours.Users(), func(user string) bool {
		isCallee := slices.ContainsFunc(unreached, func(c *call.Call) bool { return r.conversations.IsFor(c, user) })
		return !isCallee && r.neighbours.Neighbour(user) != nil && r.neighbours.ExpectedIn(g.Settings.Address, user)
	})
}

// followListeners moves a press that nobody hears, and that a user in danger still holds, to where somebody listens.
func (r *Radio) followListeners() {
	cmd, c := r.board.PressedBy(), r.helpCall()
	if cmd == nil || c == nil || c == r.board.Pressed() || cmd.Method != api.DoPress || cmd.Latched {
		return
	}
	if cmd.Target != "" || cmd.Type != api.Emergency { // its words were meant for that call alone
		return
	}
	if r.hasListener(c) && (!c.Kind.Name.Personal() || c.Established() || len(c.Companions) > 0) {
		r.board.TurnTo(c)
		_ = r.pressIn(c, *cmd, func(*api.Result, error) {}) // our user has been warned, and is told of any new grant
	}
}

// callToAnswer returns the call that the button means for a user who is not in danger, or nil if it is left to the
// groups. No call takes the button merely by arriving, or by standing abandoned.
func (r *Radio) callToAnswer() *call.Call {
	now, standing := r.loop.Now(), r.conversations.Standing()
	all := slices.Concat(standing, r.groups.Calls())
	used := latest(all, func(c *call.Call) time.Duration { return c.UsedAt })
	turnedAt := r.turnedAt
	if used != nil {
		turnedAt = max(turnedAt, used.UsedAt)
	}

	inDanger := latest(all, func(c *call.Call) time.Duration { return c.DangerHeardAt })
	if inDanger != nil && inDanger.Established() && inDanger.Type() == api.Emergency && now-inDanger.DangerHeardAt < justHeard {
		if inDanger.DangerHeardAt >= turnedAt || inDanger == used && used.UsedAt == turnedAt {
			return inDanger
		}
	}

	lastActive := func(c *call.Call) time.Duration { return max(c.UsedAt, c.SpeechAt) }
	active := latest(standing, func(c *call.Call) time.Duration {
		if c.Control.State().Abandoned && now-lastActive(c) >= justHeard {
			return loop.Never
		}
		return lastActive(c)
	})
	engaged := used != nil && used.UsedAt == turnedAt && used.Established() && now-lastActive(used) < inConversation
	if engaged && (active == nil || active == used || lastActive(active) < used.UsedAt) {
		if len(standing) > 0 { // among groups alone, the button follows what is heard and selected
			return used
		}
	}
	ringing := call.Best(r.board.Calls(), (*call.Call).Ringing)
	return cmp.Or(ringing, active, call.Best(standing, func(c *call.Call) bool { return !c.Control.State().Abandoned }))
}

// latest returns the call in which something has happened last, or nil if it has in none. The first of equals wins.
func latest(calls []*call.Call, happenedAt func(*call.Call) time.Duration) (found *call.Call) {
	for _, c := range calls {
		if at := happenedAt(c); at != loop.Never && (found == nil || at > happenedAt(found)) {
			found = c
		}
	}
	return found
}
