package discovery

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/timers"
)

// Listeners report their loss of speech sooner than a hello would, so that the
// talker can steer its redundancy. One that hears another report as much loss
// holds back, so the reports do not grow with the group.

const (
	maxStreams    = 64
	eagerReports  = 4 // of loss, in quick succession, since they meet that loss too
	streamForgets = 2 * time.Minute
)

// stream is the speech of one SSRC, as we receive it.
type stream struct {
	ssrc    uint32
	to      netip.Addr // where reports go
	talker  *Neighbour
	loss    LossMeter
	heardAt time.Duration
	fresh   bool // heard since the last report
	eager   int
	timer   *timers.Timer
}

// HearSpeech notes an RTP packet. reportTo is the group's address, or a private call's peer.
func (d *Discovery) HearSpeech(ssrc uint32, sequence uint16, from, reportTo netip.Addr) {
	s := d.stream(ssrc)
	if s == nil {
		s = d.addStream(ssrc, from, reportTo)
	}
	s.loss.Add(sequence)
	s.heardAt = d.cfg.Clock.Now()
	// The first loss on a clean link is news, and cannot wait for the slow timer.
	if !s.fresh || s.eager == eagerReports && s.timer.Remaining() > time.Second/2 && s.loss.Fraction(meterSpan) > 0 {
		d.scheduleReport(s)
	}
	s.fresh = true
}

func (d *Discovery) stream(ssrc uint32) *stream {
	for _, s := range d.streams {
		if s.ssrc == ssrc {
			return s
		}
	}
	return nil
}

func (d *Discovery) addStream(ssrc uint32, from, reportTo netip.Addr) *stream {
	if len(d.streams) == maxStreams {
		d.removeStream(slices.MinFunc(d.streams, func(a, b *stream) int { return int((a.heardAt - b.heardAt).Milliseconds()) }))
	}
	s := &stream{ssrc: ssrc, to: reportTo, talker: d.Talker(ssrc, from), eager: eagerReports}
	s.timer = d.cfg.Clock.NewTimer(func() { d.report(s) })
	d.streams = append(d.streams, s)
	return s
}

func (d *Discovery) removeStream(s *stream) {
	s.timer.Stop()
	d.streams = slices.DeleteFunc(d.streams, func(other *stream) bool { return other == s })
}

func (d *Discovery) scheduleReport(s *stream) {
	wait := 2 * time.Second
	if lossy := s.loss.Fraction(meterSpan) > 0; lossy && s.eager > 0 {
		wait = 200 * time.Millisecond
		s.eager--
	} else if !lossy {
		s.eager = eagerReports
	}
	if s.loss.span == 1 {
		wait = 600 * time.Millisecond
	}
	s.timer.Start(d.between(wait, 2*wait))
}

func (d *Discovery) report(s *stream) {
	if !s.fresh {
		d.removeStream(s)
		return
	}
	var p Packet
	d.addReport(&p, s)
	d.send(s.to, &p)
	d.reported(s)
}

func (d *Discovery) reported(s *stream) {
	s.fresh = false
	s.timer.Start(streamForgets)
	if s.talker != nil {
		s.talker.LossIn.set(s.loss.Fraction(meterSpan), true, d.cfg.Clock.Now())
	}
}

// overhear takes another listener's report of a stream.
func (d *Discovery) overhear(ssrc uint32, fractionLost uint8) {
	if s := d.stream(ssrc); s != nil && s.fresh && fractionLost >= s.loss.Fraction(meterSpan) {
		d.reported(s)
	}
}

// addSpeechReports adds blocks to a hello, which reach a talker who did not hear
// the listener that we held back for.
func (d *Discovery) addSpeechReports(p *Packet, group netip.Addr) {
	for _, s := range d.streams {
		if s.to == group && d.cfg.Clock.Now()-s.heardAt < minInterval && len(p.Reports) < 2 {
			d.addReport(p, s)
		}
	}
}

func (d *Discovery) addReport(p *Packet, s *stream) {
	fraction := s.loss.Fraction(meterSpan)
	if d.cfg.Repairs && fraction > 0 && len(p.Scattered) == len(p.Reports) {
		p.Scattered = append(p.Scattered, s.loss.scattered())
	}
	p.Reports = append(p.Reports, rtcp.ReceptionReport{SSRC: s.ssrc, FractionLost: fraction, LastSequenceNumber: uint32(s.loss.highest)})
}
