package online

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online/adhoc"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file is what an ad hoc group call (TS 23.379 10.19) has that a private one has not.

var adhocKind = call.Kind{Name: api.Adhoc, Relayed: true, Rank: call.RankAdhoc, Confirms: true}

// AdhocName stands for the call as a target, and until the server has named its group.
const AdhocName = "adhoc"

const maxAdhocCalls = 4

// AdhocOf returns that of a call, or nil for any other kind.
func (c *Client) AdhocOf(of *call.Call) *adhoc.Plan {
	if l := c.lineOf(of); l != nil {
		return l.adhoc
	}
	return nil
}

func (c *Client) newAdhocLine(a *adhoc.Plan) *line {
	l := c.newLine(cmp.Or(a.Group, "sip:"+AdhocName+"@"+ident.Domain(c.board.Settings.User)))
	l.call.Kind, l.call.Criteria, l.adhoc, l.order.via = adhocKind, text.Safe(a.Criteria), a, api.Server
	return l
}

// ResumeAdhoc returns to a call in which our emergency stood before a restart.
func (c *Client) ResumeAdhoc(a adhoc.Plan, hasButton bool) {
	c.newAdhocLine(&a).resume(hasButton)
}

func (c *Client) ids(typed []string) (ids []string, _ error) {
	for _, name := range typed {
		id, err := c.ID(name)
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	return ids, adhoc.CheckSize(ids)
}

func (c *Client) planAdhoc(cmd *api.Command) (a *adhoc.Plan, err error) {
	if cmd.Rejoin {
		if c.left == nil || c.with(c.left.Group) != nil {
			return nil, errors.New("there is no ad hoc call that we have left")
		}
		return c.left, nil
	}
	a = &adhoc.Plan{Criteria: strings.TrimSpace(cmd.Criteria)}
	if a.Users, err = c.ids(slices.DeleteFunc(append([]string{cmd.Target}, cmd.Users...), func(name string) bool { return name == "" })); err == nil {
		a.KeyGroup, err = adhoc.KeyGroup(c.board, cmd.Key)
	}
	return a, err
}

// StartAdhoc starts such a call, or returns to the last.
func (c *Client) StartAdhoc(cmd *api.Command) (*call.Call, error) {
	b, deny := c.board, c.board.Settings.Deny
	wanted := cmd.Type
	if b.Alerting() {
		wanted = api.Emergency
	}
	if err := c.Unavailable(); err != nil && (cmd.Type != api.Emergency || !c.Configured() || b.Settings.Strict) {
		return nil, err
	}
	a, err := c.planAdhoc(cmd)
	if err != nil {
		return nil, err
	}
	alias, err := c.ActingAs(cmd.As)
	if err != nil {
		return nil, err
	} else if c.first(func(l *line) bool {
		return l.adhoc != nil && l.adhoc.Group == "" && l.raised && wanted != api.Emergency
	}) != nil {
		return nil, callctl.ErrInProgress
	}
	if cmd.Rejoin {
		c.unsaid = nil
	}
	l := c.newAdhocLine(a)
	l.call.Alias, l.raised, l.peril = alias, wanted == api.Emergency && deny&callctl.StartEmergency == 0, wanted == api.ImminentPeril && deny&callctl.StartImminentPeril == 0
	if err := l.call.AskForHelp(cmd.Type, l.makeRoom); err != nil {
		l.remove()
		return nil, err
	}
	b.Later(func() {
		if wanted != "" && l.call.Type() != wanted {
			l.call.Warn(api.NotPermitted("not permitted to make a call of that type; calling as an ordinary one"))
		}
		l.seek()
		b.Changed()
	})
	return l.call, nil
}

// makeRoom is for an ad hoc call.
func (l *line) makeRoom() error {
	var running []*call.Call
	for _, other := range l.client.lines {
		if other != l && other.adhoc != nil && other.phase < owed && other.phase != opening && other.call.Target != l.call.Target {
			running = append(running, other.call)
		}
	}
	if !l.board.MakeRoom(running, maxAdhocCalls, l.call.Type(), func(*call.Call) bool { return false }) {
		return callctl.ErrCallLimit
	}
	return nil
}

// joined takes the 200 to our INVITE.
func (l *line) joined(r *agent.Response) {
	a, c, info := l.adhoc, l.call, &r.Body.Info
	if a.Group != "" {
		l.caller = cmp.Or(info.CallingUser, l.caller)
	}
	a.Group, a.Identity = cmp.Or(a.Group, info.CallingGroup, info.RequestURI, c.Target), new(l.session.Target())
	c.Target, c.NotAllowed = a.Group, r.Body.List
	l.begin()
	l.Ready()
}

// EndForAll hangs up an ad hoc call for everyone.
func (c *Client) EndForAll(of *call.Call, reply api.Reply) error {
	switch l := c.lineOf(of); {
	case l == nil || l.adhoc == nil:
		return errors.New("we are in no such ad hoc call, and only that kind can be ended for all")
	case len(l.others) > 0:
		return fmt.Errorf("the emergency of %s stands in the call; end that first, or just hang up", text.Safe(l.others[0]))
	case !of.Ours():
		return errors.New("only its caller can end the call for all")
	default:
		l.noteFarewell(farewell{all: true})
		return of.End(func() error { return l.hangUp(agent.EndedForAll) }, reply)
	}
}

func (c *Client) inAdhoc(of *call.Call) (*line, error) {
	if l := c.lineOf(of); l != nil && l.adhoc != nil && l.phase == established {
		return l, nil
	}
	return nil, errors.New("we are in no such ad hoc call")
}
