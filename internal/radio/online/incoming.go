package online

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online/adhoc"
	"github.com/mcptt-go/mcptt/internal/radio/online/reasons"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file takes calls (TS 24.379 11.1.1.2.1.2).

func (c *Client) invited(in *agent.Incoming) {
	b, info := c.board, &in.Body.Info
	user, urgent := info.CallingUser, info.Emergency.Is()
	target := user
	if info.SessionType == body.Adhoc {
		target = cmp.Or(info.CallingGroup, info.RequestURI)
	}
	switch l := c.with(target); {
	case user == "" || target == "" || !slices.Contains([]string{"", body.Private, body.FirstToAnswer, body.Adhoc}, info.SessionType):
		in.Respond(agent.NotAllowed(403, "a call that is neither private nor ad hoc, or names no caller"))
	case b.Closing:
		in.Respond(agent.Unavailable)
	case b.Keys.Refused(user):
		c.refuseKeys(in, api.ReasonUserRefused, in.Respond)
	case l != nil && l.phase == calling && l.path != nil && (l.adhoc != nil || l.raised && !urgent || l.raised == urgent && b.Settings.User < user):
		in.Respond(agent.Busy) // the two calls have crossed, and the other radio takes ours
	default:
		c.take(in)
	}
}

// take begins on a call from a user. Until its keys have passed, it disturbs no other call.
func (c *Client) take(in *agent.Incoming) {
	info := &in.Body.Info
	var l *line
	if info.SessionType == body.Adhoc {
		l = c.newAdhocLine(adhoc.InvitedTo(info, c.board.Settings.User))
	} else {
		l = c.newLine(info.CallingUser)
		l.order = order{via: api.Auto, list: []string{info.CallingUser}, mode: agent.Automatic}
	}
	l.caller, l.where, l.call.Alias, l.call.CalledAlias, l.call.ForwardedBy = info.CallingUser, in.Body.Location, info.CallingAlias, info.CalledAlias, info.ForwardedBy
	if priority, err := strconv.Atoi(info.RequestedPriority); err == nil {
		l.call.RequestedPriority = &priority
	}
	err := l.openPath()
	if l.enter(opening); err == nil {
		err = l.path.TakeDescription(in.Body.SDP)
	}
	if err == nil && l.adhoc != nil && l.path.Theirs.FloorPort == 0 {
		err = errors.New("an ad hoc call without floor control")
	}
	if err != nil {
		in.Respond(agent.NotAllowed(488, err.Error()))
	} else {
		l.session = in.Session(c.Uplink().Route().Login, c.Contact(), l)
	}
	if l.session == nil {
		l.discard()
		return
	}
	l.duplex = l.path.Theirs.FloorPort == 0
	keyed := func(why api.Reason) {
		if why != (api.Reason{}) {
			c.refuseKeys(in, why, l.session.Refuse)
			l.discard()
		} else {
			l.admit(in)
		}
	}
	if l.adhoc == nil {
		l.path.AnswerKeys(info, keyed)
	} else {
		l.adhoc.Identity = new(l.session.Target())
		keyed(l.useGroupKey())
	}
}

// discard drops a call that our user has not been told of.
func (l *line) discard() {
	l.retire(agent.Reason{})
	l.remove()
}

func (c *Client) refuseKeys(in *agent.Incoming, why api.Reason, refuse func(agent.Reply)) {
	b := c.board
	if b.Drop(string(why.Code)); b.Settings.HideReasons {
		refuse(agent.Reply{Status: 488})
	} else {
		refuse(reasons.KeyRefusal(why, b.Keys.PeriodFor(why)))
	}
	c.missed(&in.Body.Info, why, true)
}

func (c *Client) missed(info *body.Info, why api.Reason, unverified bool) {
	e := api.Event{Event: api.CallMissed, Kind: api.Private, Via: api.Server, Target: info.CallingUser, User: info.CallingUser, Type: api.Basic, Unverified: unverified}
	if info.SessionType == body.Adhoc {
		e.Kind, e.Target = api.Adhoc, info.CallingGroup
	}
	if info.Emergency.Is() {
		e.Type = api.Emergency
		c.board.Speech.Sound(speech.Emergency)
	}
	c.board.Publish(e.Because(why))
}

// admit rings or answers. Any call with the same user, by either way, goes into this one: so nothing rings twice.
func (l *line) admit(in *agent.Incoming) {
	b, c, info := l.board, l.client, &in.Body.Info
	if l.repeatFarewell(info) {
		return
	}
	twin, earlier := c.owner.Direct.With(l.call.Target), c.with(l.call.Target)
	if earlier != nil {
		twin = earlier.call
	}
	if l.takeType(info, l.caller); l.adhoc != nil && l.makeRoom() != nil || l.adhoc == nil && !b.MakeRoomInPrivate(l.call, twin, l.call.Type()) {
		if !b.Settings.HideReasons {
			l.session.Refuse(agent.Busy)
		}
		l.discard()
		c.missed(info, reasons.CallLimit, false)
		return
	}
	mode := in.Commencement()
	rings := mode == agent.Manual || mode == agent.ForcedManual || mode != agent.Forced && b.Settings.ManualAnswer
	var rang bool
	if twin != nil {
		rang, rings = twin.Ringing() && twin.Type() == l.call.Type(), rings && (twin.Ringing() || !twin.Ours() && !twin.Established() && !twin.Recall.Owed())
		l.succeed(twin, earlier)
	}
	c.calledBack(info)
	if l.enter(ringing); !rings {
		l.answer()
		return
	}
	l.session.Ring(180)
	if l.timer.Start(b.Settings.Timers.Duration(timers.TFP2)); !rang {
		l.notify(callctl.NoticeIncoming, l.caller, api.Reason{})
	}
}

func (l *line) succeed(twin *call.Call, earlier *line) {
	l.raised = l.raised || twin.Raised() || twin.Recall.Owed()
	if l.call.TakeOver(twin); earlier == nil {
		l.client.owner.Direct.Abandon(twin)
		return
	}
	if l.reached, l.outcome, earlier.outcome = earlier.reached, earlier.outcome, nil; l.adhoc != nil {
		l.adhoc.Users, l.adhoc.Removed = earlier.adhoc.Users, earlier.adhoc.Removed
	}
	earlier.retire(agent.Released)
	earlier.remove()
}

func (l *line) answer() {
	if l.phase == ringing {
		l.session.Accept(agent.Content{Body: body.Parts{SDP: l.path.Ours.SDP(), Info: body.Info{CalledParty: l.board.Settings.User}}})
		l.begin()
	}
}

// lateCopy is for how long a direct call may be the very one that has since come through the server.
const lateCopy = time.Second

// GivesWay is private.OtherWay's. A user who calls directly has lost the call that we still seem to have.
func (c *Client) GivesWay(user string, keyed bool) bool {
	switch l := c.with(user); {
	case l == nil || l.phase == owed:
	case l.phase == seeking: // the calls have crossed, and the direct way knows how to settle that
		return l.goDirect() == nil
	case l.board.Now()-l.since < lateCopy || l.State().Protected && !keyed:
		return false
	default:
		l.cutOff(reasons.Replaced)
	}
	return true
}
