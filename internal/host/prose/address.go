package prose

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
)

// This file chooses our addresses among those of the interface.

// endpoint is our address in one family, and the unicast sockets on it.
type endpoint struct {
	address netip.Addr
	sockets map[uint16]*socket // by port
	claim   net.PacketConn     // nil if another radio on this host had the address first
}

const (
	// maxLoopbackAddresses bounds the candidates on lo, where all of 127/8 is ours.
	maxLoopbackAddresses = 250
	// unicastQuiet is how long there must have been no unicast before we move to a better address. Unicast shows that someone
	// is speaking in a private call, which a new address would interrupt.
	unicastQuiet = 1500 * time.Millisecond
)

// candidates lists the addresses of a family that we may use, given those assigned to the interface.
// If the user has chosen an address of that family, no other will do. Link-local addresses come last:
// a host gives itself one while it waits for a lease or a prefix.
func candidates(assigned []netip.Prefix, f family, chosen netip.Addr) []netip.Addr {
	if chosen.IsValid() && familyOf(chosen) == f {
		hasChosen := func(p netip.Prefix) bool { return p.Addr() == chosen || p.Addr().IsLoopback() && p.Contains(chosen) }
		if slices.ContainsFunc(assigned, hasChosen) {
			return []netip.Addr{chosen}
		}
		return nil
	}
	var proper, linkLocal []netip.Addr
	for _, prefix := range assigned {
		a := prefix.Addr()
		switch {
		case familyOf(a) != f:
		case a.IsLinkLocalUnicast():
			linkLocal = append(linkLocal, a)
		case a.IsLoopback():
			for ; prefix.Contains(a) && len(proper) < maxLoopbackAddresses; a = a.Next() {
				proper = append(proper, a)
			}
		default:
			proper = append(proper, a)
		}
	}
	return append(proper, linkLocal...)
}

// chooseAddress keeps our address while it is a candidate and there is no better one. Otherwise
// it takes the first candidate that no other radio on this host has; failing that, it shares one.
func (l *Link) chooseAddress(f family, candidates []netip.Addr) error {
	if e := l.local[f]; e != nil && slices.Contains(candidates, e.address) {
		l.leaveLinkLocal(f, candidates)
		return nil
	}
	l.closeEndpoint(l.local[f])
	l.local[f] = nil
	err := errors.New("none is assigned")
	if a := l.options.Address; a.IsValid() && familyOf(a) == f {
		err = fmt.Errorf("%v is not among its addresses", a)
	}
	for _, mayShare := range []bool{false, true} {
		for _, a := range candidates {
			claim := l.claim(a)
			if claim == nil && !mayShare {
				continue
			}
			l.local[f], err = l.openEndpoint(a, claim)
			if err == nil {
				return nil
			}
		}
	}
	return err
}

// leaveLinkLocal moves from a link-local address to a proper one, if there is any. It gives the old address up
// only once the new one works, since an IPv6 address is listed before it may be used.
func (l *Link) leaveLinkLocal(f family, candidates []netip.Addr) {
	if !l.local[f].address.IsLinkLocalUnicast() {
		return
	}
	for _, a := range candidates {
		if a.IsLinkLocalUnicast() { // and so are the rest
			return
		}
		if wait := unicastQuiet - time.Since(l.unicastAt); wait > 0 {
			l.lookAgainIn(wait)
			return
		}
		claim := l.claim(a)
		if claim == nil && !l.options.Guest {
			continue
		}
		if better, err := l.openEndpoint(a, claim); err == nil {
			l.closeEndpoint(l.local[f])
			l.local[f] = better
			return
		}
	}
}

// claim keeps an address from the other radios on this host, until the result is closed. It returns nil if another radio
// has the address, or we are a guest. A claim is an abstract socket, whose name is unique in the network namespace
// and goes with its process.
func (l *Link) claim(a netip.Addr) net.PacketConn {
	if l.options.Guest {
		return nil
	}
	claim, _ := net.ListenPacket("unixgram", fmt.Sprintf("@mcptt/%d/%v", l.index, a)) // nil says enough
	return claim
}

// openEndpoint opens the unicast sockets at an address. If it fails, it gives the claim up.
func (l *Link) openEndpoint(a netip.Addr, claim net.PacketConn) (_ *endpoint, err error) {
	e := &endpoint{a, map[uint16]*socket{}, claim}
	for _, port := range l.options.Ports {
		at := netip.AddrPortFrom(a, port)
		e.sockets[port], err = l.openUnicast(at)
		if err != nil {
			l.closeEndpoint(e)
			return nil, fmt.Errorf("%v: %w", at, err)
		}
	}
	return e, nil
}

// closeEndpoint closes an endpoint's sockets, and gives its claim up. It does nothing for nil.
func (l *Link) closeEndpoint(e *endpoint) {
	if e == nil {
		return
	}
	for _, s := range e.sockets {
		l.closeSocket(s)
	}
	if e.claim != nil {
		_ = e.claim.Close() // nothing was written to it
	}
}
