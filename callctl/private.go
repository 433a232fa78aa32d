package callctl

import (
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// ErrSecurity is what a Negotiator wraps when the keys of an offer or answer fail.
var ErrSecurity = errors.New("end-to-end security context failure")

// Negotiator makes and judges the session descriptions of private calls (RFC 3264).
type Negotiator interface {
	// Offer returns the offer for a new call.
	Offer() string
	// Answer returns the answer to the offer of a new call. An error that does
	// not wrap ErrSecurity is a media failure.
	Answer(offer string) (string, error)
	// Answered judges the answer to our offer.
	Answered(answer string) error
	// Renew judges the peer's description in an upgrade. Ours stays as it was.
	Renew(description string) error
}

// PrivateConfig describes private calls with one peer.
type PrivateConfig struct {
	PeerID      string
	Negotiator  Negotiator
	HideReasons bool // reject with FAILED whatever the reason (FailRestrict)

	// Admit reports whether there is room for one more call of a type
	// (MaxCallN10). It may release another peer's call to make room. Nil admits all.
	Admit func(monp.CallType) bool
	// SlowKeys reports whether the call's keys take long to make and to open.
	// The call's request is then repeated for as long as an emergency's.
	SlowKeys func() bool
	// InEmergency and Location are as in GroupConfig and AlertConfig.
	InEmergency func() bool
	Location    func() []byte
}

// Private is call control and call type control for one peer (11.2.2, 11.2.3).
type Private struct {
	env     Env
	cfg     PrivateConfig
	fsm     *statetable.Machine[State]
	typeFSM *statetable.Machine[State]

	call     privateCall
	endedIDs []uint16 // of the last calls, until TFP7 runs out

	cancelledAt time.Duration // when we last heard an EMERGENCY CANCEL
	remindedAt  time.Duration // when we last repeated a RELEASE to a peer who talks on

	cfp1, cfp3, cfp4, cfp6                               int
	tfp1, tfp2, tfp3, tfp4, tfp5, tfp6, tfp7, tfp8, tfp9 *timers.Timer
	endWarning, lapseWarning, redial                     *timers.Timer
}

// privateCall is what lasts for one call identifier. A new call replaces it whole.
type privateCall struct {
	id             uint16
	caller, callee string // roles, which an upgrade rewrites
	originator     string
	mode           monp.CommencementMode
	callType       monp.CallType
	ours, theirs   string // session descriptions
	keysErr        error  // to be reported when the user accepts

	// Setting up.
	rang      bool          // the peer has sent RINGING
	replaces  *monp.Message // the end of the call whose place this call takes
	crossed   *monp.Message // the peer's own SETUP, which lost to ours
	redialled bool          // this is our second try, after calls that crossed

	// Emergencies.
	raised       bool          // our user has made the call an emergency
	peerRaised   bool          // the peer's user has
	withdrawn    bool          // our user has ended their emergency while the peer's went on
	peerAskedAt  time.Duration // when we last heard the peer's request for an emergency
	upgradeDue   bool          // our emergency call gave way to this call, or was asked for while this call was being set up
	upgrading    bool          // our upgrade has been sent
	renewing     bool          // our upgrade found the call an emergency already
	callerBefore string        // the roles before our upgrade
	calleeBefore string

	// Releasing.
	endReason  reason // in P3
	cutsOff    bool   // our RELEASE is none of our user's doing, and the peer's emergency stands
	unreleased bool   // the peer has not acknowledged our RELEASE
}

const (
	endWarning     = 10 * time.Second
	endedCallsKept = 4

	// urgentRepeatTime is how long the messages of an emergency are repeated, unless strict.
	// The standard's three tries all fail in one of eight calls at 30 % loss.
	urgentRepeatTime = 2 * time.Second
	// reminderGap is the least time between two RELEASEs to a peer who talks on.
	reminderGap = 200 * time.Millisecond
)

// NewPrivate returns a peer's machines in P0 and Q0.
func NewPrivate(env Env, cfg PrivateConfig) *Private {
	p := &Private{env: env, cfg: cfg, cancelledAt: -urgentRepeatTime}
	p.fsm = p.env.machine(privateTable)
	p.typeFSM = p.env.machine(privateTypeTable)
	timer := env.Clock.NewTimer
	p.tfp1 = timer(p.expiredTFP1)
	p.tfp2 = timer(p.expiredTFP2)
	p.tfp3 = timer(p.expiredTFP3)
	p.tfp4 = timer(p.expiredTFP4)
	p.tfp5 = timer(p.expiredTFP5)
	p.tfp6 = timer(p.expiredTFP6)
	p.tfp7 = timer(p.expiredTFP7)
	p.tfp8 = timer(p.expiredTFP8)
	p.tfp9 = timer(p.expiredTFP9)
	p.endWarning = timer(func() {
		p.notify(NoticeWarning, "", reason{"about_to_end", fmt.Sprintf("the call ends in %v", p.tfp5.Remaining())})
	})
	p.lapseWarning = timer(func() { p.notify(NoticeWarning, "", lapsesIn("emergency", p.tfp8.Remaining())) })
	p.redial = timer(p.dialAgain)
	return p
}

// Info returns the state of the call.
func (p *Private) Info() Info {
	return Info{p.fsm.State(), p.typeFSM.State(), p.call.id, p.call.callType, p.call.originator}
}

// Raised reports whether the call is an emergency that the user raised.
func (p *Private) Raised(userID string) bool {
	return p.fsm.In(P2, P4, P5) && (userID == p.env.UserID && p.call.raised || userID == p.cfg.PeerID && p.call.peerRaised)
}

// Ringing reports whether the call waits for our user.
func (p *Private) Ringing() bool { return p.tfp2.Running() }

// Receive takes a message from the peer. A message for another pair of users or another
// call, or that has no row, changes nothing.
func (p *Private) Receive(m *monp.Message) {
	// Crossed upgrades swap the roles, so the pair is matched in either order.
	me, peer := p.env.UserID, p.cfg.PeerID
	toUs := m.CallerID == peer && m.CalleeID == me
	if !toUs && (m.CallerID != me || m.CalleeID != peer) {
		return
	}
	if m.Type == monp.PrivateCallSetupRequest {
		if toUs && (m.CallType == monp.PrivateCall || m.CallType == monp.EmergencyPrivateCall) {
			p.receiveSetup(m)
		}
		return
	}
	if m.CallID != p.call.id || p.fsm.In(P0) {
		return
	}
	switch m.Type {
	case monp.PrivateCallRinging:
		p.receiveRinging()
	case monp.PrivateCallAccept:
		p.receiveAccept(m)
	case monp.PrivateCallReject:
		p.receiveReject(m)
	case monp.PrivateCallAcceptAck:
		p.confirmAccept()
		if len(m.Emergencies) > 0 {
			p.receiveWithdrawal()
		}
	case monp.PrivateCallRelease:
		p.receiveRelease(m)
	case monp.PrivateCallReleaseAck:
		p.receiveReleaseAck()
	case monp.PrivateEmergencyCallCancel:
		p.receiveCancel()
	case monp.PrivateEmergencyCallCancelAck:
		if p.tfp6.Running() && p.typeFSM.In(Q1) {
			p.typeFSM.Fire(gotCancelAck)
			p.tfp6.Stop()
		}
	}
}

// HearSpeech tells the machine of RTP from the peer outside an established call. It
// confirms our ACCEPT as well as its ACK does (11.2.2.4.3.4). Unless strict, a
// peer who has missed the call's end is told again.
func (p *Private) HearSpeech() {
	now := p.env.Clock.Now()
	if p.fsm.In(P1) && p.call.unreleased && now-p.remindedAt >= reminderGap {
		p.fsm.Fire(speechAfterEnd)
		p.remindedAt = now
		p.send(monp.PrivateCallRelease)
	}
	p.confirmAccept()
}

// Reassure shows the peer that we are still in the call, by a message that changes
// nothing there. It is for a call without floor control in which we send no speech.
// While our call rings at the peer, the message is our request again, which a radio of our make answers with RINGING.
func (p *Private) Reassure() {
	switch {
	case p.env.Strict:
	case p.fsm.In(P4):
		p.send(monp.PrivateCallAcceptAck)
	case p.fsm.In(P2) && p.call.rang:
		p.env.send(p.setupRequest())
	}
}

// mayRepeat reports whether a message that has been sent so many times is due again.
func (p *Private) mayRepeat(sent int, counter timers.Counter, timer timers.Name, urgent bool) bool {
	return sent < p.env.Timers.Limit(counter) || urgent && !p.env.Strict && p.repeatedFor(sent, timer) < urgentRepeatTime
}

// repeatedFor returns the time that so many sendings of a message have taken.
func (p *Private) repeatedFor(sent int, timer timers.Name) time.Duration {
	return time.Duration(sent) * p.env.Timers.Duration(timer)
}

// establish is the entry to P4.
func (p *Private) establish(originator bool) {
	timers.Stop(p.tfp1, p.tfp4, p.tfp9, p.redial)
	p.call.replaces = nil
	p.limitCall(p.env.Timers.Duration(timers.TFP5))
	if p.call.callType == monp.EmergencyPrivateCall {
		p.typeFSM.Fire(setUpEmergency)
		p.startTFP8()
	} else {
		p.typeFSM.Fire(setUpOrdinary)
	}
	p.env.Emit(StartMedia{p.call.theirs, originator, p.call.callType})
	p.notify(NoticeEstablished, p.call.originator, noReason)
	if p.call.upgradeDue {
		_ = p.Upgrade() // the user was permitted an emergency
	}
}

// limitCall runs TFP5, and warns the user shortly before it expires.
func (p *Private) limitCall(limit time.Duration) {
	p.tfp5.Start(limit)
	p.endWarning.Start(limit - min(endWarning, limit/2))
}

// message returns a message of the present call, with only the fields that all have.
func (p *Private) message(t monp.Type) monp.Message {
	m := monp.Message{Type: t, CallID: p.call.id, CallerID: p.call.caller, CalleeID: p.call.callee}
	onlyPeersStands := p.call.withdrawn && !p.call.raised && p.call.peerRaised
	if t == monp.PrivateCallRelease && p.call.cutsOff || t == monp.PrivateCallAcceptAck && onlyPeersStands {
		m.Emergencies = []monp.Emergency{{UserID: p.cfg.PeerID}}
	}
	return m
}

func (p *Private) send(t monp.Type) { p.env.send(p.message(t)) }

func (p *Private) notify(kind NoticeKind, user string, why reason) {
	p.env.Emit(Notice{Kind: kind, UserID: user, Type: p.call.callType}.because(why))
}

// makeRoomFor asks the owner for room. The owner may release another peer's call to make it.
func (p *Private) makeRoomFor(t monp.CallType) bool { return p.cfg.Admit == nil || p.cfg.Admit(t) }
