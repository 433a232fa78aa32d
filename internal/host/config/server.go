package config

import (
	"cmp"
	"fmt"
	"slices"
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
	addresses := c.serverAddresses(t)
	var err error
	t.Service, err = ident.ParseIn(cmp.Or(t.Service, "mcptt"), ident.Domain(c.User))
	if err != nil {
		c.Fail("server.service", "service: %v", err)
	}
	password := c.Password("server", t.Password, t.PasswordFile)
	t.RemoteCalls = cmp.Or(t.RemoteCalls, string(settings.PlaceRemoteCalls))
	c.OneOf("server.remote_calls", &t.RemoteCalls,
		string(settings.RefuseRemoteCalls), string(settings.PlaceRemoteCalls), string(settings.TalkInRemoteCalls))
	return &settings.Server{
		Address:     addresses[0],
		Standbys:    addresses[1:],
		Service:     t.Service,
		Password:    password,
		Token:       strings.TrimSpace(t.Token),
		RemoteCalls: settings.RemoteCalls(t.RemoteCalls),
	}
}

// maxServers bounds the first server and its standbys.
const maxServers = 8

// serverAddresses checks the key address, and writes it back in its plain form. It returns at least one address.
func (c *checker) serverAddresses(t *Server) (addresses []agent.Address) {
	const key = "server.address"
	list, isList := t.Address.([]any)
	if !isList {
		list = []any{cmp.Or(t.Address, any(""))}
	}
	if len(list) == 0 || len(list) > maxServers {
		c.Fail(key, `address lists from 1 to %d servers, such as ["tls://192.0.2.9:5061", "tls://192.0.2.10:5061"]`, maxServers)
		return make([]agent.Address, 1)
	}
	trust := c.Certificates("server.ca_file", &t.CAFile)
	var plain []string
	for _, typed := range list {
		address, err := agent.ParseAddress(fmt.Sprint(typed))
		if err != nil {
			c.Fail(key, "address: %v", err)
		} else if slices.Contains(plain, address.String()) {
			c.Fail(key, "address lists %v twice", address)
		}
		address.Trust = trust
		addresses = append(addresses, address)
		plain = append(plain, address.String())
	}
	t.Address = plain
	if !isList {
		t.Address = plain[0]
	}
	usesTLS := func(a agent.Address) bool { return a.Network == agent.TLS }
	switch {
	case trust != nil && !slices.ContainsFunc(addresses, usesTLS):
		c.Warn("the server's ca_file is not used, since its address is not tls://")
	case usesTLS(addresses[0]) && slices.ContainsFunc(addresses, func(a agent.Address) bool { return !usesTLS(a) }):
		c.Warn("a standby server is not tls://, so whoever can block the first can make this radio signal in the clear")
	}
	return addresses
}
