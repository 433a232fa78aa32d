package online

import (
	"errors"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online/adhoc"
	"github.com/mcptt-go/mcptt/internal/radio/online/reasons"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file is who is in an ad hoc call: asking for that, changing it, and keeping it for the day that the call is lost.

// Participants asks the server who is in a call.
func (c *Client) Participants(of *call.Call, reply api.Reply) error {
	l, err := c.inAdhoc(of)
	if err != nil {
		return err
	}
	content := agent.FromClient(body.Parts{Info: body.Info{CallingGroup: l.adhoc.Group}}).With("Accept", body.TypeRoster)
	c.DialogWith(l.adhoc.Identity).Fetch("conference", content, func(pages []body.Parts, refusal *agent.Response) {
		result := &api.Result{Outcome: api.Done, Kind: api.Adhoc, Target: of.Target, Type: of.Type(), Via: api.Server}
		for _, page := range pages {
			if roster := page.Roster; roster != nil && roster.Continues {
				result.Participants = append(result.Participants, roster.Participants...)
			} else if roster != nil {
				result.Participants, result.Criteria = roster.Participants, text.Safe(roster.Criteria)
			}
		}
		for i := range result.Participants {
			result.Participants[i].Reason = text.Safe(result.Participants[i].Reason)
		}
		switch {
		case result.Participants != nil:
			if l.phase == established {
				l.setAdhoc(l.adhoc.WithRoster(result, l.board.Settings.User))
			}
			reply(result, nil)
		case refusal != nil:
			reply(nil, errors.New(reasons.Describe(refusal)))
		default:
			reply(nil, errors.New("the server has not said who is in the call"))
		}
	})
	return nil
}

// modification is a change of who is in the call, which waits for its turn behind any change of type.
type modification struct {
	list     []string
	criteria string
	reply    api.Reply
}

const maxModifications = 16

// Modify adds or removes participants, or changes the criteria (10.19.2.11 and .20).
func (c *Client) Modify(of *call.Call, cmd *api.Command, reply api.Reply) error {
	l, err := c.inAdhoc(of)
	if err != nil {
		return err
	}
	m := &modification{reply: reply}
	if cmd.Method == api.DoChangeCriteria {
		m.criteria = strings.TrimSpace(cmd.Criteria)
	} else if m.list, err = c.ids(cmd.Users); err != nil {
		return err
	}
	for i := range m.list {
		m.list[i] += map[api.Method]string{api.DoAddParticipants: body.AddMark, api.DoRemoveParticipants: body.RemoveMark}[cmd.Method]
	}
	if len(l.modifications) == maxModifications {
		return errors.New("too many changes are on their way")
	}
	l.modifications = append(l.modifications, m)
	l.Ready()
	return nil
}

func (l *line) modify() {
	m, content := l.modifications[0], l.change()
	if content.Body.List = m.list; m.criteria != "" {
		content.Body.Info.Criteria, content.Body.Info.ServerRequest = m.criteria, body.ChangeCriteria
	}
	l.session.Change(content, func(r *agent.Response) {
		if r.Crossed() {
			return
		}
		l.modifications = l.modifications[1:]
		if !r.OK() {
			m.reply(nil, errors.New(reasons.Describe(r)))
			return
		}
		l.setAdhoc(l.adhoc.WithChange(m.list, r.Body.List, m.criteria))
		m.reply(&api.Result{Outcome: api.Done, Kind: api.Adhoc, Target: l.call.Target, Type: l.call.Type(), Via: api.Server, NotAllowed: r.Body.List, Criteria: m.criteria}, nil)
	})
}

// dropModifications follows the end of a session.
func (l *line) dropModifications() {
	for _, m := range l.modifications {
		l.board.Later(func() { m.reply(nil, errors.New("the call has ended")) })
	}
	l.modifications = nil
}

// rosterGap is how often a user in danger asks who is in the call, so as to call the same users if the server is lost.
const rosterGap = 10 * time.Second

func (l *line) keepRoster() {
	if l.adhoc == nil || l.phase != established || !l.raised {
		return
	}
	l.timer.Start(rosterGap)
	_ = l.client.Participants(l.call, func(*api.Result, error) {}) // what we have stays, if that fails
}

// setAdhoc replaces l.adhoc if it has changed, which is how the saver sees that.
func (l *line) setAdhoc(a *adhoc.Plan) {
	if a != l.adhoc {
		l.adhoc, l.call.Criteria = a, a.Criteria
		l.board.Changed()
	}
}

// farewell is how our user has left an ad hoc call, until the server has confirmed it. One that has missed it invites us again.
type farewell struct {
	group string
	// lowered says that they have ended their emergency, rather than the call.
	all, lowered bool
}

func (l *line) noteFarewell(f farewell) {
	if c := l.client; l.adhoc != nil && l.adhoc.Group != "" {
		f.group, c.unsaid = l.adhoc.Group, &f
		if l.session != nil {
			l.session.Parted = func() {
				if c.unsaid == &f {
					c.unsaid = nil
				}
			}
		}
	}
}

// repeatFarewell reports whether that has ended an invitation. Another user's emergency is taken all the same.
func (l *line) repeatFarewell(info *body.Info) bool {
	f := l.client.unsaid
	if f == nil || f.group != l.call.Target {
		return false
	}
	l.client.unsaid = nil
	switch {
	case f.lowered:
		l.told = true // and not raised, so that it is cancelled
		return false
	case info.Emergency.Is() && info.OriginatedBy != l.board.Settings.User:
		return false
	case f.all:
		l.session.Accept(agent.Content{Body: body.Parts{SDP: l.path.Ours.SDP()}})
		l.leave(agent.EndedForAll)
	default:
		l.session.Refuse(agent.Declined)
	}
	l.discard()
	return true
}
