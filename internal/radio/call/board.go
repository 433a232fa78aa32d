// Package call is what all kinds of call share: the button, speech and its floor, who is
// in danger, and what the user is told. A kind of call supplies Control and Urgency, and
// with its media a Floor and an Audience. Nothing here asks which kind a call is.
package call

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// Radio is the radio as its calls see it. It holds the calls of every kind.
type Radio interface {
	// Calls lists them all, idle ones included.
	Calls() []*Call
	// Alerting reports whether our user's alert is up in any group.
	Alerting() bool
	// Changed follows whatever may have begun or ended an emergency of ours.
	Changed()
	// Unheard follows the warning that nobody hears our user's press.
	Unheard()
}

// Parts are the parts of a radio that all signalling uses. They know nothing of calls.
type Parts struct {
	*loop.Loop
	Settings   *settings.Radio
	Wire       *wire.Wire
	Keys       *keys.Keys
	Neighbours *neighbours.Directory
	Speech     *speech.Path
	NewSSRC    func() uint32
	// Compute runs work away from the loop, and then done on it.
	Compute func(work, done func())
	// Location is our user's, if known.
	Location *api.Location
}

// Board is what is common to the calls of one radio, and what is decided between them.
type Board struct {
	*Parts
	Radio
	// Selected is the call of the selected group, if there is one.
	Selected *Call
	// Releases counts how often our user has let the button up, whether or not it was down.
	Releases int

	sessions   []*session
	helpCount  int  // how often our user has asked for help
	helpWanted bool // by the command that is being carried out
	ringer     *timers.Timer
	roaming    *timers.Timer // runs from when the link goes

	privateEmergencyPlayedAt time.Duration // when speech of a private emergency was last played, or loop.Never
}

// NewBoard returns a board with no calls.
func NewBoard(parts *Parts, radio Radio) *Board {
	b := &Board{Parts: parts, Radio: radio, privateEmergencyPlayedAt: loop.Never}
	b.ringer = b.NewTimer(b.Ring)
	b.roaming = b.NewTimer(b.linkLost)
	return b
}

// Env returns what a call control machine is handed. Its effects go to handle, once the machine has returned.
func (p *Parts) Env(deny callctl.Permissions, handle func(callctl.Effect)) callctl.Env {
	cfg := p.Settings
	return callctl.Env{
		UserID: cfg.User, Deny: cfg.Deny | deny, Strict: cfg.Strict, Clock: p.Clock, Timers: &cfg.Timers, Rand: p.Rand,
		Emit: func(e callctl.Effect) { p.Later(func() { handle(e) }) },
	}
}

// LocationIE returns our user's position as call control carries it.
func (p *Parts) LocationIE() []byte { return p.Location.IE() }

// Describe returns what all our session descriptions share, for the address family of like.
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

// Best returns the best-ranked of some calls that fits, or nil.
func Best(calls []*Call, fits func(*Call) bool) (best *Call) {
	for _, c := range calls {
		if fits(c) && (best == nil || c.Rank() > best.Rank()) {
			best = c
		}
	}
	return best
}

const ringInterval = 2500 * time.Millisecond

// Ring sounds for as long as any call rings.
func (b *Board) Ring() {
	if c := Best(b.Calls(), (*Call).Ringing); c != nil && b.Settings.Tones {
		if c.Type() == api.Emergency {
			b.Speech.Sound(speech.Emergency)
		} else {
			b.Speech.Sound(speech.Ringing)
		}
		b.ringer.Start(ringInterval)
	}
}

// MakeRoom reports whether a new call of some type may join those that run under one limit. One above basic
// displaces the lowest below it, and our own user's emergency any other. Another's displaces one that is spare.
func (b *Board) MakeRoom(running []*Call, limit int, t api.CallType, spare func(*Call) bool) bool {
	if b.Closing || len(running) < limit {
		return !b.Closing
	}
	worth := func(c *Call) int {
		if c.Raised() {
			return c.Rank() + 1
		}
		return c.Rank()
	}
	lowest := slices.MinFunc(running, func(a, b *Call) int { return worth(a) - worth(b) })
	outranked := lowest.liveType() != api.Emergency && lowest.liveType() != t
	if t == api.Basic || !outranked && !b.helpWanted && (t != api.Emergency || !spare(lowest)) {
		return false
	}
	return lowest.ReleaseFor(api.ReasonDisplaced)
}

// Sessions returns how many calls have media.
func (b *Board) Sessions() int { return len(b.sessions) }

// SpeechInTheAir reports whether our button is down, or anyone talks in a call of ours.
func (b *Board) SpeechInTheAir() bool {
	return b.Speech.Microphone.Busy() || slices.ContainsFunc(b.sessions, func(s *session) bool {
		f := s.floor.Status()
		return f.Open || f.Taken
	})
}

// Duplex reports whether a call has media without floor control.
func (b *Board) Duplex() bool {
	return slices.ContainsFunc(b.sessions, func(s *session) bool { return s.media.Unicast && s.duplex() })
}

// TalkingTo returns our SSRC if we are speaking to an address.
func (b *Board) TalkingTo(address netip.Addr) (ssrc uint32, ok bool) {
	for _, s := range b.sessions {
		if s.description.Address == address && s.press != nil {
			return s.ssrc, true
		}
	}
	return 0, false
}

// Reported takes a listener's report on a stream, and returns whether the stream is ours.
func (b *Board) Reported(ssrc uint32, fractionLost, scattered uint8, lastHeard uint16) bool {
	i := slices.IndexFunc(b.sessions, func(s *session) bool { return s.ssrc == ssrc })
	if i < 0 {
		return false
	}
	s := b.sessions[i]
	if !s.reported {
		s.reported = true
		b.ClearFault(api.PrivateBlocked, s.faultSubject())
	}
	if b.Speech.RepairWait() > 0 && !s.duplex() {
		fractionLost = scattered
	}
	if s.sender.Reported(fractionLost, lastHeard) && s.contest != nil {
		s.reportedAt = b.Now()
		s.contest.Reported()
	}
	return true
}
