package exchange

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/base/rtpheader"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
)

// This file passes on speech, floor control and repair, and takes the listeners' feedback back to the talker's site.

const (
	maxStreams = 256
	// stillTalking is for how long after its last packet a stream counts as speech that goes on.
	stillTalking = 400 * time.Millisecond
	// carriesFor is for how long after it has brought a stream a site gets the feedback. Repair goes on after the last word.
	carriesFor = 5 * time.Second
	// reportGap is the least time between two reports that are passed on to a talker, unless the second shows more loss.
	reportGap = 500 * time.Millisecond
	// namedPackets is how many packets of speech at the start of a transmission we add the talker's name to.
	namedPackets = 8
)

// Talker is a user at some site who sends speech.
type Talker struct {
	SSRC uint32
	User string // "" while no site has named the user
	// RelayedBy is the gateway whose word User is, or "" if the user's own login has brought the speech.
	RelayedBy string
	InDanger  bool
}

// stream is all that is sent under one SSRC.
type stream struct {
	Talker
	spokeAt  time.Duration
	hasSpoke bool
	packets  int // that have been passed on since the speech began
	// early holds the first packets for the standard side, until we know their user and any emergency that they belong to.
	early    [][]byte
	carriers []sighting // the sites that have brought it of late

	reportedAt   time.Duration
	reportedLoss uint8
	hasReport    bool // a report has been passed on since the speech began
}

func (x *Exchange) findStream(ssrc uint32) *stream {
	for _, s := range slices.Backward(x.streams) {
		if s.SSRC == ssrc {
			return s
		}
	}
	return nil
}

// noteStream returns the stream of a packet, with the site noted as one that carries it.
func (x *Exchange) noteStream(from *Site, ssrc uint32) *stream {
	s := x.findStream(ssrc)
	if s == nil {
		s = &stream{Talker: Talker{SSRC: ssrc}}
		x.streams = recent.Append(x.streams, s, maxStreams)
	}
	s.carriers = slices.DeleteFunc(s.carriers, func(c sighting) bool { return c.from == from || x.now()-c.at > carriesFor })
	s.carriers = append(s.carriers, sighting{from, x.now()})
	return s
}

// isCarriedBy reports whether a site has brought the stream since some time.
func (s *stream) isCarriedBy(site *Site, since time.Duration) bool {
	return slices.ContainsFunc(s.carriers, func(c sighting) bool { return c.from == site && c.at >= since })
}

func (x *Exchange) isTalking(s *stream) bool { return s.hasSpoke && x.now()-s.spokeAt < stillTalking }

// Talker returns the user at a site who talks now, or "".
func (x *Exchange) Talker() string {
	if i := slices.IndexFunc(x.streams, x.isTalking); i >= 0 {
		return x.streams[i].User
	}
	return ""
}

// takeMedia takes speech, floor control or a talker's repair.
func (x *Exchange) takeMedia(from *Site, p *trunk.Packet) {
	if p.Kind == trunk.Speech && len(p.Datagram) <= rtpheader.Size {
		x.cfg.Drop("bad_rtp")
		return
	}
	messages := floorMessagesIn(p)
	user := x.senderOf(from, p, messages)
	if !x.attribute(from, p, user) {
		return
	}
	s := x.noteStream(from, p.SSRC)
	if x.isCopy(from, p.Datagram) {
		return
	}
	s.User = cmp.Or(user, s.User)
	s.RelayedBy = p.RelayedBy
	if !x.isTalking(s) {
		s.packets = 0
		s.early = nil
	}
	if s.packets < namedPackets || slices.ContainsFunc(x.sites, (*Site).IsNew) { // some site may have missed who talks
		p.User = s.User
	}
	if p.User == "" {
		p.RelayedBy = ""
	}
	if p.Danger && !x.cfg.May(s.User, MayRaiseEmergency) {
		p.Danger = false
		if x.hasOtherTalker(s) { // the claim would take the floor from that talker
			x.cfg.Drop("not_allowed")
			return
		}
	}
	hearsItOnItsLink := func(site *Site) bool { return s.isCarriedBy(site, x.now()-stillTalking) }
	x.pass(from, p, func(site *Site) bool { return site.CarriesMedia() && !hearsItOnItsLink(site) })
	if p.Kind == trunk.Speech {
		x.followSpeech(s, p)
	}
	for i := range messages {
		x.followFloorMessage(&messages[i])
	}
}

// floorMessagesIn returns the messages in a packet of floor control, as far as we can read them.
func floorMessagesIn(p *trunk.Packet) []floor.Message {
	if p.Kind != trunk.FloorControl {
		return nil
	}
	datagram := p.Datagram
	if p.Opened != nil {
		datagram = p.Opened
	}
	p.Opened = nil                       // it is for us alone
	messages, _ := floor.Parse(datagram) // what is keyed yields no user, and is passed on unread
	return slices.DeleteFunc(messages, func(m floor.Message) bool { return m.UserID == "" })
}

// senderOf returns the user whose datagram a packet carries, or "". What listeners would read counts before the site's word.
func (x *Exchange) senderOf(from *Site, p *trunk.Packet, messages []floor.Message) string {
	for _, m := range messages {
		namesItsSender := m.Type == floor.Request || m.Type == floor.Taken || m.Type == floor.Granted && m.SSRC == m.Sender
		if namesItsSender {
			return ident.Canonical(m.UserID)
		}
	}
	if !p.Relayed && !from.isPartner() {
		return cmp.Or(p.User, from.Login)
	}
	if s := x.findStream(p.SSRC); s != nil {
		return cmp.Or(p.User, s.User)
	}
	return p.User
}

func (x *Exchange) hasOtherTalker(than *stream) bool {
	return x.turn != nil || slices.ContainsFunc(x.streams, func(s *stream) bool { return s != than && x.isTalking(s) })
}

// followSpeech notes a packet of speech, and gives it to the standard side.
func (x *Exchange) followSpeech(s *stream, p *trunk.Packet) {
	if !x.isTalking(s) {
		s.hasReport = false
	}
	s.hasSpoke = true
	s.spokeAt = x.now()
	s.InDanger = p.Danger
	if x.turn != nil {
		x.turn.hearRival(p.Datagram)
	}
	s.packets++
	hasOvertakenItsNews := s.User == "" || s.InDanger && !x.hasEmergency()
	switch {
	case x.turn != nil:
	case hasOvertakenItsNews && s.packets <= trunk.PacketsPerName:
		s.early = append(s.early, bytes.Clone(p.Datagram))
	default:
		for _, packet := range s.early {
			x.cfg.Observer.Speech(s.Talker, packet)
		}
		s.early = nil
		x.cfg.Observer.Speech(s.Talker, p.Datagram)
	}
}

func (x *Exchange) followFloorMessage(m *floor.Message) {
	if x.turn != nil {
		x.turn.machine.Receive(m)
		x.turn.settle()
	}
	if m.Type == floor.Release || m.Type == floor.Granted && m.SSRC != m.Sender {
		x.cfg.Observer.Released(m.Sender)
	}
}

// takeFeedback takes a listener's report or request to the sites that bring its talker.
func (x *Exchange) takeFeedback(from *Site, p *trunk.Packet) {
	s := x.findStream(p.SSRC)
	if s == nil {
		return // the talker is a standard member, or has long gone
	}
	if report, ok := p.Report(); p.Kind == trunk.Heard && (!ok || !x.isNews(s, report)) {
		return
	}
	x.pass(from, p, func(site *Site) bool { return s.isCarriedBy(site, x.now()-carriesFor) })
}

// isNews reports whether a report tells its talker more than the last did, and if so notes it.
func (x *Exchange) isNews(s *stream, report trunk.Report) bool {
	if s.hasReport && x.now()-s.reportedAt < reportGap && report.FractionLost <= s.reportedLoss {
		return false
	}
	s.hasReport = true
	s.reportedAt = x.now()
	s.reportedLoss = report.FractionLost
	return true
}

// ReportHeard tells a talker at a site that a standard member listens. lastHeard is the latest packet's sequence number.
func (x *Exchange) ReportHeard(ssrc uint32, lastHeard uint16) {
	x.takeFeedback(nil, trunk.Report{SSRC: ssrc, LastHeard: lastHeard}.Packet(x.key))
}
