package radio

import (
	"fmt"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

// Status returns the state now.
func (r *Radio) Status() *api.Status {
	s := &api.Status{
		User: r.cfg.User, Strict: r.cfg.Strict, Location: r.board.Location, TalkLimitMS: r.cfg.TalkLimit().Milliseconds(),
		Groups: []api.GroupStatus{}, Calls: []api.CallStatus{}, Alerts: []api.AlertStatus{}, Health: r.loop.Health(), Dropped: r.loop.Dropped(),
		Audio: api.AudioStatus{Codec: r.cfg.Speech.Codec, Volume: r.cfg.Volume, LevelDBFS: r.speech.Microphone.LevelDBFS()},
	}
	if g := r.groups.Selected(); g != nil {
		s.Selected = g.Settings.ID
	}
	if c := r.board.HelpCall(); c != nil {
		s.HelpTarget = text.Safe(c.Target)
	}
	for _, g := range r.groups.All() {
		s.Groups, s.Alerts = append(s.Groups, g.Status()), append(s.Alerts, g.Alerts()...)
	}
	for _, c := range r.board.Calls() {
		if !c.Control.State().Idle {
			s.Calls = append(s.Calls, c.Status())
		}
	}
	return s
}

// Peers lists the other radios by ID.
func (r *Radio) Peers() []api.Peer {
	return r.neighbours.Peers(func(user string) bool { return r.keys.RingFor(user) != nil })
}

// Leftovers names the tables that are not empty. When no call or alert is left, there should be none.
func (r *Radio) Leftovers() (names []string) {
	note := func(name string, count int) {
		if count > 0 {
			names = append(names, fmt.Sprint(count, " ", name))
		}
	}
	status := r.Status()
	broadcasts, earlyPackets, waiters, joins := r.groups.Held()
	note("calls", len(status.Calls))
	note("alerts", len(status.Alerts))
	note("faults", len(status.Health))
	note("sessions", r.board.Sessions())
	note("private peers", len(r.privates.Calls()))
	note("searches", r.neighbours.Searches())
	note("transmissions", len(r.speech.Microphone.Transmissions()))
	note("broadcasts", broadcasts)
	note("early packets", earlyPackets)
	note("waiting commands", waiters)
	note("memberships", r.wire.Joins()-joins)
	return names
}
