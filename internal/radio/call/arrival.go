package call

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// This file names a filter that lets a private call be set up, and none of its speech through.

// In packets of speech. So many draw several reports, even at heavy loss. Before the verdict the peer is asked whether it is there.
const arrivalAsking, arrivalVerdict, arrivalStep = 160, 200, 10

func (s *session) checkArrival() {
	b := s.board
	switch n := b.Neighbours.Neighbour(s.Target); {
	case s.session != s || n == nil || s.packets < arrivalAsking || s.packets > arrivalVerdict:
	case s.packets < arrivalVerdict:
		s.media.Audience.Ask(0)
	case b.Now()-n.HeardUsAt < time.Second: // one that has gone is the roll call's matter
		s.Warn(api.ReasonNobodyListens)
		b.SetFault(api.PrivateBlocked, s.faultSubject(), fmt.Sprintf(
			`%s answers, but gets none of our speech: a firewall on either radio or between them must pass UDP ports %d and %d; "mcptt ports" prints the rules`,
			s.Target, s.description.SpeechPort, cmp.Or(s.description.FloorPort, s.description.SpeechPort+settings.FloorPortOffset)))
	}
}
