package agent

// This file is what a request that has come says, and whether it is admitted. incoming_transaction.go answers it.

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/timers"
)

// Incoming is a request that has come and, once admitted, its server transaction (17.2).
type Incoming struct {
	Received
	Flow   Flow
	Method sip.RequestMethod

	agent   *Agent
	request *sip.Request
	key     incomingKey
	branch  string
	ownTag  string // in the request's To, or else made up for our responses

	admitted bool
	status   int    // of our latest response
	response []byte // our latest response

	repeat    *timers.Timer // sends the response to an INVITE again (Timer G)
	repeatGap time.Duration
	repeats   int
	expiry    *timers.Timer // ends the wait for an ACK (Timer H), or for repeats of the request (Timers I and J)

	// onCancel, if set, takes the CANCEL of an INVITE that has had no final response.
	onCancel func(cancel *Incoming)
	// onAck, if set, follows a 200 to an INVITE. acknowledged is false if no ACK has come in time.
	onAck func(acknowledged bool)
}

// incomingKey finds a server transaction. It leaves the branch out, since the ACK of a 200 has a branch of its own.
type incomingKey struct {
	callID, fromTag string
	sequence        uint32
	method          sip.RequestMethod // INVITE for an ACK or a CANCEL
}

func (a *Agent) newIncoming(f Flow, r *sip.Request) *Incoming {
	r.SetSource(f.Remote.String())
	key := incomingKey{
		callID:   r.CallID().Value(),
		fromTag:  r.From().Params.GetOr("tag", ""),
		sequence: r.CSeq().SeqNo,
		method:   r.Method,
	}
	if r.IsAck() || r.IsCancel() {
		key.method = sip.INVITE
	}
	return &Incoming{
		Received: Received{message: r},
		Flow:     f,
		Method:   r.Method,
		agent:    a,
		request:  r,
		key:      key,
		branch:   branchOf(r),
		ownTag:   r.To().Params.GetOr("tag", ""),
	}
}

// From returns the URI in the From header, which proves nothing.
func (in *Incoming) From() *sip.Uri { return &in.request.From().Address }

// To returns the URI in the To header.
func (in *Incoming) To() *sip.Uri { return &in.request.To().Address }

// Target returns the Request-URI.
func (in *Incoming) Target() *sip.Uri { return &in.request.Recipient }

// CallID returns the value of the Call-ID header.
func (in *Incoming) CallID() string { return in.key.callID }

// Origin reports whether a proxy has passed the request on, and where that proxy says that it had the request from.
// The address is zero if the proxy gives a host's name.
func (in *Incoming) Origin() (_ netip.Addr, proxied bool) {
	vias := in.request.GetHeaders("Via")
	if len(vias) < 2 {
		return netip.Addr{}, false
	}
	var origin netip.Addr
	if via, ok := vias[1].(*sip.ViaHeader); ok {
		host := cmp.Or(via.Params.GetOr("received", ""), via.Host)
		origin, _ = netip.ParseAddr(strings.Trim(host, "[]"))
	}
	return origin.Unmap(), true
}

// supportedOptions are the extensions that a request may require (8.2.2.3).
var supportedOptions = []string{
	"timer", "path", "answermode", "recipient-list-invite", "recipient-list-message", "resource-priority",
}

// Admit begins the transaction, and parses the body. It reports false if it has refused the request: for a faulty body,
// for an extension that we lack, or as the copy of a request that is still being dealt with.
func (in *Incoming) Admit() bool {
	a := in.agent
	if earlier := a.admitted[in.key]; earlier != nil {
		if !earlier.isFinished() { // a proxy has forked the request, and it has come by two branches (8.2.2.2)
			in.Respond(Reply{Status: sip.StatusLoopDetected})
			return false
		}
		earlier.forget()
	}
	in.admitted = true
	in.repeat = a.cfg.Clock.NewTimer(in.repeatUnasked)
	in.expiry = a.cfg.Clock.NewTimer(func() { in.endWaitForAck(ackMissing) })
	a.admitted[in.key] = in

	for _, option := range in.listed("Require") {
		if !slices.Contains(supportedOptions, strings.ToLower(option)) {
			in.Respond(Reply{Status: sip.StatusBadExtension}.With("Unsupported", URI(option)))
			return false
		}
	}
	if err := in.parseBody(); err != nil {
		in.Respond(NotAllowed(sip.StatusBadRequest, "a faulty body: "+err.Error()))
		return false
	}
	if age := in.Body.LocationAge; age != nil {
		in.Body.Location.Time = a.cfg.Clock.Wall().Add(-*age).UTC().Round(0)
	}
	return true
}
