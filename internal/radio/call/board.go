package call

// This file defines the Board, rings for its calls, and answers the questions that concern all its sessions.

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/timers"
)

// Radio is the radio as its calls see it. It holds the calls of every kind.
type Radio interface {
	// Calls lists the calls of every kind, idle ones included. The caller may change the slice.
	Calls() []*Call
	// Alerting reports whether our user's alert is up in any group.
	Alerting() bool
	// Changed is called after anything that may have begun or ended an emergency of ours.
	Changed()
	// ReviewButton has the radio decide, once the present event is over, where the [HelpButton] talks. The radio goes on
	// reviewing that for as long as the button is held, so a call of this only saves time.
	ReviewButton()
}

// Board holds what the calls of one radio share, and decides between them: which call has the button, rings, or must make room.
type Board struct {
	*Parts
	Radio
	// Selected is the call of the selected group, if there is one.
	Selected *Call
	// Releases counts how often our user has let the button up, whether or not it was down.
	Releases int

	helpButton *HelpButton // the last button that our user has put down while in danger; nil once it has been let up

	sessions   []*session
	helpCount  int           // how often our user has asked for help
	helpWanted bool          // the command that is being carried out asks for help; see Call.AskForHelp
	ringer     *timers.Timer // repeats the ring tone
	roaming    *timers.Timer // starts when the link goes down; if it expires, our user's press is interrupted

	privateEmergencyPlayedAt time.Duration // when speech of a private emergency was last played, or loop.Never
}

// NewBoard returns a board with no calls.
func NewBoard(parts *Parts, radio Radio) *Board {
	b := &Board{Parts: parts, Radio: radio, privateEmergencyPlayedAt: loop.Never}
	b.ringer = b.NewTimer(b.Ring)
	b.roaming = b.NewTimer(b.linkLost)
	return b
}

const ringInterval = 2500 * time.Millisecond

// Ring sounds the ring tone now, and repeats it for as long as any call rings.
func (b *Board) Ring() {
	c := Best(b.Calls(), (*Call).Ringing)
	if c == nil || !b.Settings.Tones {
		return
	}
	if c.Type() == api.Emergency {
		b.Speech.Sound(speech.Emergency)
	} else {
		b.Speech.Sound(speech.Ringing)
	}
	b.ringer.Start(ringInterval)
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

// Duplex reports whether any private call has media without floor control, so that speech may go both ways at once.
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

// SendsAs reports whether an SSRC is that of our speech in some call.
func (b *Board) SendsAs(ssrc uint32) bool {
	return slices.ContainsFunc(b.sessions, func(s *session) bool { return s.ssrc == ssrc })
}

// Reported takes a listener's report on the stream with an SSRC, and reports whether that stream is ours.
// Losses are in 256ths: fractionLost counts all, and scattered leaves out the runs. lastHeard is a sequence number.
// Where repair makes up for runs of loss, only the scattered loss steers our redundancy.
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
	hearsUs := s.sender.Reported(fractionLost, lastHeard)
	if hearsUs && s.contest != nil {
		s.reportedAt = b.Now()
		s.contest.Reported()
	}
	return true
}
