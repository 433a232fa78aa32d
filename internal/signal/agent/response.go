package agent

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file says what a response to a request of ours means: success, a crossing, a dead peer, or a refusal to pass on.

// Kamailio answers with these when it cannot send a request on, or cannot resolve the next hop.
const (
	statusSendFailed = 477
	statusBadNextHop = 478
)

// Response is a response that has come, or one that we have made up to stand for a failure of the network (8.1.3.1).
type Response struct {
	Received
	Status  int
	Warning Warning
	// Local says that nothing has come: the status is 408, or 503 for a flow that has closed.
	Local bool

	// took is the time since the request was first sent. It is zero for an INVITE, and in a response that we have made up.
	took time.Duration
	// isPostponed marks a 5xx to a re-INVITE that the session has decided to follow with another.
	isPostponed bool
}

func newResponse(m *sip.Response) *Response {
	r := &Response{Received: Received{message: m}, Status: m.StatusCode}
	r.Warning = r.warning()
	_ = r.parseBody() // a response cannot be refused, so a faulty body counts as none
	return r
}

func isSuccess(status int) bool { return status/100 == 2 }

// OK reports whether the response is a success.
func (r *Response) OK() bool { return isSuccess(r.Status) }

// Is reports whether the response has the same warning code as a refusal.
func (r *Response) Is(refusal Reply) bool { return r.Warning.Code == refusal.Warning.Code }

// Crossed reports whether a re-INVITE has met another, or a peer that is not ready, and should be sent again (14.2).
func (r *Response) Crossed() bool { return r.Status == sip.StatusRequestPending || r.isPostponed }

// LongestWaitForHelp is the most that anything for a call for help waits, whatever a Retry-After says.
const LongestWaitForHelp = 4500 * time.Millisecond

// RetryAfter returns how long the peer asks us to wait before we try again (20.33), or zero. An hour is the most that counts.
func (r *Response) RetryAfter() time.Duration {
	number, _, _ := strings.Cut(r.Token("Retry-After"), "(") // a comment may follow
	wait, _ := parseSeconds(strings.TrimSpace(number))
	return min(wait, time.Hour)
}

// WaitForHelp returns how long a request that a call for help depends on waits before it is sent again: its usual gap, or as
// much of a longer Retry-After as can be borne.
func (r *Response) WaitForHelp(usual time.Duration) time.Duration {
	return max(usual, min(r.RetryAfter(), LongestWaitForHelp))
}

// isServerError reports whether the response is a 5xx that has really come. So whoever has sent it is alive.
func (r *Response) isServerError() bool { return !r.Local && r.Status/100 == 5 }

// Unreachable reports whether the request has not got through, by our finding or by a proxy's.
// A response with an MCPTT warning is from the far end, whatever its status.
func (r *Response) Unreachable() bool {
	if r.Warning.Code != 0 {
		return false
	}
	switch r.Status {
	case sip.StatusRequestTimeout, statusSendFailed, statusBadNextHop:
		return true
	case sip.StatusNotImplemented:
		return false
	}
	return r.Status/100 == 5
}

func (r *Response) isChallenge() bool {
	return r.Status == sip.StatusUnauthorized || r.Status == sip.StatusProxyAuthRequired
}

// endsDialog reports whether a response within a dialog says that the peer no longer has that dialog (12.2.1.2).
func (r *Response) endsDialog() bool {
	return r.Status == sip.StatusCallTransactionDoesNotExists || r.Status == sip.StatusRequestTimeout
}

// Reply returns the response, to be passed on to a caller. It becomes 480 if it only says that the next hop is dead
// or wants a password, since the caller would take that to be about us.
func (r *Response) Reply() Reply {
	nextHopDead := r.Local || r.Unreachable() && r.Status != sip.StatusRequestTimeout
	if nextHopDead || r.isChallenge() {
		return Unavailable
	}
	parts := body.Parts{Info: r.Body.Info, List: r.Body.List}
	return Reply{Status: r.Status, Content: Content{Warning: r.Warning, Body: parts}}
}
