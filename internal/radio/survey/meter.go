package survey

// This file sends our probes when it is our turn, and logs the delay of each probe that arrives.

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// meter is what the leader and its guests all do: send probes in turn, and log the probes that arrive.
type meter struct {
	station *Station
	survey  uint32 // the survey's identifier
	ssrc    uint32 // our own in this survey
	group   netip.Addr
	origin  time.Duration // when the first round begins, by our clock

	// The schedule, from the latest invitation.
	rounds    int           // the survey's length
	seat      int           // our place in the order of talking, or -1
	seated    int           // how many seats are taken
	talkUntil time.Duration // we send no probe after this time, unless another invitation comes
	slotTimer *timers.Timer

	log map[int][]block // by round
}

func (m *meter) init(s *Station, survey, ssrc uint32, group netip.Addr, origin time.Duration) {
	*m = meter{station: s, survey: survey, ssrc: ssrc, group: group, origin: origin, log: map[int][]block{}}
	m.slotTimer = s.cfg.Clock.NewTimer(m.beginSlot)
}

// elapsed returns the time since the first round began. It is negative during the opening.
func (m *meter) elapsed() time.Duration { return m.station.now() - m.origin }

// completeRounds returns how many rounds are over, their grace time included.
func (m *meter) completeRounds() int {
	over := int((m.elapsed() - graceTime) / roundTime)
	return min(max(over, 0), m.rounds)
}

// follow takes the order of talking from an invitation, and returns our seat, or nil if we have none.
func (m *meter) follow(i *invite) *seat {
	m.rounds = int(i.Rounds)
	m.seated = int(i.Seated)
	m.seat = i.seatOf(m.ssrc)
	if m.seat < 0 {
		m.slotTimer.Stop()
		return nil
	}
	if i.Flags&invitePaused != 0 {
		m.slotTimer.Stop()
	} else {
		m.talkUntil = m.station.now() + leaseTime
		if !m.slotTimer.Running() {
			m.awaitSlot()
		}
	}
	return &i.Seats[m.seat]
}

// awaitSlot sets the timer for the start of the next slot, or of the first round if that has not begun.
func (m *meter) awaitSlot() {
	if elapsed := m.elapsed(); elapsed < 0 {
		m.slotTimer.Start(-elapsed)
	} else {
		m.slotTimer.Start(slotTime - elapsed%slotTime)
	}
}

// beginSlot sends a probe if it is our turn and no real call needs the air.
func (m *meter) beginSlot() {
	slot := int(m.elapsed() / slotTime)
	round := slot / slotsPerRound
	if round >= m.rounds || m.station.now() > m.talkUntil {
		return
	}
	turn := round / turnRounds % turnsPerCycle(m.seated)
	if turn == m.seat/MaxTalkers && !m.station.cfg.InCall() {
		m.station.send(m.group, m.group, Packet{m.ssrc, m.survey, &probe{Slot: uint32(slot)}})
		m.noteProbe(m.ssrc, uint32(slot))
	}
	m.awaitSlot()
}

// noteProbe logs how late a talker's probe is. Of several copies, the first counts.
func (m *meter) noteProbe(talker, slot uint32) {
	round := int(slot / slotsPerRound)
	delay := m.elapsed() - time.Duration(slot)*slotTime
	if round < m.completeRounds() || round >= m.rounds || delay < -leaseTime {
		m.station.cfg.Drop("survey_out_of_time")
		return
	}
	i := slices.IndexFunc(m.log[round], func(b block) bool { return b.Talker == talker })
	if i < 0 {
		i = len(m.log[round])
		if i == maxBlocks {
			m.station.cfg.Drop("survey_limit")
			return
		}
		m.log[round] = append(m.log[round], emptyBlock(talker, round))
	}
	logged := &m.log[round][i].Delays[slot%slotsPerRound]
	if *logged == absent {
		*logged = int16(min(delay/delayUnit, math.MaxInt16))
	}
}

// emptyBlock returns a block in which no probe has arrived.
func emptyBlock(talker uint32, round int) block {
	b := block{Talker: talker, Round: uint16(round)}
	for i := range b.Delays {
		b.Delays[i] = absent
	}
	return b
}
