//go:build system

package system

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

// role is what SIPp plays.
type role struct {
	network string
	peer    *netlab.Host
	// main is the scenario that SIPp runs; called, if any, is for requests that begin a call of their own.
	main, called    string
	login, password string
	values          values
}

// foreigner is SIPp at port 5060 of a host, with the media ports that its SDP names.
type foreigner struct {
	role
	s             *site
	host          *netlab.Host
	speech, floor *net.UDPConn
	cues          net.Conn
}

// overBoth runs a test for each transport.
func overBoth(t *testing.T, test func(s *site, network string)) {
	t.Helper()
	t.Parallel()
	for _, network := range []string{"udp", "tcp"} {
		t.Run(network, func(t *testing.T) { test(newSite(t), network) })
	}
}

func (s *site) sipp(host *netlab.Host, r role) *foreigner {
	s.Helper()
	testenv.NeedPrograms(s.T, "sipp")
	f := &foreigner{role: r, s: s, host: host}
	host.IP("link set lo up") // for the cues
	s.Eventually("SIPp's port forwards", host.Forwarding)
	f.speech, f.floor = f.listen(20000), f.listen(20002)
	peer := r.peer.Address.Addr().String()
	r.values["network"], r.values["peer"], r.values["password"] = r.network, peer, r.password
	argv := []string{
		"-sf", s.scenario(r.main, r.values), "-t", r.network[:1] + "1", "-i", host.Address.Addr().String(), "-p", "5060",
		"-nostdin", "-timeout", "60s", "-default_behaviors", "abortunexp", "-aa", //nolint:misspell // SIPp's spelling
		"-trace_logs", "-log_file", s.Path("sipp.log"), "-trace_err", "-error_file", s.Path("sipp.errors"),
		"-trace_msg", "-message_file", s.Path("sipp.messages"),
	}
	if r.login != "" {
		argv = append(argv, "-m", "1", "-r", "1000", "-au", r.login, "-ap", r.password, peer+":5060")
	}
	if r.called != "" {
		argv = append(argv, "-oocsf", s.scenario(r.called, r.values))
	}
	cmd := exec.CommandContext(s.Context(), "sipp", argv...)
	stderr, err := os.Create(s.Path("sipp.stderr"))
	s.Must(err)
	defer stderr.Close()
	cmd.Dir, cmd.Stderr = s.Folder, stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	host.Do(cmd.Start)
	s.Cleanup(func() {
		_ = cmd.Wait() // the test's context has killed it
		if messages := f.read("messages"); s.Failed() {
			s.Logf("SIPp's last messages:\n%s\n%s", messages[max(len(messages)-3500, 0):], f.read("stderr"))
		}
	})
	return f
}

func (f *foreigner) listen(port uint16) (conn *net.UDPConn) {
	f.s.Helper()
	f.host.Do(func() (err error) {
		conn, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(f.host.Address.Addr(), port)))
		return err
	})
	f.s.Cleanup(func() { conn.Close() })
	return conn
}

func (f *foreigner) read(kind string) string {
	content, _ := os.ReadFile(f.s.Path("sipp." + kind)) // it does not exist until there is something to say
	return string(content)
}

// SIPp's exit status leaves out the calls of its second scenario, so its complaints are read instead.
var complaint = regexp.MustCompile(`(?is)(failed regexp|regexp matched but|abort|unexpected|the digest is wrong).*`)

// reach waits until a scenario has logged a mark with no check failed, and returns the rest of the last such line.
// A scenario's last mark is the name of its file.
func (f *foreigner) reach(mark string) (rest string) {
	f.s.Helper()
	f.s.Eventually("SIPp reaches "+mark, func() bool {
		for line := range strings.Lines(f.read("log")) {
			if after, ok := strings.CutPrefix(line, mark+" "); ok && strings.HasSuffix(line, "\n") {
				rest = strings.TrimSpace(after)
			}
		}
		if text := complaint.FindString(f.read("errors")); text != "" {
			f.s.Fatalf("SIPp, before %s: %s", mark, text)
		}
		return rest != ""
	})
	return rest
}

// cue lets a scenario go on from where it waits for the test.
func (f *foreigner) cue(mark string) {
	f.s.Helper()
	f.cueAbout(mark, mark)
}

// cueAbout also gives it a Subject, since SIPp's two scenarios share no variable.
func (f *foreigner) cueAbout(mark, subject string) {
	f.s.Helper()
	call := f.reach(mark)
	if f.cues == nil {
		f.host.Do(func() (err error) {
			f.cues, err = net.Dial(f.network, netip.AddrPortFrom(f.host.Address.Addr(), 5060).String())
			return err
		})
		f.s.Cleanup(func() { f.cues.Close() })
	}
	_, err := fmt.Fprintf(f.cues,
		"CUE sip:%s SIP/2.0\r\nFrom: <sip:test>\r\nTo: <sip:sipp>\r\n"+
			"Call-ID: %s\r\nCSeq: 1 CUE\r\nSubject: %s\r\nContent-Length: 0\r\n\r\n",
		mark, call, subject)
	f.s.Must(err)
}

func (f *foreigner) finish() {
	f.s.Helper()
	f.reach(f.main)
}

// client starts SIPp as the user alice.
func (x *exchange) client(network, main, called string) *foreigner {
	x.s.Helper()
	with := values{"user": "alice", "contact": "alice", "uri": "sip:mcptt@example.org"}
	if network == "udp" { // where no connection vouches for a request
		with["credentials"] = "[authentication]"
	}
	return x.s.sipp(x.s.lab.NewHost().Plug(), role{
		network: network, peer: x.host, main: main, called: called, login: "alice", password: passwordOf("alice"), values: with,
	})
}

// calledBy requires the next event of a name to be about a user's call through the server.
func (u *unit) calledBy(user string, name api.EventName) *api.Event {
	u.s.Helper()
	e := u.Expect(name)
	if e.Target != userID(user) || e.Via != api.Server {
		u.s.Fatalf("%s: want a call with %s through the server: %+v", u.Name, user, e)
	}
	return e
}

func (u *unit) ends(code api.ReasonCode) {
	u.s.Helper()
	if e := u.Expect(api.CallEnded); e.ReasonCode != code {
		u.s.Errorf("%s: the call ended with %s (%s), want %s", u.Name, e.ReasonCode, e.Reason, code)
	}
}

func (u *unit) becomes(want api.CallType) {
	u.s.Helper()
	if e := u.Expect(api.CallTypeChanged); e.Type != want {
		u.s.Fatalf("%s: want the type %s: %+v", u.Name, want, e)
	}
}

// dial begins a call. Its outcome is read from the events, since the command may wait for it.
func (u *unit) dial(args ...string) {
	u.s.Helper()
	cmd := u.command(append([]string{"private", "--via", "server"}, args...)...)
	u.s.Must(cmd.Start())
	u.s.Cleanup(func() { _ = cmd.Wait() })
}

// upgradesAndHangsUp takes a call that SIPp has answered through an emergency to its end.
func (u *unit) upgradesAndHangsUp(f *foreigner) {
	u.s.Helper()
	f.reach("answered")
	u.mcptt("upgrade", "emergency")
	f.reach("upgraded")
	u.becomes(api.Emergency)
	u.mcptt("downgrade")
	f.reach("downgraded")
	u.becomes(api.Basic)
	u.mcptt("hangup")
	f.reach("released")
	u.ends("hung_up")
}
