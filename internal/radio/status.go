package radio

import (
	"cmp"
	"fmt"
	"maps"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/media"
)

// Status returns the state now.
func (r *Radio) Status() *api.Status {
	s := &api.Status{
		User: r.cfg.User, Strict: r.cfg.Strict, Location: r.location, TalkLimitMS: r.talkLimit().Milliseconds(),
		Groups: []api.GroupStatus{}, Calls: []api.CallStatus{}, Alerts: []api.AlertStatus{}, Health: r.health(), Dropped: maps.Clone(r.dropped),
		Audio: api.AudioStatus{Codec: r.cfg.Speech.Codec, Volume: r.cfg.Volume, LevelDBFS: r.microphone.levelDBFS(r.now())},
	}
	if r.selected != nil {
		s.Selected = r.selected.cfg.ID
	}
	if c := r.helpCall(); c != nil {
		s.HelpTarget = text.Safe(c.target)
	}
	for _, g := range r.groups {
		s.Groups = append(s.Groups, api.GroupStatus{Name: g.cfg.Name, ID: g.cfg.ID, Address: g.cfg.Address.String(), Listening: g.listening(), Protected: g.ring != nil, Keys: g.ring.Fingerprints()})
		if g.alerting() {
			s.Alerts = append(s.Alerts, api.AlertStatus{Group: g.cfg.ID, User: r.cfg.User, Organization: r.cfg.Organization, Location: r.location})
		}
		for _, u := range g.alert.Users() {
			s.Alerts = append(s.Alerts, api.AlertStatus{Group: g.cfg.ID, User: text.Safe(u.UserID), Organization: text.Safe(u.Organization), Location: api.ParseLocation(u.Location)})
		}
	}
	for _, c := range r.calls() {
		if !c.in(callctl.S1, callctl.B1, callctl.P0) || c.kind == api.Private && c.private.owed() {
			s.Calls = append(s.Calls, c.status())
		}
	}
	return s
}

func (c *call) status() api.CallStatus {
	info := c.control.Info()
	status := api.CallStatus{
		Kind: c.kind, Target: text.Safe(c.target), ID: info.CallID, Type: c.callType(), Originator: text.Safe(info.Originator),
		States: api.States{Call: string(info.State), Type: string(info.TypeState)}, Ringing: c.ringing(), Duplex: c.duplex(), Protected: c.ring() != nil,
		Transmitting: c.transmitting(),
	}
	for _, user := range c.raisers() {
		status.RaisedBy = append(status.RaisedBy, text.Safe(user))
	}
	s := c.session
	if s == nil {
		return status
	}
	status.Codec = media.Codec(text.Safe(string(s.format.Codec)))
	if s.floor != nil {
		status.States.Floor, status.TalkTimeLeftMS = string(s.floor.State()), s.floor.TalkTimeLeft().Milliseconds()
		if talker, ok := s.floor.Talker(); ok {
			status.Talker = text.Safe(cmp.Or(talker.UserID, s.nameOf(talker.SSRC), api.UnknownTalker))
		}
	}
	return status
}

func (r *Radio) talkLimit() time.Duration { return r.cfg.TalkLimit() }

// Leftovers names the tables that are not empty. When no call or alert is left, there should be none.
func (r *Radio) Leftovers() (names []string) {
	note := func(name string, count int) {
		if count > 0 {
			names = append(names, fmt.Sprint(count, " ", name))
		}
	}
	status := r.Status()
	note("calls", len(status.Calls))
	note("alerts", len(status.Alerts))
	note("faults", len(r.faults))
	note("sessions", len(r.sessions))
	note("private peers", len(r.privates))
	note("searches", len(r.searches))
	note("transmissions", len(r.microphone.transmissions))
	joins := 0
	for _, users := range r.joined {
		joins += users
	}
	for _, g := range r.groups {
		note("broadcasts", len(g.broadcasts))
		note("early packets", len(g.early.packets))
		note("waiting commands", len(g.call.waiting))
		joins -= len(g.ports())
	}
	note("memberships", joins)
	return names
}
