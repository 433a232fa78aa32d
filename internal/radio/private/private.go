package radio

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// maxPrivatePeers bounds the machines, of which most are only remembering an ended call.
const maxPrivatePeers = 64

// private is our private calls with one user.
type private struct {
	*call
	machine *callctl.Private

	duplex    bool // the call has no floor control
	consented bool // our user asked for, or accepted, an open microphone
	answered  bool // our user took the duplex call with the button, which consents to no more than it is held for
	pulse     *timers.Timer
	begunAt   time.Duration
	holder    uint64 // the client that gave that consent, if the call is to end with it
	rings     bool   // our call waits for the other user
	// keyRing, of one key, tags the call's MONP, and callKeys protects its media. Both are nil in the clear.
	keyRing, offeredRing *secure.Ring // the second has tagged the request being handled
	callKeys             secure.Protection
	exchange             *secure.Exchange
	theirKeys            string // the peer's a=key-mgmt
	// keyRefused is set by a rejection without our tag. Anyone could send one, so it only explains a call that fails anyway.
	keyRefused bool

	stands, reached bool          // our emergency: as last seen, and whether the peer has ever had it
	again, giveUp   *timers.Timer // of its recall

	where []byte // the location in the caller's request
}

func (r *Radio) privateWith(user string) *private {
	for _, p := range r.privates {
		if p.target == user {
			return p
		}
	}
	return nil
}

func (r *Radio) newPrivate(user string) *private {
	p := &private{}
	p.call = &call{r: r, kind: api.Private, target: user, private: p}
	p.machine = callctl.NewPrivate(r.env(0, p.handle), callctl.PrivateConfig{
		PeerID: user, Negotiator: p, HideReasons: r.cfg.HideReasons,
		Admit: p.admit, InEmergency: r.inEmergency, Location: r.locationIE,
	})
	p.control, p.pulse = p.machine, r.host.Clock.NewTimer(p.beat)
	p.giveUp = r.host.Clock.NewTimer(p.giveUpRecall)
	p.again = r.host.Clock.NewTimer(func() { _ = p.recall() }) // it is tried until giveUp
	r.privates = append(r.privates, p)
	return p
}

func (p *private) active() bool { return p.in(callctl.P2, callctl.P4, callctl.P5) }

// ringing includes a call without floor control that was answered automatically:
// it is receive-only until our user accepts.
func (p *private) ringing() bool {
	return p.machine.Ringing() || p.in(callctl.P4) && p.duplex && !p.consented && !p.answered
}

// byButton reports whether we speak in a duplex call only while the button is down.
func (p *private) byButton() bool { return p.answered && !p.consented }

func (p *private) admit(t monp.CallType) bool {
	var running []*call
	for _, other := range p.r.privates {
		if other != p && other.active() {
			running = append(running, other.call)
		}
	}
	if p.r.cfg.Strict { // the standard lets no private call displace another
		t = monp.PrivateCall
	}
	return p.r.makeRoom(running, p.r.cfg.MaxPrivateCalls, api.TypeOf(t))
}

func (p *private) moved() {
	if !p.active() {
		p.consented, p.answered = false, false
	}
	p.keyRefused = p.keyRefused && !p.in(callctl.P4, callctl.P5)
	if p.in(callctl.P0) && !p.owed() {
		p.r.privates = slices.DeleteFunc(p.r.privates, func(other *private) bool { return other == p })
	}
}

func (p *private) begin() {
	if p.heardAt, p.begunAt = p.r.now(), p.r.now(); p.duplex {
		p.pulse.Start(pulseInterval)
	}
	switch {
	case p.ringing():
		p.publish(api.Event{Event: api.CallIncoming, User: p.target}.Because(api.ReasonNotAccepted))
		p.r.ring()
	case p.microphoneOpen() && p.in(callctl.P4):
		p.openMicrophone()
	}
}

func (p *private) accept() error {
	if !p.ringing() && !p.byButton() {
		return callctl.ErrNotRinging
	}
	p.consented, p.holder = p.duplex, 0
	if p.machine.Ringing() {
		return p.machine.Accept()
	}
	p.openMicrophone()
	return nil
}

func (p *private) answerByButton() error {
	if p.answered = p.duplex; p.machine.Ringing() {
		return p.machine.Accept()
	}
	return nil
}

func (r *Radio) callPrivate(user string, address netip.Addr, cmd *api.Command) (*call, error) {
	p := r.privateWith(user)
	if p != nil && p.owed() && p.in(callctl.P2) { // the call that is wanted is on its way
		return p.call, nil
	}
	if p != nil && !p.in(callctl.P0, callctl.P1) {
		return nil, fmt.Errorf("a call with %s is already in progress", text.Safe(user))
	}
	if !address.IsValid() {
		return nil, fmt.Errorf("%s has not been heard yet", text.Safe(user))
	}
	if !r.host.Network.Address(address).IsValid() {
		return nil, fmt.Errorf("we have no address from which to reach %s at %v", text.Safe(user), address)
	}
	ring := r.ringFor(user)
	if ring == nil && !r.mayCallInClear(user) {
		return nil, fmt.Errorf("%s shares no keyed group with us, and clear private calls are not allowed", text.Safe(user))
	}
	if p == nil {
		p = r.newPrivate(user)
	}
	p.keyRing, p.keyRefused, p.holder = ring.Sending(), false, cmd.Holder
	callType, mode := monp.PrivateCall, monp.Automatic
	if cmd.Type == api.Emergency {
		callType = monp.EmergencyPrivateCall
	}
	if cmd.Manual || cmd.Duplex {
		mode = monp.Manual
	}
	p.peer, p.duplex, p.consented, p.rings = address, cmd.Duplex, cmd.Duplex, mode == monp.Manual
	err := p.askForHelp(cmd.Type, func() error { return p.machine.Call(callType, mode) })
	p.moved()
	return p.call, err
}

func (r *Radio) receivePrivate(m *monp.Message, datagram []byte, from netip.Addr) {
	user, setup := m.CallerID, m.Type == monp.PrivateCallSetupRequest
	if user == r.cfg.User && !setup {
		user = m.CalleeID
	} else if m.CalleeID != r.cfg.User || user == r.cfg.User {
		r.Drop("not_for_us")
		return
	}
	p := r.privateWith(user)
	if !setup && (p == nil || m.CallID != p.machine.Info().CallID) {
		r.Drop("no_such_call")
		return
	}
	ring, ok := r.verifyPrivate(m, datagram, user, p, from)
	switch {
	case !ok || !r.admit(from, ring != nil):
		return
	case p == nil && len(r.privates) >= maxPrivatePeers:
		r.Drop("too_many_peers")
		return
	case p == nil:
		p = r.newPrivate(user)
	}
	// A call stays with its address, unless discovery has seen the user move.
	if known, _ := r.addressOf(user); setup && !p.active() || setup && from == known {
		p.peer = from
	}
	if from != p.peer {
		r.Drop("wrong_source")
		return
	}
	if setup {
		p.where, p.offeredRing = m.UserLocation, ring
	}
	p.heardAt = r.now()
	p.machine.Receive(m)
	if p.in(callctl.P0) {
		p.moved()
	}
}
