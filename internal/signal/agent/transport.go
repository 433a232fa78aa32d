package agent

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// MaxMessage is the longest SIP message, in octets.
const MaxMessage = 65000

// NewParser returns one that holds to that.
func NewParser() *sip.Parser {
	p := sip.NewParser()
	p.MaxMessageLength = MaxMessage
	return p
}

// Network is a transport of SIP.
type Network string

// The networks.
const (
	UDP Network = "udp"
	TCP Network = "tcp"
	TLS Network = "tls"
)

// Flow is a connection, or a pair of UDP addresses.
type Flow struct {
	Network       Network
	Local, Remote netip.AddrPort
}

// Reliable reports whether it is a connection, whose source cannot be forged.
func (f Flow) Reliable() bool { return f.Network != UDP }

// Address is where SIP is listened for.
type Address struct {
	Network Network
	Host    string // a name, or an IP address
	Port    uint16
	// Trust has the certificates that vouch for it over TLS. Nil means the system's.
	Trust *x509.CertPool
}

// ParseAddress reads "tls://192.0.2.9:5061". The port may be left out.
func ParseAddress(typed string) (Address, error) {
	u, err := url.Parse(strings.TrimSpace(typed))
	if err != nil || u.Hostname() == "" || u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" ||
		!slices.Contains([]Network{UDP, TCP, TLS}, Network(u.Scheme)) {
		return Address{}, fmt.Errorf(`%q is not an address such as "tls://192.0.2.9:5061"; it begins with tls://, tcp:// or udp://`, typed)
	}
	a := Address{Network: Network(u.Scheme), Host: strings.ToLower(u.Hostname())}
	port, err := strconv.ParseUint(cmp.Or(u.Port(), strconv.Itoa(sip.DefaultPort(u.Scheme))), 10, 16)
	if a.Port = uint16(port); err != nil || port == 0 {
		return Address{}, fmt.Errorf("the port of %q must be from 1 to 65535", typed)
	}
	if ip, err := netip.ParseAddr(a.Host); err == nil && (ip.IsUnspecified() || ip.IsMulticast()) {
		return Address{}, fmt.Errorf("%q must have the address of one host", typed)
	}
	return a, nil
}

// HostPort returns the address without its network.
func (a Address) HostPort() string {
	if strings.Contains(a.Host, ":") {
		return fmt.Sprintf("[%s]:%d", a.Host, a.Port)
	}
	return fmt.Sprintf("%s:%d", a.Host, a.Port)
}

// Equal reports whether two are reached and trusted alike.
func (a Address) Equal(other Address) bool {
	return a.String() == other.String() && a.Trust.Equal(other.Trust)
}

// String returns what ParseAddress reads.
func (a Address) String() string { return string(a.Network) + "://" + a.HostPort() }

// ErrCertificate is wrapped by the error of a Dial whose peer is not vouched for.
var ErrCertificate = errors.New("its certificate is not trusted")

// Transport carries SIP. Nothing in it may wait, or call the agent before it returns.
type Transport interface {
	// Dial gives done a flow, later and on the agent's loop.
	Dial(to Address, done func(Flow, error))
	// Send may keep message. If the flow has gone, the agent has been or will be told.
	Send(f Flow, message []byte)
	// Keep says whether a connection that has come to us is wanted. Until it is, and once it is not, it is closed before long.
	Keep(f Flow, wanted bool)
	// Close ends a flow, without a word to the agent.
	Close(Flow)
}

// Ports is the two UDP ports of one call's media.
type Ports interface {
	Numbers() (speech, floor uint16)
	// Send does not wait, and keeps no reference to datagram.
	Send(speech bool, to netip.AddrPort, dscp uint8, datagram []byte) error
	Close()
}

// OpenPorts opens them at one of our addresses. receive is called on the loop until Close, and must keep no reference to datagram.
type OpenPorts func(at netip.Addr, receive func(speech bool, from netip.AddrPort, datagram []byte)) (Ports, error)
