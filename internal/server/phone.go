package server

import (
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/media"
)

// This file lets an ordinary SIP phone take part in private calls. To the radio such a call is an unkeyed duplex call, so the
// radio's own rules decide whether it takes one, and when its microphone opens.

// isPhone reports whether the party is a user of ours who has an ordinary SIP phone.
func (p *party) isPhone() bool { return p.isOurs() && p.account().IsPhone }

// takePhoneRequest takes a phone's request outside any dialog. Its INVITE is given the body that an MCPTT client would have sent.
func (s *Server) takePhoneRequest(in *agent.Incoming, from party) {
	if in.Method != sip.INVITE {
		in.RefuseMethod("REGISTER, INVITE, ACK, CANCEL, BYE, UPDATE, OPTIONS")
		return
	}
	if offer, err := body.ParseMedia(in.Body.SDP); err == nil && (offer.Secure || offer.KeyManagement != "") {
		in.Respond(agent.NotAllowed(488, "encrypted speech, for which a phone has no key that a radio takes"))
		return
	}
	from.id = from.account().ID
	callee := s.calleeOfPhone(in)
	in.Body = body.Parts{SDP: in.Body.SDP, Info: body.Info{SessionType: body.Private}, List: []string{callee}}
	if s.cfg.Alias(callee) != "" { // a phone would not follow the 300 that names one holder
		in.Body.Info.SessionType = body.FirstToAnswer
	}
	s.takeInvite(in, from)
}

// calleeOfPhone returns the ID that a phone has dialled. It may have put our address in the place of the domain.
func (s *Server) calleeOfPhone(in *agent.Incoming) string {
	domain := strings.ToLower(in.Target().Host)
	if s.cfg.IsOwnHost(domain, in.Flow.Local.Addr()) {
		domain = s.cfg.Domain
	}
	return "sip:" + agent.Unescape(in.Target().User) + "@" + domain
}

// checkCallToPhone refuses a call that a phone cannot be part of.
func checkCallToPhone(in *agent.Incoming) agent.Reply {
	offer, _ := body.ParseMedia(in.Body.SDP) // it has been read before, or the request is not an INVITE
	switch kind := in.Body.Info.SessionType; {
	case kind != body.Private && (kind != body.FirstToAnswer || offer.FloorPort != 0):
		return agent.NotAllowed(403, "a SIP phone, which has no floor control")
	case offer.Secure || offer.KeyManagement != "":
		return agent.NotAllowed(488, "a SIP phone, which has no keys")
	case !slices.ContainsFunc(offer.Formats, isAMRWB):
		return agent.NotAllowed(488, "a SIP phone, which is called only with AMR-WB")
	}
	return agent.Reply{}
}

func isAMRWB(f media.Format) bool { return f.Codec == media.AMRWB }

// phoneInvitation returns the INVITE to a phone: plain SDP, with AMR-WB in both layouts and without redundancy.
func (c *call) phoneInvitation(l *leg) agent.Content {
	const firstType, secondType = 96, 97
	ours := &l.session.ours
	modes := ours.Formats[slices.IndexFunc(ours.Formats, isAMRWB)].Modes
	ours.Formats = []media.Format{
		{Codec: media.AMRWB, PayloadType: firstType, Modes: modes, OctetAligned: true},
		{Codec: media.AMRWB, PayloadType: secondType, Modes: modes},
	}
	content := agent.Content{Body: body.Parts{SDP: ours.SDP()}}
	if e := c.emergencies.foremost(); e != nil {
		l.told.learn(asItStands(e))
		content = content.With("Priority", "emergency").With("Subject", "Emergency")
	}
	return content
}

// watchPhone has a phone that has joined its call judged by its speech, which it sends without a break unless it holds the call.
func (l *leg) watchPhone() {
	if l.isPhone() {
		l.session.media.ExpectSteadySpeech()
	}
}
