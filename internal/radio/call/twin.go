package call

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file keeps the same words from being played twice. A talker in an emergency may reach us by two calls at once, an
// ad hoc call and a private call. Each of these calls is the other's twin, and only one of them is played at a time.

// twinGap is how long the call that is being played may be silent before its twin is played instead.
const twinGap = 200 * time.Millisecond

// twinRepairTime outlasts the 2 s for which a talker keeps speech for listeners who have missed it.
const twinRepairTime = 2500 * time.Millisecond

// talker returns who has the floor in a private or ad hoc call, if that is another user; or "".
func (s *session) talker() string {
	f := s.floor.Status()
	if !s.Kind.Name.Personal() || !f.Taken || f.MaySend {
		return ""
	}
	return cmp.Or(f.Talker.UserID, s.media.OnlyTalker)
}

// twinState records whose speech a session last played and when, and when the session last left a packet to its twin.
type twinState struct {
	playedTalker     string
	playedAt, leftAt time.Duration
}

// leaveToTwin decides which call plays a packet of speech that has just come, and records the decision in twinState.
// It returns true if another call is playing the same talker, or is more urgent and is about to.
func (s *session) leaveToTwin() bool {
	if !s.Kind.Name.Personal() {
		return false
	}
	now, talker := s.board.Now(), s.talker()
	if talker == "" { // the packet trails its talker's release
		return now-s.leftAt < twinGap
	}
	plays := func(other *session) bool { return other.playedTalker == talker && now-other.playedAt < twinGap }
	isTwin := func(other *session) bool {
		aboutTo := other.Rank() > s.Rank() && now-other.taken.at < twinGap && other.talker() == talker
		return other != s && (plays(other) || aboutTo)
	}
	if !plays(s) && slices.ContainsFunc(s.board.sessions, isTwin) {
		s.leftAt = now
		return true
	}
	s.playedTalker = talker
	s.playedAt = now
	if s.Kind.Name == api.Private && s.Type() == api.Emergency {
		s.board.privateEmergencyPlayedAt = now
	}
	return false
}

// followsTwin reports whether the speech that begins now has been played by another call so far.
// Its earlier frames then need no repair. An ad hoc call may offer its repairs when the private call has ended already.
func (s *session) followsTwin() bool {
	now := s.board.Now()
	return now-s.leftAt < 2*twinGap || s.Kind.Name == api.Adhoc && now-s.board.privateEmergencyPlayedAt < twinRepairTime
}
