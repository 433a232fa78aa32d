package e2e

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

// What a terminal with the kitty keyboard protocol sends, which tmux does not.
const (
	kittyFlags   = "\x1b[?31u"
	kittyPress   = "\x1b[32;1;32u"
	kittyRepeat  = "\x1b[32;1:2;32u"
	kittyRelease = "\x1b[32;1:3u"
	kittyBang    = "\x1b[57441;2u\x1b[49:33;2;33u" // shift, then 1
	focusOut     = "\x1b[O"
)

// terminal is a console in a tmux server of its own, 80 x 24.
type terminal struct {
	s      *site
	socket string
}

func (u *unit) console(environment ...string) *terminal {
	u.s.Helper()
	term := &terminal{u.s, u.s.Path(u.Name + ".tmux")}
	term.tmux(slices.Concat([]string{"new-session", "-d", "-x", "80", "-y", "24", "env", "-u", "NO_COLOR"}, environment,
		[]string{rigtest.Program("mcptt"), "--socket", u.Socket, "console", ";", "set", "remain-on-exit", "on"})...)
	server := term.number("#{pid}")
	u.s.Cleanup(func() { _ = syscall.Kill(server, syscall.SIGTERM) }) // the console goes with its terminal
	return term
}

func (term *terminal) tmux(args ...string) string {
	term.s.Helper()
	return term.s.run(append([]string{"tmux", "-u", "-f", os.DevNull, "-S", term.socket}, args...)...)
}

func (term *terminal) format(format string) string {
	term.s.Helper()
	return strings.TrimSpace(term.tmux("display-message", "-p", format))
}

func (term *terminal) number(format string) int {
	term.s.Helper()
	n, err := strconv.Atoi(term.format(format))
	term.s.Must(err)
	return n
}

func (term *terminal) send(bytes string) {
	term.s.Helper()
	term.tmux(append([]string{"send-keys", "-H"}, strings.Fields(fmt.Sprintf("% x", bytes))...)...)
}

func (term *terminal) shows(want ...string) {
	term.s.Helper()
	var screen string
	if !rigtest.Poll(func() bool {
		screen = term.tmux("capture-pane", "-p")
		return !slices.ContainsFunc(want, func(words string) bool { return !strings.Contains(screen, words) })
	}) {
		term.s.Fatalf("waited in vain for %q in\n%s", want, screen)
	}
}

var colour = regexp.MustCompile(`\x1b\[(\d+;)*(3|4|9|10)[0-8][;m]`)

func (term *terminal) coloured() bool {
	term.s.Helper()
	return colour.MatchString(term.tmux("capture-pane", "-p", "-e"))
}

func TestConsoleInATerminal(t *testing.T) {
	testenv.NeedPrograms(t, "tmux")
	s := newSite(t)
	group := s.ops() + "name = 'ops'\n"
	alice, bob := s.start("alice", group, "--audio-in", "file:"+s.longSample()), s.start("bob", group)
	alices, bobs := alice.console(), bob.console("NO_COLOR=please")
	alices.shows("> ops", "> bob", "toggles talk", "q quit")
	talks := func(keys string) {
		t.Helper()
		bob.Skip()
		alices.send(keys)
		alices.shows("YOU ARE TALKING", "has permission", "s left", "dBFS")
		bobs.shows("alice is talking")
	}
	stops := func(keys string) {
		t.Helper()
		alices.send(keys)
		bob.Expect(api.FloorIdle)
		alices.shows("Floor is free")
		for _, e := range alice.Events() {
			if e.Event == api.FloorRevoked {
				t.Fatal("it took the talk limit to free the floor")
			}
		}
	}

	talks(" ")
	stops(" ")

	alices.send(kittyFlags)
	alices.shows("hold to talk")
	talks(kittyPress + kittyRepeat)
	stops(kittyRepeat + kittyRelease)
	talks(kittyPress)
	stops(focusOut)

	alices.send(kittyBang)
	alices.shows("Raise an ALERT in ops?")
	alices.send("y")
	alices.shows("YOUR ALERT")
	bobs.shows("ALERT from alice in ops")
	if !alices.coloured() || bobs.coloured() {
		t.Errorf("colour by default: %v; with NO_COLOR: %v", alices.coloured(), bobs.coloured())
	}
	alices.send("ky")
	bob.Expect(api.AlertCancelled)

	alices.send("m")
	bobs.shows("RINGING", "private call with alice")
	bobs.send("a")
	// a key acts on the call in front, which can trail the log
	alices.shows("call.established  private bob", "private call with bob")
	alices.send("h")
	bob.Expect(api.CallEnded)

	s.Must(alice.Stop())
	alices.shows("NO DAEMON")
	alice = s.start("alice", group, "--audio-in", "file:"+s.longSample())
	alices.shows("Health  fine")
	talks(kittyPress)
	s.Must(syscall.Kill(alices.number("#{pane_pid}"), syscall.SIGKILL))
	bob.Expect(api.FloorIdle)

	bobs.send("q")
	s.Eventually("the console has quit and left its screen", func() bool {
		// tmux 3.3 sometimes misses the real SIGCHLD, and then has no status.
		s.Must(syscall.Kill(bobs.number("#{pid}"), syscall.SIGCHLD))
		return bobs.format("#{pane_dead_status} #{alternate_on}") == "0 0"
	})
}

func TestConsoleNeedsATerminal(t *testing.T) {
	s := newSite(t)
	console := s.command(rigtest.Program("mcptt"), "--socket", s.Path("none"), "console")
	if out := console.start().exits(2, "needs a terminal"); out != "" {
		t.Errorf("wrote %q", out)
	}
}
