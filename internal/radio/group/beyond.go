package group

import (
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// This file is what package gateway needs of a group, to join it to its other sites.

// IsKeyed reports whether the group has a key.
func (g *Group) IsKeyed() bool { return g.keys.Ring != nil }

// HasMediaAt reports whether speech or floor control of the group comes to an address and port.
func (g *Group) HasMediaAt(at netip.AddrPort) bool {
	cfg, port := &g.Settings, at.Port()
	if at.Addr() != cfg.Address {
		return false
	}
	if port == cfg.SpeechPort || port == cfg.FloorPort || port == cfg.BroadcastPort || port == g.broadcastFloorPort() {
		return true
	}
	usesPort := func(c *call.Call) bool {
		speechPort, floorPort := c.Ports()
		return port != 0 && (port == speechPort || port == floorPort)
	}
	return usesPort(g.Call) || slices.ContainsFunc(g.broadcasts, func(b *broadcast) bool { return usesPort(b.call) })
}

// MediaPorts returns the ports of the group's call, or of a broadcast that we would start.
func (g *Group) MediaPorts(ofBroadcast bool) (speechPort, floorPort uint16) {
	if ofBroadcast {
		return g.Settings.BroadcastPort, g.broadcastFloorPort()
	}
	if speechPort, floorPort := g.Call.Ports(); speechPort != 0 {
		return speechPort, floorPort
	}
	return g.Settings.SpeechPort, g.Settings.FloorPort
}

// IsPlaying reports whether another user's speech is being played, in the group's call or a broadcast.
func (g *Group) IsPlaying() bool {
	played := func(c *call.Call) bool { return c.HasMedia() && g.board.Now()-c.SpeechAt < stillSpeaking }
	return played(g.Call) || slices.ContainsFunc(g.broadcasts, func(b *broadcast) bool { return played(b.call) })
}

// Reintroduce tells sites that have just come within reach of our call and our alert, and looks for their call.
func (g *Group) Reintroduce() {
	g.machine.Search()
	g.machine.Reassert()
	g.RepeatOwnAlert()
}

// RepeatOwnAlert sends our user's alert once more, or its cancel.
func (g *Group) RepeatOwnAlert() {
	m := &monp.Message{GroupID: g.Settings.ID, OriginatingUserID: g.board.Settings.User}
	switch {
	case g.Alerting():
		m.Type = monp.GroupEmergencyAlert
		m.OrganizationName = g.board.Settings.Organization
		m.UserLocation = g.board.LocationIE()
	case g.alertSubject != 0: // our user has raised an alert since the start, and has cancelled it
		m.Type = monp.GroupEmergencyAlertCancel
		m.SendingUserID = g.board.Settings.User
	default:
		return
	}
	g.send(g.Call, m)
}

// Localise makes a relayed message fit this site. A call of a site that has another address for the group, or of the server,
// which has none, is given our own address and ports. The emergencies of the denied users are taken out.
func (g *Group) Localise(m *monp.Message, denied []string) {
	if session, err := media.ParseSDP(m.SDP); err == nil && session.Address != g.Settings.Address {
		session.Origin = g.board.Describe(g.Settings.Address).Origin
		session.Address = g.Settings.Address
		session.Secure = g.IsKeyed()
		session.SpeechPort, session.FloorPort = g.MediaPorts(m.Type == monp.GroupCallBroadcast)
		m.SDP = session.SDP()
	}
	if m.Type != monp.GroupCallAnnouncement || denied == nil {
		return
	}
	isDenied := func(e monp.Emergency) bool { return slices.Contains(denied, e.UserID) }
	m.Emergencies = slices.DeleteFunc(slices.Clone(m.Emergencies), isDenied)
	switch {
	case !slices.Contains(denied, m.LastUserToChangeCallType):
	case len(m.Emergencies) > 0:
		m.LastUserToChangeCallType = m.Emergencies[0].UserID
		m.LastCallTypeChangeTime = m.Emergencies[0].Time
	default:
		m.CallType = monp.BasicGroupCall
		m.LastUserToChangeCallType = m.OriginatingUserID
		m.LastCallTypeChangeTime = m.CallStartTime
	}
}

// SealForServer returns the datagram of a message that the server has made, under our key. We never sign it.
func (g *Group) SealForServer(m *monp.Message) []byte {
	return g.board.Wire.Seal(&wire.Outgoing{CallControl: m, Tag: g.keys.Ring})
}

// RelayUnsealedFloor puts a floor message that the server has made on the link, under our key.
func (g *Group) RelayUnsealedFloor(to netip.AddrPort, m *floor.Message, sealer *secure.Sealer) {
	mark := g.board.Settings.Marks.For(g.Call.Type())
	g.board.Wire.Send(&wire.Outgoing{To: to, Mark: mark, FloorControl: m, Keys: g.keys.Media(), Sealer: sealer, Relayed: true})
}
