package call

import (
	"cmp"
	"net/netip"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
)

// This file names the talkers in a session, for its receiver and for our user.

// Talking reports whether an SSRC has the floor, and its user if floor control knows who that is.
// In a duplex call every SSRC counts as talking.
func (s *session) Talking(ssrc uint32) (user string, talking bool) {
	f := s.floor.Status()
	if f.Taken && f.Talker.SSRC == ssrc {
		return f.Talker.UserID, true
	}
	return "", f.Open
}

// NameOf returns the user behind an SSRC without asking floor control, or "".
// It knows the other user of a private call, and the neighbours that discovery has found.
func (s *session) NameOf(ssrc uint32, from netip.Addr) string {
	user, isRelayed := s.beyond().Talker(ssrc)
	switch {
	case isRelayed: // its address is the gateway's
		return user
	case s.media.OnlyTalker != "":
		return s.media.OnlyTalker
	case s.Kind.Relayed:
		return ""
	}
	return s.board.Neighbours.Talker(ssrc, from)
}

// name returns the best name that we have for a talker, or api.UnknownTalker.
func (s *session) name(t floor.Talker) string {
	return cmp.Or(t.UserID, s.NameOf(t.SSRC, s.sources.address(t.SSRC)), api.UnknownTalker)
}

// Received publishes the summary of a transmission that has been played.
func (s *session) Received(user string, t *api.Transmission) {
	event := api.Event{Event: api.TransmissionReceived, User: user, Transmission: t}
	// The call, or its emergency, may have ended while the last words were played.
	if !s.isCurrent() || s.heardAs == api.Emergency {
		event.Type = s.heardAs
	}
	s.Publish(event)
}

// noteDangerHeard records that the talker is a person in danger, whom the button is then to answer.
// A refused user does not count.
func (s *session) noteDangerHeard() {
	if !s.board.Keys.Refused(s.name(s.floor.Status().Talker)) {
		s.DangerHeardAt = s.board.Now()
	}
}
