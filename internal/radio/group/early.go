package radio

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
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
	packets []earlyPacket
	expiry  *timers.Timer
}

type earlyPacket struct {
	from     netip.Addr
	to       netip.AddrPort
	datagram []byte
	arrival  time.Duration
}

// hearEarly takes media of no session, and reports whether it was kept.
func (g *group) hearEarly(from netip.Addr, to netip.AddrPort, datagram []byte) bool {
	groupCall := to.Port() == g.cfg.SpeechPort || to.Port() == g.cfg.FloorPort
	if g.r.cfg.Strict || !isRTP(datagram) || len(datagram) > earlySize || !slices.Contains(g.ports(), to.Port()) {
		return false
	}
	if to.Port() == g.cfg.SpeechPort {
		g.call.speechAt = g.r.now()
		g.machine.HearSpeech()
	} else if to.Port() == g.cfg.BroadcastPort {
		g.unplayedAt = g.r.now()
	}
	// What was said while a call rang, or after the user left it, is not played later.
	if groupCall && !g.call.in(callctl.S1, callctl.S2, callctl.S3) || !groupCall && g.broadcastIn(callctl.B3, callctl.B4) != nil {
		return false
	}
	e, now := &g.early, g.r.now()
	for len(e.packets) == earlyPackets || len(e.packets) > 0 && now-e.packets[0].arrival > earlyTime {
		e.packets = slices.Delete(e.packets, 0, 1)
		g.r.Drop("no_such_call")
	}
	e.packets = append(e.packets, earlyPacket{from, to, bytes.Clone(datagram), now})
	e.expiry.Start(earlyTime)
	return true
}

// replay gives a new session what was kept for it, unless the call is a new one of ours.
func (e *earlyMedia) replay(s *session, originator bool) {
	for _, p := range e.packets {
		if !originator && s.carries(p.from, p.to) {
			s.r.later(func() {
				if s.session == s {
					s.receive(p.from, p.to, p.datagram, p.arrival)
				}
			})
		}
	}
	e.packets = slices.DeleteFunc(e.packets, func(p earlyPacket) bool { return s.carries(p.from, p.to) })
}

func (e *earlyMedia) clear() { e.packets = nil }

// isRTP also passes RTCP, whose first octet is alike.
func isRTP(datagram []byte) bool { return len(datagram) > 12 && datagram[0]>>6 == 2 }
