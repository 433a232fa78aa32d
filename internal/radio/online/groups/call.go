package groups

import (
	"cmp"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/exchange"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the signalling of a prearranged or chat group call (TS 24.379 10.1.1.2 and 10.1.2.2). The radio's own call is
// the off-network one, as always. The call through the server follows that: it starts when our user speaks or calls for
// help, and what comes in it is given to the radio as if it were said on the link. media.go has its floor and speech.

const (
	// callRetryGap is the wait before a call that is still needed is placed again.
	callRetryGap = 2 * time.Second
	maxEnds      = 32
)

// standardCalls is a group's call through the server, and what we have learnt from earlier ones.
type standardCalls struct {
	current *standardCall // nil if there is none
	// sessionType is the group's kind, or "" until the server has shown it. We first try to join it as a chat.
	sessionType string
	// ends lists the other users' urgencies that our user has ended, and of which the server has not been told.
	ends []exchange.Urgency
	// told is our user's own urgency as the server has it, or zero.
	told  exchange.Urgency
	retry *timers.Timer
	// quietUntil is until when no end is sent, since the server has failed to take the last.
	quietUntil time.Duration
	// speechMayCallAt is the earliest time at which our user's speech places another call.
	speechMayCallAt time.Duration
}

// forgetServer is for a server that may have restarted.
func (c *standardCalls) forgetServer() {
	c.sessionType = ""
	c.told = exchange.Urgency{}
}

// standardCall is one session. It is that session's agent.SessionHandler.
type standardCall struct {
	member  *membership
	session *agent.Session
	// asked is our user's urgency as the INVITE has it.
	asked       exchange.Urgency
	sessionType string
	isBroadcast bool
	callMedia
}

// ownUrgency returns our user's emergency or imminent peril in the radio's call, or zero.
func (m *membership) ownUrgency() exchange.Urgency {
	for _, u := range m.exchange.Urgencies() {
		if u.Raiser == m.user() {
			return exchange.Urgency{Raiser: u.Raiser, Type: u.Type, Time: u.Time}
		}
	}
	return exchange.Urgency{}
}

// UrgencyChanged has the server told of what our user raises or ends.
func (m *membership) UrgencyChanged(change exchange.Change) {
	if change.Ended && change.EndedBy == m.user() && change.Raiser != m.user() {
		m.calls.ends = recent.Append(m.calls.ends, change.Urgency, maxEnds)
	}
	m.calls.retry.Start(0)
}

// review does the next thing that the server has to be told or asked.
func (m *membership) review() {
	calls := &m.calls
	c, own := calls.current, m.ownUrgency()
	if c != nil && own != calls.told {
		c.session.Hurry()
	}
	switch {
	case !m.isStandard() || c != nil && !c.session.IsFree():
	case c == nil && (own != calls.told && own.Raiser != "" || calls.sessionType != body.Prearranged):
		m.place()
	case own != calls.told && own.Raiser != "":
		c.raise(own)
	case own != calls.told:
		m.tellEnd(calls.told)
		calls.told = own
	case len(calls.ends) > 0 && m.uplink.radio.Now() < calls.quietUntil:
		calls.retry.Start(calls.quietUntil - m.uplink.radio.Now())
	case len(calls.ends) > 0:
		m.tellEnd(calls.ends[0])
		calls.ends = calls.ends[1:]
	}
}

// describeUrgency writes our user's urgency into a request.
func (m *membership) describeUrgency(u exchange.Urgency, parts *body.Parts) {
	switch u.Type {
	case api.Emergency:
		parts.Info.Emergency = body.True
		parts.Info.Alert = body.False // an alert goes by MESSAGE
		parts.Location = m.uplink.radio.Location
	case api.ImminentPeril:
		parts.Info.ImminentPeril = body.True
	}
}

// place sends the INVITE that starts or joins the group's call.
func (m *membership) place() {
	u := m.uplink
	c := &standardCall{member: m, asked: m.ownUrgency(), sessionType: cmp.Or(m.calls.sessionType, body.Chat)}
	if err := c.openMedia(); err != nil {
		m.calls.retry.Start(callRetryGap)
		return
	}
	info := body.Info{SessionType: c.sessionType, RequestURI: m.id, ClientID: u.account.ClientID()}
	parts := body.Parts{SDP: c.ours.SDP(), Info: info}
	m.describeUrgency(c.asked, &parts)
	m.calls.current = c
	c.session = u.account.Dialog().Invite(agent.FromClient(parts).WithPriority(cmp.Or(c.asked.Type, api.Basic)), c)
}

// raise sends the re-INVITE for our user's new emergency or imminent peril.
func (c *standardCall) raise(own exchange.Urgency) {
	m := c.member
	parts := body.Parts{SDP: c.ours.SDP(), Info: body.Info{SessionType: c.sessionType, RequestURI: m.id}}
	m.describeUrgency(own, &parts)
	c.session.Change(agent.Content{Body: parts}.WithPriority(own.Type), func(r *agent.Response) {
		if r.Crossed() {
			return
		}
		if r.Unreachable() { // a new call may do better
			m.hangUp()
			m.calls.retry.Start(r.WaitForHelp(callRetryGap))
			return
		}
		m.calls.told = own
		if !r.OK() {
			m.warn(r)
		}
	})
}

// tellEnd tells the server that our user has ended an urgency: in the call if there is one, and otherwise by MESSAGE.
func (m *membership) tellEnd(ended exchange.Urgency) {
	u := m.uplink
	info := body.Info{RequestURI: m.id, ClientID: u.account.ClientID(), Emergency: body.False, OriginatedBy: ended.Raiser}
	if ended.Type == api.ImminentPeril {
		info = body.Info{RequestURI: m.id, ImminentPeril: body.False}
	}
	answered := func(r *agent.Response) {
		if r.Crossed() || r.Unreachable() {
			m.calls.ends = recent.Append(m.calls.ends, ended, maxEnds)
		}
		if r.Unreachable() && !r.Crossed() {
			m.calls.quietUntil = u.radio.Now() + r.WaitForHelp(callRetryGap)
		}
		m.calls.retry.Start(0)
	}
	if c := m.calls.current; c != nil {
		info.SessionType = c.sessionType
		c.session.Change(agent.Content{Body: body.Parts{SDP: c.ours.SDP(), Info: info}}.WithPriority(api.Basic), answered)
	} else if ended.Type == api.Emergency {
		u.account.Dialog().Send(sip.MESSAGE, agent.FromClient(body.Parts{Info: info}), answered)
	}
}

// takeUrgency gives the radio the emergency or imminent peril that a request of the server's raises or ends.
func (m *membership) takeUrgency(info *body.Info) {
	x := m.exchange
	by := cmp.Or(info.CallingUser, m.id)
	raiser := cmp.Or(info.OriginatedBy, by)
	if callType := info.CallType(); callType != api.Basic {
		isKnown := slices.ContainsFunc(x.Urgencies(), func(u exchange.Urgency) bool {
			return u.Raiser == raiser && u.Type == callType
		})
		if !isKnown && raiser != m.user() {
			x.Call(raiser, m.format())
			x.Raise(raiser, callType)
		}
		return
	}
	for _, u := range slices.Clone(x.Urgencies()) {
		isMeant := cmp.Or(info.OriginatedBy, u.Raiser) == u.Raiser
		endsEmergency := info.Emergency == body.False && u.Type == api.Emergency && isMeant
		endsPeril := info.ImminentPeril == body.False && u.Type == api.ImminentPeril
		if !endsEmergency && !endsPeril {
			continue
		}
		if u.Raiser == m.user() {
			m.calls.told = exchange.Urgency{}
		}
		x.End(u.Raiser, by)
	}
}

// takeInvite answers the server's invitation to a group's call. Whether that rings is for the radio's own call to decide.
func (u *Uplink) takeInvite(in *agent.Incoming, m *membership) {
	if m == nil || !m.isStandard() || u.radio.Closing {
		in.Respond(agent.Unavailable)
		return
	}
	info := &in.Body.Info
	c := &standardCall{member: m, sessionType: info.SessionType, isBroadcast: info.Broadcast.Is()}
	if err := c.openMedia(); err != nil {
		in.Respond(agent.NotAllowed(503, err.Error()))
		return
	}
	if err := c.takeDescription(in.Body.SDP); err != nil {
		in.Respond(agent.NotAllowed(488, err.Error()))
		c.closeMedia()
		return
	}
	c.session = in.Session(u.account.Uplink().Route().Login, u.account.Contact(), c)
	if c.session == nil {
		c.closeMedia()
		return
	}
	if old := m.calls.current; old != nil { // two calls have crossed, or the server has lost ours
		c.speech = old.speech
		m.hangUp()
	}
	m.calls.current = c
	m.calls.sessionType = info.SessionType
	c.session.Accept(agent.Content{Body: body.Parts{SDP: c.ours.SDP()}})
	m.takeUrgency(info)
	c.startFloor()
}

// hangUp leaves the group's call, if we are in one.
func (m *membership) hangUp() {
	if c := m.calls.current; c != nil {
		m.calls.current = nil
		c.closeMedia()
		c.session.End(agent.Released.Content()) // so that the server does not take our user to have left
	}
}

// Answered takes the 200 to our INVITE.
func (c *standardCall) Answered(r *agent.Response) {
	m := c.member
	if err := c.takeDescription(r.Body.SDP); err != nil {
		m.hangUp()
		m.calls.retry.Start(callRetryGap)
		return
	}
	m.calls.sessionType = c.sessionType
	m.calls.speechMayCallAt = 0
	c.isBroadcast = r.Body.Info.Broadcast.Is()
	if c.asked.Raiser != "" {
		m.calls.told = c.asked
	}
	c.startFloor()
}

// Described takes the server's answer to a re-INVITE of ours. One that cannot be used leaves the call as it was.
func (c *standardCall) Described(sdp string) { _ = c.takeDescription(sdp) }

// Ready is called when a re-INVITE may be sent.
func (c *standardCall) Ready() { c.member.review() }

// Changed takes a re-INVITE of the server's.
func (c *standardCall) Changed(in *agent.Incoming) {
	if in.Body.SDP != "" {
		if err := c.takeDescription(in.Body.SDP); err != nil {
			c.session.RefuseChange(in, agent.NotAllowed(488, err.Error()))
			return
		}
	}
	c.session.AcceptChange(in, agent.Content{Body: body.Parts{SDP: c.ours.SDP()}})
	c.member.takeUrgency(&in.Body.Info)
}

// Ended takes the end of the call, or its refusal. One that only says what kind of group it is leads to another INVITE.
func (c *standardCall) Ended(end agent.End) {
	m, r := c.member, end.Refusal
	m.calls.current = nil
	c.closeMedia()
	m.calls.retry.Start(callRetryGap)
	if r != nil {
		m.calls.retry.Start(r.WaitForHelp(callRetryGap))
	}
	switch {
	case r == nil:
		m.calls.told = exchange.Urgency{} // so that an emergency which still stands is called for again
	case r.Is(agent.IsPrearrangedGroup) || r.Is(agent.IsChatGroup):
		m.calls.sessionType = body.Prearranged
		if r.Is(agent.IsChatGroup) {
			m.calls.sessionType = body.Chat
		}
		m.calls.retry.Start(0)
		if c.speech.isPending() && m.calls.sessionType != c.sessionType {
			m.placeFor(c.speech)
		}
	case r.Status == 403 && c.asked.Raiser != "":
		m.calls.told = c.asked
		m.warn(r)
	case m.calls.sessionType == "" && !r.Unreachable(): // a server that does not say why has no such chat
		m.calls.sessionType = body.Prearranged
	default:
		m.uplink.noteResponse(r)
	}
}

// placeFor places the call for speech that is waiting.
func (m *membership) placeFor(waiting ownSpeech) {
	m.place()
	if c := m.calls.current; c != nil {
		c.speech = waiting
	}
}

// Progress does nothing: the radio's own call has long been established.
func (c *standardCall) Progress(*agent.Response) {}
