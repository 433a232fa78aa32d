package group

import (
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/timers"
)

// A filter between the radios may pass discovery and call control, and not speech. The listener
// then hears a talker asking again and again who hears it, and nothing of what it says.

const (
	unheardAsks = 8 // of a roll call's 15
	askGap      = time.Second
	// filterLasts is how long that is reported, unless speech comes.
	filterLasts = time.Minute
)

type filterWatch struct {
	asks    int
	askedAt time.Duration
	expiry  *timers.Timer // runs while it is reported
}

// hearAsk takes a hello in which a member who is talking in our call asks for an answer.
func (g *Group) hearAsk(talker string) {
	f, now := &g.filter, g.board.Now()
	if now-f.askedAt > askGap {
		f.asks = 0
	}
	if f.asks, f.askedAt = f.asks+1, now; now-g.Call.SpeechCameAt < 3*askGap || g.broadcastIn(callctl.B2, callctl.B3, callctl.B4) != nil {
		f.asks = 0
	}
	if speech, floor := g.Call.Ports(); f.asks == unheardAsks {
		g.board.SetFault(api.PortsBlocked, g.Settings.ID, fmt.Sprintf(
			`%s talks in %s, but no speech reaches us: a firewall on either radio or between them must pass UDP ports %d and %d; "mcptt ports" prints the rules`,
			talker, g.Settings.Name, speech, floor))
		f.expiry.Start(filterLasts)
	}
}

// unfiltered ends the report.
func (g *Group) unfiltered() {
	g.filter.expiry.Stop()
	g.board.ClearFault(api.PortsBlocked, g.Settings.ID)
}

func (g *Group) spoken() {
	if g.filter.expiry.Running() {
		g.unfiltered()
	}
}
