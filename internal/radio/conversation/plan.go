package conversation

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/online"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file keeps the plan of an ad hoc call up to date from invitations, rosters and our user's changes.

// Plan describes an ad hoc call well enough to join it again, or to set up a new call with the same members if it is over. It
// is saved with an emergency.
type Plan struct {
	// Group is empty until the server has named it.
	Group    string   `json:"group,omitempty"`
	Users    []string `json:"users,omitempty"`
	Criteria string   `json:"criteria,omitempty"`
	// Bare lists the users whom our user has named without a domain, and who may yet turn out to be namesakes.
	Bare []string `json:"bare,omitempty"`
	// Removed is those who were taken out by hand, and whom criteria are not to bring back.
	Removed []string `json:"removed,omitempty"`
	// KeyGroup is the ID of the preconfigured group whose key protects the call, if any does.
	KeyGroup string `json:"key_group,omitempty"`

	session online.Session
	// fingerprint names the group key that the call's caller sends with. It is empty unless another user has called and named
	// it.
	fingerprint string
}

// planOfInvitation returns the plan of a call to which we are invited. Until the roster has been fetched, the caller is the
// only member that we know of. own is our user's ID.
func planOfInvitation(offer *way.Offer, own string) Plan {
	invitation := offer.Adhoc
	plan := Plan{
		Group: invitation.Group, Criteria: invitation.Criteria,
		KeyGroup: invitation.KeyGroup, fingerprint: invitation.Fingerprint,
	}
	if offer.Caller != own {
		plan.Users = []string{offer.Caller}
	}
	return plan
}

// lasting returns the plan without what does not outlive a restart.
func (p *Plan) lasting() Plan {
	return Plan{Group: p.Group, KeyGroup: p.KeyGroup, Users: p.Users, Bare: p.Bare, Criteria: p.Criteria, Removed: p.Removed}
}

// mixed reports whether the plan has criteria and also users who were added or removed by name. The standard's request to set
// up a call cannot express both.
func (p *Plan) mixed() bool { return p.Criteria != "" && len(p.Users)+len(p.Removed) > 0 }

// setMembers replaces Users and Removed, cut to what one message has room for. It never writes into the old lists.
func (p *Plan) setMembers(users, removed []string) {
	p.Users = users[:online.RoomFor(users)]
	p.Removed = removed[:online.RoomFor(slices.Concat(p.Users, removed))-len(p.Users)]
}

// takeRoster replaces the plan's members and criteria with the roster's, leaving out our own user. Names that the plan lists
// and the roster lacks are kept: each is an alias, or a user whom the server does not know.
func (p *Plan) takeRoster(roster *online.Roster, own string) {
	var users, removed []string
	inRoster := map[string]bool{}
	for _, member := range roster.Participants {
		inRoster[strings.ToLower(member.ID)] = true
		switch {
		case member.ID == own || member.ReasonCode == api.AbsenceNoLongerMatches:
		case member.ReasonCode == api.AbsenceRemoved:
			removed = append(removed, member.ID)
		default:
			users = append(users, member.ID)
		}
	}
	for _, listed := range p.Users {
		if !inRoster[strings.ToLower(listed)] {
			users = append(users, listed)
		}
	}
	p.setMembers(users, removed)
	p.Criteria = roster.Criteria
}

// takeChange applies a change of members or criteria that the server has accepted, except for the users in notAllowed.
func (p *Plan) takeChange(change online.Change, notAllowed []string) {
	allowed := func(ids []string) []string {
		return slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return ident.Index(notAllowed, id) >= 0 })
	}
	added, removed := allowed(change.Add), allowed(change.Remove)
	isChanged := func(id string) bool { return ident.Index(added, id) >= 0 || ident.Index(removed, id) >= 0 }
	others := func(ids []string) []string { return slices.DeleteFunc(slices.Clone(ids), isChanged) }
	p.setMembers(append(others(p.Users), added...), append(others(p.Removed), removed...))
	p.Criteria = cmp.Or(change.Criteria, p.Criteria)
}
