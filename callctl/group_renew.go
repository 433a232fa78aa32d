package callctl

import (
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// At TFG6 the standard leaves the call, and then ignores it for as long as any
// member who joined later announces it. Unless strict, the call goes on instead,
// with a later start time so that no member who joins it finds it already over.

func (g *Group) expiredTFG6() {
	if g.env.Strict {
		g.fsm.Fire(tfg6Expired)
		g.leave(reasonTimeLimit, ignoring{byTimer: true, expired: true})
		return
	}
	g.fsm.Fire(tfg6Renews)
	g.setStartTime(min(g.call.start+max(int64(g.env.Timers.Duration(timers.TFG6)/time.Second), 1), maxWireTime))
	// Members who follow the standard have left just now, and listen again only after TFG5 without an announcement.
	g.quietUntil = g.env.Clock.Now() + min(g.env.Timers.Duration(timers.TFG5), g.tfg6.Remaining()/2)
	g.scheduleAnnouncement()
}

// setStartTime takes the call's start time, and runs TFG6 from it. The time's age counts even when
// not strict, since here a wrong clock only moves a renewal.
func (g *Group) setStartTime(start int64) {
	g.call.start = start
	g.tfg6.Start(g.remaining(timers.TFG6, start, true))
}
