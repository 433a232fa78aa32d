package floor

import (
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// After lost requests or a healed partition two users can both have permission,
// and the standard lets both talk on. Here the lower SSRC gives way and asks
// again, so that priority still decides. The higher one gives way later, to a
// rival that cannot hear it or does not know this rule.
const (
	rivalPackets   = 3
	rivalWindow    = 500 * time.Millisecond
	rivalPatience  = time.Second
	previousTalker = 200 * time.Millisecond // its speech may still be on the way
)

type rival struct {
	optionalSSRC
	packets     int
	first, last time.Duration
}

func (m *Machine) hearRival(ssrc uint32) {
	now := m.now()
	if m.departed.is(ssrc) && now-m.leftAt < previousTalker {
		return
	}
	r := &m.rival
	if !r.is(ssrc) || now-r.last > rivalWindow {
		// With several rivals, keep counting the one that would make us give way.
		if r.set && now-r.last <= rivalWindow && r.ssrc > ssrc {
			return
		}
		*r = rival{optionalSSRC: some(ssrc), first: now}
	}
	r.packets++
	r.last = now
	switch {
	case r.packets == rivalPackets:
		m.meetRival(ssrc)
	case r.packets > rivalPackets && now-r.first >= rivalPatience:
		m.giveWay(ssrc)
	}
}

func (m *Machine) meetRival(ssrc uint32) {
	m.suspectSplit(true)
	if ssrc > m.cfg.SSRC {
		m.giveWay(ssrc)
	}
}

func (m *Machine) giveWay(ssrc uint32) {
	if m.cfg.Strict || m.cfg.Kind == Broadcast {
		return
	}
	m.fsm.Fire(rivalPrevails)
	timers.Stop(m.t206, m.t207)
	m.queue = nil
	m.cfg.Emit(Notice{Kind: NoticeRevoked, Reason: "another talker"})
	m.sendRelease()
	m.follow(ssrc)
	m.announce(ssrc)
	m.ask()
}
