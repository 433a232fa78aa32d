package sim

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// This file is the simulated network: it carries datagrams between nodes, with loss, delay and cut links.

// Faults is what the network does to each datagram, for each receiver apart.
type Faults struct {
	Loss float64 // the share lost, from 0 to 1
	// With MaxBurst above 1, losses come in runs of MinBurst to MaxBurst datagrams.
	MinBurst, MaxBurst int

	Delay     time.Duration
	Jitter    time.Duration // up to this much more, which also reorders
	Duplicate float64       // the share delivered twice
	// Hold, if not zero, keeps multicast until the time is the next multiple of Hold, as an access
	// point does for dozing stations.
	Hold time.Duration
}

// Datagram is one UDP payload on its way.
type Datagram struct {
	Time     time.Duration
	Sender   *Node
	From, To netip.AddrPort
	Mark     settings.Mark
	Bytes    []byte
}

// link is one direction between two nodes.
type link struct{ from, to *Node }

// Cut stops, or with cut false restores, the links from each of from to each of to.
func (w *World) Cut(from, to []*Node, cut bool) {
	for _, a := range from {
		for _, b := range to {
			w.cuts[link{a, b}] = cut
		}
	}
}

// Reaches reports whether the link from one node to another is whole.
func (w *World) Reaches(from, to *Node) bool { return len(w.cuts) == 0 || !w.cuts[link{from, to}] }

// Heal restores every link.
func (w *World) Heal() { clear(w.cuts) }

// Send sends a datagram from a node's address, whether or not its radio runs.
func (n *Node) Send(fromPort uint16, to netip.AddrPort, mark settings.Mark, payload []byte) error {
	w := n.world
	from := netip.AddrPortFrom(n.Address(to.Addr()), fromPort)
	d := &Datagram{Time: w.Now(), Sender: n, From: from, To: to, Mark: mark, Bytes: bytes.Clone(payload)}
	if w.Tap != nil {
		w.Tap(d)
	}
	var together []*Node // one timer serves all who get it at the same time
	for _, receiver := range w.nodes {
		addressed := to.Addr().IsMulticast() || receiver.Address(to.Addr()) == to.Addr()
		if receiver == n || !addressed || !w.Reaches(n, receiver) {
			continue
		}
		if lost := w.drawLoss(d, receiver); lost {
			continue
		}
		if w.Faults.Jitter == 0 {
			together = append(together, receiver)
		} else {
			w.deliver(d, w.jitter(), receiver)
		}
		if w.Faults.Duplicate > 0 && w.rand.Float64() < w.Faults.Duplicate {
			w.deliver(d, w.jitter()+time.Millisecond, receiver)
		}
	}
	w.deliver(d, 0, together...)
	return nil
}

func (w *World) jitter() time.Duration {
	return time.Duration(w.rand.Int64N(int64(w.Faults.Jitter) + 1))
}

// drawLoss decides whether a datagram is lost to a receiver, by Intercept or by chance.
func (w *World) drawLoss(d *Datagram, receiver *Node) bool {
	if w.Intercept != nil && w.Intercept(d, receiver) {
		return true
	}
	f := &w.Faults
	switch {
	case f.Loss == 0:
		return false
	case f.MaxBurst <= 1:
		return w.rand.Float64() < f.Loss
	case receiver.burstLeft > 0:
		receiver.burstLeft--
		return true
	}
	// A burst of losses begins just often enough for the lost share to come to Loss.
	meanBurst := float64(f.MinBurst+f.MaxBurst) / 2
	if w.rand.Float64()*meanBurst*(1-f.Loss) < f.Loss {
		receiver.burstLeft = f.MinBurst + w.rand.IntN(f.MaxBurst-f.MinBurst+1)
	}
	return false
}

// deliver hands a datagram to some nodes after the network's delay, and some extra.
func (w *World) deliver(d *Datagram, extra time.Duration, receivers ...*Node) {
	if len(receivers) == 0 {
		return
	}
	delay := w.Faults.Delay + extra
	if hold := w.Faults.Hold; hold > 0 && d.To.Addr().IsMulticast() {
		delay += hold - (w.Now()+delay)%hold
	}
	w.After(delay, func() {
		for _, n := range receivers {
			n.receive(d)
		}
	})
}

// receive gives a datagram to the port that is open for it, or else to the radio.
func (n *Node) receive(d *Datagram) {
	unicast := !d.To.Addr().IsMulticast()
	if receive := n.listeners[d.To.Port()]; receive != nil && unicast {
		n.run(func() { receive(d.From, bytes.Clone(d.Bytes)) })
		return
	}
	// SIP and the media of calls through a server, if they find their port closed, must not reach the radio.
	ofServerCall := d.To.Port() >= firstDynamicPort && (d.From.Port() >= firstDynamicPort || d.From.Port() == SIPPort)
	if n.joined[d.To] || unicast && !ofServerCall {
		n.With(func(r *radio.Radio) { r.Receive(d.From, d.To, d.Bytes) })
	}
}

// Join makes the node's radio hear a multicast address and port.
func (n *Node) Join(at netip.AddrPort) error {
	n.joined[at] = true
	return nil
}

// Leave undoes Join.
func (n *Node) Leave(at netip.AddrPort) { delete(n.joined, at) }

// Address returns the node's address in the family of like, from the ranges set aside for tests.
func (n *Node) Address(like netip.Addr) netip.Addr {
	const blockSize = 4096 // each move takes the node to the next block of addresses
	host := uint16(n.number) + uint16(n.moves)*blockSize
	high, low := byte(host>>8), byte(host)
	if like.Is6() {
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 14: high, 15: low})
	}
	return netip.AddrFrom4([4]byte{198, 18, high, low})
}

// Move gives the node another address, as a change of network does, and tells its radio so.
func (n *Node) Move() {
	n.moves++
	n.With(func(r *radio.Radio) {
		r.LinkChanged()
		r.RoutesChanged()
	})
}
