package callctl

import (
	"errors"
	"fmt"
	"slices"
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
	// SlowKeys reports whether the call's keys take long to make and to open. Its request is then repeated for as long as an emergency's.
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

	cancelledAt, remindedAt time.Duration // when we last heard an EMERGENCY CANCEL, and repeated a RELEASE

	cfp1, cfp3, cfp4, cfp6                               int
	tfp1, tfp2, tfp3, tfp4, tfp5, tfp6, tfp7, tfp8, tfp9 *timers.Timer
	endWarning, lapseWarning, redial                     *timers.Timer
}

type privateCall struct {
	id             uint16
	caller, callee string // roles, which an upgrade rewrites
	originator     string
	mode           monp.CommencementMode
	callType       monp.CallType
	ours, theirs   string // session descriptions
	keysErr        error  // to be reported when the user accepts

	rang        bool
	raised      bool          // our user made it an emergency
	peerRaised  bool          // and so may the peer's have
	peerAskedAt time.Duration // when we last heard the peer's request for that
	renewing    bool          // our upgrade found it an emergency already
	replaces    *monp.Message // the end of the call whose place this one takes
	cutsOff     bool          // our RELEASE is none of our user's doing, and the peer's emergency stands
	unreleased  bool          // the peer has not acknowledged our RELEASE
	upgrading   bool          // our upgrade has been sent
	before      [2]string     // caller and callee before that upgrade
	crossed     *monp.Message // the peer's own SETUP, which lost to ours
	upgradeDue  bool          // our emergency call gave way to this one, or was asked for while it was being set up
	redialled   bool
	endReason   reason // in P3
}

const (
	endWarning     = 10 * time.Second
	endedCallsKept = 4

	// persistence is how long the messages of an emergency are repeated, unless strict.
	// The standard's three tries all fail in one of eight calls at 30 % loss.
	persistence = 2 * time.Second
	// reminderGap is the least time between two RELEASEs to a peer who talks on.
	reminderGap = 200 * time.Millisecond
)

// NewPrivate returns a peer's machines in P0 and Q0.
func NewPrivate(env Env, cfg PrivateConfig) *Private {
	p := &Private{env: env, cfg: cfg, cancelledAt: -persistence}
	p.fsm, p.typeFSM = p.env.machine(privateTable), p.env.machine(privateTypeTable)
	timer := env.Clock.NewTimer
	p.tfp1, p.tfp2, p.tfp3 = timer(p.expiredTFP1), timer(p.expiredTFP2), timer(p.expiredTFP3)
	p.tfp4, p.tfp5, p.tfp6 = timer(p.expiredTFP4), timer(p.expiredTFP5), timer(p.expiredTFP6)
	p.tfp7, p.tfp8, p.tfp9 = timer(p.expiredTFP7), timer(p.expiredTFP8), timer(p.expiredTFP9)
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

// Receive takes a message from the peer. One for another pair of users or another
// call, or one that has no row, changes nothing.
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
		p.confirm()
	case monp.PrivateCallRelease:
		p.receiveRelease(m)
	case monp.PrivateCallReleaseAck:
		if p.fsm.Fire(gotReleaseAck) {
			p.end(p.call.endReason, false)
		} else if p.call.unreleased {
			p.call.unreleased = false
			p.env.start(p.tfp7, timers.TFP7)
		}
	case monp.PrivateEmergencyCallCancel:
		p.receiveCancel()
	case monp.PrivateEmergencyCallCancelAck:
		if p.tfp6.Running() && p.typeFSM.Fire(gotCancelAck) {
			p.tfp6.Stop()
		}
	}
}

// Release hangs up, gives up calling, or declines a call that rings.
func (p *Private) Release() error { return p.releaseFor(reasonHungUp) }

// ReleaseFor is Release for a reason of the radio's own, which the user is told. Its notice has no code.
// Unless strict, a peer whose emergency is cut off by it is told that no user has ended that.
func (p *Private) ReleaseFor(words string) error {
	p.call.cutsOff = !p.env.Strict && p.Raised(p.cfg.PeerID)
	if p.call.cutsOff && p.Ringing() {
		p.decline(userRejects, monp.ReasonBusy, reason{words: words})
		return nil
	}
	return p.releaseFor(reason{words: words})
}

func (p *Private) releaseFor(why reason) error {
	if p.Ringing() {
		return p.Reject()
	}
	if p.env.Strict && p.fsm.In(P5) { // the standard has no release between ACCEPT and its ACK
		return ErrInProgress
	}
	if !p.fsm.Fire(userReleases) {
		return ErrNoCall
	}
	p.release(why)
	return nil
}

// release is the entry to P3. The media stop now rather than on the ACK, so that
// the microphone shuts when the user hangs up.
func (p *Private) release(why reason) {
	p.stop()
	p.call.endReason, p.cfp3 = why, 0
	p.sendRelease()
}

func (p *Private) sendRelease() {
	p.send(monp.PrivateCallRelease)
	p.cfp3++
	p.env.start(p.tfp3, timers.TFP3)
}

func (p *Private) expiredTFP3() {
	if p.cfp3 < p.env.Timers.Limit(timers.CFP3) {
		p.fsm.Fire(tfp3Repeat)
		p.sendRelease()
		return
	}
	p.fsm.Fire(tfp3Limit)
	p.end(p.call.endReason, false)
	p.rememberUnreleased()
}

// rememberUnreleased stays in P1 for as long as the peer could talk on into the call without a new press.
func (p *Private) rememberUnreleased() {
	if !p.env.Strict {
		p.call.unreleased = true
		p.tfp7.Start(p.tfp7.Remaining() + p.env.Timers.Duration(timers.T206) + p.env.Timers.Duration(timers.T207))
	}
}

// HearSpeech tells the machine of RTP from the peer outside an established call. It
// confirms our ACCEPT as well as its ACK does (11.2.2.4.3.4). Unless strict, a
// peer who has missed the call's end is told again.
func (p *Private) HearSpeech() {
	if now := p.env.Clock.Now(); p.call.unreleased && now-p.remindedAt >= reminderGap && p.fsm.Fire(speechAfterEnd) {
		p.remindedAt = now
		p.send(monp.PrivateCallRelease)
	}
	p.confirm()
}

// Reassure shows the peer that we are still in the call, by a message that changes
// nothing there. It is for a call without floor control in which we send no speech.
func (p *Private) Reassure() {
	if !p.env.Strict && p.fsm.In(P4) {
		p.send(monp.PrivateCallAcceptAck)
	}
}

// mayRepeat reports whether a message that has been sent so often is due again.
func (p *Private) mayRepeat(sent int, counter timers.Counter, timer timers.Name, urgent bool) bool {
	return sent < p.env.Timers.Limit(counter) || urgent && !p.env.Strict && time.Duration(sent)*p.env.Timers.Duration(timer) < persistence
}

func (p *Private) receiveRelease(m *monp.Message) {
	before := p.fsm.State()
	if before == P3 && p.env.Strict || !p.fsm.Fire(gotRelease) {
		return
	}
	p.send(monp.PrivateCallReleaseAck)
	switch {
	case before == P3:
		p.end(p.call.endReason, false)
	case before == P4 && len(m.Emergencies) > 0 && !p.env.Strict:
		p.end(reasonCutOff, true)
	case before == P4:
		p.end(reasonHungUp, true)
	case before == P5:
		p.end(reasonGaveUp, true)
	}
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

func (p *Private) limitCall(limit time.Duration) {
	p.tfp5.Start(limit)
	p.endWarning.Start(limit - min(endWarning, limit/2))
}

func (p *Private) expiredTFP5() { p.fail(tfp5Expired, reasonTimeLimit) }

// fail ends the call on a timer. The standard sends nothing, and leaves the peer
// ringing or in a dead call; unless strict, one RELEASE tells it.
func (p *Private) fail(event string, why reason) {
	established := p.fsm.In(P4)
	p.fsm.Fire(event)
	p.end(why, false)
	if !p.env.Strict {
		p.send(monp.PrivateCallRelease)
	}
	if established {
		p.rememberUnreleased()
	}
}

func (p *Private) stop() {
	timers.Stop(p.tfp1, p.tfp2, p.tfp3, p.tfp4, p.tfp5, p.tfp6, p.tfp8, p.tfp9, p.endWarning, p.lapseWarning, p.redial)
	p.typeFSM.Fire(callEnds)
	p.env.Emit(StopMedia{})
}

// end is the entry to P1.
func (p *Private) end(why reason, remote bool) {
	p.endQuietly()
	p.env.Emit(Notice{Kind: NoticeEnded, Type: p.call.callType, Remote: remote}.because(why))
}

func (p *Private) endQuietly() {
	p.stop()
	p.retire(p.call.id)
	p.env.start(p.tfp7, timers.TFP7)
}

func (p *Private) retire(id uint16) {
	if p.endedIDs = append(p.endedIDs, id); len(p.endedIDs) > endedCallsKept {
		p.endedIDs = slices.Delete(p.endedIDs, 0, 1)
	}
}

func (p *Private) expiredTFP7() {
	p.fsm.Fire(tfp7Expired)
	p.call, p.endedIDs = privateCall{}, nil
}

func (p *Private) message(t monp.Type) monp.Message {
	m := monp.Message{Type: t, CallID: p.call.id, CallerID: p.call.caller, CalleeID: p.call.callee}
	if t == monp.PrivateCallRelease && p.call.cutsOff {
		m.Emergencies = []monp.Emergency{{UserID: p.cfg.PeerID}}
	}
	return m
}

func (p *Private) send(t monp.Type) { p.env.send(p.message(t)) }

func (p *Private) notify(kind NoticeKind, user string, why reason) {
	p.env.Emit(Notice{Kind: kind, UserID: user, Type: p.call.callType}.because(why))
}

func (p *Private) admit(t monp.CallType) bool { return p.cfg.Admit == nil || p.cfg.Admit(t) }
