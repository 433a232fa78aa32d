package agent

// This file is the server transaction (17.2): it answers a request, and repeats the answer for as long as that is needed.

import (
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/timers"
)

// ringingRepeats is how often a 18x is sent again over UDP. That is our own addition: once a 100 has got through,
// the caller stops repeating its INVITE, and nothing else would bring back a 180 that was lost.
const ringingRepeats = 3

// Answered reports whether the request has had its final response.
func (in *Incoming) Answered() bool { return in.status >= 200 }

// awaitsAck reports whether our final response to an INVITE is being repeated until its ACK comes.
func (in *Incoming) awaitsAck() bool { return in.Answered() && in.repeat.Running() }

// isFinished reports whether an admitted request needs nothing more from either end.
func (in *Incoming) isFinished() bool { return in.Answered() && !in.awaitsAck() }

// Respond answers by the flow that the request came on. It does nothing after a final response.
func (in *Incoming) Respond(reply Reply) {
	if in.Answered() {
		return
	}
	a := in.agent
	response := sip.NewResponseFromRequest(in.request, reply.Status, reply.Phrase(), nil)
	if reply.Status > sip.StatusTrying {
		response.To().Params.Add("tag", in.ensureOwnTag())
	}
	in.noteSource(response.Via())
	if reply.Warning.Code != 0 {
		warning := reply.Warning.header(a.ownAddress(in.Flow).String())
		reply = reply.With(warning.Name, warning.Value)
	}
	in.status = reply.Status
	in.response = reply.encode(response)
	a.cfg.Transport.Send(in.replyTo, in.response)
	if in.admitted {
		in.keepResponse()
	}
}

// noteSource tells the sender in a response's Via where its request has come from, if that is not what the Via says (18.2.1).
func (in *Incoming) noteSource(via *sip.ViaHeader) {
	source := in.replyTo.Remote.Addr().WithZone("").String()
	if strings.Trim(via.Host, "[]") != source || via.Params.Has("rport") {
		via.Params.Add("received", source)
	}
}

// knownMethods are those of SIP's standards. Any other is not implemented, rather than not allowed (8.2.1).
const knownMethods = Allowed + ", REGISTER, REFER, PRACK"

// RefuseMethod answers with 405 or 501, and lists the methods that would have been taken.
func (in *Incoming) RefuseMethod(allowed string) {
	status := sip.StatusMethodNotAllowed
	if !slices.Contains(strings.Split(knownMethods, ", "), string(in.Method)) {
		status = sip.StatusNotImplemented
	}
	in.Respond(Reply{Status: status}.With("Allow", allowed))
}

// ensureOwnTag returns our tag for the To header, which it makes up if the request has none.
func (in *Incoming) ensureOwnTag() string {
	if in.ownTag == "" {
		in.ownTag = in.agent.Token()
	}
	return in.ownTag
}

// keepResponse keeps the response that has just been sent for as long as it may be needed again.
func (in *Incoming) keepResponse() {
	in.repeatGap = t1
	in.repeats = 0
	// A 200 may be lost whatever our flow is, since a proxy may pass it on by UDP.
	mayBeLost := isSuccess(in.status) || !in.Flow.Reliable()
	if in.Method == sip.INVITE && in.status > sip.StatusTrying && mayBeLost {
		in.repeat.Start(in.repeatGap)
	}
	switch {
	case !in.Answered():
	case in.awaitsAck():
		in.expiry.Start(Patience)
	case in.Flow.Reliable():
		in.forget()
	default:
		in.linger()
	}
}

// linger replaces the transaction by a stub that has only the response, for repeats of the request. That frees the request.
func (in *Incoming) linger() {
	timers.Stop(in.repeat, in.expiry)
	a := in.agent
	stub := &Incoming{
		Flow:     in.Flow,
		replyTo:  in.replyTo,
		agent:    a,
		key:      in.key,
		branch:   in.branch,
		ownTag:   in.ownTag,
		status:   in.status,
		response: in.response,
		repeat:   a.cfg.Clock.NewTimer(nil), // never started
	}
	stub.expiry = a.cfg.Clock.NewTimer(stub.forget)
	stub.expiry.Start(lingerTime)
	a.admitted[in.key] = stub
}

// forget stops the transaction's timers, and takes it out of the agent's table.
func (in *Incoming) forget() {
	timers.Stop(in.repeat, in.expiry)
	if in.agent.admitted[in.key] == in {
		delete(in.agent.admitted, in.key)
	}
}

// repeatResponse sends the latest response again, if there is one.
func (in *Incoming) repeatResponse() {
	if in.response != nil {
		in.agent.cfg.Transport.Send(in.replyTo, in.response)
	}
}

// repeatUnasked sends the response to an INVITE again, at growing gaps.
func (in *Incoming) repeatUnasked() {
	in.repeatResponse()
	in.repeats++
	if in.Answered() || in.repeats < ringingRepeats {
		in.repeatGap = nextGap(in.repeatGap)
		in.repeat.Start(in.repeatGap)
	}
}

// receiveAckWith takes an ACK that has come, and any answer in it.
func (in *Incoming) receiveAckWith(ack *Incoming) {
	if in.awaitsAck() && in.onLateAnswer != nil && ack.parseBody() == nil {
		in.onLateAnswer(ack.Body.SDP)
	}
	in.receiveAck()
}

func (in *Incoming) receiveAck() {
	if in.awaitsAck() {
		in.endWaitForAck(ackReceived)
	}
}

// The arguments of endWaitForAck.
const (
	ackReceived = true
	ackMissing  = false
)

// endWaitForAck stops repeating our final response to an INVITE. If that was a 200, the session is told whether the ACK has
// come.
func (in *Incoming) endWaitForAck(acknowledged bool) {
	in.linger()
	if in.onAck != nil && isSuccess(in.status) {
		in.onAck(acknowledged)
	}
}

// receiveCancel confirms the CANCEL of an INVITE, even if it has come too late to have any effect (9.2).
func (in *Incoming) receiveCancel(cancel *Incoming) {
	cancel.ownTag = in.ownTag
	cancel.Respond(OK)
	if !in.Answered() && in.onCancel != nil {
		in.onCancel(cancel)
	}
}
