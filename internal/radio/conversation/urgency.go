package conversation

import (
	"errors"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/online"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file implements call.Urgency for a conversation: it tells who is in danger there, and carries out our user's upgrade and
// downgrade.

// onlyOurUsers is the argument onlyOwn of Downgrade and lower that leaves other users' emergencies standing.
const onlyOurUsers = true

// Raised reports whether a user's emergency stands in the conversation.
func (c *conversation) Raised(user string) bool {
	if user == c.user() {
		return c.help != nil
	}
	front := c.front()
	return front != nil && front.RaisedBy(user)
}

// Raisers lists the users whose emergencies stand in the conversation, our own user first.
func (c *conversation) Raisers() (users []string) {
	if c.help != nil {
		users = append(users, c.user())
	}
	if front := c.front(); front != nil {
		users = append(users, front.Raisers()...)
	}
	return users
}

// Alerting is always false: alerts belong to groups.
func (c *conversation) Alerting(string) bool { return false }

// Upgrade raises a new emergency of our user's or, in an ad hoc call, imminent peril.
func (c *conversation) Upgrade(t api.CallType) error {
	if t == api.Emergency {
		return c.raise(c.set.newEmergency(), asOwn)
	}
	if a, ok := c.kind.(*adhoc); ok {
		return a.raisePeril()
	}
	return errors.New("a private call can be upgraded only to emergency")
}

// Downgrade ends our user's emergency, here and wherever else it stands. Unless onlyOwn, it ends the others' in this call too.
func (c *conversation) Downgrade(onlyOwn bool, reply api.Reply) error {
	if c.help != nil {
		emergency := c.help.emergency
		c.endedHere = true
		defer func() {
			c.endedHere = false
			if c.help == nil { // otherwise the command has failed
				c.set.endEverywhere(emergency)
			}
		}()
	}
	if c.help != nil && !c.established() { // there is no call that could go on without the emergency
		c.kind.lowered()
		c.lowerInCompanions()
		return c.call.End(func() error { return c.shutDown((*attempt).withdraw, way.HungUp) }, reply)
	}
	err := c.lower(onlyOwn, func(err error) {
		if err := c.call.Changing(err, reply); err != nil {
			reply(nil, err)
		}
	})
	if err != nil {
		return c.call.Changing(err, reply)
	}
	return nil
}

// withdraw hangs up an attempt that is not established, because our user has ended the emergency. An ad hoc call may be
// running already for its other members, who are then told of that end.
func (a *attempt) withdraw() error {
	if call, isAdhoc := a.Attempt.(*online.Adhoc); isAdhoc && !a.incoming {
		return call.Withdraw()
	}
	return a.HangUp()
}

// lower ends our user's emergency or, unless onlyOwn, all in the call. Without an error, done is called once.
func (c *conversation) lower(onlyOwn bool, done func(error)) error {
	front := c.front()
	if front == nil {
		return callctl.ErrNoCall
	}
	confirmed := func() {}
	if c.help != nil {
		confirmed = c.kind.lowered()
	}
	told := func(err error) {
		if front.State().Phase == way.Established {
			confirmed()
		}
		done(err)
	}
	if c.help != nil && !front.State().Raised && (onlyOwn || len(front.Raisers()) == 0) { // the other end has never had it
		told(nil)
	} else if err := front.Lower(onlyOwn, told); err != nil {
		return err
	}
	c.lowerInCompanions()
	c.stopHelp(way.HungUp)
	return nil
}
