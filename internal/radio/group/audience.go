package group

// This file tells a talker's call whether the group has listeners, and whether they are playing something else.

import (
	"cmp"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
)

const (
	// trafficShowsListeners is for how long any traffic in the group shows that someone is there, if no member has discovery.
	trafficShowsListeners = time.Minute
	// stillSpeaking is for how long after its last packet speech counts as going on.
	stillSpeaking = time.Second / 2
)

// audience is the call.Audience of a group's call or broadcast: what we know of the members who should hear our speech there.
type audience struct {
	group *Group
	call  *call.Call // the group's call, or a broadcast
}

// Known returns how many members should hear us. The time is always loop.Never: members show that they hear us only by reports.
func (a audience) Known() (int, time.Duration) { return a.group.listeners(), loop.Never }

// Ask asks a member on our link whether it hears our speech; each turn names the next member.
// Members at other sites are not asked, since they send reports by themselves.
func (a audience) Ask(turn int) {
	if directory := a.group.board.Neighbours; directory.Discovers() {
		directory.AskMember(a.group.Settings.Address, turn)
	}
}

// GiveUp is called when no member has answered for long. It returns false, since a group's call goes on without listeners.
func (a audience) GiveUp() bool { return false }

// Gone reports whether the group seems empty, although we have been on the link long enough to meet its members.
func (a audience) Gone() bool {
	g, directory := a.group, a.group.board.Neighbours
	quiet := g.board.Now()-g.Call.HeardAt > trafficShowsListeners
	return directory.Discovers() && g.listeners() == 0 && quiet && directory.OnLinkFor() >= neighbours.IntroductionTime
}

// Doubt announces the group's call again when floor control sees signs that the members disagree about the call.
func (a audience) Doubt(kind floor.NoticeKind) {
	if kind == floor.NoticeIrregular && a.call == a.group.Call {
		a.group.machine.Reassert()
	}
}

// Distracted reports whether the members are playing something else in the group that outranks our speech.
func (a audience) Distracted() (why api.Reason, distracted bool) {
	g := a.group
	speechInCall := g.board.Now()-g.Call.SpeechAt < stillSpeaking
	if a.call != g.Call && speechInCall && g.Call.SpeechRank() > a.call.Rank() {
		return api.ReasonMoreUrgent, true
	}
	for _, b := range g.broadcasts {
		if b.call != a.call && !b.isOurs() && b.isOnAir() && b.outranks(a.call) && !a.call.InDanger(g.board.Settings.User) {
			return api.ReasonBroadcast, true
		}
	}
	return api.Reason{}, false
}

// isOnAir reports whether the members are playing the broadcast. They go on doing so after our user has left it.
func (b *broadcast) isOnAir() bool {
	speechComes := b.group.board.Now()-b.group.unplayedBroadcastAt < stillSpeaking
	return b.in(callctl.B2, callctl.B3) || b.in(callctl.B4) && speechComes
}

// outranks reports whether our speech in a call should give way to the broadcast. Of two broadcasts, listeners play
// whichever they heard first, so one must stop; both talkers compare the same identifiers, and so agree on which.
func (b *broadcast) outranks(c *call.Call) bool {
	theirs, ours := b.State(), c.Control.State()
	return cmp.Or(
		cmp.Compare(b.call.Rank(), c.Rank()),
		cmp.Compare(theirs.CallID, ours.CallID),
		cmp.Compare(theirs.Originator, ours.Originator),
	) > 0
}
