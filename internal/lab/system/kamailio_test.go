//go:build system

package system

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

// cluster is two servers behind Kamailio, as docs/guides/more-servers.md sets them up.
type cluster struct {
	s            *site
	proxy        *netlab.Host
	certificate  string
	north, south *exchange
	log          *os.File
	kill         func()
}

func (s *site) newCluster() *cluster {
	s.Helper()
	testenv.NeedPrograms(s.T, "kamailio")
	c := &cluster{s: s, proxy: s.lab.NewHost().Plug()}
	north, south := s.lab.NewHost().Plug(), s.lab.NewHost().Plug()
	const toml = "proxies = ['%v']\n[[partner]]\ndomain = '%s'\naddress = 'tcp://%v:5060'\npassword = 'secret of both servers'\n"
	c.north = s.serve(north, "north.example.org",
		fmt.Sprintf(toml, c.proxy.Address.Addr(), "south.example.org", south.Address.Addr())+accounts("alice", "bob"))
	c.south = s.serve(south, "south.example.org",
		fmt.Sprintf(toml, c.proxy.Address.Addr(), "north.example.org", north.Address.Addr())+accounts("carol", "dave"))

	folder := s.initialise(c.proxy, "nobody")
	c.certificate = filepath.Join(folder, "server.crt")
	config := strings.NewReplacer(
		"192.0.2.9", c.proxy.Address.Addr().String(),
		"192.0.2.11", north.Address.Addr().String(),
		"192.0.2.12", south.Address.Addr().String(),
		"/etc/kamailio", folder).Replace(s.read("../../../packaging/kamailio/kamailio.cfg"))
	s.Must(os.WriteFile(s.Path("kamailio.cfg"), []byte(config), 0o600))
	log, err := os.Create(s.Path("kamailio.log"))
	s.Must(err)
	s.Cleanup(func() {
		log.Close()
		if s.Failed() {
			s.Logf("Kamailio's log:\n%s", s.read(log.Name()))
		}
	})
	c.log = log
	c.start()
	return c
}

func (c *cluster) start() {
	s := c.s
	s.Helper()
	// In a process namespace, its workers end with it.
	cmd := exec.Command("nsenter", fmt.Sprintf("--net=/proc/%d/ns/net", c.proxy.Thread()), "unshare", "--pid", "--kill-child",
		"kamailio", "-DD", "-E", "-f", s.Path("kamailio.cfg"), "-Y", s.Folder)
	cmd.Stderr = c.log
	c.kill = s.spawn(cmd)
	s.Eventually("Kamailio listens", func() bool { return c.ports() == 3 })
}

func (c *cluster) ports() int { return strings.Count(c.proxy.Run("", "ss", "-ltun"), ":506") }

func (c *cluster) join(host *netlab.Host, name string, home *exchange, network string) *unit {
	c.s.Helper()
	more := ""
	if network == "tls" {
		more = fmt.Sprintf("server.ca_file = %q", c.certificate)
	}
	proxy := fmt.Sprintf("%s://%v", network, c.proxy.Address.Addr())
	return c.s.startAfar(host, name, home.domain, proxy, more).is(api.Registered)
}

// upgradesWith makes a running call an emergency and takes that back, which are two re-INVITEs.
func (u *unit) upgradesWith(other *unit) {
	u.s.Helper()
	is := func(want api.CallType) {
		u.s.Helper()
		u.s.Eventually(fmt.Sprint(other.Name, "'s call is ", want), func() bool {
			calls := other.Shown().Calls
			return len(calls) == 1 && calls[0].Type == want
		})
	}
	u.mcptt("upgrade", "emergency", other.Name)
	is(api.Emergency)
	u.mcptt("downgrade", other.Name)
	is(api.Basic)
}

func TestKamailioCarriesCalls(t *testing.T) {
	s := newSite(t)
	c, home := s.newCluster(), s.newNAT()
	alice, bob := c.join(home.newHost(), "alice", c.north, "tls"), c.join(home.newHost(), "bob", c.north, "udp")
	carol, dave := c.join(s.newNAT().newHost(), "carol", c.south, "tls"), c.join(s.lab.NewHost().Plug(), "dave", c.south, "tcp")
	if users := c.north.status().Users; len(users) != 2 || users[0].Address != home.router.Address.Addr().String() {
		t.Errorf("the server does not see the radios' outer address: %+v", users)
	}
	for i, pair := range [][2]*unit{{alice, bob}, {bob, carol}, {dave, alice}} {
		caller, callee := pair[0], pair[1]
		caller.opensWith(callee)
		callee.reaches(caller)
		caller.upgradesWith(callee)
		callee.upgradesWith(caller)
		pair[i%2].hangsUpOn(pair[1-i%2])
	}

	t.Log("a call that is given up while it rings")
	alice.mcptt("private", carol.Name, "--manual")
	alice.mcptt("hangup", carol.Name)
	s.Eventually("no call is left", func() bool {
		return len(carol.Shown().Calls)+len(c.north.status().Calls)+len(c.south.status().Calls) == 0
	})
}

func TestKamailioOutlivesAServer(t *testing.T) {
	s := newSite(t)
	c := s.newCluster()
	join := func(name string, home *exchange, network string) *unit {
		return c.join(s.lab.NewHost().Plug(), name, home, network)
	}
	alice, bob := join("alice", c.north, "tls"), join("bob", c.north, "udp")
	carol, dave := join("carol", c.south, "tls"), join("dave", c.south, "udp")
	alice.talksTo(bob)
	carol.talksTo(dave)

	killed := time.Now()
	c.south.Kill()
	carol.losesServer(killed)
	dave.losesServer(killed)
	bob.hearsHum(len(bob.Played()))
	for _, u := range []*unit{alice, bob} {
		if slices.ContainsFunc(u.Events(), func(e *api.Event) bool {
			return e.Event == api.CallEnded || e.State == string(api.Unreachable)
		}) {
			t.Errorf("%s has suffered from the other domain's server", u.Name)
		}
	}
	alice.hangsUpOn(bob)
	if out, err := alice.command("private", carol.Name).CombinedOutput(); err == nil {
		t.Errorf("a call to the dead domain: %s", out)
	}

	c.south.start()
	carol.is(api.Registered)
	bob.talksTo(dave.is(api.Registered))

	t.Log("and the radios outlive Kamailio")
	killed = time.Now()
	c.kill()
	bob.losesServer(killed)
	dave.losesServer(killed)
	alice.is(api.Unreachable)
	s.Eventually("its ports are free", func() bool { return c.ports() == 0 })
	c.start()
	alice.is(api.Registered).talksTo(dave.is(api.Registered))
}

func TestKamailioFollowsANewNATPort(t *testing.T) {
	s := newSite(t)
	c, home := s.newCluster(), s.newNAT()
	alice, bob := c.join(s.lab.NewHost().Plug(), "alice", c.north, "tcp"), c.join(home.newHost(), "bob", c.north, "udp")
	home.forget()
	time.Sleep(10 * time.Second) // an idle radio pings only every 15 s
	s.Eventually("bob registers again", func() bool { return strings.Count(c.north.Log(), `"user.registered"`) == 3 })
	alice.talksTo(bob.is(api.Registered))
}

func TestKamailioIsNoOpenRelay(t *testing.T) {
	s := newSite(t)
	c, stranger, third := s.newCluster(), s.lab.NewHost().Plug(), s.lab.NewHost().Plug()
	s.Eventually("the ports forward", func() bool { return stranger.Forwarding() && third.Forwarding() })
	relayed := third.Count(netlab.In, fmt.Sprint("ip saddr ", c.proxy.Address.Addr()))
	var conn net.Conn
	stranger.Do(func() (err error) {
		conn, err = net.Dial("udp", fmt.Sprint(c.proxy.Address.Addr(), ":5060"))
		return err
	})
	defer conn.Close()

	const request = "MESSAGE sip:x@%[1]v;alias=%[1]v~5060~1 SIP/2.0\r\n" +
		"Via: SIP/2.0/UDP %[2]v;branch=z9hG4bK%[3]d\r\nMax-Forwards: 70\r\n" +
		"Route: <sip:%[4]v;lr>, <sip:%[1]v;lr>\r\nFrom: <sip:x@%[5]s>;tag=1\r\nTo: <sip:x@%[1]v>%[6]s\r\n" +
		"Call-ID: %[3]d\r\nCSeq: 1 MESSAGE\r\nContent-Length: 0\r\n\r\n"
	for i, try := range []struct{ domain, toTag, want string }{
		{"elsewhere.example.org", "", "403"},
		{"elsewhere.example.org", ";tag=2", "403"},
		{c.north.domain, "", "401"},
		{c.north.domain, ";tag=2", "481"},
	} {
		_, err := fmt.Fprintf(conn, request,
			third.Address.Addr(), conn.LocalAddr(), i, c.proxy.Address.Addr(), try.domain, try.toTag)
		s.Must(err)
		s.Must(conn.SetDeadline(time.Now().Add(rigtest.Patience)))
		answer := make([]byte, 2048)
		n, err := conn.Read(answer)
		s.Must(err)
		if !strings.HasPrefix(string(answer), "SIP/2.0 "+try.want) {
			t.Errorf("%+v: %s", try, answer[:n])
		}
	}
	if packets := relayed.Packets(); packets > 0 {
		t.Errorf("%d packets were relayed", packets)
	}

	t.Log("nor can a user have the server's requests sent to a third host")
	c.south.Kill()
	var server *net.TCPListener
	c.south.host.Do(func() (err error) {
		server, err = net.ListenTCP("tcp", &net.TCPAddr{IP: c.south.host.Address.Addr().AsSlice(), Port: 5060})
		return err
	})
	defer func() { s.Must(server.Close()) }()
	s.Must(server.SetDeadline(time.Now().Add(rigtest.Patience)))
	const register = "REGISTER sip:%[1]s SIP/2.0\r\nVia: SIP/2.0/UDP %[2]v;branch=z9hG4bKr;received=%[3]v\r\n" +
		"Max-Forwards: 70\r\nFrom: <sip:x@%[1]s>;tag=1\r\nTo: <sip:x@%[1]s>\r\n" +
		"Call-ID: r\r\nCSeq: 1 REGISTER\r\nPath: <sip:%[3]v;lr>\r\n" +
		"Contact: <sip:x@%[2]v;alias=%[3]v~5060~1>\r\nContent-Length: 0\r\n\r\n"
	_, err := fmt.Fprintf(conn, register, c.south.domain, conn.LocalAddr(), third.Address.Addr())
	s.Must(err)
	flow, err := server.Accept()
	s.Must(err)
	defer flow.Close()
	passed := make([]byte, 2048)
	n, err := flow.Read(passed)
	s.Must(err)
	if strings.Contains(string(passed), third.Address.Addr().String()) ||
		!strings.Contains(string(passed), fmt.Sprint("Path: <sip:", c.proxy.Address.Addr())) {
		t.Errorf("the server gets:\n%s", passed[:n])
	}
}
