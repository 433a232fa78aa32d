package private

import (
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
)

// This file hands a call to the server when its user does not answer directly, and takes one back.

// OtherWay is the calls through a server.
type OtherWay interface {
	// Available reports whether one could be made now.
	Available() bool
	// Divert makes one that takes over from a direct call, and reports whether it has.
	Divert(c *call.Call, cmd *api.Command) bool
	// Try makes one for our emergency, which takes over only once the user has been reached.
	Try(c *call.Call)
	// GivesWay reports whether a user may call directly, and then ends any call with them by the other way.
	GivesWay(user string, keyed bool) bool
}

// directPatience is for the calls that would otherwise be repeated for seconds: those for help, and those whose key takes time to open.
const directPatience = 600 * time.Millisecond

// lateRelease holds back the end of a call that has gone the other way. If it rings, it must go on ringing until that has arrived.
const lateRelease = 3 * time.Second

func (p *private) outOfPatience() {
	if p.in(callctl.P2) && p.call.HeardAt <= p.dialledAt {
		p.divert()
	}
}

// divert reports whether the call has gone the other way.
func (p *private) divert() bool {
	cmd := &api.Command{Target: p.call.Target, Manual: p.rings, Duplex: p.duplex && (p.consented || p.hadConsent && !p.active()), Holder: p.holder}
	if p.stands || p.owed() {
		cmd.Type = api.Emergency
	}
	if p.onlyDirect || p.keyRefused() || !p.set.Other.Divert(p.call, cmd) {
		return false
	}
	p.abandon()
	return true
}

func (p *private) abandon() {
	p.abandoned, p.stands, p.reached = true, false, false
	if p.machine.Ringing() {
		_ = p.machine.Reject() // cannot fail in this state
	} else {
		_ = p.machine.Release() // it may have ended already
	}
	p.forgive()
}

// Abandon ends a call of this set without a word to our user, since another has taken it over.
func (s *Set) Abandon(c *call.Call) { s.with(c.Target).abandon() }

// With returns the call that stands with a user, or nil.
func (s *Set) With(user string) *call.Call {
	if p := s.with(user); p != nil && (p.active() || p.owed()) && !p.abandoned {
		return p.call
	}
	return nil
}

// Succeed is Call for one that takes over from a call through the server, which is then to end without a word.
func (s *Set) Succeed(old *call.Call, address netip.Addr, cmd *api.Command) error {
	s.succeeding = old
	defer func() { s.succeeding = nil }()
	c, err := s.place(old.Target, address, cmd, !old.Recall.Owed())
	if err == nil {
		c.TakeOver(old)
	}
	return err
}
