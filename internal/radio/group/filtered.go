package group

import (
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// A filter between the radios may pass discovery and call control, and not speech. The listener
// then hears a talker asking again and again who hears it, or taking the floor and giving it up, and
// nothing of what it says. Or the filter passes speech, and not the call control that describes it.

const (
	unheardAsks = 8 // of a roll call's 15
	askGap      = time.Second
	mutePresses = 2
	// undescribed is 3 s of packets, in which we have asked for their call many times.
	undescribed = 150
	// filterLasts is how long that is reported, unless speech comes.
	filterLasts = time.Minute
)

type filterWatch struct {
	asks     int
	askedAt  time.Duration
	presses  int // in a row without speech
	packets  int // of speech since the last of call control
	packetAt time.Duration
	expiry   *timers.Timer // runs while it is reported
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
	if f.asks == unheardAsks {
		g.speechFiltered(talker)
	}
}

// unspoken takes a talker's press of which nothing has come.
func (g *Group) unspoken(talker string) {
	if g.filter.presses++; g.filter.presses >= mutePresses {
		g.speechFiltered(talker)
	}
}

func (g *Group) speechFiltered(talker string) {
	speech, floor := g.Call.Ports()
	g.filtered(fmt.Sprintf("%s talks in %s, but no speech reaches us", talker, g.Settings.Name), fmt.Sprintf("ports %d and %d", speech, floor))
}

// hearUndescribed takes speech while we look for its call.
func (g *Group) hearUndescribed() {
	f, now := &g.filter, g.board.Now()
	if now-f.packetAt > filterLasts {
		f.packets = 0
	}
	if f.packets, f.packetAt = f.packets+1, now; f.packets%undescribed == 0 {
		g.filtered(fmt.Sprintf("someone talks in %s, but no call control reaches us", g.Settings.Name), fmt.Sprint("port ", monp.Port))
	}
}

func (g *Group) hearCallControl() {
	if g.filter.packets >= undescribed {
		g.unfiltered()
	}
	g.filter.packets = 0
}

func (g *Group) filtered(symptom, ports string) {
	g.board.SetFault(api.PortsBlocked, g.Settings.ID, fmt.Sprintf(
		`%s: a firewall on either radio or between them must pass UDP %s; "mcptt ports" prints the rules`, symptom, ports))
	g.filter.expiry.Start(filterLasts)
}

// unfiltered ends the report.
func (g *Group) unfiltered() {
	g.filter.expiry.Stop()
	g.board.ClearFault(api.PortsBlocked, g.Settings.ID)
}

func (g *Group) spoken() {
	if g.filter.presses = 0; g.filter.expiry.Running() {
		g.unfiltered()
	}
}
