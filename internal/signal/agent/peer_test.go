package agent

import (
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// peer is the other end of a rig. It writes its messages as text, so that they owe nothing to the agent's own code.
type peer struct {
	rig *rig

	heard     []*sip.Request // from the agent, without repeats
	responses []*sip.Response
	said      []peerRequest
	answers   map[string][]int   // the statuses of the peer's responses to INVITEs, by branch
	calls     map[dialogKey]bool // the calls that both ends know to have been answered
	unique    int                // the last number that was used in a branch, Call-ID or nonce

	// The latest dialog, which "peer sends" is in.
	callID, agentTag string
	sequence         int
}

// peerRequest is a request of the peer's.
type peerRequest struct {
	method, branch, callID, agentTag string
	sequence                         int
	fromTag                          string
	headers                          []string
}

const peerTag = "bob"

// dialogOfRequest names the dialog of a request of the agent's.
func dialogOfRequest(r *sip.Request) dialogKey {
	return dialogKey{r.CallID().Value(), r.From().Params.GetOr("tag", "")}
}

// hear takes a message from the agent.
func (p *peer) hear(m sip.Message) {
	switch m := m.(type) {
	case *sip.Request:
		isRepeat := slices.ContainsFunc(p.heard, func(r *sip.Request) bool {
			return r.Method == m.Method && branchOf(r) == branchOf(m)
		})
		if isRepeat {
			return
		}
		p.checkRequest(m)
		p.heard = append(p.heard, m)
		if startsDialog(string(m.Method)) && !m.To().Params.Has("tag") {
			p.callID = m.CallID().Value()
			p.agentTag = m.From().Params.GetOr("tag", "")
		}
	case *sip.Response:
		isRepeat := slices.ContainsFunc(p.responses, func(r *sip.Response) bool { return r.String() == m.String() })
		if isRepeat {
			return
		}
		p.responses = append(p.responses, m)
		if m.IsSuccess() && m.CSeq().MethodName == sip.INVITE {
			p.calls[dialogKey{m.CallID().Value(), m.To().Params.GetOr("tag", "")}] = true
		}
		if m.CallID().Value() == p.callID && p.agentTag == "" {
			p.agentTag = m.To().Params.GetOr("tag", "")
		}
	}
}

func startsDialog(method string) bool { return method == "INVITE" || method == "SUBSCRIBE" }

// do takes a step of a script:
//
//	answers METHOD STATUS [late]  to the agent's latest request of that method; "late" is to the one before it
//	starts METHOD                 a request outside any dialog
//	sends METHOD [stale]          a request in the latest dialog; "stale" gives it a CSeq that is too low
//	sends METHOD astray           the same, but with the From tag of another fork
//	repeats METHOD                the peer's latest request of that method, again
//	forks METHOD                  the same, but by another branch, as when a proxy has forked it
//	acks, cancels                 the peer's latest INVITE
func (p *peer) do(action string, args, headers []string) bool {
	switch action {
	case "answers":
		return p.answer(args[0], number(args[1]), args[2] == "late", headers)
	case "starts":
		request := peerRequest{
			method: args[0], branch: p.newName(), callID: p.newName(), sequence: 1, fromTag: peerTag, headers: headers,
		}
		if startsDialog(request.method) {
			p.callID = request.callID
			p.agentTag = ""
			p.sequence = request.sequence
		}
		p.say(request)
		return true
	case "sends":
		if p.agentTag == "" {
			return false
		}
		sequence := 0
		if args[1] != "stale" {
			p.sequence++
			sequence = p.sequence
		}
		fromTag := peerTag
		if args[1] == "astray" {
			fromTag = "carol"
		}
		p.say(peerRequest{args[0], p.newName(), p.callID, p.agentTag, sequence, fromTag, headers})
		return true
	case "repeats", "forks":
		request, ok := p.latest(args[0])
		if action == "forks" {
			request.branch = p.newName()
		}
		if ok {
			p.say(request)
		}
		return ok
	case "acks":
		return p.acknowledge()
	case "cancels":
		request, ok := p.latest("INVITE")
		request.method = "CANCEL"
		request.headers = headers
		if ok {
			p.say(request)
		}
		return ok
	}
	return false
}

func (p *peer) newName() string {
	p.unique++
	return fmt.Sprintf("z9hG4bK%d", p.unique)
}

func (p *peer) latest(method string) (peerRequest, bool) {
	for _, request := range slices.Backward(p.said) {
		if request.method == method {
			return request, true
		}
	}
	return peerRequest{}, false
}

// requests returns the agent's requests of one method, in order.
func (p *peer) requests(method string) []*sip.Request {
	return slices.DeleteFunc(slices.Clone(p.heard), func(r *sip.Request) bool { return string(r.Method) != method })
}

// lastHeard returns the agent's latest request of one method, which it must have sent.
func (p *peer) lastHeard(method string) *sip.Request {
	requests := p.requests(method)
	if len(requests) == 0 {
		p.rig.fail("no %s has been sent", method)
	}
	return requests[len(requests)-1]
}

// finalResponse returns the agent's final response to a request of the peer's, or nil.
func (p *peer) finalResponse(request peerRequest) *sip.Response {
	for _, response := range slices.Backward(p.responses) {
		matches := branchOf(response) == request.branch && string(response.CSeq().MethodName) == request.method
		if matches && response.StatusCode >= 200 {
			return response
		}
	}
	return nil
}

func (p *peer) acknowledge() bool {
	ack, _ := p.latest("INVITE")
	response := p.finalResponse(ack)
	if response == nil {
		return false
	}
	ack.method = "ACK"
	ack.agentTag = response.To().Params.GetOr("tag", "")
	ack.headers = nil
	if response.IsSuccess() { // RFC 3261 13.2.2.4
		ack.branch = p.newName()
	}
	p.say(ack)
	return true
}

func (p *peer) say(request peerRequest) {
	p.said = append(p.said, request)
	to := "To: <sip:alice@example.org>"
	if request.agentTag != "" {
		to += ";tag=" + request.agentTag
	}
	p.deliver(request.headers,
		request.method+" sip:alice@192.0.2.1 SIP/2.0",
		fmt.Sprintf("Via: SIP/2.0/%s 192.0.2.2;branch=%s", strings.ToUpper(string(p.rig.flow.Network)), request.branch),
		"From: <sip:bob@example.org>;tag="+request.fromTag,
		to,
		"Call-ID: "+request.callID,
		fmt.Sprintf("CSeq: %d %s", request.sequence, request.method),
	)
}

func (p *peer) answer(method string, status int, late bool, headers []string) bool {
	requests := p.requests(method)
	index := len(requests) - 1
	if late {
		index--
	}
	if index < 0 {
		return false
	}
	request := requests[index]
	to := request.To().String()
	if status > 100 && !request.To().Params.Has("tag") {
		to += ";tag=" + peerTag
	}
	challengeHeader := map[int]string{401: "WWW-Authenticate", 407: "Proxy-Authenticate"}[status]
	if challengeHeader != "" && len(headers) == 0 {
		headers = []string{fmt.Sprintf(`%s: Digest realm="example.org", nonce="%s", qop="auth"`, challengeHeader, p.newName())}
	}
	awaited := false
	if request.IsInvite() {
		awaited = p.noteAnswer(request, status)
	}
	p.deliver(headers,
		fmt.Sprintf("SIP/2.0 %d Words", status),
		request.Via().String(),
		request.From().String(),
		to,
		request.CallID().String(),
		request.CSeq().String(),
	)
	if awaited && status >= 200 {
		p.checkAcknowledged()
	}
	return true
}

// noteAnswer keeps a response to an INVITE for the invariants, and reports whether the agent still has that transaction.
func (p *peer) noteAnswer(invite *sip.Request, status int) bool {
	branch := branchOf(invite)
	p.answers[branch] = append(p.answers[branch], status)
	t := p.rig.agent.sent[sentKey{branch, sip.INVITE}]
	if t != nil && !t.final && status == 200 && !invite.To().Params.Has("tag") {
		p.calls[dialogOfRequest(invite)] = true
	}
	return t != nil
}

// deliver gives the agent a message. It has a body if the extra headers say that it has SDP.
func (p *peer) deliver(extra []string, lines ...string) {
	var content string
	if slices.Contains(extra, "Content-Type: application/sdp") {
		content = "v=0\r\n"
	}
	lines = append(lines, extra...)
	lines = append(lines, fmt.Sprintf("Content-Length: %d", len(content)), "", content)
	m, err := NewParser().ParseSIP([]byte(strings.Join(lines, "\r\n")))
	if err != nil {
		p.rig.fail("the peer's own message is faulty: %v", err)
	}
	p.rig.agent.Receive(p.rig.flow, m)
}
