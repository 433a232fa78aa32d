// Package probe asks a group whether a call is running, without joining it.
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
	// linger after the first answer lets the members of a second call answer too.
	linger     = 250 * time.Millisecond
	maxAnswers = 32
	anyPort    = 0 // so that a daemon on this host keeps its own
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
	Split    bool     `json:"split"` // they are not all of one call
}

// Prober probes one group.
type Prober struct {
	group string
	to    netip.AddrPort
	link  *prose.Link
	ring  *secure.Ring // nil without a key
	using sync.Mutex   // of the ring
	heard chan heard
	done  sync.WaitGroup
	count int
}

type heard struct {
	from netip.Addr
	at   time.Time
	monp.Message
}

// Open listens to a group's address on an interface.
func Open(iface, group string, address netip.Addr, keys []secure.Key) (*Prober, error) {
	link, err := prose.Open(prose.Options{Interface: iface, IPv4: address.Is4(), IPv6: address.Is6(), Guest: true, TTL: 255, Ports: []uint16{anyPort}})
	if err != nil {
		return nil, err
	}
	p := &Prober{group: group, to: netip.AddrPortFrom(address, monp.Port), link: link, ring: secure.NewVault("").Ring(keys), heard: make(chan heard, maxAnswers)}
	if err = link.Join(p.to); err == nil && !link.Address(address).IsValid() {
		err = errors.New(link.State().Text)
	}
	if err != nil {
		return nil, errors.Join(err, link.Close())
	}
	p.done.Go(func() { link.Run(handler{p}) })
	return p, nil
}

// Close stops listening.
func (p *Prober) Close() {
	_ = p.link.Close() // nothing is waiting to be written
	p.done.Wait()
}

type handler struct{ *Prober }

func (handler) Dropped(string, int) {}
func (handler) Changed(prose.State) {}

func (h handler) Receive(from, _ netip.AddrPort, datagram []byte) {
	m, err := monp.Parse(datagram)
	if err == nil && h.ring != nil {
		h.using.Lock()
		err = h.ring.Verify(datagram)
		h.using.Unlock()
	}
	if err == nil && m.Type == monp.GroupCallAnnouncement && ident.Canonical(m.GroupID) == h.group && len(h.heard) < cap(h.heard) {
		h.heard <- heard{from.Addr(), time.Now(), m}
	}
}

// Round probes until there is an answer, or for timeout.
func (p *Prober) Round(ctx context.Context, timeout time.Duration) (*Round, error) {
	datagram, err := (&monp.Message{Type: monp.GroupCallProbe, GroupID: p.group}).AppendBinary(nil)
	if err != nil {
		return nil, err
	}
	for len(p.heard) > 0 {
		<-p.heard
	}
	p.count++
	r := &Round{Sequence: p.count, Group: p.group, Answers: []Answer{}}
	began, repeat, end := time.Now(), time.After(0), time.After(timeout)
	for {
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-end:
			return r, nil
		case <-repeat:
			r.Probes, repeat = r.Probes+1, time.After(repeatAfter)
			if err := p.link.Send(anyPort, p.to, 0, 0, p.tag(datagram)); err != nil {
				return nil, err
			}
		case h := <-p.heard:
			if len(r.Answers) == 0 {
				repeat, end = nil, time.After(linger)
			}
			r.add(&h, began)
		}
	}
}

func (p *Prober) tag(datagram []byte) []byte {
	if p.ring == nil {
		return datagram
	}
	p.using.Lock()
	defer p.using.Unlock()
	return p.ring.Tag(datagram)
}

func (r *Round) add(h *heard, began time.Time) {
	a := Answer{
		From: h.from.String(), TimeMS: float64(h.at.Sub(began).Microseconds()) / 1000, CallID: h.CallID, Type: api.TypeOf(h.CallType),
		Originator: text.Safe(h.OriginatingUserID), AgeSeconds: h.at.Unix() - h.CallStartTime, Codec: "unreadable SDP",
	}
	if session, err := media.ParseSDP(h.SDP); err == nil {
		a.Codec = text.Safe(string(session.Formats[0].Codec))
	}
	sameCall := func(b Answer) bool { return b.CallID == a.CallID && b.Originator == a.Originator }
	if len(r.Answers) < maxAnswers && !slices.ContainsFunc(r.Answers, func(b Answer) bool { return sameCall(b) && b.From == a.From }) {
		r.Answers = append(r.Answers, a)
		r.Split = r.Split || !sameCall(r.Answers[0])
	}
}
