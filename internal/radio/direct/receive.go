package direct

import (
	"cmp"
	"net/netip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
)

// request is a SETUP for a new call.
type request struct {
	*monp.Message
	from    netip.Addr
	voucher *keys.Voucher
}

// Receive takes a message of private call control, and reports whether it was for a call of ours.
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
		if l.takes(m, voucher) && l.receive(m, from) {
			l.noteVouch(m, voucher)
			return true
		}
	case !setup:
		w.radio.Drop("no_such_call")
	case w.isPast(user, m.CallID):
		w.radio.Drop("duplicate")
	default:
		return w.receiveNewCall(&request{m, from, voucher}, l)
	}
	return false
}

// receiveNewCall takes a request from a user, to whom l is our line, if we have one.
func (w *Way) receiveNewCall(r *request, l *line) bool {
	protection, ok := w.takesNewCall(r, l)
	if !ok {
		return false
	}
	offer := &incomingOffer{location: r.UserLocation}
	offer.Offer = way.Offer{Via: api.Direct, Caller: r.CallerID, Type: api.TypeOf(r.CallType), Protected: protection.keyRing != nil}
	if offer.Type == api.Emergency {
		offer.Raiser = r.CallerID
		offer.EmergencyID = emergencyIn(r.SDP)
	}
	action, mayAnswer := way.Admit, false
	if l == nil || !l.active() { // otherwise it is for the machine to choose between two direct calls
		mayAnswer = true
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
	} else if mayAnswer && w.switchboard.AnswersAtOnce(&offer.Offer) {
		m.CommencementMode = monp.Automatic
	}
	l.offer = offer
	l.offered = protection
	defer func() { l.offer = nil }()
	return l.receive(&m, r.from)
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

// takes reports whether a message of the present call is protected as that is.
func (l *line) takes(m *monp.Message, voucher *keys.Voucher) bool {
	var err error
	if l.keyRing != nil {
		err = voucher.CheckUnder(l.keyRing)
	}
	if m.Type == monp.PrivateCallReject && m.Reason == monp.ReasonSecurityFailure && (err != nil || l.keyRing == nil) {
		l.hearRefusal(causeIn(voucher))
	}
	switch {
	case l.hint != 0 && l.in(callctl.P2) && l.raised() && err != nil && m.Type == monp.PrivateCallReject: // it is about to be sent for that period
	case l.identity != nil && !l.takesByIdentity(err == nil, voucher.Tagged), l.identity == nil && err != nil:
	case m.Type == monp.PrivateEmergencyCallCancel && voucher.Place.Before(l.latest): // it was meant for an earlier emergency
		err = secure.ErrReplayed
	default:
		if voucher.Tag != nil && !voucher.Place.Before(l.latest) {
			l.latest = voucher.Place
		}
		return true
	}
	l.radio.Keys.CountRefusal(cmp.Or(err, secure.ErrUnknownKey))
	return false
}

func (l *line) hearRefusal(cause api.Reason, period int64) {
	switch {
	case l.in(callctl.P2):
		if l.refusal, l.hint = cause, period; l.identity != nil && cause == api.ReasonKeysRefused {
			l.refusal.Words += "; a radio without an identity must be among our group_key_users"
		}
	case l.identity != nil && l.raised() && l.attempt.established() && l.radio.Now()-l.upgradedAt < l.attempt.silentFor(): // a peer who has restarted has no key to say so with
		l.radio.Later(l.attempt.setUpAgain)
	}
}

// Addressee returns a call without media to which speech from an address means something, or nil. It
// stands in for a lost PRIVATE CALL ACCEPT ACK, or shows that the peer has missed our RELEASE.
func (w *Way) Addressee(from netip.Addr, to netip.AddrPort) call.Addressee {
	l := w.first(func(l *line) bool { return l.address == from && l.in(callctl.P1, callctl.P5) })
	if l == nil || to.Port() != w.radio.Settings.PrivatePort || to.Addr().IsMulticast() {
		return nil
	}
	return l
}

func (l *line) Expects(uint16) (wire.Protocol, secure.Protection) { return wire.Speech, l.callKeys }

func (l *line) ReceiveMedia(d *wire.Incoming) {
	l.machine.HearSpeech()
	l.radio.Settle()
	if c := l.attempt.call; c != nil && c.Carries(d) {
		c.Deliver(d)
	} else {
		l.radio.Drop("no_such_call")
	}
}
