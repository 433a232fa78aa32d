package config

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/secretfile"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

const (
	maxFileSize = 16 << 20
	maxUsers    = 100_000
	maxPartners = 64
	maxListed   = 1000
	// MaxAliases is the most that one user may have.
	MaxAliases = 32
)

// Load reads and checks a file.
func Load(path string) (*Settings, error) {
	content, guessedLine, err := text.ReadGuessing(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	s, err := Parse(path, content)
	if err == nil && guessedLine > 0 {
		s.Warnings = append(s.Warnings, fmt.Sprintf("%s:%d is not UTF-8, and is read as Windows-1252; if a name or a password fails, save the file as UTF-8", path, guessedLine))
	}
	return s, err
}

type checker struct {
	tomlfile.Checker
	file
	out *Settings
}

// Parse is Load for text. path is for messages, and for the files that it names. Any error is a *tomlfile.Error.
func Parse(path, content string) (_ *Settings, err error) {
	c := &checker{file: defaults(), out: &Settings{users: map[string]*User{}, aliases: map[string]string{}}}
	if c.Origin, err = tomlfile.Decode(path, content, &c.file, nil); err != nil {
		return nil, err
	}
	s := c.out
	s.Domain = c.domain("domain", c.Domain)
	s.Service = c.id("service", cmp.Or(c.Service, "mcptt"), s.Domain)
	s.LogLevel = c.OneOf("log_level", &c.LogLevel, "debug", "info", "warn", "error")
	c.network()
	c.calls()
	c.partners()
	c.users()
	if s.Warnings = c.Warnings; c.Err != nil {
		return nil, c.Err
	}
	return s, nil
}

var domainName = regexp.MustCompile(`^[a-z0-9]([a-z0-9.-]{0,200}[a-z0-9])?$`)

func (c *checker) domain(key, typed string) string {
	domain := strings.ToLower(strings.TrimSpace(typed))
	if domain == "" {
		c.Fail(key, `the domain is missing, as in domain = "example.org"`)
	} else if !domainName.MatchString(domain) {
		c.Fail(key, `%q is not a domain such as "example.org"`, typed)
	}
	return domain
}

func (c *checker) id(key, typed, domain string) string {
	id, err := ident.ParseIn(typed, domain)
	if err != nil {
		c.Fail(key, "%s: %v", tomlfile.Name(key), err)
	}
	return id
}

func (c *checker) host(key, typed string) netip.Addr {
	a, err := netip.ParseAddr(strings.TrimSpace(typed))
	if err != nil || a.IsUnspecified() || a.IsMulticast() {
		c.Fail(key, "%s: %q is not the IP address of one host", key, typed)
	}
	return a.Unmap()
}

func (c *checker) network() {
	s := c.out
	if len(c.Listen) == 0 {
		c.Fail("listen", `nothing is listened at; name this machine's address, as in listen = ["tls://192.0.2.9:5061"]`)
	}
	for _, typed := range c.Listen {
		address, err := agent.ParseAddress(typed)
		if err != nil {
			c.Fail("listen", "listen: %v", err)
			return
		}
		l := Listener{address.Network, netip.AddrPortFrom(c.host("listen", address.Host), address.Port)}
		if slices.ContainsFunc(s.Listen, func(o Listener) bool { return o.At == l.At && (o.Network == agent.UDP) == (l.Network == agent.UDP) }) {
			c.Fail("listen", "listen has %v twice; TLS and TCP need a port each", l.At)
		}
		if s.Listen = append(s.Listen, l); l.Network == agent.TLS && s.Certificate == nil {
			s.Certificate = c.certificate()
		}
	}
	if c.PublicAddress != "" {
		s.PublicAddress = c.host("public_address", c.PublicAddress)
	}
	for _, typed := range c.Proxies {
		s.Proxies = append(s.Proxies, c.host("proxies", typed))
	}
	first, last := &s.MediaPorts[0], &s.MediaPorts[1]
	ports := strings.NewReplacer(" ", "", "–", "-").Replace(c.MediaPorts)
	if _, err := fmt.Sscanf(ports+"\n", "%d-%d\n", first, last); err != nil || *first < 1024 || int(*last) < int(*first)+7 {
		c.Fail("media_ports", `media_ports is a range of at least 8 ports from 1024 to 65535, such as "10000-29999", not %q`, c.MediaPorts)
	}
	*first += *first % 2 // RTP is on even ports
}

func (c *checker) certificate() *tls.Certificate {
	certificateFile, keyFile := strings.TrimSpace(c.CertificateFile), strings.TrimSpace(c.KeyFile)
	if certificateFile == "" || keyFile == "" {
		c.Fail("listen", `TLS needs certificate_file and key_file; "mcptt-server init" makes them`)
		return nil
	}
	chain, err := text.ReadFile(c.FilePath("certificate_file", certificateFile))
	if err != nil {
		c.Fail("certificate_file", "certificate_file: %v", err)
		return nil
	}
	key, err := secretfile.Load(c.FilePath("key_file", keyFile), "key file", `"mcptt-server init" makes one`, func(pem string) (string, error) { return pem, nil })
	if err != nil {
		c.Fail("key_file", "%v", err)
		return nil
	}
	pair, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err != nil {
		c.Fail("certificate_file", "certificate_file and key_file: %s", strings.TrimPrefix(err.Error(), "tls: "))
		return nil
	}
	if end := pair.Leaf.NotAfter; time.Until(end) < 30*24*time.Hour {
		c.Warn("the certificate is valid only until %s; after that no radio can register by TLS", end.Format(time.DateOnly))
	}
	return &pair
}

func (c *checker) calls() {
	t := &c.Calls
	c.out.Calls = Calls{
		PerUser:            c.Within("calls.per_user", t.PerUser, 1, 64),
		MaxParticipants:    c.Within("calls.max_participants", t.MaxParticipants, 0, api.MaxUsers),
		RingTime:           c.DurationWithin("calls.ring_time", t.RingTime, time.Second, 2*time.Minute),
		ForwardAfter:       c.DurationWithin("calls.forward_after", t.ForwardAfter, time.Second, 2*time.Minute),
		MaxDuration:        c.DurationWithin("calls.max_duration", t.MaxDuration, time.Second, 24*time.Hour),
		Inactivity:         c.DurationWithin("calls.inactivity", t.Inactivity, time.Second, 24*time.Hour),
		TalkLimit:          c.DurationWithin("calls.talk_limit", t.TalkLimit, time.Second, time.Hour),
		PreemptivePriority: uint8(c.Within("calls.pre_emptive_priority", t.PreemptivePriority, 1, 255)),
	}
}

func (c *checker) partners() {
	s := c.out
	if len(c.Partners) > maxPartners {
		c.Fail(fmt.Sprint("partner.", maxPartners), "more than %d partners", maxPartners)
		return
	}
	for i := range c.Partners {
		table, t := fmt.Sprint("partner.", i), &c.Partners[i]
		p := &Partner{Domain: c.domain(table+".domain", t.Domain), Password: c.Password(table, t.Password, t.PasswordFile)}
		if p.Domain == s.Domain || s.Partner(p.Domain) != nil {
			c.Fail(table+".domain", "the domain %s is already this server's, or another partner's", p.Domain)
		}
		p.Service, p.Address = c.id(table+".service", cmp.Or(t.Service, "mcptt"), p.Domain), c.address(table, t)
		s.Partners = append(s.Partners, p)
	}
}

func (c *checker) address(table string, t *partnerTable) agent.Address {
	address, err := agent.ParseAddress(t.Address)
	if err != nil {
		c.Fail(table+".address", "address: %v", err)
	}
	if address.Trust = c.Certificates(table+".ca_file", &t.CAFile); address.Trust != nil && address.Network != agent.TLS {
		c.Warn("the ca_file of %s is not used, since its address is not tls://", t.Domain)
	}
	return address
}
