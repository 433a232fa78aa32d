package server

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/relay"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// bridge is a call that a partner controls. We are only the participating function of our own
// user, and pass signalling, speech and floor control between the two (TS 24.379 H.3).
type bridge struct {
	s              *Server
	caller, callee *leg
	kind, group    string
	since          time.Time
}

// terminate passes a partner's call on to a user of ours, or returns a refusal.
func (s *Server) terminate(in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	id := cmp.Or(in.Body.Info.RequestURI, in.Body.Info.CalledParty)
	if id == "" {
		return agent.NoCalledParty
	}
	callee, refusal := s.findCallee(id, in, &from)
	if refusal.Status != 0 {
		return refusal
	}
	return s.passOn(in, from, callee, offer)
}

// passOn starts a bridge. It refuses the request by itself if it has to.
func (s *Server) passOn(in *agent.Incoming, from, to party, offer *body.Media) agent.Reply {
	b := &bridge{s: s, kind: in.Body.Info.SessionType, group: in.Body.Info.CallingGroup, since: s.host.Clock.Wall()}
	towardsUser := agent.Parties{ContactUser: s.newSessionIdentity(), ContactParameters: agent.Focus}
	towardsCaller, towardsCallee := agent.Parties{ContactUser: towardsUser.ContactUser}, towardsUser
	if from.binding != nil {
		towardsCaller, towardsCallee = towardsCallee, towardsCaller
	}
	if b.caller = s.take(in, from, offer, b, towardsCaller); b.caller == nil {
		return agent.Reply{}
	}
	s.calls, b.callee = append(s.calls, b), s.newLeg(to, b)
	if b.caller.peer, b.callee.peer = cmp.Or(b.group, to.id), cmp.Or(b.group, from.id); to.binding != nil {
		b.callee.forwardable = mayForward(&in.Body.Info)
	}
	b.callee.invite(towardsCallee, func() agent.Content {
		relay.Connect(b.caller.media, b.callee.media)
		parts := b.pass(b.caller, in.Body)
		parts.Info.CallingUser, parts.Info.CallingAlias = from.id, from.alias
		if to.binding != nil {
			parts.Info.RequestURI, parts.Info.CalledParty, parts.Info.CalledAlias = to.id, to.id, to.alias
		}
		b.mark(&parts.Info)
		b.caller.criteria, b.callee.criteria = parts.Info.Criteria, parts.Info.Criteria
		return agent.FromServer(parts, from.id).WithCommencement(to.commencement(in.Commencement())).WithPriority(parts.Info.CallType())
	})
	return agent.Reply{}
}

func (b *bridge) other(l *leg) *leg {
	if l == b.caller {
		return b.callee
	}
	return b.caller
}

// pass returns a body from one leg as the other is to have it: with our own ports, and without what only we may see or say.
func (b *bridge) pass(from *leg, parts body.Parts) body.Parts {
	to := b.other(from)
	if parts.SDP != "" {
		m := from.theirs
		m.Origin, m.Address, m.ID, m.SpeechPort = to.ours.Origin, to.ours.Address, to.ours.ID, to.ours.SpeechPort
		if m.Priority = min(m.Priority, from.maxPriority(), to.maxPriority()); m.FloorPort == 0 {
			to.ours.FloorPort, from.ours.FloorPort = 0, 0
		}
		m.FloorPort = to.ours.FloorPort
		parts.SDP = m.SDP()
	}
	if parts.Info.AccessToken, parts.Info.ClientID = "", ""; from.binding != nil && parts.Info.CallingUser != "" {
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

func (b *bridge) mark(info *body.Info) {
	if info.Emergency != "" || info.ImminentPeril != "" {
		b.caller.media.Mark(info.CallType())
		b.callee.media.Mark(info.CallType())
	}
}

func (b *bridge) progressed(_ *leg, status int) { b.caller.session.Ring(status) }
func (b *bridge) ready(*leg)                    {}

func (b *bridge) answered(l *leg, r *agent.Response) {
	parts := b.pass(l, r.Body)
	if l.binding != nil {
		parts.Info.CalledParty = l.id
	} else {
		b.caller.peer = cmp.Or(b.group, parts.Info.CalledParty, l.id)
	}
	b.caller.session.Accept(agent.Content{Warning: r.Warning, Body: parts})
}

func (b *bridge) changed(l *leg, in *agent.Incoming) {
	to, parts := b.other(l), b.pass(l, in.Body)
	parts.Info.SessionType = b.kind
	refusal := checkEmergency(&parts.Info, &l.party)
	if l.modifies(&parts) && !l.account().May(config.ModifyAdhoc) {
		refusal = agent.MayNotModify
	}
	if refusal.Status == 0 && !to.session.Free() {
		refusal = agent.RequestCrossed
	}
	if refusal.Status != 0 {
		l.session.RefuseChange(in, refusal)
		return
	}
	if parts.Info.Emergency == body.False && !l.account().May(config.CancelEmergency) {
		parts.Info.OriginatedBy = l.id
	}
	content := agent.Content{Body: parts}
	if parts.Info.Emergency != "" || parts.Info.ImminentPeril != "" {
		content = content.WithPriority(parts.Info.CallType())
	}
	to.session.Change(content, func(r *agent.Response) {
		if !r.OK() {
			l.session.RefuseChange(in, r.Reply())
			return
		}
		if answer, err := body.ParseMedia(r.Body.SDP); err == nil {
			to.aim(&answer)
		}
		b.mark(&parts.Info)
		l.session.AcceptChange(in, agent.Content{Warning: r.Warning, Body: b.pass(to, r.Body)})
	})
}

func (b *bridge) refused(_ *leg, reply agent.Reply) {
	b.caller.decline(reply)
	b.release(agent.Content{})
}

func (b *bridge) ended(l *leg, why agent.Content) {
	if why.Reason == agent.EndedForAll && !l.account().May(config.ModifyAdhoc) {
		why = agent.Content{}
	}
	b.release(why)
}

func (b *bridge) release(why agent.Content) {
	b.caller.hangUp(why)
	b.callee.hangUp(why)
	b.s.calls = slices.DeleteFunc(b.s.calls, func(other controller) bool { return other == b })
}

func (b *bridge) status() CallStatus {
	status := CallStatus{
		Kind: b.kind, Group: b.group, Caller: b.caller.id, Users: []string{b.caller.id}, Since: b.since, Established: b.caller.established(),
		Duplex: b.caller.theirs.FloorPort == 0, Keyed: b.caller.theirs.KeyManagement != "" || b.callee.theirs.KeyManagement != "",
		ControlledBy: cmp.Or(b.caller.partner, b.callee.partner).cfg.Domain,
	}
	if status.Established {
		status.Users = append(status.Users, b.callee.id)
	} else {
		status.Ringing = []string{b.callee.id}
	}
	return status
}
