package decode

import (
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/monp"
)

const (
	// retryGap is longer than the gap between the repeats of a request, in any timer profile.
	retryGap = time.Second
	// turnLimit is how long after its grant a transmission can begin.
	turnLimit = 5 * time.Second
)

// attempt is one user's try for the floor.
type attempt struct {
	first, last time.Duration // once granted, last is the time of the grant
	queued      bool
	granted     bool
}

func (a *attempt) waiting(now time.Duration) bool {
	return a != nil && !a.granted && (a.queued || now-a.last <= retryGap)
}

// again returns the attempt that a request at this time belongs to.
func (a *attempt) again(now time.Duration) *attempt {
	if !a.waiting(now) {
		a = &attempt{first: now}
	}
	a.last = now
	return a
}

// accessMeter measures access time. The press is not on the wire, so it counts from
// the first message that a press causes: a Floor Request, or the opening of a call.
type accessMeter struct {
	requests table[string, *attempt]     // by user: Floor Deny has no SSRC
	openings table[netip.Addr, *attempt] // by address: a probe names no user
}

func (a *accessMeter) see(m *Message) {
	now, from := m.Elapsed, m.From.Addr()
	if c := m.call; c != nil && (c.Type == monp.GroupCallProbe || c.Type == monp.PrivateCallSetupRequest && c.CommencementMode == monp.Automatic) {
		a.openings.put(from, a.openings.get(from).again(now))
	}
	f := m.floor
	if f == nil {
		return
	}
	switch request := a.requests.get(f.UserID); f.Type {
	case floor.Request:
		a.requests.put(f.UserID, request.again(now))
	case floor.QueuePositionInfo:
		if queued := a.requests.get(f.QueuedUserID); queued != nil {
			queued.queued = f.QueueInfo.Position != floor.NotQueued
		}
	case floor.Deny, floor.Release:
		a.requests.remove(f.UserID)
	case floor.Granted, floor.Taken:
		if !request.waiting(now) && grantee(f) == f.Sender { // an originator grants itself the floor
			request = a.openings.get(from)
			a.openings.remove(from)
		}
		if request.waiting(now) {
			request.granted, request.last = true, now
			a.requests.put(f.UserID, request)
		}
	}
}

// take returns the access time of a user whose speech begins now, or nil if the
// capture does not show it. Speech stands in for a grant that was lost.
func (a *accessMeter) take(user string, now time.Duration) (access *time.Duration, queued bool) {
	request := a.requests.get(user)
	a.requests.remove(user)
	switch {
	case request.waiting(now):
		return new(now - request.first), request.queued
	case request != nil && request.granted && now-request.last <= turnLimit:
		return new(request.last - request.first), request.queued
	}
	return nil, false
}
