// Package group is a radio's membership of its groups: each one's call, broadcasts and alerts, off-network (TS 24.379 10.2, 10.3, 12.2).
package group

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// Group is our membership of one group.
type Group struct {
	// Call is the group's one call, in whatever state.
	Call *call.Call
	// Settings are as configured.
	Settings settings.Group

	set            *Set
	board          *call.Board
	keys           *keys.Group
	machine        *callctl.Group
	broadcasts     []*broadcast
	alert          *callctl.Alert
	twinAlert      *callctl.Alert // lists only alerts in our own name; nil until there has been one
	subject        uint64         // of our last alert
	subjects       subjects
	broadcastPlace secure.Place // of the latest BROADCAST
	early          earlyMedia
	filter         filterWatch
	unplayedAt     time.Duration // when speech last came of a broadcast that we are not in
	closed         bool          // by a reload
}

var groupKind = call.Kind{Name: api.Group, Rank: call.RankGroup}

func (s *Set) newGroup(cfg settings.Group) *Group {
	g := &Group{Settings: cfg, set: s, board: s.board, unplayedAt: loop.Never}
	g.Call = s.board.NewCall(groupKind, cfg.ID, control{g}, control{g})
	g.early.expiry, g.filter.expiry = s.board.NewTimer(g.early.clear), s.board.NewTimer(g.unfiltered)
	g.open()
	return g
}

// open starts listening to the group, in S1.
func (g *Group) open() {
	b, cfg := g.board, &g.Settings
	g.closed, g.keys = false, b.Keys.Group(cfg.ID)
	g.machine = callctl.NewGroup(b.Env(cfg.Deny, g.handle), callctl.GroupConfig{
		GroupID: cfg.ID, UserAck: b.Settings.ManualAnswer, Confirm: cfg.Confirm, SignedEnds: cfg.RequireSignatures,
		SDP:   func() string { return g.describe(cfg.SpeechPort, cfg.FloorPort) },
		Admit: g.admit, InEmergency: b.Alerting, Neighbours: g.members,
	})
	// An alert that is raised goes on, whatever else of the group changes.
	if g.alert == nil || g.alert.State() == callctl.E1 && len(g.alert.Users()) == 0 {
		g.alert = callctl.NewAlert(b.Env(cfg.Deny, g.handleAlert), callctl.AlertConfig{
			GroupID: cfg.ID, Organization: b.Settings.Organization, Location: b.LocationIE,
		})
	}
	// The media ports are open before any call: its first speech follows its announcement at once.
	for _, port := range g.ports() {
		b.Wire.Join(g.at(port))
	}
	b.Neighbours.Join(cfg.Address)
	g.machine.Search()
}

func (g *Group) in(states ...callctl.State) bool {
	return slices.Contains(states, g.machine.Info().State)
}

func (g *Group) members() int { return g.board.Neighbours.Members(g.Settings.Address) }

// Status describes the group to our user.
func (g *Group) Status() api.GroupStatus {
	return api.GroupStatus{
		Name: g.Settings.Name, ID: g.Settings.ID, Address: g.Settings.Address.String(),
		Listening: g.listening(), Protected: g.keys.Ring != nil, Keys: g.keys.Ring.Fingerprints(),
	}
}

func (g *Group) listening() bool {
	b, limit := g.board, g.board.Settings.MaxGroupCalls
	deaf := b.HasFault(api.AudioOut) && !b.Speech.Microphone.HasHandset() || b.HasFault(api.JoinFailed) || b.HasFault(api.PortsBlocked) || b.HasFault(api.ReversePath) || b.OffAir() != "" || b.Settings.Volume <= 0
	noRoom := limit < len(g.set.groups) && len(g.otherCalls()) >= limit
	return !deaf && !noRoom && g.in(callctl.S1, callctl.S2, callctl.S3) && g.Call.Mute() == nil
}

func (g *Group) at(port uint16) netip.AddrPort { return netip.AddrPortFrom(g.Settings.Address, port) }

func (g *Group) ports() []uint16 {
	cfg := &g.Settings
	return []uint16{monp.Port, discovery.Port, cfg.SpeechPort, cfg.FloorPort, cfg.BroadcastPort, cfg.BroadcastPort + settings.FloorPortOffset}
}

func (g *Group) describe(speechPort, floorPort uint16) string {
	s := g.board.Describe(g.Settings.Address)
	s.Address, s.SpeechPort, s.FloorPort = g.Settings.Address, speechPort, floorPort
	s.Secure = g.keys.Ring != nil
	s.Queueing = g.Settings.QueueCapacity > 0 && speechPort == g.Settings.SpeechPort
	return s.SDP()
}

// accepts reports whether we may follow a peer's description. It chooses where
// our speech goes, so it must name the group's own address.
func (g *Group) accepts(sdp string) bool {
	s, err := media.ParseSDP(sdp)
	return err == nil && s.Address == g.Settings.Address && wire.MediaPort(s.SpeechPort) && wire.MediaPort(s.FloorPort)
}

// idleEmergency counts from the last speech in a call, or from when it was last raised.
const idleEmergency = 30 * time.Second

// admit applies MaxCallN4. Leaving a group's emergency ends it for nobody, so one in which nothing is said need not keep a new one out.
func (g *Group) admit(t monp.CallType) bool {
	b := g.board
	return b.MakeRoom(g.otherCalls(), b.Settings.MaxGroupCalls, api.TypeOf(t), func(c *call.Call) bool {
		return !b.Settings.Strict && !c.CallsForHelp() && b.Now()-max(c.SpeechAt, c.RaisedAt) > idleEmergency && !c.Transmitting()
	})
}

func (g *Group) otherCalls() (running []*call.Call) {
	for _, other := range g.set.groups {
		if other != g && other.in(callctl.S2, callctl.S3, callctl.S4, callctl.S5) {
			running = append(running, other.Call)
		}
	}
	return running
}

// Receive takes a message of call control that names the group, and reports whether it was protected well enough.
func (g *Group) Receive(m *monp.Message, from netip.Addr, voucher *keys.Voucher) bool {
	if !g.keys.Takes(voucher, from) {
		return false
	}
	g.Call.HeardAt = g.board.Now()
	g.hearCallControl()
	g.keys.NoteSender(m, from)
	switch {
	case !g.believes(m, voucher):
	case (m.Type == monp.GroupCallAnnouncement || m.Type == monp.GroupCallBroadcast) && !g.accepts(m.SDP):
		g.board.Drop("bad_sdp")
	case m.Type == monp.GroupCallBroadcast || m.Type == monp.GroupCallBroadcastEnd:
		g.receiveBroadcast(m, from)
	case m.Type >= monp.GroupEmergencyAlert:
		g.receiveAlert(m, from)
	default:
		g.machine.Receive(m)
	}
	return true
}

func (g *Group) send(c *call.Call, m *monp.Message) {
	c.SendControl(m, g.Settings.Address, g.keys.Ring, func(message []byte) []byte { return g.sign(m, message) })
}

// startMedia completes the media of the group's call or of a broadcast.
func (g *Group) startMedia(c *call.Call, start *callctl.StartMedia, kind floor.Kind, m call.Media) {
	m.SDP, m.Originator, m.Keys, m.Replacing, m.Audience = start.SDP, start.Originator, g.keys.Media(), api.ReasonMerged, audience{g, c}
	m.NewFloor = func(_ *media.Session, cfg floor.Config) call.Floor {
		cfg.Kind, cfg.Priority, cfg.Ceiling = kind, g.Settings.Priority, g.ceiling
		cfg.QueueCapacity, cfg.CompareEmergencies = g.Settings.QueueCapacity, g.Settings.CompareEmergencies
		return call.DirectFloor(cfg)
	}
	if c.StartMedia(m) {
		g.early.replay(c, start.Originator)
	}
}

// ceiling returns the highest floor priority that counts for a user (TS 24.380 7.2.1.2).
func (g *Group) ceiling(user string) uint8 {
	if len(g.Settings.Members) == 0 {
		return g.Settings.Ceiling
	}
	return min(g.Settings.Ceiling, g.Settings.Members[user])
}

// Foremost returns the one among the group's calls that its name stands for. A
// broadcast never stands in the way of a call above basic.
func (g *Group) Foremost() *call.Call {
	b, c := g.broadcastIn(callctl.B2, callctl.B3), g.Call
	urgent := g.board.Alerting() || c.Established() && c.Type() != api.Basic
	if b == nil || !b.EndsWithPress && (urgent || c.Ringing() || c.Speaking()) {
		return c
	}
	return b
}
