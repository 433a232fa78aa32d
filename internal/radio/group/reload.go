package group

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// Reload changes the groups to those of a new configuration. One whose settings are the
// same, keys aside, keeps its calls. apply changes the radio's settings and keys: it is
// called when the old groups have said their last. On an error nothing has changed.
func (s *Set) Reload(next []settings.Group, apply func()) error {
	successor := func(g *Group) *settings.Group {
		if i := slices.IndexFunc(next, func(c settings.Group) bool { return c.ID == g.Settings.ID }); i >= 0 {
			return &next[i]
		}
		return nil
	}
	if g := s.first(func(g *Group) bool { return successor(g) == nil && g.Alerting() }); g != nil {
		return fmt.Errorf("our alert is raised in %s, which the new configuration lacks; cancel it first", g.Settings.Name)
	}
	emergencies := map[*Group]callctl.OwnEmergency{}
	for _, g := range s.groups {
		if cfg := successor(g); cfg == nil || !sameButForKeys(g.Settings, *cfg) {
			if at := g.Settings.Address; cfg != nil && cfg.Address == at && (cfg.Keys == nil) == (g.Settings.Keys == nil) {
				s.board.Neighbours.Join(at) // so that its neighbours are not lost meanwhile
				defer s.board.Neighbours.Leave(at)
			}
			emergencies[g] = g.OwnEmergency()
			g.close()
		}
	}
	apply()
	s.open(emergencies)
	return nil
}

// Open starts listening to the configured groups.
func (s *Set) Open() { s.open(nil) }

func (s *Set) open(emergencies map[*Group]callctl.OwnEmergency) {
	var groups []*Group
	for _, cfg := range s.board.Settings.Groups {
		g := s.ByID(cfg.ID)
		if g == nil {
			g = s.newGroup(cfg)
		} else if g.Settings = cfg; g.closed {
			g.open()
			g.Resume(emergencies[g])
		}
		groups = append(groups, g)
	}
	switch s.groups = groups; {
	case len(groups) == 0:
		s.Select(nil)
	case !slices.Contains(groups, s.selected):
		s.Select(groups[0])
	}
}

func sameButForKeys(a, b settings.Group) bool {
	alike := (a.Keys == nil) == (b.Keys == nil)
	a.Keys, a.AdmitUntagged = b.Keys, b.AdmitUntagged
	return alike && reflect.DeepEqual(a, b)
}

// close ends the group's calls and stops listening to it.
func (g *Group) close() {
	for _, b := range g.broadcasts {
		if b.Release() != nil {
			_ = b.Reject() // it rings, or there was nothing to end
		}
	}
	_ = g.machine.Release() // there may be nothing to end
	g.board.Settle()
	g.closed = true
	g.early.clear()
	g.unfiltered()
	g.moved()
	for _, port := range g.ports() {
		g.board.Wire.Leave(g.at(port))
	}
	g.board.Neighbours.Leave(g.Settings.Address)
}
