package online

import (
	"errors"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file asks the server who is in an ad hoc call, and has it add or remove participants (TS 23.379 10.19.2.11 and .20).

// maxChanges bounds the changes that wait for their turn.
const maxChanges = 16

// Roster is who belongs to an ad hoc call, and by which criteria, if any.
type Roster struct {
	Participants []api.Participant
	Criteria     string
}

// FetchRoster asks the server who is in the established call.
func (c *Adhoc) FetchRoster(done func(*Roster, error)) {
	content := agent.FromClient(body.Parts{Info: body.Info{CallingGroup: c.peer}}).With("Accept", body.TypeRoster)
	c.way.DialogWith(c.request.Session.uri).Fetch("conference", content, func(pages []body.Parts, refusal *agent.Response) {
		switch roster := rosterOf(pages); {
		case roster.Participants != nil:
			done(roster, nil)
		case refusal != nil:
			done(nil, errors.New(refusal.Describe()))
		default:
			done(nil, errors.New("the server has not said who is in the call"))
		}
	})
}

// rosterOf joins the pages in which the server has sent a roster, and makes their texts safe to print.
func rosterOf(pages []body.Parts) *Roster {
	var all Roster
	for _, page := range pages {
		switch {
		case page.Roster == nil:
		case page.Roster.Continues:
			all.Participants = append(all.Participants, page.Roster.Participants...)
		default:
			all = Roster{page.Roster.Participants, text.Safe(page.Roster.Criteria)}
		}
	}
	for i := range all.Participants {
		all.Participants[i].Reason = text.Safe(all.Participants[i].Reason)
	}
	return &all
}

// Change is one change of who belongs to an ad hoc call. Only one of its fields is set.
type Change struct {
	Add, Remove []string
	Criteria    string
}

// participantsChange is a Change that waits for its turn behind any change of the call's type.
type participantsChange struct {
	Change
	done func(notAllowed []string, err error)
}

// ChangeParticipants queues a change for the server. Unless it returns an error, done is called once, with the users whom the
// server has left out of the change, or with an error.
func (c *Adhoc) ChangeParticipants(change Change, done func(notAllowed []string, err error)) error {
	if len(c.changes) == maxChanges {
		return errors.New("too many changes are on their way")
	}
	c.changes = append(c.changes, &participantsChange{change, done})
	c.sendChanges()
	return nil
}

func (c *Adhoc) sendParticipantsChange() {
	change, content := c.changes[0], c.change()
	for _, id := range change.Add {
		content.Body.List = append(content.Body.List, id+body.AddMark)
	}
	for _, id := range change.Remove {
		content.Body.List = append(content.Body.List, id+body.RemoveMark)
	}
	if change.Criteria != "" {
		content.Body.Info.Criteria = change.Criteria
		content.Body.Info.ServerRequest = body.ChangeCriteria
	}
	c.dialog.Change(content, func(r *agent.Response) {
		if r.Crossed() {
			return
		}
		c.changes = c.changes[1:]
		if r.OK() {
			change.done(r.Body.List, nil)
		} else {
			change.done(nil, errors.New(r.Describe()))
		}
	})
}

// closed fails the changes that still wait when the call has ended.
func (c *Adhoc) closed() {
	for _, change := range c.changes {
		change.done(nil, errors.New("the call has ended"))
	}
	c.changes = nil
}

// In octets: maxListSize leaves room in a message for all else, and entryMarkup is what each ID takes besides itself.
const maxListSize, entryMarkup = agent.MaxMessage - 8000, 32

// RoomFor returns how many IDs from the start of a list fit in one message.
func RoomFor(ids []string) int {
	const escapedAmpersand = len("amp;")
	room := maxListSize
	for i, id := range ids {
		room -= len(id) + escapedAmpersand*strings.Count(id, "&") + entryMarkup
		if room < 0 {
			return i
		}
	}
	return len(ids)
}
