package adhoc

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/online/reasons"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// Selected returns the settings of the selected group, or nil.
func Selected(b *call.Board) *settings.Group {
	groups := b.Settings.Groups
	if i := slices.IndexFunc(groups, func(g settings.Group) bool { return b.Selected != nil && g.ID == b.Selected.Target }); i >= 0 {
		return &groups[i]
	}
	return nil
}

// takesClear reports whether the radio speaks without a key anywhere else.
func takesClear(b *call.Board) bool {
	cfg := b.Settings
	return cfg.AllowClear || !b.Keys.Any() || slices.ContainsFunc(cfg.Groups, func(g settings.Group) bool { return g.Keys == nil })
}

// KeyGroup returns the group whose key a new call takes: the one that is named, or else the selected one if that has a key.
func KeyGroup(b *call.Board, named string) (string, error) {
	groups := b.Settings.Groups
	i := slices.IndexFunc(groups, func(g settings.Group) bool { return strings.EqualFold(g.Name, named) || ident.Matches(g.ID, named) })
	switch g := Selected(b); {
	case named == "" && g != nil && g.Keys != nil:
		return g.ID, nil
	case named != "" && i >= 0 && groups[i].Keys != nil:
		return groups[i].ID, nil
	case named != "" && !strings.EqualFold(named, api.NoKey):
		return "", fmt.Errorf("there is no group %s that has a key", named)
	case !takesClear(b):
		return "", errors.New("every group has a key, and calls without one are not allowed")
	}
	return "", nil
}

// Key returns nil and no reason for a call in the clear.
func (a *Plan) Key(b *call.Board) (secure.Protection, api.Reason) {
	switch g := b.Keys.Group(a.KeyGroup); {
	case g != nil && g.Ring != nil && (a.fingerprint == "" || slices.Contains(g.Ring.Fingerprints(), a.fingerprint)):
		return g.Media(), api.Reason{}
	case a.KeyGroup != "":
		return nil, reasons.NoGroupKey
	case !takesClear(b):
		return nil, reasons.ClearRefused
	}
	return nil, api.Reason{}
}
