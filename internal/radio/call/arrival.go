package call

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// This file detects a firewall that lets a direct private call be set up, and then lets none of our speech through.

// The stages of the check, in packets of speech that we have sent without any report from the peer.
// So many packets draw several reports, even at heavy loss.
const (
	arrivalAsking  = 160 // from here on, the peer is asked whether it is still there
	arrivalVerdict = 200 // a peer that answers by now is taken to get no speech
	arrivalStep    = 10  // between two checks
)

// countSentPacket counts a packet of our speech, and has its arrival checked now and then until a listener has reported.
func (s *session) countSentPacket() {
	s.packets++
	if s.media.Unicast && !s.Kind.Relayed && !s.reported && s.packets%arrivalStep == 0 {
		s.board.Later(s.checkArrival)
	}
}

// checkArrival warns our user if the peer answers discovery but has reported on none of our speech.
// A peer that does not answer at all is left to the roll call.
func (s *session) checkArrival() {
	peer := s.board.Neighbours.Neighbour(s.Target)
	if !s.isCurrent() || peer == nil || s.packets < arrivalAsking || s.packets > arrivalVerdict {
		return
	}
	if s.packets < arrivalVerdict {
		const turn = 0 // a private call has only one listener to ask
		s.media.Audience.Ask(turn)
		return
	}
	if s.board.Now()-peer.HeardUsAt < time.Second {
		s.reportBlocked()
	}
}

// reportBlocked warns our user, and sets a fault that names the ports which the firewall must pass.
func (s *session) reportBlocked() {
	speechPort := s.description.SpeechPort
	floorPort := cmp.Or(s.description.FloorPort, speechPort+settings.FloorPortOffset)
	s.Warn(api.ReasonNobodyListens)
	s.board.SetFault(api.PrivateBlocked, s.faultSubject(), fmt.Sprintf(
		"%s answers, but gets none of our speech: a firewall on either radio or between them must pass UDP ports %d and %d; "+
			`"mcptt ports" prints the rules`,
		s.Target, speechPort, floorPort))
}
