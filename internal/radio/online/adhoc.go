package online

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/online/reasons"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file is what an ad hoc group call (TS 23.379 10.19) has that a private one has not.

var adhocKind = call.Kind{Name: api.Adhoc, Relayed: true, Rank: call.RankAdhoc, Confirms: true}

// AdhocName stands for the call as a target, and until the server has named its group.
const AdhocName = "adhoc"

const maxAdhocCalls = 4

// Adhoc is how to get into such a call, or into one like it if that is over.
type Adhoc struct {
	// Group is empty until the server has named it.
	Group    string   `json:"group,omitempty"`
	Users    []string `json:"users,omitempty"`
	Criteria string   `json:"criteria,omitempty"`
	// KeyGroup is the ID of the preconfigured group whose key protects it, if any does.
	KeyGroup string `json:"key_group,omitempty"`

	identity *sip.Uri // of the session, if known
}

// AdhocOf returns that of a call, or nil for any other kind.
func (c *Client) AdhocOf(of *call.Call) *Adhoc {
	if l := c.first(func(l *line) bool { return l.call == of }); l != nil {
		return l.adhoc
	}
	return nil
}

func (c *Client) newAdhocLine(a *Adhoc) *line {
	l := c.newLine(cmp.Or(a.Group, "sip:"+AdhocName+"@"+ident.Domain(c.board.Settings.User)))
	l.call.Kind, l.call.Criteria, l.adhoc, l.order.via = adhocKind, text.Safe(a.Criteria), a, api.Server
	return l
}

// ResumeAdhoc returns to a call in which our emergency stood before a restart.
func (c *Client) ResumeAdhoc(a Adhoc, hasButton bool) {
	c.newAdhocLine(&a).resume(hasButton)
}

// selected returns the settings of the selected group, or nil.
func (c *Client) selected() *settings.Group {
	groups := c.board.Settings.Groups
	if i := slices.IndexFunc(groups, func(g settings.Group) bool { return c.board.Selected != nil && g.ID == c.board.Selected.Target }); i >= 0 {
		return &groups[i]
	}
	return nil
}

// takesClear reports whether the radio speaks without a key anywhere else.
func (c *Client) takesClear() bool {
	cfg := c.board.Settings
	return cfg.AllowClear || !c.board.Keys.Any() || slices.ContainsFunc(cfg.Groups, func(g settings.Group) bool { return g.Keys == nil })
}

// keyGroup returns the group whose key a new call takes: the one that is named, or else the selected one if that has a key.
func (c *Client) keyGroup(named string) (string, error) {
	groups := c.board.Settings.Groups
	i := slices.IndexFunc(groups, func(g settings.Group) bool { return strings.EqualFold(g.Name, named) || ident.Matches(g.ID, named) })
	switch g := c.selected(); {
	case named == "" && g != nil && g.Keys != nil:
		return g.ID, nil
	case named != "" && i >= 0 && groups[i].Keys != nil:
		return groups[i].ID, nil
	case named != "" && !strings.EqualFold(named, api.NoKey):
		return "", fmt.Errorf("there is no group %s that has a key", named)
	case !c.takesClear():
		return "", errors.New("every group has a key, and calls without one are not allowed")
	}
	return "", nil
}

// key returns nil and no reason for a call in the clear.
func (c *Client) key(group string) (secure.Protection, api.Reason) {
	switch g := c.board.Keys.Group(group); {
	case g != nil && g.Ring != nil:
		return g.Media(), api.Reason{}
	case group != "":
		return nil, reasons.NoGroupKey
	case !c.takesClear():
		return nil, reasons.ClearRefused
	}
	return nil, api.Reason{}
}

func (c *Client) ids(typed []string) (ids []string, _ error) {
	for _, name := range typed {
		id, err := c.ID(name)
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	return ids, nil
}

func (c *Client) planAdhoc(cmd *api.Command) (a *Adhoc, err error) {
	if cmd.Rejoin {
		if c.left == nil || c.with(c.left.Group) != nil {
			return nil, errors.New("there is no ad hoc call that we have left")
		}
		return c.left, nil
	}
	a = &Adhoc{Criteria: strings.TrimSpace(cmd.Criteria)}
	if a.Users, err = c.ids(slices.DeleteFunc(append([]string{cmd.Target}, cmd.Users...), func(name string) bool { return name == "" })); err == nil {
		a.KeyGroup, err = c.keyGroup(cmd.Key)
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

// request completes the body of our INVITE: for the group if there is one, and otherwise for a new one.
func (a *Adhoc) request(parts *body.Parts) {
	parts.Info.SessionType, parts.Info.CallingGroup, parts.List = body.Adhoc, a.Group, nil
	if a.Group == "" {
		parts.Info.Criteria, parts.List = a.Criteria, a.Users
	}
	if a.KeyGroup != "" {
		parts.Info.EndToEnd, parts.Info.PreconfiguredGroup = body.True, a.KeyGroup
	}
}

// invitedTo returns the call of an invitation. If our user calls for help in it and it is lost, its caller is who we know of.
func invitedTo(info *body.Info, own string) *Adhoc {
	a := &Adhoc{Group: cmp.Or(info.CallingGroup, info.RequestURI), Criteria: info.Criteria}
	if a.Criteria == "" && info.CallingUser != own {
		a.Users = []string{info.CallingUser}
	}
	if info.EndToEnd.Is() {
		a.KeyGroup = cmp.Or(info.PreconfiguredGroup, "an unnamed group")
	}
	return a
}

// joined takes the 200 to our INVITE.
func (l *line) joined(r *agent.Response) {
	a, c, info := l.adhoc, l.call, &r.Body.Info
	if a.Group != "" {
		l.caller = cmp.Or(info.CallingUser, l.caller)
	}
	a.Group, a.identity = cmp.Or(a.Group, info.CallingGroup, info.RequestURI, c.Target), new(l.session.Target())
	c.Target, c.NotAllowed = a.Group, r.Body.List
	l.begin()
	l.Ready()
}

// EndForAll hangs up an ad hoc call for everyone.
func (c *Client) EndForAll(of *call.Call, reply api.Reply) error {
	switch l := c.first(func(l *line) bool { return l.call == of }); {
	case l == nil || l.adhoc == nil:
		return errors.New("only an ad hoc call can be ended for all")
	case !of.Ours():
		return errors.New("only its caller can end the call for all")
	default:
		return of.End(func() error { return l.hangUp(agent.EndedForAll) }, reply)
	}
}

func (c *Client) inAdhoc(of *call.Call) (*line, error) {
	if l := c.first(func(l *line) bool { return l.call == of }); l != nil && l.adhoc != nil && l.phase == established {
		return l, nil
	}
	return nil, errors.New("we are in no such ad hoc call")
}

// Participants asks the server who is in a call.
func (c *Client) Participants(of *call.Call, reply api.Reply) error {
	l, err := c.inAdhoc(of)
	if err != nil {
		return err
	}
	content := agent.FromClient(body.Parts{Info: body.Info{CallingGroup: l.adhoc.Group}}).With("Accept", body.TypeRoster)
	c.DialogWith(l.adhoc.identity).Fetch("conference", content, func(pages []body.Parts, refusal *agent.Response) {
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
		if m.criteria != "" {
			l.adhoc = new(*l.adhoc) // which is how the saver sees a change
			l.adhoc.Criteria, l.call.Criteria = m.criteria, m.criteria
			l.board.Changed()
		}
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
