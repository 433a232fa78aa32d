package online

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file keeps a call for help open to all whom it was meant for, when it is to an alias or to several users.

// Choice is those among whom the server chooses the callee.
type Choice struct {
	Names         []string `json:"names"`
	Alias         bool     `json:"alias,omitempty"`
	FirstToAnswer bool     `json:"first_to_answer,omitempty"`
	// Answerer has had the call, and is the first to be called again.
	Answerer string `json:"answerer,omitempty"`
	// Via is as our user has given it.
	Via api.Via `json:"via,omitempty"`
}

// ChoiceOf returns that of a call, or nil.
func (c *Client) ChoiceOf(of *call.Call) *Choice {
	if l := c.lineOf(of); l != nil {
		return l.choice
	}
	return nil
}

// ResumeChoice calls again where our emergency stood before a restart.
func (c *Client) ResumeChoice(choice Choice, hasButton bool) {
	if len(choice.Names) == 0 {
		return
	}
	l := c.newLine(cmp.Or(choice.Answerer, choice.Names[0]))
	l.choice, l.order = &choice, order{via: api.Server, list: []string{l.call.Target}, mode: agent.Automatic}
	if choice.Alias {
		l.call.CalledAlias = choice.Names[0]
	}
	if choice.Answerer == "" {
		l.chooseAgain()
	}
	l.resume(hasButton)
}

func (l *line) resume(hasButton bool) {
	if l.reached = true; hasButton {
		l.call.NoteHelp()
	}
	l.enter(owed)
	if l.call.Recall.Owe(); !l.call.Recall.Owed() {
		l.remove()
	}
}

// chosen follows an answer. The choice is replaced, which is how the saver sees a change.
func (l *line) chosen() {
	if l.choice != nil {
		l.choice = new(*l.choice)
		l.choice.Answerer = l.call.Target
	}
}

// chooseAgain follows an attempt that has failed, so that the next is not bound to the same user.
func (l *line) chooseAgain() {
	if choice, o := l.choice, &l.order; choice != nil {
		if o.list, o.toAlias, o.firstToAnswer, o.period = choice.Names, choice.Alias, choice.FirstToAnswer, 0; o.firstToAnswer {
			o.mode = agent.Commencement{}
		}
	}
}

// chooseNearby takes the server's place while there is none. It reports whether one of the users has been called directly.
func (l *line) chooseNearby() bool {
	b, before := l.board, l.call.Target
	if l.choice == nil || l.choice.Via == api.Server || l.client.Available() || b.OffAir() != "" {
		return false
	}
	for _, user := range slices.Compact(append([]string{before}, l.choice.Names...)) {
		if l.near(user) || !b.Neighbours.Discovers() && b.Neighbours.Address(user).IsValid() {
			if l.call.Target, l.order.via = user, api.Auto; l.goDirect() == nil {
				return true
			}
			l.call.Target, l.order.via = before, api.Server
		}
	}
	return false
}

// near reports whether a user has lately shown that they hear us, and asks them to show it again.
func (l *line) near(user string) bool {
	b := l.board
	n := b.Neighbours.Neighbour(user)
	if b.Neighbours.Discovers() {
		b.Neighbours.Ask(user)
	}
	return n != nil && b.Now()-n.HeardUsAt < call.ReportGap
}
