package call

import (
	"fmt"
	"slices"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/media"
)

// This file tells our user of a talker whose speech is not what the call describes, and so cannot be played.

// unreadableLimit is how many unreadable packets in a row show a fault at the talker, rather than damage on the way.
const unreadableLimit = 10

// unreadableRun counts the packets in a row of one SSRC that could not be read.
type unreadableRun struct {
	ssrc  uint32
	count int
}

// checkDamage counts a packet as unreadable if all its frames are damaged. Any other packet ends the run, and its fault.
func (s *session) checkDamage(packet *rtp.Packet, frames []media.Frame) {
	if !slices.ContainsFunc(frames, func(f media.Frame) bool { return !f.Damaged }) {
		s.noteUnreadable(packet, "has only frames that it marks as damaged")
		return
	}
	if s.unreadable.count >= unreadableLimit {
		s.board.ClearFault(api.CannotDecode, s.faultSubject())
	}
	s.unreadable.count = 0
}

// noteUnreadable counts a packet that cannot be read. At unreadableLimit it sets a fault that names the talker and the problem.
func (s *session) noteUnreadable(packet *rtp.Packet, problem string) {
	run := &s.unreadable
	if !s.wouldPlay(packet.SSRC) || packet.SSRC != run.ssrc {
		run.ssrc = packet.SSRC
		if run.count < unreadableLimit { // a fault that is set stays until some speech can be read
			run.count = 0
		}
		return
	}
	run.count++
	if run.count == unreadableLimit {
		user, _ := s.Talking(packet.SSRC)
		talker := s.name(floor.Talker{SSRC: packet.SSRC, UserID: user})
		description := fmt.Sprintf("the speech of %s in the %s call of %s %s", talker, s.Kind.Name, s.Target, problem)
		s.board.SetFault(api.CannotDecode, s.faultSubject(), description)
	}
}

// wouldPlay reports whether speech under an SSRC would be played now, if it could be read.
func (s *session) wouldPlay(ssrc uint32) bool {
	f := s.floor.Status()
	weTalk := s.Transmitting() && !f.Open
	anotherTalks := f.Taken && f.Talker.SSRC != ssrc
	return s.unusable == nil && !weTalk && !anotherTalks
}
