// Package settings is a radio's configuration, as its parts read it. Package config makes it from the user's file,
// and docs/reference/radio-settings.md describes each setting for users.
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
	User         string // our user's MCPTT ID
	Organization string // named in our emergency alerts
	Strict       bool   // send nothing beyond the standard, apart from discovery
	Discovery    bool   // announce ourselves on the link, and learn of other radios there
	ManualAnswer bool   // group calls and broadcasts ring, instead of being joined
	Timers       timers.Config

	Deny        callctl.Permissions // what our user may not do
	HideReasons bool                // reject private calls without saying why
	// AllowClear permits private calls without a key, with users who share no keyed group.
	AllowClear bool
	// Identity, unless nil, keys private calls and signs alerts. GroupKeyUsers are called under a group's key all the same.
	Identity      *mikey.Identity
	GroupKeyUsers []string
	// RefusedUsers have no private calls with us, and no signature of theirs counts.
	RefusedUsers []string
	// ClockTolerance is how far the time of a call's key may be from ours.
	ClockTolerance time.Duration

	MaxGroupCalls   int // how many group calls may run at once (the standard's MaxCallN4)
	MaxPrivateCalls int // how many private calls may run at once (the standard's MaxCallN10)
	// PrivatePort takes the speech of private calls, and is where all our speech
	// is sent from. Floor control uses the port that is FloorPortOffset above PrivatePort, in the same way.
	PrivatePort uint16
	// PrivatePriority is our user's floor priority in private and ad hoc calls.
	// PrivateQueueing says that requests for the floor may be queued in those calls.
	PrivatePriority uint8
	PrivateQueueing bool

	Speech Speech
	Marks  Marks
	Tones  bool // play the tones that tell our user of calls and the floor
	Volume int  // the loudspeaker's volume, in per cent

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
	Standbys    []agent.Address // the servers to turn to, in this order, when the first fails
	Service     string          // its public service identity
	Password    string
	Token       string // the access token, if the account has one
	RemoteCalls RemoteCalls
}

// RemoteCalls is what the radio does when another user asks it to place a call.
type RemoteCalls string

// The radio refuses the request; or places the call; or places the call and then opens the microphone too.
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
	Mode         media.FrameType // the codec mode on a link without loss
	OctetAligned bool            // offer AMR-WB's octet-aligned layout (RFC 4867 4.4)
	MaxRepeats   int             // in how many later packets a frame may be repeated
	RepairWait   time.Duration   // how long we wait for lost speech to be resent; zero turns that off
}

// Mark is how the network should treat a packet.
type Mark struct {
	DSCP           uint8
	SocketPriority int
}

// Marks has the Mark for each type of call. It stands in for ProSe per-packet priority (TS 24.379 10.2.3.2).
type Marks struct{ Basic, ImminentPeril, Emergency Mark }

// Group is our membership of one group.
type Group struct {
	Name          string
	ID            string
	Address       netip.Addr
	SpeechPort    uint16
	FloorPort     uint16
	BroadcastPort uint16

	Priority           uint8               // our user's floor priority
	Ceiling            uint8               // the highest floor priority that counts for anyone (NumLevelHierarchy)
	Members            map[string]uint8    // each user's highest floor priority, by ID (UserPriority); empty caps nobody
	QueueCapacity      int                 // zero: no queueing
	CompareEmergencies bool                // priority decides between two talkers in an emergency
	Confirm            bool                // ask the members to confirm the calls that we start
	Deny               callctl.Permissions // what our user may not do in this group, besides Radio.Deny

	// Gateway says that this radio may carry the group between its link and the server for other radios.
	Gateway bool

	Keys          []secure.Key // we send with the first and accept all; with none, the group is in the clear
	AdmitUntagged bool         // act on call control that is not authenticated, for radios of other makes
	// RequireSignatures has an unsigned alert shown as unverified, and an unsigned cancel, end or broadcast ignored.
	RequireSignatures bool
}

// Peer is a user whose address is known without discovery.
type Peer struct {
	ID      string
	Address netip.Addr
	Clear   bool // the peer has no key, so calls with it are not encrypted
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
