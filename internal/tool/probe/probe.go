// Package probe asks a group whether a call is running, without joining the call.
// Its user opens a Prober, and calls Round for each question. It needs no daemon.
package probe

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/host/prose"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

const (
	// A member answers within 83 ms, so a probe that has had no answer for longer was lost.
	repeatAfter = 150 * time.Millisecond
	// linger is how long a round goes on after its first answer. That lets the members of a second call answer too.
	linger     = 250 * time.Millisecond
	maxAnswers = 32
	anyPort    = 0 // we send from any port, so that a daemon on this host keeps its own
)

// Answer is one member's announcement. Its text is safe to print.
type Answer struct {
	From       string       `json:"from"`
	TimeMS     float64      `json:"time_ms"` // since the round's first probe
	CallID     uint16       `json:"id"`
	Type       api.CallType `json:"type"`
	Originator string       `json:"originator"`
	AgeSeconds int64        `json:"age_s"` // by our clock, which may differ from the originator's
	Codec      string       `json:"codec"`
}

// Round is one probe, with its repeats, and the answers.
type Round struct {
	Sequence int      `json:"sequence"`
	Group    string   `json:"group"`
	Probes   int      `json:"probes"`
	Answers  []Answer `json:"answers"`
	Split    bool     `json:"split"` // the answers are not all of one call
}

// Prober probes one group.
type Prober struct {
	group  string
	to     netip.AddrPort
	link   *prose.Link
	rounds int // so far

	ring      *secure.Ring // nil without a key
	ringMutex sync.Mutex   // the link's goroutine uses the ring too

	announcements chan announcement // from the link's goroutine
	running       sync.WaitGroup
}

// announcement is a GROUP CALL ANNOUNCEMENT for our group.
type announcement struct {
	from netip.Addr
	at   time.Time
	monp.Message
}

// Open listens to a group's address on an interface.
func Open(iface, group string, address netip.Addr, keys []secure.Key) (*Prober, error) {
	link, err := prose.Open(prose.Options{
		Interface: iface,
		IPv4:      address.Is4(),
		IPv6:      address.Is6(),
		Guest:     true,
		TTL:       255,
		Ports:     []uint16{anyPort},
	})
	if err != nil {
		return nil, err
	}
	p := &Prober{
		group:         group,
		to:            netip.AddrPortFrom(address, monp.Port),
		link:          link,
		ring:          secure.NewVault("").Ring(keys),
		announcements: make(chan announcement, maxAnswers),
	}
	if err := p.join(); err != nil {
		return nil, errors.Join(err, link.Close())
	}
	p.running.Go(func() { link.Run(handler{p}) })
	return p, nil
}

// join listens at the group's address, and checks that we have an address to send from.
func (p *Prober) join() error {
	if err := p.link.Join(p.to); err != nil {
		return err
	}
	if !p.link.Address(p.to.Addr()).IsValid() {
		return errors.New(p.link.State().Text)
	}
	return nil
}

// Close stops listening.
func (p *Prober) Close() {
	_ = p.link.Close() // nothing is waiting to be written
	p.running.Wait()
}

// handler is the Prober as a prose.Handler. It ignores lost datagrams and changes of the link.
type handler struct{ *Prober }

func (handler) Dropped(string, int) {}
func (handler) Changed(prose.State) {}

// Receive passes our group's call announcements on to Round. If the group has a key, it passes only those that are authentic.
func (h handler) Receive(from, _ netip.AddrPort, datagram []byte) {
	m, err := monp.Parse(datagram)
	if err != nil {
		return
	}
	if err := h.verify(datagram); err != nil {
		return
	}
	if m.Type != monp.GroupCallAnnouncement || ident.Canonical(m.GroupID) != h.group {
		return
	}
	select {
	case h.announcements <- announcement{from.Addr(), time.Now(), m}:
	default: // no round is running, or it has enough
	}
}

// Round probes until there is an answer, or for timeout.
func (p *Prober) Round(ctx context.Context, timeout time.Duration) (*Round, error) {
	datagram, err := (&monp.Message{Type: monp.GroupCallProbe, GroupID: p.group}).AppendBinary(nil)
	if err != nil {
		return nil, err
	}
	for len(p.announcements) > 0 { // these came before the round
		<-p.announcements
	}
	p.rounds++
	r := &Round{Sequence: p.rounds, Group: p.group, Answers: []Answer{}}
	began := time.Now()
	nextProbe := time.After(0)
	end := time.After(timeout)
	for {
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-end:
			return r, nil
		case <-nextProbe:
			r.Probes++
			nextProbe = time.After(repeatAfter)
			if err := p.link.Send(anyPort, p.to, 0, 0, p.tag(datagram)); err != nil {
				return nil, err
			}
		case a := <-p.announcements:
			if len(r.Answers) == 0 {
				nextProbe = nil
				end = time.After(linger)
			}
			r.add(a.answer(began))
		}
	}
}

// tag authenticates a probe, if the group has a key.
func (p *Prober) tag(datagram []byte) []byte {
	if p.ring == nil {
		return datagram
	}
	p.ringMutex.Lock()
	defer p.ringMutex.Unlock()
	return p.ring.Tag(datagram)
}

// verify checks a message's tag, if the group has a key.
func (p *Prober) verify(datagram []byte) error {
	if p.ring == nil {
		return nil
	}
	p.ringMutex.Lock()
	defer p.ringMutex.Unlock()
	return p.ring.Verify(datagram)
}

// answer describes an announcement that came in a round which began at the time given.
func (a *announcement) answer(began time.Time) Answer {
	codec := "unreadable SDP"
	if session, err := media.ParseSDP(a.SDP); err == nil {
		codec = text.Safe(string(session.Formats[0].Codec))
	}
	return Answer{
		From:       a.from.String(),
		TimeMS:     float64(a.at.Sub(began).Microseconds()) / 1000,
		CallID:     a.CallID,
		Type:       api.TypeOf(a.CallType),
		Originator: text.Safe(a.OriginatingUserID),
		AgeSeconds: a.at.Unix() - a.CallStartTime,
		Codec:      codec,
	}
}

// add keeps an answer, unless the same member has announced the same call already.
func (r *Round) add(a Answer) {
	sameCall := func(b Answer) bool { return b.CallID == a.CallID && b.Originator == a.Originator }
	repeated := slices.ContainsFunc(r.Answers, func(b Answer) bool { return sameCall(b) && b.From == a.From })
	if repeated || len(r.Answers) == maxAnswers {
		return
	}
	r.Answers = append(r.Answers, a)
	if !sameCall(r.Answers[0]) {
		r.Split = true
	}
}
