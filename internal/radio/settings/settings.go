// Package settings is a radio's configuration, as its parts read it.
package settings

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// Radio is a radio's settings, checked and with every default filled in.
type Radio struct {
	User         string
	Organization string
	Strict       bool
	Discovery    bool
	ManualAnswer bool
	Timers       timers.Config

	Deny        callctl.Permissions
	HideReasons bool
	// AllowClear permits private calls without a key, with users who share no keyed group.
	AllowClear bool
	// Identity, unless nil, keys private calls and signs alerts. GroupKeyUsers are called under a group's key all the same.
	Identity      *mikey.Identity
	GroupKeyUsers []string
	// RefusedUsers have no private calls with us, and no signature of theirs counts.
	RefusedUsers []string
	// ClockTolerance is how far the time of a call's key may be from ours.
	ClockTolerance time.Duration

	MaxGroupCalls   int // MaxCallN4
	MaxPrivateCalls int // MaxCallN10
	// PrivatePort takes the speech of private calls, and is where all our speech
	// is sent from. Floor control uses the port that is FloorPortOffset above PrivatePort, in the same way.
	PrivatePort uint16
	// PrivatePriority and PrivateQueueing are to private calls what Priority and Queueing are to a group.
	PrivatePriority uint8
	PrivateQueueing bool

	Speech Speech
	Marks  Marks
	Tones  bool
	Volume int

	// LiveMicrophone says that the host hands in captured frames. Otherwise
	// MicrophoneClip plays from its start at each press, and then silence.
	LiveMicrophone bool
	MicrophoneClip []int16

	Groups []Group
	Peers  []Peer
	// Server is nil unless one is configured.
	Server *Server
}

// Server is our account at an MCPTT server.
type Server struct {
	Address     agent.Address
	Service     string // its public service identity
	Password    string
	Token       string
	RemoteCalls RemoteCalls
}

// RemoteCalls is what the radio does when another user asks it to place a call.
type RemoteCalls string

// The choices.
const (
	RefuseRemoteCalls RemoteCalls = "refuse"
	PlaceRemoteCalls  RemoteCalls = "call"
	TalkInRemoteCalls RemoteCalls = "talk"
)

// FloorPortOffset is the distance from a speech port to its floor control port,
// which leaves the port between them to RTCP (RFC 3550 11).
const FloorPortOffset = 2

// Speech is what we offer in the calls that we start, and how we send in all.
type Speech struct {
	Codec        media.Codec
	Mode         media.FrameType // on a clean link
	OctetAligned bool
	MaxRepeats   int // of a frame
	RepairWait   time.Duration
}

// Mark is how the network should treat a packet.
type Mark struct {
	DSCP           uint8
	SocketPriority int
}

// Marks stands in for ProSe per-packet priority (TS 24.379 10.2.3.2).
type Marks struct{ Basic, ImminentPeril, Emergency Mark }

// Group is our membership of one group.
type Group struct {
	Name          string
	ID            string
	Address       netip.Addr
	SpeechPort    uint16
	FloorPort     uint16
	BroadcastPort uint16

	Priority           uint8
	Ceiling            uint8            // NumLevelHierarchy
	Members            map[string]uint8 // UserPriority by ID; empty caps nobody
	QueueCapacity      int              // zero: no queueing
	CompareEmergencies bool
	Confirm            bool
	Deny               callctl.Permissions // in this group, besides the user's

	Keys              []secure.Key // the first sends; none leaves the group in the clear
	AdmitUntagged     bool
	RequireSignatures bool
}

// Peer is a user whose address is known without discovery.
type Peer struct {
	ID      string
	Address netip.Addr
	Clear   bool // it has no key
}

// TalkLimit is the longest transmission.
func (c *Radio) TalkLimit() time.Duration {
	return c.Timers.Duration(timers.T206) + c.Timers.Duration(timers.T207)
}

// UnicastPorts lists the ports on which a radio needs its own address.
func (c *Radio) UnicastPorts() []uint16 {
	return []uint16{monp.Port, discovery.Port, c.PrivatePort, c.PrivatePort + FloorPortOffset}
}

// For returns the mark of a call of some type.
func (m *Marks) For(t api.CallType) Mark {
	switch t {
	case api.Emergency:
		return m.Emergency
	case api.ImminentPeril:
		return m.ImminentPeril
	}
	return m.Basic
}

// Peer returns the configured peer with an ID, or nil.
func (c *Radio) Peer(id string) *Peer {
	if i := slices.IndexFunc(c.Peers, func(p Peer) bool { return p.ID == id }); i >= 0 {
		return &c.Peers[i]
	}
	return nil
}
