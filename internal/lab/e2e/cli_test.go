package e2e

import (
	"bufio"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
	"github.com/mcptt-go/mcptt/internal/tool/cli"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// TestScripts adds two commands to testscript's: "exits STATUS PROGRAM ARG...", and
// "ready", which waits for a daemon at $MCPTT_SOCKET.
func TestScripts(t *testing.T) {
	t.Parallel()
	testscript.Run(t, testscript.Params{
		Dir: "../../../testdata/cli",
		Setup: func(env *testscript.Env) error {
			group, address := rig.Loopback()
			folder, err := os.MkdirTemp("", "script") // $WORK can be too long for a socket
			env.Defer(func() { os.RemoveAll(folder) })
			env.Vars = append(env.Vars, "PATH="+rigtest.Program(""),
				"MCPTT_SOCKET="+folder+"/control.sock", "STATE_DIRECTORY="+folder,
				"GROUP="+group, "ADDRESS="+address(0))
			return err
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				status, err := 0, ts.Exec(args[1], args[2:]...)
				if exit, ok := errors.AsType[*exec.ExitError](err); ok {
					status, err = exit.ExitCode(), nil
				}
				ts.Check(err)
				if strconv.Itoa(status) != args[0] {
					ts.Fatalf("the exit status is %d", status)
				}
			},
			"ready": func(ts *testscript.TestScript, _ bool, _ []string) {
				if !rigtest.Poll(func() bool { return ts.Exec("mcptt", "status") == nil }) {
					ts.Fatalf("no daemon answers")
				}
			},
		},
	})
}

func TestHelpOfEveryCommandHasAnExample(t *testing.T) {
	s := newSite(t)
	for _, c := range cli.Root().Commands() {
		help := s.run(rigtest.Program("mcptt"), c.Name(), "--help")
		if c.Name() != "help" && !regexp.MustCompile(`(?s)Examples:\n.*mcptt .*`+c.Name()).MatchString(help) {
			t.Errorf("no example in:\n%s", help)
		}
	}
}

// The names here are a contract with scripts outside the project, so they are spelt
// out instead of being taken from the product's types.
func TestJSONOfStatusAndEvents(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice", s.ops()), s.start("bob", s.ops())
	events := bob.command("--json", "events")
	events.Stdout, events.Stderr = nil, nil
	stdout, err := events.StdoutPipe()
	s.Must(err)
	stderr, err := events.StderrPipe()
	s.Must(err)
	events.start()
	_, err = bufio.NewReader(stderr).ReadString('\n') // it says when it is listening
	s.Must(err)

	alice.mcptt("ptt", "press")
	type event struct {
		Time   string `json:"time"`
		Event  string `json:"event"`
		Kind   string `json:"kind"`
		Target string `json:"target"`
		User   string `json:"user"`
	}
	var taken event
	for lines := bufio.NewReader(stdout); taken.Event != "floor.taken" || taken.User == ""; {
		line, err := lines.ReadBytes('\n')
		s.Must(err)
		taken = event{}
		s.Must(json.Unmarshal(line, &taken))
		if !regexp.MustCompile(`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z$`).MatchString(taken.Time) {
			t.Errorf("the time is not RFC 3339 with microseconds: %s", line)
		}
	}
	if want := (event{taken.Time, "floor.taken", "group", s.group, rigtest.ID("alice")}); taken != want {
		t.Errorf("got %+v, want %+v", taken, want)
	}

	var status map[string]json.RawMessage
	s.Must(json.Unmarshal([]byte(bob.mcptt("--json", "status")), &status))
	for key, want := range map[string]string{
		"user": `^"sip:bob@mcptt.local"$`, "alerts": `^\[\]$`, "health": `^\[.*\]$`, "dropped": `^\{.*\}$`,
		"calls": `^\[\{"kind":"group","target":"` + s.group + `","id":\d+,"type":"basic","via":"direct",` +
			`"states":\{"call":"S3","type":"T2","floor":"O: has no permission"\},"talker":"sip:alice@mcptt.local"`,
	} {
		if !regexp.MustCompile(want).Match(status[key]) {
			t.Errorf("%s is %s, want %s", key, status[key], want)
		}
	}

	s.Must(bob.Stop())
	events.exits(3, "")
}

func TestSocatGetsItsAnswer(t *testing.T) {
	testenv.NeedPrograms(t, "socat")
	s := newSite(t)
	socat := s.command("socat", "-t", "30", "-", "UNIX-CONNECT:"+s.start("alice", s.ops()).Socket)
	socat.Stdin = strings.NewReader(`{"jsonrpc": "2.0", "id": 1, "method": "call"}` + "\n")
	if got := socat.start().exits(0, ""); !strings.HasPrefix(got, `{"jsonrpc":"2.0","id":1,"result":{"outcome":"established"`) {
		t.Errorf("got %s", got)
	}
}

func TestTalkGivesTheFloorBackHoweverItDies(t *testing.T) {
	for signal, status := range map[syscall.Signal]int{syscall.SIGINT: 0, syscall.SIGKILL: -1} {
		t.Run(signal.String(), func(t *testing.T) {
			s := newSite(t)
			alice, bob := s.start("alice", s.ops()), s.start("bob", s.ops())
			talk := alice.command("talk")
			talk.Stdout = nil
			stdout, err := talk.StdoutPipe()
			s.Must(err)
			talk.start()
			_, err = bufio.NewReader(stdout).ReadString('\n') // granted
			s.Must(err)
			bob.Expect(api.FloorTaken)
			s.Must(talk.Process.Signal(signal))
			talk.exits(status, "")
			bob.Expect(api.FloorIdle)
			bob.mcptt("ptt", "press")
		})
	}
}

func TestSayThatIsRefusedExits1(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice", s.ops()), s.start("bob", s.ops())
	alice.mcptt("ptt", "press")
	bob.Expect(api.FloorTaken)
	var got api.Result
	s.Must(json.Unmarshal([]byte(bob.command("--json", "say", s.sample("reply")).start().exits(1, "has the floor")), &got))
	if got.Outcome != "refused" || got.Reason == "" {
		t.Errorf("the result is %+v", got)
	}
}

func TestSayThatIsCutShortExits1(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice", s.ops()), s.start("bob", s.ops()+"priority = 9")
	say := alice.command("say", s.longSample()).start()
	bob.Expect(api.FloorTaken)
	bob.mcptt("ptt", "press")
	say.exits(1, "pre-empted")
}

func TestSayCanBeInterruptedWhileItWaitsForInput(t *testing.T) {
	s := newSite(t)
	say := s.start("alice", s.ops()).command("say", "-")
	stdin, err := say.StdinPipe()
	s.Must(err)
	say.start()
	speech, err := os.ReadFile(s.longSample())
	s.Must(err)
	_, err = stdin.Write(speech[:len(speech)/2]) // more than a pipe holds, so say is reading
	s.Must(err)
	s.Must(say.Process.Signal(os.Interrupt))
	say.exits(1, "interrupted")
}

func TestDemoPassesWithoutCgoOutsideTheCheckout(t *testing.T) {
	s := &site{Site: rigtest.Site{T: t, Folder: t.TempDir()}} // not in parallel: the demo's own judgement is strict
	var report demo.Report
	s.Must(json.Unmarshal([]byte(s.run(rigtest.Program("mcptt"), "--json", "demo", "--out", "heard")), &report))
	var heard []string
	for _, h := range report.Heard {
		if (h.Listener == "bob" || h.Listener == "dave") && h.Meant &&
			share(s.readWAV(s.Path(h.File)), h.Speech) >= rigtest.HeardShare {
			heard = append(heard, h.Speech)
		}
	}
	if diff := cmp.Diff([]string{"check", "mayday", "check"}, heard); !report.OK || diff != "" {
		t.Errorf("ok is %v; in bob's file and dave's (-want +got):\n%s", report.OK, diff)
	}
}
