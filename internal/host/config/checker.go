package config

import (
	"math"
	"net/netip"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/monp"
)

// This file has the checks of single values that several tables need: IDs, addresses, priorities and ports.

// checker adds a radio's own checks to those that any TOML file has. A check that fails notes its fault and still returns a
// value, and only the first fault is kept. A check that is given a pointer writes the value back in its usual spelling.
type checker struct {
	tomlfile.Checker
	*File
}

// id checks a user's or a group's ID, and returns it in full.
func (c *checker) id(key string, v *string) string {
	id, err := ident.Parse(*v)
	if err != nil {
		c.Fail(key, "%s: %v", tomlfile.Name(key), err)
	}
	*v = id
	return id
}

// ipAddress checks an IP address, and returns it without a zone, and as IPv4 if it is IPv4 written as IPv6.
func (c *checker) ipAddress(key string, v *string) netip.Addr {
	a, err := netip.ParseAddr(strings.TrimSpace(*v))
	if err != nil {
		c.Fail(key, "address %q is not an IP address", *v)
	}
	a = a.WithZone("").Unmap()
	*v = a.String()
	return a
}

func (c *checker) multicastAddress(key string, v *string) netip.Addr {
	a := c.ipAddress(key, v)
	if !a.IsMulticast() {
		c.Fail(key, "a group needs a multicast address, such as 239.255.77.1 or ff15::77, not %v", a)
	}
	return a
}

func (c *checker) hostAddress(key string, v *string) netip.Addr {
	a := c.ipAddress(key, v)
	if a.IsMulticast() || a.IsUnspecified() {
		c.Fail(key, "address must be that of one host, not %v", a)
	}
	return a
}

// floorPriority checks a priority at the floor, which is one octet on the wire.
func (c *checker) floorPriority(key string, priority int) uint8 {
	return uint8(c.Within(key, priority, 0, math.MaxUint8))
}

// The ports that a radio may be given: all that need no privilege.
const (
	minPort = 1024
	maxPort = 65535
)

// port checks a UDP port, which must not be one of the two that every radio has open.
func (c *checker) port(key string, port int) uint16 {
	if port == monp.Port || port == discovery.Port {
		c.Fail(key, "%s would use port %d, which is taken by call control and discovery", tomlfile.Name(key), port)
	}
	return uint16(c.Within(key, port, minPort, maxPort))
}

// portPair checks a speech port and the floor control port that goes with it, and returns the speech port.
func (c *checker) portPair(key string, port int) uint16 {
	c.Within(key, port, minPort, maxPort-settings.FloorPortOffset)
	speech := c.port(key, port)
	c.port(key, port+settings.FloorPortOffset)
	return speech
}

// setDefault gives a value to a key that was left out.
func setDefault[T any](field **T, value T) {
	if *field == nil {
		*field = &value
	}
}
