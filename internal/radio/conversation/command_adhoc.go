package conversation

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file is our user's commands for ad hoc calls.

var errNoAdhocCall = errors.New("we are in no such ad hoc call")

// StartAdhoc starts an ad hoc call, or returns to the last. An emergency needs no server for the members who are in range.
func (s *Set) StartAdhoc(cmd *api.Command) (*call.Call, error) {
	wanted := cmd.Type
	if s.board.Alerting() {
		wanted = api.Emergency
	}
	emergency := wanted == api.Emergency && !s.denied(callctl.StartEmergency)
	pursued := emergency && cmd.Type == api.Emergency && !s.board.Settings.Strict
	if err := s.server.CheckAvailable(); err != nil && (!pursued || cmd.Criteria != "" && !s.server.Configured()) {
		return nil, err
	}
	plan, err := s.planOf(cmd)
	if err != nil {
		return nil, err
	}
	alias, aliasErr := s.server.ActingAs(cmd.As)
	if aliasErr != nil && !pursued {
		return nil, aliasErr
	}
	if same := s.sameEmergency(&plan); same != nil && pursued {
		return same.call, same.call.Upgrade(api.Emergency)
	}
	c := s.newAdhoc(plan)
	c.alias = alias
	c.call.Alias = alias
	c.call.UsedAt = s.board.Now()
	c.peril = wanted == api.ImminentPeril && !s.denied(callctl.StartImminentPeril)
	if emergency {
		c.startHelp(s.newEmergency(), asOwn)
	}
	asked := cmd.Type
	if wanted == api.ImminentPeril && !c.peril { // which our user is not permitted
		asked = ""
	}
	if err := s.admit(c.conversation, asked, nil); err != nil {
		return nil, err
	}
	if err := c.start(); err != nil {
		c.discard()
		return nil, err
	}
	s.board.Later(func() {
		if wanted != "" && wanted != api.Basic && !emergency && !c.peril {
			c.call.Warn(api.NotPermitted("not permitted to make a call of that type; calling as an ordinary one"))
		}
		if aliasErr != nil {
			c.call.Warn(api.NotPermitted(aliasErr.Error() + "; the call goes on without"))
		}
	})
	return c.call, nil
}

// start begins the call that our user has asked for. A pursued emergency leaves its attempts to the next review.
func (c *adhoc) start() error {
	if d := c.set.departureFrom(c.plan.Group); d != nil {
		c.endsEarlier = d.endWanted
		d.nextAnswer = way.Admit
	}
	c.forgetRoster()
	if c.isPursued() {
		c.retryNow()
		c.reviewSoon()
		return nil
	}
	if failure := c.dial(); failure != (api.Reason{}) {
		return errors.New(failure.Words)
	}
	return nil
}

// sameEmergency returns the conversation in which we are still calling the very same members for help, or nil.
func (s *Set) sameEmergency(plan *Plan) *adhoc {
	for _, c := range s.all {
		a, ok := c.kind.(*adhoc)
		if !ok || !c.isPursued() || c.carrier != nil || a.plan.KeyGroup != plan.KeyGroup || a.plan.Criteria != plan.Criteria {
			continue
		}
		if slices.Equal(slices.Sorted(slices.Values(a.plan.Users)), slices.Sorted(slices.Values(plan.Users))) {
			return a
		}
	}
	return nil
}

// planOf returns the plan of the call that a command asks for, or asks to return to.
func (s *Set) planOf(cmd *api.Command) (plan Plan, err error) {
	if cmd.Rejoin {
		if d := s.departureToRejoin(); d != nil {
			return d.plan, nil
		}
		return plan, errors.New("there is no ad hoc call that we have left")
	}
	names := cmd.Users
	if cmd.Target != "" {
		names = append([]string{cmd.Target}, names...)
	}
	plan.Criteria = strings.TrimSpace(cmd.Criteria)
	plan.Users, err = s.memberIDs(names)
	if err != nil {
		return plan, err
	}
	for i, name := range names {
		if isBare(name) {
			plan.Bare = append(plan.Bare, plan.Users[i])
		}
	}
	plan.KeyGroup, err = s.adhocKeyGroup(cmd.Key)
	return plan, err
}

// MayRejoin reports whether the ad hoc call to which a rejoin would return is one that our user has left running.
func (s *Set) MayRejoin() bool {
	d := s.departureToRejoin()
	return d != nil && d.hungUp && !d.isOver
}

// departureToRejoin returns the latest departure from a call that our user is not back in, or nil.
func (s *Set) departureToRejoin() *departure {
	for _, d := range slices.Backward(s.departures) {
		if s.with(d.plan.Group) == nil {
			return d
		}
	}
	return nil
}

// HasLeftEmergency reports whether our user has left an ad hoc call without ending their emergency there.
func (s *Set) HasLeftEmergency() bool {
	return slices.ContainsFunc(s.departures, func(d *departure) bool {
		return d.emergencyStands && !d.endWanted && s.with(d.plan.Group) == nil
	})
}

// memberIDs returns the IDs that some typed names mean, or an error if one message could not carry them all. Without a server,
// a bare name may mean a namesake nearby.
func (s *Set) memberIDs(names []string) (ids []string, _ error) {
	for _, name := range names {
		id, err := s.server.ParseID(name)
		if err != nil {
			return nil, err
		}
		if !s.server.Available() {
			if c, err := s.calleeFor(name, way.Automatic); err == nil {
				id = c.user
			}
		}
		ids = append(ids, id)
	}
	if room := online.RoomFor(ids); room < len(ids) {
		return nil, fmt.Errorf("the list is too long: one message has room for %d of these IDs", room)
	}
	return ids, nil
}

// adhocOf returns the ad hoc conversation of a call, or nil for nil and for a call of another kind.
func (s *Set) adhocOf(of *call.Call) *adhoc {
	if c := s.of(of); c != nil {
		a, _ := c.kind.(*adhoc)
		return a
	}
	return nil
}

// EndForAll hangs up an ad hoc call for everyone.
func (s *Set) EndForAll(of *call.Call, reply api.Reply) error {
	c := s.adhocOf(of)
	if c == nil {
		return errors.New("we are in no such ad hoc call, and only that kind can be ended for all")
	}
	others := slices.DeleteFunc(c.Raisers(), func(user string) bool { return user == c.user() })
	switch {
	case len(others) > 0:
		return fmt.Errorf("the emergency of %s stands in the call; end that first, or just hang up", text.Safe(others[0]))
	case !of.Ours():
		return errors.New("only its caller can end the call for all")
	}
	c.endsForAll = true
	endForAll := func(a *attempt) error { return a.Attempt.(*online.Adhoc).EndForAll() }
	return of.End(func() error { return c.hangUp(endForAll) }, reply)
}

// runningAdhoc returns the conversation of an ad hoc call that is established at the server, or says why the call is not that.
func (s *Set) runningAdhoc(of *call.Call) (*adhoc, error) {
	switch c := s.adhocOf(of); {
	case c == nil:
		return nil, errNoAdhocCall
	case !c.established():
		return nil, errors.New(`that call is not connected to a server now; "mcptt status" shows whom it reaches directly`)
	default:
		return c, nil
	}
}

// Participants asks the server who is in a call.
func (s *Set) Participants(of *call.Call, reply api.Reply) error {
	c, err := s.runningAdhoc(of)
	if err != nil {
		return err
	}
	c.running().FetchRoster(func(roster *online.Roster, err error) {
		if err != nil {
			reply(nil, err)
			return
		}
		if c.established() {
			c.plan.takeRoster(roster, c.user())
			c.followCriteria()
			s.board.Changed()
		}
		result := c.result()
		result.Participants = roster.Participants
		result.Criteria = roster.Criteria
		reply(result, nil)
	})
	return nil
}

func (c *adhoc) result() *api.Result {
	return &api.Result{Outcome: api.Done, Kind: api.Adhoc, Target: c.call.Target, Type: c.call.Type(), Via: api.Server}
}

// ChangeParticipants adds or removes participants, or changes the criteria.
func (s *Set) ChangeParticipants(of *call.Call, cmd *api.Command, reply api.Reply) error {
	c, err := s.runningAdhoc(of)
	if err != nil {
		return err
	}
	ids, err := s.memberIDs(cmd.Users)
	if err != nil {
		return err
	}
	var change online.Change
	switch cmd.Method {
	case api.DoAddParticipants:
		change.Add = ids
	case api.DoRemoveParticipants:
		change.Remove = ids
	default:
		change.Criteria = strings.TrimSpace(cmd.Criteria)
	}
	return c.running().ChangeParticipants(change, func(notAllowed []string, err error) {
		if err != nil {
			reply(nil, err)
			return
		}
		c.plan.takeChange(change, notAllowed)
		c.followCriteria()
		for _, id := range change.Add {
			delete(c.optedOut, strings.ToLower(id))
		}
		c.forgetRoster()
		s.board.Changed()
		result := c.result()
		result.NotAllowed = notAllowed
		result.Criteria = change.Criteria
		reply(result, nil)
	})
}
