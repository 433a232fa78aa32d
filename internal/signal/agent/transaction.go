package agent

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// The timers of RFC 3261 17. It has 4 s for T2 and 32 s for Patience, which is too long to wait for help.
const (
	t1 = 500 * time.Millisecond
	t2 = time.Second
	// Patience is how long a request, or a 200 to an INVITE, may go without any answer.
	Patience = 7500 * time.Millisecond
	// linger is how long a peer may go on repeating itself.
	linger = 64 * t1
)

// Response is one that has come, or that stands for a failure of the network.
type Response struct {
	Received
	Status  int
	Warning Warning
	// Local says that nothing has come: the status is 408, or 503 for a flow that has closed.
	Local bool
}

// OK reports whether it is a success.
func (r *Response) OK() bool { return r.Status/100 == 2 }

// Is reports whether it has the warning of a refusal.
func (r *Response) Is(refusal Reply) bool { return r.Warning.Code == refusal.Warning.Code }

// Crossed reports whether a re-INVITE has met another, and should be sent again (RFC 3261 14.2).
func (r *Response) Crossed() bool { return r.Status == 491 || r.Status == 500 }

// Unreachable reports whether the request has not got through, by our finding or by a proxy's. Kamailio has 477 and 478 for that.
func (r *Response) Unreachable() bool {
	return r.Warning.Code == 0 && (r.Status == 408 || r.Status == 477 || r.Status == 478 || r.Status/100 == 5 && r.Status != 501)
}

// Reply returns the response, to be passed on. One that only says that the next hop is dead or wants a password is 480.
func (r *Response) Reply() Reply {
	if r.Local || r.Unreachable() && r.Status != 408 || r.Status == 401 || r.Status == 407 {
		return Unavailable
	}
	return Reply{r.Status, Content{Warning: r.Warning, Body: body.Parts{Info: r.Body.Info, List: r.Body.List}}}
}

type sentKey struct {
	branch string
	method sip.RequestMethod
}

// transaction is a request of ours (RFC 3261 17.1).
type transaction struct {
	agent   *Agent
	flow    Flow
	key     sentKey
	request *sip.Request
	bytes   []byte
	// done sees each response up to the first final one. After a failure of the network, that of an INVITE sees late ones too.
	done func(*Response)

	gap            time.Duration
	repeat, expiry *timers.Timer
	proceeding     bool
	overdue, final bool
	ack            []byte
	// cancellation is the content of the CANCEL of an INVITE that we have withdrawn, and otherwise nil.
	cancellation *Content
}

func (a *Agent) begin(f Flow, request *sip.Request, content Content, done func(*Response)) *transaction {
	t := &transaction{agent: a, flow: f, key: sentKey{request.Via().Params.GetOr("branch", ""), request.Method}, request: request, bytes: content.addTo(request), done: done, gap: t1}
	t.repeat, t.expiry = a.cfg.Clock.NewTimer(t.sendAgain), a.cfg.Clock.NewTimer(t.expired)
	a.sent[t.key] = t
	a.ride(f, t)
	if a.cfg.Transport.Send(f, t.bytes); !f.Reliable() {
		t.repeat.Start(t1)
	}
	t.expiry.Start(Patience)
	return t
}

func (t *transaction) sendAgain() {
	t.agent.cfg.Transport.Send(t.flow, t.bytes)
	t.gap = min(2*t.gap, t2)
	t.repeat.Start(t.gap)
}

func (t *transaction) forget() {
	timers.Stop(t.repeat, t.expiry)
	delete(t.agent.sent, t.key)
	t.agent.alight(t.flow, t)
}

func (t *transaction) flowClosed() {
	if t.forget(); !t.final && !t.overdue {
		t.done(&Response{Status: 503, Local: true})
	}
}

func (t *transaction) expired() {
	late := t.final || t.overdue
	if t.overdue = true; late || t.key.method != sip.INVITE {
		t.forget()
	} else { // or a callee who answers after all would be left in a call
		t.repeat.Stop()
		t.expiry.Start(linger)
	}
	if !late {
		t.done(&Response{Status: 408, Local: true})
	}
}

func (t *transaction) receive(m *sip.Response) {
	invite := t.key.method == sip.INVITE
	switch {
	case t.final:
		if m.StatusCode >= 200 && t.ack != nil {
			t.agent.cfg.Transport.Send(t.flow, t.ack)
		}
		return
	case m.StatusCode < 200 && !invite:
		return
	case m.StatusCode < 200:
		t.proceed()
	case !invite:
		t.forget()
	default:
		t.repeat.Stop()
		t.agent.alight(t.flow, t)
		t.expiry.Start(linger)
		if t.final = true; m.StatusCode >= 300 {
			t.acknowledge(t.sibling(sip.ACK, m.To()))
		}
	}
	r := &Response{Received: Received{message: m}, Status: m.StatusCode}
	r.Warning, _ = r.warning(), r.parseBody() // a faulty body is none
	if t.done(r); t.final {
		t.request, t.bytes, t.done = nil, nil, nil
	}
}

func (t *transaction) acknowledge(ack *sip.Request) {
	t.ack = (&Content{}).addTo(ack)
	t.agent.cfg.Transport.Send(t.flow, t.ack)
}

// sibling returns the CANCEL of an INVITE, or the ACK of its failure (9.1, 17.1.1.3).
func (t *transaction) sibling(method sip.RequestMethod, to *sip.ToHeader) *sip.Request {
	r := sip.NewRequest(method, t.request.Recipient)
	for _, name := range []string{"Via", "Max-Forwards", "Route", "From", "Call-ID"} {
		sip.CopyHeaders(name, t.request, r)
	}
	r.AppendHeader(to)
	r.AppendHeader(&sip.CSeqHeader{SeqNo: t.request.CSeq().SeqNo, MethodName: method})
	return r
}

// proceed takes a provisional response to an INVITE.
func (t *transaction) proceed() {
	if t.proceeding {
		return
	}
	t.proceeding = true
	t.repeat.Stop()
	switch {
	case t.cancellation != nil:
		t.sendCancel()
	case !t.overdue:
		t.expiry.Stop()
	}
}

// isWanted reports whether anybody still waits for the result of the request.
func (t *transaction) isWanted() bool { return !t.overdue && t.cancellation == nil }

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
	t.agent.begin(t.flow, t.sibling(sip.CANCEL, t.request.To()), *t.cancellation, func(*Response) {})
	t.overdue = true
	t.expiry.Start(linger)
}
