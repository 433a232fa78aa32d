package agent

// This file changes a session that has been answered (RFC 3261 14, RFC 3311). One change is under way at a time.

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// After two re-INVITEs have crossed, each end waits for a random time, and the caller waits longer than the callee.
// For the first quickTries the times are a tenth of RFC 3261 14.1's, since the change may be an emergency.
const (
	backOffSpread = 200 * time.Millisecond
	callerBackOff = 210 * time.Millisecond
	quickTries    = 3
	slowFactor    = 10
	// longestPostponement is the most that a Retry-After may ask for in a dialog (14.2). A longer one is a refusal.
	longestPostponement = 10 * time.Second
)

// IsFree reports whether Change may be called.
func (s *Session) IsFree() bool { return s.fsm.In(stateConfirmed) && !s.pause.Running() }

// reportIfFree tells the handler that Change may be called, if it may.
func (s *Session) reportIfFree() {
	if s.IsFree() {
		s.handler.Ready()
	}
}

// Change sends a re-INVITE, and gives done the final response unless the session has ended by then.
// If the re-INVITE crosses one of the peer's, done is given a 491, and SessionHandler.Ready follows after a while.
// While another change is under way, or the call is not yet confirmed, done is given a 491 at once.
func (s *Session) Change(content Content, done func(*Response)) {
	if s.isOver() {
		return
	}
	if !s.fsm.Fire(userChanges) {
		done(&Response{Status: RequestCrossed.Status})
		return
	}
	s.send(sip.INVITE, s.asOffer(content), s, func(invite *outgoing, r *Response) {
		s.receiveChangeResponse(invite, r, content.Body.Info.Emergency.Is(), done)
	})
}

// receiveChangeResponse takes each response to a re-INVITE of ours, even after the session's end: a 200 still needs its ACK.
func (s *Session) receiveChangeResponse(invite *outgoing, r *Response, isForHelp bool, done func(*Response)) {
	event := gotRefusal
	switch {
	case r.Status < 200:
		invite.limitWait() // no user has to answer a re-INVITE
		return
	case r.Local || r.endsDialog():
		s.abandon()
		return
	case r.OK():
		event = gotSuccess
		s.receiveSuccess(invite, r)
		s.takeLaterAnswer(r.Body.SDP)
	}
	if !s.fsm.Fire(event) {
		return
	}
	s.planNextTry(r)
	if isForHelp {
		s.Hurry()
	}
	done(r)
	s.reportIfFree()
}

// planNextTry decides from a final response whether our re-INVITE is to be sent again, and pauses the session until then.
// A 500 that does not say when to come back gets one more try: a peer may answer so while it is busy with a request of its own.
func (s *Session) planNextTry(r *Response) {
	_, saysWhen := r.Seconds("Retry-After")
	saysWhen = saysWhen || r.RetryAfter() > 0
	wait := s.backOff()
	switch {
	case r.Status == sip.StatusRequestPending:
	case r.isServerError() && saysWhen:
		r.isPostponed = r.RetryAfter() <= longestPostponement
		wait = max(r.RetryAfter(), wait)
	case r.Status == sip.StatusInternalServerError:
		r.isPostponed = s.setbacks == 0
	}
	if !r.Crossed() {
		s.setbacks = 0
		return
	}
	s.setbacks++
	s.setbackAt = s.agent.cfg.Clock.Now()
	s.pause.Start(wait)
}

// backOff returns how long to wait before another re-INVITE, after ours has crossed the peer's.
func (s *Session) backOff() time.Duration {
	delay := time.Duration(s.agent.cfg.Rand.Int64N(int64(backOffSpread)))
	if s.ourInvite != nil {
		delay += callerBackOff
	}
	if s.setbacks >= quickTries {
		delay *= slowFactor
	}
	return delay
}

// Hurry shortens a pause that the peer has asked for, because the next change is a call for help.
func (s *Session) Hurry() {
	left := max(s.setbackAt+LongestWaitForHelp-s.agent.cfg.Clock.Now(), 0)
	if s.pause.Remaining() > left && s.pause.Running() {
		s.pause.Start(left)
	}
}

// receiveChange takes a re-INVITE or an UPDATE of the peer's.
func (s *Session) receiveChange(in *Incoming) {
	in.refuseShortInterval()
	if in.Answered() {
		return
	}
	onlyRefreshes := in.Method == sip.UPDATE && in.Body.SDP == "" && in.Body.Info == body.Info{}
	if onlyRefreshes {
		s.retarget(&in.Received)
		s.sendSuccess(in, Content{})
		return
	}
	if !s.fsm.Fire(gotChange) {
		in.Respond(s.refusalOfUntimelyChange())
		return
	}
	earlier := s.pending
	s.pending = in
	if earlier != nil {
		earlier.receiveAck() // the real ACK is lost or late, since the peer has gone on to another request
	}
	s.retarget(&in.Received)
	s.handler.Changed(in)
}

// refusalOfUntimelyChange returns 491 if a request of ours is under way, and 500 if we have yet to answer one of the
// peer's (14.2).
func (s *Session) refusalOfUntimelyChange() Reply {
	if !s.fsm.In(stateCalled, stateChangeAsked) {
		return RequestCrossed
	}
	wait := time.Duration(s.agent.cfg.Rand.Int64N(int64(longestPostponement)))
	return Reply{Status: sip.StatusInternalServerError}.With("Retry-After", Seconds(wait))
}

// AcceptChange answers a request that SessionHandler.Changed was given. It does nothing if the session has ended since.
func (s *Session) AcceptChange(in *Incoming, content Content) {
	if !s.isAsked(in) {
		return
	}
	if in.Method == sip.INVITE {
		s.fsm.Fire(userAccepts)
	} else {
		s.fsm.Fire(userAcceptsUpdate)
		s.pending = nil
		// An UPDATE has no ACK. Yet, as after a re-INVITE, Ready waits until the handler has finished with the change.
		s.pause.Start(s.pause.Remaining())
	}
	s.sendSuccess(in, content)
}

// RefuseChange answers a request that SessionHandler.Changed was given, and leaves the session as it was.
func (s *Session) RefuseChange(in *Incoming, reply Reply) {
	if !s.isAsked(in) {
		return
	}
	s.fsm.Fire(userRefuses)
	s.pending = nil
	in.Respond(reply)
	s.reportIfFree()
}

// isAsked reports whether in is the change that awaits the handler's answer.
func (s *Session) isAsked(in *Incoming) bool { return s.fsm.In(stateChangeAsked) && s.pending == in }
