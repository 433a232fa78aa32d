package agent

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// This file reads and writes the address of a SIP server, as a configuration gives it.

// Address is where SIP is listened for.
type Address struct {
	Network Network
	Host    string // a name, or an IP address
	Port    uint16
	// UsesSRV says that the address has a name and no port. DNS may then name other hosts and ports (RFC 3263 4.2).
	UsesSRV bool
	// Trust has the certificates that vouch for the host over TLS. Nil means the system's.
	Trust *x509.CertPool

	// The rest is for one Dial.

	// Failed lists those of the host's addresses that have failed of late, the latest last. They are tried last.
	Failed []netip.AddrPort
	// HasStandby says that another server can be tried, so that this one is not waited for long.
	HasStandby bool
	// SkipsBackups leaves out the hosts that the SRV records rank below another.
	SkipsBackups bool
}

// ParseAddress reads the address of one host, such as "tls://192.0.2.9:5061". The port may be left out.
func ParseAddress(typed string) (Address, error) {
	a, err := ParseListenAddress(typed)
	if ip, notIP := netip.ParseAddr(a.Host); notIP == nil && ip.IsUnspecified() {
		return Address{}, fmt.Errorf("%q must have the address of one host", typed)
	}
	return a, err
}

// ParseListenAddress is ParseAddress, but also takes "0.0.0.0" and "[::]", which stand for every address of our own.
func ParseListenAddress(typed string) (Address, error) {
	u, err := url.Parse(strings.TrimSpace(typed))
	if err != nil || !isSIPAddress(u) {
		return Address{}, fmt.Errorf(
			`%q is not an address such as "tls://192.0.2.9:5061"; it begins with tls://, tcp:// or udp://`, typed)
	}
	defaultPort := strconv.Itoa(sip.DefaultPort(u.Scheme))
	port, err := strconv.ParseUint(cmp.Or(u.Port(), defaultPort), 10, 16)
	if err != nil || port == 0 {
		return Address{}, fmt.Errorf("the port of %q must be from 1 to 65535", typed)
	}
	host := strings.ToLower(u.Hostname())
	ip, notIP := netip.ParseAddr(host)
	if ip.IsMulticast() {
		return Address{}, fmt.Errorf("%q must have the address of one host", typed)
	}
	return Address{Network: Network(u.Scheme), Host: host, Port: uint16(port), UsesSRV: notIP != nil && u.Port() == ""}, nil
}

// isSIPAddress reports whether a URL has one of our networks and a host, and no user, path or query.
func isSIPAddress(u *url.URL) bool {
	knownNetwork := slices.Contains([]Network{UDP, TCP, TLS}, Network(u.Scheme))
	hasMore := u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != ""
	return knownNetwork && u.Hostname() != "" && !hasMore
}

// HostPort returns the address without its network.
func (a Address) HostPort() string {
	if strings.Contains(a.Host, ":") {
		return fmt.Sprintf("[%s]:%d", a.Host, a.Port)
	}
	return fmt.Sprintf("%s:%d", a.Host, a.Port)
}

// Equal reports whether two addresses are reached and trusted alike.
func (a Address) Equal(other Address) bool {
	return a.String() == other.String() && a.Trust.Equal(other.Trust)
}

// String returns the address as ParseAddress reads it.
func (a Address) String() string {
	if a.UsesSRV {
		return string(a.Network) + "://" + a.Host
	}
	return string(a.Network) + "://" + a.HostPort()
}
