package decode

import (
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/monp"
)

// This file measures access time: how long a user waits between asking for the floor and getting it.

const (
	// retryGap is longer than the gap between the repeats of a request, in any timer profile.
	retryGap = time.Second
	// turnLimit is how long after its grant a transmission can begin.
	turnLimit = 5 * time.Second
)

// attempt is one user's try for the floor.
type attempt struct {
	first, last time.Duration // the times of its first and latest requests; once granted, last is the time of the grant
	queued      bool
	granted     bool
}

// isWaiting reports whether the user is still trying. A nil attempt is not.
func (a *attempt) isWaiting(now time.Duration) bool {
	return a != nil && !a.granted && (a.queued || now-a.last <= retryGap)
}

// withRequest returns the attempt that a request belongs to: a if that is still waiting, or else a new attempt.
func (a *attempt) withRequest(now time.Duration) *attempt {
	if !a.isWaiting(now) {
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

// see notes a message that opens a call, or that belongs to floor control.
func (a *accessMeter) see(m *Message) {
	switch {
	case m.call != nil && opensCall(m.call):
		from := m.From.Addr()
		a.openings.put(from, a.openings.get(from).withRequest(m.Elapsed))
	case m.floor != nil:
		a.seeFloor(m.floor, m.From.Addr(), m.Elapsed)
	}
}

// opensCall reports whether a message begins a call that needs no person to answer it.
func opensCall(m *monp.Message) bool {
	return m.Type == monp.GroupCallProbe || m.Type == monp.PrivateCallSetupRequest && m.CommencementMode == monp.Automatic
}

// seeFloor follows a user's attempt through a floor message: a request begins it, a grant completes it, and a denial or a
// release ends it.
func (a *accessMeter) seeFloor(f *floor.Message, from netip.Addr, now time.Duration) {
	request := a.requests.get(f.UserID)
	switch f.Type {
	case floor.Request:
		a.requests.put(f.UserID, request.withRequest(now))
	case floor.QueuePositionInfo:
		if queued := a.requests.get(f.QueuedUserID); queued != nil {
			queued.queued = f.QueueInfo.Position != floor.NotQueued
		}
	case floor.Deny, floor.Release:
		a.requests.remove(f.UserID)
	case floor.Granted, floor.Taken:
		if !request.isWaiting(now) && grantee(f) == f.Sender { // an originator grants itself the floor
			request = a.openings.get(from)
			a.openings.remove(from)
		}
		if request.isWaiting(now) {
			request.granted = true
			request.last = now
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
	case request.isWaiting(now):
		return new(now - request.first), request.queued
	case request != nil && request.granted && now-request.last <= turnLimit:
		return new(request.last - request.first), request.queued
	}
	return nil, false
}
