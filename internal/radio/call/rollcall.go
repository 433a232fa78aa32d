package radio

import (
	"math"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/timers"
)

// This file finds out whether anyone is there to hear us. Listeners report on speech
// by themselves, so we ask only when no report has come for too long.

const (
	never = time.Duration(math.MinInt64 / 2)

	firstDoubt = 2 * time.Second         // of silence, at the start of a transmission
	laterDoubt = 4500 * time.Millisecond // more than lies between two reports
	// At 30 % loss each way, one roll call in 25,000 leads to a false warning. Cutting a private call off takes twice as many.
	rollCallAsks = 15
	rollCallGap  = 150 * time.Millisecond

	// introductionTime is how long neighbours take to answer a radio that has just come.
	introductionTime = time.Second
	// strangerCompany is how long any traffic counts as company, where no member has discovery.
	strangerCompany = time.Minute
)

// rollCall watches over one call from each grant until the talk is over and any question is answered.
type rollCall struct {
	c                  *call
	timer              *timers.Timer
	doubt              time.Duration
	asks               int
	askedAt, grantedAt time.Duration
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
		rc.doubt, rc.grantedAt = firstDoubt, c.r.now()
		rc.step()
	}
}

// stop drops the question about a session that is over: nobody reports on its speech any more.
func (rc *rollCall) stop() {
	if rc != nil {
		rc.asks = 0
		rc.timer.Stop()
	}
}

// company returns how many radios could answer us in the call, and when one last showed that it hears us.
func (c *call) company() (known int, heardUsAt time.Duration) {
	switch d := c.r.discovery; {
	case d == nil:
	case c.group != nil:
		return d.Members(c.group.cfg.Address), c.reportedAt
	case d.Neighbour(c.target) != nil:
		return 1, max(c.reportedAt, d.Neighbour(c.target).HeardUsAt)
	}
	return 0, c.reportedAt
}

// alone reports whether we know, without asking, that nobody would hear us in the call.
func (c *call) alone() bool {
	known, _ := c.company()
	now := c.r.now()
	return c.group != nil && c.r.discovery != nil && known == 0 && now-c.group.call.heardAt > strangerCompany && now-c.r.introducedAt >= introductionTime
}

func (rc *rollCall) step() {
	c, now := rc.c, rc.c.r.now()
	known, heardUsAt := c.company()
	if rc.asks > 0 && heardUsAt >= rc.askedAt {
		rc.asks, rc.doubt = 0, laterDoubt
	}
	// The first question follows the first speech, so that its answer can report on that.
	wait := max(heardUsAt+rc.doubt, rc.grantedAt+rollCallGap) - now
	switch {
	case c.session == nil || (rc.asks == 0 && now > rc.grantedAt+rollCallGap || rc.asks > rollCallAsks) && !c.transmitting():
		rc.asks = 0
	case c.r.offAir() != "" || c.alone():
		rc.asks = 0
		c.warn(api.ReasonAlone)
	case known == 0: // one may yet introduce itself
		rc.asks = 0
		rc.timer.Start(introductionTime - (now-c.r.introducedAt)%introductionTime)
	case rc.asks == 0 && wait > 0:
		rc.timer.Start(wait)
	// A user in danger is only warned, again and again: the link may fail just one way.
	case rc.asks == 2*rollCallAsks && c.kind == api.Private && !c.r.cfg.Strict && !c.inDanger(c.r.cfg.User):
		rc.asks = 0
		c.private.setUpAgain()
	default:
		rc.ask()
	}
}

func (rc *rollCall) ask() {
	c := rc.c
	if rc.asks == 0 {
		rc.askedAt = c.r.now()
	} else if rc.asks%(2*rollCallAsks) == rollCallAsks {
		c.warn(api.ReasonNobodyListens)
	}
	if c.group != nil {
		c.r.discovery.AskMember(c.group.cfg.Address, rc.asks)
	} else {
		c.r.discovery.Ask(c.target)
	}
	rc.asks++
	rc.timer.Start(rollCallGap)
}
