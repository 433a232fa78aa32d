package server

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/exchange"
	"github.com/mcptt-go/mcptt/internal/server/relay"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// bridge is a call that a partner controls. We are only the participating function of our own
// user, and pass signalling, speech and floor control between the two (TS 24.379 H.3).
type bridge struct {
	s              *Server
	caller, callee *exchange.Leg
	kind, group    string
	groupKeyed     bool // by a preconfigured group's key, of which the SDP says nothing
	since          time.Time
}

// terminate passes a partner's call on to a user of ours, or returns a refusal.
func (s *Server) terminate(in *agent.Incoming, from exchange.Party, offer *body.Media) agent.Reply {
	id := cmp.Or(in.Body.Info.RequestURI, in.Body.Info.CalledParty)
	if id == "" {
		return agent.NoCalledParty
	}
	callee, refusal := s.findKeyed(id, in, &from, offer)
	if refusal.Status != 0 {
		return refusal
	}
	return s.passOn(in, from, callee, offer)
}

// passOn starts a bridge. It refuses the request by itself if it has to.
func (s *Server) passOn(in *agent.Incoming, from, to exchange.Party, offer *body.Media) agent.Reply {
	b := &bridge{s: s, kind: in.Body.Info.SessionType, group: in.Body.Info.CallingGroup, groupKeyed: in.Body.Info.EndToEnd.Is(), since: s.Host.Clock.Wall()}
	towardsUser := agent.Parties{ContactUser: s.NewSessionIdentity(), ContactParameters: agent.Focus}
	towardsCaller, towardsCallee := agent.Parties{ContactUser: towardsUser.ContactUser}, towardsUser
	if from.Binding != nil {
		towardsCaller, towardsCallee = towardsCallee, towardsCaller
	}
	if b.caller = s.Take(in, from, offer, b, towardsCaller); b.caller == nil {
		return agent.Reply{}
	}
	s.Calls, b.callee = append(s.Calls, b), s.NewLeg(to, b)
	if b.caller.Peer, b.callee.Peer = cmp.Or(b.group, to.ID), cmp.Or(b.group, from.ID); to.Binding != nil {
		b.callee.Forwardable = mayForward(&in.Body.Info)
	}
	b.callee.Invite(towardsCallee, func() agent.Content {
		relay.Connect(b.caller.Media, b.callee.Media)
		parts := b.pass(b.caller, in.Body)
		parts.Info.CallingUser, parts.Info.CallingAlias = from.ID, from.Alias
		if to.Binding != nil {
			parts.Info.RequestURI, parts.Info.CalledParty, parts.Info.CalledAlias = to.ID, to.ID, to.Alias
		}
		b.mark(&parts.Info)
		b.caller.Criteria, b.callee.Criteria = parts.Info.Criteria, parts.Info.Criteria
		return agent.FromServer(parts, from.ID).WithCommencement(to.Commencement(in.Commencement())).WithPriority(parts.Info.CallType())
	})
	return agent.Reply{}
}

func (b *bridge) other(l *exchange.Leg) *exchange.Leg {
	if l == b.caller {
		return b.callee
	}
	return b.caller
}

// pass returns a body from one leg as the other is to have it: with our own ports, and without what only we may see or say.
func (b *bridge) pass(from *exchange.Leg, parts body.Parts) body.Parts {
	to := b.other(from)
	if parts.SDP != "" {
		m := from.Theirs
		m.Origin, m.Address, m.ID, m.SpeechPort = to.Ours.Origin, to.Ours.Address, to.Ours.ID, to.Ours.SpeechPort
		if m.Priority = min(m.Priority, from.MaxPriority(), to.MaxPriority()); m.FloorPort == 0 {
			to.Ours.FloorPort, from.Ours.FloorPort = 0, 0
		}
		m.FloorPort = to.Ours.FloorPort
		parts.SDP = m.SDP()
	}
	if parts.Info.AccessToken, parts.Info.ClientID = "", ""; from.Binding != nil && parts.Info.CallingUser != "" {
		parts.Info.CallingUser = from.ID
	}
	if !parts.Info.Emergency.Is() {
		parts.Location = nil
	}
	if parts.Info.Alert.Is() && !from.Account().May(config.Alert) {
		parts.Info.Alert = body.False
	}
	return parts
}

func (b *bridge) mark(info *body.Info) {
	if info.Emergency != "" || info.ImminentPeril != "" {
		b.caller.Media.Mark(info.CallType())
		b.callee.Media.Mark(info.CallType())
	}
}

func (b *bridge) Progressed(_ *exchange.Leg, status int) { b.caller.Session.Ring(status) }
func (b *bridge) Ready(*exchange.Leg)                    {}

func (b *bridge) Answered(l *exchange.Leg, r *agent.Response) {
	parts := b.pass(l, r.Body)
	if l.Binding != nil {
		parts.Info.CalledParty = l.ID
	} else {
		b.caller.Peer = cmp.Or(b.group, parts.Info.CalledParty, l.ID)
	}
	b.caller.Session.Accept(agent.Content{Warning: r.Warning, Body: parts})
}

func (b *bridge) Changed(l *exchange.Leg, in *agent.Incoming) {
	to, parts := b.other(l), b.pass(l, in.Body)
	parts.Info.SessionType = b.kind
	refusal := exchange.CheckEmergency(&parts.Info, &l.Party)
	if l.Modifies(&parts) && !l.Account().May(config.ModifyAdhoc) {
		refusal = agent.MayNotModify
	} else if l.Modifies(&parts) && l.Binding != nil { // no header names the user between servers (TS 23.379 10.19.2.20a)
		parts.Info.CallingUser = l.ID
	}
	if refusal.Status == 0 && !to.Session.Free() {
		refusal = agent.RequestCrossed
	}
	if refusal.Status != 0 {
		l.Session.RefuseChange(in, refusal)
		return
	}
	if parts.Info.Emergency == body.False && !l.Account().May(config.CancelEmergency) {
		parts.Info.OriginatedBy = l.ID
	}
	content := agent.Content{Body: parts}
	if parts.Info.Emergency != "" || parts.Info.ImminentPeril != "" {
		content = content.WithPriority(parts.Info.CallType())
	}
	to.Session.Change(content, func(r *agent.Response) {
		if !r.OK() {
			l.Session.RefuseChange(in, r.Reply())
			return
		}
		if answer, err := body.ParseMedia(r.Body.SDP); err == nil {
			to.Aim(&answer)
		}
		b.mark(&parts.Info)
		l.Session.AcceptChange(in, agent.Content{Warning: r.Warning, Body: b.pass(to, r.Body)})
	})
}

func (b *bridge) Refused(_ *exchange.Leg, reply agent.Reply) {
	b.caller.Decline(reply)
	b.Release(agent.Content{})
}

func (b *bridge) Ended(l *exchange.Leg, why agent.Content) {
	if why.Reason == agent.EndedForAll && !l.Account().May(config.ModifyAdhoc) {
		why = agent.Content{}
	}
	b.Release(why)
}

func (b *bridge) Release(why agent.Content) {
	b.caller.HangUp(why)
	b.callee.HangUp(why)
	b.s.Calls = slices.DeleteFunc(b.s.Calls, func(other exchange.Controller) bool { return other == b })
}

func (b *bridge) Status() exchange.CallStatus {
	status := exchange.CallStatus{
		Kind: b.kind, Group: b.group, Caller: b.caller.ID, Users: []string{b.caller.ID}, Since: b.since, Established: b.caller.Established(),
		Duplex: b.caller.Theirs.FloorPort == 0, Keyed: b.groupKeyed || b.caller.Theirs.KeyManagement != "" || b.callee.Theirs.KeyManagement != "",
		ControlledBy: cmp.Or(b.caller.Partner, b.callee.Partner).Cfg.Domain,
	}
	if status.Established {
		status.Users = append(status.Users, b.callee.ID)
	} else {
		status.Ringing = []string{b.callee.ID}
	}
	return status
}
