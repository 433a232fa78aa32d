package netlab

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

// The names of each host's interface, and of the bridge.
const (
	Interface = "radio0"
	Bridge    = "bridge0"
)

// Lab is a switch: a namespace with a bridge. It floods multicast, as a switch does that sees no IGMP querier.
type Lab struct {
	*Namespace
	hosts int
}

// New returns a switch with nothing plugged in.
func New(tb testing.TB) *Lab {
	tb.Helper()
	if !Isolated() {
		tb.Fatal("TestMain must call netlab.Isolate")
	}
	testenv.NeedPrograms(tb, "ip", "nft")
	l := &Lab{Namespace: NewNamespace(tb)}
	l.IP("link add name %s up type bridge mcast_snooping 0", Bridge)
	return l
}

// Host is a namespace with at most one interface, and no route beyond its subnet.
type Host struct {
	*Namespace
	// Address is what Plug assigns. It is from the range for benchmarks (RFC 2544).
	Address netip.Prefix
	// Port names the host's port on the bridge.
	Port string
	lab  *Lab
}

// NewHost returns a host that has no interface until Plug.
func (l *Lab) NewHost() *Host {
	l.tb.Helper()
	l.hosts++
	address := netip.AddrFrom4([4]byte{198, 18, byte(l.hosts >> 8), byte(l.hosts)})
	return &Host{
		Namespace: NewNamespace(l.tb),
		Address:   netip.PrefixFrom(address, 16),
		Port:      fmt.Sprint("port", l.hosts),
		lab:       l,
	}
}

// Plug makes the interface and joins it to the bridge. Address is its only address.
func (h *Host) Plug() *Host {
	h.tb.Helper()
	h.lab.IP("link add name %s up master %s type veth peer name %s netns %d", h.Port, Bridge, Interface, h.thread)
	h.IP("link set %[1]s addrgenmode none\naddress add %[2]v dev %[1]s\nlink set %[1]s up", Interface, h.Address)
	return h
}

// Forwarding reports whether the bridge has noticed the host's link, which can take a second.
func (h *Host) Forwarding() bool {
	h.tb.Helper()
	return strings.Contains(h.lab.Run("", "ip", "-details", "link", "show", h.Port), "state forwarding")
}

// Unplug deletes the interface, as pulling out a USB adapter does.
func (h *Host) Unplug() {
	h.tb.Helper()
	h.IP("link delete %s", Interface)
}
