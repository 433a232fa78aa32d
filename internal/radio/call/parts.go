package call

import (
	"net/netip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// This file gathers the parts of a radio that signalling uses, and builds from them what a new call needs.

// Parts are the parts of a radio that all signalling uses. They know nothing of calls.
type Parts struct {
	*loop.Loop
	Settings   *settings.Radio
	Wire       *wire.Wire
	Keys       *keys.Keys
	Neighbours *neighbours.Directory
	Speech     *speech.Path
	NewSSRC    func() uint32 // draws the SSRC under which we send in a call
	// Compute runs work away from the loop, and then runs done on the loop.
	Compute func(work, done func())
	// Location is our user's position, or nil if it is unknown.
	Location *api.Location
}

// Env returns the environment for a call control machine, which is denied the given permissions on top of the configured ones.
// The machine's effects go to handle once the machine has returned, so handle may call the machine again.
func (p *Parts) Env(deny callctl.Permissions, handle func(callctl.Effect)) callctl.Env {
	cfg := p.Settings
	return callctl.Env{
		UserID: cfg.User, Deny: cfg.Deny | deny, Strict: cfg.Strict, Clock: p.Clock, Timers: &cfg.Timers, Rand: p.Rand,
		Emit: func(e callctl.Effect) { p.Later(func() { handle(e) }) },
	}
}

// LocationIE returns our user's position as call control carries it.
func (p *Parts) LocationIE() []byte { return p.Location.IE() }

// Describe returns the part that all our session descriptions share. Its origin is in the same address family as like.
func (p *Parts) Describe(like netip.Addr) media.Session {
	origin := p.Wire.Address(like)
	if !origin.IsValid() { // the link is down; the origin is only informative
		origin = netip.IPv4Unspecified()
	}
	return media.Session{
		Origin:  origin,
		ID:      uint64(max(p.Wall().Unix(), 0)),
		Formats: []media.Format{p.Speech.Format(p.Settings.Speech.Codec)},
	}
}
