package radio

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// callControl is what the three kinds of call machine share.
type callControl interface {
	Info() callctl.Info
	Accept() error
	Reject() error
	Release() error
}

// call joins a call control machine to its media and to the commands that wait on it.
type call struct {
	r       *Radio
	kind    api.Kind
	target  string
	control callControl
	group   *group   // nil for a private call
	private *private // nil for any other

	// peer is where a private call's messages go, or where a broadcast comes
	// from. Media from anywhere else is not this call's.
	peer netip.Addr

	session      *session
	transmission *transmission
	waiting      []waiter
	endingFor    api.Reason // the radio's own, if it is ending the call
	hungUp       bool       // our user is ending it

	helpOrder  int           // of our user's latest request for help here, among all
	heardAt    time.Duration // the last sign of another radio: in the group, or in this private call
	speechAt   time.Duration // on a group call's port, even while we are not in it
	raisedAt   time.Duration // when it last became, or was joined as, an emergency
	reportedAt time.Duration // when a listener last reported on our speech
	rollCall   *rollCall
}

// waiter sees each event of a call until it reports that it has seen enough.
type waiter func(*api.Event) (done bool)

func (c *call) in(states ...callctl.State) bool {
	return slices.Contains(states, c.control.Info().State)
}

func (c *call) established() bool { return c.in(callctl.S3, callctl.B2, callctl.P4) }

func (c *call) ringing() bool {
	return c.in(callctl.S4, callctl.S5, callctl.B3) || c.private != nil && c.private.ringing()
}

func (c *call) duplex() bool { return c.private != nil && c.private.duplex }

// microphoneOpen reports whether our user has agreed to be heard without the button.
func (c *call) microphoneOpen() bool { return c.duplex() && c.private.consented }

func (c *call) transmitting() bool { return c.transmission != nil && c.transmission.burst != nil }

func (c *call) callType() api.CallType { return api.TypeOf(c.control.Info().Type) }

// rank orders calls for the loudspeaker; the highest plays.
func (c *call) rank() int {
	switch t := c.callType(); {
	case t == api.Emergency:
		return 6
	case t == api.ImminentPeril:
		return 5
	case c.kind == api.Private:
		return 4
	case c.kind == api.Broadcast:
		return 3
	case c.group == c.r.selected:
		return 2
	}
	return 1
}

// speechRank is rank, but for a talker in danger, who comes before all.
func (c *call) speechRank() int {
	if s := c.session; s != nil && s.floor != nil && s.floor.TalkerInDanger() {
		return 7
	}
	return c.rank()
}

// releaseFor ends the call for a reason of the radio's own, and reports whether it could.
func (c *call) releaseFor(why api.Reason) bool {
	if c.control.Release() != nil {
		return false
	}
	c.endingFor = why
	return true
}

func (c *call) warn(why api.Reason) {
	c.r.sound(speech.Warning)
	c.publish(api.Event{Event: api.CallWarning}.Because(why))
}

func (c *call) handle(effect callctl.Effect) {
	switch e := effect.(type) {
	case callctl.Send:
		c.r.sendMONP(&e.Message, c)
	case callctl.StartMedia:
		running := c.session != nil
		c.startMedia(e)
		if running && c.microphoneOpen() { // an upgrade has moved the media
			c.private.openMicrophone()
		}
	case callctl.StopMedia:
		// In a merge or a private upgrade the call goes on; startMedia then sees whether its media can.
		if goesOn := c.in(callctl.P4) || c.in(callctl.S3) && !c.r.cfg.Strict; !goesOn {
			c.stopMedia()
		}
	case callctl.Notice:
		c.notice(&e)
	case callctl.Transition:
		c.trace(e.Machine, string(e.From), e.Event, string(e.To))
		if c.private != nil && c.raised(c.r.cfg.User) {
			c.private.stands = true
		}
		c.moved()
		c.r.saveChanges()
	}
}

// moved does the housekeeping that follows from a call's state.
func (c *call) moved() {
	switch c.kind {
	case api.Group:
		c.group.moved()
	case api.Broadcast:
		c.group.broadcastMoved(c)
	case api.Private:
		c.private.moved()
	}
}

var callEvents = map[callctl.NoticeKind]api.EventName{
	callctl.NoticeIncoming: api.CallIncoming, callctl.NoticeWaiting: api.CallWaiting, callctl.NoticeEstablished: api.CallEstablished,
	callctl.NoticeConfirmed: api.CallConfirmed, callctl.NoticeType: api.CallTypeChanged, callctl.NoticeTypeRefused: api.CallWarning,
	callctl.NoticeMerged: api.CallMerged, callctl.NoticeWarning: api.CallWarning, callctl.NoticeMissed: api.CallMissed, callctl.NoticeEnded: api.CallEnded,
}

func (c *call) notice(n *callctl.Notice) {
	r := c.r
	e := api.Event{Event: callEvents[n.Kind], User: n.UserID, Type: api.TypeOf(n.Type), Location: api.ParseLocation(n.Location)}.Because(api.Reason{Code: api.ReasonCode(n.Code), Words: n.Reason})
	if c.kind == api.Private {
		if n.Kind == callctl.NoticeEnded && c.private.keyRefused && n.Code == callctl.NoResponse {
			e = e.Because(api.ReasonKeysRefused)
		}
		c.private.followEmergency(n)
	}
	urgent := e.Type != api.Basic && n.UserID != r.cfg.User
	switch n.Kind {
	case callctl.NoticeIncoming:
		r.ring()
	case callctl.NoticeWaiting:
		if c.transmission != nil { // what is said while it rings is not for the call
			c.transmission.forgetUntilGranted()
		}
	case callctl.NoticeEstablished, callctl.NoticeType, callctl.NoticeMissed:
		if n.Kind == callctl.NoticeEstablished && c.private != nil && !c.ours() {
			e.Location = api.ParseLocation(c.private.where)
		}
		if n.Kind != callctl.NoticeMissed && e.Type == api.Emergency {
			c.raisedAt = r.now()
		}
		if urgent {
			r.sound(speech.Emergency)
		}
		if c.session != nil {
			c.session.setCallType(n.Type, n.UserID == r.cfg.User)
		}
		if t := c.transmission; t != nil && t.grantedAt == never && c.kind == api.Group && n.Kind == callctl.NoticeType && n.UserID != r.cfg.User {
			c.escalate() // an END has come between the press and its grant
		}
	case callctl.NoticeWarning:
		r.sound(speech.Warning)
	case callctl.NoticeEnded:
		if e.By = "local"; n.Remote {
			e.By = "remote"
		}
		if c.endingFor != (api.Reason{}) {
			e, c.endingFor = e.Because(c.endingFor), api.Reason{}
		}
		if c.private != nil { // consent is to one call, and a new one may already be on its way
			c.private.consented, c.private.answered = false, false
		}
		if t := c.transmission; t != nil {
			if t.grantedAt == never && !c.hungUp {
				r.sound(speech.Denied)
			}
			t.end("the call ended: " + e.Reason)
		}
		c.hungUp = false
	}
	c.publish(e)
	if n.Kind == callctl.NoticeEstablished && c.private != nil {
		c.private.begin()
	}
}

func (c *call) publish(e api.Event) {
	e.Kind, e.Target, e.Duplex = c.kind, c.target, c.duplex()
	if e.Type == "" {
		e.Type = c.callType()
	}
	c.r.publish(e)
	waiting := c.waiting
	c.waiting = nil
	c.waiting = append(slices.DeleteFunc(waiting, func(w waiter) bool { return w(&e) }), c.waiting...)
}

func (c *call) trace(machine, from, trigger, to string) {
	if c.r.host.Tracing() {
		c.r.publish(api.Event{Event: api.StateChanged, Kind: c.kind, Target: c.target, Machine: machine, From: from, Reason: trigger, State: to})
	}
}

// await replies when one of the events comes, or refuses if the call ends first.
func (c *call) await(reply api.Reply, outcomes ...api.EventName) {
	c.waiting = append(c.waiting, func(e *api.Event) bool {
		switch {
		case slices.Contains(outcomes, e.Event):
			reply(c.result(e), nil)
		case e.Event == api.CallEnded:
			reply(nil, fmt.Errorf("the call ended: %s", e.Reason))
		default:
			return false
		}
		return true
	})
}

var outcomes = map[api.EventName]api.Outcome{
	api.CallEstablished: api.Established, api.CallWaiting: api.Waiting, api.CallEnded: api.Ended, api.FloorGranted: api.Granted, api.FloorQueued: api.Queued,
}

func (c *call) result(e *api.Event) *api.Result {
	result := c.outcome(api.Done)
	if outcome, ok := outcomes[e.Event]; ok {
		result.Outcome = outcome
	}
	result.Type, result.Position, result.Reason, result.ReasonCode = e.Type, e.Position, e.Reason, e.ReasonCode
	return result
}

func (c *call) outcome(o api.Outcome) *api.Result {
	return &api.Result{Outcome: o, Kind: c.kind, Target: c.target, Type: c.callType()}
}
