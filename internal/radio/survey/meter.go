package survey

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// meter is what the leader and its guests all do: send probes in turn, and log those that arrive.
type meter struct {
	s            *Station
	survey, ssrc uint32
	group        netip.Addr
	origin       time.Duration // when the first round begins, by our clock

	rounds, seat, seated int
	talkUntil            time.Duration
	timer                *timers.Timer

	log map[int][]block // by round
}

func (m *meter) init() {
	m.log, m.timer = map[int][]block{}, m.s.cfg.Clock.NewTimer(m.talk)
}

func (m *meter) elapsed() time.Duration { return m.s.now() - m.origin }

// complete returns how many rounds are over, their grace included.
func (m *meter) complete() int { return min(max(int((m.elapsed()-grace)/roundTime), 0), m.rounds) }

// follow takes the order of talking from an invitation, and returns our seat if we have one.
func (m *meter) follow(i *invite) *seat {
	m.rounds, m.seated = int(i.Rounds), int(i.Seated)
	m.seat = slices.IndexFunc(i.Seats[:i.Seated], func(s seat) bool { return s.SSRC == m.ssrc })
	if m.seat < 0 || i.Flags&invitePaused != 0 {
		m.timer.Stop()
	} else if m.talkUntil = m.s.now() + lease; !m.timer.Running() {
		m.awaitSlot()
	}
	if m.seat < 0 {
		return nil
	}
	return &i.Seats[m.seat]
}

func (m *meter) awaitSlot() {
	if elapsed := m.elapsed(); elapsed < 0 {
		m.timer.Start(-elapsed)
	} else {
		m.timer.Start(slotTime - elapsed%slotTime)
	}
}

func (m *meter) talk() {
	slot := int(m.elapsed() / slotTime)
	round := slot / slotsPerRound
	if round >= m.rounds || m.s.now() > m.talkUntil {
		return
	}
	if round/turnRounds%shifts(m.seated) == m.seat/MaxTalkers && !m.s.cfg.InCall() {
		m.s.send(m.group, m.group, Packet{m.ssrc, m.survey, &probe{Slot: uint32(slot)}})
		m.hear(m.ssrc, uint32(slot))
	}
	m.awaitSlot()
}

func (m *meter) hear(talker, slot uint32) {
	round := int(slot / slotsPerRound)
	delay := m.elapsed() - time.Duration(slot)*slotTime
	if round < m.complete() || round >= m.rounds || delay < -lease {
		m.s.cfg.Drop("survey_out_of_time")
		return
	}
	blocks := m.log[round]
	i := slices.IndexFunc(blocks, func(b block) bool { return b.Talker == talker })
	if i < 0 {
		if i = len(blocks); i == maxBlocks {
			m.s.cfg.Drop("survey_limit")
			return
		}
		blocks = append(blocks, emptyBlock(talker, round))
		m.log[round] = blocks
	}
	if first := &blocks[i].Delays[slot%slotsPerRound]; *first == absent {
		*first = int16(min(delay/delayUnit, math.MaxInt16))
	}
}

func emptyBlock(talker uint32, round int) block {
	b := block{Talker: talker, Round: uint16(round)}
	for i := range b.Delays {
		b.Delays[i] = absent
	}
	return b
}
