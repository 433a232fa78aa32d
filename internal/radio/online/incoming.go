package online

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/online/path"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file takes calls (TS 24.379 11.1.1.2.1.2). Until its keys have passed, a call disturbs no other.

// missedAgain is how long our user is not told again of an emergency that we have turned away for the same reason.
const missedAgain = 20 * time.Second

// The values of the argument unverified of missed.
const callerUnverified, callerPassedKeys = true, false

// missedCall is the last call that our user was told that we had turned away.
type missedCall struct {
	emergencyID string
	why         api.ReasonCode
	at          time.Duration
}

// offerIn describes an invitation to the switchboard.
func (w *Way) offerIn(info *body.Info) *way.Offer {
	offer := &way.Offer{
		Via: api.Server, Caller: info.CallingUser, Type: info.CallType(), Requested: info.Remote.Is(),
		Particulars: api.Particulars{Alias: info.CallingAlias, CalledAlias: info.CalledAlias, ForwardedBy: info.ForwardedBy},
	}
	if priority, err := strconv.Atoi(info.RequestedPriority); err == nil {
		offer.Particulars.RequestedPriority = &priority
	}
	if info.SessionType == body.Adhoc {
		offer.Adhoc = &way.AdhocOffer{Group: cmp.Or(info.CallingGroup, info.RequestURI), Criteria: info.Criteria}
		offer.Adhoc.Small = info.SmallCall.Is()
		offer.Particulars.Criteria = text.Safe(info.Criteria)
		if info.EndToEnd.Is() {
			offer.Adhoc.KeyGroup = cmp.Or(info.PreconfiguredGroup, "an unnamed group")
			offer.Adhoc.Fingerprint = info.KeyFingerprint
		}
	}
	if info.Emergency.Is() {
		offer.Raiser = offer.Caller
		if offer.Adhoc != nil {
			offer.Raiser = cmp.Or(info.OriginatedBy, offer.Caller)
		}
		offer.EmergencyID = info.EmergencyID
		offer.Abandoned = info.Abandoned.Is() || w.radio.Keys.Refused(offer.Raiser)
	}
	return offer
}

// invited takes an INVITE for a new call, and does with it what the switchboard says.
func (w *Way) invited(in *agent.Incoming) {
	offer := w.offerIn(&in.Body.Info)
	known := slices.Contains([]string{"", body.Private, body.FirstToAnswer, body.Adhoc}, in.Body.Info.SessionType)
	switch {
	case offer.Caller == "" || offer.Target() == "" || !known:
		in.Respond(agent.NotAllowed(403, "a call that is neither private nor ad hoc, or names no caller"))
		return
	case w.radio.Closing:
		in.Respond(agent.Unavailable)
		return
	}
	switch screening := w.cfg.Switchboard.Screen(offer); screening.Action {
	case way.TurnAway:
		in.Respond(agent.Busy)
	case way.Decline:
		in.Respond(agent.Declined)
	case way.RefuseKeys:
		w.refuseKeys(offer, screening.Why, in.Respond)
	case way.Admit, way.EndForAll:
		if offer.Adhoc == nil {
			w.openPrivate(in, offer)
		} else {
			w.openAdhoc(in, offer, &screening)
		}
	}
}

// openPrivate gives a private call its session, and starts on its keys.
func (w *Way) openPrivate(in *agent.Incoming, offer *way.Offer) {
	p := &private{}
	p.init(w, p, offer.Caller)
	opened := p.openSession(in, offer, p.floorWanted())
	if opened {
		p.media.Peer = p.peer
		p.media.AnswerKeys(&in.Body.Info, func(failure api.Reason) { p.keysOpened(p, in, offer, failure) })
	}
}

// openAdhoc gives an ad hoc call its session, and the key that the switchboard has chosen.
func (w *Way) openAdhoc(in *agent.Incoming, offer *way.Offer, screening *way.Screening) {
	c := &Adhoc{}
	c.init(w, c, offer.Adhoc.Group)
	opened := c.openSession(in, offer, &path.Floor{Priority: screening.FloorPriority, Queueing: screening.Queueing})
	if !opened {
		return
	}
	c.request.Session = Session{new(c.dialog.Target())}
	c.media.UseKey(screening.Key)
	if screening.Action == way.EndForAll { // only a BYE can say so
		c.dialog.Accept(agent.Content{Body: body.Parts{SDP: c.path.Ours.SDP()}})
		_ = c.EndForAll() // cannot fail in this phase
		return
	}
	c.keysOpened(c, in, offer, api.Reason{})
}

// openSession opens the ports and the dialog of a call to us, and reports whether it could. If not, it has refused the call.
func (a *attempt) openSession(in *agent.Incoming, offer *way.Offer, floor *path.Floor) bool {
	if err := a.openPath(floor); err != nil {
		in.Respond(agent.NotAllowed(488, err.Error()))
		return false
	}
	a.phase.Fire(gotInvite)
	a.originator = offer.Caller
	err := a.path.TakeDescription(in.Body.SDP)
	a.duplex = a.path.Theirs.FloorPort == 0
	switch {
	case err != nil:
		in.Respond(agent.NotAllowed(488, err.Error()))
	case a.duplex && offer.Adhoc != nil:
		in.Respond(agent.NotAllowed(488, "an ad hoc call without floor control"))
	default:
		a.dialog = in.Session(a.way.Uplink().Route().Login, a.way.Contact(), sessionEvents{a})
	}
	if a.dialog == nil {
		a.finish(way.Outcome{})
	}
	return a.dialog != nil
}

// keysOpened rings or answers, if the keys have passed and there is room, and otherwise refuses the call. whole is the private
// or ad hoc call that embeds the attempt.
func (a *attempt) keysOpened(whole way.Attempt, in *agent.Incoming, offer *way.Offer, failure api.Reason) {
	w, switchboard := a.way, a.way.cfg.Switchboard
	switch {
	case !a.phase.In(opening):
		return
	case failure != api.Reason{}:
		w.refuseKeys(offer, failure, a.dialog.Refuse)
		a.finish(way.Outcome{})
		return
	}
	hasRoom := switchboard.MakeRoom(offer)
	if !hasRoom {
		if !a.radio.Settings.HideReasons {
			a.dialog.Refuse(agent.Busy)
		}
		_ = a.hangUp(agent.Reason{}) // cannot fail in this phase
		w.missed(offer, api.ReasonCallLimit, callerPassedKeys)
		return
	}
	a.ringOrAnswer(whole, in, offer)
}

// ringOrAnswer gives the switchboard a call that has passed all its checks.
func (a *attempt) ringOrAnswer(whole way.Attempt, in *agent.Incoming, offer *way.Offer) {
	w, switchboard := a.way, a.way.cfg.Switchboard
	mode := in.Commencement()
	rings := mode == agent.Manual || mode == agent.ForcedManual || mode != agent.Forced && a.radio.Settings.ManualAnswer
	rings = rings && !switchboard.AnswersAtOnce(offer)
	a.takeType(&in.Body)
	a.phase.Fire(callPasses)
	a.listener = switchboard.Take(whole, offer)
	if offer.Requested {
		w.calledBack(offer.Caller)
	}
	if !rings {
		_ = a.Accept() // the listener may have had enough of it already
		return
	}
	a.dialog.Ring(180)
	a.timer.Start(a.radio.Settings.Timers.Duration(timers.TFP2))
	a.notify(callctl.NoticeIncoming, a.announcedUser(), api.Reason{})
}

// refuseKeys refuses a call whose protection will not do. A call for help is told the key period that would get it
// through, even if this radio hides its reasons.
func (w *Way) refuseKeys(offer *way.Offer, why api.Reason, refuse func(agent.Reply)) {
	w.radio.Drop(string(why.Code))
	period := w.radio.Keys.PeriodFor(why)
	if w.radio.Settings.HideReasons && (period == 0 || offer.Type != api.Emergency) {
		refuse(agent.Reply{Status: 488})
	} else {
		refuse(keyRefusal(why, period))
	}
	w.missed(offer, why, callerUnverified)
}

// missed tells our user of a call that we have turned away. unverified says that its caller may not be who it claims.
func (w *Way) missed(offer *way.Offer, why api.Reason, unverified bool) {
	last, now := w.lastMissed, w.radio.Now()
	if offer.EmergencyID != "" && last.emergencyID == offer.EmergencyID && last.why == why.Code && now-last.at < missedAgain {
		return
	}
	w.lastMissed = missedCall{offer.EmergencyID, why.Code, now}
	e := api.Event{
		Event: api.CallMissed, Kind: api.Private, Via: api.Server, Target: offer.Target(),
		User: cmp.Or(offer.Raiser, offer.Caller), Type: offer.Type, Unverified: unverified,
	}
	if offer.Adhoc != nil {
		e.Kind = api.Adhoc
	}
	if offer.Type == api.Emergency && (offer.Adhoc == nil || !offer.Abandoned) {
		w.radio.Speech.Sound(speech.Emergency)
	}
	w.radio.Publish(e.Because(why))
}
