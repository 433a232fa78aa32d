package direct

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/describe"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
)

// This file has the line, which runs callctl's private call machine for one other user, and carries out its effects.

// line holds our direct calls with one user, one after another. It is the callctl.Negotiator of its machine (negotiate.go).
type line struct {
	way     *Way
	radio   *call.Parts
	user    string
	address netip.Addr
	machine *callctl.Private
	// attempt is the present call, or the last one.
	attempt *attempt
	// offer describes the caller's request while the machine handles it.
	offer *incomingOffer

	duplex  bool          // the call has no floor control
	heardAt time.Duration // when the peer's last message of call control came

	keying // how the present call is protected
	// offered is the keying of the peer's last request, which the machine may take up later if that has crossed ours.
	offered   keying
	callKeys  secure.Protection // protects the media; nil in the clear
	exchange  *secure.Exchange  // the key exchange that our offer has begun under a group's key, or nil
	theirKeys string            // the peer's a=key-mgmt
	latest    trailer.Place     // where the peer's newest tagged message comes in the order of its messages

	// refusal is the cause that a rejection without our tag has given. Anyone could send such a rejection,
	// so refusal only explains a call that fails anyway.
	refusal    api.Reason
	peerPeriod int64         // the period of the peer's keys, if such a rejection has named one
	upgradedAt time.Duration // when we last sent an upgrade
}

// incomingOffer is what has been decided about a caller's request.
type incomingOffer struct {
	way.Offer
	location []byte
	declined bool // our user has already said no to this emergency
}

func (w *Way) newLine(user string) *line {
	l := &line{way: w, radio: w.radio, user: user, heardAt: loop.Never}
	l.attempt = &attempt{line: l, over: true, dropped: true} // so that attempt is never nil
	env := w.radio.Env(0, nil)
	env.Emit = l.emit
	l.machine = callctl.NewPrivate(env, callctl.PrivateConfig{
		PeerID:      user,
		Negotiator:  l,
		HideReasons: w.radio.Settings.HideReasons,
		SlowKeys:    func() bool { return l.identity != nil },
		Admit:       l.admit,
		Location:    w.radio.LocationIE,
	})
	w.lines = append(w.lines, l)
	return l
}

func (l *line) in(states ...callctl.State) bool {
	return slices.Contains(states, l.machine.Info().State)
}

// active reports whether a call is being set up, or runs.
func (l *line) active() bool { return l.in(callctl.P2, callctl.P4, callctl.P5) }

func (l *line) strict() bool { return l.radio.Settings.Strict }

// raised reports whether the call is our user's emergency.
func (l *line) raised() bool { return l.machine.Raised(l.radio.Settings.User) }

// removeIfIdle takes the line from its way once the machine has nothing left to remember.
func (l *line) removeIfIdle() {
	if l.in(callctl.P0) {
		l.way.lines = slices.DeleteFunc(l.way.lines, func(other *line) bool { return other == l })
	}
}

// dial starts a call of ours, as a new attempt.
func (l *line) dial(request *way.Request, address netip.Addr, listener way.Listener) (way.Attempt, error) {
	callType, mode := monp.PrivateCall, monp.Automatic
	if request.Emergency != nil {
		callType = monp.EmergencyPrivateCall
	}
	if request.Mode == way.Manual {
		mode = monp.Manual
	}
	l.attempt.endForNewCall()
	l.address = address
	l.duplex = request.Duplex
	l.keying = l.way.keyingOf(request.Key)
	l.refusal = api.Reason{}
	l.attempt = l.newAttempt(listener)
	l.attempt.emergency = request.Emergency
	if request.Emergency != nil {
		l.attempt.keyPeriod = request.Key.Period
	}
	l.attempt.rings = mode == monp.Manual
	if err := l.machine.Call(callType, mode); err != nil {
		l.attempt.over = true
		return nil, err
	}
	return l.attempt, nil
}

// admit tells the machine whether there is room for a call. For our own calls, room has been made before Place.
func (l *line) admit(monp.CallType) bool {
	if l.offer == nil || l.offer.declined {
		return true
	}
	return l.way.switchboard.MakeRoom(&l.offer.Offer)
}

// emit takes an effect of the machine's while the machine runs, and queues the work for it. It notes which attempt the effect
// belongs to, since by the time that the effect is carried out the machine may have begun another call.
func (l *line) emit(effect callctl.Effect) {
	if t, ok := effect.(callctl.Transition); ok && t.To == callctl.P5 && t.From != callctl.P5 {
		l.called()
	}
	a := l.attempt
	switch e := effect.(type) {
	case callctl.Send:
		a.sendLater(e.Message)
	case callctl.StartMedia:
		l.radio.Later(func() { a.startMedia(e) })
	case callctl.StopMedia:
		l.radio.Later(a.stopMedia)
	case callctl.Notice:
		a.notice(e)
	case callctl.Transition:
		l.radio.Later(func() { l.moved(&e) })
	}
}

// called gives the switchboard a call that the machine has taken. A call that has crossed ours goes on as our attempt.
func (l *line) called() {
	offer := l.offer
	l.refusal = api.Reason{}
	if offer == nil || !l.attempt.over && !l.attempt.dropped {
		return
	}
	a := l.newAttempt(nil)
	a.location = offer.location
	l.attempt = a
	l.radio.Later(func() {
		if offer.declined {
			a.dropped = true
			_ = l.machine.Reject() // its caller may have given up meanwhile
		} else {
			a.listener = l.way.switchboard.Take(a, &offer.Offer)
		}
	})
}

// moved is called for each transition of the machine, once the machine has returned. It traces the transition, remembers a call
// that has ended, and removes the line if it is idle.
func (l *line) moved(t *callctl.Transition) {
	if l.radio.Tracing() {
		l.radio.Publish(api.Event{
			Event: api.StateChanged, Kind: api.Private, Target: l.user,
			Machine: t.Machine, From: string(t.From), Reason: t.Event, State: string(t.To),
		})
	}
	if l.in(callctl.P1) && !l.strict() {
		l.way.notePast(l.user, l.machine.Info().CallID)
	}
	if l.in(callctl.P4) {
		l.refusal = api.Reason{}
	}
	l.removeIfIdle()
}

// send sends one of the machine's messages under the call's protection.
func (l *line) send(m *monp.Message) {
	if m.Type == monp.PrivateCallSetupRequest && l.in(callctl.P4) {
		l.upgradedAt = l.radio.Now()
	}
	if l.identity != nil {
		l.sendByIdentity(m)
	} else {
		l.sendTagged(m, l.keyRing)
	}
}

// sendTagged sends a message under a ring's key, or without a tag if the ring is nil.
func (l *line) sendTagged(m *monp.Message, ring *secure.Ring) {
	mark := l.radio.Settings.Marks.For(api.TypeOf(l.machine.Info().Type))
	sent := l.radio.Wire.Send(&wire.Outgoing{
		To:          netip.AddrPortFrom(l.address, monp.Port),
		Mark:        mark,
		CallControl: m,
		Tag:         ring,
		Extend:      l.confirmationFor(m),
	})
	if sent && l.radio.Tracing() {
		l.radio.Publish(api.Event{
			Event: api.MessageSent, Kind: api.Private, Target: l.user, Via: api.Direct,
			Message: m.Type.String(), Text: describe.MONP(m).Summary(),
		})
	}
}
