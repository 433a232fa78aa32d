package config

// This file checks where the server listens, and how it reaches its partners.

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/secretfile"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

const (
	maxPartners   = 64
	firstUserPort = 1024
	// minMediaPorts is enough for the two legs of one call.
	minMediaPorts = 8
	// expiryNotice is how long before a certificate's end the server warns of it.
	expiryNotice = 30 * 24 * time.Hour
)

func (c *checker) readNetwork() {
	s := c.out
	c.readListeners()
	switch public := strings.ToLower(strings.TrimSpace(c.PublicAddress)); {
	case hostName.MatchString(public):
		s.PublicName = public
	case public != "":
		s.PublicAddress = c.host("public_address", public)
	}
	for _, typed := range c.Proxies {
		s.Proxies = append(s.Proxies, c.host("proxies", typed))
	}
	s.MediaPorts = c.mediaPorts()
}

// hostName matches a name in DNS. Its last label begins with a letter, which tells it from a mistyped IP address.
var hostName = regexp.MustCompile(`^([a-z0-9_-]+\.)*[a-z][a-z0-9-]*\.?$`)

func (c *checker) host(key, typed string) netip.Addr {
	a, err := netip.ParseAddr(strings.TrimSpace(typed))
	if err != nil || a.IsUnspecified() || a.IsMulticast() {
		c.Fail(key, "%s: %q is not the IP address of one host", key, typed)
	}
	return a.Unmap()
}

func (c *checker) readListeners() {
	s := c.out
	if len(c.Listen) == 0 {
		c.Fail("listen", `nothing is listened at; name this machine's address, as in listen = ["tls://192.0.2.9:5061"]`)
	}
	for _, typed := range c.Listen {
		address, err := agent.ParseListenAddress(typed)
		if err != nil {
			c.Fail("listen", "listen: %v", err)
			return
		}
		ip, _ := netip.ParseAddr(address.Host)
		if !ip.IsUnspecified() {
			ip = c.host("listen", address.Host)
		}
		l := Listener{Network: address.Network, At: netip.AddrPortFrom(ip, address.Port)}
		if slices.ContainsFunc(s.Listen, l.sharesPortWith) {
			c.Fail("listen", "listen has %v twice; TLS and TCP need a port each", l.At)
		}
		s.Listen = append(s.Listen, l)
		if l.Network == agent.TLS && s.Certificate == nil {
			s.Certificate = c.certificate()
		}
	}
}

// sharesPortWith reports whether two listeners need the same socket. UDP's ports are apart from those of TCP and TLS.
func (l Listener) sharesPortWith(other Listener) bool {
	sameHost := l.At.Addr() == other.At.Addr() || l.At.Addr().IsUnspecified() || other.At.Addr().IsUnspecified()
	return sameHost && l.At.Port() == other.At.Port() && (l.Network == agent.UDP) == (other.Network == agent.UDP)
}

// mediaPorts returns the first and the last port of a range such as "10000-29999".
func (c *checker) mediaPorts() [2]uint16 {
	var first, last uint16
	plain := strings.NewReplacer(" ", "", "–", "-").Replace(c.MediaPorts)
	_, err := fmt.Sscanf(plain+"\n", "%d-%d\n", &first, &last) // the line's end refuses anything after the numbers
	count := int(last) - int(first) + 1
	if err != nil || first < firstUserPort || count < minMediaPorts {
		c.Fail("media_ports", `media_ports is a range of at least %d ports from %d to 65535, such as "10000-29999", not %q`,
			minMediaPorts, firstUserPort, c.MediaPorts)
	}
	first += first % 2 // RTP is on even ports
	return [2]uint16{first, last}
}

// certificate returns the server's certificate with its key, or nil after a fault.
func (c *checker) certificate() *tls.Certificate {
	certificateFile := strings.TrimSpace(c.CertificateFile)
	keyFile := strings.TrimSpace(c.KeyFile)
	if certificateFile == "" || keyFile == "" {
		c.Fail("listen", `TLS needs certificate_file and key_file; "mcptt-server init" makes them`)
		return nil
	}
	c.out.CertificateFile = c.FilePath("certificate_file", certificateFile)
	c.out.KeyFile = c.FilePath("key_file", keyFile)
	chain, err := text.ReadFile(c.out.CertificateFile)
	if err != nil {
		c.Fail("certificate_file", "certificate_file: %v", err)
		return nil
	}
	asItIs := func(pem string) (string, error) { return pem, nil }
	key, err := secretfile.Load(c.out.KeyFile, "key file", `"mcptt-server init" makes one`, asItIs)
	if err != nil {
		c.Fail("key_file", "%v", err)
		return nil
	}
	pair, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err != nil {
		c.Fail("certificate_file", "certificate_file and key_file: %s", strings.TrimPrefix(err.Error(), "tls: "))
		return nil
	}
	if end := pair.Leaf.NotAfter; time.Until(end) < expiryNotice {
		c.Warn("the certificate is valid only until %s; after that no radio can register by TLS", end.Format(time.DateOnly))
	}
	return &pair
}

func (c *checker) readPartners() {
	s := c.out
	if len(c.Partners) > maxPartners {
		c.Fail(fmt.Sprint("partner.", maxPartners), "more than %d partners", maxPartners)
		return
	}
	for i := range c.Partners {
		s.Partners = append(s.Partners, c.partner(fmt.Sprint("partner.", i), &c.Partners[i]))
	}
}

// partner reads one [[partner]], whose keys begin with table.
func (c *checker) partner(table string, t *partnerTable) *Partner {
	p := &Partner{
		Domain:   c.domain(table+".domain", t.Domain),
		Password: c.Password(table, t.Password, t.PasswordFile),
	}
	if p.Domain == c.out.Domain || c.out.Partner(p.Domain) != nil {
		c.Fail(table+".domain", "the domain %s is already this server's, or another partner's", p.Domain)
	}
	p.Service = c.id(table+".service", cmp.Or(t.Service, defaultService), p.Domain)

	address, err := agent.ParseAddress(t.Address)
	if err != nil {
		c.Fail(table+".address", "address: %v", err)
	}
	address.Trust = c.Certificates(table+".ca_file", &t.CAFile)
	if address.Trust != nil && address.Network != agent.TLS {
		c.Warn("the ca_file of %s is not used, since its address is not tls://", t.Domain)
	}
	p.Address = address
	return p
}
