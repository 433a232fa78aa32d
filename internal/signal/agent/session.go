package agent

// This file sets a session up and ends it. session_table.go has the states, session_change.go the changes during a call,
// and session_timer.go the refreshes.

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// Allowed lists the methods that we take, as the value of an Allow header.
const Allowed = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, OPTIONS, MESSAGE, PUBLISH, SUBSCRIBE, NOTIFY"

// SessionHandler is told what becomes of a session. It is told nothing after Ended, or after it has itself called
// Session.End or Session.Refuse.
type SessionHandler interface {
	// Progress takes a 180 or a 183 to our first INVITE.
	Progress(*Response)
	// Answered takes the 200 to our first INVITE.
	Answered(*Response)
	// Described takes the peer's answer to each offer of ours after the first: in a 200, or in an ACK.
	Described(sdp string)
	// Ready says that Session.Change may be called: first when the call is confirmed, and again after each change.
	Ready()
	// Changed takes a re-INVITE, or an UPDATE with a body. It must lead to Session.AcceptChange or Session.RefuseChange.
	Changed(*Incoming)
	// Ended says that the peer or the network has ended the session.
	Ended(End)
}

// End is how a session has ended. If Refusal is nil and Said is false, the peer has gone without a word.
type End struct {
	// Refusal is the failure of our first INVITE.
	Refusal *Response
	// Said is true if the peer has sent a BYE or a CANCEL. Reason and Info are then from that request.
	Said   bool
	Reason Reason
	Info   body.Info
}

// Session is the dialog of an INVITE, with its session timer (RFC 4028).
type Session struct {
	*Dialog
	// Parted, if set, is called when the peer has confirmed our BYE.
	Parted func()

	handler SessionHandler
	fsm     *statetable.Machine[sessionState]

	// A session has ourInvite if we have called, and theirInvite if the peer has.
	ourInvite   *outgoing
	theirInvite *Incoming
	// answered says that the first INVITE has had its 200. It stays true after the end.
	answered bool
	// pending is the peer's INVITE or UPDATE that awaits the handler's answer or the peer's ACK, or else nil.
	pending *Incoming
	// bye is the content of the BYE that stateCancelling and stateClosing hold back.
	bye Content
	// pause keeps Change from being called while it runs, and tells the handler when it runs out.
	pause *timers.Timer
	// setbacks counts our re-INVITEs in a row that have had to be sent again, and setbackAt is the time of the last.
	setbacks  int
	setbackAt time.Duration

	negotiation body.Negotiation
	refreshing
}

func newSession(d *Dialog, handler SessionHandler) *Session {
	a := d.agent
	s := &Session{Dialog: d, handler: handler, fsm: statetable.New(sessionTable, a.sessionMoved)}
	s.interval = sessionInterval
	s.sessionTimer = a.cfg.Clock.NewTimer(s.sessionTimerExpired)
	s.pause = a.cfg.Clock.NewTimer(s.reportIfFree)
	a.sessions++
	d.open(s.receiveRequest, func() { s.endBy(flowLost, End{}) })
	return s
}

// Established reports whether the first INVITE has had its 200.
func (s *Session) Established() bool { return s.answered }

func (s *Session) isOver() bool { return s.fsm.In(stateCancelling, stateClosing, stateEnded) }

// Invite starts a session by calling the dialog's peer.
func (d *Dialog) Invite(content Content, handler SessionHandler) *Session {
	s := newSession(d, handler)
	s.fsm.Fire(userCalls)
	s.ourInvite = d.send(sip.INVITE, s.asOffer(content), s, s.receiveInviteResponse)
	return s
}

// asOffer returns the content with its description, if it has one, made to follow from the dialog's earlier ones.
func (s *Session) asOffer(content Content) Content {
	if content.Body.SDP != "" {
		content.Body.SDP = s.negotiation.Offer(content.Body.SDP)
	}
	return content
}

// asReply returns the content of a 200. Its description answers the request's, or is an offer if an INVITE has none.
func (s *Session) asReply(in *Incoming, content Content) Content {
	if content.Body.SDP == "" {
		content.Body.SDP = s.negotiation.Current()
	}
	switch {
	case content.Body.SDP != "" && in.Body.SDP != "":
		content.Body.SDP = s.negotiation.Answer(in.Body.SDP, content.Body.SDP)
	case in.Method == sip.INVITE:
		return s.asOffer(content)
	default:
		content.Body.SDP = ""
	}
	return content
}

func (s *Session) takeLaterAnswer(sdp string) {
	if sdp != "" && !s.isOver() {
		s.handler.Described(sdp)
	}
}

// receiveInviteResponse takes each response to our first INVITE.
func (s *Session) receiveInviteResponse(invite *outgoing, r *Response) {
	switch {
	case r.Status <= 100:
	case r.Status < 200:
		if s.fsm.Fire(gotProgress) {
			s.handler.Progress(r)
		}
	case r.Local:
		if s.fsm.Fire(peerLost) {
			s.release()
			s.cancelInvite(PeerGone.Content())
			s.handler.Ended(End{Refusal: r})
		}
	case r.OK():
		s.receiveAnswer(invite, r)
	default:
		s.endBy(gotRefusal, End{Refusal: r})
	}
}

// receiveAnswer takes the 200 to our first INVITE, which may come after we have given the call up.
func (s *Session) receiveAnswer(invite *outgoing, r *Response) {
	givenUp := s.isOver()
	if !s.fsm.Fire(gotSuccess) {
		return
	}
	s.answered = true
	s.receiveSuccess(invite, r)
	if givenUp {
		s.sendBye(s.bye)
		return
	}
	s.handler.Answered(r)
	s.reportIfFree()
}

// receiveSuccess takes the 200 to any INVITE or UPDATE of ours.
func (s *Session) receiveSuccess(request *outgoing, r *Response) {
	s.establish(r)
	if request.method == sip.INVITE {
		request.acknowledge()
	}
	s.noteMethods(&r.Received)
	s.takeTimerAnswer(r)
}

// Session starts a session from an INVITE that has been admitted. Only the Contact fields of contact count.
// It returns nil if it has refused the INVITE, for a session interval that is too short.
func (in *Incoming) Session(login *Login, contact Parties, handler SessionHandler) *Session {
	in.refuseShortInterval()
	if in.Answered() {
		return nil
	}
	s := newSession(in.newDialog(login, contact), handler)
	s.fsm.Fire(gotInvite)
	s.theirInvite = in
	s.pending = in
	in.onCancel = func(cancel *Incoming) { s.endBy(gotCancel, End{Said: true, Reason: cancel.reason()}) }
	in.Respond(Reply{Status: sip.StatusTrying})
	return s
}

// Ring sends a provisional response to a call that we have not answered, unless that status was the last one sent.
func (s *Session) Ring(status int) {
	if s.fsm.Fire(userRings) && s.theirInvite.status != status {
		s.theirInvite.Respond(Reply{Status: status}.With("Contact", s.contact))
	}
}

// Accept answers a call to us. A client refreshes the session, unless the caller says otherwise (TS 24.379 6.2.3, 6.3.3.2).
func (s *Session) Accept(content Content) {
	if !s.fsm.In(stateCalled) {
		return
	}
	s.fsm.Fire(userAccepts)
	s.answered = true
	isClient := !strings.HasSuffix(s.contact, Focus)
	s.weRefresh = isClient
	s.sendSuccess(s.theirInvite, content)
}

// sendSuccess sends the 200 to any INVITE or UPDATE of the peer's.
func (s *Session) sendSuccess(in *Incoming, content Content) {
	s.noteMethods(&in.Received)
	content = s.asReply(in, content).With("Contact", s.contact).With("Allow", Allowed)
	content = s.answerTimerOffer(in, content)
	in.onAck = func(acknowledged bool) { s.receiveAck(in, acknowledged) }
	if in.Body.SDP == "" {
		in.onLateAnswer = s.takeLaterAnswer
	}
	in.Respond(Reply{Status: sip.StatusOK, Content: content})
	s.restartSessionTimer()
}

// receiveAck takes the ACK of our 200 to an INVITE. acknowledged is false if the ACK has not come in time, which ends the
// session.
func (s *Session) receiveAck(invite *Incoming, acknowledged bool) {
	if s.pending != invite {
		return
	}
	s.pending = nil
	event := gotAck
	if !acknowledged {
		event = peerLost
	}
	switch {
	case s.fsm.In(stateClosing):
		s.fsm.Fire(event)
		s.sendBye(s.bye)
	case !acknowledged:
		s.abandon()
	case s.fsm.Fire(event):
		s.reportIfFree()
	}
}

// Refuse ends a call to us that we have not answered. Any other session is ended as by End.
func (s *Session) Refuse(reply Reply) {
	if !s.fsm.In(stateCalled) {
		s.End(Content{})
		return
	}
	s.fsm.Fire(userRefuses)
	s.theirInvite.Respond(reply)
	s.release()
}

// End sends BYE or CANCEL, as soon as that is allowed. A call to us that we have not answered is refused.
func (s *Session) End(content Content) {
	if s.fsm.In(stateCalled) {
		s.Refuse(Unavailable)
		return
	}
	if !s.fsm.Fire(userHangsUp) {
		return
	}
	s.release()
	switch s.fsm.State() {
	case stateCancelling:
		s.cancelInvite(content)
	case stateClosing:
		s.bye = content
	default:
		s.sendBye(content)
	}
}

// cancelInvite withdraws our first INVITE. The CANCEL has the reason of bye, which is kept for an answer that crosses it.
func (s *Session) cancelInvite(bye Content) {
	s.bye = bye
	s.ourInvite.cancel(bye.Reason.Content())
}

func (s *Session) sendBye(content Content) {
	s.Send(sip.BYE, content, func(r *Response) {
		if r.OK() && s.Parted != nil {
			s.Parted()
		}
	})
}

// abandon ends an answered session whose peer seems to have gone, and sends a BYE in case the peer is still there.
func (s *Session) abandon() {
	if s.isOver() {
		return
	}
	s.fsm.Fire(peerLost)
	s.release()
	s.sendBye(PeerGone.Content())
	s.handler.Ended(End{})
}

// endBy takes an event that ends the session from outside, and tells the handler unless the session was over already.
func (s *Session) endBy(event string, end End) {
	wasOver := s.isOver()
	if !s.fsm.Fire(event) || wasOver {
		return
	}
	s.release()
	if s.fsm.In(stateCancelling) {
		s.cancelInvite(Content{})
	}
	s.handler.Ended(end)
}

// release frees what a session holds, and terminates a request that the handler has not answered (RFC 3261 15.1.2).
// It is called once, when the session comes to be over.
func (s *Session) release() {
	s.agent.sessions--
	s.close()
	timers.Stop(s.sessionTimer, s.pause)
	if s.pending != nil {
		s.pending.Respond(Reply{Status: sip.StatusRequestTerminated})
	}
}

// receiveRequest takes each request of the peer's within the dialog.
func (s *Session) receiveRequest(in *Incoming) {
	switch in.Method {
	case sip.BYE:
		in.Respond(OK)
		s.endBy(gotBye, End{Said: true, Reason: in.reason(), Info: in.Body.Info})
	case sip.INVITE, sip.UPDATE:
		s.receiveChange(in)
	case sip.INFO:
		in.Respond(OK)
	case sip.OPTIONS:
		in.Respond(Capabilities)
	default:
		in.RefuseMethod(Allowed)
	}
}
