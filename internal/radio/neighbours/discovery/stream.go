package discovery

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/timers"
)

// Listeners report their loss of speech sooner than a hello would, so that the
// talker can steer its redundancy. A listener that hears another report as much loss
// holds back, so the reports do not grow with the group.

const (
	maxStreams = 64
	// streamLasts is how long a stream is remembered after its last report.
	streamLasts = 2 * time.Minute
	// speechReportsInHello is the most streams that one hello reports on.
	speechReportsInHello = 2

	// A report is sent after one to two times one of these waits.
	firstReportWait = 600 * time.Millisecond
	eagerReportWait = 200 * time.Millisecond
	usualReportWait = 2 * time.Second
	// eagerReports are sent in quick succession when loss begins. There are several, since they meet that loss too.
	eagerReports = 4
	// maxNewsWait is the longest that the first loss on a clean link waits for a report that is scheduled already.
	maxNewsWait = 500 * time.Millisecond
)

// stream is the speech of one SSRC, as we receive it.
type stream struct {
	ssrc       uint32
	to         netip.Addr // where reports go
	talker     *Neighbour // nil if not known
	loss       LossMeter
	heardAt    time.Duration
	unreported bool          // speech has come since the last report
	eagerLeft  int           // how many of the eagerReports are still to be sent
	timer      *timers.Timer // for the next report, or else for forgetting the stream
}

// HearSpeech notes an RTP packet. reportTo is the group's address, or a private call's peer.
func (d *Discovery) HearSpeech(ssrc uint32, sequence uint16, from, reportTo netip.Addr) {
	s := d.stream(ssrc)
	if s == nil {
		s = d.addStream(ssrc, from, reportTo)
	}
	s.loss.Add(sequence)
	s.heardAt = d.cfg.Clock.Now()
	if !s.unreported || s.hasUrgentNews() {
		d.scheduleReport(s)
	}
	s.unreported = true
}

// hasUrgentNews reports whether a clean link has begun to lose speech, and the next report is too far off.
func (s *stream) hasUrgentNews() bool {
	return s.eagerLeft == eagerReports && s.timer.Remaining() > maxNewsWait && s.loss.Fraction(lossWindow) > 0
}

func (d *Discovery) stream(ssrc uint32) *stream {
	for _, s := range d.streams {
		if s.ssrc == ssrc {
			return s
		}
	}
	return nil
}

// addStream starts following an SSRC's speech. In a full table it replaces the stream that has been silent for longest.
func (d *Discovery) addStream(ssrc uint32, from, reportTo netip.Addr) *stream {
	if len(d.streams) == maxStreams {
		stalest := slices.MinFunc(d.streams, func(a, b *stream) int { return int((a.heardAt - b.heardAt).Milliseconds()) })
		d.removeStream(stalest)
	}
	s := &stream{ssrc: ssrc, to: reportTo, talker: d.Talker(ssrc, from), eagerLeft: eagerReports}
	s.timer = d.cfg.Clock.NewTimer(func() { d.report(s) })
	d.streams = append(d.streams, s)
	return s
}

func (d *Discovery) removeStream(s *stream) {
	s.timer.Stop()
	d.streams = slices.DeleteFunc(d.streams, func(other *stream) bool { return other == s })
}

// scheduleReport sets the time of a stream's next report, which is sooner for a new stream and when loss has just begun.
func (d *Discovery) scheduleReport(s *stream) {
	wait := usualReportWait
	switch {
	case s.loss.Fraction(lossWindow) == 0:
		s.eagerLeft = eagerReports
	case s.eagerLeft > 0:
		wait = eagerReportWait
		s.eagerLeft--
	}
	if s.loss.span == 1 { // this is the stream's first packet
		wait = firstReportWait
	}
	s.timer.Start(d.randomTime(wait, 2*wait))
}

// report sends a stream's loss to its talker, or forgets a stream that has been silent since its last report.
func (d *Discovery) report(s *stream) {
	if !s.unreported {
		d.removeStream(s)
		return
	}
	var p Packet
	d.addReport(&p, s)
	d.send(s.to, &p)
	d.markReported(s)
}

// markReported notes that the talker has been told of a stream's loss, by us or by another listener.
func (d *Discovery) markReported(s *stream) {
	s.unreported = false
	s.timer.Start(streamLasts)
	if s.talker != nil {
		s.talker.LossIn.setFromSpeech(s.loss.Fraction(lossWindow), d.cfg.Clock.Now())
	}
}

// overhear takes another listener's report of a stream, which spares us ours if it shows as much loss.
func (d *Discovery) overhear(ssrc uint32, fractionLost uint8) {
	if s := d.stream(ssrc); s != nil && s.unreported && fractionLost >= s.loss.Fraction(lossWindow) {
		d.markReported(s)
	}
}

// addSpeechReports adds reports on recent speech to a hello. Those reach a talker who did not hear
// the listener that we held back for.
func (d *Discovery) addSpeechReports(p *Packet, group netip.Addr) {
	for _, s := range d.streams {
		if s.to == group && d.cfg.Clock.Now()-s.heardAt < minInterval && len(p.Reports) < speechReportsInHello {
			d.addReport(p, s)
		}
	}
}

// addReport adds a stream's loss to a packet. If we ask for repairs, it adds the scattered loss too where it can.
func (d *Discovery) addReport(p *Packet, s *stream) {
	fraction := s.loss.Fraction(lossWindow)
	// Scattered goes with the first reports by position, so it cannot pass over any.
	if d.cfg.Repairs && fraction > 0 && len(p.Scattered) == len(p.Reports) {
		p.Scattered = append(p.Scattered, s.loss.Scattered())
	}
	report := rtcp.ReceptionReport{SSRC: s.ssrc, FractionLost: fraction, LastSequenceNumber: uint32(s.loss.highest)}
	p.Reports = append(p.Reports, report)
}
