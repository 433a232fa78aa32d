package group

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	earlyTime    = time.Second
	earlyPackets = 64
	earlySize    = 1500
)

// earlyMedia keeps speech and floor messages that came before their call's
// announcement, so that a lost announcement does not cost the first word.
type earlyMedia struct {
	packets []*wire.Incoming
	expiry  *timers.Timer
}

// Expects is call.Addressee's, like the next. The group takes the media that none of its calls does.
func (g *Group) Expects(port uint16) (wire.Protocol, secure.Protection) {
	if port == g.Settings.SpeechPort || port == g.Settings.BroadcastPort {
		return wire.Speech, g.keys.Media()
	}
	return wire.FloorControl, g.keys.Media()
}

// ReceiveMedia keeps it for a call that may follow.
func (g *Group) ReceiveMedia(d *wire.Incoming) {
	if d.Protocol == wire.Speech {
		g.Call.SpeechCameAt = g.board.Now()
	}
	if !g.hearEarly(d) {
		g.board.Drop("no_such_call")
	}
}

func (g *Group) hearEarly(d *wire.Incoming) (kept bool) {
	port, now := d.To.Port(), g.board.Now()
	if g.board.Settings.Strict || len(d.Bytes) > earlySize {
		return false
	}
	if d.Protocol == wire.FloorControl && d.Repair != nil { // all else of a short transmission may have been lost
		if port == g.Settings.FloorPort && d.Repair.Kind != repair.Request && g.in(callctl.S1) {
			g.machine.HearSpeech()
		}
		return false
	}
	switch port {
	case g.Settings.SpeechPort:
		g.Call.SpeechAt = now
		if g.machine.HearSpeech(); g.in(callctl.S1, callctl.S2) && len(g.otherCalls()) < g.board.Settings.MaxGroupCalls {
			g.hearUndescribed()
		}
	case g.Settings.BroadcastPort:
		g.unplayedAt = now
	}
	// What was said while a call rang, or after the user left it, is not played later.
	groupCall := port == g.Settings.SpeechPort || port == g.Settings.FloorPort
	if groupCall && !g.in(callctl.S1, callctl.S2, callctl.S3) || !groupCall && g.broadcastIn(callctl.B3, callctl.B4) != nil {
		return false
	}
	e := &g.early
	for len(e.packets) == earlyPackets || len(e.packets) > 0 && now-e.packets[0].Arrival > earlyTime {
		e.packets = slices.Delete(e.packets, 0, 1)
		g.board.Drop("no_such_call")
	}
	e.packets = append(e.packets, d.Clone())
	e.expiry.Start(earlyTime)
	return true
}

// replay gives a call's new media what was kept for it, unless the call is a new one of ours.
func (e *earlyMedia) replay(c *call.Call, originator bool) {
	for _, d := range e.packets {
		if !originator && c.Carries(d) {
			c.Deliver(d)
		}
	}
	e.packets = slices.DeleteFunc(e.packets, c.Carries)
}

func (e *earlyMedia) clear() { e.packets = nil }
