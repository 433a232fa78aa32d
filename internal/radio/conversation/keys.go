package conversation

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file chooses the protection of our calls. The choice does not depend on what has happened to earlier attempts,
// so that no refusal can lower it.

// protection is the least that a conversation's calls must have, beyond what the configuration asks for each user.
type protection struct {
	required bool
	// ring is the group key to take where nothing else is known of a user. It may be nil.
	ring *secure.Ring
}

// keyFor returns the key of a private call to some users by one way, or why they cannot be called. If urgent, the call is for
// help, and may go with expired identity keys.
func (s *Set) keyFor(users []string, via api.Via, urgent bool, least protection) (way.Key, error) {
	k := s.board.Keys
	var key way.Key
	needed := least.required
	for _, user := range users {
		if k.Refused(user) {
			return key, fmt.Errorf("%s is on the list of refused users", text.Safe(user))
		}
		key.ByIdentity = key.ByIdentity || k.ByIdentity(user)
		key.Ring = cmp.Or(key.Ring, k.RingFor(user))
		needed = needed || !k.MayCallInClear(user)
	}
	switch {
	case key.ByIdentity && !urgent:
		return key, k.CheckIdentityCurrent()
	case key.Protects() || !needed:
	case least.ring != nil:
		key.Ring = least.ring
	case k.AnyGroupKeyed() && (via == api.Server || least.required): // a user who has never been heard may well be in that group
		key.Ring = k.Rings()[0]
	default:
		return key, fmt.Errorf("%s shares no keyed group with us, and clear private calls are not allowed", text.Safe(users[0]))
	}
	return key, nil
}

// selectedGroup returns the settings of the selected group, or nil.
func (s *Set) selectedGroup() *settings.Group {
	groups := s.board.Settings.Groups
	for i := range groups {
		if s.board.Selected != nil && groups[i].ID == s.board.Selected.Target {
			return &groups[i]
		}
	}
	return nil
}

// takesClear reports whether an ad hoc call may go without a key. It may if the settings allow clear calls, or if the radio
// already speaks in the clear: it has a group without a key, or no keyed group at all.
func (s *Set) takesClear() bool {
	cfg := s.board.Settings
	hasClearGroup := slices.ContainsFunc(cfg.Groups, func(g settings.Group) bool { return g.Keys == nil })
	return cfg.AllowClear || !s.board.Keys.AnyGroupKeyed() || hasClearGroup
}

// adhocKeyGroup returns the group whose key a new ad hoc call takes, or "" for none. That is the group that is named,
// or else the selected group if it has a key.
func (s *Set) adhocKeyGroup(named string) (string, error) {
	groups := s.board.Settings.Groups
	isNamed := func(g settings.Group) bool { return strings.EqualFold(g.Name, named) || ident.Matches(g.ID, named) }
	i := slices.IndexFunc(groups, isNamed)
	switch selected := s.selectedGroup(); {
	case named == "" && selected != nil && selected.Keys != nil:
		return selected.ID, nil
	case named != "" && i >= 0 && groups[i].Keys != nil:
		return groups[i].ID, nil
	case named != "" && !strings.EqualFold(named, api.NoKey):
		return "", fmt.Errorf("there is no group %s that has a key", named)
	case !s.takesClear():
		return "", errors.New("every group has a key, and calls without one are not allowed")
	}
	return "", nil
}

// adhocKeys returns the keyed group that protects an ad hoc call, or nil and no reason for a call in the clear.
// fingerprint names the key that the call's caller sends with, if we know that.
func (s *Set) adhocKeys(keyGroup, fingerprint string) (*keys.Group, api.Reason) {
	switch g := s.board.Keys.Group(keyGroup); {
	case g != nil && g.Ring != nil && (fingerprint == "" || slices.Contains(g.Ring.Fingerprints(), fingerprint)):
		return g, api.Reason{}
	case keyGroup != "":
		return nil, api.ReasonNoGroupKey
	case !s.takesClear():
		return nil, api.ReasonClearRefused
	}
	return nil, api.Reason{}
}

// needsKey reports whether a group's key protects the ad hoc call.
func (c *adhoc) needsKey() bool { return c.plan.KeyGroup != "" }

// needsKey reports whether the next attempt to the call's target must be protected.
func (p *private) needsKey() bool {
	return p.protection.required || p.board.Keys.ByIdentity(p.call.Target) || !p.board.Keys.MayCallInClear(p.call.Target)
}
