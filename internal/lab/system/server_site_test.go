//go:build system

package system

import (
	"encoding/json"
	"fmt"
	"os"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// exchange is an mcptt-server on a host.
type exchange struct {
	*rig.Process
	s      *site
	host   *netlab.Host
	domain string
	config string // its path
}

func passwordOf(name string) string { return "secret of " + name }

// accounts returns a [[user]] table for each name. Keys that follow it go to the last.
func accounts(names ...string) (toml string) {
	for _, name := range names {
		toml += fmt.Sprintf("[[user]]\nid = %q\npassword = %q\n", name, passwordOf(name))
	}
	return toml
}

// serve starts a server that listens at port 5060 for TCP and UDP. toml is the rest of its file.
func (s *site) serve(host *netlab.Host, domain, toml string) *exchange {
	s.Helper()
	x := &exchange{s: s, host: host, domain: domain, config: s.Path(domain + ".toml")}
	s.Must(os.WriteFile(x.config,
		fmt.Appendf(nil, "domain = %q\nlisten = [%q, %q]\n%s", domain, x.address("tcp"), x.address("udp"), toml), 0o600))
	s.Eventually("the server's port forwards", host.Forwarding)
	return x.start()
}

// start is also for a server that has been killed.
func (x *exchange) start() *exchange {
	x.s.Helper()
	x.host.Do(func() (err error) {
		x.Process, err = rig.StartServer(x.s.Context(), rigtest.Program("mcptt-server"), x.config)
		return err
	})
	rigtest.StopAtEnd(x.s, x.Process)
	return x
}

func (x *exchange) address(network string) string {
	return fmt.Sprintf("%s://%v:5060", network, x.host.Address.Addr())
}

func (x *exchange) status() (status server.Status) {
	x.s.Helper()
	printed := x.host.Run("", rigtest.Program("mcptt-server"), "status", "--json", "--config", x.config)
	x.s.Must(json.Unmarshal([]byte(printed), &status))
	return status
}

// startAfar starts a radio for name@domain that has a server at an address, and finds no other
// radio by itself. more has other keys of its file.
func (s *site) startAfar(host *netlab.Host, name, domain, address, more string) *unit {
	s.Helper()
	top := fmt.Sprintf("discovery = false\nserver.address = %q\nserver.password = %q\n%s", address, passwordOf(name), more)
	return s.startOn(host, name+"@"+domain, setup{top: top})
}

// join starts such a radio on a new host, and waits until it is registered.
func (x *exchange) join(name, network string) *unit {
	x.s.Helper()
	return x.s.startAfar(x.s.lab.NewHost().Plug(), name, x.domain, x.address(network), "").is(api.Registered)
}

// is waits until the radio stands so with its server.
func (u *unit) is(state api.ServerState) *unit {
	u.s.Helper()
	u.s.Eventually(fmt.Sprint(u.Name, " is ", state), func() bool { return u.Shown().Server.State == state })
	return u
}

// reaches speaks to a user, and requires the listener to play it.
func (u *unit) reaches(listener *unit) {
	u.s.Helper()
	u.isHeardAt(listener.Name, listener)
}

// reloadWith adds lines to the end of the server's file, and has it read again.
func (x *exchange) reloadWith(toml string) {
	x.s.Helper()
	x.s.Must(os.WriteFile(x.config, []byte(x.s.read(x.config)+toml), 0o600))
	x.host.Run("", rigtest.Program("mcptt-server"), "reload", "--config", x.config)
}
