// Package adhoc is what a radio knows of an ad hoc group call besides its session: whom it is for, and under which key.
package adhoc

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// Plan is how to get into such a call, or into one like it if that is over.
type Plan struct {
	// Group is empty until the server has named it.
	Group    string   `json:"group,omitempty"`
	Users    []string `json:"users,omitempty"`
	Criteria string   `json:"criteria,omitempty"`
	// Removed is those who were taken out by hand, and whom criteria are not to bring back.
	Removed []string `json:"removed,omitempty"`
	// KeyGroup is the ID of the preconfigured group whose key protects it, if any does.
	KeyGroup string `json:"key_group,omitempty"`

	Identity    *sip.Uri `json:"-"` // of the session, if known
	fingerprint string   // of the key that its caller sends with, if that is another and has said so
}

// Request completes the body of our INVITE: for the group if there is one, and otherwise for a new one.
func (a *Plan) Request(parts *body.Parts, k *keys.Keys) {
	parts.Info.SessionType, parts.Info.CallingGroup, parts.List = body.Adhoc, a.Group, nil
	if a.Group == "" {
		parts.Info.Criteria, parts.List = a.Criteria, slices.Clone(a.Users)
	}
	if a.Group == "" && a.Mixed() {
		parts.Info.ServerRequest = body.Resume
		for _, id := range a.Removed {
			parts.List = append(parts.List, id+body.RemoveMark)
		}
	}
	if a.KeyGroup != "" {
		parts.Info.EndToEnd, parts.Info.PreconfiguredGroup = body.True, a.KeyGroup
		parts.Info.KeyFingerprint = k.Group(a.KeyGroup).Ring.Fingerprints()[0]
	}
}

// InvitedTo returns the call of an invitation. If our user calls for help in it and it is lost, its caller is who we know of.
func InvitedTo(info *body.Info, own string) *Plan {
	a := &Plan{Group: cmp.Or(info.CallingGroup, info.RequestURI), Criteria: info.Criteria}
	if info.CallingUser != own {
		a.Users = []string{info.CallingUser}
	}
	if info.EndToEnd.Is() {
		a.KeyGroup = cmp.Or(info.PreconfiguredGroup, "an unnamed group")
		a.fingerprint = info.KeyFingerprint
	}
	return a
}

// maxListSize, in octets, leaves room in a message for all else. entryMarkup is what each ID takes besides itself.
const maxListSize, entryMarkup = agent.MaxMessage - 8000, 32

// fitting returns the start of a list.
func fitting(ids []string) []string {
	room := maxListSize
	for i, id := range ids {
		if room -= len(id) + 4*strings.Count(id, "&") + entryMarkup; room < 0 {
			return ids[:i]
		}
	}
	return ids
}

// Mixed reports whether it takes more than the standard's request to set the call up again.
func (a *Plan) Mixed() bool { return a.Criteria != "" && len(a.Users)+len(a.Removed) > 0 }

// CheckSize refuses a list that no message could carry.
func CheckSize(ids []string) error {
	if room := len(fitting(ids)); room < len(ids) {
		return fmt.Errorf("the list is too long: one message has room for %d of these IDs", room)
	}
	return nil
}

// with returns a itself if nothing differs, and otherwise a copy.
func (a *Plan) with(users, removed []string, criteria string) *Plan {
	users = fitting(users)
	removed = fitting(slices.Concat(users, removed))[len(users):]
	if criteria == a.Criteria && slices.Equal(users, a.Users) && slices.Equal(removed, a.Removed) {
		return a
	}
	next := *a
	next.Users, next.Removed, next.Criteria = users, removed, criteria
	return &next
}

// WithRoster returns it as the server has described the call to a user.
func (a *Plan) WithRoster(r *api.Result, own string) *Plan {
	var users, removed []string
	for _, p := range r.Participants {
		switch {
		case p.ID == own || p.Reason == body.NoLongerMatches:
		case strings.HasPrefix(p.Reason, body.RemovedBy):
			removed = append(removed, p.ID)
		default:
			users = append(users, p.ID)
		}
	}
	return a.with(users, removed, r.Criteria)
}

// WithChange returns it after a change that the server has made: a marked list, or criteria.
func (a *Plan) WithChange(list, notAllowed []string, criteria string) *Plan {
	users, removed := slices.Clone(a.Users), slices.Clone(a.Removed)
	for _, entry := range list {
		id, remove := body.Marked(entry)
		same := func(other string) bool { return strings.EqualFold(other, id) }
		if slices.ContainsFunc(notAllowed, same) {
			continue
		}
		if users, removed = slices.DeleteFunc(users, same), slices.DeleteFunc(removed, same); remove {
			removed = append(removed, id)
		} else {
			users = append(users, id)
		}
	}
	return a.with(users, removed, cmp.Or(criteria, a.Criteria))
}
