package discovery

import "time"

// This file measures the loss of packets from their sequence numbers, and keeps the figure for a neighbour's link.

// lossWindow is how many sequence numbers a LossMeter remembers.
const lossWindow = 256

// LossMeter knows which of the last 256 sequence numbers arrived. The zero value has seen none.
type LossMeter struct {
	arrived [lossWindow]bool // by sequence number, as a ring
	highest uint16
	span    int // how many sequence numbers, up to highest, the ring covers
}

// Add notes an arrival.
func (m *LossMeter) Add(sequence uint16) {
	ahead := int(int16(sequence - m.highest))
	if m.span == 0 || ahead <= -lossWindow {
		*m = LossMeter{highest: sequence, span: 1}
	} else if ahead > 0 {
		for i := range min(ahead, lossWindow) {
			m.arrived[(int(m.highest)+1+i)%lossWindow] = false
		}
		m.highest = sequence
		m.span = min(m.span+ahead, lossWindow)
	}
	m.arrived[sequence%lossWindow] = true
}

// Fraction returns the loss among the last span packets in 256ths, rounded up so
// that zero means none.
func (m *LossMeter) Fraction(span int) uint8 {
	span = min(span, m.span)
	lost := 0
	for i := range span {
		if !m.arrived[(m.highest-uint16(i))%lossWindow] {
			lost++
		}
	}
	if lost == 0 {
		return 0
	}
	return uint8(min((lost*256+span-1)/span, 255))
}

// Scattered returns the loss in 256ths, or zero if most of it is in fades. The talker repeats its frames by this figure.
// Repeating is the quicker remedy for random loss; against fades it costs quality and gains little.
func (m *LossMeter) Scattered() uint8 {
	const shortestFade = 3 // packets lost in a row
	var lost, lostOutsideFades, run int
	for i := range m.span {
		if !m.arrived[(m.highest-uint16(i))%lossWindow] {
			run++
			continue
		}
		lost += run
		if run < shortestFade {
			lostOutsideFades += run
		}
		run = 0
	}
	if 2*lostOutsideFades >= lost { // as with random loss of up to a half
		return m.Fraction(lossWindow)
	}
	return 0
}

// Loss is the share of packets that a link loses.
type Loss struct {
	Fraction uint8 // in 256ths
	Known    bool
	speechAt time.Duration // when Fraction was last taken from speech; zero if never
}

// speechLossLasts is how long a figure from speech is preferred to figures from hellos, which are far fewer.
const speechLossLasts = 30 * time.Second

func (l *Loss) setFromSpeech(fraction uint8, now time.Duration) {
	*l = Loss{Fraction: fraction, Known: true, speechAt: now}
}

func (l *Loss) setFromHellos(fraction uint8, now time.Duration) {
	if l.speechAt == 0 || now-l.speechAt > speechLossLasts {
		l.Fraction = fraction
		l.Known = true
	}
}
