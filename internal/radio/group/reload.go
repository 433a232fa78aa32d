package radio

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
)

// Reload takes the groups, peers and keys of a new configuration. A group whose
// settings are the same, keys aside, keeps its calls. On an error nothing has changed.
func (r *Radio) Reload(cfg *Config) error {
	stays := func(g *group) bool {
		return slices.ContainsFunc(cfg.Groups, func(c GroupConfig) bool { return c.ID == g.cfg.ID })
	}
	for _, g := range r.groups {
		if !stays(g) && g.alerting() {
			return fmt.Errorf("our alert is raised in %s, which the new configuration lacks; cancel it first", g.cfg.Name)
		}
	}
	var groups []*group
	for _, g := range r.groups {
		if !stays(g) {
			g.close()
		}
	}
	for _, c := range cfg.Groups {
		g := r.groupByID(c.ID)
		switch {
		case g == nil:
			g = r.newGroup(c)
		case sameButForKeys(g.cfg, c):
			if g.cfg = c; g.ring != nil { // in place, for the calls that use it
				*g.ring = *r.keys.vault.Ring(c.Keys)
			}
		default:
			own := g.machine.OwnEmergency()
			g.close()
			g.cfg = c
			g.open()
			g.resume(own)
		}
		groups = append(groups, g)
	}
	r.groups, r.cfg.Groups, r.cfg.Peers, r.cfg.MaxGroupCalls = groups, cfg.Groups, cfg.Peers, cfg.MaxGroupCalls
	r.cfg.AllowClear = cfg.AllowClear
	for _, g := range groups {
		if r.discovery != nil { // again, since a group that closed may have left an address that a new one shares
			r.discovery.Join(g.cfg.Address)
		}
	}
	if !slices.Contains(groups, r.selected) {
		if r.selected = nil; len(groups) > 0 {
			r.selected = groups[0]
		}
	}
	r.publish(api.Event{Event: api.Reloaded})
	r.settle()
	return nil
}

func sameButForKeys(a, b GroupConfig) bool {
	alike := (a.Keys == nil) == (b.Keys == nil)
	a.Keys, a.AdmitUntagged = b.Keys, b.AdmitUntagged
	return alike && reflect.DeepEqual(a, b)
}

// close ends the group's calls and stops listening to it.
func (g *group) close() {
	r := g.r
	for _, c := range append(g.broadcastCalls(), g.call) {
		if c.control.Release() != nil {
			_ = c.control.Reject() // a broadcast that rings; otherwise there was nothing to end
		}
	}
	r.settle()
	g.closed = true
	g.early.clear()
	g.moved()
	for _, port := range g.ports() {
		r.leave(g.at(port))
	}
	if !slices.ContainsFunc(r.groups, func(other *group) bool { return !other.closed && other.cfg.Address == g.cfg.Address }) {
		r.leaveDiscovery(g)
	}
}

// Announce publishes an event of the host's.
func (r *Radio) Announce(e api.Event) { r.publish(e) }
