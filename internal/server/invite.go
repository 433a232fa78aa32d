package server

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// takeInvite takes the INVITE of a new leg, and hands it to the kind of call that it asks for.
func (s *Server) takeInvite(in *agent.Incoming, from party) {
	info := &in.Body.Info
	offer, err := body.ParseMedia(in.Body.SDP)
	var refusal agent.Reply
	switch {
	case !isGroupCall(info) && !slices.Contains([]string{body.Private, body.FirstToAnswer, body.Adhoc}, info.SessionType):
		refusal = agent.NotAllowed(403, fmt.Sprintf("the session type %.40q, which this server does not have", info.SessionType))
	case err != nil:
		refusal = agent.NotAllowed(488, err.Error())
	case isGroupCall(info):
		refusal = s.takeGroupInvite(in, from, &offer)
	case info.SessionType == body.Adhoc:
		refusal = s.takeAdhocInvite(in, from, &offer)
	case from.partner != nil && in.Body.List == nil: // the partner controls the call, and has chosen the callee
		refusal = s.bridgeToUser(in, from, &offer)
	default:
		refusal = s.takePrivateInvite(in, from, &offer)
	}
	if !refusal.Refuses() {
		return
	}
	in.Respond(refusal)
	s.reportAttempt(refusalEvent(from.id, &in.Body, refusal))
}

// isGroupCall reports whether a request is for the call of a configured group.
func isGroupCall(info *body.Info) bool {
	return info.SessionType == body.Prearranged || info.SessionType == body.Chat
}

// refusalEvent returns the event for a caller's INVITE that has been refused at once.
func refusalEvent(caller string, invite *body.Parts, refusal agent.Reply) Event {
	info := &invite.Info
	e := Event{
		Name: CallRefused, User: caller, Group: info.CallingGroup, EmergencyID: info.EmergencyID,
		Status: refusal.Status, Warning: refusal.Warning.Code,
	}
	what := "a call"
	if info.Emergency.Is() {
		what = "an emergency call"
	}
	if len(invite.List) == 1 {
		e.Peer = invite.List[0]
		what += " to " + e.Peer
	}
	e.Text = fmt.Sprintf("%s: %d %s", what, refusal.Status, cmp.Or(refusal.Warning.Text, refusal.Phrase()))
	return e
}
