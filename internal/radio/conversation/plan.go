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

// Plan is how to get into an ad hoc call, or into one like it if that is over. It is saved with an emergency.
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

	session     online.Session
	fingerprint string // of the key that the call's caller sends with, if that is another user and has said so
}

// planOfInvitation returns what an invitation tells. Until we have asked for the roster, its caller is who we know of.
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

// mixed reports whether it takes more than the standard's request to set the call up again.
func (p *Plan) mixed() bool { return p.Criteria != "" && len(p.Users)+len(p.Removed) > 0 }

// setMembers keeps as many as one message has room for. It never writes into the lists that it replaces.
func (p *Plan) setMembers(users, removed []string) {
	p.Users = users[:online.RoomFor(users)]
	p.Removed = removed[:online.RoomFor(slices.Concat(p.Users, removed))-len(p.Users)]
}

// takeRoster keeps what was listed but is not in the roster: an alias, or a user whom the server does not know.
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

// takeChange follows a change that the server has made, for all but those who were not allowed.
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
