package repair

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	// The first request waits for a packet that was only overtaken, and at random for another listener's request.
	firstAsk, askSpread = 10 * time.Millisecond, 30 * time.Millisecond
	askGap, askBackoff  = 40 * time.Millisecond, 10 * time.Millisecond
	// maxUnanswered requests, while speech still came, show that the talker does not hear us.
	maxUnanswered = 12
	maxHeld       = 2 * keptFrames
)

// Config is what a mender needs.
type Config struct {
	Clock   *timers.Clock
	Rand    *rand.Rand
	History *History
	// Wait is the longest by which a frame may be late.
	Wait time.Duration
	// What was spoken before Since is not for our ears.
	Since time.Duration

	// Put is given the packets in order, each with when it came or should have. It keeps no reference to frames.
	Put func(sequence uint16, timestamp uint32, frames []media.Frame, arrival time.Duration)
	Ask func([]Span)
	// Done is called when nothing more is to come.
	Done func()
}

// Mender stands before the jitter buffer of one transmission. At a gap it holds back what follows, and asks for what is missing.
type Mender struct {
	cfg Config
	// Repaired counts the frames that came only as a resend.
	Repaired int
	// Waited says that it has had to ask, or would have.
	Waited bool

	next   uint32  // the timestamp of the first frame that has not been put
	held   []piece // by timestamp
	end    uint32  // what the talker is known to have sent comes before it
	endAt  time.Duration
	latest struct { // frame that came in its turn
		timestamp uint32
		sequence  uint16
	}
	began   bool
	copied  bool // so the packets that come in their turn have been overtaken
	ended   bool // end is final
	closing bool // the floor is free, so an end is due
	done    bool

	asks, unanswered int
	speechCame       bool // since the last request
	timer            *timers.Timer
}

type piece struct {
	sequence  uint16
	timestamp uint32
	frames    []media.Frame
	resent    bool
	arrival   time.Duration
}

func (p *piece) end() uint32 { return after(p.timestamp, len(p.frames)) }

// NewMender returns a mender that has had nothing.
func NewMender(cfg Config) *Mender {
	m := &Mender{cfg: cfg}
	m.timer = cfg.Clock.NewTimer(m.ticked)
	return m
}

// Speech takes a packet that came in its turn. first says that it has the burst's first frame.
func (m *Mender) Speech(sequence uint16, timestamp uint32, frames []media.Frame, first bool) {
	p := piece{sequence: sequence, timestamp: timestamp, frames: frames, arrival: m.cfg.Clock.Now()}
	if m.copied && Between(m.next, p.end()) <= 0 {
		return
	}
	if !m.began {
		if m.began, m.next, m.end = true, timestamp, timestamp; !first {
			m.next = after(timestamp, -keptFrames)
		}
	}
	if m.speechCame = true; m.extend(p.end(), 0) {
		m.latest.timestamp, m.latest.sequence = after(p.end(), -1), sequence
	}
	m.take(p)
	m.advance()
}

// Offered takes an offer, or a resend with its frames.
func (m *Mender) Offered(p *Packet, frames []media.Frame) {
	b := &p.Burst
	if !m.began {
		m.began, m.next, m.end, m.latest.timestamp = true, b.Start, b.Start, b.Start
	}
	if Between(b.End, m.next) > 0 && b.Ended || m.done { // of an earlier burst
		return
	}
	m.copied = m.copied || p.Kind == Copy
	m.skipTo(b.Start)
	m.extend(b.End, b.Age)
	m.dropOverdue()
	if m.ended = m.ended || b.Ended && m.end == b.End; p.Kind == Resend || b.Crowd {
		m.asks, m.unanswered = 0, 0
	}
	for i := range frames {
		at := after(p.Timestamp, i)
		if Between(m.next, at) >= 0 && Between(at, m.end) > 0 && !m.holds(at) {
			m.take(piece{m.latest.sequence + uint16(Between(m.latest.timestamp, at)), at, frames[i : i+1], p.Kind == Resend, m.cfg.Clock.Now() - m.lateness(at)})
		}
	}
	m.advance()
}

// Overheard takes another listener's request, which may spare us ours.
func (m *Mender) Overheard(p *Packet) {
	covered := func(own Span) bool {
		return slices.ContainsFunc(p.Spans, func(s Span) bool {
			from := Between(s.Timestamp, own.Timestamp)
			return from >= 0 && from+own.Frames <= s.Frames
		})
	}
	if gaps := m.gaps(); len(gaps) > 0 && m.asks == 0 && !slices.ContainsFunc(gaps, func(s Span) bool { return !covered(s) }) {
		m.asked()
	}
}

// Over reports whether the burst is known to have ended before a timestamp.
func (m *Mender) Over(timestamp uint32) bool { return m.ended && Between(m.end, timestamp) >= 0 }

// Waits reports whether more may still come.
func (m *Mender) Waits() bool { return !m.done }

// Close says whether the floor is free. Then the mender waits only so long for word of the end. If not, it goes on, even after GiveUp.
func (m *Mender) Close(closing bool) {
	m.closing, m.done = closing, m.done && closing
	m.advance()
}

// GiveUp puts all that it holds, and waits for nothing more.
func (m *Mender) GiveUp() {
	m.skipTo(m.end)
	m.done = true
	m.timer.Stop()
}

func (m *Mender) extend(end uint32, age time.Duration) bool {
	further := Between(m.end, end) > 0
	if further {
		m.end, m.endAt, m.ended = end, m.cfg.Clock.Now()-age, false
	}
	return further
}

// lateness returns for how long a frame has been due.
func (m *Mender) lateness(timestamp uint32) time.Duration {
	return m.cfg.Clock.Now() - m.endAt + time.Duration(Between(timestamp, m.end)-1)*media.FrameDuration
}

func (m *Mender) holds(timestamp uint32) bool {
	return slices.ContainsFunc(m.held, func(p piece) bool { return Between(p.timestamp, timestamp) >= 0 && Between(timestamp, p.end()) > 0 })
}

func (m *Mender) take(p piece) {
	if Between(m.next, p.timestamp) <= 0 || m.done || len(m.held) == maxHeld {
		m.put(&p)
		m.skipTo(m.next)
		return
	}
	p.frames = slices.Clone(p.frames)
	for i := range p.frames {
		p.frames[i].Data = bytes.Clone(p.frames[i].Data)
	}
	at, _ := slices.BinarySearchFunc(m.held, p.timestamp+media.FrameSamples, func(h piece, t uint32) int { return Between(t, h.timestamp) })
	m.held = slices.Insert(m.held, at, p)
}

func (m *Mender) put(p *piece) {
	if Between(m.next, p.end()) > 0 {
		if m.next = p.end(); p.resent {
			m.Repaired++
			m.cfg.History.waited(m.cfg.Clock.Now()-p.arrival, m.cfg.Clock.Now())
		}
	}
	m.cfg.Put(p.sequence, p.timestamp, p.frames, p.arrival)
}

// skipTo gives up the frames before a timestamp, and puts whatever then has its turn.
func (m *Mender) skipTo(timestamp uint32) {
	for len(m.held) > 0 && (Between(m.held[0].timestamp, timestamp) >= 0 || Between(m.held[0].timestamp, m.next) >= 0) {
		m.put(&m.held[0])
		m.held = m.held[1:]
	}
	if Between(m.next, timestamp) > 0 {
		m.next = timestamp
	}
}

// advance gives up what is overdue, and sees to it that the rest is asked for.
func (m *Mender) advance() {
	if m.done {
		return
	}
	m.dropOverdue()
	switch whole := m.next == m.end; {
	case whole && (m.ended || m.closing && m.lateness(m.end) > m.cfg.Wait):
		m.GiveUp()
		m.cfg.Done()
	case whole && !m.closing:
		m.asks = 0
		m.timer.Stop()
	case !m.timer.Running():
		m.timer.Start(firstAsk + time.Duration(m.cfg.Rand.Int64N(int64(askSpread))))
	}
}

func (m *Mender) dropOverdue() {
	margin := m.cfg.Wait / 8 // for the timer, and the jitter buffer's own delay
	if overdue := int((m.lateness(m.next) - min(m.cfg.Wait-margin, m.cfg.Clock.Now()-m.cfg.Since)) / media.FrameDuration); overdue > 0 {
		m.skipTo(after(m.next, min(overdue, Between(m.next, m.end))))
	}
}

func (m *Mender) ticked() {
	now, history := m.cfg.Clock.Now(), m.cfg.History
	if m.unanswered == maxUnanswered {
		history.deafUntil = now + deafLasts
	}
	if now < history.deafUntil {
		m.unanswered = 0
		m.skipTo(m.end)
	}
	gaps := m.gaps()
	if m.Waited = m.Waited || len(gaps) > 0; len(gaps) > 0 && now >= history.crowdUntil {
		m.cfg.Ask(gaps)
		m.asked()
	}
	m.advance()
}

func (m *Mender) asked() {
	if m.speechCame {
		m.unanswered++
	}
	m.timer.Start(askGap + time.Duration(min(m.asks, maxUnanswered/2))*askBackoff)
	m.asks, m.speechCame = m.asks+1, false
}

func (m *Mender) gaps() (spans []Span) {
	from := m.next
	add := func(to uint32) {
		if frames := Between(from, to); frames > 0 && len(spans) < maxSpans {
			spans = append(spans, Span{from, frames})
		}
	}
	for _, p := range m.held {
		if add(p.timestamp); Between(from, p.end()) > 0 {
			from = p.end()
		}
	}
	add(m.end)
	return spans
}
