package scenario

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file is the rig for a simulated server and the radios that are registered with it.

// simServer is a simulated server.
type simServer struct {
	*sim.Node
	tb     testing.TB
	world  *sim.World
	domain string
}

// newSimServer adds a server's host to a world. The server starts when it is first configured.
func newSimServer(tb testing.TB, w *sim.World, domain string) *simServer {
	x := &simServer{w.Add(domain, settings.Radio{}), tb, w, domain}
	x.Trace = true
	x.OnEvent = noteTransition
	return x
}

func (x *simServer) sipAddress() netip.AddrPort {
	return netip.AddrPortFrom(x.Address(netip.IPv4Unspecified()), sim.SIPPort)
}

// accounts returns a [[user]] table for each of names, with the password "secret" and the lines in more.
func accounts(names, more string) (toml string) {
	for name := range strings.FieldsSeq(names) {
		toml += fmt.Sprintf("[[user]]\nid = %q\npassword = 'secret'\n%s\n", name, more)
	}
	return toml
}

// partnerTable returns the [[partner]] table by which another server knows this one.
func (x *simServer) partnerTable(password string) string {
	return fmt.Sprintf("[[partner]]\ndomain = %q\naddress = 'udp://%v'\npassword = %q\n", x.domain, x.sipAddress(), password)
}

// configure starts the server, or reloads it. toml is its file, without the domain and the address.
func (x *simServer) configure(toml string) *simServer {
	x.tb.Helper()
	cfg, err := config.Parse("server.toml", fmt.Sprintf("domain = %q\nlisten = ['udp://%v']\n%s", x.domain, x.sipAddress(), toml))
	if err != nil {
		x.tb.Fatal(err)
	}
	x.ServerConfig = cfg
	if x.Running() {
		x.WithServer(func(s *server.Server) { s.Reload(cfg) })
	} else {
		x.Start()
	}
	return x
}

// addRadios adds radios that are registered with the server, and out of range of every other radio.
func (x *simServer) addRadios(names string, prepare ...func(*member)) []*member {
	x.tb.Helper()
	afar := func(m *member) {
		account := fmt.Sprintf("server = {address = 'udp://%v', password = 'secret'}", x.sipAddress())
		m.Config = simtest.Configure(x.tb, m.Name+"@"+x.domain, account, "")
		for _, other := range x.world.Nodes() {
			if pair := []*sim.Node{m.Node, other}; other.ServerConfig == nil {
				x.world.Cut(pair, pair, true)
			}
		}
	}
	return newMembers(x.tb, x.world, names, "", append([]func(*member){afar}, prepare...)...)
}

func (x *simServer) status() (status *server.Status) {
	x.WithServer(func(s *server.Server) { status = s.Status() })
	return status
}

// newServedWorld returns a world with one server and its radios.
func newServedWorld(tb testing.TB, names string, prepare ...func(*member)) (*sim.World, *simServer, []*member) {
	tb.Helper()
	w := sim.New(1)
	x := newSimServer(tb, w, "mcptt.local").configure(accounts(names, ""))
	return w, x, x.addRadios(names, prepare...)
}
