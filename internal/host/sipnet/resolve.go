package sipnet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file finds a server's IP addresses and ports (RFC 3263 4.2).
// The configuration names the transport, so NAPTR is not needed.

const (
	// lookUpPatience lets the system's resolver wait out two dead name servers, for each of two questions.
	lookUpPatience = 40 * time.Second
	// refreshPatience is how long we wait for DNS if we still have its last answer.
	refreshPatience = 400 * time.Millisecond
	// maxHosts and maxTargets bound what DNS can make us look up and try.
	maxHosts, maxTargets = 8, 16
)

// resolver remembers each server's last answer, so that slow or failing DNS does not keep us from a server that we know.
type resolver struct {
	mu      sync.Mutex
	lookUps map[string]*lookUp // the latest, by the server's address
	// nat64 is the last address that DNS has made up for a name that has only IPv4.
	nat64 netip.Addr
}

// lookUp is the search for one server. Its fields are guarded by resolver.mu.
type lookUp struct {
	done    chan struct{}
	targets []netip.AddrPort // until it has succeeded, those of the search before
	backups []netip.AddrPort // those of them that the SRV records rank below another
	err     error
}

// targetsOf returns where to try a server, in order. Those that have failed of late come last.
func (n *Net) targetsOf(ctx context.Context, to agent.Address) ([]netip.AddrPort, error) {
	if ip, err := netip.ParseAddr(to.Host); err == nil {
		return n.resolver.targetsOfLiteral(ctx, netip.AddrPortFrom(ip.Unmap(), to.Port)), nil
	}
	l, hasOldAnswer := n.startLookUp(to)
	var giveUp <-chan time.Time
	if hasOldAnswer {
		giveUp = time.After(refreshPatience)
	}
	select {
	case <-l.done:
	case <-giveUp:
	case <-ctx.Done():
	}
	n.resolver.mu.Lock()
	defer n.resolver.mu.Unlock()
	if l.targets == nil {
		return nil, lookUpFailure(to.Host, l.err)
	}
	targets := slices.Clone(l.targets)
	if to.SkipsBackups {
		targets = slices.DeleteFunc(targets, func(at netip.AddrPort) bool { return slices.Contains(l.backups, at) })
	}
	slices.SortStableFunc(targets, func(a, b netip.AddrPort) int {
		return slices.Index(to.Failed, a) - slices.Index(to.Failed, b)
	})
	return targets, nil
}

// startLookUp returns the search for a server that is under way, and starts one if none is. It goes on when its caller gives up.
func (n *Net) startLookUp(to agent.Address) (_ *lookUp, hasOldAnswer bool) {
	r := &n.resolver
	r.mu.Lock()
	defer r.mu.Unlock()
	l := &lookUp{done: make(chan struct{})}
	if last := r.lookUps[to.String()]; last != nil {
		select {
		case <-last.done:
			l.targets = last.targets
			l.backups = last.backups
		default:
			return last, last.targets != nil
		}
	}
	r.lookUps[to.String()] = l
	n.workers.Go(func() {
		defer close(l.done)
		ctx, cancel := context.WithTimeout(n.ctx, lookUpPatience)
		defer cancel()
		targets, backups, err := resolve(ctx, to)
		r.mu.Lock()
		defer r.mu.Unlock()
		l.err = err
		if len(targets) > 0 {
			l.targets = targets[:min(len(targets), maxTargets)]
			l.backups = backups
		}
	})
	return l, l.targets != nil
}

func lookUpFailure(name string, err error) error {
	if answer, ok := errors.AsType[*net.DNSError](err); ok && answer.IsNotFound {
		return agent.Failure{Cause: api.CauseNameUnknown, Err: fmt.Errorf("the name %s cannot be resolved", name)}
	}
	silence := fmt.Errorf("the name %s cannot be resolved: no name server answers", name)
	return agent.Failure{Cause: api.CauseNameServerSilent, Err: silence}
}

// resolve asks DNS for a server: for its SRV records if it has no port, and failing those for its own addresses.
// Both questions are put at once, since a dead name server delays each.
func resolve(ctx context.Context, to agent.Address) (targets, backups []netip.AddrPort, _ error) {
	var own []netip.AddrPort
	var ownErr error
	var wg sync.WaitGroup
	wg.Go(func() { own, ownErr = addressesOf(ctx, to.Host, to.Port) })
	if to.UsesSRV {
		targets, backups = resolveSRV(ctx, to)
	}
	wg.Wait()
	if len(targets) > 0 {
		return targets, backups, nil
	}
	return own, nil, ownErr
}

// resolveSRV returns the addresses of the hosts in a name's SRV records, in their order of priority and weight.
func resolveSRV(ctx context.Context, to agent.Address) (targets, backups []netip.AddrPort) {
	service, protocol := "sip", string(to.Network)
	if to.Network == agent.TLS {
		service, protocol = "sips", "tcp"
	}
	_, records, _ := net.DefaultResolver.LookupSRV(ctx, service, protocol, to.Host) // a failure counts as none
	records = records[:min(len(records), maxHosts)]
	byRecord := make([][]netip.AddrPort, len(records))
	var wg sync.WaitGroup
	for i, record := range records {
		wg.Go(func() { byRecord[i], _ = addressesOf(ctx, record.Target, record.Port) }) // the other hosts may do
	}
	wg.Wait()
	var preferred []netip.AddrPort
	var best uint16 // the priority of the first host that has an address
	for i, record := range records {
		if preferred == nil || record.Priority == best {
			best = record.Priority
			preferred = append(preferred, byRecord[i]...)
		}
	}
	targets = slices.Concat(byRecord...)
	isPreferred := func(at netip.AddrPort) bool { return slices.Contains(preferred, at) }
	return targets, slices.DeleteFunc(slices.Clone(targets), isPreferred)
}

// IsBackup goes by the latest answer of DNS.
func (n *Net) IsBackup(server agent.Address, host netip.AddrPort) bool {
	n.resolver.mu.Lock()
	defer n.resolver.mu.Unlock()
	l := n.resolver.lookUps[server.String()]
	return l != nil && slices.Contains(l.backups, host)
}

func addressesOf(ctx context.Context, host string, port uint16) (targets []netip.AddrPort, _ error) {
	addresses, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	for _, ip := range addresses {
		targets = append(targets, netip.AddrPortFrom(ip.Unmap(), port))
	}
	return targets, err
}

// targetsOfLiteral returns a server's address. If that is of IPv4 and we have no route there, it adds the same behind the
// network's NAT64, whose prefix shows in the address that DNS makes up for a name that has only IPv4 (RFC 7050).
func (r *resolver) targetsOfLiteral(ctx context.Context, at netip.AddrPort) []netip.AddrPort {
	const prefixPatience, prefixSize = 2 * time.Second, 12
	targets := []netip.AddrPort{at}
	if !at.Addr().Is4() || hasRoute(at) || !hasRoute(netip.MustParseAddrPort("[2001:db8::1]:9")) {
		return targets
	}
	ctx, cancel := context.WithTimeout(ctx, prefixPatience)
	defer cancel()
	madeUp, _ := net.DefaultResolver.LookupNetIP(ctx, "ip6", "ipv4only.arpa.") // most networks have no NAT64
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(madeUp) > 0 {
		r.nat64 = madeUp[0]
	}
	if !r.nat64.IsValid() {
		return targets
	}
	translated := r.nat64.As16()
	copy(translated[prefixSize:], at.Addr().AsSlice())
	return append(targets, netip.AddrPortFrom(netip.AddrFrom16(translated), at.Port()))
}

func hasRoute(to netip.AddrPort) bool { return sourceFor(to).IsValid() }

// sourceFor returns the address that the kernel would send from to another, or zero if it has no route. It sends nothing.
func sourceFor(to netip.AddrPort) netip.Addr {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return netip.Addr{}
	}
	defer conn.Close()
	return addrPort(conn.LocalAddr()).Addr()
}
