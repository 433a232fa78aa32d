package discovery

const meterSpan = 256

// LossMeter knows which of the last 256 sequence numbers arrived.
type LossMeter struct {
	arrived [meterSpan]bool
	highest uint16
	span    int // sequence numbers covered
}

// Add notes an arrival.
func (m *LossMeter) Add(sequence uint16) {
	ahead := int(int16(sequence - m.highest))
	if m.span == 0 || ahead <= -meterSpan {
		*m = LossMeter{highest: sequence, span: 1}
	} else if ahead > 0 {
		for i := range min(ahead, meterSpan) {
			m.arrived[(int(m.highest)+1+i)%meterSpan] = false
		}
		m.highest, m.span = sequence, min(m.span+ahead, meterSpan)
	}
	m.arrived[sequence%meterSpan] = true
}

// Fraction returns the loss among the last span packets in 256ths, rounded up so
// that zero means none.
func (m *LossMeter) Fraction(span int) uint8 {
	span = min(span, m.span)
	lost := 0
	for i := range span {
		if !m.arrived[(m.highest-uint16(i))%meterSpan] {
			lost++
		}
	}
	if lost == 0 {
		return 0
	}
	return uint8(min((lost*256+span-1)/span, 255))
}

// scattered returns the loss in 256ths, or zero if most of it is in fades. Repeats are
// the quicker remedy for random loss; against fades they cost quality and gain little.
func (m *LossMeter) scattered() uint8 {
	const shortestFade = 3
	short, all, run := 0, 0, 0
	for i := range m.span {
		if !m.arrived[(m.highest-uint16(i))%meterSpan] {
			run++
			continue
		}
		if all += run; run < shortestFade {
			short += run
		}
		run = 0
	}
	if 2*short >= all { // as with random loss of up to a half
		return m.Fraction(meterSpan)
	}
	return 0
}
