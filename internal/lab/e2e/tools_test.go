package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/probe"
	"github.com/mcptt-go/mcptt/monp"
)

func (s *site) mcptt(args ...string) *process {
	return s.command(append([]string{rigtest.Program("mcptt")}, args...)...)
}

func (s *site) write(name, content string) string {
	s.Must(os.WriteFile(s.Path(name), []byte(content), 0o600))
	return s.Path(name)
}

func TestProbeReportsACallAndASplit(t *testing.T) {
	s := newSite(t)
	alice := s.start("alice", s.ops())
	ask := []string{"--json", "probe", s.group, "--interface", "lo"}
	s.mcptt(ask...).start().exits(1, "no call answered for "+s.group+" at ")
	alice.mcptt("call", "--emergency")
	var round probe.Round
	s.Must(json.Unmarshal([]byte(s.mcptt(append(ask, "--timeout", "10s")...).start().exits(0, "")), &round))
	if a := round.Answers[0]; a.Type != api.Emergency || a.Originator != rigtest.ID("alice") ||
		a.From != s.address(1) || round.Split {
		t.Errorf("%+v", round)
	}

	_, send := s.foreignHost()
	other, err := (&monp.Message{
		Type: monp.GroupCallAnnouncement, CallType: monp.BasicGroupCall, GroupID: s.group,
		SDP: "v=0", OriginatingUserID: "far\x1b", LastUserToChangeCallType: "far",
	}).AppendBinary(nil)
	s.Must(err)
	probing := s.mcptt("probe", s.group, "--interface", "lo", "--count", "3", "--interval", "100ms").start()
	go func() {
		for range 100 {
			send(netip.AddrPortFrom(s.speechAt.Addr(), monp.Port), other)
			select {
			case <-s.Context().Done():
				return
			case <-time.After(50 * time.Millisecond):
			}
		}
	}()
	if out := probing.exits(0, ""); !strings.Contains(out, "SPLIT") ||
		!strings.Contains(out, "3 sent, 3 answered") || strings.Contains(out, "\x1b") {
		t.Error(out)
	}
}

func TestRunLeavesNoButtonPressed(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice", s.ops()), s.start("bob", s.ops())
	run := func(script string, flags ...string) *process {
		return s.mcptt(append([]string{
			"run", s.write("test.mcptt", script), "--radio", "alice=" + alice.Socket, "--radio", "bob=" + bob.Socket,
		}, flags...)...).start()
	}
	const talk = "radios alice bob\nalice: ptt press ops\nbob: expect floor.taken user=alice\n"
	run(talk+"loss 30%").exits(2, "test.mcptt:4")
	if calls := alice.Shown().Calls; len(calls) > 0 {
		t.Fatalf("a faulty script began to run: %+v", calls)
	}
	run(talk+"bob: expect call.ended within 100ms", "--junit", "results.xml").exits(1, "test.mcptt:4")
	bob.Expect(api.FloorIdle)
	if junit, _ := os.ReadFile(s.Path("results.xml")); !strings.Contains(string(junit), `tests="2" failures="1"`) {
		t.Errorf("%s", junit)
	}

	interrupted := run(talk + "sleep 1h")
	bob.Expect(api.FloorTaken)
	s.Must(interrupted.Process.Signal(syscall.SIGINT))
	interrupted.exits(1, "interrupted")
	bob.Expect(api.FloorIdle)

	run("radios alice bob\nalice: private bob --duplex\nbob: accept\nalice: expect call.established duplex=true").exits(0, "")
	bob.Expect(api.CallEnded)

	repeated := run(talk+"alice: ptt release\nbob: expect floor.idle", "--repeat", "3")
	if out := repeated.exits(0, ""); !strings.Contains(out, "3 of 3 runs passed") {
		t.Error(out)
	}
}

func TestSimCaptureIsTheSameForTheSameSeed(t *testing.T) {
	s := newSite(t)
	example, err := filepath.Abs("../../../packaging/examples/floor-contention.mcptt")
	s.Must(err)
	var captures []string
	for _, seed := range []string{"5", "5", "6"} {
		s.mcptt("sim", example, "--seed", seed, "--capture", "sim.pcapng").start().exits(0, "")
		capture, err := os.ReadFile(s.Path("sim.pcapng"))
		s.Must(err)
		captures = append(captures, string(capture))
	}
	if out := s.mcptt("decode", "sim.pcapng").start().exits(0, ""); captures[0] != captures[1] ||
		captures[0] == captures[2] || !strings.Contains(out, "Floor Deny") {
		t.Errorf("same seed alike: %v; other seed alike: %v\n%s", captures[0] == captures[1], captures[0] == captures[2], out)
	}
}

func TestKeyedRadiosShowOnlyTheFingerprint(t *testing.T) {
	s := newSite(t)
	made := strings.Fields(s.mcptt("keygen", "ops.key").start().exits(0, ""))
	s.mcptt("keygen", "ops.key").start().exits(1, "never written over")
	if out := s.mcptt("--json", "keygen", "ops.key").start().exits(1, ""); !strings.Contains(out, `{"outcome":"refused"`) {
		t.Error(out)
	}
	keyed, fingerprint := s.ops()+`key_file = "ops.key"`, made[len(made)-1]
	alice, bob := s.start("alice", keyed), s.start("bob", keyed, "--capture", s.Path("bob.pcapng"), "--log-level", "debug")
	alice.mcptt("say", s.sample("reply"))
	bob.hearsAll("reply")
	s.mcptt("probe", s.group, "--interface", "lo").start().exits(1, "--key")
	s.mcptt("probe", s.group, "--interface", "lo", "--key", "ops.key", "--timeout", "10s").start().exits(0, "")

	check := []string{rigtest.Program("mcpttd"), "--check", "--user", "bob", "--interface", "lo", "--config", "bob.toml"}
	checked, status := s.run(check...), bob.mcptt("status")
	decoded := s.mcptt("decode", "--key", "ops.key", "bob.pcapng").start().exits(0, "")
	if !strings.Contains(checked, fingerprint) || !strings.Contains(status, fingerprint) ||
		!strings.Contains(decoded, "Floor Granted") {
		t.Error(checked, status, decoded)
	}
	file, _ := os.ReadFile(s.Path("ops.key"))
	capture, _ := os.ReadFile(s.Path("bob.pcapng"))
	_, rest, _ := strings.Cut(string(file), `gmk = "`)
	everything := fmt.Sprintf("%s %s %s %s %x", checked, status, bob.mcptt("--json", "status"), bob.Log(), capture)
	if strings.Contains(everything, rest[:32]) {
		t.Error("the key has leaked")
	}
	s.Must(os.Chmod(s.Path("ops.key"), 0o644))
	s.command(check...).start().exits(2, "by everyone")
}

func TestThreeCommandsAndOneLineGiveTwoRadiosIdentities(t *testing.T) {
	s := newSite(t)
	made := strings.Fields(s.mcptt("kms", "init", "master.kms", "--uri", "kms.example.org").start().exits(0, ""))
	s.mcptt("kms", "issue", "master.kms", "alice", "alice.id").start().exits(0, "")
	s.mcptt("kms", "issue", "master.kms", "bob", "bob.id", "--days", "1").start().exits(0, "")
	s.mcptt("kms", "issue", "master.kms", "alice", "bob.id", "--days", "1").start().exits(1, "never written over")
	alice := s.start("alice", `identity_file = "alice.id"`+"\n"+s.ops())
	bob := s.start("bob", `identity_file = "bob.id"`+"\n"+s.ops(), "--log-level", "debug")
	alice.mcptt("say", s.sample("reply"), "bob")
	bob.hearsAll("reply")
	alice.mcptt("alert", "raise")
	if e := bob.Expect(api.AlertRaised); e.VerifiedUser != rigtest.ID("alice") {
		t.Errorf("%+v", e)
	}
	status := bob.mcptt("status")
	if !strings.Contains(status, made[len(made)-1]) || !strings.Contains(status, "keyed verified private "+rigtest.ID("alice")) {
		t.Error(status)
	}
	file, _ := os.ReadFile(s.Path("bob.id"))
	for _, secret := range regexp.MustCompile(`(?:ssk|rsk) = '(\w{32})`).FindAllStringSubmatch(string(file), -1) {
		if strings.Contains(status+bob.mcptt("--json", "status")+bob.Log(), secret[1]) {
			t.Error("a key has leaked")
		}
	}
	s.command(rigtest.Program("mcpttd"), "--check", "--user", "carol", "--interface", "lo",
		"--config", "bob.toml").start().exits(2, "is for "+rigtest.ID("bob"))
}

func TestServiceManagerIsToldAndReloads(t *testing.T) {
	s := newSite(t)
	manager, err := net.ListenPacket("unixgram", s.Path("notify"))
	s.Must(err)
	defer func() { _ = manager.Close() }()
	told := func(want string) {
		s.Must(manager.SetReadDeadline(time.Now().Add(patience)))
		for message := make([]byte, 64); ; {
			n, _, err := manager.ReadFrom(message)
			s.Must(err)
			if string(message[:n]) == want {
				return
			}
		}
	}
	alice := s.launch("alice", s.ops(), "env", "NOTIFY_SOCKET="+s.Path("notify"), "WATCHDOG_USEC=6000000",
		rigtest.Program("mcpttd"), "--interface", "lo", "--address", s.address(1))
	told("READY=1")
	alice.mcptt("ptt", "press")
	good, err := os.ReadFile(s.Path("alice.toml"))
	s.Must(err)

	s.write("alice.toml", string(good)+"[[group]]\nnamr = 'x'")
	s.Must(alice.Cmd.Process.Signal(syscall.SIGHUP))
	for alice.Expect(api.HealthChanged).Code != "reload_failed" {
		continue
	}
	s.write("alice.toml", string(good)+fmt.Sprintf("[[group]]\nid = 'second-%s'", strings.TrimPrefix(s.group, "sip:")))
	s.Must(alice.Cmd.Process.Signal(syscall.SIGHUP))
	alice.Expect(api.Reloaded)
	if status := alice.Shown(); len(status.Groups) != 2 || !status.Calls[0].Transmitting ||
		strings.Contains(fmt.Sprint(status.Health), "reload") {
		t.Errorf("%+v", status)
	}
	told("WATCHDOG=1")
}

func TestMissingPanelHardwareIsReported(t *testing.T) {
	s := newSite(t)
	alice := s.start("alice",
		"panel.ptt = {gpio = 'NO_SUCH_LINE'}\npanel.emergency = {device = 'no such device', key = 60}\n"+s.ops())
	s.Eventually("both buttons are reported", func() bool {
		health := fmt.Sprint(alice.Shown().Health)
		return strings.Contains(health, "NO_SUCH_LINE") && strings.Contains(health, `KEY_F2 of "no such device"`)
	})
	s.start("bob", s.ops()).command("panel").start().exits(1, "no button")
}
