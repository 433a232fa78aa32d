package call

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file orders calls: for the loudspeaker, for the button, and for the room under a limit on calls.

// The ranks of calls, lowest first. The loudspeaker and the button prefer the higher rank.
const (
	RankGroup = 1 + iota
	rankSelected
	RankBroadcast
	RankAdhoc
	RankPrivate
	rankImminentPeril
	rankEmergency
	rankTalkerInDanger
)

// liveType returns the call's type for ranking. An emergency counts as basic once all who raised it have hung up.
func (c *Call) liveType() api.CallType {
	state := c.Control.State()
	if state.Abandoned {
		return api.Basic
	}
	return api.TypeOf(state.Type)
}

// Rank returns the call's rank: by its type if it is urgent, or else by whether it is selected, or else by its kind.
func (c *Call) Rank() int {
	switch t := c.liveType(); {
	case t == api.Emergency:
		return rankEmergency
	case t == api.ImminentPeril:
		return rankImminentPeril
	case c == c.board.Selected:
		return rankSelected
	}
	return c.Kind.Rank
}

// SpeechRank orders calls for the loudspeaker. It is Rank, except that a call whose talker is in danger comes before all.
func (c *Call) SpeechRank() int {
	if c.floorStatus().TalkerInDanger {
		return rankTalkerInDanger
	}
	return c.Rank()
}

// Best returns the highest-ranked of the calls that fit, or nil if none fits. The first of equals wins.
func Best(calls []*Call, fits func(*Call) bool) (best *Call) {
	for _, c := range calls {
		if fits(c) && (best == nil || c.Rank() > best.Rank()) {
			best = c
		}
	}
	return best
}

// MakeRoom reports whether a new call of type t may join the running calls, of which there may be limit.
// At the limit it ends the least important of them, if the new call is not basic and one of these holds:
//
//   - the new call is more urgent;
//   - our own user is asking for help with the new call (see [Call.AskForHelp]);
//   - the new call is an emergency, and spare reports that the running one can be done without.
func (b *Board) MakeRoom(running []*Call, limit int, t api.CallType, spare func(*Call) bool) bool {
	if b.Closing {
		return false
	}
	if len(running) < limit {
		return true
	}
	lowest := slices.MinFunc(running, func(a, b *Call) int { return a.importance() - b.importance() })
	if t == api.Basic {
		return false
	}
	moreUrgent := lowest.liveType() != api.Emergency && lowest.liveType() != t
	if moreUrgent || b.helpWanted || t == api.Emergency && spare(lowest) {
		return lowest.ReleaseFor(api.ReasonDisplaced)
	}
	return false
}

// importance is Rank, except that a call with our user's own emergency comes before the other emergencies.
func (c *Call) importance() int {
	if c.Raised() {
		return c.Rank() + 1
	}
	return c.Rank()
}
