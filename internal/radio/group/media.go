package group

import (
	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// This file describes, checks and starts the media of a group's call and of its broadcasts.

// describe returns the SDP of a call or broadcast that we start on some ports. Only the group's call may have a floor queue.
func (g *Group) describe(speechPort, floorPort uint16) string {
	s := g.board.Describe(g.Settings.Address)
	s.Address = g.Settings.Address
	s.SpeechPort = speechPort
	s.FloorPort = floorPort
	s.Secure = g.keys.Ring != nil
	s.Queueing = g.Settings.QueueCapacity > 0 && speechPort == g.Settings.SpeechPort
	return s.SDP()
}

// acceptsSDP reports whether we may follow a peer's description. The description
// chooses where our speech goes, so it must name the group's own address.
func (g *Group) acceptsSDP(sdp string) bool {
	s, err := media.ParseSDP(sdp)
	return err == nil && s.Address == g.Settings.Address && wire.MediaPort(s.SpeechPort) && wire.MediaPort(s.FloorPort)
}

// startMedia starts the media of the group's call or of a broadcast. m has what differs between the two.
func (g *Group) startMedia(c *call.Call, start *callctl.StartMedia, kind floor.Kind, m call.Media) {
	m.SDP = start.SDP
	m.Originator = start.Originator
	m.Keys = g.keys.Media()
	m.Replacing = api.ReasonMerged
	m.Audience = audience{group: g, call: c}
	m.NewFloor = func(_ *media.Session, cfg floor.Config) call.Floor {
		cfg.Kind = kind
		cfg.Priority = g.Settings.Priority
		cfg.Ceiling = g.priorityCeiling
		cfg.QueueCapacity = g.Settings.QueueCapacity
		cfg.CompareEmergencies = g.Settings.CompareEmergencies
		return call.DirectFloor(cfg)
	}
	isNew := c.StartMedia(m)
	if isNew {
		g.early.handOver(c, start.Originator)
	}
}

// priorityCeiling returns the highest floor priority that counts for a user (TS 24.380 7.2.1.2).
func (g *Group) priorityCeiling(user string) uint8 {
	if len(g.Settings.Members) == 0 {
		return g.Settings.Ceiling
	}
	return min(g.Settings.Ceiling, g.Settings.Members[user])
}
