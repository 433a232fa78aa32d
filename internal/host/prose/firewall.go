package prose

import (
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

// This file finds the ports that this host's firewall blocks.

// A firewall's rules cannot be read without privileges, but they can be tried. Multicast with a hop limit of
// zero never leaves the host, and comes back through both filters as if it had arrived on the interface.

// trialMark is the content of every trial datagram.
var trialMark = []byte("mcptt: is this port open?")

const (
	// trials is how many datagrams are sent to a port before it counts as closed. All must be lost, so that loss under a flood
	// or a test's rule is not taken for a closed port.
	trials   = 10
	trialGap = 100 * time.Millisecond
	// othersHeardLasts is for how long a datagram from another radio shows that radios get through.
	othersHeardLasts = 15 * time.Second
)

// Closed returns the ports that this host's firewall does not let through. It tries those that we have joined, and
// the unicast ports in more. That takes a second if any is closed. If ctx ends meanwhile, it returns none.
func (l *Link) Closed(ctx context.Context, more ...uint16) []uint16 {
	l.trying.Lock()
	defer l.trying.Unlock()
	t := l.beginTrial(more)
	for range trials {
		anyUntried := l.sendTrials()
		if !anyUntried {
			break
		}
		select {
		case <-ctx.Done():
		case <-time.After(trialGap):
		}
	}
	closed := l.endTrial(t)
	if ctx.Err() != nil {
		return nil
	}
	return closed
}

// trial is one run of Closed.
type trial struct {
	extra []*socket // opened for the trial alone
	ports int       // how many were to be tried
}

// beginTrial puts the ports to be tried into l.untried: those that we have joined, and the unicast ports in more.
func (l *Link) beginTrial(more []uint16) trial {
	l.mu.Lock()
	defer l.mu.Unlock()
	for at, s := range l.multicast {
		if s != nil && !l.addressLocked(at.Addr()).IsLoopback() {
			l.untried[at] = s
		}
	}
	extra := l.listenFor(more)
	return trial{extra: extra, ports: len(l.untried)}
}

// endTrial returns the ports at which no trial has arrived, in order.
func (l *Link) endTrial(t trial) (closed []uint16) {
	l.mu.Lock()
	defer l.mu.Unlock()
	// A filter by source address refuses all our trials, and may yet pass the other radios.
	noneArrived := len(l.untried) == t.ports
	othersGetThrough := time.Since(l.othersHeardAt) < othersHeardLasts
	filtersBySource := noneArrived && othersGetThrough && !l.trialRefused
	for at, s := range l.untried {
		stillOpen := l.multicast[at] == s || slices.Contains(t.extra, s)
		if stillOpen && !filtersBySource {
			closed = append(closed, at.Port())
		}
	}
	for _, s := range t.extra {
		l.closeSocket(s)
	}
	clear(l.untried)
	l.trialRefused = false
	slices.Sort(closed)
	return slices.Compact(closed)
}

// listenFor adds unicast ports to the trial. It opens them at some group's address,
// since a trial to our own address would not pass the interface's rules.
func (l *Link) listenFor(ports []uint16) (opened []*socket) {
	if len(l.untried) == 0 {
		return nil
	}
	group := slices.MinFunc(slices.Collect(maps.Keys(l.untried)), netip.AddrPort.Compare).Addr()
	for _, port := range ports {
		if s, err := l.openMulticast(netip.AddrPortFrom(group, port)); err == nil {
			l.untried[s.at] = s
			opened = append(opened, s)
		}
	}
	return opened
}

// sendTrials sends to each address and port at which no trial has arrived yet, and reports whether there is any.
// If it cannot send in a family, nothing can be told of that family's ports, and they leave the trial.
func (l *Link) sendTrials() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for f, e := range l.local {
		err := ErrNoAddress
		if e != nil {
			err = l.sendTrialsFrom(e.address)
		}
		if err != nil {
			maps.DeleteFunc(l.untried, func(at netip.AddrPort, _ *socket) bool { return familyOf(at.Addr()) == family(f) })
		}
	}
	return len(l.untried) > 0
}

// sendTrialsFrom sends from the address own to each untried address and port in the same family. The datagrams cannot leave
// the host.
func (l *Link) sendTrialsFrom(own netip.Addr) error {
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
	if err != nil {
		return err
	}
	for at := range l.untried {
		if familyOf(at.Addr()) != familyOf(own) {
			continue
		}
		err := s.send(at, l.index, 0, 0, trialMark)
		if errors.Is(err, unix.EPERM) { // the firewall's answer
			l.trialRefused = true
		} else if err != nil {
			return err
		}
	}
	return nil
}

// Refused returns our own ports from which the firewall has lately let nothing out.
func (l *Link) Refused() (ports []uint16) {
	const inARow, lately = 25, time.Minute
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.local {
		if e == nil {
			continue
		}
		for _, port := range l.options.Ports {
			if s := e.sockets[port]; s.refusals >= inARow && time.Since(s.refusedAt) < lately {
				ports = append(ports, port)
			}
		}
	}
	return ports
}
