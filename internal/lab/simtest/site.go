package simtest

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	serverconfig "github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// Site is a world of radios, and perhaps a server, for the tests that drive one package through a whole radio.
type Site struct {
	*sim.World
	// Server is nil until Serve.
	Server *sim.Node

	tb testing.TB
}

// NewSite returns a site with no radios.
func NewSite(tb testing.TB) *Site { return &Site{World: sim.New(1), tb: tb} }

// Serve starts a server with an account for each of some names, which spaces separate. Each account has the password
// "secret" and more lines of TOML. The radios that join afterwards log in there, and cannot hear each other.
func (s *Site) Serve(names, account string) {
	s.tb.Helper()
	s.Server = s.Add("server", settings.Radio{})
	toml := fmt.Sprintf("domain = 'mcptt.local'\nlisten = [%q]\n", s.serverURL())
	for name := range strings.FieldsSeq(names) {
		toml += fmt.Sprintf("[[user]]\nid = %q\npassword = 'secret'\n%s\n", name, account)
	}
	cfg, err := serverconfig.Parse("server.toml", toml)
	if err != nil {
		s.tb.Fatal(err)
	}
	s.Server.ServerConfig = cfg
	s.Server.Start()
}

func (s *Site) serverURL() string {
	return fmt.Sprintf("udp://%v", netip.AddrPortFrom(s.Server.Address(netip.IPv4Unspecified()), sim.SIPPort))
}

// Join starts a radio, after any changes to its settings, and gives it time to meet the others or to log in.
func (s *Site) Join(name string, changes ...func(*settings.Radio)) *User {
	s.tb.Helper()
	var toml string
	if s.Server != nil {
		toml = fmt.Sprintf("server = {address = %q, password = 'secret'}", s.serverURL())
	}
	cfg := Configure(s.tb, name, toml, "")
	for _, change := range changes {
		change(&cfg)
	}
	u := &User{Node: s.Add(name, cfg), tb: s.tb, world: s.World}
	u.OnEvent = func(e *api.Event) { u.Events = append(u.Events, *e) }
	for _, other := range s.Nodes() {
		if s.Server != nil && other != s.Server {
			s.Part(u.Node, other)
		}
	}
	u.Start()
	s.Sleep(2 * time.Second)
	return u
}

// Part cuts the link between two nodes, both ways.
func (s *Site) Part(a, b *sim.Node) {
	pair := []*sim.Node{a, b}
	s.Cut(pair, pair, true)
}
