package agent

import (
	"cmp"
	"net/netip"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/timers"
)

// Incoming is a request that has come and, once admitted, its server transaction (RFC 3261 17.2).
type Incoming struct {
	Received
	Flow   Flow
	Method sip.RequestMethod

	agent    *Agent
	request  *sip.Request
	id       incomingKey
	branch   string
	tag      string // ours
	admitted bool
	status   int
	response []byte // the latest

	gap           time.Duration
	repeats       int
	repeat, lapse *timers.Timer
	// cancelled and confirmed are an INVITE's, and may be nil. confirmed is false if no ACK has come.
	cancelled func(by *Incoming)
	confirmed func(bool)
}

// incomingKey leaves the branch out, since the ACK of a 200 has one of its own.
type incomingKey struct {
	callID, fromTag string
	sequence        uint32
	method          sip.RequestMethod
}

func (a *Agent) newIncoming(f Flow, r *sip.Request) *Incoming {
	r.SetSource(f.Remote.String())
	in := &Incoming{
		Received: Received{message: r}, Flow: f, Method: r.Method, agent: a, request: r, branch: r.Via().Params.GetOr("branch", ""),
		id: incomingKey{r.CallID().Value(), r.From().Params.GetOr("tag", ""), r.CSeq().SeqNo, r.Method}, tag: r.To().Params.GetOr("tag", ""),
	}
	if r.IsAck() || r.IsCancel() {
		in.id.method = sip.INVITE
	}
	return in
}

// From returns the URI in that header, which proves nothing.
func (in *Incoming) From() *sip.Uri { return &in.request.From().Address }

// To returns the URI in that header.
func (in *Incoming) To() *sip.Uri { return &in.request.To().Address }

// Target returns the Request-URI.
func (in *Incoming) Target() *sip.Uri { return &in.request.Recipient }

// CallID returns that header.
func (in *Incoming) CallID() string { return in.id.callID }

// Origin returns where a proxy says that it had the request from, if one has passed it on.
func (in *Incoming) Origin() (_ netip.Addr, proxied bool) {
	vias := in.request.GetHeaders("Via")
	if len(vias) < 2 {
		return netip.Addr{}, false
	}
	var origin netip.Addr
	if via, ok := vias[1].(*sip.ViaHeader); ok {
		origin, _ = netip.ParseAddr(strings.Trim(cmp.Or(via.Params.GetOr("received", ""), via.Host), "[]")) // a name gives none
	}
	return origin.Unmap(), true
}

// Admit begins the transaction, and parses the body. If that is faulty, it refuses the request and reports false.
func (in *Incoming) Admit() bool {
	a := in.agent
	if earlier := a.admitted[in.id]; earlier != nil {
		earlier.forget()
	}
	in.admitted, a.admitted[in.id] = true, in
	in.repeat, in.lapse = a.cfg.Clock.NewTimer(in.repeatByItself), a.cfg.Clock.NewTimer(in.lapsed)
	for _, option := range strings.Split(strings.Join(in.Headers("Require"), ","), ",") {
		if option = strings.TrimSpace(option); !supported[strings.ToLower(option)] {
			in.Respond(Reply{Status: 420}.With("Unsupported", URI(option)))
			return false
		}
	}
	if err := in.parseBody(); err != nil {
		in.Respond(NotAllowed(400, "a faulty body: "+err.Error()))
		return false
	}
	return true
}

var supported = map[string]bool{"": true, "timer": true, "path": true, "answermode": true, "recipient-list-invite": true, "recipient-list-message": true, "resource-priority": true}

// Answered reports whether it has had its final response.
func (in *Incoming) Answered() bool { return in.status >= 200 }

// Respond answers by the flow that the request came on. It does nothing after a final response.
func (in *Incoming) Respond(reply Reply) {
	if in.Answered() {
		return
	}
	a := in.agent
	response := sip.NewResponseFromRequest(in.request, reply.Status, reply.Phrase(), nil)
	if reply.Status > 100 {
		response.To().Params.Add("tag", in.ourTag())
	}
	if reply.Warning.Code != 0 {
		h := reply.Warning.header(a.contact(in.Flow).String())
		reply = reply.With(h.Name, h.Value)
	}
	in.status, in.response = reply.Status, reply.addTo(response)
	a.cfg.Transport.Send(in.Flow, in.response)
	if in.admitted {
		in.await()
	}
}

func (in *Incoming) ourTag() string {
	if in.tag == "" {
		in.tag = in.agent.Token()
	}
	return in.tag
}

// await keeps the response for as long as it may be needed again.
func (in *Incoming) await() {
	invite := in.Method == sip.INVITE
	// A 200 is repeated on any flow, since a proxy may pass it on by UDP.
	if in.gap, in.repeats = t1, 0; invite && (in.status/100 == 2 || in.status > 100 && !in.Flow.Reliable()) {
		in.repeat.Start(t1)
	}
	switch {
	case !in.Answered():
	case in.repeat.Running():
		in.lapse.Start(Patience)
	case in.Flow.Reliable():
		in.forget()
	default:
		in.linger()
	}
}

// linger keeps only the response, for repeats of the request.
func (in *Incoming) linger() {
	a := in.agent
	stub := &Incoming{Flow: in.Flow, agent: a, id: in.id, branch: in.branch, tag: in.tag, status: in.status, response: in.response, repeat: a.cfg.Clock.NewTimer(nil)}
	stub.lapse, a.admitted[in.id] = a.cfg.Clock.NewTimer(stub.forget), stub
	timers.Stop(in.repeat, in.lapse)
	stub.lapse.Start(linger)
}

func (in *Incoming) forget() {
	if timers.Stop(in.repeat, in.lapse); in.agent.admitted[in.id] == in {
		delete(in.agent.admitted, in.id)
	}
}

func (in *Incoming) repeatResponse() {
	if in.response != nil {
		in.agent.cfg.Transport.Send(in.Flow, in.response)
	}
}

// ringingRepeats is ours: once a 100 has got through, nothing else would bring back a 180 that was lost.
const ringingRepeats = 3

func (in *Incoming) repeatByItself() {
	in.repeatResponse()
	if in.repeats++; in.Answered() || in.repeats < ringingRepeats {
		in.gap = min(2*in.gap, t2)
		in.repeat.Start(in.gap)
	}
}

func (in *Incoming) acknowledge() {
	if in.Answered() && in.repeat.Running() {
		in.settle(true)
	}
}

func (in *Incoming) lapsed() { in.settle(false) }

func (in *Incoming) settle(acknowledged bool) {
	if in.linger(); in.confirmed != nil && in.status/100 == 2 {
		in.confirmed(acknowledged)
	}
}

func (in *Incoming) cancel(by *Incoming) {
	if !in.Answered() && in.cancelled != nil {
		in.cancelled(by)
	}
}
