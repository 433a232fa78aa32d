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

// masterOf returns the bridge, bond or mesh that an interface is a member of, or an empty string.
// A VRF does not count, since it takes no packets away.
func masterOf(index int) (name string) {
	table, _ := syscall.NetlinkRIB(unix.RTM_GETLINK, unix.AF_UNSPEC) // without it, no master is known
	messages, _ := syscall.ParseNetlinkMessage(table)
	for _, m := range messages {
		if m.Header.Type != unix.RTM_NEWLINK || len(m.Data) < unix.SizeofIfInfomsg {
			continue
		}
		const indexOffset = 4 // in an ifinfomsg
		if int(binary.NativeEndian.Uint32(m.Data[indexOffset:])) != index {
			continue
		}
		master, kind := parseMaster(m.Data[unix.SizeofIfInfomsg:])
		if iface, err := net.InterfaceByIndex(master); err == nil && kind != "vrf" {
			return iface.Name
		}
	}
	return ""
}

// parseMaster finds the index and the kind of an interface's master in its netlink attributes. The index is zero if it has none.
func parseMaster(encoded []byte) (index int, kind string) {
	attributes, err := netlink.NewAttributeDecoder(encoded)
	if err != nil {
		return 0, ""
	}
	for attributes.Next() {
		switch attributes.Type() {
		case unix.IFLA_MASTER:
			index = int(attributes.Uint32())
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
	return index, kind
}

// Subnets returns the subnets of the interface, each with this host's address in it.
func (l *Link) Subnets() []netip.Prefix {
	iface, err := net.InterfaceByName(l.options.Interface)
	if err != nil {
		return nil
	}
	return prefixes(iface)
}

// LacksMulticast reports whether the interface is without the kernel's flag for multicast. Loopback carries it all the same.
func (l *Link) LacksMulticast() bool {
	iface, err := net.InterfaceByName(l.options.Interface)
	return err == nil && iface.Flags&(net.FlagMulticast|net.FlagLoopback) == 0
}

// ReversePath says in words why the kernel drops what our own subnet sends to the interface, or returns an empty string.
// With rp_filter = 1 the kernel takes a packet only on the interface by which it would answer (RFC 3704 2.2).
func (l *Link) ReversePath() string {
	name := l.options.Interface
	own := l.Address(netip.IPv4Unspecified())
	if !own.IsValid() || own.IsLoopback() || reversePathFilter(name) != filterStrict {
		return ""
	}
	all, _ := net.Interfaces() // without them, no other is found
	for _, subnet := range l.Subnets() {
		if subnet.Addr() != own {
			continue
		}
		// A route to one host says little of the subnet. So two must agree, or the filter must in fact have dropped something.
		first := nextNeighbour(subnet, subnet.Masked().Addr(), all)
		second := nextNeighbour(subnet, first, all)
		toFirst, toSecond := routeTo(first, own, all), routeTo(second, own, all)
		other := cmp.Or(toFirst, toSecond)
		if other != "" && other != name && (toFirst == toSecond || ReversePathDrops() > 0) {
			return fmt.Sprintf("rp_filter is 1 and a route into %v is by %s, so the kernel drops what radios there send to %s; "+
				`run "sysctl net.ipv4.conf.%[3]s.rp_filter=2"`, subnet.Masked(), other, name)
		}
	}
	return ""
}

// Settings of rp_filter, as the kernel's files have them. The third, '2', is loose.
const (
	filterOff    = '0'
	filterStrict = '1'
)

// reversePathFilter returns the setting that applies to an interface, which is the higher of its own and that for all.
func reversePathFilter(name string) byte {
	setting := byte(filterOff)
	for _, scope := range []string{"all", name} {
		value, _ := os.ReadFile("/proc/sys/net/ipv4/conf/" + scope + "/rp_filter") // one that is missing is off
		if len(value) > 0 {
			setting = max(setting, value[0])
		}
	}
	return setting
}

// FiltersReversePath reports whether rp_filter is on for an interface, be it strict or loose.
func FiltersReversePath(name string) bool { return reversePathFilter(name) != filterOff }

// ReversePathDrops returns how many packets rp_filter has dropped on this host, or zero if that is unknown.
func ReversePathDrops() uint64 {
	table, _ := os.ReadFile("/proc/net/netstat") // it begins with a line of names, and a line of their values
	lines := strings.Split(string(table), "\n")
	if len(lines) < 2 {
		return 0
	}
	names, values := strings.Fields(lines[0]), strings.Fields(lines[1])
	i := slices.Index(names, "IPReversePathFilter")
	if i < 0 || i >= len(values) {
		return 0
	}
	drops, _ := strconv.ParseUint(values[i], 10, 64)
	return drops
}

// interfaceWith returns the name of the first interface that has an address, or an empty string.
func interfaceWith(a netip.Addr, all []net.Interface) string {
	for _, iface := range all {
		if slices.ContainsFunc(prefixes(&iface), func(p netip.Prefix) bool { return p.Addr() == a }) {
			return iface.Name
		}
	}
	return ""
}

// routeTo returns the interface whose address the kernel would send from. It returns an empty string if that address is own.
func routeTo(to, own netip.Addr, all []net.Interface) string {
	source := sourceFor(to)
	if source == own {
		return ""
	}
	return interfaceWith(source, all)
}

// nextNeighbour returns the next address of a subnet that is not this host's. The result is not valid if there is none.
func nextNeighbour(subnet netip.Prefix, after netip.Addr, all []net.Interface) netip.Addr {
	a := after.Next()
	for interfaceWith(a, all) != "" {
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
