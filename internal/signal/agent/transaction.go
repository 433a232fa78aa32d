package agent

import (
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/timers"
)

// This file is the client transaction: it repeats a request of ours, times it out, and sends its ACK or CANCEL. A transaction
// lingers when its result has been given, and it is kept only for responses that are repeated or late.

// The timers of clause 17. The RFC has 4 s for T2 and 32 s for Patience, which is too long for an emergency call.
const (
	t1 = 500 * time.Millisecond // the first gap between repeats
	t2 = time.Second            // the longest gap
	// Patience is how long a request, or a 200 to an INVITE, may go without any answer.
	Patience = 7500 * time.Millisecond
	// lingerTime is how long a peer may go on repeating itself.
	lingerTime = 64 * t1
)

func nextGap(gap time.Duration) time.Duration { return min(2*gap, t2) }

// sentKey matches a response to its client transaction (17.1.3).
type sentKey struct {
	branch string
	method sip.RequestMethod
}

// transaction is a client transaction (17.1): a request of ours, which is repeated until it is answered or times out.
type transaction struct {
	agent   *Agent
	flow    Flow
	key     sentKey
	request *sip.Request
	encoded []byte
	sentAt  time.Duration
	// onResponse sees each response up to the first final one, but provisional ones only to an INVITE.
	// An INVITE that has timed out is still given the responses that come late.
	onResponse func(*Response)

	repeat    *timers.Timer // Timers A and E
	repeatGap time.Duration
	expiry    *timers.Timer // Timers B and F; after those, or after a final response, it ends the lingering

	// The rest matters only for an INVITE.
	proceeding bool   // a provisional response has come
	final      bool   // a final response has come
	givenUp    bool   // it has timed out or its CANCEL has been sent, so that no further failure is made up
	ack        []byte // to be sent again for each repeat of the final response
	// answeredBy has the To tags of the final responses. A proxy that has forked the INVITE may pass on several 200s.
	answeredBy []string
	// onOtherFork, if set, takes the first 200 of each further fork.
	onOtherFork func(*Response)
	// cancellation is the content of the CANCEL of an INVITE that we have withdrawn, and otherwise nil.
	cancellation *Content
}

// beginTransaction sends a request, which it completes with content.
func (a *Agent) beginTransaction(f Flow, request *sip.Request, content Content, onResponse func(*Response)) *transaction {
	t := &transaction{
		agent:      a,
		flow:       f,
		key:        sentKey{branchOf(request), request.Method},
		request:    request,
		encoded:    content.withLocationAge(a.cfg.Clock.Wall()).encode(request),
		onResponse: onResponse,
		repeatGap:  t1,
		sentAt:     a.cfg.Clock.Now(),
	}
	t.repeat = a.cfg.Clock.NewTimer(t.repeatRequest)
	t.expiry = a.cfg.Clock.NewTimer(t.expired)
	a.sent[t.key] = t
	a.addFlowUser(f, t)

	t.send(t.encoded)
	if !f.Reliable() {
		t.repeat.Start(t.repeatGap)
	}
	t.expiry.Start(Patience)
	return t
}

func (t *transaction) isInvite() bool { return t.key.method == sip.INVITE }

func (t *transaction) send(message []byte) { t.agent.cfg.Transport.Send(t.flow, message) }

func (t *transaction) repeatRequest() {
	t.send(t.encoded)
	t.repeatGap = nextGap(t.repeatGap)
	t.repeat.Start(t.repeatGap)
}

func (t *transaction) forget() {
	timers.Stop(t.repeat, t.expiry)
	delete(t.agent.sent, t.key)
	t.agent.removeFlowUser(t.flow, t)
}

// isLingering reports whether the transaction is kept only for responses that are repeated or late.
func (t *transaction) isLingering() bool { return t.final || t.givenUp }

// flowClosed ends the transaction because its flow has gone. If a response was still awaited, a 503 is made up.
func (t *transaction) flowClosed() {
	t.forget()
	if !t.isLingering() {
		t.onResponse(&Response{Status: sip.StatusServiceUnavailable, Local: true})
	}
}

// flowMoved sends the request again if that has had no response, since the old flow may have lost it.
func (t *transaction) flowMoved(to Flow) {
	t.flow = to
	if !t.isLingering() && !t.proceeding {
		t.send(t.encoded)
		t.expiry.Start(Patience)
	}
}

// expired ends the lingering, or else times the request out with a made-up 408.
func (t *transaction) expired() {
	if t.isLingering() {
		t.forget()
		return
	}
	t.givenUp = true
	if t.isInvite() { // it lingers, or a callee who answers after all would be left in a call
		t.repeat.Stop()
		t.expiry.Start(lingerTime)
	} else {
		t.forget()
	}
	t.onResponse(&Response{Status: sip.StatusRequestTimeout, Local: true})
}

// receive takes a response that matches the transaction. A repeat of an INVITE's final response only has the ACK sent again.
func (t *transaction) receive(m *sip.Response) {
	provisional := m.StatusCode < 200
	switch {
	case !t.isInvite():
		if !provisional {
			t.forget()
			r := newResponse(m)
			r.took = t.agent.cfg.Clock.Now() - t.sentAt
			t.onResponse(r)
		}
	case t.final:
		if !provisional {
			t.receiveFurther(m)
		}
	case provisional:
		t.proceed()
		t.onResponse(newResponse(m))
	default:
		t.complete(m)
	}
}

// receiveFurther takes a final response to an INVITE that has had one.
func (t *transaction) receiveFurther(m *sip.Response) {
	const maxForks = 8
	tag := m.To().Params.GetOr("tag", "")
	isOtherFork := isSuccess(m.StatusCode) && t.onOtherFork != nil && tag != t.answeredBy[0]
	switch {
	case !isOtherFork && t.ack != nil:
		t.send(t.ack)
	case isOtherFork && !slices.Contains(t.answeredBy, tag) && len(t.answeredBy) < maxForks:
		t.answeredBy = append(t.answeredBy, tag)
		t.onOtherFork(newResponse(m))
	}
}

// proceed takes a provisional response to an INVITE, and stops the repeats. From then on the callee may ring for as long as it
// likes.
func (t *transaction) proceed() {
	if t.proceeding {
		return
	}
	t.proceeding = true
	t.repeat.Stop()
	switch {
	case t.cancellation != nil:
		t.sendCancel()
	case !t.givenUp:
		t.expiry.Stop()
	}
}

// complete takes the first final response to an INVITE. A failure is acknowledged here, and a 200 by onResponse.
func (t *transaction) complete(m *sip.Response) {
	t.final = true
	t.answeredBy = []string{m.To().Params.GetOr("tag", "")}
	t.repeat.Stop()
	t.expiry.Start(lingerTime)
	t.agent.removeFlowUser(t.flow, t)
	if !isSuccess(m.StatusCode) {
		t.acknowledge(t.newSibling(sip.ACK, m.To()))
	}
	t.onResponse(newResponse(m))

	// Only the ACK is needed while the transaction lingers.
	t.request = nil
	t.encoded = nil
	t.onResponse = nil
}

// acknowledge sends the ACK of the final response, and keeps it for repeats of that response.
func (t *transaction) acknowledge(ack *sip.Request) {
	t.ack = Content{}.encode(ack)
	t.send(t.ack)
}

// newSibling returns a request with the INVITE's own branch: its CANCEL, or the ACK of its failure (9.1, 17.1.1.3).
func (t *transaction) newSibling(method sip.RequestMethod, to *sip.ToHeader) *sip.Request {
	r := sip.NewRequest(method, t.request.Recipient)
	for _, name := range []string{"Via", "Max-Forwards", "Route", "From", "Call-ID"} {
		sip.CopyHeaders(name, t.request, r)
	}
	r.AppendHeader(to)
	r.AppendHeader(&sip.CSeqHeader{SeqNo: t.request.CSeq().SeqNo, MethodName: method})
	return r
}

// isWanted reports whether anybody still waits for the result of the request.
func (t *transaction) isWanted() bool { return !t.givenUp && t.cancellation == nil }

// cancel withdraws an INVITE. The CANCEL waits for a provisional response (9.1), and is not sent after a final one.
func (t *transaction) cancel(content Content) {
	running := t.agent.sent[t.key] == t && !t.final
	if !running || t.cancellation != nil {
		return
	}
	t.cancellation = &content
	if t.proceeding {
		t.sendCancel()
	}
}

func (t *transaction) sendCancel() {
	t.agent.beginTransaction(t.flow, t.newSibling(sip.CANCEL, t.request.To()), *t.cancellation, func(*Response) {})
	t.givenUp = true
	t.expiry.Start(lingerTime)
}
