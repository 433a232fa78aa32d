package repair

import (
	"slices"
	"time"
)

// This file decides when a Mender asks for the frames that it lacks.

const (
	// The first request waits for a packet that was only overtaken, and then at random for another listener's request.
	firstRequestWait   = 10 * time.Millisecond
	firstRequestSpread = 30 * time.Millisecond
	// Later requests are requestGap apart, and a step more for each request before, up to maxBackoffSteps.
	requestGap      = 40 * time.Millisecond
	backoffStep     = 10 * time.Millisecond
	maxBackoffSteps = 6
	// maxUnanswered requests, made while speech still came, show that the talker does not hear us.
	maxUnanswered = 12
)

// requests counts a mender's requests since the talker last answered.
type requests struct {
	sent       int
	unanswered int  // only those that followed speech, since no answer can be expected within a fade
	speechCame bool // since the last request
}

// Overheard takes another listener's request. If that covers all our gaps, it stands for our first request.
func (m *Mender) Overheard(p *Packet) {
	gaps := m.gaps()
	if len(gaps) == 0 || m.requests.sent > 0 {
		return
	}
	for _, gap := range gaps {
		if !slices.ContainsFunc(p.Spans, gap.isWithin) {
			return
		}
	}
	m.noteRequest()
}

// requestDue asks for what is missing, unless the talker does not hear us or resends everything anyway.
func (m *Mender) requestDue() {
	now := m.cfg.Clock.Now()
	history := m.cfg.History
	if m.requests.unanswered == maxUnanswered {
		history.deafUntil = now + deafLasts
	}
	if now < history.deafUntil {
		m.requests.unanswered = 0
		m.skipTo(m.end)
	}
	if gaps := m.gaps(); len(gaps) > 0 {
		m.Waited = true
		if now >= history.crowdUntil {
			m.cfg.Ask(gaps)
			m.noteRequest()
		}
	}
	m.advance()
}

// noteRequest counts a request, and schedules the next.
func (m *Mender) noteRequest() {
	r := &m.requests
	if r.speechCame {
		r.unanswered++
	}
	m.timer.Start(requestGap + time.Duration(min(r.sent, maxBackoffSteps))*backoffStep)
	r.sent++
	r.speechCame = false
}

// gaps lists the earliest of the frames that we lack, in as many spans as a request can hold.
func (m *Mender) gaps() (spans []Span) {
	from := m.next
	addGapBefore := func(to uint32) {
		if frames := Between(from, to); frames > 0 && len(spans) < maxSpans {
			spans = append(spans, Span{from, frames})
		}
	}
	for _, p := range m.held {
		addGapBefore(p.timestamp)
		if Between(from, p.end()) > 0 {
			from = p.end()
		}
	}
	addGapBefore(m.end)
	return spans
}
