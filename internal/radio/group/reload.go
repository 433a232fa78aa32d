package group

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// This file makes a Set's groups those of the configuration, at the start and at each reload.

// Open starts listening to the configured groups.
func (s *Set) Open() { s.openConfigured(nil) }

// Reload changes the groups to those of a new configuration. A group whose settings are the same, keys aside, keeps its calls.
// apply must change the radio's settings and keys. It is called once the groups that change have sent their last
// messages under the old keys. On an error nothing has changed.
func (s *Set) Reload(next []settings.Group, apply func()) error {
	for _, g := range s.groups {
		if g.Alerting() && settingsByID(next, g.Settings.ID) == nil {
			return fmt.Errorf("our alert is raised in %s, which the new configuration lacks; cancel it first", g.Settings.Name)
		}
	}
	emergencies := map[*Group]callctl.OwnEmergency{}
	for _, g := range s.groups {
		cfg := settingsByID(next, g.Settings.ID)
		if cfg != nil && sameButForKeys(g.Settings, *cfg) {
			continue
		}
		if cfg != nil && sameNeighbours(g.Settings, *cfg) {
			// Joins are counted. An extra join until Reload returns keeps the neighbours from being lost between close and open.
			s.board.Neighbours.Join(cfg.Address)
			defer s.board.Neighbours.Leave(cfg.Address)
		}
		emergencies[g] = g.OwnEmergency()
		g.close()
	}
	apply()
	s.openConfigured(emergencies)
	return nil
}

// openConfigured opens each configured group that is new or was closed, and drops the groups that are no longer
// configured. emergencies has our user's emergency in each group that was closed, which is resumed there.
func (s *Set) openConfigured(emergencies map[*Group]callctl.OwnEmergency) {
	var groups []*Group
	for _, cfg := range s.board.Settings.Groups {
		g := s.ByID(cfg.ID)
		if g == nil {
			g = s.newGroup(cfg)
		}
		g.Settings = cfg
		if g.closed {
			g.open()
			g.Resume(emergencies[g])
		}
		groups = append(groups, g)
	}
	s.groups = groups
	switch {
	case len(groups) == 0:
		s.Select(nil)
	case !slices.Contains(groups, s.selected):
		s.Select(groups[0])
	}
}

// settingsByID returns the settings of the group that has an ID, or nil.
func settingsByID(groups []settings.Group, id string) *settings.Group {
	if i := slices.IndexFunc(groups, func(cfg settings.Group) bool { return cfg.ID == id }); i >= 0 {
		return &groups[i]
	}
	return nil
}

// sameNeighbours reports whether discovery would find the same members under both settings.
func sameNeighbours(a, b settings.Group) bool { return a.Address == b.Address && sameProtection(a, b) }

// sameProtection reports whether both settings have keys, or neither has.
func sameProtection(a, b settings.Group) bool { return (a.Keys == nil) == (b.Keys == nil) }

// sameButForKeys reports whether two settings differ only in what can change under a running call.
func sameButForKeys(a, b settings.Group) bool {
	if !sameProtection(a, b) {
		return false
	}
	a.Keys = b.Keys
	a.Gateway = b.Gateway
	a.AdmitUntagged = b.AdmitUntagged
	return reflect.DeepEqual(a, b)
}
