package radio

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/monp"
)

// This file answers questions about the radio. Nothing in it changes any state.

// Status returns the radio's state now. Its lists are empty rather than nil, so that JSON shows them as lists.
func (r *Radio) Status() *api.Status {
	s := &api.Status{
		User:        r.cfg.User,
		Strict:      r.cfg.Strict,
		Location:    r.board.Location,
		TalkLimitMS: r.cfg.TalkLimit().Milliseconds(),
		Groups:      []api.GroupStatus{},
		Calls:       r.callStatuses(),
		Alerts:      []api.AlertStatus{},
		Health:      r.loop.Health(),
		Dropped:     r.loop.Dropped(),
		Audio: api.AudioStatus{
			Codec: r.cfg.Speech.Codec, Volume: r.cfg.Volume, LevelDBFS: r.speech.Microphone.LevelDBFS(),
		},
		Identity:      r.keys.Identity(),
		Server:        r.online.Status(),
		Selected:      r.selectedID(),
		LeftEmergency: r.conversations.HasLeftEmergency(),
		MayRejoin:     r.conversations.MayRejoin(),
	}
	if c := r.helpTarget(); c != nil {
		s.HelpTarget = text.Safe(c.Target)
		if instead := r.helpCall(); instead != c {
			s.ButtonTarget = text.Safe(instead.Target)
		}
	} else if c := r.callToAnswer(); c != nil {
		s.ButtonTarget = text.Safe(c.Target)
	}
	for _, g := range r.groups.All() {
		s.Groups = append(s.Groups, g.Status())
		s.Alerts = append(s.Alerts, g.Alerts()...)
	}
	r.attention.Complete(s)
	return s
}

// selectedID returns the ID of the selected group, or "".
func (r *Radio) selectedID() string {
	if g := r.groups.Selected(); g != nil {
		return g.Settings.ID
	}
	return ""
}

// callStatuses describes the calls that are not idle, and then the direct private calls that have ended but are remembered.
func (r *Radio) callStatuses() []api.CallStatus {
	calls := []api.CallStatus{}
	for _, c := range r.board.Calls() {
		if !c.Control.State().Idle && r.conversations.Shown(c) {
			calls = append(calls, c.Status())
		}
	}
	for _, remembered := range r.direct.Remembered() {
		if !slices.ContainsFunc(calls, func(c api.CallStatus) bool { return c.Target == remembered.Target }) {
			calls = append(calls, remembered)
		}
	}
	return calls
}

// Peers lists the other radios by ID.
func (r *Radio) Peers() []api.Peer {
	return r.neighbours.Peers(func(user string) bool { return r.keys.RingFor(user) != nil || r.keys.ByIdentity(user) })
}

// Leftovers is the check against leaks: it names and counts the tables that are not empty.
// When no call or alert is left, it should return nothing.
func (r *Radio) Leftovers() (names []string) {
	note := func(name string, count int) {
		if count > 0 {
			names = append(names, fmt.Sprint(count, " ", name))
		}
	}
	status := r.Status()
	held := r.groups.Held()
	note("calls", len(status.Calls))
	note("alerts", len(status.Alerts))
	// These faults stay until the user acts, so they are no leak.
	forTheUser := []api.Fault{api.EmergencyNotResumed, api.IdentityExpiring, api.IdentityExpired}
	faults := slices.DeleteFunc(status.Health, func(h api.Health) bool { return slices.Contains(forTheUser, h.Code) })
	note("faults", len(faults))
	note("sessions", r.board.Sessions())
	note("private peers", r.direct.Lines())
	note("conversations", len(r.conversations.Calls()))
	note("calls through the server", r.online.Attempts()+r.online.Agent().Sessions()-r.online.Groups.Sessions())
	note("searches", r.neighbours.Searches())
	note("transmissions", len(r.speech.Microphone.Transmissions()))
	note("broadcasts", held.Broadcasts)
	note("early packets", held.EarlyPackets)
	note("waiting commands", held.Waiters)
	note("memberships", r.wire.Joins()-held.Joins)
	return names
}

// Ports lists the UDP ports that the radio listens on, in order.
func (r *Radio) Ports() []api.Port {
	ports := []api.Port{{Port: monp.Port, Use: "call control"}, {Port: discovery.Port, Use: "discovery and surveys"}}
	add := func(speech, floor uint16, of string) {
		ports = append(ports, api.Port{Port: speech, Use: "speech of " + of})
		ports = append(ports, api.Port{Port: floor, Use: "floor control of " + of})
	}
	add(r.cfg.PrivatePort, r.cfg.PrivatePort+settings.FloorPortOffset, "private calls")
	for _, g := range r.cfg.Groups {
		add(g.SpeechPort, g.FloorPort, g.Name)
		add(g.BroadcastPort, g.BroadcastPort+settings.FloorPortOffset, "broadcasts to "+g.Name)
	}
	for _, c := range r.groups.Calls() {
		speech, floor := c.Ports() // another radio may have started the call on ports that are not in our configuration
		if speech != 0 && !slices.ContainsFunc(ports, func(p api.Port) bool { return p.Port == speech }) {
			add(speech, floor, "the present call of "+ident.UserPart(c.Target))
		}
	}
	slices.SortStableFunc(ports, func(a, b api.Port) int { return cmp.Compare(a.Port, b.Port) })
	return ports
}
