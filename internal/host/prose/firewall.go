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
)

// Closed returns the ports, of those that we have joined, that this host's firewall does not let through.
func (l *Link) Closed(ctx context.Context) (ports []uint16) {
	l.trying.Lock()
	defer l.trying.Unlock()
	l.mu.Lock()
	for at, s := range l.multicast {
		if s != nil && !l.addressLocked(at.Addr()).IsLoopback() {
			l.untried[at] = s
		}
	}
	l.mu.Unlock()
	for i := 0; i < trials && l.try(); i++ {
		select {
		case <-ctx.Done():
		case <-time.After(trialGap):
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for at, s := range l.untried {
		if l.multicast[at] == s && ctx.Err() == nil {
			ports = append(ports, at.Port())
		}
	}
	clear(l.untried)
	slices.Sort(ports)
	return slices.Compact(ports)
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
