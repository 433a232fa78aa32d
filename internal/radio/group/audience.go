package group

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
	// strangerCompany is how long any traffic counts as company, where no member has discovery.
	strangerCompany = time.Minute
	// stillSpeaking is how long after its last packet speech counts as going on.
	stillSpeaking = time.Second / 2
)

// audience is the group's members, as listeners to its call or to a broadcast.
type audience struct {
	*Group
	to *call.Call
}

func (a audience) Known() (int, time.Duration) { return a.members(), loop.Never }
func (a audience) Ask(turn int)                { a.board.Neighbours.AskMember(a.Settings.Address, turn) }
func (a audience) GiveUp() bool                { return false }

func (a audience) Gone() bool {
	n := a.board.Neighbours
	return n.Discovers() && a.members() == 0 && a.board.Now()-a.Call.HeardAt > strangerCompany && n.OnLinkFor() >= neighbours.IntroductionTime
}

func (a audience) Doubt(kind floor.NoticeKind) {
	if kind == floor.NoticeIrregular && a.to == a.Call {
		a.machine.Reassert()
	}
}

func (a audience) Distracted() (why api.Reason, distracted bool) {
	c, now := a.to, a.board.Now()
	if c != a.Call && a.Call.SpeechRank() > c.Rank() && now-a.Call.SpeechAt < stillSpeaking {
		return api.ReasonMoreUrgent, true
	}
	for _, b := range a.broadcasts {
		// One that our user has left is still played by the others, for as long as it goes on.
		onAir := b.in(callctl.B2, callctl.B3) || b.in(callctl.B4) && now-a.unplayedAt < stillSpeaking
		if b.call == c || !onAir || b.ours() {
			continue
		}
		// Of two broadcasts, listeners play whichever they heard first, so one must stop.
		theirs, ours := b.State(), c.Control.State()
		if cmp.Or(b.call.Rank()-c.Rank(), cmp.Compare(theirs.CallID, ours.CallID), cmp.Compare(theirs.Originator, ours.Originator)) > 0 && !c.InDanger(a.board.Settings.User) {
			return api.ReasonBroadcast, true
		}
	}
	return api.Reason{}, false
}
