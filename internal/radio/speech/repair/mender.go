package repair

// This file is the listener's end of repair: it puts the packets and the resent frames of one transmission in order.

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// maxHeld bounds the pieces that wait behind a gap.
const maxHeld = 2 * keptFrames

// Config is what a mender needs.
type Config struct {
	Clock   *timers.Clock
	Rand    *rand.Rand
	History *History // of the link from this talker
	// Wait is the longest by which a frame may be late.
	Wait time.Duration
	// Since is when we began to listen. What was spoken before is not for our ears.
	Since time.Duration

	// Put is given the packets in order, each with when it came or should have. It must keep no reference to frames.
	Put func(sequence uint16, timestamp uint32, frames []media.Frame, arrival time.Duration)
	// Ask sends the talker a request for frames.
	Ask func([]Span)
	// Done is called when nothing more is to come.
	Done func()
}

// Mender stands before the jitter buffer of one transmission. At a gap it holds back what follows, and asks for
// what is missing (requests.go). It passes everything on in order, and gives up a frame that is later than Config.Wait.
type Mender struct {
	cfg Config
	// Repaired counts the frames that came only as a resend.
	Repaired int
	// Waited says that the mender has had to ask, or would have but for a crowd.
	Waited bool

	next  uint32        // the timestamp of the first frame that has not been put
	held  []piece       // what has come beyond a gap, by timestamp
	end   uint32        // the timestamp after the last frame that the talker is known to have sent
	endAt time.Duration // when that last frame came, or should have
	// The latest frame that came by RTP. Resent frames get their sequence numbers by counting from there.
	latestTimestamp uint32
	latestSequence  uint16

	began   bool // next and end have been set
	copied  bool // copies have come, so RTP packets may have been overtaken
	ended   bool // end is final
	closing bool // the floor is free, so an end is due
	done    bool // nothing more is waited for

	requests requests
	timer    *timers.Timer // for the next request, and for giving up
}

// piece is the frames of one RTP packet, or one frame of a resend or a copy.
type piece struct {
	sequence  uint16
	timestamp uint32
	frames    []media.Frame
	resent    bool
	arrival   time.Duration // when it came, or should have
}

func (p *piece) end() uint32 { return after(p.timestamp, len(p.frames)) }

// NewMender returns a mender that has had nothing.
func NewMender(cfg Config) *Mender {
	m := &Mender{cfg: cfg}
	m.timer = cfg.Clock.NewTimer(m.requestDue)
	return m
}

// Speech takes an RTP packet. first says that the packet has the burst's first frame.
func (m *Mender) Speech(sequence uint16, timestamp uint32, frames []media.Frame, first bool) {
	p := piece{sequence: sequence, timestamp: timestamp, frames: frames, arrival: m.cfg.Clock.Now()}
	if m.copied && Between(m.next, p.end()) <= 0 { // its copy came sooner
		return
	}
	if !m.began {
		m.begin(timestamp)
		if !first { // the start is not known, so we lack all that the talker keeps
			m.next = after(timestamp, -keptFrames)
		}
	}
	m.requests.speechCame = true
	if Between(m.end, p.end()) > 0 {
		m.extend(p.end(), 0)
		m.latestTimestamp = after(p.end(), -1)
		m.latestSequence = sequence
	}
	m.take(p)
	m.advance()
}

// Offered takes an offer, or a resend or a copy with its frames.
func (m *Mender) Offered(p *Packet, frames []media.Frame) {
	b := &p.Burst
	if !m.began {
		m.begin(b.Start)
		m.latestTimestamp = b.Start
	}
	ofEarlierBurst := b.Ended && Between(b.End, m.next) > 0
	if ofEarlierBurst || m.done {
		return
	}
	if p.Kind == Copy {
		m.copied = true
	}
	m.skipTo(b.Start)
	if Between(m.end, b.End) > 0 {
		m.extend(b.End, b.Age)
	}
	m.dropOverdue()
	if b.Ended && m.end == b.End {
		m.ended = true
	}
	if p.Kind == Resend || b.Crowd {
		m.requests.sent = 0
		m.requests.unanswered = 0
	}
	for i := range frames {
		if timestamp := after(p.Timestamp, i); m.lacks(timestamp) {
			m.take(piece{
				sequence:  m.latestSequence + uint16(Between(m.latestTimestamp, timestamp)),
				timestamp: timestamp,
				frames:    frames[i : i+1],
				resent:    p.Kind == Resend,
				arrival:   m.cfg.Clock.Now() - m.lateness(timestamp),
			})
		}
	}
	m.advance()
}

// Over reports whether the burst is known to have ended before a timestamp.
func (m *Mender) Over(timestamp uint32) bool { return m.ended && Between(m.end, timestamp) >= 0 }

// Waits reports whether more frames may still come.
func (m *Mender) Waits() bool { return !m.done }

// Close tells the mender whether the floor is free. If so, the mender waits only Config.Wait for word of the burst's end.
// Close(false) makes the mender go on, even after GiveUp.
func (m *Mender) Close(closing bool) {
	m.closing = closing
	if !closing {
		m.done = false
	}
	m.advance()
}

// GiveUp puts all that the mender holds, and waits for nothing more.
func (m *Mender) GiveUp() {
	m.skipTo(m.end)
	m.done = true
	m.timer.Stop()
}

func (m *Mender) begin(timestamp uint32) {
	m.began = true
	m.next = timestamp
	m.end = timestamp
}

// extend notes that the talker has come further than we knew. age is how old the talker's latest frame is.
func (m *Mender) extend(end uint32, age time.Duration) {
	m.end = end
	m.endAt = m.cfg.Clock.Now() - age
	m.ended = false
}

// lateness returns for how long a frame has been due.
func (m *Mender) lateness(timestamp uint32) time.Duration {
	framesAfter := Between(timestamp, m.end) - 1
	return m.cfg.Clock.Now() - m.endAt + time.Duration(framesAfter)*media.FrameDuration
}

// lacks reports whether a frame has been sent, and has been neither put, given up nor held.
func (m *Mender) lacks(timestamp uint32) bool {
	hasIt := func(p piece) bool { return isWithin(timestamp, p.timestamp, p.end()) }
	return isWithin(timestamp, m.next, m.end) && !slices.ContainsFunc(m.held, hasIt)
}

// take puts a piece whose turn has come, and holds a piece that lies beyond a gap.
func (m *Mender) take(p piece) {
	if Between(m.next, p.timestamp) <= 0 || m.done || len(m.held) == maxHeld {
		m.put(&p)
		m.skipTo(m.next) // what is held may follow on now
		return
	}
	p.frames = slices.Clone(p.frames)
	for i := range p.frames {
		p.frames[i].Data = bytes.Clone(p.frames[i].Data)
	}
	// It goes after any piece with the same timestamp.
	at, _ := slices.BinarySearchFunc(m.held, after(p.timestamp, 1), func(held piece, target uint32) int {
		return Between(target, held.timestamp)
	})
	m.held = slices.Insert(m.held, at, p)
}

// put passes a piece on to the jitter buffer.
func (m *Mender) put(p *piece) {
	if Between(m.next, p.end()) > 0 {
		m.next = p.end()
		if p.resent {
			now := m.cfg.Clock.Now()
			m.Repaired++
			m.cfg.History.noteWait(now-p.arrival, now)
		}
	}
	m.cfg.Put(p.sequence, p.timestamp, p.frames, p.arrival)
}

// skipTo gives up the missing frames before a timestamp, and puts whatever then has its turn.
func (m *Mender) skipTo(timestamp uint32) {
	for len(m.held) > 0 {
		first := &m.held[0]
		stillBeyondGap := Between(first.timestamp, timestamp) < 0 && Between(first.timestamp, m.next) < 0
		if stillBeyondGap {
			break
		}
		m.put(first)
		m.held = m.held[1:]
	}
	if Between(m.next, timestamp) > 0 {
		m.next = timestamp
	}
}

// advance gives up what is overdue, and then either finishes or sees to it that the rest is asked for.
func (m *Mender) advance() {
	if m.done {
		return
	}
	m.dropOverdue()
	lacksNothing := m.next == m.end
	endOverdue := m.closing && m.lateness(m.end) > m.cfg.Wait
	switch {
	case lacksNothing && (m.ended || endOverdue):
		m.GiveUp()
		m.cfg.Done()
	case lacksNothing && !m.closing:
		m.requests.sent = 0
		m.timer.Stop()
	case !m.timer.Running():
		m.timer.Start(firstRequestWait + time.Duration(m.cfg.Rand.Int64N(int64(firstRequestSpread))))
	}
}

// dropOverdue gives up the frames that are too late to play, or were spoken before we began to listen.
func (m *Mender) dropOverdue() {
	margin := m.cfg.Wait / 8 // for the timer, and the jitter buffer's own delay
	allowed := min(m.cfg.Wait-margin, m.cfg.Clock.Now()-m.cfg.Since)
	overdueFrames := int((m.lateness(m.next) - allowed) / media.FrameDuration)
	if overdueFrames > 0 {
		m.skipTo(after(m.next, min(overdueFrames, Between(m.next, m.end))))
	}
}
