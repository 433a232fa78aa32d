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

// Owner is the radio, which holds the calls of every kind.
type Owner interface {
	// Calls lists them all, idle ones included.
	Calls() []*Call
	// Alerting reports whether our user's alert is up in any group.
	Alerting() bool
	// Changed follows whatever may have begun or ended an emergency of ours.
	Changed()
}

// Parts are those of a radio that its calls use.
type Parts struct {
	*loop.Loop
	Owner
	Settings   *settings.Radio
	Wire       *wire.Wire
	Keys       *keys.Keys
	Neighbours *neighbours.Directory
	Speech     *speech.Path
	NewSSRC    func() uint32
	// Compute runs work away from the loop, and then done on it.
	Compute func(work, done func())
}

// Board is what is common to the calls of one radio, and what is decided between them.
type Board struct {
	Parts
	// Selected is the call of the selected group, if there is one.
	Selected *Call
	// Location is our user's, if known.
	Location *api.Location

	sessions   []*session
	helpCount  int  // how often our user has asked for help
	helpWanted bool // by the command that is being carried out
	ringer     *timers.Timer
	roaming    *timers.Timer // runs from when the link goes

	// Releases counts how often our user has let the button up, whether or not it was down.
	Releases int
}

// NewBoard returns a board with no calls.
func NewBoard(parts Parts) *Board {
	b := &Board{Parts: parts}
	b.ringer, b.roaming = b.NewTimer(b.Ring), b.NewTimer(b.linkLost)
	return b
}

// Env returns what a call control machine is handed. Its effects go to handle.
func (b *Board) Env(deny callctl.Permissions, handle func(callctl.Effect)) callctl.Env {
	cfg := b.Settings
	return callctl.Env{
		UserID: cfg.User, Deny: cfg.Deny | deny, Strict: cfg.Strict, Clock: b.Clock, Timers: &cfg.Timers, Rand: b.Rand,
		Emit: func(e callctl.Effect) { b.Later(func() { handle(e) }) },
	}
}

// LocationIE returns our user's position as call control carries it.
func (b *Board) LocationIE() []byte { return b.Location.IE() }

// Describe returns what all our descriptions share, for the address family of like.
func (b *Board) Describe(like netip.Addr) media.Session {
	origin := b.Wire.Address(like)
	if !origin.IsValid() { // the link is down; the origin is only informative
		origin = netip.IPv4Unspecified()
	}
	return media.Session{Origin: origin, ID: uint64(max(b.Wall().Unix(), 0)), Formats: []media.Format{b.Speech.Format(b.Settings.Speech.Codec)}}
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
	outranked := lowest.Type() != api.Emergency && lowest.Type() != t
	if t == api.Basic || !outranked && !b.helpWanted && (t != api.Emergency || !spare(lowest)) {
		return false
	}
	return lowest.ReleaseFor(api.ReasonDisplaced)
}

// MakeRoomInPrivate is MakeRoom for a private call, under the one limit of those that are direct and those that are not. spared does not count, and may be nil.
func (b *Board) MakeRoomInPrivate(c, spared *Call, t api.CallType) bool {
	running := slices.DeleteFunc(b.Calls(), func(other *Call) bool { return other == c || other == spared || !other.Control.State().Running })
	return b.MakeRoom(running, b.Settings.MaxPrivateCalls, t, func(*Call) bool { return false })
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
