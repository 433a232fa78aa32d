package call

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file answers the commands that wait for something to happen in a call.

// waiter sees each event of a call until it reports that it has seen enough.
type waiter func(*api.Event) (done bool)

// Await replies when the call publishes one of the given events, or replies with an error if the call ends first.
func (c *Call) Await(reply api.Reply, outcomes ...api.EventName) {
	c.waiting = append(c.waiting, func(e *api.Event) bool {
		switch {
		case slices.Contains(outcomes, e.Event):
			reply(resultOf(e), nil)
		case e.Event == api.CallEnded:
			reply(nil, c.endedError(e))
		default:
			return false
		}
		return true
	})
}

// endedError returns the answer to a command whose call has ended with some event.
func (c *Call) endedError(e *api.Event) error {
	if c.Raised() && c.Kind.Name.Personal() {
		return fmt.Errorf("the call ended: %s; the emergency stands, and the radio keeps calling until you hang up", e.Reason)
	}
	return fmt.Errorf("the call ended: %s", e.Reason)
}

// Waiters returns how many commands wait on the call.
func (c *Call) Waiters() int { return len(c.waiting) }

// tellWaiters shows an event to each waiter. It keeps those that want to see more, and any that are added meanwhile.
func (c *Call) tellWaiters(e *api.Event) {
	waiting := c.waiting
	c.waiting = nil
	waiting = slices.DeleteFunc(waiting, func(w waiter) bool { return w(e) })
	c.waiting = append(waiting, c.waiting...)
}

// ReachedBy is called when one of this call's companions is established.
// The commands that wait for this call to be established are answered with that companion instead.
func (c *Call) ReachedBy(companion *Call) {
	c.tellWaiters(&api.Event{
		Event:  api.CallEstablished,
		Kind:   companion.Kind.Name,
		Target: companion.Target,
		Via:    companion.Kind.Via(),
		Type:   companion.Type(),
	})
}

// Answer replies with an outcome, once the effects that are queued on the loop have been carried out.
func (c *Call) Answer(reply api.Reply, o api.Outcome) {
	c.board.Later(func() { reply(c.outcome(o), nil) })
}

// outcomes gives the outcome of a command that an event answers. For any other event it is api.Done.
var outcomes = map[api.EventName]api.Outcome{
	api.CallEstablished: api.Established,
	api.CallWaiting:     api.Waiting,
	api.CallEnded:       api.Ended,
	api.FloorGranted:    api.Granted,
	api.FloorQueued:     api.Queued,
}

// resultOf returns the result of a command that an event answers.
// It goes by the event alone, since the command may have begun in a call that another has taken over.
func resultOf(e *api.Event) *api.Result {
	return &api.Result{
		Outcome: cmp.Or(outcomes[e.Event], api.Done), Kind: e.Kind, Target: e.Target, Type: e.Type, Via: e.Via,
		Position: e.Position, Reason: e.Reason, ReasonCode: e.ReasonCode, NotAllowed: e.NotAllowed,
	}
}

// outcome returns a command's result, with the call as it is now.
func (c *Call) outcome(o api.Outcome) *api.Result {
	return &api.Result{Outcome: o, Kind: c.Kind.Name, Target: c.Target, Type: c.Type(), Via: c.via()}
}
