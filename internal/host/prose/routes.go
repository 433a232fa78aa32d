package prose

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// This file asks the kernel what would keep packets from an interface that looks well.

// masterOf returns the bridge, bond or mesh that an interface is a member of, or "". A VRF takes no packets away.
func masterOf(index int) (name string) {
	table, _ := syscall.NetlinkRIB(unix.RTM_GETLINK, unix.AF_UNSPEC) // without it, none is known
	messages, _ := syscall.ParseNetlinkMessage(table)
	for _, m := range messages {
		if m.Header.Type != unix.RTM_NEWLINK || len(m.Data) < unix.SizeofIfInfomsg || int(binary.NativeEndian.Uint32(m.Data[4:])) != index {
			continue
		}
		master, kind := 0, ""
		for attributes, err := netlink.NewAttributeDecoder(m.Data[unix.SizeofIfInfomsg:]); err == nil && attributes.Next(); {
			switch attributes.Type() {
			case unix.IFLA_MASTER:
				master = int(attributes.Uint32())
			case unix.IFLA_LINKINFO:
				attributes.Nested(func(info *netlink.AttributeDecoder) error {
					for info.Next() {
						if info.Type() == unix.IFLA_INFO_SLAVE_KIND {
							kind = info.String()
						}
					}
					return nil
				})
			}
		}
		if iface, err := net.InterfaceByIndex(master); err == nil && kind != "vrf" {
			return iface.Name
		}
	}
	return ""
}

// ReversePath says in words why the kernel drops what our own subnet sends to the interface, or returns "".
// With rp_filter = 1 it takes a packet only on the interface by which it would answer (RFC 3704 2.2).
func (l *Link) ReversePath() string {
	name, own := l.options.Interface, l.Address(netip.IPv4Unspecified())
	iface, err := net.InterfaceByName(name)
	if err != nil || !own.IsValid() || own.IsLoopback() || ReversePathFilter(name) != '1' {
		return ""
	}
	all, _ := net.Interfaces() // without them, no other is found
	for _, subnet := range prefixes(iface) {
		if subnet.Addr() != own {
			continue
		}
		// A route to one host says little of the subnet, until the filter has in fact dropped something.
		first, second := neighbourIn(subnet, subnet.Masked().Addr(), all), netip.Addr{}
		if first.IsValid() {
			second = neighbourIn(subnet, first, all)
		}
		by, alsoBy := routeTo(first, own, all), routeTo(second, own, all)
		if other := cmp.Or(by, alsoBy); other != "" && other != name && (by == alsoBy || ReversePathDrops() > 0) {
			return fmt.Sprintf("rp_filter is 1 and a route into %v is by %s, so the kernel drops what radios there send to %s; "+
				`run "sysctl net.ipv4.conf.%[3]s.rp_filter=2"`, subnet.Masked(), other, name)
		}
	}
	return ""
}

// routeTo returns the interface whose address we would send from, or "" if that is our own.
func routeTo(to, own netip.Addr, all []net.Interface) string {
	source := sourceFor(to)
	for _, iface := range all {
		if source != own && slices.ContainsFunc(prefixes(&iface), func(p netip.Prefix) bool { return p.Addr() == source }) {
			return iface.Name
		}
	}
	return ""
}

// Subnets returns those of the interface, each with this host's address in it.
func (l *Link) Subnets() []netip.Prefix {
	iface, err := net.InterfaceByName(l.options.Interface)
	if err != nil {
		return nil
	}
	return prefixes(iface)
}

// ReversePathFilter returns the setting that applies to an interface: '0', '1' (strict) or '2' (loose).
func ReversePathFilter(name string) byte {
	setting := byte('0')
	for _, scope := range []string{"all", name} {
		if value, _ := os.ReadFile("/proc/sys/net/ipv4/conf/" + scope + "/rp_filter"); len(value) > 0 {
			setting = max(setting, value[0])
		}
	}
	return setting
}

// ReversePathDrops returns how many packets that filter has dropped on this host.
func ReversePathDrops() (drops uint64) {
	table, _ := os.ReadFile("/proc/net/netstat") // unknown is none
	if lines := strings.Split(string(table), "\n"); len(lines) > 1 {
		if i, values := slices.Index(strings.Fields(lines[0]), "IPReversePathFilter"), strings.Fields(lines[1]); i >= 0 && i < len(values) {
			drops, _ = strconv.ParseUint(values[i], 10, 64)
		}
	}
	return drops
}

// neighbourIn returns the next address of a subnet that is not this host's.
func neighbourIn(subnet netip.Prefix, after netip.Addr, all []net.Interface) netip.Addr {
	a := after.Next()
	for slices.ContainsFunc(all, func(iface net.Interface) bool {
		return slices.ContainsFunc(prefixes(&iface), func(p netip.Prefix) bool { return p.Addr() == a })
	}) {
		a = a.Next()
	}
	if !subnet.Contains(a) {
		return netip.Addr{}
	}
	return a
}

// sourceFor returns the address that the routing table would send from. Connecting sends nothing.
func sourceFor(to netip.Addr) netip.Addr {
	const discard = 9
	if !to.IsValid() {
		return to
	}
	conn, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(to, discard)))
	if err != nil {
		return netip.Addr{}
	}
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
}
