package group

// This file opens and closes a group, reports its status, and routes its call control to and from the machines.

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/monp"
)

// Group is our membership of one group.
type Group struct {
	// Call is the group's one call, in whatever state.
	Call *call.Call
	// Settings are as configured.
	Settings settings.Group

	set     *Set
	board   *call.Board
	keys    *keys.Group
	machine *callctl.Group // the state machine of the group's call
	closed  bool           // a reload has closed the group, and may open it again
	// typeSetByRefused says that a refused user has set the type of the call that was announced last, and that our own
	// user has not asked for the call since.
	typeSetByRefused bool

	broadcasts          []*broadcast  // oldest first, with those that have just ended
	broadcastPlace      trailer.Place // the place of the latest GROUP CALL BROADCAST, by which replays are known
	unplayedBroadcastAt time.Duration // when speech last came of a broadcast that we are not in

	alert        *callctl.Alert
	twinAlert    *callctl.Alert            // lists the alerts of other radios that have our user ID; nil until there has been one
	alertSubject uint64                    // the number that names our last alert
	standing     standingAlerts            // other users' alerts that have been neither cancelled nor left to expire
	ledger       alerts.Ledger[AlertNotes] // the latest alert or cancel of each user

	early    earlyMedia
	firewall firewallWatch
}

var groupKind = call.Kind{Name: api.Group, Rank: call.RankGroup}

// newGroup makes a group from its settings, and opens it.
func (s *Set) newGroup(cfg settings.Group) *Group {
	g := &Group{Settings: cfg, set: s, board: s.board, unplayedBroadcastAt: loop.Never}
	g.Call = s.board.NewCall(groupKind, cfg.ID, control{g}, control{g})
	g.early.expiry = s.board.NewTimer(g.early.clear)
	g.firewall.expiry = s.board.NewTimer(g.clearFirewallFault)
	g.open()
	return g
}

// open starts listening to the group, and looks for a call that is going on.
func (g *Group) open() {
	b, cfg := g.board, &g.Settings
	g.closed = false
	g.keys = b.Keys.Group(cfg.ID)
	g.machine = callctl.NewGroup(b.Env(cfg.Deny, g.handleCallEffect), callctl.GroupConfig{
		GroupID:     cfg.ID,
		UserAck:     b.Settings.ManualAnswer,
		Confirm:     cfg.Confirm,
		SignedEnds:  cfg.RequireSignatures,
		SDP:         func() string { return g.describe(cfg.SpeechPort, cfg.FloorPort) },
		Admit:       g.admit,
		InEmergency: func() bool { return b.Alerting() || g.Call.Borrowed },
		Neighbours:  g.listeners,
	})
	// An alert that is raised, ours or another's, goes on whatever else of the group a reload has changed.
	if g.alert == nil || !g.Alerting() && len(g.alert.Users()) == 0 {
		g.alert = callctl.NewAlert(b.Env(cfg.Deny, g.handleAlertEffect), callctl.AlertConfig{
			GroupID:      cfg.ID,
			Organization: b.Settings.Organization,
			Location:     b.LocationIE,
		})
	}
	// The media ports are open before any call, since a call's first speech follows its announcement at once.
	for _, port := range g.ports() {
		b.Wire.Join(g.at(port))
	}
	b.Neighbours.Join(cfg.Address)
	g.machine.Search()
}

// close ends the group's calls and stops listening to the group.
func (g *Group) close() {
	for _, b := range g.broadcasts {
		if err := b.Release(); err != nil {
			_ = b.Reject() // the broadcast rings, or there was nothing to end
		}
	}
	_ = g.machine.Release() // there may be nothing to end
	g.board.Settle()
	g.closed = true
	g.early.clear()
	g.clearFirewallFault()
	g.updateNotListeningFault()
	for _, port := range g.ports() {
		g.board.Wire.Leave(g.at(port))
	}
	g.board.Neighbours.Leave(g.Settings.Address)
}

// callIn reports whether the group's call is in one of the states.
func (g *Group) callIn(states ...callctl.State) bool {
	return slices.Contains(states, g.machine.Info().State)
}

// membersInRange returns how many other radios discovery knows at the group's address.
func (g *Group) membersInRange() int { return g.board.Neighbours.Members(g.Settings.Address) }

// listeners returns how many other radios should hear us: those in range, and those that our own uplink reaches.
func (g *Group) listeners() int { return max(g.membersInRange(), g.Call.Beyond.Others()) }

func (g *Group) at(port uint16) netip.AddrPort { return netip.AddrPortFrom(g.Settings.Address, port) }

// ports lists the ports that we listen to at the group's address, in a call or not.
func (g *Group) ports() []uint16 {
	cfg := &g.Settings
	return []uint16{monp.Port, discovery.Port, cfg.SpeechPort, cfg.FloorPort, cfg.BroadcastPort, g.broadcastFloorPort()}
}

func (g *Group) broadcastFloorPort() uint16 {
	return g.Settings.BroadcastPort + settings.FloorPortOffset
}

// Status describes the group to our user.
func (g *Group) Status() api.GroupStatus {
	reach, gateway := g.Call.Beyond.Reach()
	return api.GroupStatus{
		Reach:     reach,
		Gateway:   text.Safe(gateway),
		CutOff:    g.Call.Beyond.IsCutOff(),
		Name:      g.Settings.Name,
		ID:        g.Settings.ID,
		Address:   g.Settings.Address.String(),
		Listening: g.isListening(),
		Protected: g.keys.Ring != nil,
		Keys:      g.keys.Ring.Fingerprints(),
	}
}

// isListening reports whether our user would hear a member who spoke in the group now.
func (g *Group) isListening() bool {
	b := g.board
	noLoudspeaker := b.HasFault(api.AudioOut) && !b.Speech.Microphone.HasHandset() || b.Settings.Volume <= 0
	noNetwork := b.HasFault(api.JoinFailed) || b.HasFault(api.PortsBlocked) || b.HasFault(api.ReversePath) || b.OffAir() != ""
	noRoom := b.Settings.MaxGroupCalls < len(g.set.groups) && !g.hasRoomForCall()
	return !noLoudspeaker && (!noNetwork || g.Call.HasOwnUplink()) && !noRoom && g.playsCall() && g.Call.CheckAudible() == nil
}

// playsCall reports whether we are in the group's call or would join it: it does not ring, and our user has not left it.
func (g *Group) playsCall() bool { return g.callIn(callctl.S1, callctl.S2, callctl.S3) }

// Foremost returns the call that the group's name stands for in a command: a broadcast
// that goes on or rings, or else the group's call. Another's broadcast never stands in the way of a call for help.
func (g *Group) Foremost() *call.Call {
	broadcast, c := g.broadcastIn(callctl.B2, callctl.B3), g.Call
	if broadcast == nil {
		return c
	}
	ours := broadcast.EndsWithPress
	urgent := g.board.Alerting() || c.Established() && c.Type() != api.Basic
	if !ours && (urgent || c.Ringing() || c.Speaking()) {
		return c
	}
	return broadcast
}

// Receive takes a message of call control that names the group, and reports whether the message was protected well enough.
func (g *Group) Receive(m *monp.Message, d *wire.Incoming, voucher *keys.Voucher) bool {
	from := d.From
	if !voucher.OnServersWord && !g.keys.Admit(voucher, from) {
		return false
	}
	g.Call.HeardAt = g.board.Now()
	if !d.Relayed {
		g.noteCallControl()
		g.keys.NoteSender(m, from)
	}
	if alerts.IsReport(m.Type) {
		g.receiveReport(m, d, voucher)
		return true
	}
	if !g.screen(m, voucher) {
		return true
	}
	g.dispatch(m, from)
	if d.Relayed && m.Type == monp.GroupCallBroadcast {
		g.noteRelayed(m)
	}
	return true
}

// dispatch gives a message to the machine that it is for.
func (g *Group) dispatch(m *monp.Message, from netip.Addr) {
	describesMedia := m.Type == monp.GroupCallAnnouncement || m.Type == monp.GroupCallBroadcast
	switch {
	case describesMedia && !g.acceptsSDP(m.SDP):
		g.board.Drop("bad_sdp")
	case isOfBroadcast(m):
		g.receiveBroadcast(m, from)
	case m.Type >= monp.GroupEmergencyAlert: // the messages of alerts have the highest numbers
		g.receiveAlert(m, from)
	default:
		if m.Type == monp.GroupCallAnnouncement {
			g.typeSetByRefused = g.board.Keys.Refused(cmp.Or(m.LastUserToChangeCallType, m.OriginatingUserID))
		}
		g.machine.Receive(m)
	}
}

// send sends a message of call control to the group, signed if need be, on behalf of the group's call or a broadcast.
func (g *Group) send(c *call.Call, m *monp.Message) {
	c.SendControl(m, g.Settings.Address, g.keys.Ring, func(encoded []byte) []byte { return g.sign(m, encoded) })
}
