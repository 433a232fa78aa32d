package direct

import (
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
)

// This file takes what arrives: it finds each message's line, checks its protection, and hands it to the machine.

// incomingCall is a PRIVATE CALL SETUP REQUEST for a call that is new to us.
type incomingCall struct {
	*monp.Message
	from    netip.Addr
	voucher *keys.Voucher
}

// clone returns a copy that outlives the datagram. The copy's voucher names no key.
func (r *incomingCall) clone() incomingCall {
	m := *r.Message
	m.UserLocation = slices.Clone(m.UserLocation)
	voucher := keys.Unvouched(slices.Clone(r.voucher.Whole))
	return incomingCall{Message: &m, from: r.from, voucher: &voucher}
}

// Receive takes a message of private call control, and reports whether it was acted on. If not, it has been counted
// as dropped, or waits for its key to be opened.
func (w *Way) Receive(m *monp.Message, from netip.Addr, voucher *keys.Voucher) bool {
	own := w.radio.Settings.User
	user, setup := m.CallerID, m.Type == monp.PrivateCallSetupRequest
	if user == own && !setup {
		user = m.CalleeID
	} else if m.CalleeID != own || user == own {
		w.radio.Drop("not_for_us")
		return false
	}
	l := w.lineTo(user)
	switch {
	case l != nil && m.CallID == l.machine.Info().CallID:
		return l.receiveInCall(m, from, voucher)
	case !setup:
		w.radio.Drop("no_such_call")
	case w.isPast(user, m.CallID):
		w.radio.Drop("duplicate")
	default:
		return w.receiveNewCall(&incomingCall{m, from, voucher}, l)
	}
	return false
}

// receiveNewCall checks a new call's keys, has the switchboard screen it, and hands it to the machine. l is our line to the
// caller, or nil. It reports whether the request was acted on.
func (w *Way) receiveNewCall(r *incomingCall, l *line) bool {
	protection, ok := w.admitNewCall(r, l)
	if !ok {
		return false
	}
	offer := r.offer(protection)
	action := way.Admit
	lineIsFree := l == nil || !l.active() // otherwise it is for the machine to choose between two direct calls
	if lineIsFree {
		action = w.switchboard.Screen(&offer.Offer).Action
	}
	switch {
	case action == way.TurnAway:
		w.radio.Drop("duplicate")
		return false
	case l == nil && len(w.lines) >= maxLines:
		w.radio.Drop("too_many_peers")
		return false
	case l == nil:
		l = w.newLine(r.CallerID)
	}
	m := *r.Message
	if action == way.Decline {
		offer.declined = true
		m.CommencementMode = monp.Manual // only a call that rings can be declined
	} else if lineIsFree && w.switchboard.AnswersAtOnce(&offer.Offer) {
		m.CommencementMode = monp.Automatic
	}
	l.offer = offer
	l.offered = protection
	defer func() { l.offer = nil }()
	return l.receive(&m, r.from)
}

// offer describes the call to the switchboard.
func (r *incomingCall) offer(protection keying) *incomingOffer {
	offer := way.Offer{Via: api.Direct, Caller: r.CallerID, Type: api.TypeOf(r.CallType), Protected: protection.keyRing != nil}
	if offer.Type == api.Emergency {
		offer.Raiser = r.CallerID
		offer.EmergencyID = emergencyIn(r.SDP)
	}
	return &incomingOffer{Offer: offer, location: r.UserLocation}
}

// receiveInCall takes a message with the identifier of the line's present call, and reports whether it was acted on.
func (l *line) receiveInCall(m *monp.Message, from netip.Addr, voucher *keys.Voucher) bool {
	if err := l.admitMessage(m, voucher); err != nil {
		l.radio.Keys.CountRefusal(err)
		return false
	}
	taken := l.receive(m, from)
	if taken {
		l.noteConfirmation(m, voucher)
	}
	return taken
}

// receive hands the machine a message whose protection has passed.
func (l *line) receive(m *monp.Message, from netip.Addr) bool {
	defer l.removeIfIdle()
	// A call stays with its address, unless discovery has seen the user move.
	if m.Type == monp.PrivateCallSetupRequest && (!l.active() || from == l.radio.Neighbours.Address(l.user)) {
		l.address = from
	}
	if from != l.address {
		l.radio.Drop("wrong_source")
		return false
	}
	l.heardAt = l.radio.Now()
	if m.Type == monp.PrivateCallRinging {
		l.attempt.ringings++
	}
	if c := l.attempt.call; c != nil {
		c.Peer = from
		c.HeardAt = l.heardAt
	}
	l.machine.Receive(m)
	return true
}

// admitMessage returns an error of package secure unless a message of the present call is protected as the call is.
func (l *line) admitMessage(m *monp.Message, voucher *keys.Voucher) error {
	var err error
	if l.keyRing != nil {
		err = voucher.CheckUnder(l.keyRing)
	}
	rejects := m.Type == monp.PrivateCallReject
	if rejects && m.Reason == monp.ReasonSecurityFailure && (err != nil || l.keyRing == nil) {
		l.noteRefusal(causeIn(voucher.Message))
	}
	if rejects && err != nil && l.peerPeriod != 0 && l.in(callctl.P2) && l.raised() {
		return err // our call for help goes on, and is about to be sealed for that period
	}
	if l.identity != nil {
		err = l.admitByIdentity(err, voucher.Tagged)
	}
	overtaken := voucher.Place.Before(l.latest)
	switch {
	case err != nil:
		return err
	case overtaken && m.Type == monp.PrivateEmergencyCallCancel: // it was meant for an earlier emergency
		return secure.ErrReplayed
	case !overtaken && voucher.Tag != nil:
		l.latest = voucher.Place
	}
	return nil
}

// Addressee returns what takes speech from a peer whose call has no media, or nil. Such speech stands in for
// a lost PRIVATE CALL ACCEPT ACK, or shows that the peer has missed our RELEASE.
func (w *Way) Addressee(from netip.Addr, to netip.AddrPort) call.Addressee {
	l := w.firstLine(func(l *line) bool { return l.address == from && l.in(callctl.P1, callctl.P5) })
	if l == nil || to.Port() != w.radio.Settings.PrivatePort || to.Addr().IsMulticast() {
		return nil
	}
	return l
}

// Expects returns the protocol and keys of the datagrams that the line takes as a call.Addressee. Only speech, under the call's
// keys, means anything to a call without media.
func (l *line) Expects(uint16) (wire.Protocol, secure.Protection) { return wire.Speech, l.callKeys }

// ReceiveMedia tells the machine that speech has come from the peer. If that establishes the call, the speech is also played.
func (l *line) ReceiveMedia(d *wire.Incoming) {
	l.machine.HearSpeech()
	l.radio.Settle()
	if c := l.attempt.call; c != nil && c.Carries(d) {
		c.Deliver(d)
	} else {
		l.radio.Drop("no_such_call")
	}
}
