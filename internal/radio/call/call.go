package call

// This file defines a Call, the interface to its signalling, and the status that our user sees of it.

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
	// State returns what the signalling knows of the call now.
	State() State
	// PrepareToTalk starts or answers the call for a press of the button, if need be.
	PrepareToTalk() error
	// Accept answers the call. If that opens the microphone and holder is not zero, the call ends when that holder has gone.
	Accept(holder uint64) error
	// Reject declines a call that rings.
	Reject() error
	// Release ends or leaves the call.
	Release() error
	// Hangup ends, leaves or declines the call at our user's command, whatever its state. See Call.End.
	Hangup(api.Reply) error
}

// State is what a call's signalling knows now.
type State struct {
	callctl.Info
	Mode speech.Mode

	Idle        bool // there is nothing to show
	Established bool
	Ringing     bool // it rings here, and waits for our user's answer
	Waiting     bool // it rings at the other end
	Responded   bool // the other end has shown that it has the call
	Protected   bool // its media is encrypted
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
	Rank    int // the rank of a call of this kind while it is basic
	// Confirms says that an upgrade stands only once the other end has accepted it.
	Confirms bool
}

// Via reports whether calls of this kind go through a server or directly.
func (k Kind) Via() api.Via {
	if k.Relayed {
		return api.Server
	}
	return api.Direct
}

// Call joins the signalling of one call to its media, to our user's press in it, and to the commands that wait on it.
// The code for its kind of call sets the exported fields, except for the times that this package can observe itself.
type Call struct {
	Kind    Kind
	Target  string // the ID of the group or of the other user
	Control Control
	Urgency Urgency

	api.Particulars
	// NotAllowed lists the users whom the server has left out of the call's set-up.
	NotAllowed []string
	// Companions lists the calls that carry our user's emergency to those whom this call does not reach.
	// A press in this call goes into them too.
	Companions []*Call

	// Beyond is the other sites of a group's call.
	Beyond Beyond
	// Parent is the group call within which a broadcast is made, and otherwise nil. Commands change the parent's type.
	Parent *Call
	// EndsWithPress says that the call lasts for one transmission of ours.
	EndsWithPress bool
	// Peer, if valid, is the only source of the call's media.
	Peer netip.Addr
	// Relays are further addresses that are accepted as sources, because they pass on what Peer sends.
	Relays []netip.Addr

	HeardAt      time.Duration // when anything last came from another radio in the call
	SpeechAt     time.Duration // when floor control last accepted a packet of another user's speech
	SpeechCameAt time.Duration // when a packet of speech last came, accepted or not
	// AbsentAt is when the call last rang, our user last stayed out of it, or its media stopped. Older speech is not played.
	AbsentAt time.Duration
	RaisedAt time.Duration // when the call last became, or was joined as, an emergency
	// UsedAt is when our user last placed the call, answered it or let the button up in it.
	UsedAt time.Duration
	// DangerHeardAt is when a talker in danger was last heard in the call.
	DangerHeardAt time.Duration
	// WarnedAt is when our user was last warned that nobody hears them in the call.
	WarnedAt time.Duration
	// Borrowed says that our user's emergency is in the call only because the button has had to come here to find a listener.
	Borrowed bool
	// HelpOrder numbers our user's latest request for help in this call; a later request has a higher number. Zero is none.
	HelpOrder int

	board      *Board
	session    *session      // nil while the call has no media
	press      *press        // nil while our user neither presses in the call nor has speech left to send
	waiting    []waiter      // commands that wait for an event of the call
	endingFor  api.Reason    // why the radio is ending the call of its own accord, if it is
	hungUp     bool          // our user is ending the call
	reportedAt time.Duration // when a listener last reported on our speech
}

// NewCall returns a call that has no media yet.
func (b *Board) NewCall(kind Kind, target string, control Control, urgency Urgency) *Call {
	return &Call{
		Kind: kind, Target: target, Control: control, Urgency: urgency, Beyond: nothingBeyond{}, board: b,
		HeardAt: loop.Never, SpeechAt: loop.Never, SpeechCameAt: loop.Never, reportedAt: loop.Never,
		UsedAt: loop.Never, DangerHeardAt: loop.Never, WarnedAt: loop.Never,
	}
}

// Principal returns the call's Parent, or the call itself if it has none.
func (c *Call) Principal() *Call { return cmp.Or(c.Parent, c) }

// Established reports whether we are in the call.
func (c *Call) Established() bool { return c.Control.State().Established }

// Ringing reports whether the call waits for our user's answer.
func (c *Call) Ringing() bool { return c.Control.State().Ringing }

// Ours reports whether our user started the call.
func (c *Call) Ours() bool { return c.Control.State().Originator == c.board.Settings.User }

// Type returns how urgent the call is.
func (c *Call) Type() api.CallType { return api.TypeOf(c.Control.State().Type) }

func (c *Call) mode() speech.Mode { return c.Control.State().Mode }

// duplex reports whether the call has no floor control.
func (c *Call) duplex() bool { return c.mode() != speech.ByFloor }

// offAir returns the fault of the link that keeps us from being heard in this call, or "". A call that goes by our own
// uplink never has one.
func (c *Call) offAir() string {
	if c.Kind.Relayed || c.HasOwnUplink() {
		return ""
	}
	return c.board.OffAir()
}

// ReleaseFor ends the call for a reason of the radio's own, and reports whether it could.
func (c *Call) ReleaseFor(why api.Reason) bool {
	if c.Control.Release() != nil {
		return false
	}
	c.endingFor = why
	return true
}

// End ends the call at our user's command. how is the step of signalling that does so, such as Control.Release.
// If how fails, End returns the error. Otherwise reply is called when the call is over.
func (c *Call) End(how func() error, reply api.Reply) error {
	if err := how(); err != nil {
		return err
	}
	c.hungUp = true
	c.Await(reply, api.CallEnded)
	return nil
}

// SendControl sends a message of off-network call control. If ring is not nil, the message is tagged with the ring's key.
// extend may be nil; see wire.Outgoing.Extend.
func (c *Call) SendControl(m *monp.Message, to netip.Addr, ring *secure.Ring, extend func([]byte) []byte) {
	b, urgency := c.board, c.Type()
	if m.Type >= monp.GroupEmergencyAlert { // the messages of alerts are urgent whatever the call's type
		urgency = api.Emergency
	}
	sent := b.Wire.Send(&wire.Outgoing{
		To:          netip.AddrPortFrom(to, monp.Port),
		Mark:        b.Settings.Marks.For(urgency),
		CallControl: m,
		Extend:      extend,
		Tag:         ring,
	})
	if sent && b.Tracing() {
		c.TraceSent(m.Type.String(), describe.MONP(m).Summary())
	}
}

// verifiedUser returns the call's target if an identity key has proved that it is at the other end, and otherwise "".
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
		Kind:         c.Kind.Name,
		Target:       text.Safe(c.Target),
		ID:           state.CallID,
		Type:         c.Type(),
		Originator:   text.Safe(state.Originator),
		Via:          c.via(),
		Particulars:  c.Particulars,
		States:       api.States{Call: string(state.State), Type: string(state.TypeState)},
		Ringing:      state.Ringing,
		Duplex:       c.duplex(),
		Protected:    state.Protected,
		Abandoned:    state.Abandoned,
		Transmitting: c.Transmitting(),
		VerifiedUser: text.Safe(c.verifiedUser()),
	}
	for _, user := range c.Urgency.Raisers() {
		status.RaisedBy = append(status.RaisedBy, text.Safe(user))
	}
	if s := c.session; s != nil {
		f := s.floor.Status()
		status.Codec = media.Codec(text.Safe(string(s.format.Codec)))
		status.States.Floor = string(f.State)
		status.TalkTimeLeftMS = f.TimeLeft.Milliseconds()
		status.OurTurn = s.isOurTurn && !status.Transmitting
		if f.Taken && !status.OurTurn {
			status.Talker = text.Safe(s.name(f.Talker))
			status.RelayedBy = text.Safe(c.beyond().RelayedBy(s.name(f.Talker)))
		}
	}
	return status
}
