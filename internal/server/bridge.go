package server

import (
	"cmp"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/relay"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file passes a call that a partner controls between that partner and one user of ours. Its type bridge implements
// controller.

// bridge is the controller of two legs in a call that a partner controls: one to a user of ours, and one to the partner.
// We are only our user's participating function, and pass signalling, speech and floor control between the two (TS 24.379 H.3).
type bridge struct {
	server         *Server
	state          *statetable.Machine[callState]
	caller, callee *leg
	kind, group    string
	groupKeyed     bool // a preconfigured group's key protects the speech; the SDP does not show that
	since          time.Time

	// emergencies are those that the passing requests have announced. They only serve the limits on calls (limits.go).
	emergencies emergencies
	// waiting is a re-INVITE of our user's that waits until the leg to the partner is free, or nil.
	waiting *agent.Incoming
}

// bridgeToUser passes a partner's call on to a user of ours, or returns a refusal.
func (s *Server) bridgeToUser(in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	id := cmp.Or(in.Body.Info.RequestURI, in.Body.Info.CalledParty)
	if id == "" {
		return agent.NoCalledParty
	}
	callee, refusal := s.findKeyedCallee(id, in, &from, offer)
	if callee.isPhone() {
		refusal = agent.NotAllowed(488, "a SIP phone, which takes calls only from its own domain")
	}
	if !refusal.Refuses() {
		s.startBridge(in, from, callee, offer)
	}
	return refusal
}

// startBridge passes an INVITE on, in either direction. It refuses the INVITE by itself if there are no ports.
func (s *Server) startBridge(in *agent.Incoming, from, to party, offer *body.Media) {
	info := &in.Body.Info
	b := &bridge{server: s, kind: info.SessionType, group: info.CallingGroup, groupKeyed: info.EndToEnd.Is()}
	identity := s.newSessionIdentity()
	b.caller = s.newLeg(from, b, cmp.Or(b.group, to.id))
	taken := b.caller.takeInvite(in, offer, contactFor(&from, identity))
	if !taken {
		return
	}
	b.state = statetable.New(callTable, tracer[callState](s))
	b.since = s.host.Clock.Wall()
	s.calls = append(s.calls, b)
	b.noteEmergency(b.caller, info)

	b.callee = s.newLeg(to, b, cmp.Or(b.group, from.id))
	b.callee.forwarding = forwardingFor(to.account(), info)
	b.callee.invite(contactFor(&to, identity), func() agent.Content { return b.invitation(in) })
}

// contactFor returns our Contact on a leg of a bridge. Towards our own user it has "isfocus", as the controlling function's
// would.
func contactFor(p *party, sessionIdentity string) agent.Parties {
	contact := agent.Parties{ContactUser: sessionIdentity}
	if p.isOurs() {
		contact.ContactParameters = agent.Focus
	}
	return contact
}

// invitation joins the media of the two legs, and returns the caller's INVITE as the callee is to have it.
func (b *bridge) invitation(in *agent.Incoming) agent.Content {
	caller, callee := b.caller, b.callee
	relay.Connect(caller.session.media, callee.session.media)
	parts := b.translate(caller, in.Body)
	parts.Info.CallingUser = caller.id
	parts.Info.CallingAlias = caller.alias
	if callee.isOurs() {
		parts.Info.RequestURI = callee.id
		parts.Info.CalledParty = callee.id
		parts.Info.CalledAlias = callee.alias
	}
	b.markMedia(&parts.Info)
	caller.criteria = parts.Info.Criteria
	callee.criteria = parts.Info.Criteria
	mode := callee.commencement(in.Commencement())
	content := agent.FromServer(parts, caller.id).WithCommencement(mode).WithPriority(parts.Info.CallType())
	return withOptionsOf(&in.Received, content)
}

// withOptionsOf copies the option "prompt pulses" from a message that has come, if it has that option, to the content that
// passes it on.
func withOptionsOf(original *agent.Received, content agent.Content) agent.Content {
	if original.Lists("Supported", agent.PromptPulse) {
		return content.With("Supported", agent.PromptPulse)
	}
	return content
}

func (b *bridge) other(l *leg) *leg {
	if l == b.caller {
		return b.callee
	}
	return b.caller
}

// translate returns a body from one leg as the other leg is to have it: with our own ports,
// and without what only we may see or say.
func (b *bridge) translate(from *leg, parts body.Parts) body.Parts {
	if parts.SDP != "" {
		parts.SDP = b.translateSDP(from)
	}
	parts.Info.AccessToken = ""
	parts.Info.ClientID = ""
	if from.isOurs() && parts.Info.CallingUser != "" {
		parts.Info.CallingUser = from.id
	}
	if !parts.Info.Emergency.Is() {
		parts.Location = nil
	}
	if parts.Info.Alert.Is() && !from.account().May(config.Alert) {
		parts.Info.Alert = body.False
	}
	return parts
}

// translateSDP returns the latest description from one leg, with the address and the ports that we have on the other leg.
func (b *bridge) translateSDP(from *leg) string {
	to := b.other(from)
	ours, passed := &to.session.ours, from.session.theirs
	if passed.FloorPort == 0 {
		ours.FloorPort = 0
		from.session.ours.FloorPort = 0
	}
	passed.Origin = ours.Origin
	passed.Address = ours.Address
	passed.ID = ours.ID
	passed.SpeechPort = ours.SpeechPort
	passed.FloorPort = ours.FloorPort
	limitPriority(&passed, min(from.maxPriority(), to.maxPriority()))
	if to == b.callee && to.isOurs() && passed.Priority != 0 {
		to.offerPriority(&passed, passed.HighestPriority())
	}
	return passed.SDP()
}

// hasIndicator reports whether a request says anything of the call's type.
func hasIndicator(info *body.Info) bool { return info.Emergency != "" || info.ImminentPeril != "" }

// markMedia gives the packets of both legs the priority of the call type that a request sets.
func (b *bridge) markMedia(info *body.Info) {
	if hasIndicator(info) {
		b.caller.session.media.Mark(info.CallType())
		b.callee.session.media.Mark(info.CallType())
	}
}

// noteEmergency updates the bridge's list of emergencies from a request that raises or ends one.
func (b *bridge) noteEmergency(from *leg, info *body.Info) {
	switch {
	case info.Emergency.Is() && from.isOurs():
		b.emergencies = b.emergencies.with(&emergency{raiser: from.id, id: info.EmergencyID})
	case info.Emergency.Is() && len(b.emergencies) < maxMembers:
		raiser := cmp.Or(info.OriginatedBy, info.CallingUser, from.id)
		b.emergencies = b.emergencies.with(&emergency{raiser: raiser, id: info.EmergencyID, abandoned: info.Abandoned.Is()})
	case info.Emergency == body.False && info.OriginatedBy != "":
		b.emergencies = without(b.emergencies, b.emergencies.of(info.OriginatedBy))
	case info.Emergency == body.False:
		b.emergencies = nil
	}
}

// standingEmergencies returns the emergencies that the bridge has seen raised, and not seen ended.
func (b *bridge) standingEmergencies() emergencies { return b.emergencies }

// legProgressed passes the callee's 180 or 183 on to the caller.
func (b *bridge) legProgressed(_ *leg, status int) { b.caller.session.dialog.Ring(status) }

// legAnswered passes the callee's 200 on to the caller, which establishes the call.
func (b *bridge) legAnswered(callee *leg, r *agent.Response) {
	parts := b.translate(callee, r.Body)
	if callee.isOurs() {
		parts.Info.CalledParty = callee.id
	} else {
		b.caller.peer = cmp.Or(b.group, parts.Info.CalledParty, callee.id)
	}
	b.state.Fire(firstAnswer)
	b.caller.accept(withOptionsOf(&r.Received, agent.Content{Warning: r.Warning, Body: parts}))
}

// legChanged passes a re-INVITE on. If the other leg is not free, our user's re-INVITE waits and the partner's is refused
// as crossed. So a partner that sends many cannot keep our user's emergency from getting through.
func (b *bridge) legChanged(from *leg, in *agent.Incoming) {
	in.Body.Info.SessionType = b.kind
	refusal := b.checkChange(from, in)
	switch {
	case refusal.Refuses():
		from.session.dialog.RefuseChange(in, refusal)
	case b.other(from).isFree():
		b.passChange(from, in)
	case from.isOurs() && in.Method == sip.INVITE:
		b.waiting = in
	default:
		from.session.dialog.RefuseChange(in, agent.RequestCrossed)
	}
}

// legReady sends on our user's waiting re-INVITE, if there is one, once the leg to the partner is free.
func (b *bridge) legReady(l *leg) {
	if in := b.waiting; in != nil && l.partner != nil {
		b.waiting = nil
		b.passChange(b.other(l), in)
	}
}

// checkChange refuses a re-INVITE that asks for more than its user may.
func (b *bridge) checkChange(from *leg, in *agent.Incoming) agent.Reply {
	if from.asksToModify(&in.Body) && !from.account().May(config.ModifyAdhoc) {
		return agent.MayNotModify
	}
	passed := b.translate(from, in.Body)
	return checkIndicators(&passed.Info, &from.party)
}

// passChange sends a re-INVITE on by the other leg, which must be free, and passes the response back.
func (b *bridge) passChange(from *leg, in *agent.Incoming) {
	to, parts := b.other(from), b.translate(from, in.Body)
	if from.asksToModify(&parts) && from.isOurs() { // no header names the user between servers (TS 23.379 10.19.2.20a)
		parts.Info.CallingUser = from.id
	}
	if parts.Info.Emergency == body.False && !from.account().May(config.CancelEmergency) { // they may end only their own
		parts.Info.OriginatedBy = from.id
	}
	content := agent.Content{Body: parts}
	if hasIndicator(&parts.Info) {
		content = content.WithPriority(parts.Info.CallType())
	}
	to.session.dialog.Change(content, func(r *agent.Response) {
		if !r.OK() {
			from.session.dialog.RefuseChange(in, r.Reply())
			return
		}
		b.markMedia(&parts.Info)
		b.noteEmergency(from, &parts.Info)
		from.session.dialog.AcceptChange(in, agent.Content{Warning: r.Warning, Body: b.translate(to, r.Body)})
	})
}

// legRefused passes the callee's refusal on to the caller, and ends the bridge.
func (b *bridge) legRefused(_ *leg, reply agent.Reply) {
	b.caller.refuse(reply)
	b.release(agent.Content{})
}

// legEnded ends the bridge when either leg has ended, and passes the reason on. If a user asks to end an ad hoc call for all
// and lacks the right to modify it, the reason is dropped, so that the user merely leaves.
func (b *bridge) legEnded(l *leg, why agent.Content) {
	if why.Reason == agent.EndedForAll && !l.account().May(config.ModifyAdhoc) {
		why = agent.Content{}
	}
	b.release(why)
}

// release hangs up both legs, and takes the bridge off the server's list of calls.
func (b *bridge) release(why agent.Content) {
	b.state.Fire(released)
	b.caller.hangUp(why)
	b.callee.hangUp(why)
	b.server.calls = without(b.server.calls, controller(b))
}

// status describes the bridged call for "mcptt-server status".
func (b *bridge) status() CallStatus {
	offer := &b.caller.session.theirs
	answerKeyed := b.callee.session != nil && b.callee.session.theirs.KeyManagement != ""
	status := CallStatus{
		Kind: b.kind, Group: b.group, Caller: b.caller.id, Users: []string{b.caller.id}, Since: b.since,
		Established:  b.state.In(callEstablished),
		Duplex:       offer.FloorPort == 0,
		Keyed:        b.groupKeyed || offer.KeyManagement != "" || answerKeyed,
		ControlledBy: cmp.Or(b.caller.partner, b.callee.partner).cfg.Domain,
	}
	if status.Established {
		status.Users = append(status.Users, b.callee.id)
	} else {
		status.Ringing = []string{b.callee.id}
	}
	return status
}
