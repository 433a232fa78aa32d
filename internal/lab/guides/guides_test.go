package guides

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
)

// errNoNamespace is why the tests could not be isolated, or nil.
var errNoNamespace error

func TestMain(m *testing.M) {
	if netlab.Isolated() {
		os.Exit(m.Run())
	}
	err := rigtest.WithPrograms(false, func() error {
		err := netlab.Isolate()
		if _, ran := errors.AsType[*exec.ExitError](err); err == nil || ran {
			return err
		}
		errNoNamespace = fmt.Errorf("root, or unprivileged user namespaces: %w", err)
		m.Run() // which only skips; its status becomes ours
		return nil
	})
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func TestGuides(t *testing.T) {
	testenv.Need(t, errNoNamespace)
	testenv.NeedPrograms(t, "ip")
	if out, err := exec.Command("ip", "link", "set", "lo", "up").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	// The second guide of a pair goes on from the first.
	for _, pages := range [][]string{{"first-call", "phone"}, {"keys"}, {"base-and-teams", "dispatching"}} {
		t.Run(strings.Join(pages, ","), func(t *testing.T) {
			r := reader{rigtest.NewSite(t), t}
			r.Must(wav.WriteFile(r.Path("hello.wav"), demo.Speech("check")[:8000])) // half a second
			for _, page := range pages {
				r.follow(page)
			}
		})
	}
}

// reader is someone who does what a guide says.
type reader struct {
	rigtest.Site
	t *testing.T
}

// step is one command of a guide, and the lines that the guide shows below it.
type step struct {
	machine, command string
	shown            []string
}

// typingTime passes before each command. No person is quicker, and a guide may rely on that.
const typingTime = 200 * time.Millisecond

var (
	onLoopback = strings.NewReplacer("wlan0", "lo", "192.0.2.9", "127.0.0.1", "192.168.4.1", "127.0.0.1")
	block      = regexp.MustCompile("(?ms)^```(console|toml)\n(.*?)^```")
	prompt     = regexp.MustCompile(`^(\w+)\$ (.*)`)
	// keepsRunning matches the commands that get a terminal of their own, and onlyLooks those that can be given again.
	keepsRunning = regexp.MustCompile(`^(mcpttd|mcptt-server --config|mcptt web --listen) `)
	onlyLooks    = regexp.MustCompile(`^(mcptt (status|peers|participants)$|mcptt-server status)`)
)

func (r reader) follow(page string) {
	text, err := os.ReadFile("../../../docs/guides/" + page + ".md")
	r.Must(err)
	blocks := block.FindAllStringSubmatch(onLoopback.Replace(string(text)), -1)
	if blocks == nil {
		r.t.Fatalf("%s has nothing to run", page)
	}
	for _, b := range blocks {
		if b[1] == "toml" {
			r.edit(b[2])
			continue
		}
		for _, s := range stepsIn(b[2]) {
			time.Sleep(typingTime)
			if keepsRunning.MatchString(s.command) {
				r.start(s)
			} else {
				r.run(s)
			}
		}
	}
}

// stepsIn reads a console block, which begins with a command.
func stepsIn(console string) (steps []*step) {
	for line := range strings.Lines(console) {
		if match := prompt.FindStringSubmatch(line); match != nil {
			steps = append(steps, &step{machine: match[1], command: match[2]})
		} else {
			last := steps[len(steps)-1]
			last.shown = append(last.shown, line)
		}
	}
	return steps
}

// edit puts a toml block where its first line says.
func (r reader) edit(toml string) {
	place, lines, _ := strings.Cut(strings.TrimPrefix(toml, "# "), "\n")
	name, below, adds := strings.Cut(strings.TrimPrefix(place, "In "), ", below ")
	if adds {
		old, err := os.ReadFile(r.Path(name))
		r.Must(err)
		before, after, found := strings.Cut(string(old), below+"\n")
		if !found {
			r.t.Fatalf("%s has no line %q", name, below)
		}
		lines = before + below + "\n" + lines + after
	}
	r.Must(os.WriteFile(r.Path(name), []byte(lines), 0o600))
}

func (r reader) command(ctx context.Context, s *step) *exec.Cmd {
	words := strings.Fields(s.command)
	if words[0] == "mcpttd" {
		words = append(words, "--audio-in", "none", "--audio-out", "none")
	}
	cmd := exec.CommandContext(ctx, rigtest.Program(words[0]), words[1:]...)
	cmd.Dir = r.Folder
	cmd.Env = []string{"MCPTT_SOCKET=" + r.Path(s.machine+".sock"), "XDG_STATE_HOME=" + r.Path(s.machine)}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// run requires a command to succeed at the first try. One that only looks is repeated until it shows what the guide does.
func (r reader) run(s *step) {
	var answer []byte
	var err error
	succeeds := func() bool {
		ctx, cancel := context.WithTimeout(r.t.Context(), rigtest.Patience)
		defer cancel()
		answer, err = r.command(ctx, s).CombinedOutput()
		return err == nil && s.isShownIn(string(answer))
	}
	succeeded := succeeds()
	if !succeeded && onlyLooks.MatchString(s.command) {
		succeeded = rigtest.Poll(succeeds)
	}
	if !succeeded {
		r.t.Fatalf("%s$ %s: %v\n%s\nThe guide shows:\n%s", s.machine, s.command, err, answer, strings.Join(s.shown, ""))
	}
}

// start leaves a program running until the test ends. It waits for the lines that the guide shows, or else for "ready".
func (r reader) start(s *step) {
	log, err := os.CreateTemp(r.Folder, "log")
	r.Must(err)
	cmd := r.command(r.t.Context(), s)
	cmd.Stdout = log
	cmd.Stderr = log
	r.Must(cmd.Start())
	r.t.Cleanup(func() {
		_ = cmd.Wait() // the end of the test's context has killed it
		r.Must(log.Close())
	})
	if s.shown == nil {
		s.shown = []string{`…"ready"…`}
	}
	var logged []byte
	isUp := func() bool {
		logged, err = os.ReadFile(log.Name())
		return err == nil && s.isShownIn(string(logged))
	}
	if !rigtest.Poll(isUp) {
		r.t.Fatalf("%s$ %s\n%s\nThe guide shows:\n%s", s.machine, s.command, logged, strings.Join(s.shown, ""))
	}
}

// isShownIn reports whether an answer has each of the lines that the guide shows.
func (s *step) isShownIn(answer string) bool {
	tidy := func(line string) string { return strings.Join(strings.Fields(line), " ") }
	for _, shown := range s.shown {
		pattern := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(tidy(shown)), "…", ".*") + "$")
		if !slices.ContainsFunc(strings.Split(answer, "\n"), func(line string) bool { return pattern.MatchString(tidy(line)) }) {
			return false
		}
	}
	return true
}
