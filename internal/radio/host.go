package radio

import (
	"math/rand/v2"
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/timers"
)

// Host is the outside world of a radio: the daemon's or the simulator's. Nothing
// in it may block, or call the radio before it returns.
type Host struct {
	Clock   *timers.Clock
	Rand    *rand.Rand
	NewSSRC func() uint32
	Network Network

	Codecs speech.Codecs
	// Encode runs a job away from the loop, and then passes job.Done to Radio.Run.
	Encode func(job *speech.Job)
	Player *speech.Player

	Publish func(*api.Event)
	// Tracing reports whether anyone wants the events of messages and state changes.
	Tracing func() bool
	// Save stores the state, and then passes done to Radio.Run, whether or not it succeeded.
	Save func(state SavedState, done func())
}

// Network is UDP on one link. It does not deliver our own multicast back to us.
type Network interface {
	// Join starts delivery from a multicast address and port, and Leave ends it.
	Join(netip.AddrPort) error
	Leave(netip.AddrPort)
	// Send sends from one of Config.UnicastPorts. It keeps no reference to datagram.
	Send(fromPort uint16, to netip.AddrPort, mark Mark, datagram []byte) error
	// Address returns our address in the family of another, if we have one.
	Address(like netip.Addr) netip.Addr
}
