package call

import (
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
)

// This file finds the call that a datagram of speech or floor control belongs to.

// Addressee takes the speech and floor control that come to some address: a call's session, or whatever waits for one.
type Addressee interface {
	// Expects returns the protocol of the datagrams that come to a port, and the keys that must protect them.
	Expects(port uint16) (wire.Protocol, secure.Protection)
	// ReceiveMedia takes a datagram that has been authenticated and parsed.
	ReceiveMedia(*wire.Incoming)
}

// Addressee returns the session of the best-ranked direct call whose media comes from and to those addresses, or nil.
func (b *Board) Addressee(from netip.Addr, to netip.AddrPort) Addressee {
	var best *session
	for _, s := range b.sessions {
		if s.carries(from, to) && (best == nil || s.Rank() > best.Rank()) {
			best = s
		}
	}
	if best == nil { // a nil pointer would make an interface that is not nil
		return nil
	}
	return best
}

// Carries reports whether a datagram belongs to the call's media.
func (c *Call) Carries(d *wire.Incoming) bool {
	return c.session != nil && c.session.carries(d.From, d.To)
}

// Deliver gives the call a datagram of its media that came early and was kept. The call must have media by now.
func (c *Call) Deliver(d *wire.Incoming) {
	s := c.session
	c.board.Later(func() {
		if c.session == s {
			s.ReceiveMedia(d)
		}
	})
}

// Media returns what takes the datagrams of a call that has ports of its own, or nil if it has no media yet.
func (c *Call) Media() Addressee {
	if c.session == nil {
		return nil
	}
	return c.session
}

// carries reports whether the session's media comes from and to those addresses.
// It never does for a relayed call, which has ports of its own (see Call.Media).
func (s *session) carries(from netip.Addr, to netip.AddrPort) bool {
	fromStranger := s.Peer.IsValid() && from != s.Peer && !slices.Contains(s.Relays, from)
	if s.Kind.Relayed || fromStranger {
		return false
	}
	if s.media.Unicast {
		return !to.Addr().IsMulticast()
	}
	return to == s.speechAddress() || to == s.floorAddress()
}

// Expects returns the protocol of the datagrams that come to a port, and the keys that must protect them.
// Repair counts as floor control, whose key it shares.
func (s *session) Expects(port uint16) (wire.Protocol, secure.Protection) {
	speechPort := s.description.SpeechPort
	if s.media.Unicast {
		speechPort = s.board.Settings.PrivatePort
	}
	if port == speechPort {
		return wire.Speech, s.media.Keys
	}
	return wire.FloorControl, s.media.Keys
}
