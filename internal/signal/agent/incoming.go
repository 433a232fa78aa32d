package agent

// This file is what a request that has come says, and whether it is admitted. incoming_transaction.go answers it.

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// Incoming is a request that has come and, once admitted, its server transaction (17.2).
type Incoming struct {
	Received
	// Flow is what the request has come on, and what any dialog that it begins will use.
	Flow   Flow
	Method sip.RequestMethod

	agent   *Agent
	request *sip.Request
	replyTo Flow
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
	// onLateAnswer, if set, takes the description in the ACK of an INVITE that had none.
	onLateAnswer func(sdp string)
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
		replyTo:  flowForResponses(f, r.Via()),
		Method:   r.Method,
		agent:    a,
		request:  r,
		key:      key,
		branch:   branchOf(r),
		ownTag:   r.To().Params.GetOr("tag", ""),
	}
}

// flowForResponses returns where a request's responses go (18.2.2). That is where it has come from, unless its sender is behind
// no NAT, has named another UDP port in its Via, and has not asked for the source port (RFC 3581).
func flowForResponses(f Flow, via *sip.ViaHeader) Flow {
	const defaultPort = 5060
	named, err := netip.ParseAddr(strings.Trim(via.Host, "[]"))
	port := cmp.Or(via.Port, defaultPort)
	if f.Reliable() || via.Params.Has("rport") || err != nil || named != f.Remote.Addr() || port < 1024 || port > math.MaxUint16 {
		return f
	}
	f.Remote = netip.AddrPortFrom(named, uint16(port))
	return f
}

// From returns the URI in the From header, which proves nothing.
func (in *Incoming) From() *sip.Uri { return &in.request.From().Address }

// To returns the URI in the To header.
func (in *Incoming) To() *sip.Uri { return &in.request.To().Address }

// Target returns the Request-URI.
func (in *Incoming) Target() *sip.Uri { return &in.request.Recipient }

// CallID returns the value of the Call-ID header.
func (in *Incoming) CallID() string { return in.key.callID }

// HasBody reports whether the request has a body, of whatever type.
func (in *Incoming) HasBody() bool { return len(in.request.Body()) > 0 }

// Sequence returns the number in the CSeq header.
func (in *Incoming) Sequence() uint32 { return in.key.sequence }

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
	"timer", "path", "outbound", "answermode", "recipient-list-invite", "recipient-list-message", "resource-priority",
}

// Capabilities is the answer to OPTIONS (11.2).
var Capabilities = OK.With("Allow", Allowed).With("Accept", body.Accepted).With("Supported", strings.Join(supportedOptions, ", "))

// checkHeaders returns the refusal of a request that we cannot understand (8.2.2, 8.2.3), or the zero Reply.
func (in *Incoming) checkHeaders() Reply {
	var unsupported []string
	for _, option := range in.listed("Require") {
		if !slices.Contains(supportedOptions, strings.ToLower(option)) {
			unsupported = append(unsupported, URI(option))
		}
	}
	isEncoded := !slices.Contains([]string{"", "identity"}, in.Token("Content-Encoding"))
	mayIgnoreBody := len(in.request.Body()) == 0 || strings.Contains(in.Header("Content-Disposition"), "handling=optional")
	// An INFO or a BYE does its job without its body, and a NOTIFY has what its subscription has asked for.
	needsBody := !mayIgnoreBody && !slices.Contains([]sip.RequestMethod{sip.INFO, sip.BYE, sip.NOTIFY}, in.Method)
	switch {
	case !strings.EqualFold(in.request.SipVersion, "SIP/2.0"):
		return Reply{Status: sip.StatusVersionNotSupported}
	case in.request.CSeq().MethodName != in.Method:
		return NotAllowed(sip.StatusBadRequest, "a CSeq that names another method")
	case !slices.Contains([]string{"sip", "sips", "tel", ""}, strings.ToLower(in.Target().Scheme)):
		return Reply{Status: statusUnsupportedScheme}
	case unsupported != nil:
		return Reply{Status: sip.StatusBadExtension}.With("Unsupported", strings.Join(unsupported, ", "))
	case needsBody && isEncoded:
		return Reply{Status: sip.StatusUnsupportedMediaType}.With("Accept-Encoding", "identity")
	case needsBody && body.IsUnknownType(in.Token("Content-Type")):
		return Reply{Status: sip.StatusUnsupportedMediaType}.With("Accept", body.Accepted)
	}
	return Reply{}
}

const statusUnsupportedScheme = 416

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

	if refusal := in.checkHeaders(); refusal.Refuses() {
		in.Respond(refusal)
		return false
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
