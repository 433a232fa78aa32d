package radio

import (
	"cmp"
	"fmt"
	"maps"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/media"
)

// Status is the state of a radio now. Its text is safe to print.
type Status struct {
	User     string `json:"user"`
	Selected string `json:"selected,omitempty"`
	// HelpTarget is where our user has asked for help, and so where the button goes.
	HelpTarget string            `json:"help_target,omitempty"`
	Groups     []GroupStatus     `json:"groups"`
	Calls      []CallStatus      `json:"calls"`
	Alerts     []AlertStatus     `json:"alerts"`
	Health     []Health          `json:"health"`
	Dropped    map[string]uint64 `json:"dropped"`

	Strict      bool        `json:"strict"`
	TalkLimitMS int64       `json:"talk_limit_ms"`
	Location    *Location   `json:"location,omitempty"`
	Audio       AudioStatus `json:"audio"`
	// The host fills in the rest, and the devices in Audio.
	Interface string   `json:"interface,omitempty"`
	Addresses []string `json:"addresses,omitempty"`
	Buttons   []string `json:"buttons,omitempty"`
	Version   string   `json:"version,omitempty"`
}

// GroupStatus is one configured group.
type GroupStatus struct {
	Name    string `json:"name"`
	ID      string `json:"id"`
	Address string `json:"address"`
	// Listening is false if the radio would not play what is said in the group, for whatever reason.
	Listening bool `json:"listening"`
	Protected bool `json:"protected"`
	// Keys are fingerprints, of the sending key first.
	Keys []string `json:"keys,omitempty"`
}

// CallStatus is a call whose machine is out of its idle state.
type CallStatus struct {
	Kind       Kind     `json:"kind"`
	Target     string   `json:"target"`
	ID         uint16   `json:"id"`
	Type       CallType `json:"type"`
	States     States   `json:"states"`
	Talker     string   `json:"talker,omitempty"`
	Originator string   `json:"originator,omitempty"`
	// RaisedBy lists the users whose emergencies stand in the call.
	RaisedBy []string `json:"raised_by,omitempty"`

	Codec          media.Codec `json:"codec,omitempty"`
	Protected      bool        `json:"protected"`
	Ringing        bool        `json:"ringing,omitempty"`
	Duplex         bool        `json:"duplex,omitempty"`
	Transmitting   bool        `json:"transmitting,omitempty"`
	TalkTimeLeftMS int64       `json:"talk_time_left_ms,omitempty"`
}

// States has the standard's names for the states of a call's machines.
type States struct {
	Call  string `json:"call"`
	Type  string `json:"type,omitempty"`
	Floor string `json:"floor,omitempty"`
}

// AlertStatus is a user in emergency, who may be our own.
type AlertStatus struct {
	Group        string    `json:"group"`
	User         string    `json:"user"`
	Organization string    `json:"organization,omitempty"`
	Location     *Location `json:"location,omitempty"`
}

// AudioStatus describes the sound path.
type AudioStatus struct {
	In     string      `json:"in,omitempty"`
	Out    string      `json:"out,omitempty"`
	Codec  media.Codec `json:"codec"`
	Volume int         `json:"volume"`
	// LevelDBFS is the microphone's level of late, while it gives any samples.
	LevelDBFS *float64 `json:"level_dbfs,omitempty"`
	// The periods that sound cards have granted.
	InPeriodMS  float64 `json:"in_period_ms,omitempty"`
	OutPeriodMS float64 `json:"out_period_ms,omitempty"`
}

// Status returns the state now.
func (r *Radio) Status() *Status {
	s := &Status{
		User: r.cfg.User, Strict: r.cfg.Strict, Location: r.location, TalkLimitMS: r.talkLimit().Milliseconds(),
		Groups: []GroupStatus{}, Calls: []CallStatus{}, Alerts: []AlertStatus{}, Health: r.health(), Dropped: maps.Clone(r.dropped),
		Audio: AudioStatus{Codec: r.cfg.Speech.Codec, Volume: r.cfg.Volume, LevelDBFS: r.microphone.levelDBFS(r.now())},
	}
	if r.selected != nil {
		s.Selected = r.selected.cfg.ID
	}
	if c := r.helpCall(); c != nil {
		s.HelpTarget = text.Safe(c.target)
	}
	for _, g := range r.groups {
		s.Groups = append(s.Groups, GroupStatus{g.cfg.Name, g.cfg.ID, g.cfg.Address.String(), g.listening(), g.ring != nil, g.ring.Fingerprints()})
		if g.alerting() {
			s.Alerts = append(s.Alerts, AlertStatus{g.cfg.ID, r.cfg.User, r.cfg.Organization, r.location})
		}
		for _, u := range g.alert.Users() {
			s.Alerts = append(s.Alerts, AlertStatus{g.cfg.ID, text.Safe(u.UserID), text.Safe(u.Organization), ParseLocation(u.Location)})
		}
	}
	for _, c := range r.calls() {
		if !c.in(callctl.S1, callctl.B1, callctl.P0) || c.kind == Private && c.private.owed() {
			s.Calls = append(s.Calls, c.status())
		}
	}
	return s
}

// UnknownTalker stands for a talker whose name we have not heard.
const UnknownTalker = "unknown"

func (c *call) status() CallStatus {
	info := c.control.Info()
	status := CallStatus{
		Kind: c.kind, Target: text.Safe(c.target), ID: info.CallID, Type: c.callType(), Originator: text.Safe(info.Originator),
		States: States{Call: string(info.State), Type: string(info.TypeState)}, Ringing: c.ringing(), Duplex: c.duplex(), Protected: c.ring() != nil,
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
			status.Talker = text.Safe(cmp.Or(talker.UserID, s.nameOf(talker.SSRC), UnknownTalker))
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
