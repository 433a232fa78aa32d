package config

import (
	"cmp"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// server checks the [server] table. It returns nil if there is no such table.
func (c *checker) server() *settings.Server {
	t := c.Server
	if t == nil {
		return nil
	}
	if !strings.HasPrefix(c.User, "sip:") || strings.Contains(ident.Domain(c.User), ":") {
		c.Fail("user", "with a [server], the user is a SIP address such as alice@example.org")
	}
	address, err := agent.ParseAddress(t.Address)
	if err != nil {
		c.Fail("server.address", "address: %v", err)
	}
	t.Address = address.String()
	address.Trust = c.Certificates("server.ca_file", &t.CAFile)
	if address.Trust != nil && address.Network != agent.TLS {
		c.Warn("the server's ca_file is not used, since its address is not tls://")
	}
	t.Service, err = ident.ParseIn(cmp.Or(t.Service, "mcptt"), ident.Domain(c.User))
	if err != nil {
		c.Fail("server.service", "service: %v", err)
	}
	password := c.Password("server", t.Password, t.PasswordFile)
	t.RemoteCalls = cmp.Or(t.RemoteCalls, string(settings.PlaceRemoteCalls))
	c.OneOf("server.remote_calls", &t.RemoteCalls,
		string(settings.RefuseRemoteCalls), string(settings.PlaceRemoteCalls), string(settings.TalkInRemoteCalls))
	return &settings.Server{
		Address:     address,
		Service:     t.Service,
		Password:    password,
		Token:       strings.TrimSpace(t.Token),
		RemoteCalls: settings.RemoteCalls(t.RemoteCalls),
	}
}
