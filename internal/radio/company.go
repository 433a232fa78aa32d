package radio

import (
	"math"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// This file finds out whether anyone is there to hear us. Listeners report on speech
// by themselves, so we ask only when we have heard nothing for too long.

const (
	never = time.Duration(math.MinInt64 / 2)

	firstDoubt = 2 * time.Second         // of silence, at the start of a transmission
	laterDoubt = 4500 * time.Millisecond // more than lies between two reports
	// A roll call fails once in a thousand at 30 % loss each way.
	rollCallAsks = 10
	rollCallGap  = 150 * time.Millisecond

	// introductionTime is how long neighbours take to answer a radio that has just come.
	introductionTime = time.Second
	// strangerCompany is how long any traffic counts as company, where no member has discovery.
	strangerCompany = time.Minute

	reasonAlone = "nobody is in range"
)

// rollCall watches over one call from each grant until the talk is over and any question is answered.
type rollCall struct {
	c       *call
	timer   *timers.Timer
	doubt   time.Duration
	asks    int
	askedAt time.Duration
}

func (c *call) startRollCall() {
	if c.r.discovery == nil && c.r.offAir() == "" {
		return // nobody would answer
	}
	if c.rollCall == nil {
		c.rollCall = &rollCall{c: c}
		c.rollCall.timer = c.r.host.Clock.NewTimer(c.rollCall.step)
	}
	if rc := c.rollCall; rc.asks == 0 {
		rc.doubt = firstDoubt
		rc.step()
	}
}

// company returns how many radios could answer us in the call, and when anyone was last heard.
func (c *call) company() (known int, heardAt time.Duration) {
	switch d := c.r.discovery; {
	case d == nil:
	case c.group != nil:
		return d.Members(c.group.cfg.Address), c.group.call.heardAt
	case d.Neighbour(c.target) != nil:
		return 1, max(c.heardAt, d.Neighbour(c.target).HeardAt)
	}
	return 0, c.heardAt
}

// alone reports whether we know, without asking, that nobody would hear us in the call.
func (c *call) alone() bool {
	known, heardAt := c.company()
	now := c.r.now()
	return c.group != nil && c.r.discovery != nil && known == 0 && now-heardAt > strangerCompany && now-c.r.introducedAt >= introductionTime
}

func (rc *rollCall) step() {
	c, now := rc.c, rc.c.r.now()
	known, heardAt := c.company()
	if rc.asks > 0 && heardAt >= rc.askedAt {
		rc.asks, rc.doubt = 0, laterDoubt
	}
	switch {
	case c.session == nil || rc.asks == 0 && !c.transmitting():
		rc.asks = 0
	case c.r.offAir() != "" || c.alone() || rc.asks == rollCallAsks:
		rc.asks = 0
		c.unheard()
	case known == 0:
		if wait := c.r.introducedAt + introductionTime - now; wait > 0 {
			rc.timer.Start(wait)
		}
	case rc.asks == 0 && now-heardAt < rc.doubt:
		rc.timer.Start(heardAt + rc.doubt - now)
	default:
		rc.ask()
	}
}

func (rc *rollCall) ask() {
	c := rc.c
	if rc.asks == 0 {
		rc.askedAt = c.r.now()
	}
	if c.group != nil {
		c.r.discovery.AskMember(c.group.cfg.Address, rc.asks)
	} else {
		c.r.discovery.Ask(c.target)
	}
	rc.asks++
	rc.timer.Start(rollCallGap)
}

// unheard only warns in a group, or a user in danger: the link may fail just one way.
func (c *call) unheard() {
	if c.kind == Private && !c.r.cfg.Strict && !c.inDanger(c.r.cfg.User) {
		c.private.setUpAgain()
	} else {
		c.warn(reasonAlone)
	}
}
