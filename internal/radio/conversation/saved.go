package conversation

import (
	"cmp"
	"errors"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file turns a call for help into a record for the state file, and calls again from that record after a restart.

// Saved is the record of a conversation in which our user's emergency stands. The radio saves the kind and target beside it.
type Saved struct {
	EmergencyID string `json:"emergency_id,omitempty"`
	// Adhoc is the plan of an ad hoc call. It is nil for a private call.
	Adhoc *Plan `json:"adhoc,omitempty"`
	// Choice is whom else a private call was meant for.
	Choice *Choice `json:"choice,omitempty"`
	// Via is the one way that our user has allowed a private call, if they have named one.
	Via api.Via `json:"via,omitempty"`
	// Force says that the callee's radio is to be forced to answer.
	Force bool `json:"force,omitempty"`
	// Keyed says that the call has been protected, and so must be again.
	Keyed bool `json:"keyed,omitempty"`
	// Declined is the users who are not to be called again.
	Declined []string `json:"declined,omitempty"`
	// Reached is the members of an ad hoc call who hear it by a private call. They are the first to be called again.
	Reached []string `json:"reached,omitempty"`
	// Reliefs is the forwardings that the call has followed. The users whom they lead to can be called directly too.
	Reliefs []Relief `json:"reliefs,omitempty"`
}

// Relief records that a call for help was forwarded from one user to another, so that both are called after a restart.
type Relief struct {
	// User is the user to whom the call was forwarded, and who stands in for Desk.
	User string `json:"user"`
	// Desk is the callee whose calls are forwarded, such as a dispatcher's position that nobody attends.
	Desk string `json:"desk"`
}

// SavedDeparture is an ad hoc call that our user is no longer in, and in which the server may still have their emergency.
type SavedDeparture struct {
	Plan        Plan   `json:"adhoc"`
	EmergencyID string `json:"emergency_id,omitempty"`
	// HungUp says that our user has left the call, rather than been cut off from it.
	HungUp bool `json:"hung_up,omitempty"`
	// Ended says that our user has ended the emergency, and that the server has yet to learn that.
	Ended bool `json:"ended,omitempty"`
}

// Choice is the callees of a private call to an alias, or to several users.
type Choice struct {
	Names         []string `json:"names"`
	Alias         bool     `json:"alias,omitempty"` // the one name is an alias
	FirstToAnswer bool     `json:"first_to_answer,omitempty"`
	// Holders is the users whom the server has named for an alias. They can be called directly too.
	Holders []string `json:"holders,omitempty"`
	// Answerer has had the call, and is the first to be called again.
	Answerer string `json:"answerer,omitempty"`
	// Via is only read. Older state files have it here, in place of Saved.Via.
	Via api.Via `json:"via,omitempty"`
}

// Record returns what is to be saved of a call, and whether anything is. The record shares nothing that changes later.
func (s *Set) Record(of *call.Call) (record Saved, worthSaving bool) {
	c := s.of(of)
	if c == nil || c.help == nil || !c.help.own || s.board.Settings.Strict {
		return record, false
	}
	record.EmergencyID = c.help.emergency.ID
	c.kind.save(&record)
	return record, true
}

// save adds to a record the call's plan, and the members who have declined or have been reached privately.
func (c *adhoc) save(record *Saved) {
	record.Adhoc = new(c.plan.lasting())
	record.Declined = slices.DeleteFunc(slices.Clone(c.plan.Users), func(user string) bool { return !c.hasDeclined(user) })
	for _, companion := range c.companions() {
		switch {
		case !companion.established():
		case companion.companionOnly:
			record.Reached = append(record.Reached, companion.call.Target)
		default: // a member who has called in comes first, in case there are not places for all
			record.Reached = slices.Insert(record.Reached, 0, companion.call.Target)
		}
	}
}

// save adds to a record whom the call is for, how it was asked for, and who has answered or declined.
func (p *private) save(record *Saved) {
	if p.via != api.Auto {
		record.Via = p.via
	}
	record.Force = p.mode == way.Forced
	record.Keyed = p.protection.required
	choice := &Choice{FirstToAnswer: p.firstToAnswer}
	for _, c := range p.callees {
		if c.heldAlias != "" {
			choice.Holders = append(choice.Holders, c.user)
		} else {
			choice.Names = append(choice.Names, c.user)
		}
		if c.declined {
			record.Declined = append(record.Declined, c.user)
		}
	}
	for _, companion := range p.companions() {
		if beside, isPrivate := companion.kind.(*private); isPrivate {
			beside.saveAsCompanion(record, choice)
		}
	}
	if len(choice.Names) == 0 && len(p.aliases) > 0 {
		choice.Names = []string{p.aliases[0].name}
		choice.Alias = true
	}
	if p.answerer != nil && p.help.delivered {
		choice.Answerer = p.answerer.user
	}
	if choice.Alias || len(choice.Names)+len(choice.Holders) > 1 {
		record.Choice = choice
	}
}

// saveAsCompanion adds to its leader's record whom a companion calls: a relief, or further users of the leader's list.
// A namesake is left out, since the name is looked for again.
func (p *private) saveAsCompanion(record *Saved, choice *Choice) {
	if desk := p.particulars.ForwardedBy; desk != "" {
		record.Reliefs = append(record.Reliefs, Relief{User: p.call.Target, Desk: desk})
		return
	}
	for _, c := range p.callees {
		if !p.standsIn && !c.declined && !slices.Contains(choice.Names, c.user) && c.heldAlias == "" {
			choice.Names = append(choice.Names, c.user)
		}
	}
}

// Resume calls again where our user's emergency stood before a restart. It returns that call, or why there can be none.
func (s *Set) Resume(kind api.Kind, target string, record Saved) (*call.Call, error) {
	var c *conversation
	switch {
	case s.board.Settings.Strict:
		return nil, errors.New("the radio now keeps strictly to the standard")
	case len(s.all) >= maxConversations || s.with(target) != nil:
		return nil, callctl.ErrCallLimit
	case kind == api.Adhoc && record.Adhoc != nil:
		a := s.newAdhoc(*record.Adhoc)
		a.reachedBeforeRestart = record.Reached[:min(len(record.Reached), maxCompanions)]
		for _, user := range record.Declined {
			a.noteOptOut(user, api.AbsenceDeclined)
		}
		c = a.conversation
	case kind == api.Private:
		p, err := s.resumePrivate(target, &record)
		if err != nil {
			return nil, err
		}
		c = p.conversation
	default:
		return nil, errors.New("its record is damaged")
	}
	emergency := s.newEmergency()
	emergency.ID = cmp.Or(record.EmergencyID, emergency.ID)
	c.startHelp(emergency, asOwn)
	c.help.delivered = true
	c.help.round = false // our user has asked nothing just now, and is reminded instead
	c.kind.retryNow()
	c.reviewSoon()
	if p, isPrivate := c.kind.(*private); isPrivate {
		for _, relief := range record.Reliefs {
			p.enlistRelief(relief, 1) // counted as one forwarding, since the record keeps no count
		}
	}
	return c.call, nil
}

// Departures returns what is to be saved of the ad hoc calls that our user is no longer in.
func (s *Set) Departures() (saved []SavedDeparture) {
	for _, d := range s.departures {
		if d.emergencyStands || d.endWanted {
			saved = append(saved, SavedDeparture{
				Plan: d.plan.lasting(), EmergencyID: d.emergency.ID, HungUp: d.hungUp, Ended: d.endWanted,
			})
		}
	}
	return saved
}

// ResumeDepartures restores the records that Departures returned before a restart.
func (s *Set) ResumeDepartures(saved []SavedDeparture) {
	for _, record := range saved[:min(len(saved), maxDepartures)] {
		d := s.newDeparture()
		d.plan = record.Plan
		d.emergency.ID = record.EmergencyID
		d.hungUp = record.HungUp
		d.endWanted = record.Ended
		d.emergencyStands = !record.Ended
		s.departures = append(s.departures, d)
	}
}

// resumePrivate makes a private conversation from its record, or says why nobody in the record can be called.
func (s *Set) resumePrivate(target string, record *Saved) (*private, error) {
	choice := cmp.Or(record.Choice, &Choice{Names: []string{target}})
	if len(choice.Names) == 0 {
		return nil, errors.New("its record is damaged")
	}
	w := savedWish(record, choice)
	if w.via == api.Server && !s.server.Configured() {
		return nil, s.server.CheckAvailable()
	}
	p := s.newPrivate(w)
	if p.nobodyLeft() {
		p.discard()
		return nil, errors.New("that user is now refused")
	}
	p.resumeAnswerer(choice.Answerer)
	return p, nil
}

// savedWish rebuilds the wish of a private call from its record. choice is the call's callees, and has at least one name.
func savedWish(record *Saved, choice *Choice) wish {
	w := wish{via: cmp.Or(record.Via, choice.Via, api.Auto), firstToAnswer: choice.FirstToAnswer}
	w.protection.required = record.Keyed
	w.prefersServer = choice.Alias || record.Force
	if record.Force {
		w.mode = way.Forced
	} else if choice.FirstToAnswer {
		w.mode = way.Manual
	}
	users, heldAlias := slices.Concat(choice.Names, choice.Holders), ""
	if choice.Alias {
		heldAlias = choice.Names[0]
		w.aliases = []*alias{{name: heldAlias}}
		users = slices.Clone(choice.Holders)
	}
	if choice.Answerer != "" && !slices.Contains(users, choice.Answerer) {
		users = append(users, choice.Answerer)
	}
	for _, user := range users[:min(len(users), maxCallees)] {
		c := newCallee(user, w.mode)
		c.heldAlias = heldAlias
		c.declined = slices.Contains(record.Declined, user)
		w.callees = append(w.callees, c)
	}
	return w
}

// resumeAnswerer has the user who had the call before the restart called first, and without ringing.
// It does nothing if that user is not among the callees.
func (p *private) resumeAnswerer(user string) {
	p.answerer = p.calleeNamed(user)
	if p.answerer == nil {
		return
	}
	p.call.Target = p.answerer.user
	p.servedAt = p.board.Now()
	if p.mode != way.Forced {
		p.answerer.mode = way.Automatic
	}
}
