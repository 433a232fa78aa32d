package prose

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

// A firewall's rules cannot be read without privileges, but they can be tried. Multicast with a hop limit of
// zero never leaves the host, and comes back through both filters as if it had arrived on the interface.

var trialMark = []byte("mcptt: is this port open?")

const (
	// trials must all fail, so that loss under a flood or a test's rule is not taken for a closed port.
	trials   = 10
	trialGap = 100 * time.Millisecond
	// othersCount is how long a datagram from another radio shows that they get through.
	othersCount = 15 * time.Second
)

// Closed returns the ports that this host's firewall does not let through: of those that we have joined, and of some more.
func (l *Link) Closed(ctx context.Context, more ...uint16) (ports []uint16) {
	l.trying.Lock()
	defer l.trying.Unlock()
	l.mu.Lock()
	for at, s := range l.multicast {
		if s != nil && !l.addressLocked(at.Addr()).IsLoopback() {
			l.untried[at] = s
		}
	}
	extra := l.listenFor(more)
	tried := len(l.untried)
	l.mu.Unlock()
	for i := 0; i < trials && l.try(); i++ {
		select {
		case <-ctx.Done():
		case <-time.After(trialGap):
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	// A filter by source refuses us, and may yet pass the radios.
	bySource := len(l.untried) == tried && time.Since(l.othersHeardAt) < othersCount && !l.trialRefused
	for at, s := range l.untried {
		if (l.multicast[at] == s || slices.Contains(extra, s)) && ctx.Err() == nil && !bySource {
			ports = append(ports, at.Port())
		}
	}
	for _, s := range extra {
		l.closeSocket(s)
	}
	clear(l.untried)
	l.trialRefused = false
	slices.Sort(ports)
	return slices.Compact(ports)
}

// listenFor opens unicast ports at some group's address, since a trial to our own would not pass the interface's rules.
func (l *Link) listenFor(ports []uint16) (opened []*socket) {
	if len(l.untried) == 0 {
		return nil
	}
	group := slices.MinFunc(slices.Collect(maps.Keys(l.untried)), netip.AddrPort.Compare).Addr()
	for _, port := range ports {
		if s, err := l.openMulticast(netip.AddrPortFrom(group, port)); err == nil {
			l.untried[s.at], opened = s, append(opened, s)
		}
	}
	return opened
}

// Refused returns our own ports from which the firewall has lately let nothing out.
func (l *Link) Refused() (ports []uint16) {
	const inARow = 25
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.local {
		for i := 0; e != nil && i < len(l.options.Ports); i++ {
			if s := e.sockets[l.options.Ports[i]]; s.refusals >= inARow && time.Since(s.refusedAt) < time.Minute {
				ports = append(ports, s.at.Port())
			}
		}
	}
	return ports
}

// try sends to each address and port that has not answered yet, and reports whether there is any.
func (l *Link) try() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for f, e := range l.local {
		ofFamily := func(at netip.AddrPort, _ *socket) bool { return family(at.Addr()) == f }
		if e == nil || l.tryFrom(e.address) != nil { // then nothing can be told
			maps.DeleteFunc(l.untried, ofFamily)
		}
	}
	return len(l.untried) > 0
}

func (l *Link) tryFrom(own netip.Addr) error {
	s, err := l.openUnicast(netip.AddrPortFrom(own, 0))
	if err != nil {
		return err
	}
	defer l.closeSocket(s)
	if own.Is4() {
		err = s.ipv4().SetMulticastTTL(0)
	} else {
		err = s.ipv6().SetMulticastHopLimit(0)
	}
	for at := range l.untried {
		if err == nil && family(at.Addr()) == family(own) {
			if refused := s.send(at, l.index, 0, 0, trialMark); !errors.Is(refused, unix.EPERM) { // which is the firewall's answer
				err = cmp.Or(err, refused)
			} else {
				l.trialRefused = true
			}
		}
	}
	return err
}

// isTrial notes a trial that has come through: ours, or that of another radio on this host.
func (l *Link) isTrial(d *datagram) bool {
	if !bytes.Equal(d.bytes, trialMark) {
		return false
	}
	delete(l.untried, d.to)
	return true
}
