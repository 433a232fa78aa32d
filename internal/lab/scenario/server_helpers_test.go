package scenario

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// simServer is a simulated server.
type simServer struct {
	*sim.Node
	tb     testing.TB
	world  *sim.World
	domain string
}

func newSimServer(tb testing.TB, w *sim.World, domain string) *simServer {
	x := &simServer{w.Add(domain, settings.Radio{}), tb, w, domain}
	x.Trace = true
	x.OnEvent = noteTransition
	return x
}

func (x *simServer) sipAddress() netip.AddrPort {
	return netip.AddrPortFrom(x.Address(netip.IPv4Unspecified()), sim.SIPPort)
}

// accounts returns a [[user]] for each name, whose password is "secret". more goes into each.
func accounts(names, more string) (toml string) {
	for name := range strings.FieldsSeq(names) {
		toml += fmt.Sprintf("[[user]]\nid = %q\npassword = 'secret'\n%s\n", name, more)
	}
	return toml
}

// partnerTable returns the table by which another server knows it.
func (x *simServer) partnerTable(password string) string {
	return fmt.Sprintf("[[partner]]\ndomain = %q\naddress = 'udp://%v'\npassword = %q\n", x.domain, x.sipAddress(), password)
}

// configure starts it with the rest of its file, or reloads it.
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

// addRadios adds radios that are registered there, and out of range of every other radio.
func (x *simServer) addRadios(names string, prepare ...func(*member)) []*member {
	x.tb.Helper()
	afar := func(m *member) {
		m.Config = simtest.Configure(x.tb, m.Name+"@"+x.domain, fmt.Sprintf("server = {address = 'udp://%v', password = 'secret'}", x.sipAddress()), "")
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

// ask gives a command, and waits for its outcome.
func ask(w *sim.World, m *member, cmd api.Command) (result *api.Result, err error) {
	m.Do(&cmd, func(r *api.Result, e error) {
		result = r
		err = e
	})
	answered := w.Await(3*time.Minute, func() bool { return result != nil || err != nil })
	if !answered {
		err = fmt.Errorf("%s has no outcome", cmd.Method)
	}
	return result, err
}
