package radio

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
)

// This file decides where a press goes that names no call. help.go has the rules for a user who is in danger.

const (
	// justHeard is how long after the last words of a person in danger the button answers that person.
	justHeard = 30 * time.Second
	// inConversation is how long after the last words in a call in which our user takes part the button stays there.
	inConversation = 10 * time.Second
)

// callToTalkIn returns the call that a press with a target, or with none, means. It returns nil if there is no such call yet.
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

// callToAnswer returns the call that the button means for a user who is not in danger, or nil if it is left to the
// groups. No call takes the button merely by arriving, or by standing abandoned. The order is:
//
//  1. the emergency in which a person in danger has just spoken;
//  2. the call in which our user is taking part;
//  3. a call that rings;
//  4. the conversation in which anyone has spoken last;
//  5. the best-ranked conversation.
func (r *Radio) callToAnswer() *call.Call {
	conversations := r.conversations.Standing()
	all := slices.Concat(conversations, r.groups.Calls())
	choice := r.lastChoice(all)
	if c := r.dangerToAnswer(all, choice); c != nil {
		return c
	}
	active := r.lastActiveOf(conversations)
	// Among groups alone, the button follows what is heard and selected.
	if len(conversations) > 0 && r.isTakingPart(choice, active) {
		return choice.call
	}
	ringing := call.Best(r.board.Calls(), (*call.Call).Ringing)
	best := call.Best(conversations, func(c *call.Call) bool { return !c.Control.State().Abandoned })
	return cmp.Or(ringing, active, best)
}

// userChoice is the last thing by which our user has shown whom they mean to talk to.
type userChoice struct {
	call *call.Call // the call that they used then, or nil if they selected or called a group
	at   time.Duration
}

// lastChoice returns our user's latest choice: the call that they used last, unless they have chosen a group since.
func (r *Radio) lastChoice(calls []*call.Call) userChoice {
	used := latest(calls, func(c *call.Call) time.Duration { return c.UsedAt })
	if used == nil || used.UsedAt < r.groupChosenAt {
		return userChoice{at: r.groupChosenAt}
	}
	return userChoice{call: used, at: used.UsedAt}
}

// dangerToAnswer returns the emergency in which a person in danger has just spoken.
// It returns nil if there is none, or if our user has turned to another call since.
func (r *Radio) dangerToAnswer(calls []*call.Call, choice userChoice) *call.Call {
	c := latest(calls, func(c *call.Call) time.Duration { return c.DangerHeardAt })
	if c == nil || !c.Established() || c.Type() != api.Emergency || r.loop.Now()-c.DangerHeardAt >= justHeard {
		return nil
	}
	if choice.at > c.DangerHeardAt && choice.call != c {
		return nil
	}
	return c
}

// lastActiveOf returns the conversation that our user has used or anyone has spoken in last, or nil.
// An abandoned emergency counts only for justHeard.
func (r *Radio) lastActiveOf(conversations []*call.Call) *call.Call {
	return latest(conversations, func(c *call.Call) time.Duration {
		if c.Control.State().Abandoned && r.loop.Now()-activeAt(c) >= justHeard {
			return loop.Never
		}
		return activeAt(c)
	})
}

// isTakingPart reports whether talk goes on in the call that our user has chosen, and no other conversation has been
// active since that choice. active is the conversation that was active last, or nil.
func (r *Radio) isTakingPart(choice userChoice, active *call.Call) bool {
	c := choice.call
	if c == nil || !c.Established() || r.loop.Now()-activeAt(c) >= inConversation {
		return false
	}
	return active == nil || active == c || activeAt(active) < choice.at
}

// activeAt returns when our user last used a call, or another user last spoke in it.
func activeAt(c *call.Call) time.Duration { return max(c.UsedAt, c.SpeechAt) }

// latest returns the call in which something has happened last, or nil if it has in none. The first of equals wins.
func latest(calls []*call.Call, happenedAt func(*call.Call) time.Duration) (found *call.Call) {
	for _, c := range calls {
		if at := happenedAt(c); at != loop.Never && (found == nil || at > happenedAt(found)) {
			found = c
		}
	}
	return found
}
