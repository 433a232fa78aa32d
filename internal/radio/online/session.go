package online

import (
	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file takes the events of a call's SIP dialog: the responses to our INVITE, the server's re-INVITEs, and the dialog's
// end.

// sessionEvents takes what the SIP agent tells of an attempt's dialog.
type sessionEvents struct{ *attempt }

// Progress takes a 180 or a 183. A call to several users rings as soon as the server has taken it.
func (s sessionEvents) Progress(r *agent.Response) {
	p, isPrivate := s.kind.(*private)
	if !isPrivate || r.Status != 180 && !p.request.FirstToAnswer {
		return
	}
	began := s.phase.Fire(gotRinging)
	if began {
		s.notify(callctl.NoticeWaiting, s.peer, api.ReasonRinging)
	}
}

// Answered takes the 200 to our INVITE. An answer without floor control makes a duplex call.
func (s sessionEvents) Answered(r *agent.Response) {
	if err := s.path.TakeDescription(r.Body.SDP); err != nil {
		s.failMedia(api.Reason{Code: api.ReasonBadMedia.Code, Words: err.Error()})
		return
	}
	s.duplex = s.path.Theirs.FloorPort == 0
	s.kind.takeAnswer(r, func(failure api.Reason) {
		if failure != (api.Reason{}) {
			s.failMedia(failure)
			return
		}
		answered := s.phase.Fire(gotAnswer) // not if the call has ended while its key was being opened
		if answered {
			s.own.Fire(serverAccepts)
			s.begin()
			s.radio.Later(s.sendChanges)
		}
	})
}

// failMedia ends an answered call whose description or keys we cannot use.
func (s sessionEvents) failMedia(why api.Reason) {
	s.leave(agent.Reason{Cause: agent.Unusable.Cause, Text: why.Words})
	s.finish(way.Outcome{Verdict: way.Refused, Reason: why})
}

// Described takes the server's answer to a later offer of ours. One that cannot be used ends the call, since our speech would
// go nowhere.
func (s sessionEvents) Described(sdp string) {
	err := s.path.Renew(sdp)
	if err == nil {
		return
	}
	s.radio.Later(func() {
		if s.phase.In(established) {
			s.failMedia(api.Reason{Code: api.ReasonBadMedia.Code, Words: err.Error()})
		}
	})
}

// Ready is called when the session is free for a re-INVITE, and sends the next that is due.
func (s sessionEvents) Ready() { s.sendChanges() }

// Changed takes a re-INVITE of the server's.
func (s sessionEvents) Changed(in *agent.Incoming) {
	if err := s.path.Renew(in.Body.SDP); err != nil {
		s.dialog.RefuseChange(in, agent.NotAllowed(488, err.Error()))
		return
	}
	s.dialog.AcceptChange(in, agent.Content{Body: body.Parts{SDP: s.path.Ours.SDP()}})
	who, news := s.takeType(&in.Body)
	if news {
		s.notify(callctl.NoticeType, who, api.Reason{})
	}
}

// Ended finishes the attempt when our INVITE has been refused, or the dialog has been ended from the other side or lost.
func (s sessionEvents) Ended(end agent.End) {
	if r := end.Refusal; r != nil {
		s.finish(outcomeOfRefusal(r))
		s.way.NoteResponse(r)
		return
	}
	outcome := outcomeOfEnd(&end, s.kind.name())
	switch {
	case s.phase.In(ringsHere) && outcome.Reason == api.ReasonHungUp:
		outcome = way.Outcome{Verdict: way.Failed, Reason: api.ReasonCallerGaveUp, Remote: true}
	case outcome.Verdict == way.EndedByPerson && s.undelivered():
		outcome.Verdict = way.Failed // a user who has not had our emergency has ended only the ordinary call
	}
	s.finish(outcome)
}
