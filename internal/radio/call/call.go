package call

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/describe"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// Control is the signalling of one call.
type Control interface {
	State() State
	// PrepareToTalk starts or answers the call for a press of the button, if need be.
	PrepareToTalk() error
	// Accept answers. If that opens the microphone, a holder that is not zero is to take the call with it.
	Accept(holder uint64) error
	// Reject declines a call that rings.
	Reject() error
	// Release ends or leaves the call.
	Release() error
	// Hangup is our user's wish to be rid of it, whatever its state. See Call.End.
	Hangup(api.Reply) error
}

// State is what a call's signalling knows now.
type State struct {
	callctl.Info
	Mode speech.Mode

	Idle        bool // there is nothing to show
	Established bool
	Ringing     bool // here
	Waiting     bool // it rings at the other end
	Responded   bool // the other end has shown that it has the call
	Protected   bool
	// Abandoned says that the call is an emergency only for users who have hung up. It then ranks as an ordinary call.
	Abandoned bool
	// Unheard says that the signalling knows that nobody hears us in the call, and is not about to.
	Unheard bool
	// Redialling says that the call is down, and is being called again for our user's emergency.
	Redialling bool
	Verified   bool // an identity key has proved that its target is at the other end
}

// Kind is what the calls of one kind have in common.
type Kind struct {
	Name api.Kind
	// Relayed calls go through a server, and do not depend on the radio's own link.
	Relayed bool
	Rank    int // of a basic call
	// Confirms says that an upgrade stands only once the other end has accepted it.
	Confirms bool
}

// Via returns the way by which they go.
func (k Kind) Via() api.Via {
	if k.Relayed {
		return api.Server
	}
	return api.Direct
}

// The loudspeaker and the button prefer the higher rank.
const (
	RankGroup = 1 + iota
	rankSelected
	RankBroadcast
	RankAdhoc
	RankPrivate
	rankImminentPeril
	rankEmergency
	rankTalkerInDanger
)

// Call joins signalling to its media, and to the commands that wait on it.
type Call struct {
	Kind    Kind
	Target  string
	Control Control
	Urgency Urgency

	api.Particulars
	// NotAllowed lists those whom its set-up has had to leave out.
	NotAllowed []string
	// Companions lists the calls that carry our user's emergency to those whom this call does not reach.
	// A press in this call goes into them too.
	Companions []*Call

	// Parent is the call within which this one is made, and whose type commands change in its place. Most have none.
	Parent *Call
	// EndsWithPress says that it lasts for one transmission of ours.
	EndsWithPress bool
	// Peer, if valid, is the only source of the call's media.
	Peer netip.Addr
	// Relays are others from which the same has come.
	Relays []netip.Addr

	HeardAt      time.Duration // the last sign of another radio
	SpeechAt     time.Duration // the last speech of another's
	SpeechCameAt time.Duration // likewise, but played or not
	// AbsentAt is when it last rang, our user last stayed out of it, or its media stopped. Nothing older is played.
	AbsentAt time.Duration
	RaisedAt time.Duration // when it last became, or was joined as, an emergency
	// UsedAt is when our user last placed the call, answered it or let the button up in it.
	UsedAt time.Duration
	// DangerHeardAt is when a talker in danger was last heard in the call.
	DangerHeardAt time.Duration
	// WarnedAt is when our user was last warned that nobody hears them in the call.
	WarnedAt time.Duration
	// Borrowed says that our user's emergency is in the call only because the button has had to come here to find a listener.
	Borrowed bool
	// HelpOrder is the place of our user's latest request for help here among all, or zero.
	HelpOrder int

	board      *Board
	session    *session
	press      *press
	waiting    []waiter
	endingFor  api.Reason    // the radio's own, if it is ending the call
	hungUp     bool          // our user is ending it
	reportedAt time.Duration // when a listener last reported on our speech
}

// NewCall returns a call that has no media yet.
func (b *Board) NewCall(kind Kind, target string, control Control, urgency Urgency) *Call {
	return &Call{
		Kind: kind, Target: target, Control: control, Urgency: urgency, board: b,
		HeardAt: loop.Never, SpeechAt: loop.Never, SpeechCameAt: loop.Never, reportedAt: loop.Never,
		UsedAt: loop.Never, DangerHeardAt: loop.Never, WarnedAt: loop.Never,
	}
}

// Principal returns its parent, or else the call itself.
func (c *Call) Principal() *Call { return cmp.Or(c.Parent, c) }

// Established reports whether we are in the call.
func (c *Call) Established() bool { return c.Control.State().Established }

// Ringing reports whether it waits for our user's answer.
func (c *Call) Ringing() bool { return c.Control.State().Ringing }

// Ours reports whether our user started it.
func (c *Call) Ours() bool { return c.Control.State().Originator == c.board.Settings.User }

// Type returns how urgent it is.
func (c *Call) Type() api.CallType { return api.TypeOf(c.Control.State().Type) }

func (c *Call) mode() speech.Mode { return c.Control.State().Mode }

func (c *Call) duplex() bool { return c.mode() != speech.ByFloor }

// offAir returns the fault that keeps us from being heard in this call, or "".
func (c *Call) offAir() string {
	if c.Kind.Relayed {
		return ""
	}
	return c.board.OffAir()
}

// liveType is Type, but basic for an emergency that its raisers have abandoned.
func (c *Call) liveType() api.CallType {
	state := c.Control.State()
	if state.Abandoned {
		return api.Basic
	}
	return api.TypeOf(state.Type)
}

// Rank orders calls for the loudspeaker and the button.
func (c *Call) Rank() int {
	switch t := c.liveType(); {
	case t == api.Emergency:
		return rankEmergency
	case t == api.ImminentPeril:
		return rankImminentPeril
	case c == c.board.Selected:
		return rankSelected
	}
	return c.Kind.Rank
}

// SpeechRank is Rank, but for a talker in danger, who comes before all.
func (c *Call) SpeechRank() int {
	if c.floorStatus().TalkerInDanger {
		return rankTalkerInDanger
	}
	return c.Rank()
}

// ReleaseFor ends the call for a reason of the radio's own, and reports whether it could.
func (c *Call) ReleaseFor(why api.Reason) bool {
	if c.Control.Release() != nil {
		return false
	}
	c.endingFor = why
	return true
}

// End ends the call at our user's word, and replies when it is over.
func (c *Call) End(how func() error, reply api.Reply) error {
	if err := how(); err != nil {
		return err
	}
	c.hungUp = true
	c.Await(reply, api.CallEnded)
	return nil
}

// SendControl sends a message of off-network call control, tagged with a ring's key unless that is nil. extend is wire.Outgoing's.
func (c *Call) SendControl(m *monp.Message, to netip.Addr, ring *secure.Ring, extend func([]byte) []byte) {
	b, urgency := c.board, c.Type()
	if m.Type >= monp.GroupEmergencyAlert {
		urgency = api.Emergency
	}
	if b.Wire.Send(&wire.Outgoing{To: netip.AddrPortFrom(to, monp.Port), Mark: b.Settings.Marks.For(urgency), CallControl: m, Extend: extend, Tag: ring}) && b.Tracing() {
		c.TraceSent(m.Type.String(), describe.MONP(m).Summary())
	}
}

func (c *Call) verifiedUser() string {
	if c.Control.State().Verified {
		return c.Target
	}
	return ""
}

// Status describes the call to our user.
func (c *Call) Status() api.CallStatus {
	state := c.Control.State()
	status := api.CallStatus{
		Kind: c.Kind.Name, Target: text.Safe(c.Target), ID: state.CallID, Type: c.Type(), Originator: text.Safe(state.Originator),
		Via: c.Kind.Via(), Particulars: c.Particulars, States: api.States{Call: string(state.State), Type: string(state.TypeState)},
		Ringing: state.Ringing, Duplex: c.duplex(), Protected: state.Protected, Abandoned: state.Abandoned,
		Transmitting: c.Transmitting(), VerifiedUser: text.Safe(c.verifiedUser()),
	}
	for _, user := range c.Urgency.Raisers() {
		status.RaisedBy = append(status.RaisedBy, text.Safe(user))
	}
	if s := c.session; s != nil {
		f := s.floor.Status()
		status.Codec = media.Codec(text.Safe(string(s.format.Codec)))
		status.States.Floor, status.TalkTimeLeftMS = string(f.State), f.TimeLeft.Milliseconds()
		if f.Taken {
			status.Talker = text.Safe(s.name(f.Talker))
		}
	}
	return status
}
