package config

import (
	"net/netip"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
)

// checker has the checks that are a radio's own.
type checker struct {
	tomlfile.Checker
	*File
}

func (c *checker) id(key string, v *string) string {
	id, err := ident.Parse(*v)
	if err != nil {
		c.Fail(key, "%s: %v", tomlfile.Name(key), err)
	}
	*v = id
	return id
}

func (c *checker) address(key string, v *string, multicast bool) netip.Addr {
	a, err := netip.ParseAddr(strings.TrimSpace(*v))
	a = a.WithZone("").Unmap()
	switch {
	case err != nil:
		c.Fail(key, "address %q is not an IP address", *v)
	case multicast && !a.IsMulticast():
		c.Fail(key, "a group needs a multicast address, such as 239.255.77.1 or ff15::77, not %v", a)
	case !multicast && (a.IsMulticast() || a.IsUnspecified()):
		c.Fail(key, "address must be that of one host, not %v", a)
	}
	*v = a.String()
	return a
}
