package private

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

var kind = call.Kind{Name: api.Private, Rank: call.RankPrivate, Confirms: true}

// private is our calls with one user, and their call.Control, call.Urgency and call.Audience.
type private struct {
	set     *Set
	board   *call.Board
	call    *call.Call
	machine *callctl.Private

	duplex     bool // the call has no floor control
	consented  bool // our user asked for, or accepted, an open microphone
	hadConsent bool // until the last change of state, whose notice may yet hand the call on
	answered   bool // our user took the duplex call with the button, which consents to no more than it is held for
	pulse      *timers.Timer
	begunAt    time.Duration
	ownAddress netip.Addr // when the media began
	holder     uint64     // the client that gave that consent, if the call is to end with it
	rings      bool       // our call waits for the other user
	keying
	offered   keying            // of the request being handled
	callKeys  secure.Protection // of the media; nil in the clear
	exchange  *secure.Exchange
	theirKeys string       // the peer's a=key-mgmt
	latest    secure.Place // of the peer's messages
	// refusal is from a rejection without our tag. Anyone could send one, so it only explains a call that fails anyway.
	refusal    api.Reason
	hint       int64         // the period of the peer's keys, if that has named one
	upgradedAt time.Duration // when we last asked for that

	stands, reached bool // our emergency: as last seen, and whether the peer has ever had it

	dialledAt  time.Duration
	onlyDirect bool          // our user has said so
	abandoned  bool          // for the other way, and nothing more is told of it
	patience   *timers.Timer // for the peer's first word, while there is another way

	where []byte // the location in the caller's request
}

func (s *Set) add(user string) *private {
	b := s.board
	p := &private{set: s, board: b}
	p.call = b.NewCall(kind, user, p, p)
	p.machine = callctl.NewPrivate(b.Env(0, p.handle), callctl.PrivateConfig{
		PeerID: user, Negotiator: p, HideReasons: b.Settings.HideReasons,
		SlowKeys: func() bool { return p.identity != nil }, Admit: p.admit, InEmergency: b.Alerting, Location: b.LocationIE,
	})
	p.pulse, p.patience = b.NewTimer(p.beat), b.NewTimer(p.outOfPatience)
	p.call.Recall = p.call.NewRecall(func() { _ = p.recall(false) }, p.giveUpRecall) // a failure leads to the next attempt
	s.peers = append(s.peers, p)
	return p
}

func (p *private) in(states ...callctl.State) bool {
	return slices.Contains(states, p.machine.Info().State)
}

func (p *private) active() bool { return p.in(callctl.P2, callctl.P4, callctl.P5) }

// answering reports whether we have accepted a call with a floor, and wait for the caller to confirm it.
func (p *private) answering() bool { return p.in(callctl.P5) && !p.machine.Ringing() && !p.duplex }

func (p *private) keyRefused() bool { return p.refusal != api.Reason{} }

func (p *private) strict() bool { return p.board.Settings.Strict }

func (p *private) mode() speech.Mode { return speech.ModeOf(p.duplex, p.consented, p.answered) }

// State counts a call without floor control that was answered automatically as
// ringing: it is receive-only until our user accepts.
func (p *private) State() call.State {
	info, mode := p.machine.Info(), p.mode()
	return call.State{
		Info: info, Mode: mode, Idle: info.State == callctl.P0 && !p.owed() || p.abandoned, Running: p.active(), Established: info.State == callctl.P4,
		Ringing: p.machine.Ringing() || info.State == callctl.P4 && mode == speech.Shut,
		Waiting: info.State == callctl.P2 && p.rings, Protected: p.keyRing != nil,
		Verified: p.identity != nil && p.identity.verified,
	}
}

func (p *private) PrepareToTalk() error {
	if p.call.Ringing() {
		if p.answered = p.duplex; p.machine.Ringing() {
			if err := p.machine.Accept(); err != nil {
				return err
			}
		}
	}
	return p.recall(true)
}

func (p *private) Accept(holder uint64) error {
	if !p.call.Ringing() && p.mode() != speech.ByButton {
		return callctl.ErrNotRinging
	}
	p.consented, p.holder = p.duplex, holder
	if p.machine.Ringing() {
		return p.machine.Accept()
	}
	p.call.OpenMicrophone(p.holder)
	return nil
}

func (p *private) Reject() error {
	if p.in(callctl.P4) { // receive-only until now
		return p.machine.Release()
	}
	return p.machine.Reject()
}

func (p *private) Release() error { return p.machine.ReleaseFor(api.ReasonHungUp.Words) }

func (p *private) Hangup(reply api.Reply) error {
	if p.owed() {
		if p.forgive(); !p.active() {
			p.call.Answer(reply, api.Ended)
			return nil
		}
	}
	return p.call.End(p.machine.Release, reply)
}

func (p *private) admit(t monp.CallType) bool {
	if p.strict() { // the standard lets no private call displace another
		t = monp.PrivateCall
	}
	return p.board.MakeRoomInPrivate(p.call, p.set.succeeding, api.TypeOf(t))
}

func (p *private) handle(effect callctl.Effect) {
	c := p.call
	switch e := effect.(type) {
	case callctl.Send:
		if p.abandoned {
			p.board.NewTimer(func() { p.send(&e.Message) }).Start(lateRelease)
		} else {
			p.send(&e.Message)
		}
	case callctl.StartMedia:
		if p.abandoned {
			return
		}
		running := c.HasMedia()
		p.ownAddress = p.board.Wire.Address(c.Peer)
		c.StartMedia(call.Media{
			SDP: e.SDP, Originator: e.Originator, Keys: p.callKeys, Unicast: true, OnlyTalker: c.Target,
			Replacing: api.ReasonMediaChanged, NewFloor: p.newFloor, Audience: p,
		})
		if running && p.mode() == speech.Open { // an upgrade has moved the media
			c.OpenMicrophone(p.holder)
		}
	case callctl.StopMedia:
		if p.in(callctl.P2) {
			c.StopMedia(api.ReasonPeerSilent)
		} else if !p.in(callctl.P4) { // otherwise it is an upgrade, and StartMedia sees whether the media can go on
			c.StopMedia(api.ReasonCallEnded)
		}
	case callctl.Notice:
		p.notice(&e)
	case callctl.Transition:
		if p.patience.Stop(); p.in(callctl.P2) && p.call.HeardAt <= p.dialledAt && p.set.Other.Available() {
			p.patience.Start(p.dialledAt + directPatience - p.board.Now())
		}
		c.Trace(&e)
		p.hadConsent = p.consented
		if p.in(callctl.P1) && !p.strict() {
			p.set.notePast(c.Target, p.machine.Info().CallID)
		}
		p.stands = p.stands || c.Raised()
		p.moved()
		p.board.Changed()
	}
}

func (p *private) send(m *monp.Message) {
	if m.Type == monp.PrivateCallSetupRequest && p.in(callctl.P4) {
		p.upgradedAt = p.board.Now()
	}
	if p.identity != nil {
		p.sendByIdentity(m)
	} else {
		p.call.SendControl(m, p.call.Peer, p.keyRing, nil)
	}
}

func (p *private) newFloor(description *media.Session, cfg floor.Config) call.Floor {
	cfg.Kind, cfg.Priority = floor.Private, p.board.Settings.PrivatePriority
	if p.board.Settings.PrivateQueueing && description.Queueing {
		cfg.QueueCapacity = 1
	}
	return call.DirectFloor(cfg)
}

func (p *private) notice(n *callctl.Notice) {
	unheard := n.Kind == callctl.NoticeEnded && n.Code == callctl.NoResponse || n.Kind == callctl.NoticeWaiting && n.Code == "calling"
	if p.abandoned || unheard && p.divert() {
		return
	}
	keysRefused := p.keyRefused() && (n.Code == callctl.NoResponse || n.Code == "no_answer" || api.ReasonCode(n.Code) == api.ReasonKeysRefused.Code)
	p.followEmergency(n)
	switch {
	case n.Kind == callctl.NoticeEnded:
		p.consented, p.hadConsent, p.answered = false, false, false // consent is to one call, and a new one may already be on its way
		if keysRefused {
			n.Code, n.Reason = callctl.Code(p.refusal.Code), p.refusal.Words
		}
		n.Code = cmp.Or(n.Code, callctl.Code(api.ReasonHungUp.Code)) // Release gives none
	case n.Kind == callctl.NoticeEstablished && !p.call.Ours():
		n.Location = p.where
	}
	if p.call.Notice(n); n.Kind == callctl.NoticeEstablished {
		p.begin()
	}
}

func (p *private) moved() {
	if !p.active() {
		p.consented, p.answered = false, false
	}
	if p.in(callctl.P4, callctl.P5) {
		p.refusal = api.Reason{}
	}
	if p.in(callctl.P0) && !p.owed() {
		p.set.peers = slices.DeleteFunc(p.set.peers, func(other *private) bool { return other == p })
	}
}

func (p *private) begin() {
	c := p.call
	if c.HeardAt, p.begunAt = p.board.Now(), p.board.Now(); p.duplex {
		p.pulse.Start(pulseInterval)
	}
	switch {
	case c.Ringing():
		c.Publish(api.Event{Event: api.CallIncoming, User: c.Target}.Because(api.ReasonNotAccepted))
		p.board.Ring()
	case p.mode() == speech.Open && p.in(callctl.P4):
		c.OpenMicrophone(p.holder)
	}
}
